"""Times `evrp simulate` and `evrp hindsight` on a firm's day, in another source tree and this one.

Run `python -m benchmarks.day_speed OTHER_TREE` on a quiet machine. Each figure is a whole process,
with the solver compiled.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import evrp
from benchmarks.firm_days import firm_day
from benchmarks.machine import describe
from benchmarks.side_by_side import THIS_TREE, environment_of
from evrp_model.examples.generate import town
from evrp_model.examples.starter import WAIT_PRICE


def run(tree: Path, command: str, scenario: Path) -> str:
    """The seconds that the command takes in this tree, with the day's cost and wait."""
    report = scenario.with_suffix(".report.json")
    flags = [command, str(scenario), "--wait-price", str(WAIT_PRICE), "--out", str(report)]
    program = [sys.executable, "-c", "from evrp_cli.main import app; app()", *flags]
    began_s = time.perf_counter()
    subprocess.run(program, cwd=tree, env=environment_of(tree), capture_output=True, check=True)
    seconds, day = time.perf_counter() - began_s, json.loads(report.read_bytes())
    return f"{seconds:.0f} s, cost {day['cost']:.0f}, wait {day['mean_wait_min']:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other_tree", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    trees = options.other_tree.resolve(), THIS_TREE
    with tempfile.TemporaryDirectory() as folder:
        small, day = Path(folder, "town.json"), Path(folder, "day.json")
        evrp.write(town(), small)
        evrp.write(firm_day(options.seed, "--plane"), day)
        for tree in trees:
            run(tree, "simulate", small)
        print(f"{describe()}.\n\n| Command | Other tree | This tree |\n| --- | --- | --- |")
        for command in ("simulate", "hindsight"):
            cells = (run(tree, command, day) for tree in trees)
            print(f"| `evrp {command}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
