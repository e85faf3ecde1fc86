"""Charging, the exact update and the search."""

from evrp_solver.given import drive_as_given
from evrp_solver.planner import replan, solve
from evrp_solver.warm import is_compiled, warm_up

__all__ = ["drive_as_given", "is_compiled", "replan", "solve", "warm_up"]
