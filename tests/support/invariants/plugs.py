"""No plug is promised twice: the routes that the vans hold never want more plugs than there are.

A fault can bring two vans to one plug. The centre must then move one of them at once, if it can.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE
from evrp_proto.values import UNIX
from evrp_sim.day import VirtualDay
from evrp_vehicle.sim.van import Phase, Van, advance, next_event_min, with_outages
from tests.support.invariants.ranges import MOST_DELAY_MIN
from tests.support.invariants.trips import SLACK


class Session(NamedTuple):
    station: str
    van: str
    plug_min: float
    unplug_min: float


def _crowds(plugs: dict[str, int], sessions: list[Session]) -> Iterator[tuple[Session, list[str]]]:
    """Yield each session that begins with too many vans on its station's plugs, and those vans."""
    for last in (session for session in sessions if session.station in plugs):
        at_min = last.plug_min + SLACK
        crowd = [
            other.van
            for other in sessions
            if other.station == last.station and other.plug_min < at_min < other.unplug_min
        ]
        if len(crowd) > plugs[last.station]:
            yield last, crowd


class Plugs:
    """Drives each real van's route ahead, and counts the vans on each station's plugs."""

    def __init__(self, day: VirtualDay, can_be_told: Callable[[Van], bool]) -> None:
        self._day, self._can_be_told = day, can_be_told
        self._sessions: dict[str, tuple[Van, list[Session]]] = {}
        self._mendable_min: dict[tuple[str, str], float] = {}  # since when
        self.crowded: set[tuple[str, str]] = set()  # each station and van that a fault crowded
        self.overstayed: set[str] = set()  # the vans that heard too late of a turn's new end

    def none_is_promised_twice(self) -> None:
        day, now_min = self._day, self._day.now_min
        self._no_plug_at_the_depot_is_shared()
        if not (plugs := {s.id: s.plugs for s in day.state.scenario.stations if s.plugs}):
            return
        vans = list(day.vans.values())
        crowds = list(_crowds(plugs, [s for van in vans for s in self._of(van)]))
        self.crowded.update(last[:2] for last, _ in crowds)
        closed = day.state.stations.closed
        if crowds and any(name not in closed for van in vans for name, _ in van.outages):
            # The centre cannot foresee what a station does to a route before it hears of that.
            known = (with_outages(van, closed, now_min + day.epoch_min) for van in vans)
            crowds = list(_crowds(plugs, [s for van in known for s in self._driven_ahead(van)]))
        self._mendable_min = mendable = {
            last[:2]: self._mendable_min.get(last[:2], now_min)
            for last, crowd in crowds
            if last.plug_min + SLACK > now_min
            and all(self._can_be_told(day.vans[van]) for van in crowd)
        }
        for (station, van), since_min in mendable.items():
            assert now_min <= since_min + MOST_DELAY_MIN, f"{van}'s plug at {station} is another's"

    def follow_turns(self) -> None:
        """Note each van that has been on a plug at the depot beyond the centre's turn for it."""
        day = self._day
        for van in (van for van in day.vans.values() if van.depot_turns and van.is_at_depot):
            known = day.state.vehicles[van.id].depot_turns
            for turn in van.depot_turns:
                at_min = min(day.now_min, turn.unplug_min - day.epoch_min) - SLACK
                is_known = any(t.plug_min - SLACK <= at_min <= t.unplug_min for t in known)
                if turn.plug_min - day.epoch_min < at_min and not is_known:
                    self.overstayed.add(van.id)

    def _no_plug_at_the_depot_is_shared(self) -> None:
        """The centre alone hands those plugs out, so no fault excuses two turns at once."""
        vehicles = self._day.state.vehicles.values()
        turns = sorted((*turn[:4], v.id) for v in vehicles for turn in v.depot_turns)
        for one, other in pairwise(turns):
            assert one[:2] != other[:2] or one[3] <= other[2] + SLACK, f"{one} overlaps {other}"

    def _of(self, van: Van) -> list[Session]:
        if self._sessions.get(van.id, (None,))[0] is not van:
            self._sessions[van.id] = van, list(self._driven_ahead(van))
        return self._sessions[van.id][1]

    def _driven_ahead(self, van: Van) -> Iterator[Session]:
        epoch_min = self._day.epoch_min
        while (at_min := next_event_min(van)) < math.inf:
            if van.phase is Phase.WORKING and van.stop.kind == STOP_KIND_CHARGE:
                plug_min = max(van.since_min, UNIX.minutes(van.stop.earliest))
                yield Session(van.stop.id, van.id, plug_min - epoch_min, at_min - epoch_min)
            van, _ = advance(van, at_min)
