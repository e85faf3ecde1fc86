"""`evrp init`: starter files for a new depot."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.flags import FirmsMap, Latitude, Longitude, PlaneX, PlaneY
from evrp_cli.input_parsing import typed_place
from evrp_cli.output_paths import make_folder
from evrp_model.errors import InputError
from evrp_program.console import printable

app = typer.Typer()


@app.command(epilog="Example: evrp init my-depot --lat 47.1669 --lon 9.5082 --vans 8")
def init(
    folder: Annotated[
        Path,
        typer.Argument(metavar="FOLDER", help="Write the files here. Default: the current folder."),
    ] = Path(),
    lat: Latitude = None,
    lon: Longitude = None,
    x: PlaneX = None,
    y: PlaneY = None,
    address: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The depot's address, to look up in the map.")
    ] = None,
    map_folder: FirmsMap = None,
    vans: Annotated[int, typer.Option(metavar="N", min=1, help="How many vans the fleet has.")] = 2,
) -> None:
    """Write starter files around your depot, for you to edit.

    Give the depot's position as --address, as --lat and --lon, or as --x and --y.
    The files are scenario.json, orders.csv and stations.csv. Their contents are made
    up, with wages, a shift, a break, and a working week from Monday to Friday. With a
    map, the made-up orders are at real addresses. No file is overwritten.
    """
    from evrp_cli.firm_folder import FirmFolder
    from evrp_model.examples.starter import WAIT_PRICE, starter
    from evrp_model.io.files import write_json

    firm, what = FirmFolder(folder), "the depot's position"
    is_typed = address is None or any(value is not None for value in (x, y, lat, lon))
    place = typed_place(x, y, lat, lon, what) if is_typed else {}
    if (own_map := map_folder or firm.map) is None and not is_typed:
        raise InputError(f"--address needs a map. Give --map, or build one in {folder / 'map'}.")
    if own_map is None:
        scenario, *sheets = starter(place, vans)
    else:
        from evrp_cli.typed_address import place_of
        from evrp_model.addresses.book import AddressBook

        with AddressBook(own_map) as book:
            place = place or place_of(book, address or "")
        with AddressBook(own_map, starter(place, vans)[0].ground) as book:
            scenario, *sheets = starter(place, vans, book.house_near)
    paths = [firm.scenario, firm.orders, firm.stations]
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
    if own_map:
        flags = ["--map", str(map_folder)] if map_folder else []
        print(printable(shlex.join(["evrp", "up", str(folder), *flags, "--rehearse"])))
    else:
        print(f"evrp plan {day} --orders {orders} --stations {stations} --out plan.json")
