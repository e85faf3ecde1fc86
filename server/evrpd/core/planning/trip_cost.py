"""What a trip costs, and whether another way to charge is worth a new route."""

from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE
from evrp_proto.v1.vehicle_pb2 import EVENT_KIND_ARRIVED
from evrpd.core.model.consumption import RESOLUTION_KM
from evrpd.core.model.eta import is_drivable
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import SHORT, problems_of, shortfall_km

MOVE_MIN = 5.0  # A charging stop moves only for a gain of as much as these minutes of driving cost.


def trip_cost(state: State, vehicle: Vehicle, trip: Trip | None) -> float:
    """Return what the whole trip will have cost."""
    if trip is None:
        return 0.0
    costs, duty_min = state.scenario.costs, 0.0
    if costs.per_duty_min:
        etas = state.etas(vehicle, trip)
        left = state.time.minutes(trip.events[0].at.time) if trip.events else etas[0].leave_min
        duty_min = etas[-1].leave_min - left
    return (
        costs.per_dispatch
        + costs.per_drive_min * sum(visit.drive_min for visit in trip.visits)
        + _charging_cost(state, vehicle, trip)
        + costs.per_duty_min * duty_min
    )


def _charging_cost(state: State, vehicle: Vehicle, trip: Trip) -> float:
    stops = [(n, visit) for n, visit in enumerate(trip.visits) if visit.kind == STOP_KIND_CHARGE]
    if not stops:
        return 0.0
    arrival_km = {eta.number: eta.arrival_range_km for eta in state.etas(vehicle, trip)}
    arrival_km |= {e.stop_index: e.at.range_km for e in trip.events if e.kind == EVENT_KIND_ARRIVED}
    return sum(
        state.scenario.cost_of_charge(
            vehicle.kind, state.stations[visit.id], arrival_km[number], visit.to_range_km
        )
        for number, visit in stops
    )


def is_idle_change_of_charging(state: State, vehicle: Vehicle, old: Trip, new: Trip) -> bool:
    """Return whether `new` only adds, drops or moves a charging stop, for little or no gain.

    Partial charging leaves a van nothing to spare, so the wavering of its range would make such a
    stop come and go. A stop that the van can pass with a margin is a problem, and does go.
    """
    if not state.scenario.charging.partial:
        return False
    (old_orders, old_stations), (new_orders, new_stations) = map(_ahead, (old, new))
    if old_orders != new_orders or old_stations == new_stations:
        return False
    ahead = old.visits[max(1, old.index) :]
    if state.orders.waiting and any(v.hold_min > state.now_min and not v.break_min for v in ahead):
        return False  # The policy may end that wait for the sake of a call.
    etas = state.etas(vehicle, old)
    if any(problem.kind != SHORT for problem in problems_of(state, vehicle, old, etas)):
        return False
    short_km = shortfall_km(vehicle, new, state.etas(vehicle, new))
    if not is_drivable(etas) or short_km < shortfall_km(vehicle, old, etas) - RESOLUTION_KM:
        return False
    if old_stations < new_stations and shortfall_km(vehicle, old, etas):
        return False
    costs = state.scenario.costs
    gain = trip_cost(state, vehicle, old) - trip_cost(state, vehicle, new)
    return not new_stations or gain < MOVE_MIN * (costs.per_drive_min + costs.per_duty_min)


def _ahead(trip: Trip) -> tuple[list[str], set[tuple[int, str]]]:
    """Return the orders still to come, and each station with how many of them come before it."""
    orders, stations = list[str](), set[tuple[int, str]]()
    for visit in trip.visits[trip.reached :]:
        if visit.is_order:
            orders.append(visit.id)
        elif visit.kind == STOP_KIND_CHARGE:
            stations.add((len(orders), visit.id))
    return orders, stations
