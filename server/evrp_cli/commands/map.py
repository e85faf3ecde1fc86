"""`evrp map`: makes an index of addresses from an OpenStreetMap extract, and searches it."""

import json
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from evrp_model.errors import InputError
from evrpd.scenario_flags import tell

app = typer.Typer(
    name="map",
    help="Look up addresses, without the internet.",
    no_args_is_help=True,
    epilog="Example: evrp map build liechtenstein.osm.pbf --out map",
)


@app.command(epilog="Example: evrp map build liechtenstein.osm.pbf --out map")
def build(
    extract: Annotated[
        Path, typer.Argument(metavar="MAP.osm.pbf", help="An OpenStreetMap extract of your region.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to keep the index in.")],
) -> None:
    """Make an index of the extract's addresses, for evrp map find and the flag --map.

    An index that is already in the folder is replaced once the new one is whole.
    """
    from rich.console import Console
    from rich.progress import track

    from evrp_model.addresses.extract import entries_in
    from evrp_model.addresses.index import CREDIT, write_index

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out: cannot make {out} ({error.strerror}). Give another.") from None
    console = Console(stderr=True)
    is_quiet = not console.is_terminal
    entries = track(
        entries_in(extract), "Reading", console=console, transient=True, disable=is_quiet
    )
    houses, streets, towns = write_index(entries, out)
    tell(f"{out} has {houses:,} addresses, on {streets:,} streets in {towns:,} towns.")
    tell(CREDIT)


@app.command(epilog='Example: evrp map find --map map "Austr. 15, Vaduz"')
def find(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="An address, as a caller gives it.")],
    folder: Annotated[
        Path, typer.Option("--map", metavar="DIR", help="The folder that evrp map build made.")
    ],
) -> None:
    """Print up to five places for an address, as a JSON list with the best first.

    Each has address, lat, lon, sure and doubt. Only the first can be sure. For any
    that is not, doubt says why somebody should confirm it.
    """
    from evrp_model.addresses.finder import AddressFinder

    with closing(AddressFinder(folder)) as finder:
        matches = finder.find(text)
    places = [
        {"address": address, "lat": round(lat, 7), "lon": round(lon, 7), "sure": not doubt}
        | {"doubt": doubt or None}
        for address, lat, lon, doubt in matches
    ]
    print(json.dumps(places, indent=2))
