"""Many seeded days of faults, each held to the invariants. Run as `python -m benchmarks.faults`."""

import argparse
import gc
import multiprocessing
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.support.fault_day import FaultDay

MEMORY = Path("/dev/shm")  # A journal there is quick, and these days test no disk.


def drive(has_plugs: bool, has_drivers: bool, seed: int) -> Counter[str]:
    with tempfile.TemporaryDirectory(dir=MEMORY if MEMORY.is_dir() else None) as folder:
        day = FaultDay(seed, Path(folder), has_plugs=has_plugs, has_drivers=has_drivers)
        try:
            report = day.run()
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            print(f"Seed {seed}: {error!r:.300} in {where.name}", file=sys.stderr)
            return Counter({"days": 1, "days that broke an invariant": 1})
    served = sum(len(route.order_ids()) for route in report.routes)
    fates = Counter(f"orders left: {entry.cause or 'after closing'}" for entry in report.unserved)
    return (
        day.faults + fates + Counter(days=1, steps=day.checker.steps, **{"orders served": served})
    )


def _collect_seldom() -> None:
    """The solver's modules are many objects, and a day leaves few cycles."""
    gc.freeze()
    gc.set_threshold(50_000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds", type=int, nargs=2, default=(1, 10_000), metavar=("FIRST", "LAST")
    )
    parser.add_argument("--jobs", type=int, default=1, help="days at a time")
    parser.add_argument("--plugs", action="store_true", help="small batteries, and few plugs")
    parser.add_argument("--drivers", action="store_true", help="shifts, breaks, volume and skills")
    options = parser.parse_args()
    seeds, totals = range(options.seeds[0], options.seeds[1] + 1), Counter[str]()
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(options.jobs, context, _collect_seldom) as pool:
        for counts in pool.map(partial(drive, options.plugs, options.drivers), seeds, chunksize=10):
            totals += counts
    broken = totals.pop("days that broke an invariant", 0)
    print("| What | Count |", "| --- | --- |", sep="\n")
    for name, count in [*sorted(totals.items()), ("days that broke an invariant", broken)]:
        print(f"| {name} | {count:,} |")
    sys.exit(1 if broken else 0)


if __name__ == "__main__":
    main()
