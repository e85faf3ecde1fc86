"""`evrp compile`: compiles the solver ahead of its first use."""

import typer

app = typer.Typer()


@app.command("compile", epilog="Example: evrp compile")
def compile_solver() -> None:
    """Compile the whole solver now, so that a daemon need not at its start.

    Run it after installing a new release, and before stopping the old daemon. Run it
    as the daemon's user, and with the same NUMBA_CACHE_DIR if that is set. Once the
    solver is compiled, this takes only a moment.
    """
    from evrp_cli.solving import load_solver

    load_solver()
    print("The solver is compiled.")
