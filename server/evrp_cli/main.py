"""The `evrp` program. Each command has a file with its name in `commands`."""

import atexit
import gc
import os
import sys

import typer

from evrp_cli.commands import (
    access,
    backup,
    bench,
    board,
    check,
    conformance,
    convert,
    day,
    demo,
    export,
    generate,
    health,
    hindsight,
    init,
    order,
    plan,
    replan,
    report,
    roads,
    simulate,
    station,
    status,
    study,
    token,
    trace,
    up,
    vehicle,
    webhook,
)
from evrp_cli.commands import compile as compile_command
from evrp_cli.commands import map as map_command
from evrp_model.errors import InputError, SolverError
from evrp_program.console import Failure, fail
from evrpd.scenario_flags import refuse

HELP = """Plan routes for electric vans, run a day, and talk to a running evrpd.

Exit status 0 means done, also when some orders stay unserved. Status 1 means
a broken rule or a failure at run time, and 2 means bad input. Results go to
standard output or to --out. Summaries, progress and errors go to standard
error.
"""

app = typer.Typer(
    help=HELP,
    epilog="Example: evrp demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",  # It reflows the paragraphs of a docstring.
)

_ON_FILES = (init, convert, generate, plan, replan, simulate, hindsight, check, export)
_FOR_TRIALS = (demo, bench, conformance, trace, study)
_FOR_DISPATCHERS = (board, status, report, order, vehicle, station, day)
_FOR_OPERATORS = (up, health, backup, access, token, webhook, roads, map_command, compile_command)
for command in (*_ON_FILES, *_FOR_TRIALS, *_FOR_DISPATCHERS, *_FOR_OPERATORS):
    app.add_typer(command.app)


def main() -> None:
    """Run a command. Bad input exits with 2 and a failure with 1, each after one message."""
    # A short command would spend much of its time on these two: pydantic, which typer loads,
    # searching every installed package for plugins, and Python collecting garbage as it exits.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    atexit.register(gc.freeze)
    try:
        app()
    except InputError as error:
        refuse("evrp", error)
    except BrokenPipeError:  # As in `evrp status | head`. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (Failure, SolverError, OSError) as error:
        fail("evrp", error, 1)


if __name__ == "__main__":
    main()
