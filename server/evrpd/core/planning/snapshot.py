"""Builds the snapshot for a solve: the fleet as it will be when the answer comes."""

import math
from collections.abc import Iterable, Sequence

from evrp_model.scenario import Order, Parked, Point, Underway
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE
from evrpd.core.model.anchors import Anchor, before_plugging_in, find_anchor
from evrpd.core.model.commands import Command, Replan, Yield
from evrpd.core.model.eta import SLACK_KM, StopEta, is_drivable
from evrpd.core.model.plugs import Claim
from evrpd.core.model.solve import Look, PolicySolve, Snapshot, SnapshotBuilder
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring import plug_turns
from evrpd.core.monitoring.route_problems import SPARE_MARGIN_KM, shortfall_km, unplaced
from evrpd.core.operations.assignments import orders_on
from evrpd.core.planning import driver_state
from evrpd.core.planning.orders_to_keep import insert_on_the_way, orders_to_keep
from evrpd.core.planning.reservations import CHANGEOVER_MIN, reservations_for_solve
from evrpd.core.planning.shortlist import may_go_out, shortlist

BATCH = 25  # vehicles in one step, so that a large fleet keeps no report waiting
ROUNDING_KM = 1e-9


def ask_policy(state: State) -> list[Command]:
    """Begin a snapshot of the vehicles that can be told of a change, and of the unpinned orders."""
    orders = state.orders
    new = [order for name, order in orders.waiting.items() if name not in orders.waiting_pins]
    vehicles, look = shortlist(state, new)
    builder = _builder(state, vehicles, new, is_for_guard=False, look=look)
    state.solves.begin(builder)
    return build_more(state, builder)


def build_more(state: State, builder: SnapshotBuilder) -> list[Command]:
    """Add some vehicles to the policy's snapshot. Once it is whole, ask for a solve if needed."""
    _add_vehicles(state, builder, BATCH)
    if builder.vehicles_left:
        return [Yield()]
    snapshot = _finished(state, builder)
    if not (snapshot.anchors or snapshot.waiting):
        state.solves.end()
        return []
    state.solves.begin(PolicySolve(snapshot))
    return [Replan(snapshot.scenario)]


def snapshot_to_repair(
    state: State, vehicles: Sequence[Vehicle]
) -> tuple[Snapshot, dict[str, str]]:
    """Return a snapshot of these vehicles and the waiting orders pinned to them, and those pins."""
    names = {vehicle.id for vehicle in vehicles}
    pins = {order: van for order, van in state.orders.waiting_pins.items() if van in names}
    loaded = {van for order, van in pins.items() if state.orders[order].is_loaded}
    pins = {o: van for o, van in pins.items() if state.orders[o].is_loaded or van not in loaded}
    new = [state.orders.waiting[name] for name in pins]
    builder = _builder(state, vehicles, new, is_for_guard=True)
    _add_vehicles(state, builder, len(vehicles))
    return _finished(state, builder), pins


def snapshot_to_refit(state: State, vehicles: Sequence[Vehicle]) -> Snapshot:
    """Return a snapshot of these vehicles at the depot, and of the orders of their booked trips."""
    names = (n for v in vehicles for n in orders_on(v.booked) if state.is_for(n, v.id))
    builder = _builder(state, (), [state.orders[name].order for name in names], is_for_guard=True)
    leave_min = max(builder.effective_min, state.scenario.day.start)
    for vehicle in vehicles:
        builder.add_parked(_parked(vehicle, leave_min))
    return _finished(state, builder)


def _builder(
    state: State,
    vehicles: Iterable[Vehicle],
    new: list[Order],
    *,
    is_for_guard: bool,
    look: Look = Look.WHOLE,
) -> SnapshotBuilder:
    plug_turns.refresh(state)
    allowed_min = state.updates.allowance_min(is_for_guard=is_for_guard)
    effective_min = state.now_min + allowed_min + state.settings.transit_min
    fleet = state.vehicles.values()
    is_home = (
        not state.vehicles.working
        and any(v.link.is_in_contact for v in fleet)
        and not any(v.is_charging_at_home(state.now_min) for v in fleet)
    )
    left = list(vehicles)[::-1]
    return SnapshotBuilder(state.now_min, effective_min, is_home, new, is_for_guard, left, look)


def _add_vehicles(state: State, builder: SnapshotBuilder, most: int) -> None:
    is_for_guard, effective_min = builder.is_for_guard, builder.effective_min
    needs_depot = bool(builder.new_orders) or (state.settings.policy.may_turn and not is_for_guard)
    pins = () if is_for_guard else state.orders.waiting_pins.items()
    loaded = {van for name, van in pins if state.orders[name].is_loaded}  # These are the guard's.
    for _ in range(min(most, len(builder.vehicles_left))):
        vehicle = builder.next_vehicle()
        if not vehicle.can_be_asked or (vehicle.is_withdrawn and not is_for_guard):
            continue
        builder.note_asked(vehicle)
        if vehicle.trip is None:
            if needs_depot and may_go_out(state, vehicle) and vehicle.id not in loaded:
                builder.add_parked(_parked(vehicle, effective_min))
        elif found := _underway(state, vehicle, vehicle.trip, effective_min, is_for_guard):
            builder.add_underway(*found)


def _finished(state: State, builder: SnapshotBuilder) -> Snapshot:
    held = {name: state.orders[name].order for van in builder.underway for name in van.todo}
    new = sorted((order for order in builder.new_orders if order.id not in held), key=_call_time)
    stations = state.stations.open.values()
    parked = {van.vehicle for van in builder.parked}

    def is_replanned(claim: Claim) -> bool:
        if anchor := builder.anchors.get(claim.vehicle_id):
            return claim.version > 0 and claim.stop_index >= anchor.stops_done
        return claim.vehicle_id in parked

    gap_min = CHANGEOVER_MIN if builder.is_for_guard else 0.0
    scenario = state.scenario.model_copy(
        update={
            "reservations": reservations_for_solve(state, is_replanned, parked, gap_min),
            "now": max(builder.effective_min, 0.0),  # It may be the evening before.
            "orders": (*held.values(), *new),
            "stations": tuple(stations),
            "events": (),
            "underway": tuple(builder.underway),
            "parked": tuple(builder.parked),
        }
    )
    return Snapshot(
        scenario,
        builder.asked_min,
        builder.effective_min,
        builder.anchors,
        builder.versions_sent,
        frozenset(order.id for order in new),
        builder.fleet_was_home,
        {order.id: order for order in scenario.orders},
        builder.look,
    )


def _call_time(order: Order) -> float:
    return -math.inf if order.release is None else order.release


def _parked(vehicle: Vehicle, effective_min: float) -> Parked:
    return Parked.model_construct(
        vehicle=vehicle.id,
        range_km=vehicle.range_at(effective_min),
        stays_unplugged=vehicle.tracking.is_not_charging or None,
        time=vehicle.free_from(max(effective_min, vehicle.ready_min)),
        consumption=vehicle.consumption,
        **driver_state.at_depot(vehicle),
    )


def _underway(
    state: State, vehicle: Vehicle, trip: Trip, effective_min: float, is_for_guard: bool
) -> tuple[Underway, Anchor] | None:
    """Return the vehicle as it will be at its anchor, and the anchor.

    Returns None if its route is to stay as it is.
    """
    etas, consumption = state.etas(vehicle, trip), vehicle.consumption
    to_move = {
        claim.stop_index for claim, _ in state.plugs.to_move(vehicle.id, trip.assignment.version)
    }
    if not is_for_guard and (
        shortfall_km(vehicle, trip, etas) or _has_later_deadlines(state, vehicle)
    ):
        return None
    # One that has just refused may be unable to turn, and the parts of a rounded leg do not add up.
    must_turn = not is_drivable(etas[:1])
    cannot_turn = (vehicle.link.refusals and not must_turn) or state.scenario.travel.rounding
    turns_for_gain = state.settings.policy.may_turn and state.scenario.manners.turns
    if state.scenario.travel.roads and state.scenario.charging.partial:
        # A road from mid-leg can be longer than the leg's rest, and seem to need a charge.
        turns_for_gain &= _spare_km(vehicle, trip, etas, trip.reached) >= SPARE_MARGIN_KM
    may_turn = (is_for_guard or turns_for_gain) and not cannot_turn
    anchor = find_anchor(trip, etas, effective_min, vehicle, may_turn=may_turn)
    if anchor is None:
        return None
    if kept := [eta for eta in etas if eta.number in to_move and eta.number < anchor.stops_done]:
        if not is_for_guard:
            return None
        anchor = before_plugging_in(trip, kept[0], effective_min)
    if anchor.number == 0 and vehicle.cancelled_pause_end_min is not None:
        earliest_min = max(effective_min, vehicle.ready_min, state.scenario.day.start)
        anchor = anchor._replace(time_min=max(earliest_min, vehicle.kind.shift_start_min))
    anchor = driver_state.after_its_break(state, trip, etas, anchor, effective_min)
    if (free_min := vehicle.free_from(anchor.time_min)) > anchor.time_min:
        anchor = anchor._replace(time_min=free_min, heading=None)
    on_the_way_km = [eta.lowest_range_km for eta in etas if eta.number < anchor.stops_done]
    if min([anchor.range_km, *on_the_way_km]) < -SLACK_KM:
        return None  # It will not get that far, so no route from there can help.
    range_km = anchor.range_km + _tolerated_km(vehicle, trip, etas, anchor)
    load_kg = then_kg = trip.load_kg(anchor.stops_done)
    load_l = then_l = min(
        state.load_l(vehicle, trip, anchor.stops_done), vehicle.kind.capacity_l or 0
    )
    orders, todo = orders_to_keep(state, vehicle, trip, anchor, is_for_guard=is_for_guard), []
    is_overloaded = not vehicle.kind.can_carry(load_kg)
    for name in unplaced(state, vehicle, trip) if is_for_guard and not is_overloaded else ():
        insert_on_the_way(state, anchor.place, orders, state.orders[name].order)
    if is_overloaded and not is_drivable(etas):  # To save it, any delivery may have to stay aboard.
        orders = [order for order in orders if order.kind == "delivery"]
    for order in orders:
        # A delivery that failed or was cancelled may take the room that a pickup counted on.
        fits = vehicle.kind.can_carry(then_kg + order.gain_kg)
        if order.kind == "delivery" or (fits and vehicle.kind.can_hold(then_l + order.gain_l)):
            then_kg, then_l = then_kg + order.gain_kg, then_l + order.gain_l
            todo.append(order.id)
    if is_overloaded:  # The solver knows no such van, but its range must still be guarded.
        if not is_for_guard:
            return None
        load_kg = vehicle.kind.capacity_kg
    heading = anchor.heading and Point.model_construct(None, **state.ground.fields(anchor.heading))
    at_anchor = Underway.model_construct(  # Sums of valid inputs may pass a file's limits.
        vehicle=vehicle.id,
        time=anchor.time_min,
        range_km=min(max(range_km, 0.0), vehicle.kind.range_km),
        load_kg=load_kg,
        todo=tuple(todo),
        heading=heading,
        consumption=consumption,
        pinned=tuple(name for name in todo if state.orders[name].pin),
        **state.ground.fields(anchor.place),  # type: ignore[arg-type]
        has_next_trip=bool(vehicle.booked) or vehicle.id in state.orders.waiting_pins.values(),
        load_l=load_l if vehicle.kind.capacity_l else None,
        bearing=turn.goal.way.bearing_at(turn.share) if (turn := anchor.turn) else None,
        **driver_state.underway(state, vehicle, trip, etas, anchor, effective_min),
    )
    return at_anchor, anchor


def _tolerated_km(vehicle: Vehicle, trip: Trip, etas: Sequence[StopEta], anchor: Anchor) -> float:
    """Return by how much the vehicle misses its reserve before it charges, if that is tolerated.

    The solver is told of that much more. Or it would take the reserve as lost, and spend all of it.
    """
    if not vehicle.kind.reserve_km or shortfall_km(vehicle, trip, etas):
        return 0.0
    return max(0.0, ROUNDING_KM - _spare_km(vehicle, trip, etas, anchor.stops_done))


def _spare_km(vehicle: Vehicle, trip: Trip, etas: Sequence[StopEta], first: int) -> float:
    """Return what the vehicle keeps over its reserve, from stop `first` until it next charges."""
    lowest_km = math.inf
    for eta in (eta for eta in etas if eta.number >= first):
        lowest_km = min(lowest_km, eta.lowest_range_km)
        if trip.visits[eta.number].kind == STOP_KIND_CHARGE:
            break
    return lowest_km - vehicle.kind.reserve_km


def _has_later_deadlines(state: State, vehicle: Vehicle) -> bool:
    """Whether a longer trip now could make one of its booked trips late."""
    orders = (state.orders[name].order for name in orders_on(vehicle.booked))
    has_end = state.scenario.day.end is not None or vehicle.kind.has_hours
    return any(order.latest is not None or has_end for order in orders)
