"""Explains why a van's reports were set aside, for the maker of its unit."""

from collections.abc import Iterator

from evrp_proto.describe import report_text, time_text
from evrp_proto.likely_causes import range_cause, time_cause
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.values import UNIX
from evrpd.core.model.state import State
from evrpd.core.model.tracking import SetAside, SetAsideCause
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.suspicions import cause_of_place
from evrpd.core.monitoring.telemetry import CLOCK_SKEW_MIN, FULLEST, is_possible_range, reported_km

_RULES: dict[SetAsideCause, str] = {
    "no time or place": "A report needs a time, and a finite {kind} position.",
    "from the future": "The centre's clock then read {now}.",
    "late": "It is older than a report before it. The centre's clock then read {now}.",
    "impossible range": "A range must lie between 0 and {most_km:g} km.",
    "far off": "The van cannot be so far from its route.",
    "jump": "The van cannot have got there since its last report.",
    "part of an event": "The event counted, but not its time, place or range. The centre's clock "
    "then read {now}.",
}


def set_aside_status(state: State, vehicle: Vehicle) -> Iterator[wire.SetAside]:
    for cause, entry in vehicle.tracking.set_aside.items():
        rule = _RULES[cause].format(
            kind="geographic" if state.ground.is_earth else "planar",
            now=time_text(UNIX.minutes(state.time.stamp(entry.at_min))),
            most_km=FULLEST * vehicle.kind.range_km,
        )
        said = f"The latest was {report_text(entry.latest)}."
        yield wire.SetAside(
            cause=cause,
            count=entry.reports,
            last_at=state.time.stamp(entry.at_min),
            explanation=f"{said} {rule} {_likely_cause(state, vehicle, cause, entry)}".rstrip(),
        )


def _likely_cause(state: State, vehicle: Vehicle, cause: SetAsideCause, entry: SetAside) -> str:
    report, now_min = entry.latest, UNIX.minutes(state.time.stamp(entry.at_min))
    wall_min = now_min
    if (speed := state.settings.speed) and state.clock_started_s is not None:
        wall_min = state.clock_started_s / 60 + (entry.at_min - state.scenario.day.start) / speed
    slack_min = 2 * CLOCK_SKEW_MIN + state.settings.transit_min
    if found := time_cause(UNIX.minutes(report.time), now_min, slack_min, wall_min):
        return found
    if not is_possible_range(vehicle, given_km := reported_km(vehicle, report)):
        full_km = vehicle.kind.range_km
        return range_cause(given_km or 0.0, vehicle.fix.range_km, full_km)
    return cause_of_place(state, vehicle, report) if cause in ("far off", "jump") else ""
