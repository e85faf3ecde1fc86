"""Makes the three parts of a map's folder, one after the other, with a progress bar."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from evrp_cli.road_server import build_roads, has_osrm
from evrp_model.addresses import geocoder
from evrp_model.addresses.extract import entries_in
from evrp_model.addresses.index import write_index
from evrp_model.io.map_files import CREDIT
from evrp_model.streets.build import shapes_of, write_streets
from evrp_program.progress import progress_bar

# An extract does not say how much it holds. These are usual, and serve only for the bar.
BYTES_PER_ADDRESS, BYTES_PER_SHAPE = 300, 100

Item = TypeVar("Item")


def build_map(extract: Path, folder: Path, *, tracks: bool) -> Iterator[str]:
    """Yield a sentence for the user as each part is made. Raises InputError."""
    size = extract.stat().st_size if extract.is_file() else 0
    if (folder / geocoder.FILE_NAME).exists():
        yield "Addresses: they are looked up by the server that this folder names."
    else:
        with progress_bar("1 of 3, addresses") as show:
            entries = _counted(entries_in(extract), size / BYTES_PER_ADDRESS, show)
            houses, streets, towns = write_index(entries, folder)
        yield f"Addresses: {houses:,}, on {streets:,} streets in {towns:,} towns."
    with progress_bar("2 of 3, street map") as show:
        write_streets(_counted(shapes_of(extract), size / BYTES_PER_SHAPE, show), folder)
    yield "Street map: made."
    with progress_bar("3 of 3, roads"):
        build_roads(extract, folder, tracks=tracks)
    yield (
        "Roads: made."
        if has_osrm()
        else "Roads: not made, as OSRM is not installed, so vans will drive straight lines. For "
        "real roads, use Python 3.12 or later, pip install '.[roads]', and build again."
    )
    yield CREDIT


def _counted(
    items: Iterable[Item], expected: float, show: Callable[[float], None]
) -> Iterator[Item]:
    for number, item in enumerate(items, start=1):
        if number % 1_000 == 0:
            show(min(0.95, number / max(expected, 1.0)))
        yield item
