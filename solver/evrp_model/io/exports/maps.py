"""Writes trips as GPX and GeoJSON, for navigation units and maps."""

import json
import re
from collections.abc import Iterator, Sequence

from gpxpy.gpx import GPX, GPXRoute, GPXRoutePoint, GPXTrack, GPXTrackPoint, GPXTrackSegment

from evrp_model.io.exports.trips import OSM_CREDIT, OSM_LICENCE, Call, Trip
from evrp_model.labels import stop_labels, without_bidi_controls

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_gpx(trips: Sequence[Trip]) -> str:
    """The trips as GPX. Each is a route of its stops, and on the roads also a track."""
    gpx = GPX()
    gpx.creator = "evrpd"
    if any(trip.uses_osm for trip in trips):
        gpx.copyright_author, gpx.copyright_license = OSM_CREDIT.removeprefix("© "), OSM_LICENCE
    for trip in trips:
        gpx.routes.append(route := GPXRoute(_xml(trip.title)))
        labels = stop_labels((call.stop.kind, call.id) for call in trip.calls)
        for call, label in zip(trip.calls, labels, strict=True):
            point = GPXRoutePoint(*call.at, name=_xml(label))
            point.type, point.description = call.stop.kind, _xml(_description(call))
            route.points.append(point)
        if any(call.stop.polyline for call in trip.calls):
            gpx.tracks.append(track := GPXTrack(_xml(trip.title)))
            track.segments.append(GPXTrackSegment([GPXTrackPoint(*at) for at in trip.line]))
    return gpx.to_xml("1.1") + "\n"


def to_geojson(trips: Sequence[Trip]) -> str:
    """The trips as GeoJSON (RFC 7946): a line for each trip and a point for each stop."""
    whole: dict[str, object] = {"type": "FeatureCollection"}
    if any(trip.uses_osm for trip in trips):
        whole["attribution"] = f"{OSM_CREDIT}, {OSM_LICENCE}"
    whole["features"] = [feature for trip in trips for feature in _features(trip)]
    return json.dumps(whole) + "\n"


def _features(trip: Trip) -> Iterator[dict[str, object]]:
    def feature(kind: str, coordinates: object, fields: dict[str, object]) -> dict[str, object]:
        known = {name: value for name, value in fields.items() if value not in (None, "")}
        return {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": coordinates},
            "properties": {"vehicle": trip.vehicle, "trip": trip.number, **known},
        }

    if len(trip.line) > 1:
        yield feature("LineString", [at[::-1] for at in trip.line], {"km": trip.km})
    for number, call in enumerate(trip.calls):
        fields: dict[str, object] = {
            "stop": number,
            "id": call.id,
            "name": call.details.get("name"),
        }
        fields |= {"arrive": call.arrive, "leave": call.leave}
        fields |= call.stop.model_dump(include={"kind", "range_km", "load_kg", "charged_km"})
        if call.stop.plug_min is not None:
            fields["plug"] = call.window[0]
        fields["break"] = call.rest
        if call.order:
            fields |= call.order.model_dump(include={"weight_kg", "volume_l"}) | dict(call.details)
        yield feature("Point", call.at[::-1], fields)


def _description(call: Call) -> str:
    turn = "" if call.stop.plug_min is None else f", plug at {call.window[0]}"
    rest = f", break {call.rest}" if call.rest else ""
    return "; ".join((f"{call.arrive} {call.stop.kind}{turn}{rest}", *call.details.values()))


def _xml(text: str) -> str:
    return _NOT_XML.sub(" ", without_bidi_controls(text))
