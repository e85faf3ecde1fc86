"""Judges the time, the place and the range in what a van sends."""

import math
import time
from collections.abc import Callable

from evrp_conformance.course import BATTERY_KWH, FULL_KM
from evrp_conformance.day import Bench
from evrp_conformance.verdicts import Verdicts
from evrp_proto.describe import place_text, report_text, time_text
from evrp_proto.likely_causes import place_cause, range_cause, time_cause
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.values import UNIX, XY, coordinates, lies_on, xy
from evrpd.core.monitoring.telemetry import FULLEST

NEAR_KM = 0.3
LEAST_DRIVE_KM = 8.0  # A display of whole km shows its unit only over so long a drive.
USE_TOLERANCE = 0.25  # The range may fall by so much more or less than the distance.
PERCENT_KM = FULL_KM / 100


def range_of(report: Telemetry) -> float | None:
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
        self._used_km = self._driven_km = 0.0

    @property
    def slack_min(self) -> float:
        """By how much the van's clock may differ from the centre's."""
        return 0.25 + self._bench.minutes_of(0.25)

    def judge_report(self, report: Telemetry) -> None:
        self._judge_time(report)
        course = self._bench.course
        if (cause := self.wrong_place(report, course.km_off)) is None:
            self._verdicts.keep("telemetry.position")
        else:
            depot = place_text(self._bench.welcome().welcome.last_known.position)
            self._fail("telemetry.position", f"a route that passes {depot}", report, cause)
        if not -1 <= (km := range_of(report) or 0.0) <= FULLEST * FULL_KM:
            cause = range_cause(
                km, range_of(self._bench.welcome().welcome.last_known) or 0, FULL_KM
            )
            self._fail("telemetry.range", f"full_range_km {FULL_KM:g}", report, cause)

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
        """Compare the range that the legs so far have taken with their length."""
        had_km, has_km = range_of(leaving), range_of(arriving)
        if had_km is None or has_km is None:
            self._verdicts.keep("telemetry.range", "The van gives none, so a centre estimates it.")
            return
        self._used_km, self._driven_km = self._used_km + had_km - has_km, self._driven_km + km
        used_km, driven_km = self._used_km, self._driven_km
        if driven_km < LEAST_DRIVE_KM:
            return
        step_km = 1.0 if arriving.HasField("range_km") else PERCENT_KM
        if abs(used_km - driven_km) <= USE_TOLERANCE * driven_km + step_km:
            self._verdicts.keep("telemetry.range")
            return
        cause = "The display seems frozen." if not used_km else ""
        self._verdicts.fail(
            "telemetry.range",
            f"legs of {driven_km:.1f} km in all",
            f"a range that fell by {used_km:.1f} over them",
            cause or range_cause(used_km, driven_km, FULL_KM),
            is_fatal=True,
        )

    def _fail(self, rule: str, sent: str, report: Telemetry, cause: str) -> None:
        self._verdicts.fail(rule, sent, f"Telemetry {report_text(report)}", cause, is_fatal=True)
