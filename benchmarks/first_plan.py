"""The time to a first plan with nothing compiled. Run as `python -m benchmarks.first_plan`."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import evrp
from benchmarks.machine import describe
from benchmarks.side_by_side import THIS_TREE, environment_of
from evrp_model.examples.generate import town


def seconds_for(tree: Path, *arguments: object) -> float:
    """The time for a whole `evrp` process with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "evrp_cli.main", *map(str, arguments)]
        environment, began_s = environment_of(tree) | {"NUMBA_CACHE_DIR": cache}, time.monotonic()
        subprocess.run(command, env=environment, check=True, capture_output=True)
        return time.monotonic() - began_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other_tree", type=Path, help="the root of the tree to compare with")
    other_tree = parser.parse_args().other_tree.resolve()
    print(f"{describe()}.\n")
    with tempfile.TemporaryDirectory() as folder:
        evrp.write(town(), path := Path(folder, "town.json"))
        for name, tree in (("the other tree", other_tree), ("this tree", THIS_TREE)):
            seconds = seconds_for(tree, "plan", path, "--iterations", 1_000)
            print(f"A first plan of the town, in {name}: {seconds:.1f} s.", flush=True)
    print(f"evrp compile, in this tree: {seconds_for(THIS_TREE, 'compile'):.1f} s.")


if __name__ == "__main__":
    main()
