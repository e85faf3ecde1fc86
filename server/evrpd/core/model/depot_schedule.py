"""Gives vans their turns at the depot's plugs, around the turns that are settled."""

import math
from bisect import insort
from collections.abc import Container, Iterable, Iterator, Sequence
from copy import deepcopy
from typing import NamedTuple

from evrp_model.depot_turns import DepotTurn, range_after
from evrp_model.plug_calendar import OVERRUN_MIN
from evrp_model.scenario import Scenario, VehicleType
from evrp_model.timing import charge_min

SHORTEST_TURN_MIN = 10.0  # Nobody plugs a van in for less, unless that finishes its charge.
LEAST_GAIN_KM = 1.0  # Nor for less than this, unless a trip needs it.
SLACK_KM = 0.01

Plug = tuple[str, int]  # a charger, and the number of one of its plugs
Turns = dict[str, list[DepotTurn]]  # by vehicle


class Wish(NamedTuple):
    """A van that is at the depot for a time, and has room in its battery."""

    vehicle_id: str
    kind: VehicleType
    from_min: float
    until_min: float
    range_km: float
    need_km: float  # for its next trip
    target_km: float  # It takes up to this, where there are plugs to spare.
    plug: Plug | None = None  # the one that it is on


class DepotPlugs:
    """When each of the depot's plugs is taken."""

    def __init__(self, scenario: Scenario, in_use: Container[Plug | None]) -> None:
        """The plugs `in_use` have a van on them now, which is moved only if no other will do."""
        self._charging, self._in_use = scenario.charging, in_use
        self._chargers = {charger.id: charger for charger in scenario.depot.chargers or ()}
        vans = sum(kind.count for kind in scenario.fleet)
        self._taken: dict[Plug, list[tuple[float, float]]] = {
            (charger.id, number + 1): []
            for charger in self._chargers.values()
            for number in range(min(charger.plugs, vans))
        }

    def settle(self, turn: DepotTurn) -> DepotTurn | None:
        """Hold a plug of the turn's charger for its whole time, at best the one that it names.

        Returns the turn with that plug, or None if there is none.
        """
        own, minutes = (turn.charger, turn.plug), turn.unplug_min - turn.plug_min
        plugs = (plug for plug in self._taken if plug[0] == turn.charger)
        for plug in sorted(plugs, key=lambda plug: (plug != own, plug in self._in_use)):
            if self._gap(plug, turn.plug_min, minutes)[0] <= turn.plug_min + 2 * OVERRUN_MIN:
                return self._hold(turn._replace(plug=plug[1]))
        return None

    def share(self, wishes: Sequence[Wish]) -> Turns:
        """Give each van one turn that fills it, as far as there is time.

        If that leaves a van without the range for its trip, all first take only what they need.
        """
        wishes, untouched = sorted(wishes, key=_urgency), deepcopy(self._taken)
        turns = self._in_turn(wishes)
        if all(_after(wish, turns).range_km >= wish.need_km - SLACK_KM for wish in wishes):
            return turns
        self._taken = untouched
        turns = self._in_turn([wish._replace(target_km=wish.need_km) for wish in wishes])
        for name, more in self._in_turn([_after(wish, turns) for wish in wishes]).items():
            turns.setdefault(name, []).extend(more)
        return turns

    def _in_turn(self, wishes: Iterable[Wish]) -> Turns:
        turns: Turns = {}
        for wish in wishes:
            is_worth_it = wish.plug or wish.range_km < wish.need_km - SLACK_KM
            has_room = wish.target_km - wish.range_km > (SLACK_KM if is_worth_it else LEAST_GAIN_KM)
            if has_room and (best := min(self._offers(wish), default=None)):
                turns.setdefault(wish.vehicle_id, []).append(self._hold(best[1]))
        return turns

    def _offers(self, wish: Wish) -> Iterator[tuple[tuple[float, ...], DepotTurn]]:
        """The van's first turn on each plug, after the key by which the least is the best.

        A van stays on its plug unless that fails its trip. Others take the turn that charges them
        furthest, at best one that they need not wait for.
        """
        for charger in self._chargers.values():
            curve = self._charging.curve(wish.kind, charger)
            minutes = charge_min(wish.range_km, wish.target_km, curve)
            for plug in (plug for plug in self._taken if plug[0] == charger.id):
                least_min = 0.0 if plug == wish.plug else min(minutes, SHORTEST_TURN_MIN)
                from_min, until_min = self._gap(plug, wish.from_min, least_min)
                until_min = min(until_min, wish.until_min, from_min + minutes)
                if until_min - from_min <= max(least_min - OVERRUN_MIN, OVERRUN_MIN):
                    continue
                turn = DepotTurn(*plug, from_min, until_min, wish.target_km, curve, wish.range_km)
                km = range_after([turn], wish.range_km, from_min, until_min)
                waits = from_min > wish.from_min + OVERRUN_MIN
                is_short, stays = km < wish.need_km - SLACK_KM, plug == wish.plug and not waits
                key = is_short, not stays, -round(km), waits, plug in self._in_use, until_min
                yield key, turn

    def _gap(self, plug: Plug, from_min: float, minutes: float) -> tuple[float, float]:
        """The first stretch from this time on in which the plug is free for so long."""
        for taken_min, free_min in self._taken[plug]:
            if taken_min - from_min > max(minutes - OVERRUN_MIN, OVERRUN_MIN):
                return from_min, taken_min
            from_min = max(from_min, free_min)
        return from_min, math.inf

    def _hold(self, turn: DepotTurn) -> DepotTurn:
        insort(self._taken[turn.charger, turn.plug], (turn.plug_min, turn.unplug_min))
        return turn


def _urgency(wish: Wish) -> tuple[bool, bool, float, float]:
    """Vans that lack range for a trip come first, then those on a plug, then the first to leave."""
    has_enough = wish.range_km >= wish.need_km - SLACK_KM
    return has_enough, wish.plug is None, wish.until_min, -wish.range_km


def _after(wish: Wish, turns: Turns) -> Wish:
    """What is left of a wish after the turn that it has been given."""
    for turn in turns.get(wish.vehicle_id, ()):
        if wish.from_min <= turn.plug_min < wish.until_min:
            range_km = range_after([turn], wish.range_km, turn.plug_min, turn.unplug_min)
            plug = turn.charger, turn.plug
            return wish._replace(from_min=turn.unplug_min, range_km=range_km, plug=plug)
    return wish
