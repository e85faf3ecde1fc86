"""How well and how fast addresses are found. Run as `python -m benchmarks.addresses`."""

import argparse
import csv
import os
import random
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median, quantiles

from benchmarks.machine import describe
from evrp_cli.map_build import build_map
from evrp_cli.road_server import has_osrm
from evrp_model.addresses.book import AddressBook
from evrp_model.addresses.index import Entry, write_index
from evrp_model.examples.starter import starter
from evrp_model.io.attach import with_orders
from evrp_model.io.sheets.by_address import placer_for
from tests.support.typed_addresses import doors_in, misspelt, sure_of_made_up, tally

SHEET_ROWS = 5_000
SYLLABLES = [a + b + c for a in "bdfghklmnrstw" for b in "aeiou" for c in ("", "n", "r", "l", "ch")]


def made_up_houses(count: int) -> Iterator[Entry]:
    """Towns of 100 streets with 20 houses each. A third of the streets have common names."""
    rng = random.Random(1)

    def word() -> str:
        return "".join(rng.choices(SYLLABLES, k=rng.randint(2, 3))).capitalize()

    common = [word() + "strasse" for _ in range(100)]
    for town_number in range(count // 2_000):
        town, postcode = word(), str(10_000 + town_number)
        lat, lon = 47 + town_number // 25 / 10, 8 + town_number % 25 / 10
        own = [word() + rng.choice(("strasse", "weg", "gasse")) for _ in range(67)]
        for row, street in enumerate([*rng.sample(common, 33), *own]):
            for number in range(1, 21):
                place = lat + row / 2_000, lon + number / 2_000
                yield Entry(street, str(number), postcode, town, *place)


def timed(search: Callable[[str], object], texts: list[str]) -> str:
    """The median and the 99th percentile of the time for one text."""
    times_ms = []
    for text in texts:
        began_s = time.perf_counter()
        search(text)
        times_ms.append(1000 * (time.perf_counter() - began_s))
    return f"{median(times_ms):.1f} ms, {quantiles(times_ms, n=100)[-1]:.1f} ms"


def report(
    title: str, build: Callable[[], object], doors: list[dict[str, str]], folder: Path, seed: int
) -> None:
    began_s = time.perf_counter()
    build()
    build_s = time.perf_counter() - began_s
    users = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    peak_mb = max(resource.getrusage(user).ru_maxrss for user in users) / 1024
    rng = random.Random(seed)
    texts = [misspelt(door, rng) for door in rng.choices(doors, k=500)]
    begun = [text[: rng.randint(3, len(text))] for text in texts]
    with AddressBook(folder) as book:
        placed, sure, wrong = tally(book, doors, seed, 1_000)
        unreal = len(sure_of_made_up(book, doors, seed, 300))
        speeds = f"{timed(book.find, texts)} | {timed(book.suggest, begun)}"
    figures = f"{placed} | {sure} | {wrong} | {unreal} | {speeds}"
    print(f"| {title} | {build_s:.1f} s, {peak_mb:.0f} MB | {figures} |", flush=True)


def seconds_for_a_sheet(doors: list[dict[str, str]], folder: Path, seed: int) -> float:
    """The time to read a sheet of misspelt addresses, and to place its rows."""
    rng = random.Random(seed)
    with (sheet := folder / "orders.csv").open("w", encoding="utf-8", newline="") as file:
        rows = ((misspelt(door, rng), 5) for door in rng.choices(doors, k=SHEET_ROWS))
        csv.writer(file).writerows([("address", "weight_kg"), *rows])
    scenario, *_ = starter({name: float(doors[0][name]) for name in ("lat", "lon")}, 2)
    began_s = time.perf_counter()
    with placer_for(folder, scenario.ground, keeps_doubts=True) as placer:
        with_orders(scenario, sheet, lambda note: None, placer)
    return time.perf_counter() - began_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--houses", type=int, default=1_000_000, help="of the made-up index")
    options, roads = parser.parse_args(), Path(os.environ["EVRP_DATA"], "roads")
    print(f"{describe()}, {'with' if has_osrm() else 'without'} roads.\n")
    print("| Map | Build | Placed | Sure | Wrong and sure | Unreal and sure | Search | Suggest |")
    print("| --- " * 8 + "|")
    some = (house for n, house in enumerate(made_up_houses(options.houses)) if n % 97 == 0)
    doors = [house._asdict() | {"house_number": house.number} for house in some]
    with tempfile.TemporaryDirectory() as folder:
        houses = made_up_houses(options.houses)
        report(
            "Made up", lambda: write_index(houses, Path(folder)), doors, Path(folder), options.seed
        )
    doors = doors_in(roads / "liechtenstein-2020-addresses.csv")
    with tempfile.TemporaryDirectory() as folder:
        parts = build_map(roads / "liechtenstein-2020.osm.pbf", Path(folder), tracks=False)
        report("Liechtenstein", lambda: list(parts), doors, Path(folder), options.seed)
        sheet_s = seconds_for_a_sheet(doors, Path(folder), options.seed)
    print(f"\nA sheet of {SHEET_ROWS:,} rows in Liechtenstein: {sheet_s:.1f} s.")


if __name__ == "__main__":
    main()
