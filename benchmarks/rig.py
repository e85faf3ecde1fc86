"""How well the bridge recognises the stops of seeded drives. Run as `python -m benchmarks.rig`."""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

from evrp_vehicle.rig.conditions import Conditions
from tests.support.rig_drive import drive_round

ROUGH = Conditions(noise_m=10, tunnels=6, wrong_turns=6)
CONDITIONS = {
    "Noise, tunnels and wrong turns": ROUGH,
    "And jams, a cold start and skipped stops": replace(
        ROUGH, jams=6, cold_start_s=45, skip_share=0.1
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 200), metavar=("FIRST", "LAST"))
    parser.add_argument("--jobs", type=int, default=1, help="drives at a time")
    options = parser.parse_args()
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    print("| Drives | Stops made | Recognised | Driven past | Reported, and not made |")
    print("| --- " * 5 + "|")
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        for title, conditions in CONDITIONS.items():
            tallies = pool.map(partial(drive_round, conditions=conditions), seeds)
            made, recognised, skipped, invented = map(sum, zip(*tallies, strict=True))
            share = f"{recognised:,} ({recognised / made:.1%})"
            print(f"| {title} | {made:,} | {share} | {skipped} | {invented} |", flush=True)


if __name__ == "__main__":
    main()
