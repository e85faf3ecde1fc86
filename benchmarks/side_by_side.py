"""Compares the search's iterations a second in another source tree with those in this one.

Run `python -m benchmarks.side_by_side OTHER_TREE` on a quiet machine. The trees take turns at the
same solves, which are timed in CPU seconds. Each round starts new processes, and the tree that goes
first changes from round to round. A ratio above 1 means that this tree is faster.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

import evrp
from benchmarks import machine
from evrp_model.examples.generate import town
from tests.support.cases import FEATURES, random_scenario

THIS_TREE = Path(__file__).resolve().parents[1]
PACKAGE_FOLDERS = ("proto", "solver", "vehicle_client", "server")
WARM_UP_ITERATIONS = 500

# It runs in both trees, so it uses only the public package.
WORKER = """
import json, pathlib, sys, time
import evrp

if not pathlib.Path(evrp.__file__).is_relative_to(pathlib.Path.cwd()):
    sys.exit(f"{pathlib.Path.cwd()} has no package evrp. Give the root of a source tree.")
for line in sys.stdin:
    path, iterations, seed = json.loads(line)
    scenario = evrp.read(path)
    began_s = time.process_time()
    plan = evrp.solve(scenario, iterations=iterations, seed=seed)
    print(json.dumps([time.process_time() - began_s, plan.cost]), flush=True)
"""


class Run(NamedTuple):
    """The speed of one solve, and the cost of its plan."""

    iterations_per_s: float
    cost: float


Solver = Callable[[Path, int, int], Run]  # takes a scenario's file, the iterations and the seed


def scenarios() -> dict[str, evrp.Scenario]:
    """Scenarios that between them take the search through each of its rules."""
    partial = ("charge_time", "partial", "windows", "duty")
    return {
        "town": town(),
        "100 orders": random_scenario(1, (), 100, 15, 8),
        "100 orders, windows": random_scenario(2, ("windows", "charge_time"), 100, 25, 8),
        "100 orders, partial charging": random_scenario(3, partial, 100, 25, 8),
        "100 orders, all features": random_scenario(4, FEATURES, 100, 50, 8),
        "500 orders": random_scenario(5, ("day_end",), 500, 80, 15),
    }


def environment_of(tree: Path) -> dict[str, str]:
    """The environment in which Python imports this tree's packages."""
    python_path = os.pathsep.join(str(tree / folder) for folder in PACKAGE_FOLDERS)
    return os.environ | {"PYTHONPATH": python_path}


@contextmanager
def solver_in(tree: Path) -> Iterator[Solver]:
    """Start a process that solves with the code of this tree, whenever it is asked to."""
    with subprocess.Popen(
        [sys.executable, "-c", WORKER],
        cwd=tree,
        env=environment_of(tree),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as worker:

        def solve(path: Path, iterations: int, seed: int) -> Run:
            assert worker.stdin and worker.stdout
            print(json.dumps([str(path), iterations, seed]), file=worker.stdin, flush=True)
            if not (answer := worker.stdout.readline()):
                sys.exit(f"The solver in {tree} has stopped.")
            cpu_s, cost = json.loads(answer)
            return Run(iterations / cpu_s, cost)

        yield solve


def iterations_for(solve: Solver, path: Path, seconds: float) -> int:
    """A count of iterations that takes at least this long, found by doubling."""
    iterations = WARM_UP_ITERATIONS
    solve(path, iterations, 0)
    while iterations / solve(path, iterations, 0).iterations_per_s < seconds:
        iterations *= 2
    return iterations


def measure(
    other_tree: Path, counts: dict[Path, int], rounds: int
) -> dict[Path, list[tuple[Run, Run]]]:
    """For each scenario and round, the other tree's run and this tree's."""
    pairs: dict[Path, list[tuple[Run, Run]]] = {path: [] for path in counts}
    for seed in range(rounds):
        with solver_in(other_tree) as other, solver_in(THIS_TREE) as this:
            for path, iterations in counts.items():
                turns = (this, other) if seed % 2 else (other, this)
                for solve in turns:  # The first solve loads or compiles the kernels.
                    solve(path, WARM_UP_ITERATIONS, seed)
                runs = {solve: solve(path, iterations, seed) for solve in turns}
                pairs[path].append((runs[other], runs[this]))
    return pairs


def print_table(pairs: dict[Path, list[tuple[Run, Run]]]) -> None:
    """Print the medians for each scenario, and the geometric mean of their ratios."""
    print("| Scenario | Other tree | This tree | Ratio | Range of ratios | Same costs |")
    print("| --- | ---: | ---: | ---: | ---: | --- |")
    medians = []
    for path, runs in pairs.items():
        speeds = (median(run.iterations_per_s for run in side) for side in zip(*runs, strict=True))
        ratios = [this.iterations_per_s / other.iterations_per_s for other, this in runs]
        same_costs = "yes" if all(other.cost == this.cost for other, this in runs) else "no"
        medians.append(median(ratios))
        print(
            f"| {path.stem} | {' | '.join(f'{speed:,.0f}' for speed in speeds)} "
            f"| {medians[-1]:.3f} | {min(ratios):.3f} to {max(ratios):.3f} | {same_costs} |"
        )
    print(f"\nThe geometric mean of the ratios is {geometric_mean(medians):.3f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other_tree", type=Path, help="the root of the tree to compare with")
    parser.add_argument("--rounds", type=int, default=6, help="solves of each scenario in a tree")
    parser.add_argument("--seconds", type=float, default=1, help="the least CPU time of a solve")
    flags = parser.parse_args()
    other_tree = flags.other_tree.resolve()
    print(f"{machine.describe()}\n")
    with tempfile.TemporaryDirectory() as folder:
        counts = {}
        with solver_in(other_tree) as solve:
            for name, scenario in scenarios().items():
                evrp.write(scenario, path := Path(folder, f"{name}.json"))
                counts[path] = iterations_for(solve, path, flags.seconds)
        print_table(measure(other_tree, counts, flags.rounds))


if __name__ == "__main__":
    main()
