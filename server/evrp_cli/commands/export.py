"""`evrp export`: a plan as GPX, GeoJSON or stop lists."""

from collections.abc import Container
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evrp_cli.output_paths import make_folder, require_distinct
from evrp_model.errors import InputError
from evrpd.scenario_flags import (
    ElevationFiles,
    MapFolder,
    OrdersFile,
    RoadsUrl,
    ScenarioOverrides,
    StationsFile,
    tell,
)

if TYPE_CHECKING:
    from evrp_model.plan import Plan
    from evrp_model.scenario import Scenario

app = typer.Typer()


@app.command(epilog="Example: evrp export day.json plan.json --gpx day.gpx --csv stops")
def export(
    problem: Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario of the plan.")],
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN.json", help="A plan or a day report.")],
    gpx: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write GPX 1.1, for navigation units. Each trip is a route whose points are its "
            "stops, with the time and the order's details in desc. On roads it is also a track.",
        ),
    ] = None,
    geojson: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write GeoJSON, for maps. Each trip is a LineString with vehicle, trip and km. "
            "Each stop is a Point with its times, range and load, and the order's details.",
        ),
    ] = None,
    csv: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Write a stop list for each van here, as van-1.csv, in UTF-8 with a "
            "byte-order mark.",
        ),
    ] = None,
    van: Annotated[
        str | None, typer.Option(metavar="ID", help="Export only this van's trips.")
    ] = None,
    orders: OrdersFile = None,
    map_folder: MapFolder = None,
    stations: StationsFile = None,
    roads: RoadsUrl = None,
    elevation: ElevationFiles = None,
) -> None:
    """Write a plan or a day report as GPX, GeoJSON or stop lists.

    Give the scenario, --orders and --stations that the plan was made with. For a
    past day, evrp report --scenario-out writes the scenario. The report of a day
    on the wall clock carries all its orders, so your usual scenario serves too,
    while its depot and stations are that day's.

    GPX and GeoJSON need lat and lon. Their lines follow the roads if the plan was
    made with --roads, or if you give --roads now. Unserved orders are counted on
    standard error, and are in no export.

    A stop list has the columns trip, stop, arrive, leave, kind, id, one for each
    of the order's details (such as name, address and notes), earliest, latest,
    weight_kg, load_kg, range_km and charged_km, and the place.

    An export that uses roads, or a station from OpenStreetMap, credits its
    contributors: in GPX as copyright, in GeoJSON as attribution, and in a stop
    list's last row. Show that credit with any map that you draw.
    """
    if not (gpx or geojson or csv):
        raise InputError("no format is chosen. Give --gpx FILE, --geojson FILE or --csv FOLDER.")
    require_distinct(gpx, "--gpx", problem, plan_file, orders, stations, geojson)
    require_distinct(geojson, "--geojson", problem, plan_file, orders, stations)
    from evrp_model.io.exports.maps import to_geojson, to_gpx
    from evrp_model.io.exports.stop_lists import file_names, stop_lists
    from evrp_model.io.exports.trips import trips_of
    from evrp_model.io.files import read_plan, read_problem, require_writable

    scenario = ScenarioOverrides(roads, orders, stations, elevation, map_folder).apply(
        read_problem(problem)
    )
    plan, is_earth = read_plan(plan_file), scenario.ground.is_earth
    if (gpx or geojson) and not is_earth:
        raise InputError(
            f"{problem}: has x and y, but GPX and GeoJSON need lat and lon. Give only --csv."
        )
    trips = trips_of(scenario, plan, str(plan_file))  # Refuses a plan of another scenario.
    if roads:
        trips = trips_of(scenario, _with_road_geometry(scenario, plan))
    names = file_names(trip.vehicle for trip in trips)
    if van is not None and van not in names:
        those = ", ".join(list(names)[:10]) or "none"
        raise InputError(f"--van is {van!r:.60}, which has no route. Give one that has: {those}.")

    # Every text is made, and every path checked, before the first file is written.
    chosen = [trip for trip in trips if van in (None, trip.vehicle)]
    texts = {path: make(chosen) for path, make in ((gpx, to_gpx), (geojson, to_geojson)) if path}
    if csv:
        for name, text in stop_lists(trips, is_earth).items():
            if van is None or name == names[van]:
                texts[csv / name] = text
        make_folder(csv)
    for path in texts:
        require_writable(path)
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8", errors="replace", newline="")

    if csv and van is None:
        _warn_of_stale_lists([csv / name for name in file_names(scenario.vehicles).values()], texts)
    if plan.unserved:
        tell(f"Unserved orders, which no export shows: {len(plan.unserved):,}.")
    for path in texts:
        tell(f"Wrote {path}.")


def _warn_of_stale_lists(fleet_lists: list[Path], written: Container[Path]) -> None:
    for path in fleet_lists:
        if path not in written and path.exists():
            tell(f"{path} is from another plan: this one has no route for that van. Delete it.")


def _with_road_geometry(scenario: "Scenario", plan: "Plan") -> "Plan":
    """Fetch the legs of each route that has no geometry of its own from the road server."""
    from evrp_model.plan import DayReport, Places
    from evrp_model.roads.attach import with_legs

    added = plan.added_orders if isinstance(plan, DayReport) else ()
    whole = scenario.model_copy(update={"orders": tuple(Places(scenario, added).orders.values())})
    routes = (
        route if any(stop.polyline for stop in route.stops) else with_legs(whole, [route])[0]
        for route in plan.routes
    )
    return plan.model_copy(update={"routes": tuple(routes)})
