"""Works out what has changed since a client last looked.

Orders, trips and fixes are frozen values, so most of the work is to see that they are the same.
"""

from collections.abc import Iterator
from datetime import date

from evrp_model.plan import Places, Route
from evrp_model.totals import Totals, added_up, route_totals
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.values import position
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.updates import FinishedUpdate
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.views import status
from evrpd.core.views.day_report import begun_trips, driven_route
from evrpd.core.views.expected_routes import booked_routes, known_scenario

BATCH = 25  # vehicles or trips between two pauses, and four times as many orders


class ChangeCursor:
    """Remembers what one client knows of one day, so that it is sent only what has changed."""

    def __init__(self, state: State) -> None:
        self.state, self._is_new = state, True
        self._vehicles: dict[str, tuple[object, ...]] = {}
        self._orders: dict[tuple[date, str], OrderRecord] = {}
        self._versions: dict[tuple[str, int], int] = {}  # of the routes, by vehicle and trip
        self._trip_totals: dict[tuple[str, int], tuple[object, Totals]] = {}
        self._booked: dict[str, tuple[Route, ...] | None] = {}  # None: it is to be sent again.
        self._closed = frozenset[str]()
        self._plug_revisions: dict[str, int] = {}
        self._to_rescue: dict[str, set[str]] = {}
        self._updates: list[FinishedUpdate] = []
        self._alerts = self._driven = 0

    def fill(self, changes: wire.Changes) -> Iterator[None]:
        """Fill the message with what has changed since the last call.

        It yields now and then, so that the state may go on changing meanwhile.
        """
        changes.is_whole = self._is_new
        changes.state.CopyFrom(status.outline(self.state))
        self._forget_vehicles_touched()
        yield from self._fill_vehicles(changes)
        yield from self._fill_booked(changes)
        yield from self._fill_orders(changes.state)
        yield from self._fill_totals(changes)
        self._fill_updates_alerts_and_stations(changes)
        self._is_new = False
        yield

    def _forget_vehicles_touched(self) -> None:
        """Have those vehicles sent again whose orders have changed, or all if the stations have.

        A vehicle's estimates depend on both.
        """
        if self._closed != self.state.stations.closed:
            self._vehicles.clear()
        for name, record in self.state.orders.items():
            if (known := self._orders.get((self.state.day, name), record)) is not record:
                for van in (known.vehicle_id, known.carried_by, record.vehicle_id):
                    self._vehicles.pop(van, None)
                    if self._booked.get(van):
                        self._booked[van] = None

    def _fill_vehicles(self, changes: wire.Changes) -> Iterator[None]:
        state = self.state
        for name, trip in state.vehicles.driven_trips[self._driven :]:
            self._add_route(changes, name, trip)
        self._driven = len(state.vehicles.driven_trips)
        for vehicle in state.vehicles.values():
            if (key := _status_key(state, vehicle)) == self._vehicles.get(vehicle.id):
                continue
            self._vehicles[vehicle.id], shown = key, status.vehicle_status(state, vehicle)
            changes.state.vehicles.append(shown)
            if vehicle.trip:
                self._add_route(changes, vehicle.id, vehicle.trip)
            # Whether an order needs rescue follows from its vehicle.
            parcels = set(shown.parcels_to_rescue)
            for name in parcels ^ self._to_rescue.get(vehicle.id, set()):
                self._orders.pop((state.day, name), None)
            self._to_rescue[vehicle.id] = parcels
            if len(changes.state.vehicles) % BATCH == 0:
                yield

    def _fill_booked(self, changes: wire.Changes) -> Iterator[None]:
        state = self.state
        vehicles = [
            v for v in state.vehicles.values() if v.booked is not self._booked.get(v.id, ())
        ]
        if not vehicles:
            return
        places = Places(known_scenario(state))
        for number, vehicle in enumerate(vehicles, start=1):
            self._booked[vehicle.id] = vehicle.booked
            is_on_roads = bool(state.scenario.travel.roads)
            lines = changes.booked.add(vehicle_id=vehicle.id, is_on_roads=is_on_roads).lines
            for route in booked_routes(state, vehicle):
                lines.add(path=[position(p.x, p.y, state.ground) for p in places.line(route)])
            if number % BATCH == 0:
                yield

    def _add_route(self, changes: wire.Changes, name: str, trip: Trip) -> None:
        assignment = trip.assignment
        if self._versions.get((name, assignment.trip)) != assignment.version:
            self._versions[name, assignment.trip] = assignment.version
            changes.routes.add(vehicle_id=name, assignment=assignment)

    def _fill_orders(self, fleet: wire.FleetState) -> Iterator[None]:
        known = self._orders
        dated = status.dated_orders(self.state)
        changed = [(r, day) for r, day in dated if known.get((day, r.order.id)) is not r]
        for number, (record, day) in enumerate(changed, start=1):
            known[day, record.order.id] = record
            fleet.orders.append(status.order_status(self.state, record, day))
            if number % (4 * BATCH) == 0:
                yield

    def _fill_totals(self, changes: wire.Changes) -> Iterator[None]:
        state, trip_totals = self.state, self._trip_totals
        trips = [
            (key, mark, vehicle, trip)
            for vehicle, trip in begun_trips(state)
            for key in [(vehicle.id, trip.assignment.trip)]
            for mark in [(len(trip.events), vehicle.is_out_of_action and vehicle.fix, state.phase)]
            if key not in trip_totals or trip_totals[key][0] != mark
        ]
        if not (trips or self._is_new):
            return
        places = Places(known_scenario(state))
        for number, (key, mark, vehicle, trip) in enumerate(trips, start=1):
            route = driven_route(state, vehicle, trip)
            trip_totals[key] = mark, route_totals(state.scenario.costs, places, route)
            if number % BATCH == 0:
                yield
        totals = added_up(part for _, part in trip_totals.values())
        changes.totals.CopyFrom(wire.Totals(**totals._asdict()))

    def _fill_updates_alerts_and_stations(self, changes: wire.Changes) -> None:
        state, fleet = self.state, changes.state
        first = len(self._updates)
        # Only the last update may have grown since it was sent.
        if first and self._updates[-1] is not state.updates.finished[first - 1]:
            first -= 1
        self._updates[first:] = state.updates.finished[first:]
        changes.first_update = first
        fleet.updates.extend(status.update_status(state, u) for u in state.updates.finished[first:])
        fleet.alerts.extend(status.alerts_from(state, self._alerts))
        revisions, self._plug_revisions = self._plug_revisions, dict(state.plugs.revisions)
        changed = {
            name for name, count in self._plug_revisions.items() if revisions.get(name) != count
        }
        stations = (
            state.stations if self._is_new else changed | (state.stations.closed ^ self._closed)
        )
        fleet.stations.extend(status.station_status(state, name) for name in stations)
        self._alerts, self._closed = len(state.alerts), state.stations.closed


def _status_key(state: State, vehicle: Vehicle) -> tuple[object, ...]:
    """Return the values that a vehicle's status depends on. While they stay, so does that."""
    return (
        *(vehicle.fix, vehicle.last_event, vehicle.version, vehicle.versions_sent),
        *(vehicle.offer is None, vehicle.has_work, vehicle.down_min),
        *(vehicle.link.connected, vehicle.link.silent, vehicle.reports_set_aside),
        [turn for turn in vehicle.depot_turns if turn.unplug_min > state.now_min],
        *(
            vehicle.is_withdrawn,
            vehicle.free_from(state.now_min) > state.now_min and vehicle.pause_min,
        ),
    )
