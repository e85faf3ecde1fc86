"""The `adaptive` policy: re-optimise what is known, then choose by looking ahead."""

from evrp_solver.adaptive.planner import Adaptive

__all__ = ["Adaptive"]
