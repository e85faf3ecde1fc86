"""The Python API of evrpd. Every other package is private."""

from evrp.api import charge, check, read, read_plan, replan, simulate, solve, write
from evrp.building import build
from evrp.plotting import plot
from evrp_model.errors import InputError, SolverError
from evrp_model.plan import Plan
from evrp_model.scenario import Scenario

__all__ = [
    "InputError",
    "Plan",
    "Scenario",
    "SolverError",
    "build",
    "charge",
    "check",
    "plot",
    "read",
    "read_plan",
    "replan",
    "simulate",
    "solve",
    "write",
]
