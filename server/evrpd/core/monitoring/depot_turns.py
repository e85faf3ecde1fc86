"""Keeps the vans' turns at the depot's plugs up to date, by day and by night.

A session that a booked trip waits for comes from the solver, and is firm. The plugs that are left
fill up the other vans. Each van is told its turns, and the centre goes by what it then reports.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from evrp_model.depot_turns import DepotTurn, range_after, turns_between
from evrp_model.hills import drain_of
from evrp_model.plan import Route
from evrp_model.plug_calendar import OVERRUN_MIN
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE
from evrp_proto.v1.dispatch_pb2 import DAY_PHASE_RUNNING
from evrp_proto.v1.vehicle_pb2 import CentreMessage
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command, Send
from evrpd.core.model.depot_schedule import DepotPlugs, Plug, Turns, Wish
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle

LEAD_MIN = 1.0  # A trip that waits for a charge is sent this long before it leaves.
IN_VAIN_MIN = 5.0  # A trip is planned again if it can then leave this much sooner.
TOLERANCE_KM = 0.1  # A van that lacks less than this has the range for its trip.
PLUG_IN_MIN = 10.0  # A van that gains nothing in this much of its turn is not charging.
NEARLY_FULL = 0.9  # Above this share, a van that gains nothing may be as full as it gets.


def refresh(state: State, vehicle: Vehicle | None = None) -> list[Command]:
    """Work out the turns again if anything has changed for this van, or without one for any."""
    depot = state.depot
    if not depot.has_chargers or state.has_ended:
        return []
    touched = [vehicle] if vehicle else [state.vehicles[name] for name in depot.take_touched()]
    is_current = not depot.is_stale and depot.plans is state.later_days.plans
    if is_current and all(depot.basis.get(v.id) == _basis(state, v) for v in touched):
        return []
    from_min, commands = _first_change_min(state), list[Command]()
    for name, new in schedule(state).items():
        van = state.vehicles[name]
        if (turns := _joined(van.depot_turns, new, from_min)) != van.depot_turns:
            before, told = van.depot_turns, van.depot_turns_to_wire(state.time, state.now_min)
            van.set_depot_turns(turns)
            message = van.depot_turns_to_wire(state.time, state.now_min)
            if van.link.connected and message != told:
                van.note_turns_withdrawn(before, from_min)
                commands.append(Send(name, CentreMessage(depot_charging=message)))
    basis = {name: _basis(state, van) for name, van in state.vehicles.items()}
    depot.note_scheduled(basis, state.later_days.plans, _next_min(state))
    return commands


def schedule(state: State, *, is_forecast: bool = False) -> Turns:
    """Return each van's turns from the first moment at which it can be told of them.

    A forecast also has turns for the vans that are out, from when they will be back.
    """
    from_min, vehicles = _first_change_min(state), state.vehicles.values()
    on_plug = {vehicle.id: _plug_at(vehicle, from_min) for vehicle in vehicles}
    plugs = DepotPlugs(state.scenario, set(on_plug.values()))
    turns: Turns = {v.id: _kept(state, v, from_min) for v in vehicles}
    has_kept = {name for name, own in turns.items() if own}
    for own in turns.values():
        own[:] = filter(None, map(plugs.settle, own))
    told = (v for v in vehicles if is_forecast or not (v.is_at_depot and _is_deaf(state, v)))
    firm = (pair for vehicle in told for pair in _sessions(state, vehicle, from_min))
    for turn, name in sorted(firm, key=lambda pair: pair[0].plug_min):
        is_free = all(not _overlap(turn, other) for other in turns[name])
        if is_free and (settled := plugs.settle(turn)):
            turns[name].append(settled)
    wishes = [
        wish
        for vehicle in vehicles
        if vehicle.id not in has_kept
        for wish in _wishes(state, vehicle, turns[vehicle.id], from_min, is_forecast)
    ]
    for name, more in plugs.share(wishes).items():
        turns[name] += more
    return {name: sorted(own, key=lambda turn: turn.plug_min) for name, own in turns.items()}


def back_home(state: State, vehicle: Vehicle) -> tuple[float, float]:
    """Return from when on the van is at the depot, and its range then.

    For one that is out, that is when all its trips are over.
    """
    if vehicle.is_at_depot or not (vehicle.trip and vehicle.has_work):
        from_min = _first_change_min(state)
        return from_min, vehicle.range_at(from_min)
    if vehicle.booked:
        return vehicle.booked[-1].stops[-1].arrive_min, vehicle.booked[-1].stops[-1].range_km
    home = state.etas(vehicle, vehicle.trip)[-1]
    return max(home.arrive_min, state.now_min), max(home.arrival_range_km, 0.0)


def need_km(vehicle: Vehicle, route: Route) -> float:
    """Return the range that a van needs to set out on a trip as planned."""
    first, kind = route.stops[0], vehicle.kind
    if first.charger or _charges_on_the_road(route):
        return first.range_km
    lowest_km = route.stops[-1].range_km
    for before, stop in (pair for pair in pairwise(route.stops) if pair[1].heights):
        flat_km = (stop.km or 0.0) * vehicle.consumption
        drain = drain_of(flat_km, stop.heights, kind.climb_km_per_m(before.load_kg))
        lowest_km = min(lowest_km, drain.lowest_range(before.range_km, kind.range_km))
    return first.range_km - max(0.0, lowest_km - kind.reserve_km)


def waits_in_vain(state: State, vehicle: Vehicle, route: Route) -> bool:
    """Whether a trip waits for a session, although the van already has all that it would add."""
    session, has_range = route.depot_session, vehicle.fix.range_km >= need_km(vehicle, route)
    free_min = max(state.now_min, vehicle.ready_min, state.scenario.day.start)
    return bool(session and has_range and session.unplug_min > free_min + IN_VAIN_MIN)


def is_charging_for(state: State, vehicle: Vehicle, route: Route) -> bool:
    """Whether the van lacks the range that a trip is planned with, and has turns that add to it."""
    leave_min, range_km = _leave_min(vehicle, route), vehicle.fix.range_km
    is_early = state.now_min < leave_min - LEAD_MIN
    lacks_range = range_km < need_km(vehicle, route) - TOLERANCE_KM
    return is_early and lacks_range and vehicle.range_at(leave_min) > range_km + TOLERANCE_KM


def on_reading(state: State, vehicle: Vehicle, expected_km: float) -> list[Command]:
    """Compare the range of a van at the depot with what its turns should have given it."""
    state.depot.note_touched(vehicle.id)
    fix, gain, blind_km = vehicle.fix, vehicle.tracking.last_range_gain, vehicle.estimate.blind_km
    if abs(fix.range_km - expected_km) > blind_km:
        state.depot.make_stale()
    if gain is None or vehicle.tracking.is_not_charging:
        return []
    turns = [
        t for t in vehicle.depot_turns if t.plug_min < fix.at_min and t.unplug_min > gain.at_min
    ]
    minutes = sum(min(t.unplug_min, fix.at_min) - max(t.plug_min, gain.at_min) for t in turns)
    due_km = range_after(turns, gain.range_km, gain.at_min, fix.at_min)
    is_overdue = minutes >= PLUG_IN_MIN or all(t.unplug_min <= fix.at_min for t in turns)
    if not (is_overdue and due_km > fix.range_km + blind_km):
        return []
    vehicle.tracking.note_not_charging()
    if not should_be_plugged_in(vehicle):
        return []
    text = (
        f"{vehicle.id} has not charged at {turns[-1].charger}, plug {turns[-1].plug}, and still "
        f"has {fix.range_km:.0f} km. Have it plugged in wherever a plug is free."
    )
    return [state.alert(AlertKind.NOT_CHARGING, text, vehicle.id)]


def should_be_plugged_in(vehicle: Vehicle) -> bool:
    """Whether a van that is clearly not full has gained nothing in its turn."""
    is_low = vehicle.fix.range_km < NEARLY_FULL * vehicle.kind.range_km
    return vehicle.tracking.is_not_charging and vehicle.is_at_depot and is_low


def _basis(state: State, vehicle: Vehicle) -> tuple[object, ...]:
    """Return all that a van's turns depend on, apart from its range and the time."""
    return (
        *(vehicle.is_at_depot, vehicle.is_out_of_action, vehicle.booked, vehicle.pause_min),
        *(vehicle.is_range_known, _has_lost_its_turns(state, vehicle)),
        vehicle.is_at_depot and (bool(vehicle.trip or vehicle.offer), _is_deaf(state, vehicle)),
        vehicle.is_at_depot and vehicle.versions_sent,
    )


def _first_change_min(state: State) -> float:
    """Return when a message that is sent now will have reached its van."""
    is_running = state.is_on_wall_clock or state.phase == DAY_PHASE_RUNNING
    return state.now_min + state.settings.transit_min * is_running


def _next_min(state: State) -> float:
    at_depot = [vehicle for vehicle in state.vehicles.values() if vehicle.is_at_depot]
    times = [turn.unplug_min for vehicle in at_depot for turn in vehicle.depot_turns]
    times += (_leave_min(v, v.booked[0]) - LEAD_MIN for v in at_depot if v.booked and not v.trip)
    return min((at_min for at_min in times if at_min > state.now_min), default=math.inf)


def _is_night(state: State) -> bool:
    """Whether people go by the printed list, and plug in the vans that are switched off."""
    return state.is_on_wall_clock and not (state.has_begun and state.now_min < state.close_min)


def _is_deaf(state: State, vehicle: Vehicle) -> bool:
    """Whether nobody would hear of a new turn."""
    return not (vehicle.link.is_in_contact or _is_night(state))


def _has_lost_its_turns(state: State, vehicle: Vehicle) -> bool:
    """Whether the van is not charging. At night it stays on the list, until somebody sees to it."""
    return vehicle.tracking.is_not_charging and not _is_night(state)


def _kept(state: State, vehicle: Vehicle, from_min: float) -> list[DepotTurn]:
    """Return the turns that cannot change, since the van's trip counts on them or it is deaf."""
    if not (vehicle.depot_turns and vehicle.is_at_depot) or _has_lost_its_turns(state, vehicle):
        return []
    trips = [trip for trip in (vehicle.trip, vehicle.offer) if trip]
    if not _is_deaf(state, vehicle) and all(_has_the_range(state, vehicle, t) for t in trips):
        return []
    leave_min = max((trip.visits[0].hold_min for trip in trips), default=math.inf)
    ahead = turns_between(vehicle.depot_turns, from_min, leave_min, OVERRUN_MIN)
    return [turn._replace(is_firm=True) for turn in ahead]


def _has_the_range(state: State, vehicle: Vehicle, trip: Trip) -> bool:
    """Whether a van could drive its trip as it is, without what its turns have yet to add."""
    if any(visit.kind == STOP_KIND_CHARGE for visit in trip.visits):
        return False
    etas = state.etas(vehicle, trip)
    to_gain_km = etas[0].leave_range_km - vehicle.fix.range_km
    return min(eta.lowest_range_km for eta in etas[1:]) - to_gain_km >= vehicle.kind.reserve_km


def _sessions(state: State, vehicle: Vehicle, from_min: float) -> Iterator[tuple[DepotTurn, str]]:
    """Yield the session of each booked trip as a turn, on the plug that the van knows of if any."""
    chargers = {charger.id: charger for charger in state.scenario.depot.chargers or ()}
    for number, route in enumerate(vehicle.booked):
        session, first = route.depot_session, route.stops[0]
        if not (
            session and session.charger in chargers and session.unplug_min > from_min + OVERRUN_MIN
        ):
            continue
        if number == 0 and vehicle.trip is None and _has_lost_its_turns(state, vehicle):
            continue
        plug_min = max(session.plug_min, from_min)
        known = (
            turn.plug
            for turn in vehicle.depot_turns
            if turn.charger == session.charger and turn.plug_min <= plug_min <= turn.unplug_min
        )
        curve = state.scenario.charging.curve(vehicle.kind, chargers[session.charger])
        is_next = number == 0 and vehicle.trip is None
        from_km = vehicle.range_at(plug_min) if is_next else first.range_km - session.charged_km
        span = plug_min, session.unplug_min, _target_km(vehicle, route)
        yield DepotTurn(session.charger, next(known, 0), *span, curve, from_km, True), vehicle.id


def _wishes(
    state: State, vehicle: Vehicle, firm: Sequence[DepotTurn], from_min: float, is_forecast: bool
) -> Iterator[Wish]:
    """Yield what the van could take until its next trip.

    Before a firm turn it takes only what that counts on, so that it need not change plugs.
    """
    is_unknown = not (vehicle.is_range_known or state.has_begun)
    if is_unknown or vehicle.is_out_of_action or _has_lost_its_turns(state, vehicle):
        return
    if (_is_deaf(state, vehicle) and not is_forecast) or not (vehicle.is_at_depot or is_forecast):
        return
    plug, (back_min, range_km) = _plug_at(vehicle, from_min), back_home(state, vehicle)
    wish = Wish(vehicle.id, vehicle.kind, back_min, math.inf, range_km, 0.0, vehicle.kind.range_km)
    if vehicle.is_at_depot and (trip := vehicle.trip or vehicle.offer):
        if all(visit.kind != STOP_KIND_CHARGE for visit in trip.visits):
            yield wish._replace(until_min=trip.visits[0].hold_min, plug=plug)
        return
    if vehicle.is_at_depot and vehicle.booked:
        route, leave_min = vehicle.booked[0], _leave_min(vehicle, vehicle.booked[0])
    elif tomorrow := _first_trip_tomorrow(state, vehicle):
        route, leave_min = tomorrow, tomorrow.stops[0].leave_min + state.minutes_to(state.next_day)
    else:
        yield wish._replace(plug=plug)
        return
    until_min = leave_min if leave_min > back_min else math.inf
    wish = wish._replace(until_min=until_min, target_km=_target_km(vehicle, route), plug=plug)
    if turn := next((turn for turn in firm if back_min < turn.unplug_min <= leave_min), None):
        before_km = route.stops[0].range_km - (route.stops[0].charged_km or 0.0)
        yield wish._replace(until_min=turn.plug_min, need_km=before_km, target_km=before_km)
        range_km = range_after([turn], max(range_km, before_km), turn.plug_min, turn.unplug_min)
        yield wish._replace(from_min=turn.unplug_min, range_km=range_km, plug=turn[:2])
    else:
        yield wish._replace(need_km=need_km(vehicle, route))


def _first_trip_tomorrow(state: State, vehicle: Vehicle) -> Route | None:
    plan = state.later_days.plans.get(state.next_day)
    own = (route for route in (plan.routes if plan else ()) if route.vehicle == vehicle.id)
    return min(own, key=lambda route: route.stops[0].leave_min, default=None)


def _target_km(vehicle: Vehicle, route: Route) -> float:
    """Return how far to charge. More than planned would make a stop on the road too short."""
    return route.stops[0].range_km if _charges_on_the_road(route) else vehicle.kind.range_km


def _charges_on_the_road(route: Route) -> bool:
    return any(stop.kind == "charge" for stop in route.stops)


def _leave_min(vehicle: Vehicle, route: Route) -> float:
    return vehicle.free_from(max(route.stops[0].leave_min, vehicle.ready_min))


def _plug_at(vehicle: Vehicle, at_min: float) -> Plug | None:
    """Return the plug that the van is on up to this time."""
    turns = vehicle.depot_turns if vehicle.is_at_depot else ()
    return next((turn[:2] for turn in turns if turn.plug_min < at_min <= turn.unplug_min), None)


def _overlap(one: DepotTurn, other: DepotTurn) -> bool:
    return max(one.plug_min, other.plug_min) < min(one.unplug_min, other.unplug_min)


def _joined(
    old: Sequence[DepotTurn], new: Sequence[DepotTurn], from_min: float
) -> tuple[DepotTurn, ...]:
    """Return the old turns up to a time and the new ones after it. A turn may go on through it."""
    turns = [
        turn._replace(unplug_min=min(turn.unplug_min, from_min))
        for turn in old
        if turn.plug_min < from_min
    ]
    for turn in new:
        last = turns[-1] if turns else None
        goes_on = last and turn.follows(last) and turn.to_km == last.to_km
        if last and goes_on and (turn.plug_min == from_min or last.is_firm == turn.is_firm):
            turns[-1] = turn._replace(plug_min=last.plug_min, from_km=last.from_km)
        else:
            turns.append(turn)
    return tuple(turns)
