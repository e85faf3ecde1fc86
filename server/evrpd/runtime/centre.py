"""Runs the core: feeds it events and the time, and carries out its commands."""

import asyncio
import math
import time
from functools import partial

import structlog

from evrp_model.plan import DayReport
from evrp_model.roads.attach import MidLeg
from evrp_proto.describe import Message
from evrp_proto.realtime import RunningClock
from evrp_proto.v1.common_pb2 import Clock
from evrp_proto.v1.dispatch_pb2 import DAY_PHASE_BOOKING
from evrp_proto.v1.vehicle_pb2 import CentreMessage, ReportRate, VehicleMessage
from evrpd.core.executor import Executor
from evrpd.core.handlers.vehicle_session import admit
from evrpd.core.model import events
from evrpd.core.model.commands import (
    Command,
    DayPlanned,
    Log,
    PlanMorning,
    Refit,
    RepairRoutes,
    Replan,
    SolveRequest,
)
from evrpd.core.model.refusals import Refusal, RefusalKind
from evrpd.core.model.solve import SnapshotSolve
from evrpd.core.model.state import State
from evrpd.core.step import next_tick_min
from evrpd.core.views.report_rate import OFTEN_S, report_interval_s
from evrpd.journal.group_commit import GroupCommitter
from evrpd.runtime.counters import Counters
from evrpd.runtime.garbage import collect_garbage
from evrpd.runtime.options import RunOptions
from evrpd.runtime.solver_worker import Job
from evrpd.runtime.streams import Stream

VEHICLE_WAIT_S = 10.0  # How long a simulated clock waits for the morning plan's vans.
STREAMS_TO_COLLECT = 5_000  # An ended stream leaves cycles behind, for the garbage collector.
SILENCE_S = 25.0
WATCHED_S = 10.0
# A long job pauses so long between its steps. A call takes several turns of the event loop, and
# without a pause it would wait for a step in each.
BREATHER_S = 0.002
CLOCK_STEP_MIN = 2 / 60  # If the machine's clock is set by more, the vans are told.
_SOLVE_KINDS = {PlanMorning: "morning", Replan: "update", RepairRoutes: "guard", Refit: "guard"}

log = structlog.get_logger()


class Centre(Executor):
    """The running day, with its clock, its vehicles' streams, its solver and its journal."""

    def __init__(
        self, state: State, is_new: bool, committer: GroupCommitter, options: RunOptions
    ) -> None:
        self.committer, self.solver, self.counters = committer, options.solver, Counters()
        committer.on_commit = self.counters.commits.add
        self.is_ready = asyncio.Event()  # The solver is loaded, and a plan that is due is made.
        self._options, self._days_left = options, options.days
        self.map_folder = options.map_folder
        self._streams: dict[str, Stream] = {}
        self._rates_set_s = 0.0
        self._requests: asyncio.Queue[tuple[SolveRequest, State]] = asyncio.Queue()
        self._day_planned: asyncio.Future[DayPlanned] | None = None
        self._tick_min, self._streams_ended = math.inf, 0
        self._tick_moved = asyncio.Event()
        self._begin(state, is_new)

    def _begin(self, state: State, is_new: bool) -> None:
        self._days_left = max(0, self._days_left - 1)
        state.begin_run(another_day_follows=self._days_left > 0)
        self.state = state
        self._clock = RunningClock(state.now_min, speed=state.clock().speed)
        self.committer.follow(state, is_new=is_new)

    def log_fields(self) -> dict[str, object]:
        """Return what the log says of the centre when it starts to listen."""
        settings, journal = self.state.settings, self.committer.journal
        name = journal.name if journal else None
        return {"policy": settings.policy.name, "speed": settings.speed or 1, "journal": name}

    async def run(self) -> None:
        """Keep time, solve and write the journal, until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.committer.run())
            tasks.create_task(self._keep_time())
            tasks.create_task(self._keep_watch())
            tasks.create_task(self._solve())

    # Events

    def tick(self) -> None:
        """Bring the core up to the present time."""
        if (now_min := self._clock.now_min()) >= self._tick_min:
            self.feed(events.Tick(now_min))
        else:  # Nothing is due, which spares each report a step.
            self.state.advance_to(now_min)

    def feed(self, event: events.Event) -> list[Command]:
        """Feed an event to the core, carry out its commands, and have the changes written.

        The event happens at the last tick, so what the caller has seen since still holds.
        """
        issued = super().feed(event)
        self.committer.wake()
        if (tick_min := next_tick_min(self.state)) != self._tick_min:
            self._tick_min = tick_min
            self._tick_moved.set()
        return issued

    def _feed_now(self, event: events.Event) -> None:
        self.tick()
        self.feed(event)

    def _feed_day(self, state: State, event: events.Event) -> None:
        """Feed an answer only to the day that has asked for it."""
        if state is self.state:
            self._feed_now(event)

    def day_planned(self) -> asyncio.Future[DayPlanned]:
        """Return a future for the outcome of the plan that was just asked for."""
        self._day_planned = asyncio.get_running_loop().create_future()
        return self._day_planned

    # Vehicles' streams

    def attach(self, stream: Stream, greeting: VehicleMessage) -> None:
        """Give the stream the vehicle that its hello asks for, ending any older stream."""
        name = stream.vehicle_id = admit(self.state, greeting.hello)
        self.trace(name, greeting)
        if older := self._streams.pop(name, None):
            text = f"a newer stream took {name}."
            older.end(Refusal(RefusalKind.STREAM_REPLACED, text, vehicle_id=name))
        self.tick()  # Before the stream is attached, so that the welcome is its first message.
        self._streams[name] = stream
        self.counters.received["hello"] += 1
        self.feed(events.VehicleMessageReceived(name, greeting))

    def hear(self, vehicle_id: str, message: VehicleMessage) -> None:
        """Feed a message that follows the hello, and measure it. Raises the core's Refusal."""
        kind, vehicle = message.WhichOneof("body"), self.state.vehicles[vehicle_id]
        self.counters.received[kind] += 1
        set_aside = vehicle.reports_set_aside
        self._feed_now(events.VehicleMessageReceived(vehicle_id, message))
        is_believed = kind == "telemetry" and vehicle.reports_set_aside == set_aside
        if is_believed and (speed := self._clock.speed):  # Then the fix has the report's time.
            delay_s = (self.state.now_min - vehicle.fix.at_min) * 60 / speed
            self.counters.telemetry_delay.add(delay_s if delay_s > 0 else 0.0)

    def trace(self, vehicle_id: str, what: Message | str) -> None:
        """Record a message or a stream's end, if this is the vehicle that is traced."""
        if (tracer := self._options.tracer) and tracer.vehicle_id == vehicle_id:
            tracer.add(self.state.time.origin_s / 60 + self._clock.now_min(), what)

    def note_watched(self, vehicle_id: str) -> None:
        """Have a vehicle report often for a while, as somebody is looking at it."""
        if stream := self._streams.get(vehicle_id):
            stream.watched_s = time.monotonic()

    @property
    def streams(self) -> int:
        """How many vehicles have a stream."""
        return len(self._streams)

    def is_attached(self, stream: Stream) -> bool:
        """Whether this is still its vehicle's stream."""
        return self._streams.get(stream.vehicle_id) is stream

    def detach(self, stream: Stream) -> None:
        """Tell the core that a stream has ended, unless a newer one has taken its vehicle."""
        self._streams_ended += 1
        if self._streams_ended % STREAMS_TO_COLLECT == 0:
            asyncio.get_running_loop().call_soon(collect_garbage)
        if self.is_attached(stream):
            del self._streams[stream.vehicle_id]
            self._feed_now(events.Disconnected(stream.vehicle_id))

    def end_streams(self, refusal: Refusal) -> None:
        while self._streams:
            self._streams.popitem()[1].end(refusal)

    # The core's commands

    def send(self, vehicle_id: str, message: CentreMessage) -> None:
        # Nothing is lost with a stream: the next hello is answered with all that is owed.
        if stream := self._streams.get(vehicle_id):
            self.counters.sent[message.WhichOneof("body")] += 1
            self.committer.after_commit(partial(stream.send, message))

    def log(self, line: Log) -> None:
        self.counters.note(line)
        getattr(log, line.level)(line.event, **line.fields)

    def begin_solve(self, request: SolveRequest) -> None:
        self._requests.put_nowait((request, self.state))

    def tell_day_planned(self, outcome: DayPlanned) -> None:
        if self._day_planned and not self._day_planned.done():
            self._day_planned.set_result(outcome)

    def hang_up(self, vehicle_id: str) -> None:
        if stream := self._streams.pop(vehicle_id, None):
            text = f"evrpd starts {vehicle_id} afresh."
            refusal = Refusal(RefusalKind.START_AFRESH, text, vehicle_id=vehicle_id)
            self.committer.after_commit(partial(stream.end, refusal))

    def resume_soon(self) -> None:
        asyncio.get_running_loop().call_later(
            BREATHER_S, self._feed_day, self.state, events.Resume()
        )

    def wait_for_vehicles(self) -> None:
        day_id = self.state.settings.day_id
        asyncio.get_running_loop().call_later(VEHICLE_WAIT_S, self._end_wait, day_id)

    def _end_wait(self, day_id: str) -> None:
        if day_id == self.state.settings.day_id:
            self._feed_now(events.WaitOver())

    def start_clock(self) -> None:
        self._clock = RunningClock(self.state.now_min, self.state.clock().speed)
        self.state.note_clock_started(time.time())

    def end_day(self, report: DayReport) -> None:
        self._options.on_report(report)
        if self.state.another_day_follows:
            self._roll_over_once_saved()

    def reopen_day(self) -> None:
        self._roll_over_once_saved()

    def _roll_over_once_saved(self) -> None:
        roll_over = partial(self._roll_over, self.state)
        asyncio.get_running_loop().call_soon(self.committer.after_commit, roll_over)

    def _roll_over(self, old: State) -> None:
        """Put the next day in the place of one that has ended, or is to be opened again."""
        if self.state is not old:
            return
        if old.unsaved and self.committer.journal:  # A late call has come meanwhile.
            self.committer.after_commit(partial(self._roll_over, old))
            return
        if old.has_begun and not old.has_ended:  # It is too late to open it again.
            return
        self.tell_day_planned(DayPlanned("the centre has gone on to another day. Ask again."))
        self.end_streams(Refusal(RefusalKind.NEXT_DAY, "the next day has begun."))
        self._begin(self._options.day_after(old), is_new=True)
        self._tick_min = math.inf
        log.info("day opened", date=str(self.state.day), orders=len(self.state.orders))
        asyncio.get_running_loop().call_soon(collect_garbage)  # Now, while no van is at work.
        if old.solves.has_solver:
            self._feed_now(events.SolverReady())

    # Tasks

    async def _keep_time(self) -> None:
        while True:
            self._tick_moved.clear()
            try:
                async with asyncio.timeout(self._clock.seconds_until(self._tick_min)):
                    await self._tick_moved.wait()
            except TimeoutError:
                self.tick()

    async def _keep_watch(self) -> None:
        """Once a second, look for silent vehicles, at how often each reports, and at the clock."""
        while True:
            await asyncio.sleep(1.0)
            quiet_s = time.monotonic() - SILENCE_S
            for name in [n for n, stream in self._streams.items() if stream.heard_s < quiet_s]:
                if name in self._streams and not self.state.vehicles[name].link.silent:
                    self._feed_now(events.FellSilent(name))
            self._set_report_rates()
            if self.state.is_on_wall_clock:
                self._follow_wall_clock()

    def _set_report_rates(self) -> None:
        """A vehicle that has said nothing since the last look keeps its rate, unless watched."""
        since_s, self._rates_set_s = self._rates_set_s, time.monotonic()
        watched_s, speed = self._rates_set_s - WATCHED_S, max(1.0, self.state.settings.speed or 1.0)
        traced = self._options.tracer and self._options.tracer.vehicle_id
        for name, stream in self._streams.items():
            if stream.watched_s >= watched_s or name == traced:
                interval_s = OFTEN_S
            elif stream.heard_s >= since_s:
                interval_s = max(OFTEN_S, report_interval_s(self.state.vehicles[name]) / speed)
            else:
                continue
            if interval_s != stream.interval_s:
                stream.interval_s = interval_s
                self.send(name, CentreMessage(report_rate=ReportRate(interval_s=interval_s)))

    def _follow_wall_clock(self) -> None:
        """Follow the machine's clock. If that is set back, the day's stands until it catches up."""
        now_min = (time.time() - self.state.time.origin_s) / 60
        was_min, self._clock = self._clock.now_min(), RunningClock(now_min, 1.0)
        if abs(now_min - was_min) > CLOCK_STEP_MIN:
            log.warning("the machine's clock was set", by_s=round(60 * (now_min - was_min)))
            self.tick()
            self._tick_moved.set()
            message = CentreMessage(clock=Clock(now=self.state.time.stamp(now_min), speed=1.0))
            for name in self._streams:
                self.send(name, message)

    async def _solve(self) -> None:
        await self.solver.ready()
        self._feed_now(events.SolverReady())
        while True:
            if self.state.morning_cost is not None or self.state.phase == DAY_PHASE_BOOKING:
                self.is_ready.set()
            request, state = await self._requests.get()
            policy, day_id = state.settings.policy, state.settings.day_id
            job = Job(request, policy, self._options.plan_seconds, day_id, _mid_legs(state))
            began_s = time.perf_counter()
            answer = await self.solver.solve(job)
            self.counters.solves[_SOLVE_KINDS[type(request)]].add(time.perf_counter() - began_s)
            self.counters.failed_solves += isinstance(answer, events.SolveFailed)
            self._feed_day(state, answer)
            del request, state, job, answer  # Or an ended day would stay until the next solve.


def _mid_legs(state: State) -> tuple[MidLeg, ...]:
    """Return where the update under way may turn its vans. The roads from there are unknown."""
    solve = state.solves.under_way
    if not (isinstance(solve, SnapshotSolve) and state.scenario.travel.roads):
        return ()
    turns = ((a.place, *a.turn) for a in solve.snapshot.anchors.values() if a.turn)
    return tuple(
        MidLeg(place, goal.place, (1 - share) * goal.km, (1 - share) * goal.drive_min)
        for place, goal, share in turns
    )
