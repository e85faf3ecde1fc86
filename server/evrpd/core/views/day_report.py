"""The day report: what the vans really drove, built from their own events."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import polyline

from evrp_model.geo.travel import BarePoint
from evrp_model.hills import part_of
from evrp_model.plan import (
    Breakdown,
    Changes,
    DayReport,
    Marked,
    Route,
    Stop,
    StopKind,
    Unserved,
    cost_of,
    driver_days,
    longest_wait_of,
    mean_wait_of,
)
from evrp_model.scenario import Order
from evrp_model.timing import charge_min
from evrp_proto.v1 import order_pb2
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.values import XY, xy
from evrpd.core.model.consumption import RESOLUTION_KM
from evrpd.core.model.eta import StopEta
from evrpd.core.model.state import State
from evrpd.core.model.tracking import Fix
from evrpd.core.model.trip import Trip, Visit
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.telemetry import NOISE_KM
from evrpd.core.operations.assignments import STOP_KINDS
from evrpd.core.operations.order_holding import parcels_to_rescue
from evrpd.core.views.breaks_taken import with_breaks
from evrpd.core.views.depot_sessions import driven_sessions

SLACK = 1e-5  # km and minutes
KIND_NAMES = {number: name for name, number in STOP_KINDS.items()}


def day_report(state: State) -> DayReport:
    """Build the day's report. For a day that has not ended, it goes as far as the day has got."""
    routes = tuple(_driven_routes(state))
    records = {name: record for name, record in state.orders.items() if not record.rescues_vehicle}
    orders, added = {name: record.order for name, record in records.items()}, _added_orders(state)
    cost = cost_of(state.scenario.off_roads(), routes, added)
    morning_cost = state.morning_cost or 0.0
    used = (state.vehicles[name] for name in dict.fromkeys(route.vehicle for route in routes))
    return DayReport(
        cost=cost,
        routes=routes,
        unserved=tuple(
            Unserved(
                id=name,
                reason=record.reason or "It was still open.",
                cause=record.cause,
                carried_to=record.carried_to,
            )
            for name, record in records.items()
            if record.state != order_pb2.ORDER_STATE_DONE
        ),
        depot_charging=driven_sessions(state, routes),
        alerts=tuple(f"{state.format_time(a.at_min)} {a.text}" for a in state.alerts),
        morning_cost=morning_cost,
        extra_cost=cost - morning_cost,
        mean_wait_min=mean_wait_of(orders, routes),
        longest_wait_min=longest_wait_of(orders, routes),
        drivers=driver_days(orders, routes),
        updates=tuple(update.figures for update in state.updates.finished),
        added_orders=tuple(added),
        changes=tuple(
            Changes(
                vehicle=v.id, routes=v.route_changes, turns=v.turns, reorders=v.reorders or None
            )
            for v in used
        ),
        breakdowns=tuple(b for v in state.vehicles.values() for b in _breakdowns(state, v)),
        clock_change=state.scenario.day.clock_change,
        date=state.day if state.is_on_wall_clock else None,
        marked_done=tuple(
            Marked(id=name, vehicle=record.vehicle_id, at_min=record.done_min)
            for name, record in records.items()
            if record.is_marked_done
        ),
        still_out=tuple(
            name
            for name, vehicle in state.vehicles.working.items()
            if state.has_ended and vehicle.trip and vehicle.trip.events
        ),
    )


def _added_orders(state: State) -> list[Order]:
    """Return the orders that a report must carry, as its scenario lacks them or their changes.

    On the wall clock that is all of them.
    """
    own = () if state.is_on_wall_clock else {order.id for order in state.scenario.orders}
    records = (record for record in state.orders.values() if not record.rescues_vehicle)
    return [
        r.order
        for r in records
        if r.order.id not in own or r.is_edited or r.declared_kg is not None
    ]


def _breakdowns(state: State, vehicle: Vehicle) -> Iterator[Breakdown]:
    for at_min in vehicle.repaired:
        yield Breakdown(vehicle=vehicle.id, at_min=at_min)
    if vehicle.down_min is not None:
        parcels = tuple(parcels_to_rescue(state, vehicle))
        yield Breakdown(vehicle=vehicle.id, at_min=vehicle.down_min, parcels=parcels)


def begun_trips(state: State) -> list[tuple[Vehicle, Trip]]:
    """Return the trips that have been begun, in the fleet's order.

    A trip whose orders were all cancelled is left out, as it never left the depot.
    """
    rank = {name: number for number, name in enumerate(state.vehicles)}
    unfinished = [(v.id, v.trip) for v in state.vehicles.values() if v.trip and v.trip.events]
    trips = sorted([*state.vehicles.driven_trips, *unfinished], key=lambda driven: rank[driven[0]])
    return [(state.vehicles[name], trip) for name, trip in trips if len(trip.visits) > 2]


def _driven_routes(state: State) -> Iterator[Route]:
    for name, own in groupby(begun_trips(state), key=lambda begun: begun[0].id):
        vehicle, trips = state.vehicles[name], [trip for _, trip in own]
        routes = [driven_route(state, vehicle, trip) for trip in trips]
        yield from with_breaks(state, vehicle, trips, routes)


def driven_route(state: State, vehicle: Vehicle, trip: Trip) -> Route:
    return Route(vehicle=vehicle.id, stops=tuple(_driven_stops(state, vehicle, trip)))


def _driven_stops(state: State, vehicle: Vehicle, trip: Trip) -> Iterator[Stop]:
    """Yield a trip's stops as they were driven.

    A stop that served nothing, and the place where a van came to a halt, are waypoints. As in any
    plan, the load counts only the orders that the route serves.
    """
    time = state.time
    calls = [list(events) for _, events in groupby(trip.events, key=lambda e: e.stop_index)]
    visits = [_as_driven(trip, events) for events in calls]
    kinds = [_kind(state, vehicle, *pair) for pair in zip(visits, calls, strict=True)]
    served = {v.id: v.weight_kg for v, k in zip(visits, kinds, strict=True) if k == "delivery"}
    load_kg = sum(kg for name, kg in served.items() if not trip.loaded_at_stop.get(name))
    for visit, kind, events in zip(visits, kinds, calls, strict=True):
        arrival = events[0].at
        leaving = arrival if kind == "depot" else events[-1].at
        load_kg += visit.weight_kg * ((kind == "pickup") - (kind == "delivery"))
        more = leg_fields(
            state, visit, arrival if events[0].kind == wire.EVENT_KIND_STRANDED else None
        )
        index = events[0].stop_index
        if fetched := tuple(n for n in served if index and trip.loaded_at_stop.get(n) == index):
            more["fetched"], load_kg = fetched, load_kg + sum(served[name] for name in fetched)
        if kind == "charge" and (visit.earliest_min > 0 or visit.id in state.stations.limited):
            arrive_min, done_min, leave_min = (time.minutes(events[n].at.time) for n in (0, 1, -1))
            more |= plug_fields(
                visit,
                StopEta(index, arrive_min, arrival.range_km, done_min, leave_min, leaving.range_km),
            )
        if kind == "waypoint":
            more |= state.ground.fields(_place(state, visit, events[0]))
        stop = Stop(
            id=None if kind == "waypoint" else visit.id,
            kind=kind,
            arrive_min=time.minutes(arrival.time),
            leave_min=time.minutes(leaving.time),
            range_km=leaving.range_km,
            load_kg=max(load_kg, 0.0),
            charged_km=leaving.range_km - arrival.range_km if kind == "charge" else None,
            range_is_estimated=arrival.range_is_estimated or leaving.range_is_estimated or None,
            **more,
        )
        yield stop
    fix = vehicle.fix
    if halt := trip.abandoned_at:
        place = xy(halt.position, state.ground)
        fix = Fix(time.minutes(halt.time), place, halt.range_km, halt.range_is_estimated)
    if trip.is_driving and fix.place != visits[-1].place:
        more = leg_fields(state, trip.visits[trip.index], fix.to_wire(time, state.ground))
        minutes = more["drive_min"] if more else _straight(state, visits[-1].place, fix.place)[1]
        at_min = max(fix.at_min, stop.leave_min + minutes)
        more |= state.ground.fields(fix.place)
        yield Stop(
            kind="waypoint",
            arrive_min=at_min,
            leave_min=at_min,
            range_km=fix.range_km,
            load_kg=stop.load_kg,
            range_is_estimated=fix.is_estimated or None,
            **more,
        )


def _as_driven(trip: Trip, events: list[wire.Event]) -> Visit:
    """Return a stop's visit. A van may have charged before it heard that it was to drive on."""
    index, gained_km = events[0].stop_index, events[-1].at.range_km - events[0].at.range_km
    visit, stop = trip.visits[index], trip.assignment.stops[index]
    if stop.kind == STOP_KIND_CHARGE and visit.kind != stop.kind and gained_km > RESOLUTION_KM:
        return visit._replace(kind=stop.kind, id=stop.id, earliest_min=0.0)
    return visit


def _place(state: State, visit: Visit, arrival: wire.Event) -> XY:
    """Return a waypoint's place: where it was planned if the van got there, or else the van's.

    As with any other stop, the noise of a fix does not move it.
    """
    place = xy(arrival.at.position, state.ground)
    is_there = arrival.kind != wire.EVENT_KIND_STRANDED and math.dist(place, visit.place) < NOISE_KM
    return visit.place if is_there else place


def plug_fields(visit: Visit, stay: StopEta) -> dict[str, float]:
    """Return when a charging stop had its plug, as far as that is not all the time it was there.

    A van that is done too soon for its turn has plugged in before that.
    """
    fields = {}
    charging_min = charge_min(stay.arrival_range_km, stay.leave_range_km, visit.curve)
    latest_min = stay.done_min - visit.service_min - charging_min
    plug_min = visit.earliest_min if visit.earliest_min < latest_min + SLACK else latest_min
    if plug_min > stay.arrive_min + SLACK:
        fields["plug_min"] = plug_min
    if stay.done_min < stay.leave_min:
        fields["unplug_min"] = stay.done_min
    return fields


def leg_fields(state: State, visit: Visit, cut: Telemetry | None = None) -> dict[str, Any]:
    """Return a plan's fields for the leg to a stop, or none if it is straight and flat.

    With `cut`, the leg ends early, at that report's place.
    """
    ground, way = state.ground, visit.way
    km, minutes = _straight(state, way.points[0], visit.place)
    is_straight = abs(km - visit.km) + abs(minutes - visit.drive_min) < SLACK
    if not ground.is_earth or (is_straight and not visit.heights):
        return {}
    share = max(0.0, 1 - way.share_to_go(xy(cut.position, ground))) if cut else 1.0
    bends = [ground.outward(point) for point in way.until(share)[1:-1]]
    line = polyline.encode(bends, 6) if bends else None
    leg = {"km": share * visit.km, "drive_min": share * visit.drive_min, "polyline": line}
    heights = part_of(visit.heights, 0.0, share) if cut else visit.heights
    return leg | {"heights": heights} if heights else leg


def _straight(state: State, origin: XY, place: XY) -> tuple[float, float]:
    return state.scenario.off_roads().leg(BarePoint(*origin), BarePoint(*place))


def _kind(state: State, vehicle: Vehicle, visit: Visit, events: list[wire.Event]) -> StopKind:
    """Return a stop's kind in the report, which is "waypoint" if it served nothing."""
    kind = KIND_NAMES[visit.kind]
    if kind == "depot":
        return "waypoint" if events[0].kind == wire.EVENT_KIND_STRANDED else kind
    if len(events) < 2 or events[1].outcome != wire.OUTCOME_DONE:
        return "waypoint"
    if visit.is_order:
        record = state.orders[visit.id]
        is_served_here = (record.vehicle_id, record.done_event) == (vehicle.id, events[1].number)
        if not is_served_here or record.rescues_vehicle:
            return "waypoint"
    return kind
