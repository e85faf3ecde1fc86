"""The state as clients see it."""

from collections.abc import Iterator
from datetime import date

from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2, vehicle_pb2
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.values import duration, position
from evrpd.core.model.hours import stands_ahead
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.state import State
from evrpd.core.model.updates import FinishedUpdate
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.depot_turns import should_be_plugged_in
from evrpd.core.monitoring.route_problems import lateness, overdue_min, shortfall_km
from evrpd.core.operations.assignments import details_of
from evrpd.core.operations.order_holding import parcels_to_rescue
from evrpd.core.operations.parcel_handover import litres_of, weight_kg
from evrpd.core.views.arrivals import Arrivals
from evrpd.core.views.set_aside import set_aside_status

BATCH = 100
_KINDS = {"delivery": order_pb2.ORDER_KIND_DELIVERY, "pickup": order_pb2.ORDER_KIND_PICKUP}


def fleet_state(state: State) -> wire.FleetState:
    *_, whole = growing_state(state)
    return whole


def growing_state(state: State) -> Iterator[wire.FleetState]:
    """Build the fleet's state in parts, so that the caller can do other work between them.

    It yields the same message again and again, each time with a few more vehicles or orders in it.
    """
    whole = outline(state)
    whole.updates.extend(update_status(state, update) for update in state.updates.finished)
    whole.alerts.extend(alerts_from(state, 0))
    whole.stations.extend(station_status(state, name) for name in state.stations)
    yield whole
    vehicles, records = list(state.vehicles.values()), list(dated_orders(state))
    arrivals = Arrivals(state)
    for first in range(0, max(len(vehicles), len(records)), BATCH):
        whole.vehicles.extend(vehicle_status(state, v) for v in vehicles[first : first + BATCH])
        for record, day in records[first : first + BATCH]:
            arrivals.fill(status := order_status(state, record, day), record, day)
            whole.orders.append(status)
        yield whole


def dated_orders(state: State) -> Iterator[tuple[OrderRecord, date]]:
    """Yield each order's record with its date, for the centre's day and then the later days."""
    for day in (state.day, *sorted(state.later_days.orders)):
        yield from ((record, day) for record in state.orders_for(day).values())


def outline(state: State) -> wire.FleetState:
    """Return the fleet's state without its lists of vehicles, orders, stations and the like."""
    time, change, depot = state.time, state.scenario.day.clock_change, state.scenario.depot
    return wire.FleetState(
        phase=state.phase,
        clock=state.clock(),
        midnight=time.stamp(0),
        policy=state.settings.policy.name,
        stall=state.updates.stall,
        morning_cost=state.morning_cost,
        depot=position(depot.x, depot.y, state.ground),
        date=str(state.day),
        today=str(state.today),
        next_date=str(state.next_day),
        start=time.stamp(state.scenario.day.start),
        next_update=time.stamp(state.updates.next_min),
        clock_change=None
        if change is None
        else wire.ClockChange(
            at=time.stamp(change.at_min),
            shift_before_min=change.shift_before_min,
            shift_after_min=change.shift_after_min,
        ),
    )


def update_status(state: State, update: FinishedUpdate) -> wire.Update:
    return wire.Update(
        time=state.time.stamp(update.figures.at_min),
        new_orders=update.figures.new_orders,
        extra_cost=update.figures.extra_cost or 0.0,
        solve_ms=update.figures.solve_ms,
        vehicle_ids=update.vehicle_ids,
        changes=[wire.RouteChange(**change._asdict()) for change in update.changes],
    )


def alerts_from(state: State, first: int) -> list[wire.Alert]:
    """Return the day's alerts from the one at index `first` on."""
    return [
        wire.Alert(
            time=state.time.stamp(alert.at_min),
            text=alert.text,
            kind=alert.kind,
            vehicle_id=alert.vehicle_id,
            order_ids=alert.order_ids,
            station_id=alert.station_id,
        )
        for alert in state.alerts[first:]
    ]


def _telemetry(state: State, vehicle: Vehicle) -> Telemetry:
    report = vehicle.fix.to_wire(state.time, state.ground)
    report.MergeFrom(Telemetry(is_plugged_in=vehicle.tracking.is_plugged_in))
    return report


def station_status(state: State, name: str) -> wire.StationStatus:
    station, is_up = state.stations[name], name not in state.stations.closed
    place = position(station.x, station.y, state.ground)
    status = wire.StationStatus(id=name, position=place, in_service=is_up, name=station.name or "")
    status.plugs = station.plugs or 0
    # A van that has yet to answer an offer shows with the plugs of its present route.
    held = [
        (claim.plug_min, claim.unplug_min, claim.vehicle_id)
        for claim in state.plugs.reserved(name)
        if not (vehicle := state.vehicles[claim.vehicle_id]).trip
        or claim.version <= vehicle.version
    ]
    if (stranger := state.stations.strangers.get(name)) and stranger.until_min > state.now_min:
        held.append((stranger.from_min, stranger.until_min, ""))
    for plug_min, unplug_min, vehicle_id in sorted(held):
        status.reservations.add(
            vehicle_id=vehicle_id,
            plug_at=state.time.stamp(plug_min),
            unplug_at=state.time.stamp(unplug_min),
        )
    return status


def order_status(state: State, record: OrderRecord, day: date) -> order_pb2.OrderStatus:
    order, time, carrier = record.order, state.time, state.vehicles.get(record.carried_by)
    status = order_pb2.OrderStatus(
        order=order_pb2.Order(
            id=order.id,
            kind=_KINDS[order.kind],
            position=position(order.x, order.y, state.ground),
            weight_kg=order.weight_kg,
            service=duration(order.service_min) if order.service_min else None,
            details=details_of(order),
            date=day.isoformat(),
            volume_l=order.volume_l,
            needs=order.needs,
            priority=order.priority or 0,
        ),
        state=record.state,
        vehicle_id=record.vehicle_id,
        reason=record.reason,
        pinned_to=record.pin,
        fetches=record.rescues_vehicle,
        loaded=record.is_loaded,
        shop=record.shop,
        tracking_code=record.tracking_code,
        carried_from=record.carried_from.isoformat() if record.carried_from else "",
    )
    for name, at_min in (("earliest", order.earliest), ("latest", order.latest)):
        if at_min is not None and day == state.day:
            getattr(status.order, name).CopyFrom(time.stamp(at_min))
        elif at_min is not None:
            setattr(status.order, f"local_{name}_min", at_min)
    if day == state.day:
        status.needs_rescue = bool(carrier and order.id in parcels_to_rescue(state, carrier))
        if record.state == order_pb2.ORDER_STATE_DONE:
            status.done_at.CopyFrom(time.stamp(record.done_min))
            status.local_done_min = state.scenario.day.shown_min(record.done_min)
        if order.release is not None:
            status.released_at.CopyFrom(time.stamp(order.release))
    return status


def vehicle_status(state: State, vehicle: Vehicle) -> wire.VehicleStatus:
    status = wire.VehicleStatus(
        vehicle=vehicle.to_wire(),
        connected=vehicle.link.connected,
        activity=activity_of(vehicle),
        telemetry=_telemetry(state, vehicle) if vehicle.has_reported else None,
        assignment_version=vehicle.version,
        trips=vehicle.trips_finished,
        silent=vehicle.link.silent,
        consumption=vehicle.consumption,
        reports_set_aside=vehicle.reports_set_aside,
        reserve_km=vehicle.kind.reserve_km,
        parcels_to_rescue=parcels_to_rescue(state, vehicle),
        unanswered_version=vehicle.offer.assignment.version if vehicle.offer else 0,
        has_work=vehicle.has_work,
        out_of_service=vehicle.is_withdrawn,
        is_not_charging=should_be_plugged_in(vehicle),
    )
    if vehicle.tracking.set_aside:
        status.set_aside.extend(set_aside_status(state, vehicle))
    if vehicle.depot_turns:
        status.depot_turns.extend(vehicle.depot_turns_to_wire(state.time, state.now_min).turns)
    if (free_min := vehicle.free_from(state.now_min)) > state.now_min:
        status.paused_until.CopyFrom(state.time.stamp(free_min))
    for name in ("on_duty_since", "rested_at"):
        if (at_min := getattr(vehicle.hours, name)) is not None:
            getattr(status, name).CopyFrom(state.time.stamp(at_min))
    if trip := vehicle.trip:
        status.load_kg = trip.load_kg(trip.finished)
        status.load_l = state.load_l(vehicle, trip, trip.finished)
        status.orders_left = sum(
            state.orders.is_held(n, vehicle.id) for n in trip.orders_from(trip.finished)
        )
        status.trips += bool(trip.events)
        status.next_stop.CopyFrom(trip.assignment.stops[trip.finished])
        status.next_stop.ClearField("leg")
        status.trip, status.stops_reached = trip.assignment.trip, trip.reached
    if trip and vehicle.has_work:
        etas = state.etas(vehicle, trip)
        status.short_km = shortfall_km(vehicle, trip, etas)
        status.break_overdue_min = overdue_min(state, vehicle, trip, etas)
        for stand in stands_ahead(trip, etas[: not trip.is_driving], state.time):
            if stand.is_planned and stand.from_min <= state.now_min < stand.until_min:
                status.on_break_until.CopyFrom(state.time.stamp(stand.until_min))
        for name, late_min in lateness(state, vehicle, trip, etas):
            status.delays.add(order_id=name, minutes=late_min)
    if vehicle.is_out_of_action:  # Its trip still lists the parcels that have been taken off it.
        parcels = list(status.parcels_to_rescue)
        status.load_kg = weight_kg(state, parcels)
        status.load_l = litres_of(state, parcels) if vehicle.kind.capacity_l else 0.0
    return status


def activity_of(vehicle: Vehicle) -> wire.Activity.ValueType:
    if vehicle.down_min is not None:
        return wire.ACTIVITY_BROKEN_DOWN
    if (trip := vehicle.trip) is None:
        return wire.ACTIVITY_STRANDED if vehicle.stranded else wire.ACTIVITY_AT_DEPOT
    match trip.last_kind:
        case vehicle_pb2.EVENT_KIND_DEPARTED:
            return wire.ACTIVITY_DRIVING
        case vehicle_pb2.EVENT_KIND_ARRIVED:
            is_charging = trip.visits[trip.index].kind == STOP_KIND_CHARGE
            return wire.ACTIVITY_CHARGING if is_charging else wire.ACTIVITY_SERVING
        case vehicle_pb2.EVENT_KIND_STRANDED:
            return wire.ACTIVITY_STRANDED
        case _:
            return wire.ACTIVITY_WAITING if trip.events else wire.ACTIVITY_AT_DEPOT
