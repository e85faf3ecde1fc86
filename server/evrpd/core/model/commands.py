"""Commands: everything that the core can ask its caller to do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from evrp_model.pins import Trips
from evrp_model.plan import DayReport, Plan
from evrp_model.scenario import Scenario
from evrp_proto.v1.vehicle_pb2 import CentreMessage


@dataclass(frozen=True, slots=True)
class Send:
    """Send a message to a vehicle, if it is connected."""

    vehicle_id: str
    message: CentreMessage


@dataclass(frozen=True, slots=True)
class HangUp:
    """End a vehicle's stream, so that it connects again and is welcomed afresh."""

    vehicle_id: str


@dataclass(frozen=True, slots=True)
class PlanMorning:
    """Plan a day's booked orders."""

    scenario: Scenario
    pins: Mapping[str, str] = field(default_factory=dict)  # The vehicle for some of its orders.
    on_board: frozenset[str] = frozenset()  # Those of them that their vehicle has already.
    listed: Mapping[str, list[list[str]]] = field(default_factory=dict)  # Each van's trips so far.
    is_refit: bool = False  # Those trips only need new times and charging stops.
    is_chosen: bool = False  # Likewise, but a dispatcher has just chosen them.


@dataclass(frozen=True, slots=True)
class Replan:
    """Run the policy's planner on a snapshot."""

    snapshot: Scenario


@dataclass(frozen=True, slots=True)
class RepairRoutes:
    """Run the guard's solve, which gives vans new routes for the work that they hold."""

    snapshot: Scenario
    pins: Mapping[str, str]  # The vehicle for each of its unassigned orders.


@dataclass(frozen=True, slots=True)
class Refit:
    """Fit booked trips to the range and room that their vans really have."""

    snapshot: Scenario
    trips: Trips
    on_board: frozenset[str]  # The orders that are loaded.


@dataclass(frozen=True, slots=True)
class DayPlanned:
    """Tell the dispatcher who asked for a day's plan that it is made, or why it has failed."""

    failure: str | None = None
    draft: Plan | None = None  # The plan, if only a draft was asked for.


@dataclass(frozen=True, slots=True)
class Yield:
    """Answer with `Resume`, after any other events that wait. Long work is done in such parts."""


@dataclass(frozen=True, slots=True)
class WaitForVehicles:
    """Answer with `WaitOver` after a short while of real time."""


@dataclass(frozen=True, slots=True)
class StartClock:
    """Let the simulated clock run. It has stood at the day's start until now."""


@dataclass(frozen=True, slots=True)
class EndDay:
    """Keep the day's report, and go on to the next day if there is one."""

    report: DayReport


@dataclass(frozen=True, slots=True)
class ReopenDay:
    """Replace this day, which has not begun, with one that has the later days' scenario."""


@dataclass(frozen=True, slots=True)
class Log:
    """Write a line to the log. `event` is a fixed name, by which it is also counted."""

    event: str
    fields: Mapping[str, object]
    level: Literal["debug", "info", "warning"] = "info"


# Each is answered with `Solved` or `SolveFailed`.
SolveRequest = PlanMorning | Replan | RepairRoutes | Refit
Command = (
    Send
    | HangUp
    | SolveRequest
    | DayPlanned
    | Yield
    | WaitForVehicles
    | StartClock
    | EndDay
    | ReopenDay
    | Log
)
