"""The charging list: which van is on which of the depot's plugs until a day starts."""

from collections.abc import Iterator
from datetime import date

from evrp_model.clock import format_clock
from evrp_model.depot_turns import range_after, times_on_plugs
from evrp_model.plan import Route
from evrp_model.timing import top_up_km
from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.core.model.depot_schedule import LEAST_GAIN_KM, Turns
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.depot_turns import TOLERANCE_KM, back_home, need_km, schedule
from evrpd.core.views.standing_plan import standing_plan


def ranges_at_start(state: State, day: date, start_min: float) -> dict[str, float]:
    """Return the range with which to plan a day, for each van whose range is known.

    Until the day has trips, nobody knows which vans need the plugs. Each then counts on as much as
    it could get if it came first, and the night is shared out by what the plan needs.
    """
    known = [vehicle for vehicle in state.vehicles.values() if vehicle.is_range_known]
    at_min, plan = start_min + state.minutes_to(day), standing_plan(state, day)
    if (plan and plan.routes) or (day == state.day and state.has_begun):
        turns = schedule(state, is_forecast=True)
        return {vehicle.id: _range_at(state, vehicle, turns, at_min) for vehicle in known}
    return {vehicle.id: _best_range_at(state, vehicle, at_min) for vehicle in known}


def _best_range_at(state: State, vehicle: Vehicle, at_min: float) -> float:
    (back_min, range_km), scenario = back_home(state, vehicle), state.scenario
    curves = (scenario.charging.curve(vehicle.kind, c) for c in scenario.depot.chargers or ())
    gains_km = (top_up_km(range_km, max(0.0, at_min - back_min), curve) for curve in curves)
    return min(vehicle.kind.range_km, range_km + max(gains_km, default=0.0))


def fill_charging_list(state: State, day: date, loading: wire.Loading) -> None:
    """Add the turns that come before the vans' first trips of that day, and who is not ready."""
    scenario = state.scenario_for(day)
    if scenario.depot.chargers is None:
        return
    shift_min, plan = state.minutes_to(day), standing_plan(state, day)
    start_min = max(scenario.day.start + shift_min, state.now_min)
    firsts: dict[str, Route] = {}
    for trip in sorted(plan.routes if plan else (), key=lambda trip: trip.stops[0].leave_min):
        if trip.stops[0].leave_min + shift_min >= state.now_min:
            firsts.setdefault(trip.vehicle, trip)
    turns, lines = schedule(state, is_forecast=True), list[wire.ListedCharge]()
    for name in filter(state.vehicles.__contains__, scenario.vehicles):
        vehicle, route = state.vehicles[name], firsts.get(name)
        until_min = max(start_min, route.stops[0].leave_min + shift_min) if route else start_min
        lines += _lines(state, vehicle, turns, until_min, shift_min)
        if route or (vehicle.is_in_service and start_min > state.now_min):
            range_km = _range_at(state, vehicle, turns, start_min)
            if why := _why_not_ready(
                vehicle, route, range_km, _range_at(state, vehicle, turns, until_min)
            ):
                at = format_clock(state.scenario.day.shown_min(start_min) - shift_min)
                text = f"{name} will not be ready at {at}. It will have {range_km:.0f} km{why}."
                loading.not_ready.add(vehicle_id=name, range_km=range_km, text=text)
    loading.charging.extend(sorted(lines, key=lambda line: round(line.plug_local_min)))


def _range_at(state: State, vehicle: Vehicle, turns: Turns, at_min: float) -> float:
    back_min, range_km = back_home(state, vehicle)
    return range_after(turns[vehicle.id], range_km, back_min, at_min)


def _lines(
    state: State, vehicle: Vehicle, turns: Turns, until_min: float, shift_min: float
) -> Iterator[wire.ListedCharge]:
    """Yield a line for each time on a plug that begins before `until_min`."""
    back_min, _ = back_home(state, vehicle)
    for turn in times_on_plugs(turns[vehicle.id]):
        if turn.plug_min >= until_min or turn.unplug_min <= back_min:
            continue
        yield wire.ListedCharge(
            vehicle_id=vehicle.id,
            charger_id=turn.charger,
            plug=turn.plug,
            plug_local_min=state.scenario.day.shown_min(turn.plug_min) - shift_min,
            unplug_local_min=state.scenario.day.shown_min(turn.unplug_min) - shift_min,
            from_range_km=_range_at(state, vehicle, turns, turn.plug_min),
            to_range_km=_range_at(state, vehicle, turns, turn.unplug_min),
        )


def _why_not_ready(
    vehicle: Vehicle, route: Route | None, start_km: float, leaving_km: float
) -> str:
    """Return the end of a sentence about a van's range at the day's start, or "" if it will do."""
    is_full = start_km >= vehicle.kind.range_km - LEAST_GAIN_KM
    of_full = f" of {vehicle.kind.range_km:g}"
    if route is None:
        return "" if is_full else f"{of_full}, and has no trip yet"
    least_km = need_km(vehicle, route)
    if leaving_km < least_km - TOLERANCE_KM and not route.depot_session:
        return f", but its trip needs {least_km:.0f}. Plan the day again"
    if start_km < least_km - TOLERANCE_KM:
        leaves = format_clock(route.stops[0].leave_min)
        return f", but its trip needs {least_km:.0f}, so it charges on and leaves at {leaves}"
    is_to_stop = any(stop.kind == "charge" for stop in route.stops)
    return f"{of_full}, and has to charge on the road" if is_to_stop and not is_full else ""
