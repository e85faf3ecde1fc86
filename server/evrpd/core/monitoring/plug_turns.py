"""Gives the vans their turns at the plugs, as their routes and their progress now stand.

Each van claims a plug for the time in which it is expected to charge. The claims at a station are
served as a queue would serve them. A van whose claim does not fit has a problem with its route,
which the guard repairs. So reservations follow delays and breakdowns.
"""

from collections.abc import Container, Iterable, Iterator

from evrp_model.plan import Route
from evrp_model.plug_calendar import OVERRUN_MIN, PlugCalendar
from evrp_model.timing import service_start_min
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE
from evrpd.core.model.plugs import Claim, Verdict
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import NO_PLUG, check_route

SOONER_MIN = 2.0  # A van that waits is called to a plug if that gains it this much.
# A new route may overlap a reservation by this much, as the vans drift while it is being made.
# The later of the two is then moved.
DRIFT_MIN = 0.5


def refresh(state: State, station_ids: Iterable[str] = ()) -> None:
    """Bring the claims up to date, decide where they have changed, and decide at these stations."""
    changed = set(station_ids)
    for name in state.plugs.take_stale():
        if state.stations.limited or state.plugs.of(name):
            changed |= state.plugs.claim(name, _claims(state, state.vehicles[name]))
    for station_id in sorted(changed):
        state.plugs.decide(station_id, verdicts := _verdicts(state, station_id))
        for claim, verdict in verdicts.items():
            if verdict != Verdict.RESERVED and claim.version:
                check_route(state, state.vehicles[claim.vehicle_id])


def is_promised_to_others(
    state: State, claims: Iterable[Claim], replanned: Container[str] = ()
) -> bool:
    """Return whether strangers or other vans have every plug for the time of one of the claims.

    The `replanned` vans do not count, as the plan of these claims has given them turns that fit.
    Nor does a turn that a van in contact has just been asked to give up.
    """
    refresh(state)
    for claim in claims:
        calendar = _with_strangers(state, claim.station_id)
        for other in state.plugs.reserved(claim.station_id):
            is_given_up = other.is_movable and _is_superseded(state, other)
            # A booked trip is fitted to the plugs when it is sent.
            if other.version and other.vehicle_id not in replanned and not is_given_up:
                calendar.hold(other.plug_min, other.unplug_min, other.vehicle_id)
        taken = calendar.taken(claim.vehicle_id, claim.plug_min)
        if any(min(b, claim.unplug_min) - max(a, claim.plug_min) > DRIFT_MIN for a, b in taken):
            return True
    return False


def claims_of_trip(state: State, vehicle: Vehicle, trip: Trip) -> Iterator[Claim]:
    """Yield a claim for each of the trip's charging stops that is to come or under way.

    A late van is told the new end of a break only when it gets there. Until then, its claim begins
    as early as its route would bring it, and ends as late as the whole break will.
    """
    stops = [n for n in range(trip.finished, len(trip.visits)) if _needs_a_turn(state, trip, n)]
    if not stops:
        return
    is_stuck = any(problem.kind == NO_PLUG for problem in vehicle.accepted_problems)
    is_movable = vehicle.link.is_in_contact and not (vehicle.link.refuses_all or is_stuck)
    etas = state.etas(vehicle, trip)
    as_told = state.etas(vehicle, trip.as_told()) if _rests_before(trip, stops[-1]) else etas
    for eta, soonest in zip(etas, as_told, strict=True):
        if eta.number not in stops:
            continue
        visit, is_there = trip.visits[eta.number], eta.number < trip.reached
        plug_min = service_start_min(soonest.arrive_min, visit.earliest_min)
        stranger = state.stations.strangers.get(visit.id)
        is_turned_away = stranger and stranger.keeps_out(vehicle.id, plug_min)
        is_plugged = is_there and plug_min <= state.now_min and not is_turned_away
        if is_there and vehicle.tracking.is_plugged_in is not None:
            is_plugged = vehicle.tracking.is_plugged_in
            if is_plugged and plug_min > state.now_min:  # It has found a plug before its turn.
                plug_min = eta.arrive_min
        yield Claim(
            visit.id,
            vehicle.id,
            trip.assignment.version,
            eta.number,
            eta.arrive_min,
            plug_min,
            max(eta.done_min, vehicle.fix.at_min) if is_there else eta.done_min,
            is_plugged,
            is_movable,
        )


def claims_of_route(state: State, route: Route) -> Iterator[Claim]:
    """Yield a claim for each charging stop of a route, at the times that its plan gives."""
    for index, stop in enumerate(route.stops):
        if stop.kind == "charge" and stop.id and stop.id in state.stations.limited:
            yield Claim(stop.id, route.vehicle, 0, index, stop.arrive_min, *stop.on_plug)


def _rests_before(trip: Trip, index: int) -> bool:
    return any(visit.break_min for visit in trip.visits[trip.index : index])


def _needs_a_turn(state: State, trip: Trip, index: int) -> bool:
    visit, stations = trip.visits[index], state.stations
    is_limited = visit.kind == STOP_KIND_CHARGE and visit.id in stations.limited
    return is_limited and visit.id not in stations.closed


def _claims(state: State, vehicle: Vehicle) -> list[Claim]:
    """Until a van answers an offer, it claims the plugs of both that and the route that it has."""
    if not vehicle.has_work:
        return []
    claims = [claim for route in vehicle.booked for claim in claims_of_route(state, route)]
    if vehicle.offer:
        claims += claims_of_trip(state, vehicle, vehicle.offer.going_on_from(vehicle.trip))
    if vehicle.trip:
        claims += claims_of_trip(state, vehicle, vehicle.trip)
    return claims


def _with_strangers(state: State, station_id: str) -> PlugCalendar:
    calendar = PlugCalendar(state.stations[station_id].plugs)
    if stranger := state.stations.strangers.get(station_id):
        calendar.hold_all(stranger.from_min, stranger.until_min)
    return calendar


def turns_of_the_stuck(state: State, station_id: str) -> Iterator[Claim]:
    """Yield the displaced claims of vans that cannot be told, at the times when they get a plug."""
    for claim, plug_min in _served(state, station_id, _with_strangers(state, station_id)):
        if _is_displaced(claim, plug_min) and not claim.is_movable:
            unplug_min = plug_min + claim.unplug_min - claim.plug_min
            yield claim._replace(plug_min=plug_min, unplug_min=unplug_min)


def _served(state: State, station_id: str, calendar: PlugCalendar) -> Iterator[tuple[Claim, float]]:
    """Serve the claims in turn, and yield when each gets its plug. Fills the calendar.

    A displaced one keeps its place in the queue until it is moved.
    """
    for claim in sorted(state.plugs.at(station_id), key=_turn):
        name, plug_min = claim.vehicle_id, claim.plug_min
        minutes = claim.unplug_min - plug_min
        if not claim.is_plugged:
            plug_min, _ = calendar.first_free(name, plug_min, minutes)
        if not (_is_displaced(claim, plug_min) and _is_superseded(state, claim)):
            calendar.hold(plug_min, plug_min + minutes, name)
        yield claim, plug_min


def _is_superseded(state: State, claim: Claim) -> bool:
    """Whether the claim is of a route that an unanswered offer is to replace."""
    offer = state.vehicles[claim.vehicle_id].offer
    return offer is not None and offer.assignment.version != claim.version


def _is_displaced(claim: Claim, plug_min: float) -> bool:
    return plug_min > claim.plug_min + 2 * OVERRUN_MIN


def _verdicts(state: State, station_id: str) -> dict[Claim, Verdict]:
    calendar = _with_strangers(state, station_id)
    verdicts = {
        claim: Verdict.DISPLACED if _is_displaced(claim, plug_min) else Verdict.RESERVED
        for claim, plug_min in _served(state, station_id, calendar)
    }
    for claim, verdict in verdicts.items():
        ready_min = max(claim.arrive_min, state.now_min)
        if verdict == Verdict.RESERVED and claim.plug_min > ready_min + SOONER_MIN:
            minutes = claim.unplug_min - claim.plug_min
            free_min, _ = calendar.first_free(claim.vehicle_id, ready_min, minutes)
            if free_min < claim.plug_min - SOONER_MIN:
                verdicts[claim] = Verdict.COULD_BE_SOONER
    return verdicts


def _turn(claim: Claim) -> tuple[bool, bool, bool, float, str, int]:
    """Vans on a plug come first, then those that cannot be told, and booked trips come last."""
    rank = not claim.is_plugged, claim.is_movable, not claim.version
    return *rank, claim.plug_min, claim.vehicle_id, claim.version
