"""Converts plain values to and from the protocol's times, durations, positions and details."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp

from evrp_proto.v1.assignment_pb2 import Charge, Leg, StopKind
from evrp_proto.v1.common_pb2 import Details, Position

XY = tuple[float, float]
_NANOS_PER_MIN = 60e9


@dataclass(frozen=True, slots=True)
class Timebase:
    """Converts between timestamps and minutes since `origin_s`, which is in seconds since 1970."""

    origin_s: int

    def stamp(self, minutes: float) -> Timestamp:
        whole = math.floor(minutes)
        seconds, nanos = divmod(round((minutes - whole) * _NANOS_PER_MIN), 10**9)
        return Timestamp(seconds=self.origin_s + 60 * whole + seconds, nanos=nanos)

    def minutes(self, stamp: Timestamp) -> float:
        return (stamp.seconds - self.origin_s) / 60 + stamp.nanos / _NANOS_PER_MIN


UNIX = Timebase(0)


def duration(minutes: float) -> Duration:
    """The message for a number of minutes."""
    set_duration(span := Duration(), minutes)
    return span


def set_duration(span: Duration, minutes: float) -> None:
    """Fill in an existing message, which is quicker than copying a new one into it."""
    span.seconds, span.nanos = divmod(round(minutes * _NANOS_PER_MIN), 10**9)


def duration_min(span: Duration) -> float:
    """The number of minutes in the message."""
    return span.seconds / 60 + span.nanos / _NANOS_PER_MIN


class Projection(Protocol):
    """What this module needs of `evrp_model`'s projection, which it may not import.

    `inward` turns a latitude and longitude into x and y, and `outward` turns them back.
    """

    @property
    def is_earth(self) -> bool: ...
    def inward(self, first: float, second: float) -> XY: ...
    def outward(self, place: XY) -> tuple[float, float]: ...


def position(x_km: float, y_km: float, ground: Projection | None = None) -> Position:
    """The message for a place: in degrees if `ground` is the Earth, and otherwise in km."""
    set_position(place := Position(), x_km, y_km, ground)
    return place


def set_position(place: Position, x_km: float, y_km: float, ground: Projection | None) -> None:
    """Fill in an existing message, which is quicker than copying a new one into it."""
    if ground and ground.is_earth:
        degrees = place.geographic
        degrees.lat, degrees.lon = ground.outward((x_km, y_km))
    else:
        point = place.planar
        point.x_km, point.y_km = x_km, y_km


def xy(place: Position, ground: Projection) -> XY:
    """The x and y of a position. It must be of the kind that `ground` has, as `lies_on` tells."""
    if ground.is_earth:
        degrees = place.geographic
        return ground.inward(degrees.lat, degrees.lon)
    point = place.planar
    return point.x_km, point.y_km


def lies_on(place: Position, ground: Projection) -> bool:
    """Whether the position has the kind of coordinates that `ground` has."""
    return place.HasField("geographic" if ground.is_earth else "planar")


def coordinates(place: Position) -> dict[str, float]:
    """The position's coordinates under the names that files use. Empty if it has none."""
    if place.HasField("geographic"):
        return {"lat": place.geographic.lat, "lon": place.geographic.lon}
    return {"x": place.planar.x_km, "y": place.planar.y_km} if place.HasField("planar") else {}


def details_message(texts: Mapping[str, str]) -> Details:
    """The message for an order's details, which are given by field name as in `Order.details`."""
    return Details(**texts)


def detail_texts(details: Details) -> dict[str, str]:
    """The texts that the message gives, by field name. Those that are empty are left out."""
    return {field.name: text for field, text in details.ListFields()}


def curve_of(charge: Charge) -> tuple[tuple[float, float], ...]:
    """The stop's charging curve, as pairs of a range and the minutes for each km from there on."""
    pieces = tuple((piece.from_range_km, piece.min_per_km) for piece in charge.curve)
    return pieces or ((0.0, charge.min_per_km),)


def set_curve(charge: Charge, curve: tuple[tuple[float, float], ...]) -> None:
    """Fill in a charge's rates. Only a curve of several pieces is spelled out."""
    charge.min_per_km = curve[0][1]
    for from_km, min_per_km in curve if len(curve) > 1 else ():
        charge.curve.add(from_range_km=from_km, min_per_km=min_per_km)


def heights_of(leg: Leg) -> tuple[tuple[float, float], ...]:
    """The leg's heights, as pairs of km along it and metres. Empty unless hills count."""
    return tuple((height.km, height.metres) for height in leg.heights)


def set_heights(leg: Leg, heights: Iterable[tuple[float, float]]) -> None:
    for km, metres in heights:
        leg.heights.add(km=km, metres=metres)


def kind_name(kind: StopKind.ValueType) -> str:
    """The kind as files name it, such as "pickup". One from a later protocol is a "stop"."""
    is_known = kind in StopKind.values()
    return StopKind.Name(kind).removeprefix("STOP_KIND_").lower() if is_known else "stop"
