"""`evrp map`: makes a map's folder from an OpenStreetMap extract, and looks up addresses in it."""

import json
from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.flags import Latitude, Longitude, Tracks
from evrp_cli.output_paths import make_folder
from evrp_model.errors import InputError
from evrp_program.console import printable
from evrpd.scenario_flags import tell

EXAMPLE = "Example: evrp map build liechtenstein.osm.pbf --out my-depot/map"

Folder = Annotated[Path, typer.Option("--map", metavar="DIR", help="The map's folder.")]
Text = Annotated[str, typer.Argument(metavar="TEXT", help="An address, as a caller gives it.")]
Customer = Annotated[str, typer.Option("--name", metavar="NAME", help="The customer's name.")]

app = typer.Typer(
    name="map",
    help="Prepare addresses, a street map and roads, for use without the internet.",
    no_args_is_help=True,
    epilog=EXAMPLE,
)


@app.command(epilog=EXAMPLE)
def build(
    extract: Annotated[
        Path, typer.Argument(metavar="MAP.osm.pbf", help="An OpenStreetMap extract of your region.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to keep the map in.")],
    tracks: Tracks = False,
) -> None:
    """Make an index of addresses, a street map and roads from one extract.

    The roads need OSRM, which comes with evrpd's extra called roads, on Python
    3.12 or later. Without it the other two are made, and vans drive straight lines.

    Each part that is already in the folder is replaced once the new one is whole.
    Confirmed places stay. If the folder names a server of addresses, no index is
    made.
    """
    from evrp_cli.map_build import build_map

    make_folder(out)
    for line in build_map(extract, out, tracks=tracks):
        tell(line)


@app.command(epilog='Example: evrp map find --map map "Austr. 15, Vaduz"')
def find(text: Text, folder: Folder, customer: Customer = "") -> None:
    """Print up to five places for an address, as a JSON list with the best first.

    Each has address, lat, lon, sure and doubt. Only the first can be sure. For any
    that is not, doubt says why somebody should confirm it. With --name, a place
    that was confirmed for that customer is sure.
    """
    from evrp_model.addresses.book import AddressBook

    with AddressBook(folder) as book:
        matches = book.find(text, customer)
    places = [
        {"address": address, "lat": round(lat, 7), "lon": round(lon, 7), "sure": not doubt}
        | {"doubt": doubt or None}
        for address, lat, lon, doubt, _ in matches
    ]
    print(json.dumps(places, indent=2))


@app.command(
    epilog='Example: evrp map confirm --map map --name Müller "Austrasse" --lat 47.13 --lon 9.52'
)
def confirm(
    text: Text, folder: Folder, customer: Customer, lat: Latitude = None, lon: Longitude = None
) -> None:
    """Remember where a customer's address is, as confirming it on the board does.

    From then on, that address is sure for that customer. Without --lat and --lon,
    the best match is taken.
    """
    from evrp_model.addresses.book import AddressBook

    with AddressBook(folder) as book:
        address = text
        if lat is None and lon is None and (matches := book.find(text, customer)):
            address, lat, lon = matches[0].completing(text), matches[0].lat, matches[0].lon
        if lat is None or lon is None or not (abs(lat) <= 90 and abs(lon) <= 180):
            raise InputError("the place is not known, or not on the Earth. Give --lat and --lon.")
        if not book.confirmed.put(customer, text, address, (lat, lon)):
            raise InputError("the name or the address has no letter or digit. Give both.")
    print(printable(f"For {customer}, {address} is at {lat:.6f}, {lon:.6f}."))


@app.command(epilog="Example: evrp map forget --map map --name Müller")
def forget(folder: Folder, customer: Customer) -> None:
    """Forget all the places that were confirmed for a customer."""
    from evrp_model.addresses.book import AddressBook

    with AddressBook(folder) as book:
        print(printable(f"Places forgotten for {customer}: {book.confirmed.forget(customer)}."))


@app.command(epilog="Example: evrp map server --map map --photon http://127.0.0.1:2322")
def server(
    folder: Folder,
    nominatim: Annotated[
        str | None, typer.Option(metavar="URL", help="Ask this Nominatim server.")
    ] = None,
    photon: Annotated[
        str | None, typer.Option(metavar="URL", help="Ask this Photon server.")
    ] = None,
    none: Annotated[bool, typer.Option("--none", help="Use the folder's own index again.")] = False,
) -> None:
    """Have addresses looked up by your own server, in place of the folder's index.

    The server is sent every address, and what a dispatcher has typed of one so far.
    So name only one that you run yourself. It is asked once now, as a test. A
    board that is running has to be started again.
    """
    from contextlib import closing

    from evrp_model.addresses.geocoder import FILE_NAME, Geocoder, ServerChoice
    from evrp_model.io.files import write_json

    if bool(nominatim) + bool(photon) + none != 1:
        raise InputError("give one of --nominatim, --photon and --none.")
    if not (url := nominatim or photon):
        (folder / FILE_NAME).unlink(missing_ok=True)
        return tell(f"Addresses are looked up in the index in {folder}.")
    choice = ServerChoice(kind="nominatim" if nominatim else "photon", url=url)
    with closing(Geocoder(choice)) as geocoder:
        geocoder.find("1 Station Road")
    make_folder(folder)
    write_json(folder / FILE_NAME, choice)
    tell(f"Addresses are looked up by that {choice.kind.capitalize()} server.")
