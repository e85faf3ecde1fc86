"""Formats an assignment for a navigation unit, as NMEA WPL and RTE sentences or as GPX."""

import re
import unicodedata
from datetime import UTC

from google.protobuf.timestamp_pb2 import Timestamp
from gpxpy import gpx

from evrp_model.labels import stop_labels, without_bidi_controls
from evrp_proto.v1.assignment_pb2 import Assignment, Stop
from evrp_proto.values import UNIX, detail_texts, duration_min, kind_name
from evrp_vehicle.nmea.sentences import MAX_SENTENCE_CHARACTERS, place, sentence
from evrp_vehicle.rules import is_order

NAME_CHARACTERS = 10
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def labels(assignment: Assignment) -> list[str]:
    """A name for each stop, which tells an order from a station or depot of the same id."""
    return stop_labels((kind_name(stop.kind), stop.id) for stop in assignment.stops)


def short_names(assignment: Assignment) -> list[str]:
    """A name for each stop, of capitals and digits.

    The stop's number comes first, so that names differ even if a unit cuts them short.
    """
    names = []
    for index, label in enumerate(labels(assignment)):
        letters = re.sub("[^A-Z0-9]", "", unicodedata.normalize("NFKD", label).upper())
        name = letters or kind_name(assignment.stops[index].kind).upper()
        separator = "X" if name[0].isdigit() else ""  # So that the stop's number stands apart.
        names.append(f"{index:02}{separator}{name}"[:NAME_CHARACTERS])
    return names


def as_nmea(assignment: Assignment, first: int) -> bytes:
    """The stops from `first` on: a WPL for each, then as many RTE as their names need."""
    stops, names = assignment.stops[first:], short_names(assignment)[first:]
    lines = [
        sentence("GPWPL", place(stop.position.geographic.lat, stop.position.geographic.lon), name)
        for name, stop in zip(names, stops, strict=True)
    ]
    route = f"TRIP{assignment.trip}"
    room = MAX_SENTENCE_CHARACTERS - len(sentence("GPRTE", len(names), len(names), "c", route))
    each = room // (NAME_CHARACTERS + 1)
    parts = [names[start : start + each] for start in range(0, len(names), each)]
    lines += [
        sentence("GPRTE", len(parts), number, "c", route, *part)
        for number, part in enumerate(parts, start=1)
    ]
    return b"".join(lines)


def empty_route(trip: int) -> bytes:
    """An RTE sentence without stops, which replaces this trip's route in the unit."""
    return sentence("GPRTE", 1, 1, "c", f"TRIP{trip}")


def as_gpx(assignment: Assignment, first: int, van_id: str) -> str:
    """A route of the stops from `first` on, and a track of the way between them."""
    which = f"trip {assignment.trip}, version {assignment.version}"
    title = _xml_text(f"{van_id}, {which if assignment.stops else 'no trip'}")
    document, route = gpx.GPX(), gpx.GPXRoute(name=title)
    track, line = gpx.GPXTrack(name=title), gpx.GPXTrackSegment()
    names, short = labels(assignment), short_names(assignment)
    for index, stop in list(enumerate(assignment.stops))[first:]:
        degrees = stop.position.geographic
        lines = (_describe_task(stop), *detail_texts(stop.details).values())
        point = gpx.GPXRoutePoint(
            degrees.lat,
            degrees.lon,
            name=_xml_text(f"{index:02} {names[index]}"),
            comment=short[index],
            description=_xml_text("\n".join(lines)),
            type=kind_name(stop.kind),
        )
        route.points.append(point)
        for bend in stop.leg.path[1:] if line.points else stop.leg.path:
            line.points.append(gpx.GPXTrackPoint(bend.geographic.lat, bend.geographic.lon))
    track.segments.append(line)
    document.creator, document.routes, document.tracks = "evrp-vehicle", [route], [track]
    return document.to_xml("1.1")


def _describe_task(stop: Stop) -> str:
    parts = ["Fetch another van's parcels" if stop.is_fetch else kind_name(stop.kind).capitalize()]
    if stop.is_called_off:
        parts.append("called off")
    if stop.HasField("weight_kg"):
        parts.append(f"{stop.weight_kg:g} kg")
    if stop.HasField("volume_l"):
        parts.append(f"{stop.volume_l:g} l")
    if stop.HasField("charge"):
        parts.append(f"to {stop.charge.to_range_km:.0f} km")
    if stop.HasField("service"):
        parts.append(f"{duration_min(stop.service):.0f} min")
    if stop.HasField("driver_break"):
        when = "first" if stop.driver_break.comes_first else "then"
        when = when if is_order(stop) else "with"
        parts.append(f"{when} a break of {duration_min(stop.driver_break.duration):.0f} min")
    times = {
        "expected": stop.expected_arrival,
        "window from": stop.window_opens,
        "window until": stop.window_closes,
        "not before": Timestamp() if stop.earliest == stop.window_opens else stop.earliest,
        "stay until": stop.hold_until,
    }
    for label, stamp in times.items():
        if UNIX.minutes(stamp):
            parts.append(f"{label} {stamp.ToDatetime(UTC).astimezone():%H:%M %Z}")
    return ", ".join(parts)


def _xml_text(text: str) -> str:
    """The text without control characters, which XML cannot hold. gpxpy escapes markup."""
    return _NOT_XML.sub(" ", without_bidi_controls(text))
