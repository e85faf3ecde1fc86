"""The report of a day that has been driven."""

from typing import Any

from pydantic import model_validator

from evrp_model.fields import Date, Many
from evrp_model.plan.plan import OutputModel, Plan
from evrp_model.scenario import ClockChange, Order


class Update(OutputModel):
    """One re-planning during the day."""

    at_min: float
    new_orders: int
    solve_ms: float
    extra_cost: float | None = None


class Changes(OutputModel):
    """How often a van's route changed on the road, and how often that turned it in mid-leg.

    `reorders` counts the changes to its next three stops, other than a new pickup or for safety.
    """

    vehicle: str
    routes: int = 0
    turns: int = 0
    reorders: int | None = None


class DriverDay(OutputModel):
    """One van's day. It stands while it is on the road and does not serve, charge or rest."""

    vehicle: str
    duty_min: float  # from its first departure to its last return
    stand_min: float
    longest_stand_min: float
    breaks: int


class Breakdown(OutputModel):
    """A van that broke down, with the orders that were on board as `parcels`.

    Its last route may end on the road.
    """

    vehicle: str
    at_min: float
    parcels: tuple[str, ...] = ()


class Marked(OutputModel):
    """An order that somebody marked as done out of its turn, so that no stop shows it."""

    id: str
    vehicle: str
    at_min: float


class AddedOrder(Order):
    """An order that came in during the day, so that the scenario lacks it.

    A report does not know its depot. An order with lat and lon therefore has 0 as x and y, and
    `Places` works out the true ones.
    """

    @model_validator(mode="before")
    @classmethod
    def _unplaced(cls, data: Any) -> Any:
        data = dict(data) if isinstance(data, Order) else data
        has_degrees = isinstance(data, dict) and None not in (data.get("lat"), data.get("lon"))
        return {"x": 0, "y": 0, **data} if has_degrees else data


class DayReport(Plan):
    """What the vans really drove, in the shape of a plan."""

    morning_cost: float
    extra_cost: float
    mean_wait_min: float
    updates: Many[Update]
    added_orders: Many[AddedOrder] = ()
    changes: Many[Changes] = ()
    drivers: Many[DriverDay] = ()
    longest_wait_min: float | None = None
    breakdowns: tuple[Breakdown, ...] = ()
    clock_change: ClockChange | None = None
    # Only a day on the wall clock has a date. Then `added_orders` are all the day's orders.
    date: Date | None = None
    marked_done: tuple[Marked, ...] = ()
    still_out: tuple[str, ...] = ()  # Vans that were not back when the day had to be closed.
