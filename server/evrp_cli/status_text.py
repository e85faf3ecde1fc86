"""Describes the centre's status as text, for `evrp status` and the demo's live view."""

from collections import Counter

from evrp_cli.tables import aligned
from evrp_client.json_view import Json
from evrp_model.clock import format_date, parse_date
from evrp_model.limits import SLACK_KG

_TURN = "{charger} plug {plug} from {from} to {until}"


def order_counts(status: Json, date: str | None = None) -> str:
    """Count the orders of the centre's day, or of `date`, as in "3 done, 1 waiting"."""
    counts = Counter(o["state"] for o in status["orders"] if o["date"] == (date or status["date"]))
    states = ("done", "assigned", "waiting", "failed", "unserved", "cancelled", "carried_over")
    return ", ".join(f"{counts[s]} {s.replace('_', ' ')}" for s in states if counts[s]) or "none"


def working_vehicles(status: Json) -> list[Json]:
    """Return the vans that have or had a trip today, or that need attention."""
    return [
        van
        for van in status["vehicles"]
        if any(van[field] for field in ("trips", "next_stop", "paused_until", "out_of_service"))
        or condition(van) in ("silent", "broken_down", "stranded")
    ]


def condition(van: Json) -> str:
    """Return a van's activity, or "silent" or "no_contact" for a van that is out of contact.

    A van that is stranded or has broken down keeps that activity.
    """
    if van["activity"] in ("stranded", "broken_down") or (van["connected"] and not van["silent"]):
        return str(van["activity"])
    return "silent" if van["silent"] else "no_contact"


def condition_text(van: Json) -> str:
    """Put a van's condition into words, as in "at depot"."""
    return condition(van).replace("_", " ")


def next_stop(van: Json) -> str:
    """Name a van's next stop, as in "pickup P7", or return "" if it has none."""
    stop = van["next_stop"]
    if stop is None:
        return ""
    return str(stop["id"]) if stop["kind"] == "depot" else f"{stop['kind']} {stop['id']}".strip()


def _remarks(van: Json) -> list[str]:
    remarks = {
        "out of service": van["out_of_service"],
        f"paused until {van['paused_until']}": van["paused_until"],
        f"on a break until {van['on_break_until']}": van["on_break_until"],
        "overloaded": van["load_kg"] > van["capacity_kg"] + SLACK_KG,
        "plugged in": van["plugged_in"],
        "not charging": van["not_charging"],
        **{_TURN.format_map(turn): True for turn in van["depot_turns"][:1]},
        "range estimated": van["range_is_estimated"],
        f"uses {van['consumption']:.2f} km a km": van["consumption"] != 1,
        f"{van['reports_set_aside']} reports set aside": van["reports_set_aside"],
        "to rescue: " + " ".join(van["parcels_to_rescue"]): van["parcels_to_rescue"],
    }
    return [text for text, applies in remarks.items() if applies]


def _day_line(status: Json) -> str:
    day = format_date(parse_date(status["date"]))
    if status["date"] == status["today"]:
        return f"Day: {day}"
    how = "is still ahead" if status["date"] > status["today"] else "has run past midnight"
    return f"Day: {day}, which {how}. Today is {format_date(parse_date(status['today']))}."


def _order_lines(status: Json) -> list[str]:
    """Count each day's orders, and list the unassigned ones and the open calls.

    An order that only waits for its day's plan is not listed, unless it has a reason or was
    carried over.
    """
    by_date: dict[str, list[Json]] = {status["date"]: []}
    for order in status["orders"]:
        by_date.setdefault(order["date"], []).append(order)
    lines = []
    for date, orders in by_date.items():
        is_later = date != status["date"]
        title = f"Orders for {format_date(parse_date(date))}" if is_later else "Orders"
        counts = order_counts(status, date)
        if loaded := sum(order["loaded"] and order["state"] == "assigned" for order in orders):
            counts += f"; {loaded} loaded"
        lines.append(f"{title}: {counts}")
        is_booking = date > status["today"] or status["phase"] == "booking"
        for order in orders:
            origin = order["carried_from"] and f"Carried over from {order['carried_from']}."
            remark = " ".join(filter(None, (origin, order["reason"])))
            if order["state"] not in ("done", "assigned") and (remark or not is_booking):
                state = order["state"].replace("_", " ")
                lines.append(f"  {order['id']}  {state}  {remark}".rstrip())
            elif order["eta"] and order["release_min"] is not None:
                lines.append(f"  {order['id']}  {order['vehicle']} will come at {order['eta']}")
    return lines


def to_lines(status: Json) -> list[str]:
    """Return the lines that `evrp status` prints."""
    vans = status["vehicles"]
    lines = [
        f"{status['now']}, {status['phase'].replace('_', ' ')}, policy {status['policy']}",
        _day_line(status),
        *filter(None, [status["stall"]]),
        f"Vans: {sum(van['connected'] for van in vans)} of {len(vans)} connected",
    ]
    rows = [
        (
            van["id"],
            condition_text(van),
            "" if van["range_km"] is None else f"{van['range_km']:4.0f} km",
            f"{van['load_kg']:4.0f} kg",
            next_stop(van),
            ", ".join(_remarks(van)),
        )
        for van in working_vehicles(status)
    ]
    lines += [f"  {line}" for line in aligned(rows)] + _order_lines(status)
    if closed := [station["id"] for station in status["stations"] if not station["in_service"]]:
        lines.append(f"Stations out of service: {', '.join(closed)}")
    lines += [
        f"Strangers have the plugs at {station['id']} until {held['until']}."
        for station in status["stations"]
        for held in station["reservations"]
        if not held["vehicle"]
    ]
    return lines + [f"Alert, {a['at']}: {a['text']}" for a in status["alerts"]]


def vehicle_lines(van: Json, alerts: list[Json]) -> list[str]:
    """Return the lines that `evrp status --vehicle` prints."""
    facts = [f"{van['id']}: {condition_text(van)}", *_remarks(van)]
    lines = [", ".join(facts), "No report of it has been believed."]
    if van["range_km"] is not None:
        place = " ".join(
            f"{n} {van[n]:.7g}" for n in ("lat", "lon", "x", "y") if van[n] is not None
        )
        lines[1] = f"Last believed: {place}, {van['range_km']:.1f} of {van['full_range_km']:g} km"
    if van["next_stop"]:
        lines.append(f"Next stop: {next_stop(van)}, of assignment {van['assignment_version']}")
    for entry in van["set_aside"]:
        lines.append(f"Set aside, {entry['cause']}: {entry['count']}, the last at {entry['at']}")
        lines.append(f"  {entry['text']}")
    if untold := van["reports_set_aside"] - sum(entry["count"] for entry in van["set_aside"]):
        lines.append(f"Set aside before the daemon last started: {untold}")
    return lines + [f"Alert, {a['at']}: {a['text']}" for a in alerts]
