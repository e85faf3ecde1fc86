"""One day on a virtual clock: the daemon's core and the simulated vans, joined without sockets."""

import heapq
import itertools
import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from evrp_model.errors import SolverError
from evrp_model.horizon import closing_min
from evrp_model.plan import DayReport, Plan
from evrp_model.scenario import Scenario
from evrp_proto.v1.vehicle_pb2 import CentreMessage, VehicleMessage
from evrp_proto.values import Timebase
from evrp_vehicle.sim import van as model
from evrpd.core.executor import Executor
from evrpd.core.handlers.day_settings import SOLVE_S, TRANSIT_S
from evrpd.core.model import events
from evrpd.core.model.commands import DayPlanned, Log, PlanMorning, SolveRequest
from evrpd.core.model.policy import Policy
from evrpd.core.model.settings import Settings
from evrpd.core.model.state import State
from evrpd.core.step import next_tick_min
from evrpd.policies import Planner, planner_of
from evrpd.solving import solve

MIDNIGHT_S = 1_800_057_600  # Any date would do.
EPOCH_MIN = MIDNIGHT_S / 60
ITERATIONS_PER_ORDER = 1_500
DAY_PLAN_ITERATIONS = 300  # of a plan that is asked for during the day
REPORT_MIN, REPORT_AGE_MIN = 1.0, 0.25
LONGEST_DAY_MIN = 14 * 24 * 60  # after the last order is due


def morning_plan(scenario: Scenario, seed: int = 0) -> Plan:
    """Make the plan that a simulated day starts from. It knows the booked orders only."""
    import evrp_solver

    booked = [order for order in scenario.orders if order.release is None]
    iterations = evrp_solver.iterations_for(scenario, booked, ITERATIONS_PER_ORDER)
    return evrp_solver.solve(scenario, iterations=iterations, seed=seed)


def simulate(
    scenario: Scenario,
    policy: Policy,
    plan: Plan | None = None,
    consumption: float = 1.0,
    planner: Planner | None = None,
) -> DayReport:
    """Run a whole day under a policy, and return its report. A `planner` replaces the policy's.

    Solves stop on counts and take no virtual time, so the same arguments give the same day.
    """
    plan = plan or morning_plan(scenario, policy.seed)
    return VirtualDay(settings_for(scenario, policy, plan), consumption, planner).run()


def settings_for(scenario: Scenario, policy: Policy, plan: Plan) -> Settings:
    """Return the core's settings for a simulated day that starts from this morning plan."""
    settings = Settings(scenario, policy, "simulated", Timebase(MIDNIGHT_S), 1.0, plan)
    return replace(settings, solve_min=SOLVE_S / 60, transit_min=TRANSIT_S / 60)


class VirtualDay(Executor):
    """A day's core and its simulated vans.

    Messages and answers wait in an agenda, because the core takes one event at a time.
    """

    def __init__(
        self, settings: Settings, consumption: float, planner: Planner | None = None
    ) -> None:
        self.now_min = settings.scenario.day.start
        self.state = State(settings, self.now_min)
        self.vans = {name: model.Van(name, consumption) for name in self.state.vehicles}
        self.replan = planner or planner_of(settings.policy)
        self.solve_takes_min = self.transit_takes_min = 0.0
        # Between two updates, the reports of vans that use range as planned say nothing new.
        is_as_planned = consumption == 1 and not settings.scenario.has_hills
        self.report_min = math.inf if is_as_planned else REPORT_MIN
        self.streams: dict[str, int] = {}
        self._welcomed: set[int] = set()
        self._due = dict.fromkeys(self.vans, math.inf)  # when each van next has an event
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._numbers = itertools.count()

    @property
    def epoch_min(self) -> float:
        """The day's midnight in minutes from 1970. Vans count from 1970, the core from midnight."""
        return self.state.time.origin_s / 60

    def run(self) -> DayReport:
        """Run the day to its end, and return its report. Raises SolverError if it never ends."""
        scenario, name = self.state.scenario, self.state.settings.policy.name
        self.begin()
        times = [t for order in scenario.orders for t in (order.release, order.earliest) if t]
        self.run_until(max([closing_min(scenario.day), *times]) + LONGEST_DAY_MIN)
        if self.state.report is None:
            raise SolverError(f"With {name}, vans are still out two weeks after orders closed.")
        return self.state.report

    def begin(self, absent: Collection[str] = ()) -> None:
        """Connect all vans but the `absent`, send them the morning plan, and start the day."""
        for name in self.vans:
            if name not in absent:
                self.connect(name)
        self.feed(events.SolverReady())
        self.run_until(self.now_min)
        self.feed(events.WaitOver())

    def connect(self, name: str) -> None:
        self.streams[name] = next(self._numbers)
        self.feed(events.VehicleMessageReceived(name, model.hello(self.vans[name])))

    def disconnect(self, name: str) -> None:
        del self.streams[name]
        self.feed(events.Disconnected(name))

    def send(self, vehicle_id: str, message: CentreMessage) -> None:
        if vehicle_id in self.streams:
            deliver = partial(self._deliver, vehicle_id, self.streams[vehicle_id], message)
            self.after(self.transit_takes_min, deliver)

    def hang_up(self, vehicle_id: str) -> None:
        if self.streams.pop(vehicle_id, None) is not None:
            self.after(self.transit_takes_min, partial(self.connect, vehicle_id))

    def begin_solve(self, request: SolveRequest) -> None:
        takes_min = 0.0 if isinstance(request, PlanMorning) else self.solve_takes_min
        self.after(takes_min, partial(self.answer, request))

    def answer(self, request: SolveRequest) -> None:
        """Solve a request, and feed the plan to the core."""
        self.feed(events.Solved(solve(request, self.replan, iterations=DAY_PLAN_ITERATIONS)))

    def resume_soon(self) -> None:
        self.after(0.0, partial(self.feed, events.Resume()))

    def log(self, line: Log) -> None:
        """Do nothing, as a simulated day keeps no log. Its alerts are in its report."""

    def tell_day_planned(self, outcome: DayPlanned) -> None:
        """Do nothing, as no dispatcher waits for an answer."""

    def wait_for_vehicles(self) -> None:
        """Do nothing, as `begin` ends the wait once the vans that are there have answered."""

    def start_clock(self) -> None:
        """Do nothing, as the virtual clock moves only in `run_until`."""

    def end_day(self, report: DayReport) -> None:
        """Do nothing, as `run_until` stops by itself, and the state has the report."""

    def reopen_day(self) -> None:
        raise NotImplementedError("only a day on the wall clock is opened again")

    def after(self, delay_min: float, action: Callable[[], object]) -> None:
        """Put an action on the agenda, to be done after this delay."""
        self.at(self.now_min + delay_min, action)

    def at(self, at_min: float, action: Callable[[], object]) -> None:
        """Put an action on the agenda, to be done at this time, or now if that has passed."""
        heapq.heappush(self._agenda, (max(at_min, self.now_min), next(self._numbers), action))

    def say(self, name: str, message: VehicleMessage) -> None:
        """Feed the core a message from this van."""
        self.feed(events.VehicleMessageReceived(name, message))

    def run_until(self, until_min: float) -> None:
        """Run the agenda, the vans and the core up to this time, or until the day ends."""
        while not self.state.has_ended:
            agenda_min = self._agenda[0][0] if self._agenda else math.inf
            if agenda_min <= self.now_min:
                heapq.heappop(self._agenda)[2]()
                continue
            van_min = min(self._due.values()) - self.epoch_min
            tick_min = next_tick_min(self.state)
            if tick_min - REPORT_AGE_MIN > self.now_min:  # So that an update finds fresh reports.
                tick_min -= REPORT_AGE_MIN
            at_min = min(van_min, agenda_min, tick_min, self.now_min + self.report_min)
            self._move_to(min(at_min, until_min))
            if at_min > until_min:
                return

    def _move_to(self, at_min: float) -> None:
        # An update that is due at this time comes after the events of this time.
        self.now_min = max(self.now_min, at_min)
        self.state.advance_to(self.now_min)
        for name, due in list(self._due.items()):
            if due - self.epoch_min <= self.now_min:
                self._take(
                    name, model.advance(self.vans[name], max(due, self.now_min + self.epoch_min))
                )
        self.feed(events.Tick(self.now_min))
        for name in self.streams:
            van = self.vans[name]
            if van.phase is model.Phase.DRIVING or self._is_charging_at_depot(van):
                self._take(name, (van, [model.telemetry(van, self.now_min + self.epoch_min)]))

    def _is_charging_at_depot(self, van: model.Van) -> bool:
        """Whether the van has been on one of the depot's plugs since its last report."""
        if not (van.depot_turns and van.is_at_depot):
            return False
        heard_min = self.state.vehicles[van.id].fix.at_min + self.epoch_min
        now_min = self.now_min + self.epoch_min
        return any(
            turn.plug_min < now_min and turn.unplug_min > heard_min for turn in van.depot_turns
        )

    def _deliver(self, name: str, stream: int, message: CentreMessage) -> None:
        if self.streams.get(name) == stream:
            self._welcomed.add(stream)
            self._take(name, model.receive(self.vans[name], message, self.now_min + self.epoch_min))

    def _take(self, name: str, van_step: model.Step) -> None:
        """Keep a van's new state, and pass its messages on if it has been welcomed."""
        self.vans[name], messages = van_step
        self._due[name] = model.next_event_min(self.vans[name])
        if self.streams.get(name) in self._welcomed:
            for message in messages:
                self.say(name, message)
