"""A van's turns at the depot's plugs, and the range that they give it."""

from collections.abc import Iterable
from typing import NamedTuple

from evrp_model.timing import Curve, top_up_km

SAME_MIN = 1e-6


class DepotTurn(NamedTuple):
    """A time for which a van has one of the depot's plugs."""

    charger: str
    plug: int  # which of the charger's, from 1
    plug_min: float
    unplug_min: float
    to_km: float  # It charges no further than this.
    curve: Curve
    from_km: float = 0.0  # what the van is expected to have when it plugs in
    is_firm: bool = False  # A trip counts on it, or the van cannot be told of a change.

    def follows(self, other: "DepotTurn") -> bool:
        """Whether the van stays on its plug from the other turn to this one."""
        is_same_plug = (self.charger, self.plug) == (other.charger, other.plug)
        return is_same_plug and abs(self.plug_min - other.unplug_min) < SAME_MIN


def turns_between(
    turns: Iterable[DepotTurn], from_min: float, until_min: float, longer_than_min: float = 0.0
) -> list[DepotTurn]:
    """The parts of the turns that lie between two times, if they last long enough."""
    cut = (
        turn._replace(
            plug_min=max(turn.plug_min, from_min), unplug_min=min(turn.unplug_min, until_min)
        )
        for turn in turns
    )
    return [turn for turn in cut if turn.plug_min + longer_than_min < turn.unplug_min]


def times_on_plugs(turns: Iterable[DepotTurn]) -> list[DepotTurn]:
    """The turns as people see them, with those joined between which the van stays on its plug."""
    joined: list[DepotTurn] = []
    for turn in turns:
        if joined and turn.follows(last := joined[-1]):
            joined[-1] = last._replace(
                unplug_min=turn.unplug_min, to_km=max(last.to_km, turn.to_km)
            )
        else:
            joined.append(turn)
    return joined


def range_after(
    turns: Iterable[DepotTurn], range_km: float, from_min: float, until_min: float
) -> float:
    """The range of a van that has `range_km` at one time, and takes its turns until another."""
    for turn in turns:
        minutes = min(turn.unplug_min, until_min) - max(turn.plug_min, from_min)
        if minutes > 0 and range_km < turn.to_km:
            range_km = min(turn.to_km, range_km + top_up_km(range_km, minutes, turn.curve))
    return range_km
