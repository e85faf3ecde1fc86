"""Tells navigation software each next stop, by running a program of the user's."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from evrp_proto.values import UNIX
from evrp_vehicle.console import Log
from evrp_vehicle.link import Link
from evrp_vehicle.rules import Phase, Van
from evrp_vehicle.unit.routes import short_names

POLL_S, RETRY_S, LONGEST_S = 0.1, 2.0, 20.0


class Destination(NamedTuple):
    lat: float
    lon: float
    name: str


def destination(van: Van, now_min: float) -> Destination | None:
    """The stop that the van should be driving to, or None if it should stand."""
    may_leave = van.phase is Phase.READY and now_min >= UNIX.minutes(van.stop.hold_until)
    if not (van.assignment and (may_leave or van.phase is Phase.DRIVING)):
        return None
    index = van.first_unfinished_index
    degrees = van.stops[index].position.geographic
    return Destination(degrees.lat, degrees.lon, short_names(van.assignment)[index])


async def navigate(link: Link, program: Sequence[str], log: Log) -> None:
    """Run the program for each new destination, and again until it succeeds. It never returns."""
    told = None
    while True:
        await asyncio.sleep(POLL_S)
        goal = destination(link.van, link.clock.now_min())
        if goal is None or goal == told:
            told = goal
        elif problem := await _run([*program, f"{goal.lat:.6f}", f"{goal.lon:.6f}", goal.name]):
            log(f"--navigate: {program[0]} {problem}. Trying again")
            await asyncio.sleep(RETRY_S)
        else:
            told = goal


async def _run(command: Sequence[str]) -> str:
    """Run the command, and return what went wrong, if anything."""
    quiet = asyncio.subprocess.DEVNULL  # Standard input and output may carry sentences.
    try:
        process = await asyncio.create_subprocess_exec(*command, stdin=quiet, stdout=quiet)
    except OSError as error:
        return f"cannot be run ({error.strerror})"
    try:
        status = await asyncio.wait_for(process.wait(), LONGEST_S)
    except TimeoutError:
        return f"has not ended within {LONGEST_S:g} s"
    finally:
        if process.returncode is None:
            process.kill()
    return f"has ended with status {status}" if status else ""
