"""Plans and day reports. Other code imports them from here, not from the modules inside."""

from evrp_model.plan.day_report import AddedOrder, Breakdown, Changes, DayReport, Marked, Update
from evrp_model.plan.figures import cost_of, cost_parts, km_of, mean_wait_of, waits_on
from evrp_model.plan.places import Places, own_place
from evrp_model.plan.plan import (
    Cause,
    DepotSession,
    Plan,
    Route,
    Stop,
    StopKind,
    Unserved,
    depot_sessions,
)

__all__ = [
    "AddedOrder",
    "Breakdown",
    "Cause",
    "Changes",
    "DayReport",
    "DepotSession",
    "Marked",
    "Places",
    "Plan",
    "Route",
    "Stop",
    "StopKind",
    "Unserved",
    "Update",
    "cost_of",
    "cost_parts",
    "depot_sessions",
    "km_of",
    "mean_wait_of",
    "own_place",
    "waits_on",
]
