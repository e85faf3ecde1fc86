"""How often the centre needs to hear from a vehicle."""

from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import SPARE

OFTEN_S, ON_PLAN_S, STANDING_S = 1.0, 10.0, 15.0  # on the centre's clock
SHORT_SHARE = 0.1  # A vehicle with less than this share of its range above its reserve is short.


def report_interval_s(vehicle: Vehicle) -> float:
    if not (vehicle.has_reported and vehicle.tracking.is_steady):
        return OFTEN_S
    if vehicle.trip is None or not vehicle.trip.is_driving:
        return STANDING_S
    kind = vehicle.kind
    is_short = vehicle.fix.range_km < kind.reserve_km + SHORT_SHARE * kind.range_km
    is_off_plan = any(problem.kind != SPARE for problem in vehicle.accepted_problems)
    return OFTEN_S if is_short or is_off_plan else ON_PLAN_S
