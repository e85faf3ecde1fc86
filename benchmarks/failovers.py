"""Seeded failovers under load. Run as `python -m benchmarks.failovers`. It needs PostgreSQL."""

import argparse
import multiprocessing
import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

from benchmarks.machine import describe
from tests.support.failover import MISHAPS, Pair
from tests.support.postgres import postgres

EACH = 4  # of every mishap, for one seed


def run(seed: int) -> tuple[list[tuple[str, float]], int, list[str]]:
    """Each mishap with the seconds without a centre, the number of acks, and the faults."""
    mishaps = random.Random(seed).sample(MISHAPS * EACH, len(MISHAPS) * EACH)
    with (
        tempfile.TemporaryDirectory() as folder,
        postgres() as server,
        Pair(Path(folder), server, seed) as pair,
    ):
        outages = [(mishap, pair.suffer(mishap)) for mishap in mishaps]
        faults = [f"Seed {seed}: {fault}" for fault in pair.faults()]
        print(f"Seed {seed} is done, with {len(faults)} faults.", *faults[:3], file=sys.stderr)
        return outages, len(pair.acks), faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 13), metavar=("FIRST", "LAST"))
    parser.add_argument("--jobs", type=int, default=1, help="pairs of daemons at a time")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        results = list(pool.map(run, range(options.seeds[0], options.seeds[1] + 1)))
    print(f"{describe()}.\n\n| Mishap | Times | Until orders are taken: median, longest |")
    print("| --- | --- | --- |")
    for mishap in MISHAPS:
        times_s = [s for outages, _, _ in results for kind, s in outages if kind == mishap]
        print(f"| {mishap} | {len(times_s)} | {median(times_s):.1f} s, {max(times_s):.1f} s |")
    faults = [fault for _, _, found in results for fault in found]
    print(
        f"\n{sum(acks for _, acks, _ in results):,} acks, {len(faults)} faults.", *faults, sep="\n"
    )
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
