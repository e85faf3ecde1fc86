"""Days of a twelve-van parcel firm, with real batteries. Run as `python -m benchmarks.firm_days`.

Each is planned, driven by simulated vans, and judged by both checkers.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import evrp
from benchmarks.checkers import faults_of
from evrp_model.io.files import scenario_of
from evrp_model.scenario import Scenario
from evrp_sim.day import simulate
from evrpd.policies import policy_named

ITERATIONS = 20_000  # of a morning plan


def firm_day(seed: int, *flags: str) -> Scenario:
    tool = Path(os.environ["EVRP_DATA"], "tools", "firm_day.py")
    command = [sys.executable, str(tool), str(seed), "--plane", *flags]
    return scenario_of(subprocess.run(command, capture_output=True, check=True).stdout, tool.name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 20), metavar=("FIRST", "LAST"))
    parser.add_argument("--policy", default="paper")
    options = parser.parse_args()
    print("| Seed | Cost | Trips | Charges on the road | At the depot | Unserved | Faults | s |")
    print("| --- |" + " ---: |" * 7)
    for seed in range(options.seeds[0], options.seeds[1] + 1):
        scenario, began_s = firm_day(seed, "--batteries"), time.process_time()
        plan = evrp.solve(scenario, iterations=ITERATIONS)
        report = simulate(scenario, policy_named(options.policy), plan)
        charges = sum(stop.kind == "charge" for route in report.routes for stop in route.stops)
        faults = faults_of(scenario, report)
        counts = len(report.routes), charges, len(report.depot_charging or ()), len(report.unserved)
        figures = (
            seed,
            round(report.cost),
            *counts,
            len(faults),
            round(time.process_time() - began_s),
        )
        print("".join(f"| {figure} " for figure in figures) + "|", flush=True)
        print(*faults, sep="\n", end="\n" * bool(faults), file=sys.stderr)


if __name__ == "__main__":
    main()
