"""Judges what a vehicle says of its time, place and range, and believes what is possible."""

import math

from evrp_model.limits import MAX_MAGNITUDE
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE, STOP_KIND_DEPOT
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.values import XY, lies_on, xy
from evrpd.core.model import consumption
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command, Log
from evrpd.core.model.eta import climb_km
from evrpd.core.model.state import State
from evrpd.core.model.tracking import Fix, SetAsideCause
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring import depot_turns, suspicions
from evrpd.core.monitoring.far_off import is_far_off

CLOCK_SKEW_MIN = 1.0
TOP_SPEED_KMH = 200.0  # or twice the scenario's speed, if that is more
NOISE_KM = 0.5  # of a position
FULLEST = 1.2  # A display may promise this share of the battery's range. It is read as full.
AGREEING = 20  # So many jumps in a row to the same region show that the last fix was the wrong one.


def on_telemetry(state: State, vehicle: Vehicle, report: Telemetry) -> list[Command]:
    """Believe a vehicle's report, or set it aside if its time, place or range is impossible."""
    at_min, place = state.time.minutes(report.time), xy(report.position, state.ground)
    tracking = vehicle.tracking
    # A fix from a little ahead of the clock must not shut out the true ones after it.
    oldest_min = min(vehicle.fix.at_min, tracking.heard_min) if vehicle.has_reported else -math.inf
    if not (is_whole(state, report) and _is_real(place)):
        return [_set_aside(state, vehicle, report, "no time or place")]
    if not max(oldest_min, -MAX_MAGNITUDE) <= at_min <= _newest_min(state):
        return [
            _set_aside(
                state, vehicle, report, "from the future" if at_min > state.now_min else "late"
            )
        ]
    if not is_possible_range(vehicle, shown_km := reported_km(vehicle, report)):
        return [_set_aside(state, vehicle, report, "impossible range")]
    if is_far_off(state, vehicle, place):
        return _set_aside_far_off(state, vehicle, report)
    if _is_jump(state, vehicle, at_min, place):
        agrees = bool(tracking.jumps) and _can_get(state, tracking.jumps[-1], at_min, place)
        tracking.count_jump(Fix(at_min, place, 0.0), agrees_with_last=agrees)
        if len(tracking.jumps) < AGREEING:
            return [_set_aside(state, vehicle, report, "jump")]
    tracking.end_far_off()
    return _believe(state, vehicle, at_min, place, report, shown_km)


def on_event_reading(
    state: State, vehicle: Vehicle, trip: Trip, event: wire.Event
) -> list[Command]:
    """Take in the time, place and range that come with an event.

    An event always counts, so whatever is impossible in it gives way to what the centre knows.
    """
    report, visit = event.at, trip.visits[event.stop_index]
    reported = at_min, place = state.time.minutes(report.time), xy(report.position, state.ground)
    if trip.events and at_min < (before_min := state.time.minutes(trip.events[-1].at.time)):
        at_min = max(before_min, min(vehicle.fix.at_min, state.now_min))
    if not -MAX_MAGNITUDE <= at_min <= _newest_min(state):
        at_min = state.now_min
    is_there = math.dist(place, visit.place) <= NOISE_KM
    is_near = _is_real(place) and not is_far_off(state, vehicle, place)
    if not (is_there or (is_near and _can_get(state, vehicle.fix, at_min, place))):
        place = vehicle.fix.place if event.kind == wire.EVENT_KIND_STRANDED else visit.place
    is_possible = is_possible_range(vehicle, given_km := reported_km(vehicle, report))
    commands = suspicions.on_event_place(state, vehicle, trip, event)
    if reported != (at_min, place) or not is_possible:
        commands.append(_set_aside(state, vehicle, report, "part of an event"))
    had_km, shown_km = vehicle.fix.range_km, vehicle.estimate.shown_km
    commands += _believe(state, vehicle, at_min, place, report, given_km if is_possible else None)
    vehicle.tracking.end_leg()
    commands += suspicions.on_event_range(state, vehicle, trip, event)
    is_reckoned = is_possible and given_km is not None and report.range_is_estimated
    if event.outcome != wire.OUTCOME_DONE or is_reckoned or vehicle.estimate.shown_km != shown_km:
        return commands
    shows_no_gain = had_km <= trip.events[-1].at.range_km + consumption.RESOLUTION_KM
    is_refilled = visit.kind == STOP_KIND_DEPOT and state.refills_at_once
    if shows_no_gain:
        if (
            visit.kind == STOP_KIND_CHARGE
            and visit.to_range_km > had_km + vehicle.estimate.blind_km
        ):
            vehicle.take_as_charged(visit.to_range_km)
        elif is_refilled and (vehicle.estimate.is_blind or shown_km is None):
            vehicle.take_as_charged(vehicle.kind.range_km)
    return commands


def is_whole(state: State, report: Telemetry) -> bool:
    """Whether the report has a time, and a position of the kind that the scenario uses."""
    return report.HasField("time") and lies_on(report.position, state.ground)


def reported_km(vehicle: Vehicle, report: Telemetry | wire.Hello) -> float | None:
    """Return the range that a report gives in km, kWh or percent, or None if it gives none."""
    kind = vehicle.kind
    if report.HasField("range_km"):
        return report.range_km
    if report.HasField("battery_kwh") and kind.battery_kwh:
        return kind.range_km * report.battery_kwh / kind.battery_kwh
    if report.HasField("battery_percent"):
        return kind.range_km * report.battery_percent / 100
    return None


def is_possible_range(vehicle: Vehicle, range_km: float | None) -> bool:
    return -consumption.RESOLUTION_KM <= (range_km or 0.0) <= FULLEST * vehicle.kind.range_km


def _believe(
    state: State,
    vehicle: Vehicle,
    at_min: float,
    place: XY,
    report: Telemetry,
    shown_km: float | None,
) -> list[Command]:
    """Make the report the vehicle's fix, and learn from its range."""
    fix, trip, was = vehicle.fix, vehicle.trip, vehicle.estimate
    progress_km, moved_km, to_go, expected_km = 0.0, 0.0, 1.0, vehicle.range_at(at_min)
    if trip and trip.is_driving:
        visit, before = trip.visits[trip.index], trip.share_to_go(fix.place, fix.to_go)
        expected = before - (at_min - fix.at_min) / (visit.drive_min or math.inf)
        to_go = trip.share_to_go(place, expected)
        progress_km = visit.km * (before - to_go)
        moved_km = vehicle.tracking.count_drive(trip, fix, place, to_go)
        if visit.heights:
            climbed_km = climb_km(vehicle, trip, before, to_go)
            moved_km += climbed_km / was.consumption
            was = was.after_climb(climbed_km, progress_km, vehicle.kind.range_km)
    if shown_km is not None:
        shown_km = min(max(shown_km, 0.0), vehicle.kind.range_km)
        vehicle.tracking.note_shown(shown_km)
        percent_km = 0.0 if report.HasField("range_km") else vehicle.kind.range_km / 100
        resolution_km = max(consumption.RESOLUTION_KM, percent_km)
        step_km = 0.0 if report.HasField("battery_kwh") else percent_km
        if (resolution_km, step_km) != (was.resolution_km, was.step_km):
            was = was._replace(resolution_km=resolution_km, step_km=step_km)
    if shown_km is not None and report.range_is_estimated:
        estimate, range_km, is_estimated = was._replace(mark_km=None), shown_km, True
        # A van that knows of no chargers at the depot reckons that it is full there.
        is_home = vehicle.is_at_depot or (trip and trip.reached == len(trip.visits))
        if is_home and vehicle.is_range_known and not state.refills_at_once:
            range_km = min(range_km, expected_km)
    else:
        reading = consumption.read(was, expected_km, shown_km, progress_km, moved_km)
        estimate, range_km, is_estimated = reading
        range_km = min(range_km, vehicle.kind.range_km)
    vehicle.believe(Fix(at_min, place, range_km, is_estimated, to_go), estimate, state.now_min)
    is_plugged_in = report.is_plugged_in if report.HasField("is_plugged_in") else None
    if is_plugged_in != vehicle.tracking.is_plugged_in:
        vehicle.tracking.note_plug(is_plugged_in)
        state.plugs.note_stale(vehicle.id)
    if estimate.is_blind and not was.is_blind:
        text = f"{vehicle.id} drives, but shows no new range. The centre now estimates it."
        return [state.alert(AlertKind.RANGE_ESTIMATED, text, vehicle.id)]
    if state.depot.has_chargers and vehicle.is_at_depot:
        return depot_turns.on_reading(state, vehicle, expected_km)
    return []


def _set_aside(state: State, vehicle: Vehicle, report: Telemetry, why: SetAsideCause) -> Log:
    vehicle.set_report_aside()
    vehicle.tracking.note_set_aside(why, report, state.now_min)
    return Log("telemetry set aside", {"vehicle": vehicle.id, "why": why}, "debug")


def _set_aside_far_off(state: State, vehicle: Vehicle, report: Telemetry) -> list[Command]:
    """Set a far-off report aside, however often it comes.

    A long run of them raises an alert, as it means a broken receiver that somebody should repair.
    """
    commands: list[Command] = [_set_aside(state, vehicle, report, "far off")]
    vehicle.tracking.count_far_off()
    if vehicle.tracking.far_off_reports == AGREEING:
        place = state.ground.shown(xy(report.position, state.ground))
        cure = suspicions.cause_of_place(state, vehicle, report) or "Have its receiver checked."
        text = (
            f"{vehicle.id} keeps reporting {place}, where it cannot be. "
            f"Its reports are set aside until that ends. {cure}"
        )
        commands.append(state.alert(AlertKind.FAR_OFF, text, vehicle.id))
    return commands


def _newest_min(state: State) -> float:
    return state.now_min + state.settings.transit_min + CLOCK_SKEW_MIN


def _is_real(place: XY) -> bool:
    return abs(place[0]) <= MAX_MAGNITUDE and abs(place[1]) <= MAX_MAGNITUDE


def _is_jump(state: State, vehicle: Vehicle, at_min: float, place: XY) -> bool:
    """Whether the vehicle cannot have got from its fix to this place in the time.

    A way back onto the route is no jump, as it was the fix off the route that was wrong.
    """
    if not vehicle.has_reported or _can_get(state, vehicle.fix, at_min, place):
        return False
    if not _is_on_course(state, vehicle, place):
        return True
    return _is_on_course(state, vehicle, vehicle.fix.place)


def _can_get(state: State, fix: Fix, at_min: float, place: XY) -> bool:
    km_per_min = max(TOP_SPEED_KMH, 2 * state.scenario.speed_kmh) / 60
    return math.dist(fix.place, place) <= NOISE_KM + km_per_min * abs(at_min - fix.at_min)


def _is_on_course(state: State, vehicle: Vehicle, place: XY) -> bool:
    trip, depot = vehicle.trip, state.scenario.depot
    if trip and trip.is_driving:
        return trip.visits[trip.index].way.km_off(place) <= NOISE_KM
    stop = trip.visits[trip.index].place if trip else (depot.x, depot.y)
    return math.dist(stop, place) <= NOISE_KM
