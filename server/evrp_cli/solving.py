"""What the commands that run the solver share. Each checks its input before `load_solver`."""

import gc
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from evrp_cli.plan_summary import plan_summary
from evrp_model.errors import InputError
from evrp_model.io.files import read_problem, write_json
from evrp_model.plan import Plan
from evrp_model.scenario import Scenario
from evrp_program.progress import progress_bar


def read_whole_day(path: Path, partial: bool) -> Scenario:
    """Read a scenario or a benchmark file, and refuse a snapshot."""
    scenario = read_problem(path, partial=partial)
    if scenario.now is not None:
        raise InputError(f"{path}: has now, so it is a snapshot. Use evrp replan for it.")
    return scenario


def load_solver(to_plan: Scenario | None = None) -> None:
    """Import the solver, and load its kernels or those that a plan needs. Compiling is shown."""
    gc.disable()  # Numba's import makes many objects and no garbage; scanning them is slow.
    from evrp_solver import warm_up, when_compiling

    bars: list[Callable[[float], None]] = []
    with ExitStack() as stack:

        def announce() -> None:
            if not bars:
                gc.enable()
                note = "Compiling the solver. This happens once, and takes up to a minute."
                print(note, file=sys.stderr)
                bars.append(stack.enter_context(progress_bar("Compiling")))

        with when_compiling(announce):
            warm_up(lambda share: bars[0](share) if bars else None, to_plan=to_plan)
    gc.freeze()
    gc.enable()


def write_plan(scenario: Scenario, plan: Plan, out: Path | None) -> None:
    """Write the plan to `out` or to standard output, and its summary to standard error."""
    write_json(out, plan)
    print(*plan_summary(scenario, plan), sep="\n", file=sys.stderr)
