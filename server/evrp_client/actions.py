"""A dispatcher's actions, as calls to the daemon. Most return a sentence for the dispatcher."""

from collections.abc import Mapping, Sequence

from evrp_client.connection import TIMEOUT_S, dispatch_service
from evrp_client.orders import order_message
from evrp_model.clock import format_clock
from evrp_model.errors import InputError
from evrp_model.scenario import Scenario
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2
from evrp_proto.v1.vehicle_pb2 import OUTCOME_DONE, OUTCOME_FAILED


def phone_in(
    server: Endpoint,
    order_id: str,
    place: dict[str, float],
    weight_kg: float,
    other_fields: Mapping[str, object] | None = None,
) -> str:
    """Add an order, which is a pickup unless `other_fields` gives another kind."""
    return add_order(
        server, order_message(order_id, place, {"weight_kg": weight_kg, **(other_fields or {})})
    )[0]


def add_order(server: Endpoint, order: order_pb2.Order) -> tuple[str, order_pb2.OrderStatus]:
    """Add an order. Returns the sentence, and the status that it is about."""
    with dispatch_service(server) as centre:
        answer = centre.AddOrder(wire.AddOrderRequest(order=order), timeout=TIMEOUT_S)
    opening = "The centre already had" if answer.repeated else "The centre has"
    sentence = f"{opening} {order.id}: {_describe_state(answer.status)} {answer.notice}"
    return sentence.rstrip(), answer.status


def edit(server: Endpoint, request: order_pb2.EditOrderRequest) -> str:
    """Correct an order."""
    with dispatch_service(server) as centre:
        status = centre.EditOrder(request, timeout=TIMEOUT_S)
    return f"{status.order.id} is corrected. It is {_describe_state(status)}"


def cancel(server: Endpoint, order_id: str, date: str = "") -> str:
    """Cancel an order. Here and below, `date` is needed only if several days have the id."""
    request = wire.CancelOrderRequest(order_id=_checked_id("--id", order_id), date=date)
    with dispatch_service(server) as centre:
        return f"{order_id}: {centre.CancelOrder(request, timeout=TIMEOUT_S).reason}"


def pin(server: Endpoint, order_id: str, vehicle_id: str | None, date: str = "") -> str:
    """Pin an order to a van, or lift its pin if `vehicle_id` is None."""
    request = wire.PinOrderRequest(order_id=_checked_id("--id", order_id), date=date)
    if vehicle_id is not None:
        request.vehicle_id = _checked_id("--vehicle", vehicle_id)
    with dispatch_service(server) as centre:
        status = centre.PinOrder(request, timeout=TIMEOUT_S)
    whose = f"is pinned to {status.pinned_to}" if status.pinned_to else "may go to any van"
    return f"{order_id} {whose}. It is {_describe_state(status)}"


def mark(server: Endpoint, order_id: str, failure: str | None, date: str = "") -> str:
    """Mark an order as failed for the reason in `failure`, or as done if that is None."""
    request = wire.MarkOrderRequest(
        order_id=_checked_id("--id", order_id), outcome=OUTCOME_DONE, date=date
    )
    if failure is not None:
        request.outcome, request.reason = OUTCOME_FAILED, failure.encode(errors="replace").decode()
    with dispatch_service(server) as centre:
        return f"{order_id} is {_describe_state(centre.MarkOrder(request, timeout=TIMEOUT_S))}"


def weigh(server: Endpoint, order_id: str, weight_kg: float, date: str = "") -> str:
    """Correct the weight of a pickup."""
    name = _checked_id("--id", order_id)
    request = wire.WeighOrderRequest(order_id=name, weight_kg=weight_kg, date=date)
    with dispatch_service(server) as centre:
        status = centre.WeighOrder(request, timeout=TIMEOUT_S)
    return f"{order_id} weighs {status.order.weight_kg:g} kg. It is {_describe_state(status)}"


def pause(server: Endpoint, vehicle_id: str, until_min: float | None) -> str:
    """Pause a van until local clocks show `until_min`, or end its pause if that is None."""
    name = _checked_id("--id", vehicle_id)
    with dispatch_service(server) as centre:
        request = wire.PauseVehicleRequest(vehicle_id=name, until_local_min=until_min)
        centre.PauseVehicle(request, timeout=TIMEOUT_S)
    if until_min is None:
        return f"{vehicle_id} may drive."
    return f"{vehicle_id} pauses until {format_clock(until_min)}."


def set_vehicle_service(server: Endpoint, vehicle_id: str, in_service: bool) -> str:
    """Take a van out of service, or put it back."""
    name = _checked_id("--id", vehicle_id)
    with dispatch_service(server) as centre:
        request = wire.SetVehicleServiceRequest(vehicle_id=name, in_service=in_service)
        status = centre.SetVehicleService(request, timeout=TIMEOUT_S)
    if in_service:
        return f"{vehicle_id} is in service."
    rest = "It makes its deliveries and comes home." if status.has_work else "It gets no work."
    return f"{vehicle_id} is out of service. {rest}"


def hand_over(server: Endpoint, vehicle_id: str, to_vehicle_id: str | None) -> str:
    """Have another van fetch a broken van's parcels. None says that they are at the depot."""
    request = wire.HandOverParcelsRequest(vehicle_id=_checked_id("--id", vehicle_id))
    if to_vehicle_id is not None:
        request.to_vehicle_id = _checked_id("--to", to_vehicle_id)
    with dispatch_service(server) as centre:
        answer = centre.HandOverParcels(request, timeout=TIMEOUT_S)
    if not (parcels := ", ".join(answer.order_ids)):
        return f"{vehicle_id} has nothing on board."
    if answer.fetch_order_id:
        return f"{to_vehicle_id} is to fetch {parcels}. That stop is {answer.fetch_order_id}."
    return f"At the depot, for {to_vehicle_id or 'any van'} to take: {parcels}."


def plan_day(server: Endpoint, date: str = "", vehicle_ids: Sequence[str] = ()) -> wire.Loading:
    """Plan a day and fix its deliveries to the vans: to all in service, or to those named."""
    names = [_checked_id("--vehicle", name) for name in vehicle_ids]
    return load(server, wire.PlanDayRequest(date=date, vehicle_ids=names))


def load(server: Endpoint, request: wire.PlanDayRequest) -> wire.Loading:
    with dispatch_service(server) as centre:  # The daemon bounds its own solve.
        return centre.PlanDay(request)


def loading(server: Endpoint, date: str = "") -> wire.Loading:
    """Fetch a day's loading lists as they stand."""
    with dispatch_service(server) as centre:
        return centre.GetLoading(wire.GetLoadingRequest(date=date), timeout=TIMEOUT_S)


def scenario_changes(
    server: Endpoint, scenario: Scenario, *, remove_stations: bool = False
) -> list[str]:
    """List what `set_scenario` would change, a line for each change.

    The list is empty if nothing would. It raises whatever `set_scenario` would raise.
    """
    with dispatch_service(server) as centre:
        answer = centre.PreviewScenario(
            _scenario_request(scenario, remove_stations), timeout=TIMEOUT_S
        )
    return [f"What changes from {answer.date}:", *answer.changes] if answer.changes else []


def set_scenario(server: Endpoint, scenario: Scenario, *, remove_stations: bool = False) -> str:
    """Replace the fleet, stations, costs and hours, from the next day that has not begun."""
    with dispatch_service(server) as centre:
        first = centre.SetScenario(
            _scenario_request(scenario, remove_stations), timeout=TIMEOUT_S
        ).date
    sentence = f"This fleet, these stations and these costs hold from {first}."
    if scenario.orders or scenario.events:
        sentence += " Its orders and events were not sent."
    return sentence


def _scenario_request(scenario: Scenario, remove_stations: bool) -> wire.SetScenarioRequest:
    without_orders = scenario.model_copy(update={"orders": (), "events": ()})
    text = without_orders.model_dump_json(exclude_none=True)
    return wire.SetScenarioRequest(json=text, remove_stations=remove_stations)


def break_down(server: Endpoint, vehicle_id: str) -> str:
    """Report that a van has broken down."""
    request = wire.ReportBreakdownRequest(vehicle_id=_checked_id("--id", vehicle_id))
    with dispatch_service(server) as centre:
        parcels = ", ".join(centre.ReportBreakdown(request, timeout=TIMEOUT_S).parcels_to_rescue)
    rescue = f"These parcels need rescue: {parcels}." if parcels else "It has nothing on board."
    return f"{vehicle_id} is out of action, and its open pickups go to other vans. {rescue}"


def set_station_service(server: Endpoint, station_id: str, in_service: bool) -> str:
    """Take a station out of service, or put it back."""
    name = _checked_id("--id", station_id)
    request = wire.SetStationServiceRequest(station_id=name, in_service=in_service)
    with dispatch_service(server) as centre:
        status = centre.SetStationService(request, timeout=TIMEOUT_S)
    return f"{status.id} is {'in' if status.in_service else 'out of'} service."


def report_plugs_taken(
    server: Endpoint, station_id: str, minutes: float | None, vehicle_id: str = ""
) -> str:
    """Report that strangers have a station's plugs for so long. 0 says that they have left."""
    request = wire.ReportPlugsTakenRequest(
        station_id=_checked_id("--id", station_id),
        minutes=minutes,
        vehicle_id=vehicle_id and _checked_id("--vehicle", vehicle_id),
    )
    with dispatch_service(server) as centre:
        status = centre.ReportPlugsTaken(request, timeout=TIMEOUT_S)
    if minutes == 0:
        return f"No stranger is at {status.id} now."
    return f"The plugs at {status.id} count as taken. Vans wait there or go elsewhere."


def _describe_state(status: order_pb2.OrderStatus) -> str:
    """Describe an order's state, van and reason, as in "failed (van-1). Nobody at home"."""
    state = (
        order_pb2.OrderState.Name(status.state)
        .removeprefix("ORDER_STATE_")
        .lower()
        .replace("_", " ")
    )
    van = f" ({status.vehicle_id})" if status.vehicle_id else ""
    return f"{state}{van}. {status.reason}".rstrip()


def _checked_id(flag: str, name: str) -> str:
    """Return the id, unless it is empty or holds bytes that are no text, as a shell allows."""
    if not name or name.encode(errors="replace").decode() != name:
        raise InputError(f"{flag} is {name!r:.60}. Give an id.")
    return name
