"""Builds the solver's request for a day's plan, whether the clock or a dispatcher calls for it."""

from collections.abc import Sequence
from datetime import date

from evrp_model.geo.travel import Travel
from evrp_model.scenario import Parked
from evrpd.core.model.commands import PlanMorning
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.state import State
from evrpd.core.planning import driver_state
from evrpd.core.planning.reservations import reservations_for_solve
from evrpd.core.views.charging_list import ranges_at_start
from evrpd.core.views.standing_plan import standing_trips


def morning_request(
    state: State,
    day: date,
    vehicle_ids: Sequence[str],
    records: Sequence[OrderRecord],
    *,
    is_refit: bool = False,
) -> PlanMorning:
    """Build the request to plan a day for these vehicles and orders.

    A van that has the night before it starts with what the depot's chargers can give it. Without
    them, it has the scenario's range for the day's start.
    """
    scenario = state.scenario
    start_min = max(scenario.day.start, state.now_min + state.settings.morning_solve_min)
    if day != state.day:
        scenario = state.later_days.scenario.model_copy(update={"travel": _travel(state)})
        start_min = scenario.day.start
    kinds, parked = scenario.vehicles, []
    charged_km = {} if scenario.depot.chargers is None else ranges_at_start(state, day, start_min)
    for name in vehicle_ids:
        vehicle, range_km, time_min = state.vehicles.get(name), kinds[name].start_km, start_min
        if vehicle and day == state.day:
            time_min = vehicle.free_from(max(start_min, vehicle.ready_min))
            if state.is_on_wall_clock and state.has_begun:
                range_km = vehicle.fix.range_km
        range_km = min(charged_km.get(name, range_km), kinds[name].range_km)
        use = vehicle.consumption if vehicle else 1.0
        fields = driver_state.at_depot(vehicle) if vehicle and day == state.day else {}
        fields |= {"vehicle": name, "range_km": range_km, "time": time_min, "consumption": use}
        parked.append(Parked.model_construct(**fields))
    reservations = None
    if day == state.day:
        reservations = reservations_for_solve(
            state, lambda claim: claim.vehicle_id in vehicle_ids, vehicle_ids
        )
    changes = {
        "orders": tuple(record.order.model_copy(update={"release": None}) for record in records),
        "stations": tuple(s for s in scenario.stations if s.id not in state.stations.closed),
        "day": scenario.day.model_copy(update={"start": start_min}),
        "events": (),
        "parked": tuple(parked),
        "reservations": reservations,
    }
    pins = {record.order.id: record.pin for record in records if record.pin}
    on_board = frozenset(record.order.id for record in records if record.is_loaded)
    listed = standing_trips(state, day)
    return PlanMorning(scenario.model_copy(update=changes), pins, on_board, listed, is_refit)


def _travel(state: State) -> Travel:
    maps = state.scenario.travel
    return state.later_days.scenario.travel.with_maps(maps.roads, maps.elevation)
