"""The scenario itself, which holds all its parts."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Literal, Self

from pydantic import model_validator

from evrp_model import limits
from evrp_model.fields import (
    Clock,
    FrozenModel,
    Many,
    Positive,
)
from evrp_model.geo.places import on_ground, projection_at_depot
from evrp_model.geo.projection import PLANE, Earth, Projection
from evrp_model.geo.travel import Located, Travel
from evrp_model.scenario.consistency import require_consistent
from evrp_model.scenario.costs import Charging, Costs
from evrp_model.scenario.day import ClockChange, Day, Timed, retimed
from evrp_model.scenario.dispatch import Dispatch
from evrp_model.scenario.fleet import Parked, Underway, VehicleType
from evrp_model.scenario.orders import ORDER_TIMES, Forecast, Order, first_date
from evrp_model.scenario.sites import Depot, Reservation, Station
from evrp_model.scripted_events import ScriptedEvent
from evrp_model.timing import charge_min

VERSION = 1  # The version of the file format.
_USUAL_MANNERS = Dispatch()


class Scenario(FrozenModel):
    """A depot with its fleet, stations, orders and prices.

    With `now` it is a snapshot of a day that is under way, and `underway` and `parked` give the
    state of its vans.
    """

    version: Literal[1]
    depot: Depot
    fleet: tuple[VehicleType, ...]
    stations: Many[Station] = ()
    orders: Many[Order] = ()
    speed_kmh: Positive
    costs: Costs
    charging: Charging
    day: Day
    travel: Travel = Travel()
    forecast: Forecast | None = None
    events: Many[ScriptedEvent] = ()
    now: Clock | None = None
    underway: Many[Underway] = ()
    parked: tuple[Parked, ...] | None = None
    reservations: tuple[Reservation, ...] | None = None
    dispatch: Dispatch | None = None

    @property
    def manners(self) -> Dispatch:
        """Its `dispatch`, or else the defaults of that."""
        return self.dispatch or _USUAL_MANNERS

    def home_by_min(self, van_type: VehicleType, on_duty_since: float | None) -> float:
        """By when a van must be back, for the day's end and for its driver's shift."""
        day_end_min = math.inf if self.day.end is None else self.day.end
        return min(day_end_min, van_type.shift_end_min(on_duty_since))

    @property
    def vehicles(self) -> dict[str, VehicleType]:
        """The type of every van, by the van's name. It is built at each call, so keep it."""
        return {name: kind for kind in self.fleet for name in kind.names()}

    @property
    def ground(self) -> Projection:
        """The projection of its places: the Earth if the depot has lat and lon, else the plane."""
        return _projection_at(self.depot.lat, self.depot.lon)

    def leg(self, origin: Located, destination: Located) -> tuple[float, float]:
        """The km and the minutes from one place to another."""
        return self.travel.leg(origin, destination, self.speed_kmh, self.ground)

    def has_room(self, van: Underway, todo: Iterable[Order]) -> bool:
        """Whether a van underway has room at every stop, if it serves these orders in turn."""
        kind, load_kg, load_l = self.vehicles[van.vehicle], van.load_kg, van.load_l
        if load_l is None:
            held = (o for o in self.orders if o.kind == "delivery" and o.id in van.todo)
            load_l = sum(order.litres for order in held) if kind.capacity_l else 0.0
        return all(
            kind.can_carry(load_kg := load_kg + order.gain_kg)
            and kind.can_hold(load_l := load_l + order.gain_l)
            for order in todo
        )

    def limited_stations(self) -> list[Station]:
        """The stations at which a van may find no plug free."""
        full = {r.station for r in self.reservations or () if r.all_plugs and not r.at_depot}
        return [station for station in self.stations if station.plugs or station.id in full]

    @property
    def has_plugs_to_share(self) -> bool:
        return bool(self.depot.chargers or self.limited_stations())

    @property
    def has_hills(self) -> bool:
        """Whether heights are known, and some van's mass."""
        return bool(self.travel.elevation) and any(kind.mass_kg for kind in self.fleet)

    def cost_of_charge(
        self, van: VehicleType, station: Station, from_km: float, to_km: float
    ) -> float:
        """What a charging stop costs: its fee, its energy, and its minutes on the plug."""
        costs, added_km = self.costs, max(0.0, to_km - from_km)
        cost = costs.per_charge + (station.price_per_kwh or 0.0) * van.kwh_per_km * added_km
        if costs.per_plugged_min:
            minutes = charge_min(from_km, to_km, self.charging.curve(van, station))
            cost += costs.per_plugged_min * (self.charging.stop_min + minutes)
        return cost

    def off_roads(self) -> Self:
        """The scenario without its road server and its tiles of heights, which flags give."""
        if self.travel.roads is None and not self.travel.elevation:
            return self
        return self.model_copy(update={"travel": self.travel.with_maps(None, ())})

    def first_day(self) -> Self:
        """The scenario with only the orders of its first date, and those without a date."""
        if (first := first_date(self.orders)) is None:
            return self
        orders = (
            o.model_copy(update={"date": None}) for o in self.orders if o.date in (None, first)
        )
        return self.model_copy(update={"orders": tuple(orders)})

    def across(self, change: ClockChange | None) -> Self:
        """The scenario on a day when the clocks change, with its times as real minutes."""
        if change is None or self.day.clock_change:
            return self

        def real(value: Timed, *names: str) -> Timed:
            return retimed(value, change.real_min, *names)

        day = real(self.day, "orders_close", "end").model_copy(update={"clock_change": change})
        orders = tuple(real(order, *ORDER_TIMES) for order in self.orders)
        events = tuple(real(event, "at") for event in self.events)
        fleet = tuple(kind.retimed(change.real_min) for kind in self.fleet)
        changes = {"day": day, "orders": orders, "events": events, "fleet": fleet}
        return self.model_copy(update=changes)

    @property
    def first_min(self) -> float:
        """The time from which a plan may have a van leave the depot, or charge there."""
        return self.day.start if self.now is None else max(self.now, self.day.start)

    def plug_from_min(self, van: Parked) -> float:
        """The time from which a plan may have this van on one of the depot's plugs, if ever."""
        if van.stays_unplugged or not self.depot.chargers:
            return math.inf
        return max(self.first_min, van.back_min or 0.0)

    def at_depot(self) -> tuple[Parked, ...]:
        """The vans that a plan may send out, each with the time from which it can leave."""
        vehicles, first_min = self.vehicles, self.first_min
        starts = {name: max(first_min, kind.shift_start_min) for name, kind in vehicles.items()}
        if self.parked is not None:
            return tuple(
                van.model_copy(update={"time": max(van.time, starts[van.vehicle])})
                for van in self.parked
            )
        away = {van.vehicle for van in self.underway}
        return tuple(
            Parked(vehicle=name, range_km=kind.start_km, time=starts[name])
            for name, kind in vehicles.items()
            if name not in away
        )

    @model_validator(mode="before")
    @classmethod
    def _is_readable(cls, data: Any) -> Any:
        """Refuse another version or an oversized list before reading any entry."""
        if not isinstance(data, dict):
            return data
        version = data.get("version", VERSION)
        if version == str(VERSION):  # Like every other number, it may stand in quotes.
            version, data = VERSION, {**data, "version": VERSION}
        if version != VERSION or isinstance(version, bool):
            raise ValueError(
                f"version is {version!r:.40}, but this evrpd reads version {VERSION}. "
                f'Write "version": {VERSION}, or upgrade evrpd'
            )
        for name, most in (
            ("orders", limits.MAX_OPEN_ORDERS),
            ("stations", limits.MAX_STATIONS),
            ("events", limits.MAX_EVENTS),
            ("reservations", limits.MAX_EVENTS),
            ("fleet", limits.MAX_VEHICLES),
            ("underway", limits.MAX_VEHICLES),
            ("parked", limits.MAX_VEHICLES),
        ):
            entries = data.get(name)
            if isinstance(entries, list | tuple) and len(entries) > most:
                raise ValueError(
                    f"{name} has {len(entries):,} entries, and the limit is {most:,}. "
                    "Remove some, or split the work between depots"
                )
        return _with_xy(data)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_consistent(self)
        return self


@lru_cache(maxsize=8)
def _projection_at(lat: float | None, lon: float | None) -> Projection:
    return PLANE if lat is None or lon is None else Earth(lat, lon)


def _with_xy(data: dict[str, Any]) -> dict[str, Any]:
    """The scenario's fields, with an x and a y for each place that has lat and lon."""
    if "depot" not in data:
        return data
    ground = projection_at_depot(data["depot"])

    def placed(place: Any, where: str) -> Any:
        place = on_ground(ground, place, where)
        if isinstance(place, dict) and place.get("heading") is not None:
            return {**place, "heading": on_ground(ground, place["heading"], f"{where}.heading")}
        return place

    def with_lists(fields: dict[str, Any], prefix: str, *names: str) -> dict[str, Any]:
        lists = {name: fields.get(name) for name in names}
        return fields | {
            name: [placed(place, f"{prefix}{name}[{i}]") for i, place in enumerate(places)]
            for name, places in lists.items()
            if isinstance(places, list | tuple)
        }

    data = with_lists(data, "", "stations", "orders", "underway")
    data["depot"] = placed(data["depot"], "depot")
    if isinstance(forecast := data.get("forecast"), Forecast | dict):
        data["forecast"] = with_lists(dict(forecast), "forecast.", "places")
    return data
