"""The day's charging stations."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from evrp_model.plug_calendar import OVERRUN_MIN
from evrp_model.scenario import Station
from evrp_proto.v1.vehicle_pb2 import ClosedStations
from evrpd.core.model.by_id import ById
from evrpd.core.model.unsaved import Unsaved


class Stranger(NamedTuple):
    """The time in which other people have every plug of a station that none of our vans is on."""

    from_min: float
    until_min: float
    turned_away: frozenset[str] = frozenset()  # the vans that have said so

    def keeps_out(self, vehicle_id: str, plug_min: float) -> bool:
        """Whether a van that was to plug in at this time has got no plug."""
        has_come_later = plug_min >= self.from_min or vehicle_id in self.turned_away
        return has_come_later and plug_min < self.until_min - OVERRUN_MIN


class Stations(ById[Station]):
    """The scenario's stations, which of them are out of service, and where strangers are."""

    def __init__(self, stations: Iterable[Station], unsaved: Unsaved) -> None:
        super().__init__({station.id: station for station in stations})
        self._unsaved = unsaved
        self.closed = frozenset[str]()
        self.strangers: Mapping[str, Stranger] = {}
        self._with_plugs = frozenset(name for name, station in self.items() if station.plugs)
        self.limited = self._with_plugs  # Those at which a van may find no plug free.

    @property
    def open(self) -> dict[str, Station]:
        """Those that are in service, in the scenario's order."""
        return {name: station for name, station in self.items() if name not in self.closed}

    def set_strangers(self, strangers: Mapping[str, Stranger]) -> None:
        self.strangers, self.limited = strangers, self._with_plugs.union(strangers)
        self._unsaved.mark("day")

    def set_stranger(self, name: str, stranger: Stranger) -> None:
        self.set_strangers({**self.strangers, name: stranger})

    def set_closed(self, names: Iterable[str]) -> None:
        self.closed = frozenset(names)
        self._unsaved.mark("day")

    def closed_to_wire(self) -> ClosedStations:
        return ClosedStations(station_ids=sorted(self.closed))
