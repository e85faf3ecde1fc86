"""A route and the turns at the depot's plugs, as the JSON that the driver's page keeps."""

import math
from typing import Any

from evrp_proto.v1.assignment_pb2 import STOP_KIND_WAYPOINT, Assignment, Stop
from evrp_proto.values import UNIX, coordinates, detail_texts, duration_min, kind_name
from evrp_vehicle.rules import Van, is_station

SHORT_HOLD_MIN = 2.0  # A driver is not asked to stop for less.
ASK_EVERY_SHARE = 0.25  # The battery is asked for after a drive of this share of the full range.

Json = dict[str, Any]


def route_json(van: Van, assignment: Assignment) -> Json:
    stops, unasked_km = [], 0.0
    for index, stop in enumerate(assignment.stops):
        unasked_km += stop.leg.distance_km
        is_near_charge = any(map(is_station, assignment.stops[index : index + 2]))
        is_due = is_near_charge or unasked_km >= ASK_EVERY_SHARE * van.full_range_km
        asks_battery = is_due and stop.kind != STOP_KIND_WAYPOINT
        unasked_km = 0.0 if asks_battery else unasked_km
        stops.append(_stop_json(van, stop) | {"asks_battery": asks_battery})
    return {"version": assignment.version, "trip": assignment.trip, "stops": stops}


def turns_json(van: Van) -> list[Json]:
    return [
        {"charger": t.charger, "plug": t.plug, "from_min": t.plug_min, "until_min": t.unplug_min}
        | {"to_percent": _percent(van, t.to_km)}
        for t in van.depot_turns or ()
    ]


def is_passed_through(stop: Stop, at_min: float) -> bool:
    """Whether it is a place to turn at, at which a van that comes at this time need not wait."""
    is_held = UNIX.minutes(stop.hold_until) > at_min + SHORT_HOLD_MIN
    return stop.kind == STOP_KIND_WAYPOINT and not is_held


def _stop_json(van: Van, stop: Stop) -> Json:
    """Fields that do not apply are left out."""
    fields = {
        "kind": kind_name(stop.kind),
        "id": stop.id,
        **detail_texts(stop.details),
        "is_hidden": is_passed_through(stop, UNIX.minutes(stop.expected_arrival)),
        "is_fetch": stop.is_fetch,
        "is_called_off": stop.is_called_off,
        "drive_min": duration_min(stop.leg.duration),
        "service_min": duration_min(stop.service),
        "weight_kg": stop.weight_kg,
        "arrive_min": UNIX.minutes(stop.expected_arrival),
        "earliest_min": UNIX.minutes(stop.earliest),
        "latest_min": UNIX.minutes(stop.window_closes),
        "hold_min": UNIX.minutes(stop.hold_until),
        "break_min": duration_min(stop.driver_break.duration),
        "is_break_first": stop.driver_break.comes_first,
        "to_percent": _percent(van, stop.charge.to_range_km),
        "min_per_percent": stop.charge.min_per_km * van.full_range_km / 100,
    }
    return {name: value for name, value in fields.items() if value} | coordinates(stop.position)


def _percent(van: Van, range_km: float) -> int:
    """Rounded up, so that a van leaves with no less than is planned."""
    return min(100, math.ceil(100 * range_km / van.full_range_km - 1e-6))
