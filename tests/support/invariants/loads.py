"""No van is sent more than it carries, and none is overloaded but by a parcel that surprised it."""

import re
from collections import defaultdict

from evrp_proto.v1 import order_pb2
from evrp_proto.v1.assignment_pb2 import STOP_KIND_DELIVERY, STOP_KIND_PICKUP, Assignment
from evrp_sim.day import VirtualDay
from evrp_vehicle.rules import is_order
from evrp_vehicle.sim.van import Phase, Van, advance
from evrpd.core.model.order_record import OrderRecord
from tests.support.invariants.trips import (
    SLACK,
    TripKey,
    trip_at_the_centre,
    trip_in_the_van,
)

_ALERT = re.compile(r"(\S+) (?:is overloaded|was overloaded after (\S+)):")


class Loads:
    """Follows what each van carries on each of its trips."""

    def __init__(self, day: VirtualDay) -> None:
        self._day = day
        self._records: dict[str, OrderRecord] = {}
        self._listed = defaultdict[TripKey, set[str]](set)  # by any version of its route
        self._surprises = defaultdict[TripKey, set[str]](set)  # marked, weighed or taken on late
        self._alerted: set[TripKey] = set()
        self._loaded = defaultdict[TripKey, dict[str, float]](dict)  # The van's own deliveries.
        self._aboard = defaultdict[TripKey, set[str]](set)  # as the centre was told
        self._taken_off = defaultdict[TripKey, set[str]](set)  # They count again if listed again.
        self._collected: set[str] = set()
        self._seen: set[tuple[str, int]] = set()

    def follow_parcels(self, alerts: list[str]) -> None:
        """Note what each van has on board, from the orders' records and not the core's loads."""
        state = self._day.state
        for name, record in state.orders.items():
            if (before := self._records.get(name, record)) is not record:
                self._note_surprise(before, record)
                self._note_aboard(before, record)
                self._note_taken_off(before, record)
                self._note_corrected(before, record)
        self._records = dict(state.orders)
        for match in filter(None, map(_ALERT.match, alerts)):
            van, pickup = match.groups()
            self._alerted.update(
                self._trips_with(pickup, van) if pickup else [trip_at_the_centre(state, van)]
            )

    def _trips_with(self, order: str, van: str | None = None) -> list[TripKey]:
        trips = (trip for trip, listed in self._listed.items() if order in listed)
        return [trip for trip in trips if van in (None, trip.van)]

    def _note_surprise(self, before: OrderRecord, record: OrderRecord) -> None:
        state, name = self._day.state, record.order.id
        is_marked = record.is_marked_done or record.state == order_pb2.ORDER_STATE_FAILED
        is_fetched = bool(record.rescues_vehicle) and record.state == order_pb2.ORDER_STATE_DONE
        # A van that has not left may be loaded with what was booked for its next trip.
        is_loaded_now = record.is_loaded and not before.is_loaded and bool(record.carried_by)
        if is_marked or is_fetched or record.order.weight_kg > before.order.weight_kg:
            for trip in self._trips_with(name):
                self._surprises[trip].add(name)
        elif record.carried_by not in ("", before.carried_by) or is_loaded_now:
            vehicle = state.vehicles[record.carried_by]
            is_parcel = record.order.kind == "delivery" or record.carrier
            if is_parcel and vehicle.trip and name in dict(vehicle.trip.carried_back):
                trip = trip_at_the_centre(state, vehicle.id)
                self._surprises[trip].add(name)
                self._listed[trip].add(name)

    def _note_aboard(self, before: OrderRecord, record: OrderRecord) -> None:
        state, name, van = self._day.state, record.order.id, record.carried_by or record.pin
        if (vehicle := state.vehicles.get(van)) is None:
            return
        is_done, had = record.state == order_pb2.ORDER_STATE_DONE, before.carried_by
        is_fetched = had not in ("", van) and state.vehicles[had].is_out_of_action
        is_delivery = record.order.kind == "delivery" and record.vehicle_id == van
        is_fetched = is_fetched and (record.carrier == van or is_delivery)
        aboard = self._aboard[trip := trip_at_the_centre(state, van)]
        if record.order.kind == "delivery" and is_done:
            aboard.discard(name)
        elif is_fetched and vehicle.trip and vehicle.trip.events:
            aboard.add(name)
        elif is_done and not record.rescues_vehicle and name not in self._collected:
            self._collected.add(name)
            # A failure on an earlier trip may have been put right.
            aboard.update([name] * bool(vehicle.trip and name in self._listed[trip]))

    def _note_taken_off(self, before: OrderRecord, record: OrderRecord) -> None:
        """A cancelled parcel comes off if the dispatcher is told so, and its van is still there."""
        if not (before.is_loaded and record.reason.endswith(f"Take it off {before.pin}.")):
            return
        if self._day.vans[before.pin].stop_index == 0:
            trip = trip_at_the_centre(self._day.state, before.pin)
            self._aboard[trip].discard(record.order.id)
            self._taken_off[trip].add(record.order.id)
            if record.order.id in self._loaded[trip]:  # It weighs again if it is booked again.
                self._loaded[trip][record.order.id] = 0.0

    def _note_corrected(self, before: OrderRecord, record: OrderRecord) -> None:
        """A parcel on board has its corrected weight, also if no later route lists it."""
        name, kg = record.order.id, record.order.weight_kg
        if record.is_edited and kg != before.order.weight_kg and before.vehicle_id:
            loaded = self._loaded[trip_at_the_centre(self._day.state, before.vehicle_id)]
            if loaded.get(name):
                loaded[name] = kg

    def has_room(self, name: str, offer: Assignment) -> None:
        """Assert that the van has room for the offer's pickups.

        Only those count that the centre could still take off the route when it sent this.
        """
        state, vehicle = self._day.state, self._day.state.vehicles[name]
        records, aboard = state.orders, self._aboard[trip := trip_at_the_centre(state, name)]
        listed = {s.id for s in offer.stops if is_order(s) and s.kind == STOP_KIND_DELIVERY}
        listed = {n for n in listed if records[n].state != order_pb2.ORDER_STATE_DONE}
        if vehicle.trip is None:
            for of_trip in (self._aboard, self._listed, self._surprises, self._taken_off):
                of_trip[trip].clear()
        late = {n for n in listed - aboard - self._taken_off[trip] if not records[n].is_loaded}
        assert not (vehicle.trip and late), f"{name} never loaded {late}"
        aboard |= listed
        self._listed[trip].update(stop.id for stop in offer.stops if is_order(stop))
        load_kg = sum(records[n].order.weight_kg for n in aboard)
        first, kept = vehicle.trip.finished if vehicle.trip else 0, self._kept(name, offer)
        for index, stop in enumerate(offer.stops[first:], start=first):
            if is_order(stop) and self._will_be_served(name, stop.id):
                load_kg += records[stop.id].order.gain_kg
                fits = load_kg <= vehicle.kind.capacity_kg + SLACK
                is_free = stop.kind == STOP_KIND_PICKUP and index > kept
                assert fits or not is_free, f"{name} is to carry {load_kg} kg"

    def _kept(self, name: str, offer: Assignment) -> int:
        """Return the last stop that an update could not change.

        That is one that the real van has reached when the offer takes effect, or is held at until
        then.
        """
        day = self._day
        if (trip := day.state.vehicles[name].trip) is None:
            return 0
        effective_min = day.state.time.minutes(offer.effective_at)
        van, _ = advance(day.vans[name], effective_min + day.epoch_min)
        reached = van.stop_index - (van.phase is Phase.DRIVING)
        for index in range(trip.index, min(max(trip.index, reached) + 2, len(offer.stops))):
            if day.state.time.minutes(offer.stops[index].hold_until) >= effective_min:
                return max(index, reached)
        return reached

    def _will_be_served(self, van: str, name: str) -> bool:
        """Whether the van will serve this order on its route.

        It does so even if the order is cancelled, unless someone has marked it.
        """
        record = self._day.state.orders[name]
        is_left = record.declared_kg is not None and record.vehicle_id != van
        is_over = record.state in (order_pb2.ORDER_STATE_DONE, order_pb2.ORDER_STATE_FAILED)
        return not (is_over or is_left)

    def is_not_overloaded(self, van: Van) -> None:
        """Assert that the van's assignment keeps within its capacity, surprises apart.

        All that was ever on this trip's list counts as loaded, and each pickup as collected.
        """
        if van.assignment is None or (van.id, van.version) in self._seen:
            return
        self._seen.add((van.id, van.version))
        loaded, surprises = self._loaded[trip := trip_in_the_van(van)], self._surprises[trip]
        stops = [s for s in van.assignment.stops if is_order(s) and s.id not in surprises]
        deliveries = {s.id: s.weight_kg for s in stops if s.kind == STOP_KIND_DELIVERY}
        assert not loaded or deliveries.keys() <= loaded.keys(), f"{van.id} never loaded that"
        loaded |= deliveries
        load_kg = sum(kg for name, kg in loaded.items() if name not in surprises)
        capacity_kg = self._day.state.vehicles[van.id].kind.capacity_kg
        for stop in stops:
            assert load_kg <= capacity_kg + SLACK, f"{van.id} is to carry {load_kg} kg"
            load_kg += stop.weight_kg * (1 if stop.kind == STOP_KIND_PICKUP else -1)

    def is_excused(self, van: str, load_kg: float, served: list[str]) -> bool:
        """Whether surprises account for an overload, and an alert said so on that trip.

        The trip is the one that `served` these orders.
        """
        state = self._day.state
        excess_kg = load_kg - state.vehicles[van].kind.capacity_kg
        return any(
            self._listed[trip].issuperset(served)
            and excess_kg
            <= SLACK + sum(state.orders[n].order.weight_kg for n in surprises.intersection(served))
            for trip, surprises in self._surprises.items()
            if trip in self._alerted and trip.van == van
        )
