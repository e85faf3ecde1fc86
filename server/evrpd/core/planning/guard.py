"""The range guard: repairs a route as soon as it has a problem, under every policy.

It also takes stale stops off a route, and puts pinned orders on one.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import islice, takewhile

from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command, Log, RepairRoutes
from evrpd.core.model.consumption import RESOLUTION_KM
from evrpd.core.model.eta import SLACK_KM, StopEta, drain_to, is_drivable
from evrpd.core.model.solve import GuardBaseline, GuardSolve
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip, Visit
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring import waiting_orders
from evrpd.core.monitoring.route_problems import (
    DOOMED,
    HEAVY,
    LATE,
    LATE_STEP_MIN,
    NO_BREAK,
    NO_PLUG,
    SHORT,
    UNPLACED,
    check_route,
    home_by_min,
    lateness,
    overdue_min,
    problems_of,
    shortfall_km,
)
from evrpd.core.operations import present_stop
from evrpd.core.planning import refitting
from evrpd.core.planning.snapshot import snapshot_to_repair

MOST_AT_ONCE = 200  # vehicles, so that each solve is short
BEHIND_MIN = 1.0
DRY_STEPS = 1 << 20  # along a leg, among which the place is found where a vehicle will run dry


def begin_repair(state: State) -> list[Command]:
    """Take vehicles from the guard's queue, and ask for a repair or a refit of their routes.

    Those on the road come before those that need a refit.
    """
    vehicles = [state.vehicles[name] for name in islice(state.guard_queue, MOST_AT_ONCE)]
    others = [vehicle for vehicle in vehicles if not refitting.is_waiting_to_leave(vehicle)]
    for vehicle in others or vehicles:
        state.guard_queue.remove(vehicle.id)
    return _repair(state, others) if others else refitting.begin_solve(state, vehicles)


def _repair(state: State, vehicles: list[Vehicle]) -> list[Command]:
    commands = [command for vehicle in vehicles for command in present_stop.amend(state, vehicle)]
    for vehicle in vehicles:
        if vehicle.offer:
            vehicle.guard.make_check_due()
    absent = {v.id for v in vehicles if state.has_begun and not v.link.is_in_contact}
    commands += waiting_orders.on_pinned_to_absent(state, absent)
    # The others are looked at again when they answer, or are back in contact.
    vehicles = [v for v in vehicles if v.link.is_in_contact and not (v.offer or v.is_out_of_action)]
    snapshot, pins = snapshot_to_repair(state, vehicles)
    baselines = {}
    for vehicle in vehicles:
        if vehicle.trip and vehicle.id not in snapshot.anchors:
            commands += _alert_to_problems(state, vehicle, vehicle.trip)
        elif vehicle.trip:
            baselines[vehicle.id] = _baseline(state, vehicle, vehicle.trip)
    if snapshot.anchors or pins:
        state.solves.begin(GuardSolve(snapshot, baselines))
        commands.append(RepairRoutes(snapshot.scenario, pins))
    return commands


def accept_problems(state: State, solve: GuardSolve, vehicle: Vehicle, trip: Trip) -> list[Command]:
    """Take this route as the best there is, unless things have changed during the solve."""
    if _is_outdated(state, solve, vehicle):
        check_route(state, vehicle)
        return []
    return _alert_to_problems(state, vehicle, trip)


def _baseline(state: State, vehicle: Vehicle, trip: Trip) -> GuardBaseline:
    etas = state.etas(vehicle, trip)
    ranges_km = {eta.number: eta.lowest_range_km for eta in etas[not trip.is_driving :]}
    problems = problems_of(state, vehicle, trip, etas)
    arrivals_min = {eta.number: eta.arrive_min for eta in etas}
    return GuardBaseline(problems, vehicle.consumption, ranges_km, arrivals_min)


def _is_outdated(state: State, solve: GuardSolve, vehicle: Vehicle) -> bool:
    """Whether the stations, or the vehicle's consumption, problems or range, have changed.

    They are compared with what the solve knew. Fewer problems and more range do not count. A
    vehicle that is to strand, but is not as far along as the solve thought, may yet be saved.
    """
    then = solve.baselines.get(vehicle.id)
    if then is None or vehicle.trip is None:
        return False
    now = _baseline(state, vehicle, vehicle.trip)
    open_then = {station.id for station in solve.snapshot.scenario.stations}
    is_doomed = min(now.ranges_km.values(), default=0.0) < -SLACK_KM
    behind_min = max(at - then.arrivals_min.get(n, at) for n, at in now.arrivals_min.items())
    return (
        (is_doomed and behind_min > BEHIND_MIN)
        or open_then != state.stations.open.keys()
        or now.consumption != then.consumption
        or not now.problems <= then.problems
        or any(km < then.ranges_km.get(n, km) - RESOLUTION_KM for n, km in now.ranges_km.items())
    )


def _alert_to_problems(state: State, vehicle: Vehicle, trip: Trip) -> list[Command]:
    """Raise an alert for each new problem of a route that no solve can improve, and accept them."""
    van, accepted, etas = vehicle.id, vehicle.accepted_problems, state.etas(vehicle, trip)
    known, found = {problem[:2] for problem in accepted}, problems_of(state, vehicle, trip, etas)
    alerts: list[Command] = [
        _late_alert(state, vehicle, name, late_min, home_by_min(state, vehicle, trip, etas))
        for name, late_min in lateness(state, vehicle, trip, etas)
        if (LATE, name) not in known and not _has_just_said_late(state, van, name)
    ]
    if not is_drivable(etas):
        found |= {DOOMED}
        if DOOMED not in accepted:
            alerts.append(_stranding_alert(state, vehicle, trip, etas))
    elif (missing_km := shortfall_km(vehicle, trip, etas)) and (SHORT, "") not in known:
        reserve_km = vehicle.kind.reserve_km
        text = (
            f"{van} cannot keep its reserve of {reserve_km:g} km. "
            f"It will be down to {reserve_km - missing_km:.1f} km before it can charge."
        )
        alerts.append(state.alert(AlertKind.BELOW_RESERVE, text, van))
    if (over_min := overdue_min(state, vehicle, trip, etas)) and (NO_BREAK, "") not in known:
        text = f"The driver of {van} gets a break {math.ceil(over_min)} min later than it is due."
        alerts.append(state.alert(AlertKind.BREAK_OVERDUE, text, van))
    for kind, name, fits in sorted(found - accepted):
        if kind == HEAVY:
            text = f"{van} has no room for {name}, and cannot be sent another way."
            alerts.append(state.alert(AlertKind.NO_ROOM, text, van, [name]))
        elif kind == NO_PLUG:
            text = f"{van} will find no plug free at {name}, and cannot be sent another route."
            alerts.append(state.alert(AlertKind.NO_PLUG_FREE, text, van, station_id=name))
        elif kind == UNPLACED and fits:
            text = f"{van} cannot fit {name} into its route, and brings it back."
            alerts.append(state.alert(AlertKind.BRINGS_BACK, text, van, [name]))
            state.orders.assign(name, van, f"{van} cannot fit it in, and brings it back.")
    vehicle.set_accepted_problems(accepted | found)
    return alerts


def _has_just_said_late(state: State, van: str, name: str) -> bool:
    """Whether a recent alert says that this van is late for this order, or for the way home."""
    recent = takewhile(lambda a: a.at_min > state.now_min - LATE_STEP_MIN, reversed(state.alerts))
    about = AlertKind.LATE, van, (name,) if name else ()
    return any((alert.kind, alert.vehicle_id, alert.order_ids) == about for alert in recent)


def _late_alert(state: State, vehicle: Vehicle, name: str, late_min: float, home_min: float) -> Log:
    """Raise an alert that a vehicle runs late. `name` is the order's, or empty for the way home."""
    latest = state.orders[name].order.latest if name else home_min
    end = "the day's end" if home_min == state.scenario.day.end else "the end of its shift"
    what = f"for {name}, which is due by" if name else f"for {end} at"
    text = f"{vehicle.id} runs {late_min:.0f} min late {what} {state.format_time(latest or 0)}."
    return state.alert(AlertKind.LATE, text, vehicle.id, [name] if name else [])


def _stranding_alert(state: State, vehicle: Vehicle, trip: Trip, etas: Sequence[StopEta]) -> Log:
    """Raise an alert that says where the vehicle will run out of range."""
    fix = vehicle.fix
    number, last = next(pair for pair in enumerate(etas) if pair[1].lowest_range_km < -SLACK_KM)
    visit, is_on_it = trip.visits[last.number], trip.is_driving and number == 0
    to_go = trip.share_to_go(fix.place, fix.to_go) if trip.is_driving else 0.0
    km = to_go * trip.visits[trip.index].km + sum(
        trip.visits[e.number].km for e in etas[1 : number + 1]
    )
    from_to_go, range_km = (
        (to_go, fix.range_km) if is_on_it else (1.0, etas[number - 1].leave_range_km)
    )
    back = _share_left_when_dry(vehicle, trip, last.number, from_to_go, range_km)
    missing_km = back * visit.km
    why = "as it refuses a new route" if vehicle.link.refusals else "and no station can save it"
    text = (
        f"{vehicle.id} will run out of range, {why}. With "
        f"{fix.range_km:.1f} km left it will get {km - missing_km:.1f} km further, "
        f"to about {state.ground.shown(visit.way.at(1 - back))}."
    )
    if not vehicle.link.refusals:
        text += _place_to_wait(state, vehicle, trip.visits[trip.finished : last.number])
    return state.alert(AlertKind.WILL_STRAND, text, vehicle.id)


def _place_to_wait(state: State, vehicle: Vehicle, reached: Sequence[Visit]) -> str:
    """Return a sentence that names a better place to stand than the roadside, if there is one.

    Every route ends at the depot, so none can leave a vehicle at a station with no way home.
    """
    stations = state.stations.open
    on_its_way = [v.id for v in reached if v.kind == STOP_KIND_CHARGE and v.id in stations]
    if on_its_way:
        return f" It has no way home, but can wait at {on_its_way[-1]}, its last open station."
    ways = ((state.ground.km(vehicle.fix.place, (s.x, s.y)), s.id) for s in stations.values())
    km, name = min(ways, default=(math.inf, ""))
    if km * vehicle.consumption > vehicle.fix.range_km:
        return ""
    return f" It has no way home, but could wait at {name}, {km:.1f} km away in a straight line."


def _share_left_when_dry(
    vehicle: Vehicle, trip: Trip, index: int, to_go: float, range_km: float
) -> float:
    """Return how much of the leg to a stop is left when a vehicle with this range runs out."""

    def is_dry(step: int) -> bool:
        drain = drain_to(vehicle, trip, index, to_go, to_go * (1 - step / DRY_STEPS))
        return drain.lowest_range(range_km, vehicle.kind.range_km) < 0

    return to_go * (1 - bisect_left(range(DRY_STEPS), True, key=is_dry) / DRY_STEPS)
