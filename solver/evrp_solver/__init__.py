"""The solver: morning plans, updates during the day, and the planner of each policy."""

from evrp_solver.adaptive import Adaptive
from evrp_solver.compiling import warm_up, when_compiling
from evrp_solver.fixed_routes import drive_as_given
from evrp_solver.hindsight import hindsight
from evrp_solver.pinned_plan import plan_chosen, plan_loading
from evrp_solver.planner import replan, solve
from evrp_solver.search.effort import iterations_for
from evrp_solver.update.problem import vans_in_trouble
from evrp_solver.update.refit import refit
from evrp_solver.update.repair import repair_routes
from evrp_solver.update.simple import fcfs, nearest, sqm

PLANNERS = {"paper": replan, "fcfs": fcfs, "nearest": nearest, "sqm": sqm}

__all__ = [
    "PLANNERS",
    "Adaptive",
    "drive_as_given",
    "hindsight",
    "iterations_for",
    "plan_chosen",
    "plan_loading",
    "refit",
    "repair_routes",
    "replan",
    "solve",
    "vans_in_trouble",
    "warm_up",
    "when_compiling",
]
