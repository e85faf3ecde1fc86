"""Turns a second stop at the station where a van is charging into a longer charge.

A solver takes the present charge as fixed, so that is how it asks for more range.
"""

from copy import deepcopy

from evrp_model.plan import Route
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE, Stop
from evrpd.core.model.anchors import Anchor
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.operations.assignments import SHORTEST_WAIT_MIN, fill_charge


def with_longer_charge(
    state: State, vehicle: Vehicle, trip: Trip, anchor: Anchor, route: Route
) -> tuple[Stop, Route]:
    """Return the anchor's stop and the route from it, merged if the van can stay on its plug."""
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
