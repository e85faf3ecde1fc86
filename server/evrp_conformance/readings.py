"""Judges the time, the place and the range in what a van sends."""

import math
import time
from collections.abc import Callable

from evrp_conformance.course import BATTERY_KWH, FULL_KM, START_KM
from evrp_conformance.day import Bench
from evrp_conformance.verdicts import Verdicts
from evrp_proto.describe import place_text, report_text, time_text
from evrp_proto.likely_causes import place_cause, range_cause, time_cause
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.v1.vehicle_pb2 import Hello
from evrp_proto.values import UNIX, XY, coordinates, lies_on, xy
from evrpd.core.monitoring.telemetry import FULLEST

NEAR_KM = 0.3
LEAST_DRIVE_KM = 10.0  # A display of whole km shows its unit only over so long a drive.
LEAST_USE, MOST_USE = 0.75, 1.45  # km of range for each km
LONGEST_STEP_KM = 2.0  # Two reports that lie further apart do not show how the van drove.
PERCENT_KM = FULL_KM / 100


def range_of(report: Telemetry | Hello) -> float | None:
    """The km of range in a report, whichever of the three fields gives it."""
    per_unit = {
        "range_km": 1.0,
        "battery_kwh": FULL_KM / BATTERY_KWH,
        "battery_percent": PERCENT_KM,
    }
    given = {field.name: value for field, value in report.ListFields()}
    return next((km * given[name] for name, km in per_unit.items() if name in given), None)


class Readings:
    """A wrong reading is fatal, since it would make most of the later checks fail too."""

    def __init__(self, bench: Bench, verdicts: Verdicts) -> None:
        self._bench, self._verdicts, self._start_min = bench, verdicts, bench.now_min
        self._use = {"events": (0.0, 0.0), "reports": (0.0, 0.0)}  # the km of range, and of way
        self._has_range = False

    @property
    def slack_min(self) -> float:
        """By how much the van's clock may differ from the centre's."""
        return 0.25 + self._bench.minutes_of(0.25)

    def judge_report(self, report: Telemetry) -> None:
        self._judge_time(report)
        course, before = self._bench.course, self._bench.day.last_report
        if (cause := self.wrong_place(report, course.km_off)) is not None:
            depot = place_text(self._bench.welcome().welcome.last_known.position)
            self._fail("telemetry.position", f"a route that passes {depot}", report, cause)
        elif self._km_off_its_leg(place := xy(report.position, course.ground)) > NEAR_KM:
            sent = f"a route on which it has come to stop {self._bench.day.next_step[1]}"
            self._fail("telemetry.position", sent, report, "The position is frozen, or lags.")
        else:
            self._verdicts.keep("telemetry.position")
            km = math.dist(place, xy(before.position, course.ground)) if before else 0.0
            if self.has_possible_range(report) and before and 0 < km < LONGEST_STEP_KM:
                self._judge_use("reports", before, report, km)

    def _km_off_its_leg(self, place: XY) -> float:
        """How far a place is from the van's present leg, the one before and the one after.

        Earlier versions' legs count too, as to drive those breaks another rule.
        """
        day = self._bench.day
        if not (day.events and day.is_on_trip):
            return 0.0
        index = day.next_step[1]
        near = (stop for a in day.accepted for stop in a.stops[max(1, index - 1) : index + 2])
        return min(self._bench.course.way_to(stop).km_off(place) for stop in near)

    def has_possible_range(self, reading: Telemetry | Hello) -> bool:
        km = range_of(reading)
        self._has_range |= km is not None
        if km is None or -1 <= km <= FULLEST * FULL_KM:
            return True
        cause = range_cause(km, START_KM, FULL_KM) or "No battery holds that."
        sent, received = f"full_range_km {FULL_KM:g}", f"a range of {km:g} km"
        self._verdicts.fail("telemetry.range", sent, received, cause, is_fatal=True)
        return False

    def _judge_time(self, report: Telemetry) -> None:
        at_min, now_min = UNIX.minutes(report.time), self._bench.now_min
        oldest_min = now_min - 1 - self._bench.minutes_of(2.5)
        sent = f"a clock that now reads {time_text(now_min)}"
        if oldest_min <= at_min <= now_min + self.slack_min:
            self._verdicts.keep("telemetry.time")
            if oldest_min > self._start_min + 1:
                self._verdicts.keep("clock.follow")
        elif not report.HasField("time"):
            self._fail("telemetry.time", sent, report, "Set the report's time.")
        elif cause := self.time_cause(at_min):
            self._fail("telemetry.time", sent, report, cause)
        elif self._start_min - self.slack_min <= at_min < now_min:
            cause = "The van's clock lags. It seems to ignore a Clock message, or its speed."
            self._fail("clock.follow", f"{sent}, at speed {self._bench.speed:g}", report, cause)
        else:
            self._fail("telemetry.time", sent, report, f"It is {at_min - now_min:+,.1f} min off.")

    def time_cause(self, at_min: float) -> str:
        slack_min = 1 + self._bench.minutes_of(2.5)
        return time_cause(at_min, self._bench.now_min, slack_min, time.time() / 60)

    def wrong_place(self, report: Telemetry, km_off: Callable[[XY], float]) -> str | None:
        """Why the report's position is not where `km_off` is small, or None if it is."""
        ground = self._bench.course.ground
        if not lies_on(report.position, ground):
            kind = "geographic" if ground.is_earth else "planar"
            return f"Give a {kind} position, as the Welcome's last_known has."
        if (km := km_off(xy(report.position, ground))) <= NEAR_KM:
            return None
        first, second = coordinates(report.position).values()
        cause = place_cause(
            (first, second),
            lambda given: km_off(ground.inward(*given)) <= NEAR_KM,
            is_earth=ground.is_earth,
        )
        return cause or (f"That is {km:,.1f} km off." if math.isfinite(km) else "That is no place.")

    def judge_leg(self, leaving: Telemetry, arriving: Telemetry, km: float) -> None:
        self._judge_use("events", leaving, arriving, km)
        if not self._has_range:
            self._verdicts.keep("telemetry.range", "The van gives none, so a centre estimates it.")

    def _judge_use(self, source: str, before: Telemetry, after: Telemetry, km: float) -> None:
        """Compare the range that the drive so far has taken with its length."""
        had_km, has_km = range_of(before), range_of(after)
        if had_km is None or has_km is None or (source == "reports" and has_km > had_km):
            return
        used_km, driven_km = self._use[source]
        self._use[source] = used_km, driven_km = used_km + had_km - has_km, driven_km + km
        if driven_km < LEAST_DRIVE_KM:
            return
        step_km = 1.0 if after.HasField("range_km") else PERCENT_KM
        if LEAST_USE * driven_km - step_km <= used_km <= MOST_USE * driven_km + step_km:
            self._verdicts.keep("telemetry.range")
            return
        cause = range_cause(used_km, driven_km, FULL_KM) if used_km else "The display seems frozen."
        received = f"{source} whose range fell by {used_km:.1f} over that"
        self._verdicts.fail(
            "telemetry.range", f"a drive of {driven_km:.1f} km", received, cause, is_fatal=True
        )

    def _fail(self, rule: str, sent: str, report: Telemetry, cause: str) -> None:
        self._verdicts.fail(rule, sent, f"Telemetry {report_text(report)}", cause, is_fatal=True)
