"""Reads what tracker apps and OBD dongles send. Each reader raises ValueError for a bad message.

An app reports its phone's battery, which is never read here. Only a dongle knows the van's.
"""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from evrp_vehicle.phone.messages import PhoneFix

KMH_PER_KNOT, KMH_PER_M_S = 1.852, 3.6


class TrackerReport(BaseModel):
    """Any part may be unknown. A time is in seconds, in milliseconds, or written out."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    time: datetime | None = None
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    speed: float | None = None  # Below 0 it is unknown.
    kmh_per_unit: float = 1.0  # of the speed
    accuracy_m: float | None = None
    percent: Annotated[float, Field(ge=0, le=100)] | None = None
    range_km: Annotated[float, Field(ge=0)] | None = None
    is_charging: bool | None = None

    def age_s(self, now: datetime) -> float:
        """A time without a zone is in UTC, and one in the future counts as now."""
        time = self.time or now
        return max(0.0, (now - time.replace(tzinfo=time.tzinfo or UTC)).total_seconds())

    def fix_at(self, at_min: float) -> PhoneFix | None:
        if self.lat is None or self.lon is None or not (self.lat or self.lon):
            return None
        kmh = (
            None
            if self.speed is None or self.speed < 0
            else min(self.speed, 1e3) * self.kmh_per_unit
        )
        place = {"lat": self.lat, "lon": self.lon, "speed_kmh": kmh}
        return PhoneFix(at_min=at_min, accuracy_m=self.accuracy_m, **place)

    def percent_of(self, full_range_km: float) -> float | None:
        if self.percent is None and self.range_km is not None:
            return min(100.0, 100 * self.range_km / full_range_km)
        return self.percent


def from_osmand(fields: Mapping[str, str]) -> TrackerReport:
    """A query or a form, as OsmAnd and Traccar Client send it."""
    lat, _, lon = fields.get("location", "").partition(",")
    if fields.get("valid") in ("false", "0"):
        return TrackerReport()
    return _report(
        time=fields.get("timestamp"),
        lat=fields.get("lat", lat),
        lon=fields.get("lon", lon),
        speed=fields.get("speed"),
        kmh_per_unit=KMH_PER_KNOT,
        accuracy_m=fields.get("accuracy"),
    )


def from_json(body: Mapping[str, Any]) -> TrackerReport:
    """The JSON of Traccar Client, or of OwnTracks. Any other of their messages says nothing."""
    if body.get("_type") == "location":  # OwnTracks leaves out a zero.
        place = {name: body.get(name, 0) for name in ("lat", "lon")}
        return _report(
            time=body.get("tst"), speed=body.get("vel", 0), accuracy_m=body.get("acc"), **place
        )
    location = as_object(body.get("location") or {})
    coords = as_object(location.get("coords") or {})
    return _report(
        time=location.get("timestamp"),
        lat=coords.get("latitude"),
        lon=coords.get("longitude"),
        speed=coords.get("speed"),
        kmh_per_unit=KMH_PER_M_S,
        accuracy_m=coords.get("accuracy"),
    )


def from_abrp(tlm: object) -> TrackerReport:
    """The `tlm` of a dongle that speaks ABRP's form, as an object or as its JSON."""
    fields = as_object(json.loads(tlm) if isinstance(tlm, str) else tlm)
    return _report(
        time=fields.get("utc"),
        percent=fields.get("soc"),
        range_km=fields.get("est_battery_range"),
        **{name: fields.get(name) for name in ("lat", "lon", "speed", "is_charging")},
    )


def as_object(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError("a JSON object was expected")
    return value


def _report(**fields: object) -> TrackerReport:
    return TrackerReport.model_validate({k: v for k, v in fields.items() if v not in (None, "")})
