"""Finds what is wrong with a vehicle's route, as things stand. It looks at that vehicle only."""

import math
from collections.abc import Iterator, Sequence

from evrp_model.geo.polyline import is_same_place
from evrp_model.geo.travel import BarePoint
from evrp_model.stands import SLACK_MIN, Stand
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE, STOP_KIND_PICKUP
from evrp_proto.v1.vehicle_pb2 import EVENT_KIND_ARRIVED
from evrpd.core.model.eta import SLACK_KM, StopEta
from evrpd.core.model.guard_memory import RouteProblem
from evrpd.core.model.hours import Hours, stands_ahead
from evrpd.core.model.plugs import Verdict
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle

SHORT, LATE, STALE, SPARE = "short", "late", "stale", "spare"
HEAVY, UNPLACED, PAUSED, WITHDRAWN = "heavy", "unplaced", "paused", "withdrawn"
NO_PLUG, PLUG_SOONER = "no plug", "plug sooner"
NO_BREAK, CORRECTED, IN_VAIN = "no break", "corrected", "in vain"
DOOMED = RouteProblem("doomed", "")  # It will run out of range.

TOLERANCE_KM = 0.1  # of the reserve
TOLERANCE_MIN, LATE_STEP_MIN = 0.5, 15.0
SPARE_MARGIN_KM = 2.0  # over the reserve, so that a charge is not dropped and added by turns
# With partial charging, a stop is also kept in case the van uses this much more than it has lately.
# Such a stop is cheap, and the consumption that is learned wavers by a few percent.
SPARE_MARGIN_SHARE = 0.05
LEAST_WAIT_MIN = 1.0  # A van that waits for less may be at work before it hears of a change.
CHECK_MIN, CHECK_KM = 0.5, 1.0  # The most time and range that pass between two looks.


def check_route(state: State, vehicle: Vehicle) -> None:
    """Queue the vehicle for the guard, if its route has a problem that no solve has seen."""
    state.plugs.note_stale(vehicle.id)
    if vehicle.offer:
        vehicle.guard.make_check_due()  # for when it answers
        return
    vehicle.guard.note_checked(vehicle.fix)
    if vehicle.trip is None or vehicle.is_out_of_action:
        return
    found = problems_of(state, vehicle, vehicle.trip, state.etas(vehicle, vehicle.trip))
    if not found:
        vehicle.set_accepted_problems(frozenset())
        return
    new = found - vehicle.accepted_problems
    if any(problem.kind != SPARE or not vehicle.estimate.doubt_km for problem in new):
        state.guard_queue.add(vehicle.id)


def check_route_if_due(state: State, vehicle: Vehicle) -> None:
    """Check the route if a check is due, or enough time or range has passed since the last."""
    fix, last = vehicle.fix, vehicle.guard.checked_at
    if (
        last is None
        or fix.at_min - last.at_min >= CHECK_MIN
        or abs(fix.range_km - last.range_km) >= CHECK_KM
    ):
        check_route(state, vehicle)


def retry_problems(state: State, vehicle: Vehicle) -> None:
    """Forget the accepted problems, apart from spare charges, so that the guard tries again.

    They are still there because the vehicle refused a route, not because no solve could end them.
    """
    spare = frozenset(problem for problem in vehicle.accepted_problems if problem.kind == SPARE)
    vehicle.set_accepted_problems(spare)


def retry_if_doomed(vehicle: Vehicle) -> None:
    """Have the guard try once more to save a vehicle, which it may have judged by old news."""
    if DOOMED in (accepted := vehicle.accepted_problems):
        vehicle.set_accepted_problems(frozenset(p for p in accepted if p.kind != SHORT))


def ask_again_if_short(state: State, vehicle: Vehicle, trip: Trip) -> None:
    """Give a vehicle that refuses all routes one more chance, if it cannot keep its reserve."""
    if shortfall_km(vehicle, trip, state.etas(vehicle, trip)):
        vehicle.link.allow_one_more_refusal()
        retry_problems(state, vehicle)


def problems_of(
    state: State, vehicle: Vehicle, trip: Trip, etas: Sequence[StopEta]
) -> frozenset[RouteProblem]:
    """Return all the problems of the vehicle's trip, given the estimates of its stops."""
    found = list(_spare_charges(state, vehicle, trip, etas))
    if missing_km := shortfall_km(vehicle, trip, etas):
        found.append(RouteProblem(SHORT, "", math.ceil(missing_km - SLACK_KM)))
    for name, late_min in lateness(state, vehicle, trip, etas):
        found.append(RouteProblem(LATE, name, int(late_min / LATE_STEP_MIN)))
    if over_min := overdue_min(state, vehicle, trip, etas):
        found.append(RouteProblem(NO_BREAK, "", int(over_min / LATE_STEP_MIN)))
    for visit in trip.visits[trip.reached :]:
        is_closed = visit.kind == STOP_KIND_CHARGE and visit.id in state.stations.closed
        if is_closed or (visit.is_order and not state.is_for(visit.id, vehicle.id)):
            found.append(RouteProblem(STALE, visit.id, is_closed))  # An order may share the id.
    if waits_in_vain(state, vehicle, trip):
        found.append(RouteProblem(IN_VAIN, trip.visits[trip.index].id))
    found += (RouteProblem(HEAVY, name) for name in without_room(state, vehicle, trip))
    for name in unplaced(state, vehicle, trip):  # It is tried again once the van is not overloaded.
        fits = vehicle.kind.can_carry(trip.load_kg(trip.finished))
        found.append(RouteProblem(UNPLACED, name, fits))
    for claim, verdict in state.plugs.to_move(vehicle.id, trip.assignment.version):
        kind = NO_PLUG if verdict == Verdict.DISPLACED else PLUG_SOONER
        found.append(RouteProblem(kind, claim.station_id, claim.stop_index))
    if vehicle.is_withdrawn:  # Once, to take off it the waits that a policy has planned.
        found.append(RouteProblem(WITHDRAWN, ""))
    if trip.assignment.version <= vehicle.outdated_version:
        found.append(RouteProblem(CORRECTED, ""))
    if _is_held_wrongly(state, vehicle, trip):
        found.append(RouteProblem(PAUSED, f"{vehicle.pause_min} {vehicle.cancelled_pause_end_min}"))
    return frozenset(found)


def waits_in_vain(state: State, vehicle: Vehicle, trip: Trip) -> bool:
    """Whether the vehicle waits for the window of an order that it is no longer to serve."""
    visit = trip.visits[trip.index]
    return (
        trip.last_kind == EVENT_KIND_ARRIVED
        and visit.is_order
        and visit.earliest_min > state.now_min + state.settings.transit_min + LEAST_WAIT_MIN
        and not state.is_for(visit.id, vehicle.id)
    )


def terms_as_sent(state: State, trip: Trip, index: int) -> dict[str, object]:
    """Return the place and times of a stop, as an order's fields, where a correction differs."""
    visit, stop = trip.visits[index], trip.assignment.stops[index]
    if not (record := state.orders[visit.id]).is_edited:
        return {}
    order, terms = record.order, dict[str, object]()
    if not is_same_place(visit.place, (order.x, order.y)):
        terms |= state.ground.fields(visit.place)
    times = {
        "earliest": state.time.minutes(stop.window_opens)
        if stop.HasField("window_opens")
        else None,
        "latest": state.time.minutes(stop.window_closes)
        if stop.HasField("window_closes")
        else None,
        "service_min": visit.service_min,
    }
    for name, sent_min in times.items():
        now_min = getattr(order, name)
        if (sent_min is None) != (now_min is None) or abs((sent_min or 0) - (now_min or 0)) > 1e-6:
            terms[name] = sent_min
    return terms


def without_room(
    state: State, vehicle: Vehicle, trip: Trip, first: int = 0, *, is_unheard: bool = False
) -> Iterator[str]:
    """Yield the pickups ahead that will not fit, as after a failed delivery or a heavier parcel.

    With `is_unheard`, the van also makes the later stops that are no longer to be served.
    """
    first = max(first, trip.finished)
    ahead = [visit for visit in trip.visits[first:] if visit.is_order]
    if not any(visit.kind == STOP_KIND_PICKUP for visit in ahead):
        return
    kind, load_kg, load_l = vehicle.kind, trip.load_kg(first), state.load_l(vehicle, trip, first)
    for visit in ahead:
        record = state.orders[visit.id]
        is_made = record.is_to_serve and visit.id not in trip.load_overrides
        if not (is_made or (is_unheard and visit is not trip.visits[trip.index])):
            continue
        then_kg, then_l = load_kg + visit.gain_kg, load_l + record.order.gain_l
        if visit.kind != STOP_KIND_PICKUP or (kind.can_carry(then_kg) and kind.can_hold(then_l)):
            load_kg, load_l = then_kg, then_l
        else:
            yield visit.id


def unplaced(state: State, vehicle: Vehicle, trip: Trip) -> list[str]:
    """Return the deliveries that have come on board, and are not yet on the trip's route."""
    return [
        n
        for n, _ in trip.carried_back
        if n in trip.loaded_at_stop and state.orders.is_held(n, vehicle.id)
    ]


def _is_held_wrongly(state: State, vehicle: Vehicle, trip: Trip) -> bool:
    """Whether the vehicle would drive during its pause, or still wait for one that is over."""
    near = enumerate(trip.visits[trip.index : trip.index + 2], start=trip.index)
    holds = [  # A break at an order that is still ahead would have it work through its pause.
        visit.hold_min
        for index, visit in near
        if not (visit.break_min and visit.is_order and index >= trip.reached)
    ]
    pause_min, old_end_min = vehicle.pause_min, vehicle.cancelled_pause_end_min
    if pause_min is not None and max([state.now_min, *holds]) < pause_min - 1e-6:
        return True
    is_cut_short = old_end_min is not None and old_end_min > state.now_min
    return is_cut_short and any(abs(hold_min - (old_end_min or 0.0)) < 1e-6 for hold_min in holds)


def shortfall_km(vehicle: Vehicle, trip: Trip, etas: Sequence[StopEta]) -> float:
    """Return how far the range will fall below the reserve on the way to the stops ahead, or 0."""
    reserve_km, ahead = vehicle.kind.reserve_km, etas[not trip.is_driving :]
    missing_km = reserve_km - min((eta.lowest_range_km for eta in ahead), default=math.inf)
    tolerance_km = min(reserve_km, TOLERANCE_KM + vehicle.estimate.step_km)
    return missing_km if missing_km > tolerance_km + SLACK_KM else 0.0


def lateness(
    state: State, vehicle: Vehicle, trip: Trip, etas: Sequence[StopEta]
) -> Iterator[tuple[str, float]]:
    """Yield the orders that will be late, and by how much. The way home has the empty name."""
    for eta in etas[trip.finished - trip.index :]:
        visit, name, latest = trip.visits[eta.number], "", None
        if visit.is_order and state.orders.is_held(visit.id, vehicle.id):
            name, latest = visit.id, state.orders[visit.id].order.latest
        elif eta is etas[-1]:
            latest = home_by_min(state, vehicle, trip, etas)
        at_min = visit.work_from_min(eta.arrive_min) if visit.is_break_first else eta.arrive_min
        if latest is not None and at_min > latest + TOLERANCE_MIN:
            yield name, at_min - latest


def home_by_min(state: State, vehicle: Vehicle, trip: Trip, etas: Sequence[StopEta]) -> float:
    """Return by when the vehicle must be back, for the end of the day and of its shift."""
    hours = _hours_on_trip(state, vehicle, trip, etas)
    return state.scenario.home_by_min(vehicle.kind, hours.on_duty_since)


def overdue_min(state: State, vehicle: Vehicle, trip: Trip, etas: Sequence[StopEta]) -> float:
    """Return for how much too long the driver will work at a stretch on this trip, or 0."""
    if (rule := vehicle.kind.break_rule) is None:
        return 0.0
    hours, most_min = _hours_on_trip(state, vehicle, trip, etas), 0.0
    for stand in (*stands_ahead(trip, etas, state.time), Stand(etas[-1].arrive_min, math.inf)):
        if stand.is_break(rule) and hours.working_since is not None:
            most_min = max(most_min, stand.from_min - hours.working_since - rule.every_min)
            hours = hours.after(rule, stand)
    return most_min if most_min > SLACK_MIN else 0.0


def _hours_on_trip(state: State, vehicle: Vehicle, trip: Trip, etas: Sequence[StopEta]) -> Hours:
    if trip.events:
        return vehicle.hours
    rule, turnaround_min = vehicle.kind.break_rule, state.scenario.depot.turnaround_min
    return vehicle.hours.on_setting_out(rule, etas[0].leave_min, turnaround_min)


def _spare_charges(
    state: State, vehicle: Vehicle, trip: Trip, etas: Sequence[StopEta]
) -> Iterator[RouteProblem]:
    """Yield a problem for each charging stop ahead that the vehicle could drive past."""
    visits, first = trip.visits, etas[0].number
    for index in range(trip.reached, len(visits)):
        if visits[index].kind != STOP_KIND_CHARGE:
            continue
        if visits[index].heights:
            if _spare_km_on_hills(vehicle, trip, etas[index - first :]) >= SPARE_MARGIN_KM:
                yield RouteProblem(SPARE, visits[index].id)
            continue
        place, range_km = vehicle.fix.place, vehicle.fix.range_km
        if index > first:
            place, range_km = visits[index - 1].place, etas[index - 1 - first].leave_range_km
        if state.scenario.travel.roads:  # The core knows no other way than past the station.
            share = trip.share_to_go(place, vehicle.fix.to_go) if index == first else 1.0
            km = share * visits[index].km + visits[index + 1].km
        else:
            km = state.scenario.leg(BarePoint(*place), BarePoint(*visits[index + 1].place))[0]
        end = index + 1
        while visits[end].kind != STOP_KIND_CHARGE and end + 1 < len(visits):
            end += 1
            km += visits[end].km
        if state.scenario.charging.partial:
            km *= 1 + SPARE_MARGIN_SHARE
        if range_km - km * vehicle.consumption >= vehicle.kind.reserve_km + SPARE_MARGIN_KM:
            yield RouteProblem(SPARE, visits[index].id)


def _spare_km_on_hills(vehicle: Vehicle, trip: Trip, etas: Sequence[StopEta]) -> float:
    """Return what the vehicle would keep over its reserve, if it passed the first of the stops."""
    added_km, lowest_km, km = etas[0].leave_range_km - etas[0].arrival_range_km, math.inf, 0.0
    for eta in etas[1:]:
        lowest_km, km = min(lowest_km, eta.lowest_range_km), km + trip.visits[eta.number].km
        if trip.visits[eta.number].kind == STOP_KIND_CHARGE:
            break
    margin_km = SPARE_MARGIN_SHARE * (km + abs(vehicle.fix.range_km - etas[0].arrival_range_km))
    return lowest_km - added_km - margin_km - vehicle.kind.reserve_km
