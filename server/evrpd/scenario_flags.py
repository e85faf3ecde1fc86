"""The flags that every command which takes a scenario takes too, and what they do to it."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from evrp_model.errors import InputError
from evrp_model.io.sheets.messages import BadRows, Warn
from evrp_program.console import fail, printable

if TYPE_CHECKING:
    from evrp_model.scenario import Scenario

RoadsUrl = Annotated[
    str | None,
    typer.Option(
        "--roads",
        metavar="URL",
        help="Take distances, times and geometry from this OSRM server, such as the one that "
        "evrp roads serve starts.",
    ),
]
ElevationFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--elevation",
        metavar="FILE",
        help="Take heights from this SRTM tile, such as N42E001.hgt, zipped or not. Hills then "
        "cost energy for the vans that have mass_kg. Give the flag once for each tile.",
    ),
]
OrdersFile = Annotated[
    Path | None,
    typer.Option(
        "--orders",
        metavar="FILE",
        help="Take the orders from this CSV, TSV or XLSX sheet, in place of the scenario's.",
    ),
]
MapFolder = Annotated[
    Path | None,
    typer.Option(
        "--map",
        metavar="DIR",
        help="Look up addresses in this folder, which evrp map build made. A sheet's row that has "
        "no coordinates is placed by its address.",
    ),
]
StationsFile = Annotated[
    Path | None,
    typer.Option(
        "--stations",
        metavar="FILE",
        help="Take the stations from this file, in place of the scenario's. It may be a sheet of "
        "your own, or a download from the AFDC, Open Charge Map or OpenStreetMap.",
    ),
]


def tell(note: str) -> None:
    """Print a note for the user on standard error."""
    print(printable(note), file=sys.stderr)


def refuse(program: str, error: InputError) -> NoReturn:
    """Exit for bad input. Each fault of a sheet gets a line."""
    *faults, last = error.lines if isinstance(error, BadRows) else [str(error)]
    for fault in faults:
        tell(fault)
    fail(program, InputError(last), 2)


@dataclass(frozen=True, slots=True)
class ScenarioOverrides:
    """The values of --roads, --orders, --stations, --elevation and --map."""

    roads: str | None = None
    orders: Path | None = None
    stations: Path | None = None
    elevation: Sequence[Path] | None = None
    map_folder: Path | None = None

    def apply(
        self,
        scenario: "Scenario",
        *,
        roads_may_be_away: bool = False,
        warn: Warn = tell,
        every_date: bool = False,
    ) -> "Scenario":
        """Return the scenario with these orders, stations, heights and roads.

        Orders come first, as they decide which stations of a long list are kept. Without
        `every_date`, only the orders of the first date stay.
        """
        from evrp_model.roads.attach import on_roads

        if self.orders or self.stations or self.map_folder:
            from evrp_model.io.attach import with_orders, with_stations
            from evrp_model.io.sheets.by_address import placer_for

            with placer_for(self.map_folder, scenario.ground) as placer:
                if self.orders:
                    scenario = with_orders(scenario, self.orders, warn, placer)
            if self.stations:
                scenario = with_stations(
                    scenario, self.stations, warn, self.roads, self.elevation or ()
                )
        if not every_date:
            dates = {order.date for order in scenario.orders if order.date}
            if len(dates) > 1:
                warn(
                    f"The orders are for {len(dates):,} dates. Only those of {min(dates)} are used."
                )
            scenario = scenario.first_day()
        if self.elevation:
            from evrp_model.elevation.attach import on_terrain

            scenario = on_terrain(scenario, self.elevation)
            if not scenario.has_hills:
                warn("--elevation changes nothing, as no van has mass_kg. Add that to the fleet.")
        return on_roads(scenario, self.roads, may_be_away=roads_may_be_away)
