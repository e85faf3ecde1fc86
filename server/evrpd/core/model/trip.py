"""A trip: an assignment, what has been done of it, and the table of what may happen next."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

from evrp_model.geo.polyline import Polyline
from evrp_model.geo.projection import Projection
from evrp_model.hills import Heights
from evrp_model.labels import stop_labels
from evrp_model.timing import Curve, service_start_min
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import (
    STOP_KIND_CHARGE,
    STOP_KIND_DELIVERY,
    STOP_KIND_PICKUP,
    STOP_KIND_WAYPOINT,
    Assignment,
    Stop,
    StopKind,
)
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.values import XY, Timebase, curve_of, duration_min, heights_of, kind_name, xy

# The events that may follow each kind of event. A trip starts as if it had finished at stop 0.
NEXT_EVENTS: Mapping[wire.EventKind.ValueType, tuple[wire.EventKind.ValueType, ...]] = {
    wire.EVENT_KIND_FINISHED: (wire.EVENT_KIND_DEPARTED,),
    wire.EVENT_KIND_DEPARTED: (wire.EVENT_KIND_ARRIVED, wire.EVENT_KIND_STRANDED),
    wire.EVENT_KIND_ARRIVED: (wire.EVENT_KIND_FINISHED,),
    wire.EVENT_KIND_STRANDED: (),
}


class Visit(NamedTuple):
    """A stop in plain numbers, which are several times quicker to read than a message.

    Absent times read as 1970 and absent amounts as 0, which is what their absence means here.
    """

    kind: StopKind.ValueType
    id: str
    place: XY
    way: Polyline  # from the stop before
    km: float
    drive_min: float
    earliest_min: float
    service_min: float
    to_range_km: float
    curve: Curve
    hold_min: float
    weight_kg: float
    heights: Heights = ()  # of the way, if hills count
    break_min: float = 0.0
    is_break_first: bool = False

    @classmethod
    def of(cls, stop: Stop, origin: XY | None, time: Timebase, ground: Projection) -> Self:
        """Read a stop of an assignment. `origin` is the place of the stop before, if any."""
        leg, charge, place = stop.leg, stop.charge, xy(stop.position, ground)
        bends = [xy(point, ground) for point in leg.path[1:-1]] if len(leg.path) > 2 else ()
        # A stop that the van is sent on from, with nothing done, is only a place on its way.
        is_passed = stop.is_called_off or (stop.kind == STOP_KIND_CHARGE and not charge.to_range_km)
        has_break = stop.HasField("driver_break")
        return cls(
            STOP_KIND_WAYPOINT if is_passed else stop.kind,
            "" if is_passed else stop.id,
            place,
            Polyline((origin or place, *bends, place), ground),
            leg.distance_km,
            duration_min(leg.duration),
            time.minutes(stop.earliest),
            duration_min(stop.service),
            charge.to_range_km,
            curve_of(charge) if stop.kind == STOP_KIND_CHARGE else (),
            time.minutes(stop.hold_until),
            stop.weight_kg,
            heights_of(leg) if leg.heights else (),
            duration_min(stop.driver_break.duration) if has_break else 0.0,
            has_break and stop.driver_break.comes_first,
        )

    def work_from_min(self, arrive_min: float) -> float:
        """When the work may start, for a van that arrives then."""
        rested_min = arrive_min + self.break_min if self.is_break_first else arrive_min
        return service_start_min(rested_min, self.earliest_min)

    def rest_until_min(self, arrive_min: float, done_min: float) -> float:
        """When the van may leave, as far as a break after its work or during its charge goes."""
        from_min = done_min if self.is_order else arrive_min
        return from_min if self.is_break_first else from_min + self.break_min

    @property
    def is_order(self) -> bool:
        return self.kind in (STOP_KIND_DELIVERY, STOP_KIND_PICKUP)

    @property
    def gain_kg(self) -> float:
        return self.weight_kg if self.kind == STOP_KIND_PICKUP else -self.weight_kg


@dataclass(frozen=True)
class Trip:
    """One trip of a vehicle: its assignment, its events so far, and what is on board.

    Every field but `visits`, which follows from the assignment, is journalled. Each of its events
    states a range, even if the vehicle's own event gave none.
    """

    assignment: Assignment
    visits: tuple[Visit, ...]
    events: tuple[wire.Event, ...] = ()
    carried_back: tuple[tuple[str, float], ...] = ()  # On board but not on the route, with kg.
    # Deliveries that came on board after the trip was sent, each with the stop at which it did.
    loaded_at_stop: Mapping[str, int] = field(default_factory=dict)
    # Corrections to the load that the route implies: a parcel's kg, or None if it is not on board.
    load_overrides: Mapping[str, float | None] = field(default_factory=dict)
    # Where it was given up, if its vehicle is in service again.
    abandoned_at: Telemetry | None = None

    @classmethod
    def of(cls, assignment: Assignment, time: Timebase, ground: Projection) -> Self:
        visits: list[Visit] = []
        for stop in assignment.stops:
            visits.append(Visit.of(stop, visits[-1].place if visits else None, time, ground))
        return cls(assignment, tuple(visits))

    def going_on_from(self, before: "Trip | None") -> "Trip":
        """Return the trip `before` continued on this route, or this trip if there is none.

        Deliveries that the new route drops stay on board, and are carried back. A stop that has
        been served stays an order's, even if this route calls it off. It also keeps the break that
        came first there, which no event tells from the service.
        """
        if before is None:
            return self
        assignment, visits = self.assignment, list(self.visits)
        # A van that has not yet heard of this route may have made more stops than it has.
        for index, visit in enumerate(before.visits[: min(before.finished, len(visits))]):
            loses_break = visit.is_break_first and not visits[index].is_break_first
            if loses_break or (visit.is_order and self.assignment.stops[index].is_called_off):
                assignment = deepcopy(assignment)
                assignment.stops[index].CopyFrom(before.assignment.stops[index])
                assignment.stops[index].hold_until.CopyFrom(self.assignment.stops[index].hold_until)
                visits[index] = visit._replace(hold_min=self.visits[index].hold_min)
        kept = {visit.id for visit in visits if visit.kind == STOP_KIND_DELIVERY}
        dropped = (v for v in before.visits if v.kind == STOP_KIND_DELIVERY and v.id not in kept)
        carried_back = [(name, kg) for name, kg in before.carried_back if name not in kept]
        carried_back += ((visit.id, visit.weight_kg) for visit in dropped)
        return replace(
            before, assignment=assignment, visits=tuple(visits), carried_back=tuple(carried_back)
        )

    def as_told(self) -> "Trip":
        """Return the trip as a van drives it, which knows a break only by when that ends."""
        return replace(self, visits=tuple(visit._replace(break_min=0.0) for visit in self.visits))

    def allows(self, event: wire.Event) -> bool:
        """Whether the event may be the trip's next, by its kind and its stop."""
        return event.kind in NEXT_EVENTS[self.last_kind] and event.stop_index == self.index

    def after(self, event: wire.Event) -> "Trip":
        """Return the trip with this event added. The trip must allow the event."""
        if not self.allows(event):
            raise RuntimeError(f"event {event.number} is out of turn")
        return replace(self, events=(*self.events, event))

    def with_parcels(self, parcels: Mapping[str, float], deliveries: Iterable[str]) -> "Trip":
        """Return the trip with these parcels on board. The `deliveries` are to join its route."""
        loaded_at_stop = {**self.loaded_at_stop, **dict.fromkeys(deliveries, self.reached - 1)}
        return replace(
            self, carried_back=(*self.carried_back, *parcels.items()), loaded_at_stop=loaded_at_stop
        )

    def with_load_override(self, name: str, kg: float | None) -> "Trip":
        return replace(self, load_overrides={**self.load_overrides, name: kg})

    def without_load_override(self, name: str) -> "Trip":
        return replace(
            self, load_overrides={n: kg for n, kg in self.load_overrides.items() if n != name}
        )

    def delivering(self, name: str) -> "Trip":
        """Return the trip with this parcel on board since the depot, and still to be delivered."""
        loaded_at_stop = {name: 0, **self.loaded_at_stop}
        return replace(self.without_load_override(name), loaded_at_stop=loaded_at_stop)

    def forgetting(self, name: str) -> "Trip":
        """Return the trip without what it knows of this parcel besides its stops."""
        carried_back = tuple(parcel for parcel in self.carried_back if parcel[0] != name)
        return replace(self.without_load_override(name), carried_back=carried_back)

    def reweighed(self, name: str, kg: float) -> "Trip":
        """Return the trip with a new weight for this order, on the route and on board."""
        (assignment := Assignment()).CopyFrom(self.assignment)
        visits = list(self.visits)
        for index, visit in enumerate(visits):
            if visit.is_order and visit.id == name:
                assignment.stops[index].weight_kg = kg
                visits[index] = visit._replace(weight_kg=kg)
        carried_back = tuple((n, kg if n == name else old) for n, old in self.carried_back)
        trip = replace(self, assignment=assignment, visits=tuple(visits), carried_back=carried_back)
        return trip if self.load_overrides.get(name) is None else trip.with_load_override(name, kg)

    @property
    def last_kind(self) -> wire.EventKind.ValueType:
        """The kind of the last event. A trip that has not begun counts as finished at stop 0."""
        return self.events[-1].kind if self.events else wire.EVENT_KIND_FINISHED

    @cached_property
    def is_driving(self) -> bool:
        return self.last_kind == wire.EVENT_KIND_DEPARTED

    @cached_property
    def index(self) -> int:
        """The number of the stop that the vehicle is at, or driving to."""
        return self.events[-1].stop_index + self.is_driving if self.events else 0

    @property
    def is_over(self) -> bool:
        return self.finished == len(self.visits)

    @property
    def finished(self) -> int:
        """How many stops lie behind it, their work done."""
        return self.index + (self.last_kind == wire.EVENT_KIND_FINISHED)

    @cached_property
    def reached(self) -> int:
        """How many stops it has arrived at."""
        return self.index + (not self.is_driving)

    def labels(self) -> list[str]:
        """Return a name for each stop that tells an order from a station or depot of its id."""
        return stop_labels((kind_name(visit.kind), visit.id) for visit in self.visits)

    def orders_from(self, index: int) -> list[str]:
        """Return the ids of the orders at stop `index` and at the stops after it."""
        return [visit.id for visit in self.visits[index:] if visit.is_order]

    def share_to_go(self, place: XY, expected: float) -> float:
        """Return the share of the present leg that is left from this place.

        `expected` is about the share to expect, for a leg that passes the place more than once.
        """
        return self.visits[self.index].way.share_to_go(place, expected)

    def on_board(self, stops_finished: int) -> list[tuple[str, float]]:
        """Return the parcels and their kg after so many stops, if those still to come go well."""
        failed = {e.stop_index for e in self.events if e.outcome == wire.OUTCOME_FAILED}
        parcels = [
            (visit.id, visit.weight_kg)
            for index, visit in enumerate(self.visits)
            if visit.is_order
            and (visit.kind == STOP_KIND_PICKUP) == (index < stops_finished and index not in failed)
        ] + list(self.carried_back)
        if not self.load_overrides:
            return parcels
        overrides = [(name, kg) for name, kg in self.load_overrides.items() if kg is not None]
        return [parcel for parcel in parcels if parcel[0] not in self.load_overrides] + overrides

    def load_kg(self, stops_finished: int) -> float:
        return sum(kg for _, kg in self.on_board(stops_finished))
