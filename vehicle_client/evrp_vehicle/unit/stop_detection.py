"""Turns where a real van goes and stands into the events of its trip.

The protocol wants every stop in order, and a driver does as they see fit. So an event waits for
evidence, and an order counts as done only if the van has stood at it, or the driver says so.
"""

import math
from dataclasses import replace

from evrp_model.timing import stop_done_min
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_DEPOT, STOP_KIND_WAYPOINT, Stop
from evrp_proto.values import UNIX, duration_min, xy
from evrp_vehicle.rules import Phase, Van, is_order, is_station, with_event, with_leg_path
from evrp_vehicle.unit.battery import GAIN_KM, Battery
from evrp_vehicle.unit.motion import DRIFT_KM, PositionSample
from evrp_vehicle.unit.observation import Observation
from evrp_vehicle.unit.stop_proximity import ArrivalThresholds, Proximity, km_between
from evrp_vehicle.unit.waypoint_detection import WAITING_KM, WaypointDetector

EARLY_MIN = 5.0  # A customer takes a van that comes so long before the window.
TRIED_S = 300.0  # A station that gives nothing in this time has failed.
STRANDED_S = 600.0  # A van that stands so long on the way, with a reading of 0 km, is stranded.
GIVEN_UP_S = 1_800.0  # A van that stands so long at the depot has given up the orders left.
GRACE_S = 60.0  # For so long after pulling away, a driver may still say that the stop failed.
HEAD_START_MIN = 120.0  # A van that leaves the depot earlier than this is being taken home.
OUTWARD_KM = 1.0  # A van that gets so much further from the depot is not coming to work.


class StopDetector:
    """Follows one trip, and adds an event to the van for each arrival, finish and departure.

    It may start in the middle of the trip, with a van that a welcome has restored.
    """

    def __init__(
        self, van: Van, thresholds: ArrivalThresholds, battery: Battery, now_min: float
    ) -> None:
        self.thresholds = thresholds
        self.proximity: Proximity | None = None  # of the latest sample
        self.marks: dict[str, bool] = {}  # For each order that the driver marked: is it done?
        self._van, self._battery = van, battery
        self._awaits_driver = False
        self._served: set[str] = set()  # Orders that it has stood at, reported or not.
        self._passed: set[str] = set()  # Orders whose door it has come by in their turn.
        self._parked: Observation | None = None  # When it last stood at the present stop.
        self._last_stay: Observation | None = None  # When it last stood at any stop.
        self._used_stand = -1  # The number of the stand that already belongs to a stop.
        self._gone_s = 0.0  # The time since it left an order that it has yet to report.
        self._out_of_turn_index = 0  # The last stop that it served out of turn.
        self._waypoint = WaypointDetector()
        self._closest_to_depot_km = math.inf  # before it sets out
        self._was_at_depot = self._has_left_depot = van.stop_index > 1
        if van.phase is Phase.WORKING and _can_be_served(van.stop, now_min):
            self._served.add(van.stop.id)

    def follow(self, van: Van, sample: PositionSample, *, awaits_driver: bool = False) -> Van:
        """The van, with the events that this sample shows.

        The centre lets no stop fail once it is done. So with `awaits_driver`, an order of which
        the driver says nothing is reported only when the van has gone.
        """
        self._van, self._awaits_driver = van, awaits_driver
        self.proximity = Proximity(sample, van.projection, self.thresholds)
        is_gone = van.phase is Phase.WORKING and is_order(van.stop) and self.has_left(van)
        self._gone_s = self._gone_s + min(sample.step_s, GRACE_S / 4) if is_gone else 0.0
        is_at_depot = not self._here.is_away_from(van.stops[0])
        self._has_left_depot |= self._was_at_depot and not is_at_depot
        self._was_at_depot |= is_at_depot
        is_stopped = van.phase in (Phase.WORKING, Phase.READY)
        if is_stopped and is_station(van.stop) and self._is_staying():
            if van.stop.charge.to_range_km and sample.at_min >= UNIX.minutes(van.stop.earliest):
                self._battery.charge(van.stop, sample.step_s)
            else:
                self._battery.wait_for_plug()
        while True:  # One sample may show several events.
            number = self._van.last_event
            match self._van.phase:
                case Phase.DRIVING:
                    self._detect_arrival()
                case Phase.WORKING:
                    self._detect_finish()
                case Phase.READY:
                    self._detect_departure()
            if self._van.last_event == number:
                return self._van

    def has_left(self, van: Van) -> bool:
        """Whether it is well away from its stop, or now stands at a next stop that is close by."""
        here, sample = self._here, self._sample
        slack_km = min(DRIFT_KM, self.thresholds.near_km)
        if self._parked and van.projection.km(self._parked.place, sample.place) <= slack_km:
            return False
        following = van.stops[van.stop_index + 1]
        is_nearer = here.km_to(following) < here.km_to(van.stop) - DRIFT_KM / 2
        is_held = UNIX.minutes(van.stop.hold_until) > sample.at_min
        if is_held and van.stop.kind == STOP_KIND_WAYPOINT:  # It looks for a place to wait.
            is_away = here.km_to(van.stop) > max(WAITING_KM, self.thresholds.radius_km)
        else:
            is_away = here.is_away_from(van.stop)
        return is_away or (is_nearer and here.stands_at(following))

    def _detect_arrival(self) -> None:
        van, here, battery = self._van, self._here, self._battery
        stop = van.stop
        if stop.kind == STOP_KIND_WAYPOINT and self._waypoint.has_reached(van, here):
            self._arrive(self._now())
        elif here.stands_at(stop) and not self._is_still_at_previous_stop():
            self._arrive(self._start_of_stand())
        elif self._is_marked(stop) and not here.is_away_from(stop):
            self._arrive(self._now())
        elif is_order(stop) and stop.id in self._served and here.is_away_from(stop):
            stay, place = self._last_stay, xy(stop.position, van.projection)
            was_there = stay and van.projection.km(stay.place, place) <= self.thresholds.radius_km
            self._skip_to(van.stop_index + 1, stay if was_there else None)
        elif not (battery.is_estimated or battery.km) and self._sample.stood_s >= STRANDED_S:
            self._add_event(wire.EVENT_KIND_STRANDED, self._now(), Phase.STRANDED)
        else:
            self._detect_later_stop()

    def _detect_finish(self) -> None:
        van, stop = self._van, self._van.stop
        if stop.kind in (STOP_KIND_DEPOT, STOP_KIND_WAYPOINT) or stop.is_called_off:
            self._finish(self._now())
        elif self._is_marked(stop):
            self._note_stay()
            self._finish(self._end_of_stay() if self.has_left(van) else self._now())
        elif self._awaits_driver and is_order(stop) and not self._is_grace_over():
            self._note_stay()
        elif not self.has_left(van):
            self._note_stay()
            earliest_min, service_min = UNIX.minutes(stop.earliest), duration_min(stop.service)
            is_due = self._sample.at_min >= stop_done_min(van.since_min, earliest_min, service_min)
            is_charged = self._battery.km > stop.charge.to_range_km - GAIN_KM
            if is_due and is_charged and self._is_staying():
                self._finish(self._now())
        elif is_station(stop) or stop.id in self._served:
            self._finish(self._end_of_stay())
        else:  # It came before the window, and may come back.
            self._detect_later_stop()

    def _detect_departure(self) -> None:
        van = self._van
        stop, following = van.stop, van.stops[van.stop_index + 1]
        may_leave = self._sample.at_min >= UNIX.minutes(stop.hold_until)
        if self.has_left(van):
            if van.stop_index or self._has_set_out(may_leave):
                self._depart(self._end_of_stay())
            return
        self._note_stay()
        is_turning = stop.kind == STOP_KIND_WAYPOINT and self._sample.stood_s == 0
        is_at_next = self._share_a_place(stop, following) and self._is_staying()
        if may_leave and (is_turning or is_at_next):
            self._depart(self._now())

    def _has_set_out(self, may_leave: bool) -> bool:
        """Whether a van that is away from the depot has begun its trip.

        It may instead be on its way to the driver's home, or from there to work.
        """
        depot = self._van.stop
        if self._sample.since_min < UNIX.minutes(depot.hold_until) - HEAD_START_MIN:
            self._was_at_depot = self._has_left_depot = False
            self._parked, self._closest_to_depot_km = None, math.inf
            return False
        km = self._here.km_to(depot)
        self._closest_to_depot_km = min(self._closest_to_depot_km, km)
        if self._was_at_depot or (may_leave and km > self._closest_to_depot_km + OUTWARD_KM):
            return True
        if not any(map(self._stands_at_other, self._van.stops[1:-1])):
            return False
        self._parked = self._start_of_stand()
        return True

    def _detect_later_stop(self) -> None:
        """See if the van stands at a later stop, and decide what became of those before it."""
        sample, stops, first = self._sample, self._van.stops, self._van.stop_index
        in_turn = self._next_in_turn()
        if sample.stand_number == self._used_stand or sample.stood_s < self.thresholds.dwell_s:
            return
        later = range(first + 1, len(stops))
        index = next((i for i in later if self._stands_at_other(stops[i])), None)
        if index is None:
            return
        has_skipped = any(
            is_order(stop) and stop.id not in self._served and stop.id not in self.marks
            for stop in stops[first:index]
        )
        long_dwell_s = self.thresholds.long_dwell_s
        if stops[index].kind == STOP_KIND_DEPOT:
            is_over = sample.stood_s >= (GIVEN_UP_S if has_skipped else long_dwell_s)
            due_min = UNIX.minutes(stops[0].hold_until) + GIVEN_UP_S / 60
            is_back_early = has_skipped and sample.at_min < due_min and not self._served
            if self._has_left_depot and is_over and not is_back_early:
                self._skip_to(index)
        elif not has_skipped:
            self._skip_to(index)
        elif (index == in_turn or sample.stood_s >= long_dwell_s) and is_order(stops[index]):
            if first < self._out_of_turn_index < index:  # Two stops on, it is not coming back.
                self._skip_to(index)
            else:
                self._out_of_turn_index, self._used_stand = index, sample.stand_number
                self._serve_from(index)

    def _next_in_turn(self) -> int:
        """The index of the first stop that the van has neither served nor driven past."""
        stops, index = self._van.stops, self._van.stop_index
        while is_order(stop := stops[index]):
            km = self._here.km_to(stop)
            if km <= self.thresholds.near_km:
                self._passed.add(stop.id)
            if stop.id not in self._passed or km <= self.thresholds.near_km:
                break
            index += 1
        return index

    def _note_stay(self) -> None:
        """If the van stands at its stop, note that, and serve the orders that are within a walk."""
        van = self._van
        if not self._is_staying():
            return
        self._parked = self._last_stay = self._now()
        self._used_stand = self._sample.stand_number
        if is_order(van.stop):
            self._serve_from(van.stop_index)
        elif is_station(van.stop):
            self._serve_from(van.stop_index + 1)

    def _serve_from(self, index: int) -> None:
        """Count as served the consecutive orders, from this stop on, at which the van stands."""
        for stop in self._van.stops[index:]:
            if not (is_order(stop) and self._here.stands_at(stop)):
                break
            if _can_be_served(stop, self._sample.at_min):
                self._served.add(stop.id)

    def _skip_to(self, index: int, when: Observation | None = None) -> None:
        """Report the stops before this one as they were: served, missed or driven past."""
        when = when or self._start_of_stand()
        while self._van.stop_index < index:
            if self._van.phase is Phase.DRIVING:
                self._battery.arrive(when.range_km, 0.0)
                self._add_event(wire.EVENT_KIND_ARRIVED, when, Phase.WORKING)
            self._finish(when)
            self._depart(when)

    def _arrive(self, when: Observation) -> None:
        is_new_stand = self._sample.stand_number != self._used_stand
        self._battery.arrive(when.range_km, self._sample.stood_s if is_new_stand else 0.0)
        self._add_event(wire.EVENT_KIND_ARRIVED, when, Phase.WORKING)
        self._parked = self._now()

    def _finish(self, when: Observation) -> None:
        van, battery, phase, is_done = self._van, self._battery, Phase.READY, True
        if is_order(van.stop):
            is_done = self.marks.get(van.stop.id, van.stop.id in self._served)
        elif is_station(van.stop):
            is_done = not battery.has_charge_failed(van.stop, TRIED_S)
            # A range without a gain goes as an estimate. The centre would take such a reading for
            # a broken display, and the van for full.
            is_unsure = is_done and not battery.has_gained
            when = when._replace(is_estimated=when.is_estimated or is_unsure)
        elif van.stop.kind == STOP_KIND_DEPOT:
            if battery.is_estimated and van.depot_turns is None:
                battery.set_estimate(van.full_range_km)
            phase, when = Phase.PARKED, self._now()
        outcome = wire.OUTCOME_DONE if is_done else wire.OUTCOME_FAILED
        self._add_event(wire.EVENT_KIND_FINISHED, when, phase, outcome)
        if phase is Phase.PARKED:
            self._van = replace(self._van, assignment=None)

    def _depart(self, when: Observation) -> None:
        self._add_event(wire.EVENT_KIND_DEPARTED, when, Phase.DRIVING)
        self._van = with_leg_path(replace(self._van, stop_index=self._van.stop_index + 1))
        self._parked, self._waypoint, self._gone_s = None, WaypointDetector(), 0.0

    def _add_event(
        self,
        kind: wire.EventKind.ValueType,
        when: Observation,
        phase: Phase,
        outcome: wire.Outcome.ValueType = wire.OUTCOME_UNSPECIFIED,
    ) -> None:
        when = when._replace(at_min=max(when.at_min, self._van.since_min))
        van = replace(self._van, phase=phase, place=when.place, range_km=when.range_km)
        self._van = with_event(van, kind, van.stop_index, when.to_wire(van), when.at_min, outcome)

    def _is_grace_over(self) -> bool:
        """Whether it is too late for the driver to say that the stop just left has failed."""
        later = self._van.stops[self._van.stop_index + 1 :]
        has_stopped_again = self._gone_s > 0 and any(map(self._stands_at_other, later))
        return self._gone_s >= GRACE_S or has_stopped_again

    def _is_marked(self, stop: Stop) -> bool:
        return is_order(stop) and stop.id in self.marks

    def _is_staying(self) -> bool:
        return self._sample.stood_s >= self.thresholds.dwell_s and not self.has_left(self._van)

    def _is_still_at_previous_stop(self) -> bool:
        """Whether it has not moved since the stop before, and that is at another place."""
        previous = self._van.stops[self._van.stop_index - 1]
        has_moved = self._sample.stand_number != self._used_stand
        return not has_moved and not self._share_a_place(previous, self._van.stop)

    def _stands_at_other(self, stop: Stop) -> bool:
        """Whether it stands at this stop, and is nearer to it than to the one that is due."""
        here = self._here
        is_there = stop.kind != STOP_KIND_WAYPOINT and here.stands_at(stop)
        return is_there and here.km_to(stop) < here.km_to(self._van.stop)

    def _share_a_place(self, one: Stop, other: Stop) -> bool:
        return km_between(one, other, self._van.projection) <= self.thresholds.near_km

    @property
    def _here(self) -> Proximity:
        assert self.proximity is not None
        return self.proximity

    @property
    def _sample(self) -> PositionSample:
        return self._here.sample

    def _now(self) -> Observation:
        sample, battery = self._sample, self._battery
        return Observation(sample.at_min, sample.place, battery.km, battery.is_estimated)

    def _start_of_stand(self) -> Observation:
        return self._now()._replace(at_min=self._sample.since_min)

    def _end_of_stay(self) -> Observation:
        """The van as it last stood at its stop, but with the present range if that is higher.

        A charge may show only once the van is switched on.
        """
        now = self._now()
        if self._parked is None:
            return now
        is_higher = now.range_km > self._parked.range_km
        return now._replace(at_min=self._parked.at_min) if is_higher else self._parked


def _can_be_served(stop: Stop, now_min: float) -> bool:
    """Whether the stop is an order whose window is open, or about to open."""
    return is_order(stop) and now_min >= UNIX.minutes(stop.earliest) - EARLY_MIN
