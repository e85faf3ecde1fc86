"""The centre's state as plain JSON values, as `evrp status --json` prints it.

It does not import the scenario's model, so that `evrp status` starts quickly.
"""

from typing import Any

from evrp_client.times import Times, arrival_time
from evrp_proto.v1 import assignment_pb2, dispatch_pb2, order_pb2
from evrp_proto.v1.common_pb2 import Details, Position
from evrp_proto.values import Timebase, coordinates

Json = dict[str, Any]


def to_json(state: dispatch_pb2.FleetState) -> Json:
    """Convert the state to the names and units that files use. What is unknown is None."""
    times = Times(state)
    time, now_min, shown = times.base, times.now_min, times.shown
    return {
        "phase": _enum_name(dispatch_pb2.DayPhase.Name(state.phase), "DAY_PHASE_"),
        "date": state.date,
        "today": state.today,
        "next_date": state.next_date,
        "now": shown(state.clock.now),
        "now_min": now_min,
        "speed": state.clock.speed,
        "policy": state.policy,
        "stall": state.stall or None,
        "morning_cost": state.morning_cost if state.HasField("morning_cost") else None,
        "vehicles": [_vehicle(vehicle, times) for vehicle in state.vehicles],
        "orders": [_order(order, time) for order in state.orders],
        "updates": [
            {
                "at_min": time.minutes(update.time),
                "new_orders": update.new_orders,
                "extra_cost": update.extra_cost,
                "solve_ms": update.solve_ms,
                "vehicles": list(update.vehicle_ids),
            }
            for update in state.updates
        ],
        "alerts": [_alert(alert, times) for alert in state.alerts],
        "stations": [_station(station, times) for station in state.stations],
    }


def details_json(details: Details) -> Json:
    """Give each of an order's details by its name, with None for one that is empty."""
    return {field.name: getattr(details, field.name) or None for field in Details.DESCRIPTOR.fields}


def _enum_name(name: str, prefix: str) -> str:
    """Turn the name of an enum's value, such as DAY_PHASE_ENDED, into "ended"."""
    return name.removeprefix(prefix).lower()


def _place(position: Position) -> Json:
    return dict.fromkeys(("x", "y", "lat", "lon")) | coordinates(position)


def _alert(alert: dispatch_pb2.Alert, times: Times) -> Json:
    """The kind is None if an earlier release stored none, or if only a later release knows it."""
    kinds = dispatch_pb2.Alert.Kind
    is_known = alert.kind != kinds.KIND_UNSPECIFIED and alert.kind in kinds.values()
    return {
        "at": times.shown(alert.time),
        "at_min": times.base.minutes(alert.time),
        "text": alert.text,
        "kind": kinds.Name(alert.kind).lower() if is_known else None,
        "vehicle": alert.vehicle_id or None,
        "orders": list(alert.order_ids),
        "station": alert.station_id or None,
    }


def _station(status: dispatch_pb2.StationStatus, times: Times) -> Json:
    """A reservation without a vehicle is that of strangers."""
    reservations = [
        {
            "vehicle": held.vehicle_id or None,
            "plug_min": times.base.minutes(held.plug_at),
            "unplug_min": times.base.minutes(held.unplug_at),
            "until": times.shown(held.unplug_at),
        }
        for held in status.reservations
    ]
    plugs = {"plugs": status.plugs or None, "reservations": reservations}
    return {"id": status.id, "in_service": status.in_service, **plugs}


def _vehicle(status: dispatch_pb2.VehicleStatus, times: Times) -> Json:
    time, is_paused = times.base, status.HasField("paused_until")
    has_reported, stop = status.HasField("telemetry"), status.next_stop
    says_plug = status.telemetry.HasField("is_plugged_in")
    kind = _enum_name(assignment_pb2.StopKind.Name(stop.kind), "STOP_KIND_")
    return {
        "id": status.vehicle.id,
        "connected": status.connected,
        "silent": status.silent,
        "activity": _enum_name(dispatch_pb2.Activity.Name(status.activity), "ACTIVITY_"),
        **_place(status.telemetry.position),
        "range_km": status.telemetry.range_km if has_reported else None,
        "range_is_estimated": status.telemetry.range_is_estimated,
        "plugged_in": status.telemetry.is_plugged_in if says_plug else None,
        "consumption": status.consumption,
        "reserve_km": status.reserve_km,
        "reports_set_aside": status.reports_set_aside,
        "set_aside": [
            {
                "cause": s.cause,
                "count": s.count,
                "at": times.shown(s.last_at),
                "text": s.explanation,
            }
            for s in status.set_aside
        ],
        "reported_min": time.minutes(status.telemetry.time) if has_reported else None,
        "full_range_km": status.vehicle.full_range_km,
        "load_kg": status.load_kg,
        "capacity_kg": status.vehicle.capacity_kg,
        "next_stop": {"id": stop.id, "kind": kind} if status.HasField("next_stop") else None,
        "orders_left": status.orders_left,
        "trips": status.trips,
        "assignment_version": status.assignment_version,
        "parcels_to_rescue": list(status.parcels_to_rescue),
        "paused_until": times.shown(status.paused_until) if is_paused else None,
        "out_of_service": status.out_of_service,
        "depot_turns": [_depot_turn(turn, times) for turn in status.depot_turns],
        "not_charging": status.is_not_charging,
        "load_l": status.load_l,
        "capacity_l": status.vehicle.capacity_l or None,
        "skills": list(status.vehicle.skills),
        **{
            name: times.shown(getattr(status, name)) if status.HasField(name) else None
            for name in ("on_duty_since", "rested_at", "on_break_until")
        },
    }


def _depot_turn(turn: assignment_pb2.DepotTurn, times: Times) -> Json:
    span = {"from": times.shown(turn.plug_at), "until": times.shown(turn.unplug_at)}
    return {"charger": turn.charger_id, "plug": turn.plug, **span}


def _order(status: order_pb2.OrderStatus, time: Timebase) -> Json:
    return {
        "id": status.order.id,
        "date": status.order.date,
        "state": _enum_name(order_pb2.OrderState.Name(status.state), "ORDER_STATE_"),
        "vehicle": status.vehicle_id or None,
        "kind": _enum_name(order_pb2.OrderKind.Name(status.order.kind), "ORDER_KIND_"),
        **_place(status.order.position),
        "weight_kg": status.order.weight_kg,
        "release_min": time.minutes(status.released_at) if status.HasField("released_at") else None,
        "reason": status.reason or None,
        **details_json(status.order.details),
        "pinned_to": status.pinned_to or None,
        "needs_rescue": status.needs_rescue,
        "loaded": status.loaded,
        "carried_from": status.carried_from or None,
        "volume_l": status.order.volume_l,
        "needs": list(status.order.needs),
        "priority": status.order.priority,
        "eta_min": _eta_min(status, time),
        "eta": arrival_time(status) or None,
        "done_min": time.minutes(status.done_at) if status.HasField("done_at") else None,
    }


def _eta_min(status: order_pb2.OrderStatus, time: Timebase) -> float | None:
    """For a later day, the minutes count from that day's own midnight."""
    if status.HasField("eta"):
        return time.minutes(status.eta)
    return status.local_eta_min if status.HasField("local_eta_min") else None
