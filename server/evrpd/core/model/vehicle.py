"""One vehicle as the centre knows it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import wraps
from typing import Concatenate, ParamSpec

from evrp_model.depot_turns import DepotTurn, range_after
from evrp_model.plan import Route
from evrp_model.scenario import VehicleType
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.values import XY, Timebase, set_curve
from evrpd.core.model.consumption import BLIND_KM, RESOLUTION_KM, ConsumptionEstimate
from evrpd.core.model.guard_memory import GuardMemory, RouteProblem
from evrpd.core.model.hours import Hours
from evrpd.core.model.link import Link
from evrpd.core.model.tracking import Fix, Tracking
from evrpd.core.model.trip import Trip

CHARGING_MIN = 30.0  # A vehicle at the depot that gains no range in this time is not charging.

Arguments = ParamSpec("Arguments")


@dataclass(slots=True, kw_only=True)
class Readings:
    """What a vehicle's reports say.

    Reports are too many to journal one by one, so these fields are written whenever another field
    of the vehicle's record is.
    """

    fix: Fix  # At the depot with the scenario's range, until it reports.
    estimate: ConsumptionEstimate = field(default_factory=ConsumptionEstimate)
    has_reported: bool = False
    is_range_known: bool = False  # It has told its range, on this day or an earlier one.
    reports_set_aside: int = 0


@dataclass(slots=True, kw_only=True)
class VehicleRecord(Readings):
    """What is journalled of a vehicle. A field that is added here is journalled too."""

    stranded: bool = False
    down_min: float | None = None  # When its breakdown was reported.
    trip: Trip | None = None
    offer: Trip | None = None  # Sent and not yet answered. There is one at a time.
    booked: tuple[Route, ...] = ()  # Trips of the morning plan that it has yet to be sent.
    version: int = 0  # The last that it accepted.
    versions_sent: int = 0
    outdated_version: int = 0  # This and earlier ones lack a correction of one of their orders.
    last_event: int = 0
    trips_finished: int = 0
    ready_min: float = 0.0  # The end of its turnaround at the depot.
    route_changes: int = 0
    turns: int = 0
    reorders: int = 0
    hours: Hours = field(default_factory=Hours)
    is_withdrawn: bool = False  # A dispatcher has taken it out of service.
    pause_min: float | None = None  # It may not drive until then.
    cancelled_pause_end_min: float | None = None  # The end of a pause that was cut short.
    recalls: int = 0  # How often it was made to forget its trip, and start afresh at the depot.
    repaired: tuple[float, ...] = ()  # The times of the breakdowns that it is back from.
    accepted_problems: frozenset[RouteProblem] = frozenset()  # A solve has left them as they are.
    depot_turns: tuple[DepotTurn, ...] = ()  # Those of the whole day, as it was told them.
    withdrawn_turns: tuple[DepotTurn, ...] = ()  # It took these if it missed their withdrawal.


def _journalled(
    change: Callable[Concatenate["Vehicle", Arguments], None],
) -> Callable[Concatenate["Vehicle", Arguments], None]:
    """Decorate a method that changes the vehicle's record, so that the fleet hears of it."""

    @wraps(change)
    def method(vehicle: "Vehicle", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        change(vehicle, *args, **kwargs)
        vehicle.on_change(vehicle)

    return method


@dataclass(slots=True, kw_only=True)
class Vehicle(VehicleRecord):
    """A vehicle's record, and what the running daemon knows besides. Only its methods change it."""

    id: str
    kind: VehicleType
    on_change: Callable[["Vehicle"], None] = field(repr=False, compare=False)
    link: Link
    tracking: Tracking = field(default_factory=Tracking)
    guard: GuardMemory = field(default_factory=GuardMemory)

    @property
    def consumption(self) -> float:
        """The km of range that it uses for each planned km."""
        return self.estimate.consumption

    @property
    def is_out_of_action(self) -> bool:
        """Whether it is stranded or has broken down."""
        return self.stranded or self.down_min is not None

    @property
    def is_in_service(self) -> bool:
        """Whether it is neither out of action nor taken out of service by a dispatcher."""
        return not (self.is_withdrawn or self.is_out_of_action)

    @property
    def has_work(self) -> bool:
        """Whether it is in action and has a trip, an unanswered offer or a booked trip."""
        return not self.is_out_of_action and bool(self.trip or self.offer or self.booked)

    @property
    def can_be_asked(self) -> bool:
        """Whether it may be sent an assignment now."""
        is_willing = not (self.link.refuses_all or self.is_out_of_action)
        return self.link.is_in_contact and self.offer is None and is_willing

    @property
    def has_outdated_route(self) -> bool:
        """Whether its trip lacks a correction of one of its orders."""
        return self.trip is not None and self.version <= self.outdated_version

    @property
    def newest_trip(self) -> Trip | None:
        """Its trip as it will be once it accepts its offer, if it has one."""
        return self.offer.going_on_from(self.trip) if self.offer else self.trip

    @property
    def is_at_depot(self) -> bool:
        """Whether it is in action, and has not set out on a trip."""
        return not (self.is_out_of_action or (self.trip and self.trip.events))

    def range_at(self, at_min: float) -> float:
        """Return its last known range, with what its turns at the depot add by this time."""
        turns = self.depot_turns if self.depot_turns and self.is_at_depot else ()
        return range_after(turns, self.fix.range_km, self.fix.at_min, at_min)

    def free_from(self, at_min: float) -> float:
        """Return the first time from `at_min` on at which it is not paused."""
        return at_min if self.pause_min is None else max(at_min, self.pause_min)

    def is_charging_at_home(self, now_min: float) -> bool:
        """Whether it is not yet full, and has lately come home or gained range at the depot."""
        is_low = self.fix.range_km < self.kind.range_km - RESOLUTION_KM
        gain = self.tracking.last_range_gain
        is_gaining = gain is not None and now_min < gain.at_min + CHARGING_MIN
        return is_low and is_gaining and self.link.is_in_contact and not self.is_out_of_action

    def to_wire(self) -> wire.Vehicle:
        return wire.Vehicle(
            id=self.id,
            capacity_kg=self.kind.capacity_kg,
            full_range_km=self.kind.range_km,
            battery_kwh=self.kind.battery_kwh or 0.0,
            mass_kg=self.kind.mass_kg or 0.0,
            capacity_l=self.kind.capacity_l or 0.0,
            skills=self.kind.skills,
        )

    def depot_turns_to_wire(self, time: Timebase, now_min: float) -> wire.DepotCharging:
        """Return the turns at the depot that have not ended."""
        message = wire.DepotCharging()
        for turn in (turn for turn in self.depot_turns if turn.unplug_min > now_min):
            times = {"plug_at": time.stamp(turn.plug_min), "unplug_at": time.stamp(turn.unplug_min)}
            entry = message.turns.add(charger_id=turn.charger, plug=turn.plug, **times)
            entry.charge.to_range_km = turn.to_km
            set_curve(entry.charge, turn.curve)
        return message

    # Reports

    def believe(self, fix: Fix, estimate: ConsumptionEstimate, now_min: float) -> None:
        """Take what a report says. A new consumption is journalled, and makes a check due."""
        has_changed = estimate.consumption != self.estimate.consumption
        self.fix, self.estimate, self.has_reported = fix, estimate, True
        self.is_range_known = True
        self.tracking.note_believed(fix, now_min, is_at_depot=self.is_at_depot)
        if has_changed:
            self.guard.make_check_due()
            self.on_change(self)

    def set_report_aside(self) -> None:
        """Count a report that was not believed."""
        self.reports_set_aside += 1

    def set_range(self, range_km: float, now_min: float) -> None:
        """Take the range that it has now at the depot, so that no past turn is added to it.

        If this is the first that it tells, nothing shows that it has taken those turns.
        """
        if self.depot_turns and not self.is_range_known:
            later = (turn for turn in self.depot_turns if turn.unplug_min > now_min)
            self.set_depot_turns(
                turn._replace(plug_min=max(turn.plug_min, now_min), from_km=range_km)
                for turn in later
            )
        at_min = max(self.fix.at_min, now_min) if self.depot_turns else self.fix.at_min
        self.fix, self.is_range_known = self.fix._replace(at_min=at_min, range_km=range_km), True

    @_journalled
    def set_depot_turns(self, turns: Iterable[DepotTurn]) -> None:
        self.depot_turns = tuple(turns)

    @_journalled
    def note_turns_withdrawn(self, before: Iterable[DepotTurn], from_min: float) -> None:
        """Remember the turns that it had until the message that changes them from this time on."""
        past = [turn for turn in self.withdrawn_turns if turn.plug_min < from_min]
        now = (t for t in before if t.unplug_min > from_min and t not in self.depot_turns)
        self.withdrawn_turns = (*past, *now)

    def take_as_charged(self, range_km: float) -> None:
        """Assume this range after a charge that the vehicle reports but its display does not."""
        self.estimate = self.estimate._replace(still_km=max(self.estimate.still_km, 2 * BLIND_KM))
        self.fix = self.fix._replace(range_km=range_km, is_estimated=True)

    @_journalled
    def relocate(self, place: XY) -> None:
        """Move its fix to this place, without a report."""
        self.fix = self.fix._replace(place=place, to_go=1.0)

    # Assignments

    @_journalled
    def book(self, routes: Iterable[Route]) -> None:
        """Replace the trips that it has yet to be sent."""
        self.booked = tuple(routes)

    @_journalled
    def make_offer(self, offer: Trip, now_min: float) -> None:
        """Note that it has been sent this assignment, and owes an answer."""
        self.offer, self.versions_sent = offer, offer.assignment.version
        self.link.await_answer(now_min)

    @_journalled
    def accept_offer(self) -> None:
        """Make the offer its trip, which goes on from the one that it was driving."""
        assert self.offer is not None
        self.trip = self.offer.going_on_from(self.trip)
        self.offer, self.version = None, self.trip.assignment.version
        self.link.forget_refusals()

    @_journalled
    def refuse_offer(self) -> None:
        self.offer = None
        self.link.count_refusal()

    @_journalled
    def count_route_change(self, *, is_turn: bool, is_reorder: bool) -> None:
        self.route_changes += 1
        self.reorders += is_reorder
        self.turns += is_turn

    def set_accepted_problems(self, problems: frozenset[RouteProblem]) -> None:
        if problems != self.accepted_problems:
            self._store_problems(problems)

    @_journalled
    def _store_problems(self, problems: frozenset[RouteProblem]) -> None:
        self.accepted_problems = problems

    # The trip

    @_journalled
    def count_event(self, number: int) -> None:
        """Count an event that is no step of the trip."""
        self.last_event = number

    @_journalled
    def advance_trip(self, event: wire.Event) -> None:
        """Add the vehicle's next event to its trip."""
        assert self.trip is not None
        self.trip, self.last_event = self.trip.after(event), event.number
        self.stranded = event.kind == wire.EVENT_KIND_STRANDED

    @_journalled
    def set_hours(self, hours: Hours) -> None:
        self.hours = hours

    @_journalled
    def override_load(self, name: str, kg: float | None) -> None:
        """Record that a parcel is on board with this weight or, with None, that it is not."""
        assert self.trip is not None
        self.trip = self.trip.with_load_override(name, kg)

    @_journalled
    def drop_load_override(self, name: str) -> None:
        assert self.trip is not None
        self.trip = self.trip.without_load_override(name)

    @_journalled
    def take_on_board(self, parcels: Mapping[str, float], deliveries: Iterable[str]) -> None:
        """Add parcels to its load. The `deliveries` among them are to join its route."""
        assert self.trip is not None
        self.trip = self.trip.with_parcels(parcels, deliveries)

    @_journalled
    def reweigh(self, name: str, kg: float) -> None:
        self.trip = self.trip and self.trip.reweighed(name, kg)
        self.offer = self.offer and self.offer.reweighed(name, kg)

    @_journalled
    def outdate_route(self) -> None:
        """Note that what it has been sent lacks a correction of one of its orders."""
        self.outdated_version = self.versions_sent

    @_journalled
    def deliver_after_all(self, name: str) -> None:
        """Have a delivery that it carries join its route again, if that has lost it."""
        self.trip = self.trip and self.trip.delivering(name)

    @_journalled
    def forget_order(self, name: str) -> None:
        """Forget an order that is neither on board nor among the stops ahead."""
        self.trip = self.trip and self.trip.forgetting(name)

    @_journalled
    def come_home(self, back_min: float, ready_min: float) -> None:
        """End its trip. An unanswered offer was for that trip, so it can only be refused."""
        self.trip = self.offer = None
        self.trips_finished += 1
        self.hours = self.hours._replace(back_min=back_min)
        self.ready_min, self.accepted_problems = ready_min, frozenset()
        self.link.forget_refusals()
        self.tracking.await_gain(self.fix)

    @_journalled
    def recall(self) -> None:
        """Drop its trip and its link. Its next welcome makes it start afresh at the depot."""
        self.trips_finished += bool(self.trip and self.trip.events)
        self.trip = self.offer = None
        self.recalls, self.accepted_problems = self.recalls + 1, frozenset()
        self.link.hang_up()

    # Availability

    @_journalled
    def pause_until(self, until_min: float | None, now_min: float) -> None:
        """Set the end of its pause. None ends the pause now."""
        if self.pause_min is not None and self.pause_min > (until_min or now_min):
            self.cancelled_pause_end_min = self.pause_min
        elif until_min == self.cancelled_pause_end_min:
            self.cancelled_pause_end_min = None
        self.pause_min = until_min

    @_journalled
    def set_withdrawn(self, is_withdrawn: bool) -> None:
        self.is_withdrawn = is_withdrawn

    @_journalled
    def break_down(self, at_min: float) -> None:
        self.down_min = at_min

    @_journalled
    def repair(self, at_min: float, depot: XY, turnaround_min: float, range_km: float) -> None:
        """Put a vehicle that was out of action back at the depot, with this range."""
        if self.down_min is not None:
            self.repaired += (self.down_min,)
        self.down_min, self.stranded, self.pause_min = None, False, None
        self.fix, self.has_reported = Fix(at_min, depot, range_km), False
        self.tracking.await_gain(None)
        self.hours = self.hours._replace(back_min=at_min)
        self.estimate, self.ready_min = self.estimate.learned(), at_min + turnaround_min

    # From one day, or one run of the daemon, to the next

    @_journalled
    def go_on_from(
        self, old: "Vehicle", shift_min: float, now_min: float, *, is_same_map: bool
    ) -> None:
        """Take over from the day before what was learned of it, and whether it may work.

        `shift_min` turns that day's times into this one's.
        """
        self.estimate, self.is_withdrawn = old.estimate.learned(), old.is_withdrawn
        if old.pause_min is not None and old.pause_min + shift_min > now_min:
            self.pause_min = old.pause_min + shift_min
        if old.is_out_of_action and is_same_map:
            self.stranded, self.has_reported = old.stranded, old.has_reported
            self.is_range_known = old.is_range_known
            self.down_min = None if old.down_min is None else old.down_min + shift_min
            range_km = min(old.fix.range_km, self.kind.range_km)
            self.fix = old.fix._replace(at_min=old.fix.at_min + shift_min, range_km=range_km)

    @_journalled
    def keep_charge_of(self, old: "Vehicle", shift_min: float, now_min: float) -> None:
        """Take over from the day before its range, and the turn at the depot that it is on."""
        range_km = min(old.range_at(now_min - shift_min), self.kind.range_km)
        self.fix = self.fix._replace(at_min=now_min, range_km=range_km)
        self.is_range_known = True
        self.depot_turns = tuple(
            turn._replace(
                plug_min=turn.plug_min + shift_min, unplug_min=turn.unplug_min + shift_min
            )
            for turn in old.depot_turns
            if turn.plug_min <= now_min - shift_min < turn.unplug_min
        )

    @_journalled
    def restore(self, record: VehicleRecord) -> None:
        """Take every journalled field from the record."""
        for entry in fields(VehicleRecord):
            setattr(self, entry.name, getattr(record, entry.name))
        self.tracking.heard_min = self.fix.at_min
