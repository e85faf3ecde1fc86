"""The checker: drives a plan stop by stop, in plain Python, and lists every rule that it breaks.

It has its own arithmetic for a timetable, so that it can find a fault in `timing.py`, in `hills.py`
or in the solver's kernels.
"""

from evrp_model.check.checker import check, reserve_to_keep, unexcused
from evrp_model.check.subjects import SLACK

__all__ = ["SLACK", "check", "reserve_to_keep", "unexcused"]
