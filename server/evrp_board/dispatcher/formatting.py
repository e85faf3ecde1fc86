"""Turns the state into the words that the dispatcher reads. All of it is plain text."""

from collections.abc import Sequence

from evrp_board.dispatcher.predicates import is_halted, is_to_serve
from evrp_client.mirror import Mirror
from evrp_model.clock import format_date, parse_date
from evrp_model.totals import Totals
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2
from evrp_proto.v1.common_pb2 import Position
from evrp_proto.values import kind_name

MOST_LISTED = 6


def listed(names: Sequence[str]) -> str:
    """The names as "A, B and C". A long list ends with how many more there are."""
    if len(names) > MOST_LISTED:
        return f"{', '.join(names[: MOST_LISTED - 1])} and {len(names) - MOST_LISTED + 1} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def counted(count: int, noun: str) -> str:
    """The count with its noun, as "1 van" or "2 vans"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def place(position: Position) -> str:
    if position.HasField("geographic"):
        return f"{position.geographic.lat:.5f}, {position.geographic.lon:.5f}"
    return f"{position.planar.x_km:.2f}, {position.planar.y_km:.2f}"


def window(mirror: Mirror, order: order_pb2.Order) -> dict[str, float]:
    """The ends that an order's window has, as minutes that local clocks show."""
    given, times = {field.name: value for field, value in order.ListFields()}, mirror.times
    ends = {end: given.get(f"local_{end}_min") for end in ("earliest", "latest")}
    ends |= {end: times.shown_min(times.base.minutes(given[end])) for end in ends if end in given}
    return {end: minutes for end, minutes in ends.items() if minutes is not None}


def day(date: str) -> str:
    return format_date(parse_date(date))


def short_day(date: str) -> str:
    return f"{day(date)[:3]} {date}"


def _enum_text(name: str, prefix: str) -> str:
    return name.removeprefix(prefix).lower().replace("_", " ")


def phase(state: wire.FleetState) -> str:
    return _enum_text(wire.DayPhase.Name(state.phase), "DAY_PHASE_")


def order_state(status: order_pb2.OrderStatus) -> str:
    return _enum_text(order_pb2.OrderState.Name(status.state), "ORDER_STATE_")


def order_progress(mirror: Mirror, status: order_pb2.OrderStatus) -> str:
    """The order's state, but "loaded" once it is on a van, and "booked" before it is planned."""
    if status.loaded and is_to_serve(status):
        return "loaded"
    is_early = mirror.is_for_later_day(status.order) or mirror.state.phase == wire.DAY_PHASE_BOOKING
    is_waiting = status.state == order_pb2.ORDER_STATE_WAITING
    return "booked" if is_waiting and is_early else order_state(status)


def rescue(mirror: Mirror, status: order_pb2.OrderStatus) -> str:
    """A sentence on the van that is to fetch a parcel which needs rescue, if one is."""
    van = fetcher_of(mirror, status.vehicle_id) if status.needs_rescue else ""
    return van and f"It is on board {status.vehicle_id}, and {van} is to fetch it."


def fetcher_of(mirror: Mirror, name: str) -> str:
    """The van that is to fetch the parcels of this one. Empty if none is."""
    stops = (s for s in mirror.day_orders.values() if s.fetches == name and is_to_serve(s))
    return next((stop.vehicle_id or stop.pinned_to or "a van" for stop in stops), "")


def order_kind(status: order_pb2.OrderStatus) -> str:
    return _enum_text(order_pb2.OrderKind.Name(status.order.kind), "ORDER_KIND_")


def unavailability(mirror: Mirror, van: wire.VehicleStatus) -> str:
    """Either "out of service" or "paused until HH:MM". Empty if the van is free to work."""
    if van.out_of_service:
        return "out of service"
    is_paused = van.HasField("paused_until") and not is_halted(van)
    return f"paused until {mirror.times.shown(van.paused_until)}" if is_paused else ""


def activity(mirror: Mirror, van: wire.VehicleStatus) -> str:
    """What the van is doing, or that it is silent or out of contact."""
    is_off_for_the_night = mirror.has_ended and van.activity == wire.ACTIVITY_AT_DEPOT
    if van.HasField("on_break_until") and van.connected and not van.silent:
        return "on a break"
    if is_halted(van) or is_off_for_the_night or (van.connected and not van.silent):
        return _enum_text(wire.Activity.Name(van.activity), "ACTIVITY_")
    return "silent" if van.silent else "no contact"


def hours(mirror: Mirror, van: wire.VehicleStatus) -> str:
    """Sentences on when the driver set out and last rested. Empty before the first trip."""
    phrases = {
        "on_duty_since": "On duty since {}.",
        "rested_at": "The last break ended at {}.",
        "on_break_until": "This break ends at {}.",
    }
    given = {field.name: value for field, value in van.ListFields()}
    return " ".join(
        text.format(mirror.times.shown(given[n])) for n, text in phrases.items() if n in given
    )


def van_range(van: wire.VehicleStatus) -> str:
    """The range that the van last reported, with ~ before an estimate."""
    report = van.telemetry
    about = "~" if report.range_is_estimated else ""
    return f"{about}{report.range_km:.0f} km" if van.HasField("telemetry") else ""


def next_stop(van: wire.VehicleStatus) -> str:
    """The van's next stop. Its kind is named where the id alone could mislead."""
    if is_halted(van) or not van.HasField("next_stop"):
        return ""
    stop = van.next_stop
    kind = kind_name(stop.kind)
    if kind in ("depot", "waypoint"):
        return kind
    needs_kind = kind == "charge" or stop.id.casefold() in ("depot", "waypoint")
    return f"{kind} {stop.id}" if needs_kind else stop.id


def assignment_status(van: wire.VehicleStatus) -> str:
    """A sentence on whether the van has acked its latest assignment."""
    if van.unanswered_version:
        return f"Assignment {van.unanswered_version} is sent, and not yet acked."
    if van.assignment_version:
        return f"It has acked assignment {van.assignment_version}."
    return "It has been sent no assignment."


def describe_update(update: wire.Update) -> str:
    """Say which order went where, which charging stops changed, and what that cost."""
    holders = {name: c.vehicle_id for c in update.changes for name in c.orders_dropped}
    moved = {name for change in update.changes for name in change.orders_added}
    parts, others = list[str](), list[str]()
    for change in update.changes:
        van, parts_before = change.vehicle_id, len(parts)
        added = [n + f" (from {holders[n]})" if n in holders else n for n in change.orders_added]
        if added:
            parts.append(f"{listed(added)} went to {van}")
        if dropped := [name for name in change.orders_dropped if name not in moved]:
            parts.append(f"{listed(dropped)} came off {van}")
        new, old = listed(change.charges_added), listed(change.charges_dropped)
        if new and old:
            parts.append(f"{van} now charges at {new} instead of {old}")
        elif new:
            parts.append(f"{van} now charges at {new}")
        elif old:
            parts.append(f"{van} no longer charges at {old}")
        if len(parts) == parts_before and not change.orders_dropped:
            others.append(van)
    if others:
        parts.append(f"{listed(list(dict.fromkeys(others)))} got a new way or a new place to wait")
    if len(parts) > MOST_LISTED:
        parts[MOST_LISTED - 1 :] = [counted(len(parts) - MOST_LISTED + 1, "more change")]
    return f"{'; '.join(parts)}. {price(update.extra_cost)}"


def price(extra_cost: float) -> str:
    if abs(extra_cost) < 0.005:
        return "No extra cost."
    return f"Extra cost {extra_cost:.2f}." if extra_cost > 0 else f"That saves {-extra_cost:.2f}."


def mean_wait(totals: Totals) -> str:
    return "-" if totals.mean_wait_min is None else f"{totals.mean_wait_min:.0f} min"


def cost_by_part(totals: Totals) -> str:
    duty = f", duty {totals.duty_cost:,.0f}" if totals.duty_cost else ""
    return (
        f"dispatch {totals.dispatch_cost:,.0f}, driving {totals.drive_cost:,.0f}, "
        f"charging {totals.charge_cost:,.0f}{duty}"
    )
