"""Notices a van whose reports are possible, but only make sense as a mistake of its software.

Each kind raises one alert for a van in a day. The centre corrects nothing, as it may be wrong.
"""

import math

from evrp_proto.describe import place_text
from evrp_proto.likely_causes import KM_PER_MILE, place_cause
from evrp_proto.v1 import dispatch_pb2
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE, STOP_KIND_DEPOT
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.values import XY, coordinates, lies_on, xy
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command
from evrpd.core.model.consumption import SURE_KM
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle

FAR_KM = 1.0  # A van may park this far from an address.
NEAR_KM = 0.3
# Consumption that fits miles: that of a van which really uses 0.9 to 1.07 km for each km.
LEAST_USE, MOST_USE = 0.9 / KM_PER_MILE, 1.07 / KM_PER_MILE
MILES_TOLERANCE = 0.03


def cause_of_place(state: State, vehicle: Vehicle, report: Telemetry) -> str:
    """Return the mistake that would put a van on its route at this position, if there is one."""
    ground, depot = state.ground, state.scenario.depot

    def is_on_route(given: XY) -> bool:
        place = ground.inward(*given)
        ways = (visit.way for visit in vehicle.trip.visits) if vehicle.trip else ()
        is_at_depot = math.dist(place, (depot.x, depot.y)) <= NEAR_KM
        return is_at_depot or any(way.km_off(place) <= NEAR_KM for way in ways)

    if not lies_on(report.position, ground):
        return ""
    first, second = coordinates(report.position).values()
    return place_cause((first, second), is_on_route, is_earth=ground.is_earth)


def on_event_place(state: State, vehicle: Vehicle, trip: Trip, event: wire.Event) -> list[Command]:
    """Raise an alert if a van says that it has served a stop, and is not there.

    A driver who serves stops out of turn has them reported from another stop, which is no fault.
    """
    visit, place = trip.visits[event.stop_index], xy(event.at.position, state.ground)
    km = state.ground.km(visit.place, place)
    if event.outcome != wire.OUTCOME_DONE or not visit.is_order or km <= FAR_KM:
        return []
    first, second = coordinates(event.at.position).values()
    cause = place_cause(
        (first, second),
        lambda given: math.dist(state.ground.inward(*given), visit.place) <= NEAR_KM,
        is_earth=state.ground.is_earth,
    )
    if not cause and any(math.dist(other.place, place) <= FAR_KM for other in trip.visits):
        return []
    text = (
        f"{vehicle.id} reports {visit.id} as done from {place_text(event.at.position)}, which is "
        f"{km:,.1f} km from there. {cause or 'Ask the driver, or have its receiver checked.'}"
    )
    return _alert_once(state, vehicle, AlertKind.EVENT_FAR_FROM_STOP, text, [visit.id])


def on_event_range(state: State, vehicle: Vehicle, trip: Trip, event: wire.Event) -> list[Command]:
    """Raise an alert if a van's range fits miles, in how it falls or in how far it charges."""
    report, visit, full_km = event.at, trip.visits[event.stop_index], vehicle.kind.range_km
    is_never_full = vehicle.tracking.most_shown_km <= (1 + MILES_TOLERANCE) * full_km / KM_PER_MILE
    if not (is_never_full and report.HasField("range_km")) or report.range_is_estimated:
        return []
    is_charged = event.outcome == wire.OUTCOME_DONE and visit.kind == STOP_KIND_CHARGE
    is_refilled = event.outcome == wire.OUTCOME_DONE and visit.kind == STOP_KIND_DEPOT
    is_refilled &= report.range_km > trip.events[-1].at.range_km + SURE_KM if trip.events else False
    due_km = visit.to_range_km if is_charged else full_km if is_refilled else math.inf
    if math.isclose(KM_PER_MILE * report.range_km, due_km, rel_tol=MILES_TOLERANCE):
        sign = f"It shows {report.range_km:.0f} after a charge to {due_km:.0f} km"
    elif vehicle.estimate.driven_km >= SURE_KM and LEAST_USE <= vehicle.consumption <= MOST_USE:
        sign = f"It falls by {vehicle.consumption:.2f} for each km"
    else:
        return []
    text = (
        f"The range of {vehicle.id} seems to be in miles. {sign}, and has never been above "
        f"{vehicle.tracking.most_shown_km:.0f} of {full_km:g}. Have its unit send km."
    )
    return _alert_once(state, vehicle, AlertKind.RANGE_IN_MILES, text, [])


def _alert_once(
    state: State,
    vehicle: Vehicle,
    kind: dispatch_pb2.Alert.Kind.ValueType,
    text: str,
    order_ids: list[str],
) -> list[Command]:
    if kind in vehicle.tracking.suspicions:
        return []
    vehicle.tracking.note_suspicion(kind)
    return [state.alert(kind, text, vehicle.id, order_ids)]
