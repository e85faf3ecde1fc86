"""Plans and day reports. Other code imports them from here, not from the modules inside."""

from evrp_model.plan.day_report import (
    AddedOrder,
    Breakdown,
    Changes,
    DayReport,
    DriverDay,
    Marked,
    Update,
)
from evrp_model.plan.driver_days import balance_of, driver_days, longest_wait_of
from evrp_model.plan.figures import (
    cost_of,
    cost_parts,
    km_of,
    mean_wait_of,
    unserved_cost,
    waits_on,
)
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
    "DriverDay",
    "Marked",
    "Places",
    "Plan",
    "Route",
    "Stop",
    "StopKind",
    "Unserved",
    "Update",
    "balance_of",
    "cost_of",
    "cost_parts",
    "depot_sessions",
    "driver_days",
    "km_of",
    "longest_wait_of",
    "mean_wait_of",
    "own_place",
    "unserved_cost",
    "waits_on",
]
