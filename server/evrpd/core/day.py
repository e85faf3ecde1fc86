"""The day's own course: the morning plan, the start of the clock, and the end."""

from dataclasses import replace

from evrp_model.clock import format_clock
from evrp_model.plan import Plan
from evrp_proto.v1 import dispatch_pb2, order_pb2
from evrp_proto.v1.vehicle_pb2 import CentreMessage, DayEnded
from evrpd.core.assignments import offer_booked_trip, orders_on
from evrpd.core.messages import (
    Command,
    EndDay,
    Log,
    PlanMorning,
    Send,
    StartClock,
    WaitForVehicles,
)
from evrpd.core.orders import leave_unserved
from evrpd.core.report import day_report
from evrpd.core.state import State


def on_solver_ready(state: State) -> list[Command]:
    state.phase = dispatch_pb2.DAY_PHASE_PLANNING
    if state.settings.morning_plan is not None:
        return on_morning_plan(state, state.settings.morning_plan)
    scenario = state.scenario
    start_min = max(scenario.day.start, state.now_min + state.settings.morning_solve_min)
    booked = tuple(order for order in scenario.orders if order.release is None)
    day = scenario.day.model_copy(update={"start": start_min})
    return [PlanMorning(scenario.model_copy(update={"orders": booked, "day": day}))]


def on_morning_plan(state: State, plan: Plan) -> list[Command]:
    state.morning_cost = plan.cost
    for route in sorted(plan.routes, key=lambda route: route.stops[0].leave_min):
        vehicle = state.vehicles[route.vehicle]
        state.put_vehicle(replace(vehicle, booked=(*vehicle.booked, route)))
        for name in orders_on([route]):
            state.assign(name, vehicle.id)
    fields = {"cost": round(plan.cost, 2), "routes": len(plan.routes)}
    commands: list[Command] = [Log("morning plan", fields)]
    booked = [entry for entry in plan.unserved if entry.cause != "not_released"]
    commands += leave_unserved(state, booked, is_hopeless=False)
    commands += map(state.alert, plan.alerts)
    for name in state.vehicles:
        commands += offer_booked_trip(state, name)
    if state.settings.speed is None:
        state.phase = dispatch_pb2.DAY_PHASE_RUNNING
        return commands + _notice_of_start(state)
    state.phase = dispatch_pb2.DAY_PHASE_WAITING_FOR_VEHICLES
    return [*commands, WaitForVehicles()]


def _notice_of_start(state: State) -> list[Command]:
    """On the wall clock nothing may happen for hours, which looks like a fault."""
    start_min = state.scenario.day.start
    if state.now_min >= start_min:
        return []
    fields = {
        "starts": format_clock(start_min),
        "in_hours": round((start_min - state.now_min) / 60, 1),
        "note": "This is the wall clock. To run the day now, give --speed.",
    }
    return [Log("waiting for the day", fields)]


def on_morning_failure(state: State, reason: str) -> list[Command]:
    """The booked orders wait for the first update, like any others."""
    alert = state.alert(f"The morning plan failed: {reason}")
    return [alert, *on_morning_plan(state, Plan(cost=0, routes=(), unserved=()))]


def have_all_accepted(state: State) -> bool:
    return all(state.vehicles[name].trip for name in state.working)


def start_clock(state: State) -> list[Command]:
    state.phase = dispatch_pb2.DAY_PHASE_RUNNING
    fields = {"at": format_clock(state.now_min), "speed": state.settings.speed}
    news = _to_all(state, CentreMessage(clock=state.clock()))
    return [StartClock(), Log("clock started", fields), *news]


def is_over(state: State) -> bool:
    """Orders have closed, all working vans are home, and no open order can be served."""
    if state.working or state.pending or state.scripted or state.now_min < state.close_min:
        return False
    return all(state.orders[name].is_hopeless for name in state.waiting)


def end_day(state: State) -> list[Command]:
    for name in list(state.waiting):
        state.settle(name, order_pb2.ORDER_STATE_UNSERVED, state.orders[name].reason)
    state.phase = dispatch_pb2.DAY_PHASE_ENDED
    state.report = report = day_report(state)
    fields = {
        "at": format_clock(state.now_min),
        "cost": round(report.cost, 2),
        "unserved": len(report.unserved),
    }
    news = _to_all(state, CentreMessage(day_ended=DayEnded()))
    return [Log("day ended", fields), EndDay(report), *news]


def _to_all(state: State, message: CentreMessage) -> list[Command]:
    return [Send(vehicle.id, message) for vehicle in state.vehicles.values() if vehicle.connected]
