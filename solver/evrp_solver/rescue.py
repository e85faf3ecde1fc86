"""The least bad route for a van underway that can no longer keep every rule."""

from evrp_model.plan import Route
from evrp_model.scenario import Scenario, Underway
from evrp_solver.problem import build_problem
from evrp_solver.timetable import charged_path, charger_for, trips_of


def least_bad_route(snapshot: Scenario, van: Underway) -> tuple[Route, str]:
    """Its todo, giving up first the deadlines and then the reserve; and an alert that says so."""
    orders = [o.model_copy(update={"latest": None}) for o in snapshot.orders if o.id in van.todo]
    untimed = snapshot.model_copy(update={"day": snapshot.day.model_copy(update={"end": None})})
    fleet = tuple(kind.model_copy(update={"reserve_km": 0}) for kind in snapshot.fleet)
    for relaxed, trouble in (
        (untimed, "cannot finish its route in time"),
        (untimed.model_copy(update={"fleet": fleet}), "cannot keep its reserve"),
    ):
        problem = build_problem(relaxed, orders, [van])
        if path := charged_path(problem, charger_for(problem), problem.underway[0]):
            alert = f"{van.vehicle} {trouble}, and takes no new orders."
            return next(trips_of(problem, 0, van.vehicle, path)), alert
    path = [(node, 0.0) for node in problem.underway[0].stops.tolist()]
    alert = (
        f"{van.vehicle} will run out of range: with {van.range_km:.1f} km left, "
        "no choice of stations gets it through its route and home."
    )
    return next(trips_of(problem, 0, van.vehicle, path)), alert
