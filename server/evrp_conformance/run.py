"""One run: a scripted day for one van, from opening the port to the verdicts."""

import asyncio
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import grpc

from evrp_conformance.conversation import Conversation
from evrp_conformance.course import Course
from evrp_conformance.day import Bench, Day
from evrp_conformance.prompter import Abandoned
from evrp_conformance.script import DAY_MIN, Script
from evrp_conformance.server import Server
from evrp_conformance.verdicts import Check, Verdicts
from evrp_model.geo.projection import Projection
from evrp_proto.realtime import RunningClock
from evrp_proto.trace import TraceWriter

_NO_OCCASION = "The van was too slow to give it an occasion. Try a lower --speed."


@dataclass(frozen=True, slots=True)
class Setup:
    listen: str
    speed: float
    ground: Projection
    wait_s: float  # for the van to come
    trace: TraceWriter | None = None


class Result(NamedTuple):
    checks: list[Check]  # in the order of the rules
    failures: list[Check]  # in the order in which they were found


async def run(setup: Setup, stop: asyncio.Event, tell: Callable[[str], None]) -> Result:
    """Check one van, until the script ends or `stop` is set. Raises Failure without the port."""
    # The day after tomorrow at 08:00, so that no time of day of the van's own can be taken for it.
    start_min = (time.time() // (60 * DAY_MIN) + 2) * DAY_MIN + 480
    day = Day(f"conformance-{secrets.token_hex(3)}")
    bench = Bench(Course(setup.ground), setup.speed, RunningClock(start_min, 0.0), day)
    verdicts = Verdicts(lambda check: tell(f"  {check.id} has failed"))
    conversation = Conversation(bench, verdicts, setup.trace)
    server = Server(setup.listen, bench, conversation, verdicts)
    await server.start()
    tell(f"The centre is at {server.address}, and waits {setup.wait_s:g} s for a van")
    script = Script(bench, conversation, server, verdicts)
    playing, stopping = map(asyncio.create_task, (script.play(setup.wait_s, tell), stop.wait()))
    why_not_run = "The run was stopped."
    try:
        await asyncio.wait([playing, stopping], return_when=asyncio.FIRST_COMPLETED)
        if playing.done():
            playing.result()
            why_not_run = _NO_OCCASION
    except Abandoned:
        why_not_run = f"The run ended early, when {verdicts.fatal and verdicts.fatal.id} failed."
    finally:
        playing.cancel()
        stopping.cancel()
        bench.is_over = True
        conversation.end_stream(grpc.StatusCode.INVALID_ARGUMENT, why_not_run)
        await server.stop()
    return Result(verdicts.checks(why_not_run), verdicts.failures)
