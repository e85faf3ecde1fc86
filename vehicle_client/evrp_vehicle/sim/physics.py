"""How a simulated van uses energy on hills, from the forces on it.

The planner has a simpler model with other figures, so that a simulated day tests it.
"""

from collections.abc import Iterator
from itertools import pairwise

from evrp_model.hills import part_of
from evrp_proto.values import heights_of
from evrp_vehicle.rules import Van

GRAVITY = 9.81  # m/s²
KWH_PER_N_KM = 1 / 3600
ROLLING_RESISTANCE = 0.011
MOST_ROLLING_SHARE = 0.6  # of the force at the wheels on the flat; the rest is the air's drag
MOTOR_EFFICIENCY, BRAKING_EFFICIENCY = 0.88, 0.62  # between the battery and the wheels
CABIN_SHARE = 0.12  # of the energy on the flat goes to heating and lights, whatever the slope


def has_hills(van: Van) -> bool:
    """Whether the van knows enough to follow the heights of its present leg."""
    return bool(van.vehicle.mass_kg and van.vehicle.battery_kwh and van.stop.leg.heights)


def ranges_along(van: Van, share: float) -> Iterator[tuple[float, float]]:
    """Yield the share of its leg and its range at each bend of the slope, up to this share."""
    vehicle, leg = van.vehicle, van.stop.leg
    kwh_per_km = vehicle.battery_kwh / van.full_range_km
    # Its range is rated on the flat, with half a load.
    flat_kwh, rated_kg = kwh_per_km * van.consumption, vehicle.mass_kg + vehicle.capacity_kg / 2
    flat_n = (1 - CABIN_SHARE) * flat_kwh * MOTOR_EFFICIENCY / KWH_PER_N_KM
    rolling = min(ROLLING_RESISTANCE, MOST_ROLLING_SHARE * flat_n / (rated_kg * GRAVITY))
    drag_n = flat_n - rolling * rated_kg * GRAVITY
    weight_n, range_km = (vehicle.mass_kg + van.load_kg) * GRAVITY, van.range_km
    for (from_km, from_m), (to_km, to_m) in pairwise(part_of(heights_of(leg), 0.0, share)):
        km = to_km - from_km
        work_n_km = (drag_n + rolling * weight_n) * km + weight_n * (to_m - from_m) / 1000
        efficiency = 1 / MOTOR_EFFICIENCY if work_n_km > 0 else BRAKING_EFFICIENCY
        kwh = work_n_km * KWH_PER_N_KM * efficiency + CABIN_SHARE * flat_kwh * km
        range_km = min(van.full_range_km, range_km - kwh / kwh_per_km)
        yield to_km / (leg.heights[-1].km or 1.0), range_km
