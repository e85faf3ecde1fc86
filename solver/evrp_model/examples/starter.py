"""A small scenario and its sheets around a depot, for a user to edit."""

import csv
import io
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from evrp_model.details import DETAIL_FIELDS
from evrp_model.geo.projection import XY
from evrp_model.scenario import Scenario
from evrp_model.validation import parse

if TYPE_CHECKING:
    from evrp_model.addresses.finder import Match

HouseNear = Callable[[tuple[float, float]], "Match | None"]

WAIT_PRICE = 0.06  # What suits its prices. docs/reference/policies.md says what others buy.

_Row = tuple[XY, str, Sequence[object]]  # Its km east and north of the depot, its id, other cells.

_ORDER_HEADINGS = ("kind", "weight_kg", "earliest", "latest", "service_min", "volume_l")
_ORDERS: tuple[_Row, ...] = (
    ((1.2, 0.8), "001", ("delivery", 25, "", "", 5, 90)),
    ((-0.6, 1.9), "002", ("delivery", 60, "09:00", "12:00", 5, 240)),
    ((0.4, -2.3), "003", ("delivery", 12.5, "", "", 5, 40)),
    ((0.9, -1.1), "004", ("pickup", 40, "10:00", "", 10, 150)),
)
_DETAILS = {  # The column of a detail that is not given here stays empty.
    "001": {"name": "Bakery", "address": "1 Mill Lane", "notes": "Ring at the back"},
    "002": {"name": "School", "address": "8 Hill Road"},
    "003": {"name": "Pharmacy", "address": "3 Market Square"},
    "004": {"name": "Printer", "address": "21 Canal Street", "notes": "Two boxes"},
}
_STATIONS: tuple[_Row, ...] = (
    ((0.5, 1.4), "north", ("Car park", 22, 2)),
    ((0.7, -1.8), "south", ("Fast charger", 50, 1)),
)
_DEPOT_CHARGERS = ({"id": "wall", "plugs": 2, "power_kw": 11},)
_CHARGE_CURVE = ((0, 80), (50, 60), (70, 35), (85, 12))  # It slows as a van's of this size does.


def starter(
    depot: dict[str, float], vans: int = 2, house_near: HouseNear = lambda _: None
) -> tuple[Scenario, str, str]:
    """The scenario, and the text of the sheets of orders and of stations.

    If `house_near` knows houses, the stations move to them, and the orders get their addresses in
    place of coordinates.
    """
    van = {
        "capacity_kg": 600,
        "range_km": 200,
        "reserve_km": 20,
        "mass_kg": 1900,
        "capacity_l": 4500,
    }
    battery = {"battery_kwh": 50, "max_charge_kw": 80, "charge_curve": _CHARGE_CURVE}
    hours = {"shift": {"max_duty_min": 510}, "break": {"min": 30, "every_min": 270}}
    data = {
        "version": 1,
        "depot": {"id": "depot", **depot, "turnaround_min": 15, "chargers": _DEPOT_CHARGERS},
        "fleet": [{"id": "van", "count": vans, **van, **battery, **hours}],
        "speed_kmh": 35,
        "costs": {"per_dispatch": 40, "per_drive_min": 0.15, "per_charge": 3, "per_duty_min": 0.6},
        "dispatch": {"max_stand_min": 30},
        "charging": {"stop_min": 5, "partial": True, "min_km": 10},
        "day": {
            "start": "08:00",
            "orders_close": "15:00",
            "end": "18:00",
            "working_days": ["mon", "tue", "wed", "thu", "fri"],
        },
    }
    scenario = parse(Scenario, data, "the position")
    orders, stations = [], []
    for offset, name, cells in _ORDERS:
        place, house = _placed(scenario, offset, house_near)
        details = _DETAILS[name] | ({"address": house.address} if house else {})
        texts = {field: details.get(field, "") for field in DETAIL_FIELDS}
        fields = dict(zip(_ORDER_HEADINGS, cells, strict=True))
        orders.append({"id": name, **({} if house else place), **fields, **texts})
    for offset, name, cells in _STATIONS:
        fields = dict(zip(("name", "power_kw", "plugs"), cells, strict=True))
        stations.append({"id": name, **_placed(scenario, offset, house_near)[0], **fields})
    return scenario, _sheet(orders), _sheet(stations)


def _placed(
    scenario: Scenario, offset: XY, house_near: HouseNear
) -> "tuple[dict[str, str], Match | None]":
    """The cells for a place so far from the depot, or for the house near it, and that house."""
    depot, ground = scenario.depot, scenario.ground
    place = ground.outward((depot.x + offset[0], depot.y + offset[1]))
    if house := house_near(place):
        place = house.lat, house.lon
    names = ("lat", "lon") if ground.is_earth else ("x", "y")
    return {name: f"{figure:.5f}" for name, figure in zip(names, place, strict=True)}, house


def _sheet(rows: Sequence[Mapping[str, object]]) -> str:
    widest = max(rows, key=lambda row: len(row))
    headings = list(widest)
    writer = csv.DictWriter(text := io.StringIO(), headings, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
