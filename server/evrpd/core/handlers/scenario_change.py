"""Gives the days that have not begun another scenario, if it fits their orders and loads."""

from datetime import date

from evrp_model.elevation.attach import on_terrain
from evrp_model.errors import InputError
from evrp_model.io.files import scenario_of
from evrp_model.scenario import Order, Scenario
from evrp_proto.v1 import dispatch_pb2
from evrpd.core.model.commands import Command, Log, ReopenDay
from evrpd.core.model.later_days import without_day_data
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.refusals import Refusal, RefusalKind, invalid_field
from evrpd.core.model.state import State
from evrpd.core.operations.scenario_effects import change_later_days, with_stations_kept
from evrpd.core.views.scenario_preview import describe_change


def set_scenario(state: State, request: dispatch_pb2.SetScenarioRequest) -> list[Command]:
    """Take a dispatcher's new scenario, and reopen the day if it has not begun. Raises Refusal."""
    if not take_scenario(state, _read_scenario(state, request)):
        return []
    commands: list[Command] = [Log("scenario changed", {})]
    return commands if state.has_begun else [*commands, ReopenDay()]


def preview_scenario(state: State, request: dispatch_pb2.SetScenarioRequest) -> list[str]:
    """Return in sentences what `set_scenario` would change, or raise the Refusal that it would."""
    scenario = _fitting(state, _read_scenario(state, request))
    return describe_change(state, scenario) if scenario else []


def _read_scenario(state: State, request: dispatch_pb2.SetScenarioRequest) -> Scenario:
    try:
        scenario = scenario_of(request.json.encode(), "the scenario")
    except ValueError as error:
        raise invalid_field("json", str(error)) from None
    if scenario.orders or scenario.events or scenario.now is not None or scenario.travel.ids:
        raise invalid_field(
            "json",
            "the scenario has orders, events, `now` or matrices. Leave them out.",
        )
    if not state.is_on_wall_clock:
        raise _conflict("a simulated clock keeps its scenario. Start evrpd again with the new one")
    if state.solves.is_planning_a_day:  # Its answer would name the old vans and stations.
        raise Refusal(RefusalKind.BUSY_PLANNING, "a day is being planned. Try again in a moment.")
    if state.scenario.travel.roads and (scenario.travel.rounding or not scenario.ground.is_earth):
        raise _conflict("evrpd runs with --roads, which needs lat and lon, and no rounding")
    try:
        on_terrain(scenario, state.scenario.travel.elevation)  # The daemon has read its tiles.
    except InputError as error:
        raise invalid_field("json", str(error)) from None
    if request.remove_stations:
        return scenario
    return with_stations_kept(scenario, state.later_days.scenario)


def take_scenario(state: State, given: Scenario) -> bool:
    """Make this the scenario of the days that have not begun, and return whether it is new.

    Loads and lists stay. The centre's own day follows when it is opened again.
    """
    if (scenario := _fitting(state, given)) is None:
        return False
    change_later_days(state.later_days, scenario)
    return True


def _fitting(state: State, given: Scenario) -> Scenario | None:
    """Return the scenario as the later days would keep it, or None if not new. Raises Refusal."""
    later_days, scenario = state.later_days, without_day_data(given)
    if scenario.model_dump() == later_days.scenario.model_dump():
        return None
    days = [*later_days.orders] if state.has_ended else [*later_days.orders, state.day]
    records = [(day, record) for day in days for record in state.orders_for(day).values()]
    if scenario.ground != later_days.scenario.ground:
        _require_movable(state, scenario, [record for _, record in records])
    fleet, loads = scenario.vehicles, dict[tuple[date, str], list[Order]]()
    for day, record in records:
        if day == state.day and state.has_begun:
            continue
        carrier = record.vehicle_id if record.cause == "needs_rescue" else record.rescues_vehicle
        if record.is_open and carrier and carrier not in fleet:
            raise _conflict(
                f"{carrier} has parcels that need rescue, and the new fleet lacks it. "
                "Hand them back to the depot first",
                carrier,
            )
        if record.is_loaded:
            loads.setdefault((day, record.pin), []).append(record.order)
    for (day, van), load in loads.items():
        if van not in fleet or not fleet[van].can_take(*load):
            lack = (
                "lacks a skill"
                if van in fleet and any(map(fleet[van].lacks, load))
                else "has no room"
            )
            raise _conflict(
                f"{van} is loaded for {day}, and the new fleet {lack} for that. "
                "Take it out of service first",
                van,
            )
    return scenario


def _require_movable(state: State, scenario: Scenario, records: list[OrderRecord]) -> None:
    """Raise Refusal unless the depot may move now.

    An order's place is reckoned from the depot of the day that takes it.
    """
    if any(record.is_open for record in records):
        raise _conflict("the depot cannot move while there are open orders")
    if state.has_begun and not state.has_ended:
        raise _conflict("the depot cannot move during a day. Try again once that has closed")
    if records and scenario.ground.is_earth != state.ground.is_earth:
        raise _conflict("x and y cannot be exchanged for lat and lon while a day has orders")


def _conflict(why: str, vehicle_id: str = "") -> Refusal:
    return Refusal(RefusalKind.SCENARIO_CONFLICT, f"{why}.", vehicle_id=vehicle_id)
