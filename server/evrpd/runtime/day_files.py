"""Reads the scenario and the morning plan that a user gives for a day, and checks its speed."""

from pathlib import Path

from evrp_model.elevation.attach import with_heights
from evrp_model.errors import InputError
from evrp_model.examples.generate import town
from evrp_model.io.files import read_plan, read_scenario
from evrp_model.plan import DayReport, Plan
from evrp_model.roads.attach import check_on_roads, with_legs
from evrp_model.scenario import Scenario
from evrpd.core.handlers.day_settings import last_min

MIN_SPEED, MAX_SPEED = 0.001, 100_000


def read_day(path: Path | None) -> Scenario:
    """Read the scenario for a day, or without a path give the built-in town. Raises InputError."""
    if path is None:
        return town()
    scenario = read_scenario(path)
    if scenario.now is not None:
        raise InputError(f"{path}: has `now`, so it is a snapshot. Give it to `evrp replan`.")
    if scenario.reservations:
        raise InputError(
            f"{path}: has reservations, but during a day the centre makes those. Remove them."
        )
    if scenario.travel.ids:
        raise InputError(
            f"{path}: travel has matrices, which lack the places that vans and callers report "
            "during a day. Remove them, and vans drive straight lines."
        )
    return scenario


def read_morning_plan(path: Path, scenario: Scenario) -> Plan:
    """Read a plan, check it against the scenario, and give its routes their legs."""
    plan = read_plan(path)
    if isinstance(plan, DayReport):
        raise InputError(f"{path}: is a day report. Make a morning plan with `evrp plan`.")
    if broken := check_on_roads(scenario, plan):
        raise InputError(
            f"{path}: does not fit the scenario: {broken[0]}. "
            "`evrp check` lists every broken rule; `evrp plan` makes a new plan."
        )
    routes = (with_heights(scenario, route) for route in with_legs(scenario, plan.routes))
    return plan.model_copy(update={"routes": tuple(routes)})


def require_speed(speed: float | None) -> None:
    if speed is not None and not MIN_SPEED <= speed <= MAX_SPEED:
        raise InputError(f"--speed is {speed:g}. Give a number from {MIN_SPEED} to {MAX_SPEED:,}.")


def one_minute_speed(scenario: Scenario) -> float:
    """Return the speed at which the day takes about one real minute."""
    return min(max(1.0, round(last_min(scenario) - scenario.day.start)), MAX_SPEED)
