"""What the command line asks of the daemon."""

from collections.abc import Callable
from dataclasses import dataclass

from evrp_model.plan import DayReport
from evrp_model.scenario import Scenario
from evrpd.core.handlers.day_settings import DayOptions
from evrpd.core.model.state import State
from evrpd.runtime.solver_process import SolverProcess
from evrpd.runtime.tracing import Tracer


@dataclass(frozen=True, slots=True, kw_only=True)
class DaemonOptions(DayOptions):
    """The options that decide which day the daemon opens with, and how it opens the next."""

    scenario: Scenario | None = None
    speed: float | None = None
    new_day: bool = False


@dataclass(frozen=True, slots=True)
class RunOptions:
    """The centre's solver, its time for a morning plan, and what to do at a day's end."""

    solver: SolverProcess
    plan_seconds: float
    on_report: Callable[[DayReport], None]
    day_after: Callable[[State], State]
    days: int = 1  # on a simulated clock
    tracer: Tracer | None = None
    map_folder: str = ""  # Clients are told it, so that they need no --map of their own.
