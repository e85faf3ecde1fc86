"""Makes a charge longer where a van would otherwise use the same station twice in a row."""

from copy import deepcopy

from evrp_model.plan import Route
from evrp_model.timing import charge_min
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE, STOP_KIND_WAYPOINT, Stop
from evrpd.core.model.anchors import Anchor
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.plug_turns import claims_of_route, is_promised_to_others
from evrpd.core.operations.assignments import SHORTEST_WAIT_MIN, fill_charge


def with_longer_charge(
    state: State, vehicle: Vehicle, trip: Trip, anchor: Anchor, route: Route
) -> tuple[Stop, Route]:
    """Return the anchor's stop and the route from it, merged if the van can stay on its plug.

    A solver takes the present charge as fixed, so it asks for more range by a second stop.
    """
    number, second = anchor.number, route.stops[1]
    visit, stop = trip.visits[number], trip.assignment.stops[number]
    if (visit.kind, second.kind, second.id) != (STOP_KIND_CHARGE, "charge", visit.id):
        return stop, route
    eta = next((eta for eta in state.etas(vehicle, trip) if eta.number == number), None)
    if eta is None or trip.finished > number:
        return stop, route
    if second.on_plug[0] > eta.done_min + SHORTEST_WAIT_MIN or route.stops[0].break_at_min:
        return stop, route
    from_km = trip.events[-1].at.range_km if trip.reached > number else eta.arrival_range_km
    (stop := deepcopy(stop)).charge.Clear()
    curve = state.scenario.charging.curve(vehicle.kind, state.stations[visit.id])
    fill_charge(stop.charge, from_km, second.range_km, curve)
    if second.break_at_min is None and second.unplug_min is None:  # Nothing holds it there.
        second = second.model_copy(update={"arrive_min": second.leave_min})
    return stop, route.model_copy(update={"stops": (second, *route.stops[2:])})


def filling_up_if_sent_back(
    state: State, vehicle: Vehicle, trip: Trip, anchor: Anchor, route: Route
) -> Route:
    """Return the route with a full charge, if it goes back to the station that the van has left.

    The road has taken more than was planned, as on a climb that the centre does not know of. With
    just enough by the same reckoning, the van would be turned back at the same place for ever.
    """
    behind = trip.visits[: anchor.stops_done]
    has_left = bool(anchor.turn and not anchor.is_at_plug) or behind[-1].kind == STOP_KIND_WAYPOINT
    last = next((v for v in reversed(behind) if v.kind != STOP_KIND_WAYPOINT), behind[0])
    stop, full_km = route.stops[1], vehicle.kind.range_km
    if not has_left or (last.kind, stop.kind, stop.id) != (STOP_KIND_CHARGE, "charge", last.id):
        return route
    filled = {
        "range_km": full_km,
        "charged_km": (stop.charged_km or 0.0) + full_km - stop.range_km,
        "unplug_min": stop.on_plug[1] + charge_min(stop.range_km, full_km, last.curve),
    }
    stops = route.stops[0], stop.model_copy(update=filled), *route.stops[2:]
    longer = route.model_copy(update={"stops": stops})
    is_in_the_way = is_promised_to_others(state, claims_of_route(state, longer), [vehicle.id])
    return route if is_in_the_way else longer
