"""The day's vehicles, and the trips that they have driven."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from evrp_model.scenario import Scenario
from evrpd.core.model.by_id import ById
from evrpd.core.model.depot import DepotMemory
from evrpd.core.model.link import Link
from evrpd.core.model.plugs import Plugs
from evrpd.core.model.refusals import unknown_vehicle
from evrpd.core.model.tracking import Fix
from evrpd.core.model.trip import Trip
from evrpd.core.model.unsaved import Unsaved
from evrpd.core.model.vehicle import Vehicle


class DrivenTrip(NamedTuple):
    """A trip that has ended, at the depot or on the way."""

    vehicle_id: str
    trip: Trip


class Fleet(ById[Vehicle]):
    """The vehicles by their ids, and the trips that they have driven.

    `working` is an index of the vehicles that have work, so that no report has to look through all.
    """

    def __init__(
        self,
        scenario: Scenario,
        now_min: float,
        unsaved: Unsaved,
        plugs: Plugs,
        memory: DepotMemory,
    ) -> None:
        depot = scenario.depot.x, scenario.depot.y
        vehicles = (
            Vehicle(
                id=name,
                kind=kind,
                fix=Fix(now_min, depot, kind.start_km),
                link=Link(lost_min=now_min),
                on_change=self._note_change,
            )
            for name, kind in scenario.vehicles.items()
        )
        super().__init__({vehicle.id: vehicle for vehicle in vehicles})
        self._unsaved, self._plugs, self._depot = unsaved, plugs, memory
        self._working: dict[str, Vehicle] = {}
        self._driven_trips: list[DrivenTrip] = []
        self.working: Mapping[str, Vehicle] = self._working
        self.driven_trips: Sequence[DrivenTrip] = self._driven_trips

    def named(self, name: str) -> Vehicle:
        """Return the vehicle that a dispatcher has named. Raises Refusal if there is none."""
        if name not in self._entries:
            raise unknown_vehicle(name)
        return self._entries[name]

    def add_driven_trip(self, vehicle_id: str, trip: Trip) -> None:
        self.put_driven_trip(len(self._driven_trips), DrivenTrip(vehicle_id, trip))

    def put_driven_trip(self, index: int, driven: DrivenTrip) -> None:
        """Replace the driven trip at this index, or add one if the index is the next."""
        self._driven_trips[index : index + 1] = [driven]
        self._unsaved.mark("trip", str(index))

    def _note_change(self, vehicle: Vehicle) -> None:
        self._unsaved.mark("vehicle", vehicle.id)
        self._plugs.note_stale(vehicle.id)
        self._depot.note_touched(vehicle.id)
        if vehicle.has_work:
            self._working[vehicle.id] = vehicle
        else:
            self._working.pop(vehicle.id, None)
