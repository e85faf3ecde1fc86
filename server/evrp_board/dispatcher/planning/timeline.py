"""A plan as a timeline: a line for each van, with its driving, stops, charges and breaks."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from evrp_board.widgets.templates import rendered
from evrp_client.day_plan import DayPlan
from evrp_model.io.exports.trips import Call, Trip
from evrp_model.plan import Places, cost_parts

MOST_HOURS = 12  # that are written along the top


class Bar(NamedTuple):
    kind: str
    from_min: float
    until_min: float
    text: str
    order: str = ""


def timeline(day_plan: DayPlan, colours: Mapping[str, str]) -> str:
    """The timeline as HTML. It is empty if the plan has no trip."""
    if not (trips := day_plan.trips):
        return ""
    scenario, by_van = day_plan.scenario, day_plan.trips_by_van
    first_min = 60 * math.floor(min(trip.calls[0].stop.leave_min for trip in trips) / 60)
    last_min = 60 * math.floor(max(trip.calls[-1].stop.arrive_min for trip in trips) / 60) + 60
    step_min = 60 * math.ceil((last_min - first_min) / 60 / MOST_HOURS)
    places, costs = Places(scenario), dict.fromkeys(by_van, 0.0)
    for route in day_plan.plan.routes:
        costs[route.vehicle] += sum(cost_parts(scenario.costs, places, route))
    vans = [
        {
            "id": van,
            "colour": colours[van],
            "stops": sum(call.order is not None for trip in own for call in trip.calls),
            "km": sum(trip.km for trip in own),
            "kg": max(call.stop.load_kg for trip in own for call in trip.calls),
            "cost": costs[van],
            "out": f"{own[0].calls[0].leave} to {own[-1].calls[-1].arrive}",
            "bars": [bar for trip in own for bar in _bars(trip)],
        }
        for van, own in by_van.items()
    ]
    return rendered(
        "timeline.html",
        vans=vans,
        hours={at: scenario.day.clock(at) for at in range(first_min, last_min, step_min)},
        percent=lambda minutes: f"{100 * minutes / (last_min - first_min):.2f}%",
        first_min=first_min,
        step_min=step_min,
    )


def _bars(trip: Trip) -> Iterator[Bar]:
    """Later bars are drawn over earlier ones. A wait is the gap between two."""
    for before, call in pairwise(trip.calls):
        yield Bar("drive", before.stop.leave_min, call.stop.arrive_min, f"to {call.id}")
    for call in trip.calls:
        yield from _bars_at(call)


def _bars_at(call: Call) -> Iterator[Bar]:
    stop = call.stop
    if stop.break_at_min is not None:
        until_min = stop.break_at_min + (stop.break_min or 0.0)
        yield Bar("break", stop.break_at_min, until_min, f"Break, {call.rest}")
    if order := call.order:
        start_min = stop.service_start_min(order)
        text = ", ".join(filter(None, (call.arrive, order.id, order.name, order.address)))
        yield Bar("stop", start_min, start_min + order.service_min, text, order.id)
    elif stop.kind == "charge":
        text = f"Charge {stop.charged_km:.0f} km at {call.id}, {call.arrive} to {call.leave}"
        yield Bar("charge", *stop.on_plug, text)
    elif stop.charger:
        yield Bar("charge", *stop.on_plug, f"Charge at the depot, {stop.charger}")
