"""Judges each event of the van against the route that it has accepted, and counts it."""

import math
from functools import partial

from evrp_conformance.course import START_KM
from evrp_conformance.day import Bench
from evrp_conformance.readings import NEAR_KM, PERCENT_KM, Readings, range_of
from evrp_conformance.verdicts import Verdicts
from evrp_model.timing import charge_min, service_start_min
from evrp_proto.describe import describe, event_name, place_text, time_text
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import Stop
from evrp_proto.values import UNIX, curve_of, duration_min, xy

_ASIDES = wire.EVENT_KIND_MARKED, wire.EVENT_KIND_NO_PLUG_FREE  # They are no steps of a trip.
_OUTCOMES = wire.OUTCOME_DONE, wire.OUTCOME_FAILED
QUICKEST_SHARE = 0.8  # of a leg's duration
MOST_EXTRA_KM = 10.0  # that a van may charge past its target


class Events:
    def __init__(self, bench: Bench, verdicts: Verdicts, readings: Readings) -> None:
        self._bench, self._verdicts, self._readings = bench, verdicts, readings
        self._event = wire.Event()  # the one that is being judged

    def take(self, event: wire.Event) -> None:
        """Judge an event, and count it unless it breaks a rule that the run depends on."""
        day, self._event = self._bench.day, event
        if 0 < event.number <= day.last_event:  # It was resent.
            return
        is_next = event.number == day.last_event + 1
        cause = f"Number {day.last_event + 1} was due."
        if not self._judge("event.number", is_next, f"acks up to event {day.last_event}", cause):
            return
        if event.kind not in _ASIDES:
            if not (self._is_in_turn() and self._has_right_readings()):
                return
            self._judge_step(day.stops[event.stop_index])
            day.events.append(event)
        day.last_event = event.number

    def due_min(self) -> float:
        """When the next event is due, for a van that keeps to the route's times."""
        day = self._bench.day
        kind, index = day.next_step
        stop, last_min = day.stops[index], self._last_min
        if kind == wire.EVENT_KIND_DEPARTED:
            return max(last_min, UNIX.minutes(stop.hold_until))
        if kind == wire.EVENT_KIND_ARRIVED:
            return last_min + duration_min(stop.leg.duration)
        start_min = service_start_min(last_min, UNIX.minutes(stop.earliest))
        range_km = self._arrival_km()
        charging_min = charge_min(range_km, stop.charge.to_range_km, curve_of(stop.charge))
        return start_min + duration_min(stop.service) + charging_min

    @property
    def _last_min(self) -> float:
        day = self._bench.day
        return UNIX.minutes(day.events[-1].at.time) if day.events else day.accepted_min

    def _arrival_km(self) -> float:
        range_km = range_of(self._bench.day.events[-1].at)
        return START_KM if range_km is None else range_km

    def _is_in_turn(self) -> bool:
        day, event = self._bench.day, self._event
        if not day.is_on_trip and day.offer:
            sent = describe(wire.CentreMessage(assignment=day.offer))
            return self._judge("ack.first", False, sent, "Send the ack before the van acts.")
        if not day.is_on_trip:
            return self._judge("event.order", False, "no trip", "Wait for an assignment.")
        self._verdicts.keep("ack.first")
        kind, index = day.next_step
        cause = f"{event_name(kind)} with stop_index {index} was due."
        if event.kind == kind:
            cause += " Stops count from 0, and DEPARTED names the stop that is left."
        sent = describe(wire.CentreMessage(assignment=day.accepted[-1]))
        outcomes = _OUTCOMES if kind == wire.EVENT_KIND_FINISHED else (wire.OUTCOME_UNSPECIFIED,)
        is_next = (event.kind, event.stop_index) == (kind, index)
        return self._judge("event.order", is_next, sent, cause) and self._judge(
            "event.outcome",
            event.outcome in outcomes,
            sent,
            "Set OUTCOME_DONE or OUTCOME_FAILED with FINISHED, and only then.",
        )

    def _has_right_readings(self) -> bool:
        bench, event, readings = self._bench, self._event, self._readings
        at_min, index, ground = UNIX.minutes(event.at.time), event.stop_index, bench.course.ground
        oldest_min = self._last_min - (1e-6 if bench.day.events else readings.slack_min)
        sent = f"a clock that now reads {time_text(bench.now_min)}"
        cause = readings.time_cause(at_min) or f"The step before was at {time_text(oldest_min)}."
        is_timely = oldest_min <= at_min <= bench.now_min + readings.slack_min
        if not self._judge("event.time", is_timely, sent, cause):
            return False
        if not readings.has_possible_range(event.at):
            return False
        stop = bench.day.stops[index]
        sent = f"stop {index}, {stop.id or 'a waypoint'}, at {place_text(stop.position)}"
        wrong = readings.wrong_place(event.at, partial(math.dist, xy(stop.position, ground)))
        for older in (a for a in bench.day.accepted[:-1] if index < len(a.stops)):
            was = older.stops[index]
            if was.position != stop.position and event.kind == wire.EVENT_KIND_ARRIVED:
                km = math.dist(xy(was.position, ground), xy(event.at.position, ground))
                cause = f"That is {was.id}, where version {older.version} had this stop."
                if (not wrong or km <= NEAR_KM) and not self._judge(
                    "ack.follow", not wrong, sent, cause
                ):
                    return False
        return self._judge("event.place", not wrong, sent, wrong or "")

    def _judge_step(self, stop: Stop) -> None:
        event, last_min, slack_min = self._event, self._last_min, self._readings.slack_min
        at_min, due_min = UNIX.minutes(event.at.time), self.due_min()

        def judge(rule: str, from_min: float, until_min: float, field: str, cause: str) -> None:
            """Judge a wait. One that is too short to be told from none shows nothing."""
            if until_min - from_min > 2 * slack_min or at_min < until_min - slack_min:
                sent = f"stop {event.stop_index} with {field}, so until {time_text(until_min)}"
                self._judge(rule, at_min >= until_min - slack_min, sent, cause, is_fatal=False)

        if event.kind == wire.EVENT_KIND_DEPARTED:
            rule = "stop.break" if stop.HasField("driver_break") else "stop.hold"
            judge(rule, last_min, due_min, "hold_until", "Read it afresh just before leaving.")
        elif event.kind == wire.EVENT_KIND_ARRIVED:
            leg = f"a leg of {due_min - last_min:.1f} min, of which {QUICKEST_SHARE:.0%} must pass"
            soonest_min = last_min + QUICKEST_SHARE * (due_min - last_min)
            judge("drive.pace", last_min, soonest_min, leg, "It drove too fast.")
            self._readings.judge_leg(self._bench.day.events[-1].at, event.at, stop.leg.distance_km)
        elif stop.charge.to_range_km:
            self._judge_amount(stop.charge.to_range_km)
            wait_min = service_start_min(last_min, UNIX.minutes(stop.earliest)) - last_min
            plugged_min = last_min + wait_min + duration_min(stop.service)
            if wait_min > 2 * slack_min and abs(at_min - (due_min - wait_min)) <= slack_min:
                judge("stop.plug_turn", last_min, due_min, "earliest", "Its plug was not yet free.")
            else:
                judge("stop.plug_turn", last_min, last_min + wait_min, "earliest", "")
                judge("stop.charge", plugged_min, due_min, "a charge", "Each km takes min_per_km.")
        else:
            start_min = due_min - duration_min(stop.service)
            judge("stop.earliest", last_min, start_min, "earliest", "It did not wait for that.")
            if at_min >= start_min - slack_min:
                judge("stop.service", start_min, due_min, "service", "It starts at earliest.")

    def _judge_amount(self, to_km: float) -> None:
        range_km, cause = range_of(self._event.at), ""
        if self._event.outcome != wire.OUTCOME_DONE:
            cause = "A centre closes a station at which a charge has failed."
        elif range_km is not None and not -PERCENT_KM <= range_km - to_km <= MOST_EXTRA_KM:
            cause = f"It took too {'little' if range_km < to_km else 'much'}."
        if cause:
            self._judge("stop.charge", False, f"a charge to {to_km:.1f} km", cause, is_fatal=False)

    def _judge(
        self, rule: str, is_kept: bool, sent: str, cause: str, *, is_fatal: bool = True
    ) -> bool:
        if is_kept:
            self._verdicts.keep(rule)
        else:
            received = describe(wire.VehicleMessage(event=self._event))
            self._verdicts.fail(rule, sent, received, cause, is_fatal=is_fatal)
        return is_kept
