"""Tells clients the state, whole or as changes, in a bounded share of the daemon's time."""

import asyncio
import time
from collections.abc import AsyncIterator

from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.vehicle_pb2 import CentreMessage
from evrpd.core.handlers.day_phases import day_ended_message
from evrpd.core.model.refusals import unknown_vehicle
from evrpd.core.views.change_feed import ChangeCursor
from evrpd.core.views.status import growing_state
from evrpd.core.views.welcome import welcome_for
from evrpd.runtime.centre import BREATHER_S, Centre

WATCH_INTERVAL_S = 0.2
CHANGES_INTERVAL_S = 0.25
VEHICLE_INTERVAL_S = 0.05
CHANGES_SHARE = 0.08  # of the daemon's time, at most, goes into the changes for one client
STATE_SHARE = 0.1  # of the daemon's time, at most, goes into telling clients the state
MOST_REST_S = 3.0  # or a stall of the machine would keep a caller past its deadline


class StateFeed:
    """The source of the fleet's state for all clients of a centre."""

    def __init__(self, centre: Centre) -> None:
        self._centre, self._of_this_run = centre, wire.FleetState(map_folder=centre.map_folder)
        self._next_state: asyncio.Task[wire.FleetState] | None = None
        self._making, self._rested_s = asyncio.Lock(), 0.0

    async def fleet_state(self) -> wire.FleetState:
        """Return a state made after the call. Callers share it, so many cost no more than one."""
        self._next_state = self._next_state or asyncio.create_task(self._make_state())
        return await asyncio.shield(self._next_state)

    async def states(self) -> AsyncIterator[wire.FleetState]:
        """Yield the whole state again and again. On a simulated clock that ends with the day."""
        while True:
            yield (state := await self.fleet_state())
            if state.phase == wire.DAY_PHASE_ENDED and not self._centre.state.is_on_wall_clock:
                return
            await asyncio.sleep(WATCH_INTERVAL_S)

    async def changes(self) -> AsyncIterator[wire.Changes]:
        """Yield each day's whole state once, and from then on what has changed."""
        cursor = ChangeCursor(self._centre.state)
        while True:
            self._centre.tick()
            if cursor.state is not self._centre.state:
                cursor = ChangeCursor(self._centre.state)
            changes, spent_s, began_s = wire.Changes(), 0.0, time.thread_time()
            for _ in cursor.fill(changes):
                spent_s += time.thread_time() - began_s
                await asyncio.sleep(BREATHER_S)
                began_s = time.thread_time()
            changes.state.MergeFrom(self._of_this_run)
            yield changes
            rest_s = 0.0 if changes.is_whole else spent_s / CHANGES_SHARE
            await asyncio.sleep(max(CHANGES_INTERVAL_S, rest_s))

    async def welcomes(self, vehicle_id: str) -> AsyncIterator[CentreMessage]:
        """Yield what a vehicle has accepted, until the last day ends. Raises Refusal."""
        told, told_s = None, 0.0
        while True:
            self._centre.tick()
            state = self._centre.state
            if (vehicle := state.vehicles.get(vehicle_id)) is None:
                raise unknown_vehicle(vehicle_id)
            if state.has_ended and not state.another_day_follows:
                yield day_ended_message(state)
                return
            self._centre.note_watched(vehicle_id)
            news = state.day_id(vehicle), state.phase, vehicle.version, vehicle.down_min
            if news != told or time.monotonic() >= told_s + 1:
                told, told_s = news, time.monotonic()
                yield welcome_for(state, vehicle)
            await asyncio.sleep(VEHICLE_INTERVAL_S)

    async def _make_state(self) -> wire.FleetState:
        async with self._making:
            await asyncio.sleep(self._rested_s - time.monotonic())
            self._next_state, began_s = None, time.monotonic()
            self._centre.tick()
            state = next(parts := growing_state(self._centre.state))
            for _ in parts:
                await asyncio.sleep(BREATHER_S)
            self._rested_s = began_s + min((time.monotonic() - began_s) / STATE_SHARE, MOST_REST_S)
        state.MergeFrom(self._of_this_run)
        return state
