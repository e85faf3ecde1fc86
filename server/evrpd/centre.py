"""The core at work: feeds it events and the time, and carries out its commands."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import assert_never

import grpc
import structlog

from evrp_model.plan import DayReport
from evrp_proto.pacing import RunningClock
from evrp_proto.v1.vehicle_pb2 import CentreMessage, VehicleMessage
from evrpd.core import messages as core
from evrpd.core.conversation import admit
from evrpd.core.state import State
from evrpd.core.step import next_tick_min, step
from evrpd.solver_process import SolverProcess
from evrpd.worker import Job

VEHICLE_WAIT_S = 10.0  # How long a simulated clock waits for the morning plan's vans.
MAX_BACKLOG = 1_000  # messages for a vehicle that has stopped reading

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class End:
    code: grpc.StatusCode
    details: str


class Stream:
    """What waits to be written to one vehicle."""

    def __init__(self) -> None:
        self.vehicle_id = ""
        self.outbox: asyncio.Queue[CentreMessage | End] = asyncio.Queue()


class Centre:
    def __init__(
        self, state: State, plan_seconds: float, on_report: Callable[[DayReport], None]
    ) -> None:
        self.state = state
        self.has_morning_plan = asyncio.Event()
        self._plan_seconds, self._on_report = plan_seconds, on_report
        self._clock = RunningClock(state.now_min, speed=state.clock().speed)
        self._streams: dict[str, Stream] = {}
        self._questions: asyncio.Queue[core.PlanMorning | core.Replan] = asyncio.Queue()
        self._tick_min = math.inf
        self._tick_moved = asyncio.Event()

    async def run(self) -> None:
        """Keep time and solve, until cancelled."""
        solver = SolverProcess()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_time())
                tasks.create_task(self._solve(solver))
        finally:
            await solver.stop()

    def tick(self) -> None:
        self._step(core.Tick(self._clock.now_min()))

    def feed(self, event: core.Event) -> None:
        """Raises the core's Refusal."""
        self.tick()
        self._step(event)

    def attach(self, stream: Stream, greeting: VehicleMessage) -> None:
        """Give the stream the vehicle that its hello asks for, ending any older stream."""
        name = stream.vehicle_id = admit(self.state, greeting.hello)
        if older := self._streams.pop(name, None):
            older.outbox.put_nowait(End(grpc.StatusCode.ABORTED, f"a newer stream took {name}."))
        self.tick()  # Before the stream is attached, so that the welcome is its first message.
        self._streams[name] = stream
        self._step(core.Heard(name, greeting))

    def is_attached(self, stream: Stream) -> bool:
        return self._streams.get(stream.vehicle_id) is stream

    def detach(self, stream: Stream) -> None:
        if self.is_attached(stream):
            del self._streams[stream.vehicle_id]
            self.feed(core.Disconnected(stream.vehicle_id))

    def end_streams(self) -> None:
        while self._streams:
            _, stream = self._streams.popitem()
            stream.outbox.put_nowait(End(grpc.StatusCode.UNAVAILABLE, "evrpd is stopping."))

    def _step(self, event: core.Event) -> None:
        for command in step(self.state, event):
            self._carry_out(command)
        if (tick_min := next_tick_min(self.state)) != self._tick_min:
            self._tick_min = tick_min
            self._tick_moved.set()

    def _carry_out(self, command: core.Command) -> None:
        match command:
            case core.Send(vehicle_id, message):
                self._send(vehicle_id, message)
            case core.Log(event, fields, level):
                getattr(log, level)(event, **fields)
            case core.PlanMorning() | core.Replan():
                self._questions.put_nowait(command)
            case core.WaitForVehicles():
                asyncio.get_running_loop().call_later(VEHICLE_WAIT_S, self.feed, core.WaitOver())
            case core.StartClock():
                self._clock = RunningClock(self.state.now_min, self.state.clock().speed)
            case core.EndDay(report):
                self._on_report(report)
            case _:
                assert_never(command)

    def _send(self, vehicle_id: str, message: CentreMessage) -> None:
        """Nothing is lost with a stream: the next hello is answered with all that is still owed."""
        stream = self._streams.get(vehicle_id)
        if stream is None or stream.outbox.qsize() > MAX_BACKLOG:
            return
        if stream.outbox.qsize() == MAX_BACKLOG:
            details = f"{MAX_BACKLOG:,} messages are unread, which is the limit. Connect again."
            stream.outbox.put_nowait(End(grpc.StatusCode.RESOURCE_EXHAUSTED, details))
        stream.outbox.put_nowait(message)

    async def _keep_time(self) -> None:
        while True:
            self._tick_moved.clear()
            try:
                async with asyncio.timeout(self._clock.seconds_until(self._tick_min)):
                    await self._tick_moved.wait()
            except TimeoutError:
                self.tick()

    async def _solve(self, solver: SolverProcess) -> None:
        await solver.start()
        self.feed(core.SolverReady())
        while True:
            if self.state.morning_cost is not None:
                self.has_morning_plan.set()
            job = Job(await self._questions.get(), self.state.settings.policy, self._plan_seconds)
            self.feed(await solver.solve(job))
