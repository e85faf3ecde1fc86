"""Works out what needs the dispatcher now.

The items follow from the state alone, so each goes away by itself once it is resolved.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.predicates import is_halted
from evrp_client.contact import is_out_of_contact
from evrp_client.mirror import Mirror, Subject, order_key
from evrp_client.times import Times
from evrp_model.limits import SLACK_KG
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2

LOW_SHARE = 0.1  # A range below this share of a full battery is low, as is one below the reserve.
_SETTLED = (
    order_pb2.ORDER_STATE_DONE,
    order_pb2.ORDER_STATE_CANCELLED,
    order_pb2.ORDER_STATE_CARRIED_OVER,
)


class AttentionItem(NamedTuple):
    """One line under "Needs attention". Its short label also flags the subject in its table."""

    subject: Subject
    label: str
    text: str
    is_reminder: bool = False


def attention_items(mirror: Mirror) -> dict[Subject, AttentionItem]:
    """The gravest problem of each van, each station and each order of the centre's day."""
    times, found = mirror.times, dict[Subject, AttentionItem]()
    delays = {d.order_id: d.minutes for van in mirror.vans.values() for d in van.delays}
    if mirror.state.stall:
        found["centre", ""] = AttentionItem(("centre", ""), "Stalled", mirror.state.stall)
    for name, van in mirror.vans.items():
        for label, text in _van_problems(mirror, van, times):
            found.setdefault(("van", name), AttentionItem(("van", name), label, f"{name} {text}."))
    for name, order in reversed(mirror.day_orders.items()):
        if problem := _order_problem(mirror, order, times, delays.get(name)):
            subject: Subject = ("order", order_key(order.order))
            found[subject] = AttentionItem(subject, problem[0], f"{name}: {problem[1]}")
    for name, station in mirror.stations.items():
        if not station.in_service:
            found["station", name] = AttentionItem(
                ("station", name), "Closed", f"{name} is out of service."
            )
    return found


def reminders(mirror: Mirror) -> Iterator[AttentionItem]:
    """Items for vans that are paused or out of service, so that they are not forgotten."""
    for name, van in mirror.vans.items():
        if unavailability := formatting.unavailability(mirror, van):
            label = "Out of service" if van.out_of_service else "Paused"
            yield AttentionItem(
                ("van", name), label, f"{name} is {unavailability}.", is_reminder=True
            )


def _van_problems(
    mirror: Mirror, van: wire.VehicleStatus, times: Times
) -> Iterator[tuple[str, str]]:
    """A label and a phrase for each of the van's problems, the gravest first."""
    if is_halted(van):
        if van.out_of_service and not van.parcels_to_rescue:
            return
        what = formatting.activity(mirror, van)
        yield what.capitalize(), f"is {what}{_parcels_on_board(mirror, van)}"
    if van.is_not_charging:
        yield "Not charging", "has gained no range in its turn at the depot. Plug it in"
    if not van.has_work:
        return
    report, has_reported = van.telemetry, van.HasField("telemetry")
    if van.short_km:
        yield "Low range", f"will be {van.short_km:.1f} km short of its reserve on this route"
    if van.load_kg > van.vehicle.capacity_kg + SLACK_KG:
        yield "Overloaded", f"has {van.load_kg:g} kg on board, of {van.vehicle.capacity_kg:g}"
    if is_out_of_contact(mirror.state, van):
        since = (
            f"was last heard at {times.shown(report.time)}" if has_reported else "has not reported"
        )
        yield "Silent", f"has work, and {since}"
    low_km = max(van.reserve_km, LOW_SHARE * van.vehicle.full_range_km)
    if has_reported and report.range_km < low_km and van.activity != wire.ACTIVITY_CHARGING:
        yield "Low range", f"has {formatting.van_range(van)} left, which its route allows for"
    for delay in (delay for delay in van.delays if not delay.order_id):
        yield "Late", f"will be home {delay.minutes:.0f} min after its day should end"
    if van.break_overdue_min:
        yield "No break", f"gets its break {math.ceil(van.break_overdue_min)} min late"


def _parcels_on_board(mirror: Mirror, van: wire.VehicleStatus) -> str:
    """A clause on the parcels in a halted van and who fetches them, or an empty string."""
    if not van.parcels_to_rescue:
        return ""
    text = f", with {formatting.listed(van.parcels_to_rescue)} on board"
    fetcher = formatting.fetcher_of(mirror, van.vehicle.id)
    return f"{text}, which {fetcher} is to fetch" if fetcher else text


def _order_problem(
    mirror: Mirror, status: order_pb2.OrderStatus, times: Times, delay_min: float | None
) -> tuple[str, str] | None:
    """A label and a sentence for the order's gravest problem, if it has one."""
    state, order = status.state, status.order
    if state in _SETTLED:
        return None
    if fetching := formatting.rescue(mirror, status):
        return "Being fetched", fetching
    if state in (order_pb2.ORDER_STATE_UNSERVED, order_pb2.ORDER_STATE_FAILED):
        label = "Rescue" if status.needs_rescue else formatting.order_state(status).capitalize()
        return label, status.reason
    if delay_min is not None:
        due = times.shown(order.latest)
        return "Late", f"It is due by {due}, and {status.vehicle_id} is {delay_min:.0f} min late."
    if status.reason:
        return "No van" if state == order_pb2.ORDER_STATE_WAITING else "Unserved", status.reason
    is_overdue = order.HasField("latest") and times.base.minutes(order.latest) < times.now_min
    if is_overdue and state == order_pb2.ORDER_STATE_WAITING:
        return "Late", f"It was due by {times.shown(order.latest)}, and has no van."
    return None
