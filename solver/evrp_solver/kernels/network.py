"""The routing problem as the arrays that kernels read.

Nodes are numbered: the depot, the orders, the stations, then the starts of vans underway. A start
is never driven to, so it has a row in the matrices and no column.

Driving is measured in "units". A unit is a km where time follows from distance, and a minute where
the scenario has driving times of its own.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evrp_solver.kernels.jit import inline, python_of

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Nodes = NDArray[np.uint32]  # Unsigned, which spares Numba its check for a negative index.
Records = NDArray[Any]
Record = Any

DEPOT = 0
NEVER = 1e15  # a time, distance or price beyond any real one, but finite, so sums still work
EPSILON = 1e-7  # the tolerance for km, kg and minutes

# What there is to do at a node.
SITE = np.dtype(
    [
        ("delivery_kg", "f8"),  # unloaded here
        ("pickup_kg", "f8"),  # loaded here
        ("earliest", "f8"),
        ("latest", "f8"),  # at the depot, the end of the day
        ("service_min", "f8"),  # at the depot, the turnaround
        ("wait_price", "f8"),  # the price of each minute from `earliest` until service starts
        ("gain_l", "f8"),  # the volume that is loaded here, which is negative for a delivery
        ("needs", "i8"),  # a bit for each skill
        ("holder", "u4"),  # the start of the van that has it now, or 0
        ("rank", "u4"),  # how many orders come before it on that van
        ("pin", "i4"),  # the only van that may serve it, or -1
        ("is_fixed", "?"),  # the search may not move it
        ("is_kept", "?"),  # the search may move it, but not leave it out
        ("is_delivery", "?"),
        ("charger", "i2"),  # at a station, its kind: stations that charge alike have the same
    ],
    align=True,
)

# A kind of van. Interchangeable vans at the depot share a record. Vans underway come first, with
# one record each.
VAN = np.dtype(
    [
        ("start", "u4"),  # the node that it starts from
        ("count", "i4"),  # how many vans this record stands for
        ("battery", "i4"),  # equal for vans of equal full_km, reserve_km, consumption and rates
        ("ready_min", "f8"),  # when it can leave its start
        ("start_km", "f8"),  # its range at the start
        ("plug_min", "f8"),  # from when it can charge at the depot before it leaves, or NEVER
        ("best_start_km", "f8"),  # the most range that it can leave with
        ("floor_km", "f8"),  # the reserve that holds until the first charge
        ("full_km", "f8"),
        ("reserve_km", "f8"),
        ("consumption", "f8"),  # km of range for each km driven
        ("capacity_kg", "f8"),
        ("base_kg", "f8"),  # on board at the start, besides the route's deliveries
        ("dispatch", "f8"),  # the price of using the van
        ("turn_cost", "f8"),  # the price of a first stop other than `heading`
        ("heading", "u4"),  # the node that it is driving to now
        # Its curves at the depot's chargers start here. At a station, add the station's `charger`.
        ("first_curve", "i4"),
        ("least_km_cost", "f8"),  # a km of range costs at least this to charge, anywhere
        ("least_km_min", "f8"),  # and takes at least so long
        ("km_per_m", "f8"),  # the range that a metre of climb takes with half a load, or 0
        ("capacity_l", "f8"),
        ("base_l", "f8"),  # like `base_kg`
        ("skills", "i8"),  # a bit for each
        ("home_by", "f8"),  # the end of its driver's shift, as far as that is settled
        ("max_duty_min", "f8"),  # NEVER once the day has begun, as `home_by` then holds it
        ("break_min", "f8"),  # 0 if its driver needs none
        ("break_every_min", "f8"),
        ("worked_min", "f8"),  # at `ready_min`, since the last break
        ("standing_since", "f8"),  # NEVER if it moves, or has yet to begin its day
        ("next_stops", "i4"),  # how many of its first orders it pays `reorder_cost` to change
        ("reorder_cost", "f8"),
        ("even_min", "f8"),  # the work that would make its day as long as the others'
        ("uneven_price", "f8"),  # of the square of the minutes by which it misses that
    ],
    align=True,
)

# A stretch of the battery over which a van charges evenly at a station. Charging from empty to a
# range in this stretch takes `base_min + min_per_km * range`, and likewise for its cost.
PIECE = np.dtype(
    [
        ("from_km", "f8"),
        ("to_km", "f8"),  # NEVER in a curve's last piece
        ("base_min", "f8"),
        ("min_per_km", "f8"),
        ("base_cost", "f8"),
        ("cost_per_km", "f8"),  # energy, and the price of the minutes
    ]
)

# What the hills of a leg add to its drain, each as metres of climb. See `evrp_model.hills.Drain`.
HILL = np.dtype(
    [
        ("used_m", "f4"),
        ("peak_m", "f4"),
        ("last_m", "f4"),
    ]
)
# A node of a route that has been priced, or a station on its way.
PATH_STEP = np.dtype(
    [
        ("node", "u4"),
        ("charged_km", "f8"),
        ("break_kind", "i4"),
        # When to set out on a trip or, at a station, from when to look for a plug. Only the general
        # pricing says, as breaks can make a later time the better one.
        ("from_min", "f8"),
    ],
    align=True,
)
REFILLS_AT_ONCE = -1
# Where a stop has its driver's break: before an order's service, or else up to the van's leaving.
NO_BREAK, BREAK_FIRST, BREAK_LAST = range(3)


class Rules(NamedTuple):
    """The prices and switches of a problem.

    The prices of driving and of a charging stop include the paid duty time that they take.
    """

    unit_min: float  # minutes in a unit of Network.drive
    unit_km: float  # km in such a unit, or 0 if time does not follow distance
    unit_cost: float  # the price of driving such a unit
    charge_cost: float  # the price of a charging stop, without the time that goes by the km
    duty_cost: float  # the price of a minute on duty
    trip_cost: float  # the price of each trip after a van's first
    stop_min: float  # the fixed minutes of a charging stop
    min_km: float  # the least that a charging stop adds, unless it fills the battery
    queue_cost: float  # the price of a minute in a queue for a plug, besides duty
    plugs_free_from: float  # after this time no plug is taken
    late_start_cost: float  # the price of each minute by which charging keeps a van at the depot
    depot_chargers: int  # how many there are, or REFILLS_AT_ONCE
    first_station: int  # the node of the first station
    stations: int  # how many there are
    is_timed: bool  # the time of day can make a route illegal or dearer
    has_time_price: bool  # duty or waiting is priced
    has_pickups: bool
    is_partial: bool  # a van may leave a station before it is full
    is_metric: bool  # the triangle inequality holds
    has_even_rates: bool  # each van charges equally fast everywhere
    has_further_rules: bool  # only `general_pricing` can judge a route
    has_goods: bool  # volume or skills can rule a route out
    has_hours: bool  # so can a driver's shift or break
    allows_trips: bool  # a van may make further trips


class Network(NamedTuple):
    """Everything that kernels know of a problem. No kernel mutates it."""

    km: Floats  # [origin, destination]
    drive: Floats  # [origin, destination] units; the array `km` if time follows distance
    drive_to: Floats  # [destination, origin] without starts; the array `drive` if symmetric
    sites: Records  # [node] SITE
    vans: Records  # [van] VAN
    min_per_km: Floats  # [battery, station] minutes of charging for a km of range
    curves: Records  # [curve, piece] PIECE; empty unless there are further rules
    # [station, time] when all its plugs are taken, and when one is free again, by turns. Each row
    # ends in NEVER. The depot's chargers follow the stations. Only the general pricing heeds it.
    plugs_taken: Floats
    hills: Records  # [origin, destination] HILL; empty unless they count
    rules: Rules


@inline
def drain(net: Network, van: Record, a: int, b: int) -> tuple[float, float, float]:
    """The range that a leg uses: in all, up to its highest use, and from its lowest use on."""
    flat_km = net.km[a, b] * van.consumption
    if van.km_per_m == 0.0:
        return flat_km, flat_km, flat_km
    hill = net.hills[a, b]
    return (
        flat_km + van.km_per_m * hill.used_m,
        max(0.0, flat_km + van.km_per_m * hill.peak_m),
        max(0.0, flat_km + van.km_per_m * hill.last_m),
    )


@inline
def needed_km(net: Network, van: Record, a: int, b: int, after_km: float) -> float:
    """The range that it takes to drive a leg and have `after_km` left."""
    used_km, peak_km, _ = drain(net, van, a, b)
    return max(peak_km, used_km + after_km)


@inline
def home_by_min(net: Network, van: Record) -> float:
    return float(min(net.sites[DEPOT].latest, van.home_by))


@inline
def is_drive_priced_exactly(rules: Rules) -> bool:
    """Whether the length of a route that needs no charge is all that it takes to price it."""
    return rules.unit_km > 0.0 and not (rules.has_time_price or rules.has_further_rules)


def needs_pricing(rules: Rules) -> bool:
    """Whether any route can cost more than its length says."""
    return rules.stations > 0 or not python_of(is_drive_priced_exactly)(rules)
