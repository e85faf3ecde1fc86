"""The problem as kernels see it.

Nodes are numbered: the depot, the orders, the stations, then the starts of vans underway.
A start is never driven to, so it has a row in the matrices and no column.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Nodes = NDArray[np.uint32]  # Unsigned, which spares Numba its check for a negative index.
Records = NDArray[Any]
Record = Any

DEPOT = 0
NEVER = 1e15  # a time, a distance or a price beyond any real one, that still adds and subtracts
EPSILON = 1e-7  # km, kg and minutes

SITE = np.dtype(
    [
        ("drop_kg", "f8"),  # unloaded here
        ("lift_kg", "f8"),  # loaded here
        ("earliest", "f8"),
        ("latest", "f8"),  # at the depot, the end of the day
        ("service_min", "f8"),  # at the depot, the turnaround
        ("wait_price", "f8"),  # for each minute from `earliest` until service starts
        ("pin", "i4"),  # the only van that may serve it, or -1
        ("is_fixed", "?"),  # the search leaves it where it is
        ("is_delivery", "?"),
    ],
    align=True,
)

# Interchangeable vans at the depot share a record. Vans underway come first, one record each.
VAN = np.dtype(
    [
        ("start", "u4"),
        ("count", "i4"),
        ("battery", "i4"),  # equal for vans of equal full_km, reserve_km, consumption and rates
        ("ready_min", "f8"),
        ("start_km", "f8"),
        ("floor_km", "f8"),  # the reserve that holds until the first charge
        ("full_km", "f8"),
        ("reserve_km", "f8"),
        ("consumption", "f8"),  # km of range for each km driven
        ("capacity_kg", "f8"),
        ("base_kg", "f8"),  # on board at the start, besides the route's deliveries
        ("dispatch", "f8"),  # the price of using the van
        ("turn_cost", "f8"),  # the price of a first stop other than `heading`
        ("heading", "u4"),
    ],
    align=True,
)


class Rules(NamedTuple):
    """Prices and switches. The prices of driving and of a stop include the duty that they take."""

    unit_min: float  # minutes in a unit of Network.drive
    unit_km: float  # km in such a unit, or 0 if time does not follow distance
    unit_cost: float
    charge_cost: float
    duty_cost: float  # a minute
    trip_cost: float  # each trip after a van's first
    stop_min: float
    first_station: int
    stations: int
    is_timed: bool  # the time of day can make a route illegal or dearer
    has_time_price: bool  # duty or waiting is priced
    has_pickups: bool
    is_partial: bool
    is_metric: bool  # the triangle inequality holds
    has_even_rates: bool  # each van charges equally fast everywhere
    allows_trips: bool


class Network(NamedTuple):
    km: Floats  # [origin, destination]
    drive: Floats  # [origin, destination] driving time; the array `km` if time follows distance
    drive_to: Floats  # [destination, origin] without starts; the array `drive` if symmetric
    sites: Records  # [node] SITE
    vans: Records  # [van] VAN
    min_per_km: Floats  # [battery, station] charging time
    rules: Rules
