"""Solves the public sets and prints how good the plans are. `make bench` runs it."""

import argparse
import multiprocessing
import os
import re
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from statistics import mean

from benchmarks.keep_best import keep_best
from benchmarks.machine import describe
from benchmarks.timed_solves import Job, solve
from evrp_solver import warm_up
from tests.support.public_instances import Instance, Solution, instances


@dataclass(frozen=True, slots=True)
class Row:
    """One row of the table: a set of instances, and how each is solved."""

    title: str
    instances: Sequence[Instance]
    seconds: float
    seeds: Sequence[int] = (1,)
    threads: int = 1
    with_pyvrp: bool = False

    def jobs(self, *, by_pyvrp: bool = False) -> list[Job]:
        return [
            Job(instance, self.seconds, seed, self.threads, by_pyvrp)
            for instance in self.instances
            for seed in self.seeds
        ]


def rows(data: Path, *, quick: bool) -> list[Row]:
    """The table's rows. A quick table has each set once, with half a second and one seed."""
    wcci, schneider = instances(data, "wcci2020"), instances(data, "schneider")
    wcci_large = [instance for instance in wcci if instance.name.startswith("X")]
    schneider_large = [instance for instance in schneider if instance.name.endswith("_21")]
    schneider_partial = instances(data, "schneider", partial=True)
    montoya = instances(data, "montoya")
    montoya_large = [i for i in montoya if not re.match(r"tc\dc[12]0s", i.name)]
    three_seeds = (1, 2, 3)
    table = [
        Row("WCCI-2020, small", [i for i in wcci if i not in wcci_large], 1, three_seeds),
        Row("WCCI-2020, large", wcci_large, 1, three_seeds),
        Row("WCCI-2020, large", wcci_large, 10),
        Row("WCCI-2020, large", wcci_large, 60),
        Row("Schneider, small", [i for i in schneider if i not in schneider_large], 1),
        *(Row("Schneider, large, full charging", schneider_large, s) for s in (5, 20)),
        *(Row("Schneider, large, partial charging", schneider_partial, s) for s in (5, 20)),
        Row("Montoya, small", [i for i in montoya if i not in montoya_large], 10),
        Row("Montoya, large", montoya_large, 10),
        Row("Salhi and Nagy", instances(data, "salhi_nagy"), 5),
        Row("CVRP X", instances(data, "cvrp_x"), 10, three_seeds, with_pyvrp=True),
        Row("Solomon", instances(data, "solomon"), 10, three_seeds, with_pyvrp=True),
        Row("Homberger, 1,000", instances(data, "homberger_1000"), 30),
        Row("Leuven1 and Antwerp1", instances(data, "arnold_xxl"), 60),
        Row("WCCI-2020, large, for the threads", wcci_large, 3, three_seeds),
        Row("WCCI-2020, large, on two threads", wcci_large, 2, three_seeds, threads=2),
    ]
    if quick:
        once = {row.title: row for row in table if "thread" not in row.title}.values()
        return [replace(row, seconds=0.5, seeds=(1,)) for row in once]
    return table


def table_line(title: str, row: Row, runs: Sequence[Solution]) -> str:
    """One line of Markdown. The mean gap covers only the plans with the best known van count."""
    gaps = [run.gap_percent for run in runs if run.extra_vans == 0]
    vans = f"{sum(run.extra_vans for run in runs):+}" if row.instances[0].vans else ""
    cells = (
        title,
        len(row.instances),
        f"{row.seconds:g} s",
        ", ".join(map(str, row.seeds)),
        f"{mean(gaps):z.2f}%" if gaps else "",
        vans,
        f"{sum(run.reaches_best for run in runs)} of {len(runs)}",
        sum(run.beats_best for run in runs),
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def measure(
    row: Row, solve_all: Callable[[list[Job]], list[Solution]], *, verbose: bool
) -> list[Solution]:
    """Solve a row's instances and print its line, and PyVRP's if it has one. Returns our plans."""
    results = {row.title: solve_all(row.jobs())}
    if row.with_pyvrp:
        results[f"{row.title}, by PyVRP {version('pyvrp')}"] = solve_all(row.jobs(by_pyvrp=True))
    for title, runs in results.items():
        print(table_line(title, row, runs), flush=True)
        if verbose:
            for run in runs:
                figures = f"{run.plan.cost:.2f}, {run.gap_percent:+z.2f}%, {run.extra_vans:+} vans"
                print(f"  {run.instance.name}: {figures}", file=sys.stderr)
    return results[row.title]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="half a second and one seed for each")
    parser.add_argument("--only", default="", help="only the rows with this text in their name")
    parser.add_argument("--seconds", type=float, help="only the rows with this time")
    parser.add_argument("--jobs", type=int, default=1, help="one-thread runs at a time")
    parser.add_argument("--keep", action="store_true", help="store plans with a new best value")
    parser.add_argument("--verbose", action="store_true", help="list each run on standard error")
    options = parser.parse_args()
    data = Path(os.environ.get("EVRP_DATA", "")).resolve()
    try:
        table = rows(data, quick=options.quick)
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing. Set EVRP_DATA: see docs/how-to/developer.md.")
    warm_up()
    print(f"{describe()}. Runs at a time: {options.jobs}.\n")
    print("| Set | Instances | Time | Seeds | Gap | Vans | Best known or better | New best |")
    print("| --- " * 8 + "|", flush=True)
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(options.jobs, context, warm_up) as pool:

        def solve_all(jobs: list[Job]) -> list[Solution]:
            return list(map(solve, jobs) if jobs[0].threads > 1 else pool.map(solve, jobs))

        for row in table:
            if options.only.lower() in row.title.lower() and options.seconds in (None, row.seconds):
                runs = measure(row, solve_all, verbose=options.verbose)
                if options.keep:
                    keep_best(runs, data)


if __name__ == "__main__":
    main()
