"""How well and how fast addresses are found. Run as `python -m benchmarks.addresses`."""

import argparse
import os
import random
import resource
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median, quantiles

from benchmarks.machine import describe
from evrp_model.addresses.extract import entries_in
from evrp_model.addresses.finder import AddressFinder
from evrp_model.addresses.index import Entry, write_index
from tests.support.typed_addresses import doors_in, misspelt, sure_of_made_up, tally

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


def report(title: str, entries: Iterator[Entry], doors: list[dict[str, str]], seed: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.perf_counter()
        houses = write_index(entries, Path(folder)).houses
        build_s = time.perf_counter() - began_s
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        with closing(AddressFinder(Path(folder))) as finder:
            placed, sure, wrong = tally(finder, doors, seed, 1_000)
            unreal = len(sure_of_made_up(finder, doors, seed, 300))
            rng, times_ms = random.Random(seed), []
            for door in rng.choices(doors, k=500):
                text, began_s = misspelt(door, rng), time.perf_counter()
                finder.find(text)
                times_ms.append(1000 * (time.perf_counter() - began_s))
    speed = f"{median(times_ms):.1f} ms, {quantiles(times_ms, n=100)[-1]:.1f} ms"
    figures = f"{placed} | {sure} | {wrong} | {unreal} | {speed}"
    print(f"| {title} | {houses:,} | {build_s:.1f} s, {peak_mb:.0f} MB | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--houses", type=int, default=1_000_000, help="of the made-up index")
    options, roads = parser.parse_args(), Path(os.environ["EVRP_DATA"], "roads")
    print(f"{describe()}.\n")
    print("| Map | Addresses | Build | Placed | Sure | Wrong and sure | Unreal and sure | Search |")
    print("| --- " * 8 + "|")
    doors = doors_in(roads / "liechtenstein-2020-addresses.csv")
    report("Liechtenstein", entries_in(roads / "liechtenstein-2020.osm.pbf"), doors, options.seed)
    some = (house for n, house in enumerate(made_up_houses(options.houses)) if n % 97 == 0)
    doors = [house._asdict() | {"house_number": house.number} for house in some]
    report("Made up", made_up_houses(options.houses), doors, options.seed)


if __name__ == "__main__":
    main()
