"""`evrp init`: starter files for a new depot."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.flags import Latitude, Longitude, PlaneX, PlaneY
from evrp_cli.input_parsing import typed_place
from evrp_cli.output_paths import make_folder
from evrp_model.errors import InputError
from evrp_program.console import printable

app = typer.Typer()


@app.command(epilog="Example: evrp init my-depot --lat 47.1669 --lon 9.5082")
def init(
    folder: Annotated[
        Path,
        typer.Argument(metavar="FOLDER", help="Write the files here. Default: the current folder."),
    ] = Path(),
    lat: Latitude = None,
    lon: Longitude = None,
    x: PlaneX = None,
    y: PlaneY = None,
) -> None:
    """Write starter files around your depot, for you to edit.

    Give the depot's position as --lat and --lon, or as --x and --y. The files are
    scenario.json, orders.csv and stations.csv. Their contents are made up, with
    wages, a shift, a break, and a working week from Monday to Friday. No file is
    overwritten.
    """
    from evrp_model.examples.starter import WAIT_PRICE, starter
    from evrp_model.io.files import write_json

    scenario, *sheets = starter(typed_place(x, y, lat, lon, "the depot's position"))
    paths = [folder / name for name in ("scenario.json", "orders.csv", "stations.csv")]
    for path in paths:
        if path.exists() or path.is_symlink():
            raise InputError(f"{path}: exists already. Name another folder, as in evrp init depot.")
    make_folder(folder)
    write_json(paths[0], scenario)
    for path, text in zip(paths[1:], sheets, strict=True):
        path.write_text(text, encoding="utf-8")
    day, orders, stations = (printable(shlex.quote(str(path))) for path in paths)
    print(
        f"With these prices, give evrpd, evrp simulate and evrp study --wait-price {WAIT_PRICE}.",
        file=sys.stderr,
    )
    print(f"Wrote {day}, {orders} and {stations}. Their contents are made up: edit them. Then:")
    print(f"evrp plan {day} --orders {orders} --stations {stations} --out plan.json")
