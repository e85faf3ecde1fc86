"""Puts a user's orders and stations into a scenario."""

from collections.abc import Sequence
from pathlib import Path

from evrp_model.elevation.attach import lacking_tiles, on_terrain
from evrp_model.io.sheets.by_address import RowPlacer
from evrp_model.io.sheets.messages import Warn
from evrp_model.io.sheets.orders import open_orders, read_orders, require_ids
from evrp_model.io.stations.reading import read_stations
from evrp_model.roads.attach import on_roads, roadless
from evrp_model.scenario import Scenario
from evrp_model.validation import parse


def with_orders(
    scenario: Scenario,
    path: str | Path,
    say: Warn,
    placer: RowPlacer | None = None,
    *,
    needs_ids: bool = False,
) -> Scenario:
    """The scenario with the file's orders in place of its own, but for the placer's doubts."""
    sheet = open_orders(path, scenario.ground, say, placer)
    if needs_ids:
        require_ids(sheet)
    rows = read_orders(sheet, max(van.capacity_kg for van in scenario.fleet))
    orders = tuple(order for row, order in rows.items() if not (placer and row in placer.doubts))
    days = sorted({order.date for order in orders if order.date})
    pickups = sum(order.kind == "pickup" for order in orders)
    instead = f", in place of the scenario's {len(scenario.orders):,}" if scenario.orders else ""
    sheet.say(
        f"deliveries: {len(orders) - pickups:,}, pickups: {pickups:,}{instead}."
        + (f" They are for {len(days)} days, from {days[0]} to {days[-1]}." if days[1:] else "")
    )
    return _changed(scenario, path, "orders", orders)


def with_stations(
    scenario: Scenario,
    path: str | Path,
    say: Warn,
    roads: str | None = None,
    elevation: Sequence[Path] = (),
) -> Scenario:
    """The scenario with the file's stations in place of its own.

    With `roads` or `elevation`, those of a public list that these maps lack are left out.
    """
    stations, is_public = read_stations(path, scenario, say)
    if elevation and is_public:
        covered = on_terrain(scenario.model_copy(update={"stations": ()}), elevation)
        if lost := lacking_tiles(covered, stations):
            stations = [station for station in stations if station.id not in lost]
            say(f"{path}: {len(lost):,} more left out, as no tile of --elevation covers them.")
    if roads and is_public:
        mapped = on_roads(scenario.model_copy(update={"stations": ()}), roads, may_be_away=True)
        if lost := roadless(mapped, stations):
            stations = [station for station in stations if station.id not in lost]
            say(f"{path}: {len(lost):,} more left out, as no road of the map leads there.")
    return _changed(scenario, path, "stations", tuple(stations))


def _changed(scenario: Scenario, path: str | Path, field: str, entries: object) -> Scenario:
    """The scenario with one list replaced.

    It is validated again, as events, vans underway and matrices name orders and stations.
    """
    fields = {name: getattr(scenario, name) for name in scenario.model_fields_set}
    return parse(Scenario, fields | {field: entries}, f"the scenario with {path}")
