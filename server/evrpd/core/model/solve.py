"""The one solve that may be under way, in each of its kinds and stages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import Enum, auto
from typing import NamedTuple

from evrp_model.plan import Route
from evrp_model.scenario import Order, Parked, Scenario, Underway
from evrpd.core.model.anchors import Anchor
from evrpd.core.model.guard_memory import RouteProblem
from evrpd.core.model.vehicle import Vehicle


class Look(Enum):
    """How much of the fleet an update takes in."""

    WHOLE = auto()
    FIRST = auto()  # A few vans of a large fleet, so it can give up no order.
    SECOND = auto()  # Many more of them, for the orders that the first has left over.


@dataclass(slots=True)
class SnapshotBuilder:
    """A snapshot in the making. That of a large fleet takes several steps of the core."""

    asked_min: float
    effective_min: float  # From when the answer's routes may differ from those being driven.
    fleet_was_home: bool
    new_orders: list[Order]
    is_for_guard: bool
    vehicles_left: list[Vehicle]  # Still to look at, the next one last.
    look: Look
    underway: list[Underway] = field(default_factory=list)
    parked: list[Parked] = field(default_factory=list)
    anchors: dict[str, Anchor] = field(default_factory=dict)
    versions_sent: dict[str, int] = field(default_factory=dict)

    def next_vehicle(self) -> Vehicle:
        return self.vehicles_left.pop()

    def note_asked(self, vehicle: Vehicle) -> None:
        """Note how many assignments the vehicle had been sent when the snapshot took it in."""
        self.versions_sent[vehicle.id] = vehicle.versions_sent

    def add_parked(self, parked: Parked) -> None:
        self.parked.append(parked)

    def add_underway(self, underway: Underway, anchor: Anchor) -> None:
        self.underway.append(underway)
        self.anchors[underway.vehicle] = anchor


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The fleet as a solve was told of it, and what the core needs to act on the answer."""

    scenario: Scenario
    asked_min: float
    effective_min: float
    anchors: Mapping[str, Anchor]  # Of the vehicles underway.
    versions_sent: dict[str, int]  # A vehicle that has since been sent more has moved on.
    waiting: frozenset[str]  # The orders in it that no vehicle underway has.
    fleet_was_home: bool
    orders: Mapping[str, Order]  # Those of `scenario`, by id.
    look: Look

    def note_sent(self, vehicle_id: str, version: int) -> None:
        """Note an assignment from this snapshot's own answer, which does not make it outdated."""
        self.versions_sent[vehicle_id] = version


@dataclass(frozen=True, slots=True)
class GuardBaseline:
    """What the guard's solve knew of a vehicle."""

    problems: frozenset[RouteProblem]
    consumption: float
    ranges_km: Mapping[int, float]  # on arrival, by the number of the stop
    arrivals_min: Mapping[int, float]  # likewise


@dataclass(frozen=True, slots=True)
class MorningSolve:
    """The solver makes the morning plan that the clock has called for."""


@dataclass(frozen=True, slots=True)
class DayPlanSolve:
    """The solver makes the plan for a day that a dispatcher has asked for."""

    request: "PlanDayRequest"
    versions_sent: Mapping[str, int]  # Of the vehicles in the solve.


@dataclass(frozen=True, slots=True)
class PolicySolve:
    """The policy's planner makes an update."""

    snapshot: Snapshot


@dataclass(frozen=True, slots=True)
class GuardSolve:
    """The solver repairs routes for the range guard."""

    snapshot: Snapshot
    baselines: Mapping[str, GuardBaseline]


@dataclass(frozen=True, slots=True)
class RefitSolve:
    """The solver fits booked trips to their vehicles for the range guard."""

    snapshot: Snapshot
    booked: Mapping[str, tuple[Route, ...]]


RouteSolve = PolicySolve | GuardSolve  # Their answers are routes to send at once.
SnapshotSolve = RouteSolve | RefitSolve


@dataclass(slots=True)
class Sending:
    """The stage in which an answer's routes go out. Many routes take several steps of the core."""

    solve: RouteSolve
    routes: Sequence[Route]
    unsent: list[Route]  # The next one last.

    def next_route(self) -> Route:
        return self.unsent.pop()


Solve = MorningSolve | DayPlanSolve | SnapshotBuilder | SnapshotSolve | Sending


class PlanDayRequest(NamedTuple):
    """A dispatcher's request for a day's plan, while it waits for the solver to be free."""

    day: date
    vehicle_ids: tuple[str, ...]
    trips: Mapping[str, list[list[str]]]  # Those that the dispatcher has chosen, if any.
    pins: Mapping[str, str]
    is_draft: bool


class HeldBack(NamedTuple):
    """A route that is not sent until other vehicles have given up its pickups."""

    solve: RouteSolve
    route: Route


class Solves:
    """What the solver is doing, what waits for it, and how its last solves have ended."""

    def __init__(self) -> None:
        self.has_solver = False
        self.under_way: Solve | None = None
        self.plan_request: PlanDayRequest | None = None
        self.held_back: Sequence[HeldBack] = ()
        self.was_guards_turn = False  # The last solve was the guard's, however it ended.
        self.failures = 0  # in a row
        self.is_guard_failing = False  # Its last solve failed, which an alert has said.

    @property
    def can_begin(self) -> bool:
        """Whether the solver is ready and no solve is under way."""
        return self.has_solver and self.under_way is None

    @property
    def is_planning_a_day(self) -> bool:
        """Whether a dispatcher waits for a day's plan."""
        return self.plan_request is not None or isinstance(self.under_way, DayPlanSolve)

    def note_solver_ready(self) -> None:
        self.has_solver = True

    def request_plan(self, request: PlanDayRequest) -> None:
        self.plan_request = request

    def begin(self, solve: Solve) -> None:
        """Begin a solve, or the next stage of the one under way."""
        self.under_way = solve
        if isinstance(solve, DayPlanSolve):
            self.plan_request = None
        elif isinstance(solve, GuardSolve | RefitSolve):
            self.was_guards_turn = True

    def end(self) -> None:
        """End the solve under way, and leave the count of failures as it is."""
        self.under_way = None

    def end_with_answer(self) -> None:
        self._end_snapshot_solve(failures=0)

    def end_with_failure(self) -> None:
        self._end_snapshot_solve(failures=self.failures + 1)

    def _end_snapshot_solve(self, failures: int) -> None:
        if isinstance(self.under_way, GuardSolve | RefitSolve):
            self.is_guard_failing = failures > 0
        self.under_way, self.failures = None, failures

    def note_policys_turn(self) -> None:
        """Note that the policy has had its turn, so that the guard may come first again."""
        self.was_guards_turn = False

    def hold_back(self, held: HeldBack) -> None:
        self.held_back = (*self.held_back, held)

    def release(self, held: HeldBack) -> None:
        self.held_back = tuple(other for other in self.held_back if other is not held)

    def drop_held_back(self) -> None:
        self.held_back = ()
