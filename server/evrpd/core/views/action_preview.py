"""Estimates which orders an action would make late, before it is taken.

No solve is run. The estimates go by straight lines, and by the sequence that the stops have now.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from evrp_model.geo.travel import BarePoint, Located
from evrp_model.scenario import Order
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.order_pb2 import EditOrderRequest
from evrpd.core.model.refusals import Refusal, invalid_field
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import TOLERANCE_MIN
from evrpd.core.monitoring.timetable import Call, calls_of, delay_of_pause, made_late
from evrpd.core.operations.availability import end_of_pause
from evrpd.core.operations.order_changes import require_editable
from evrpd.core.operations.order_dates import find_order
from evrpd.core.operations.order_holding import parcels_to_rescue
from evrpd.core.operations.order_reading import differences, read_correction
from evrpd.core.operations.parcel_handover import require_able_to_fetch, weight_kg
from evrpd.core.operations.strangers import USUAL_MIN

Lateness = Iterator[tuple[str, dict[str, float]]]  # For each van, the minutes by order.


def preview_action(state: State, request: wire.PreviewActionRequest) -> wire.PreviewActionResponse:
    """Raises Refusal for a request that names nothing known, or that could not be carried out."""
    match request.WhichOneof("action"):
        case "pause":
            found = _of_pause(state, request.pause)
        case "edit":
            found = _of_edit(state, request.edit)
        case "station_service":
            closing = request.station_service
            found = _of_station(state, closing.station_id, 0 if closing.in_service else math.inf)
        case "plugs_taken":
            taken = request.plugs_taken
            minutes = taken.minutes if taken.HasField("minutes") else USUAL_MIN
            found = _of_station(state, taken.station_id, minutes)
        case "hand_over":
            found = _of_hand_over(state, request.hand_over)
        case _:
            raise invalid_field("action", "the action is missing. Give one.")
    late = [
        wire.Delay(vehicle_id=van, order_id=name, minutes=minutes)
        for van, own in found
        for name, minutes in own.items()
    ]
    return wire.PreviewActionResponse(late=sorted(late, key=lambda delay: -delay.minutes))


def rescuers_of(state: State, broken: Vehicle) -> wire.ListRescuersResponse:
    """List the vans in service that could be sent to a van's parcels, the best first."""
    plain, rescuers = state.scenario.off_roads(), []
    for other in (vehicle for vehicle in state.vehicles.values() if vehicle.is_in_service):
        km, minutes = plain.leg(BarePoint(*other.fix.place), BarePoint(*broken.fix.place))
        minutes += other.free_from(max(state.now_min, other.ready_min)) - state.now_min
        load_kg = other.trip.load_kg(other.trip.finished) if other.trip else 0.0
        rescuer = wire.Rescuer(vehicle_id=other.id, km=km, minutes=minutes)
        rescuer.room_kg = max(0.0, other.kind.capacity_kg - load_kg)
        try:
            require_able_to_fetch(state, other, parcels_to_rescue(state, broken))
        except Refusal as refusal:
            rescuer.obstacle = str(refusal)
        rescuers.append(rescuer)
    kg = weight_kg(state, parcels_to_rescue(state, broken))

    def rank(rescuer: wire.Rescuer) -> tuple[bool, bool, bool, float]:
        is_away = not state.vehicles[rescuer.vehicle_id].link.is_in_contact
        return bool(rescuer.obstacle), is_away, rescuer.room_kg < kg, rescuer.minutes

    return wire.ListRescuersResponse(rescuers=sorted(rescuers, key=rank))


def _of_pause(state: State, request: wire.PauseVehicleRequest) -> Lateness:
    vehicle = state.vehicles.named(request.vehicle_id)
    if request.HasField("until_local_min"):
        calls, until_min = calls_of(state, vehicle), end_of_pause(state, request.until_local_min)
        yield vehicle.id, made_late(calls, *delay_of_pause(state, vehicle, calls, until_min))


def _of_station(state: State, name: str, blocked_min: float) -> Lateness:
    """Each van that is to charge there waits, or drives to the other station that is most handy."""
    others = [s for s in state.stations.open.values() if s.id != name]
    for vehicle in state.vehicles.working.values():
        calls = calls_of(state, vehicle)
        for number, call in enumerate(calls[:-1]):
            if (call.kind, call.id) == ("charge", name):
                before = calls[number - 1].place if number else BarePoint(*vehicle.fix.place)
                ends = before, calls[number + 1].place
                detour_min = min((_via_min(state, *ends, s) for s in others), default=math.inf)
                wait_min = state.now_min + blocked_min - call.arrive_min
                delay_min = min(detour_min - _via_min(state, *ends, call.place), wait_min)
                if 0 < delay_min < math.inf:
                    yield vehicle.id, made_late(calls, delay_min, number)
                break


def _of_edit(state: State, request: EditOrderRequest) -> Lateness:
    """Only an order that stays on its van can make that late. A pickup goes to one in time."""
    day, record = find_order(state, request.order.id, request.order.date)
    order = read_correction(state, record.order, request.order, day, request.fields)
    if not (changed := set(differences(record.order, order))):
        return
    require_editable(state, day, record, order)
    vehicle = state.vehicles.get(record.vehicle_id) if day == state.day else None
    stays = record.is_to_serve and (order.kind == "delivery" or record.pin)
    if vehicle and stays and changed & {"position", "earliest", "latest", "service_min"}:
        calls = calls_of(state, vehicle)
        at = next((n for n, c in enumerate(calls) if c.is_order and c.id == order.id), None)
        if at is not None:
            yield vehicle.id, _with_stops(state, vehicle, calls, [order], at)


def _of_hand_over(state: State, request: wire.HandOverParcelsRequest) -> Lateness:
    if not request.to_vehicle_id:
        return
    broken, other = map(state.vehicles.named, (request.vehicle_id, request.to_vehicle_id))
    records = [state.orders[name] for name in parcels_to_rescue(state, broken)]
    orders = [record.order for record in records if record.cause == "needs_rescue"]
    fields = {"id": "", "service_min": 0.0, **state.ground.fields(broken.fix.place)}
    fetch = Order.model_construct(None, **fields)  # type: ignore[arg-type]
    yield other.id, _with_stops(state, other, calls_of(state, other), [fetch, *orders])


class _End(NamedTuple):
    """One end of a gap in a route. `number` is its call's."""

    place: Located
    leave_min: float
    number: int


def _with_stops(
    state: State,
    vehicle: Vehicle,
    calls: Sequence[Call],
    orders: Sequence[Order],
    dropped: int | None = None,
) -> dict[str, float]:
    """Return the least lateness if the van serves these orders in a row, and not call `dropped`."""
    plain, now_min = state.scenario.off_roads(), vehicle.free_from(state.now_min)
    ends = [_End(BarePoint(*vehicle.fix.place), max(now_min, vehicle.ready_min), -1)]
    ends += (_End(c.place, c.leave_min, n) for n, c in enumerate(calls) if n != dropped)
    is_standing = not (vehicle.trip and vehicle.trip.is_driving) and dropped != 0
    home = _End(plain.depot, math.inf, len(calls))
    gaps = list(pairwise(ends[is_standing:])) or [(ends[0], home)]

    def lateness(start: _End, end: _End) -> dict[str, float]:
        place, at_min, own = start.place, max(start.leave_min, now_min), {}
        for order in orders:
            at_min = max(at_min + plain.leg(place, order)[1], order.earliest or 0.0)
            if order.latest is not None and at_min > order.latest + TOLERANCE_MIN:
                own[order.id] = at_min - order.latest
            place, at_min = order, at_min + order.service_min
        if end is home:
            return own
        delay_min = at_min + plain.leg(place, end.place)[1] - calls[end.number].arrive_min
        others = made_late(calls, max(0.0, delay_min), end.number)
        return own | {n: m for n, m in others.items() if dropped is None or n != calls[dropped].id}

    return min((lateness(*gap) for gap in gaps), key=lambda late: sum(late.values()))


def _via_min(state: State, start: Located, end: Located, via: Located) -> float:
    plain = state.scenario.off_roads()
    return plain.leg(start, via)[1] + plain.leg(via, end)[1]
