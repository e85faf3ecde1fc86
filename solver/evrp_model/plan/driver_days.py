"""What a day was like for each driver, and for the callers who waited longest."""

from collections.abc import Iterable, Mapping
from itertools import groupby

from evrp_model.plan.day_report import DriverDay
from evrp_model.plan.figures import waits_on
from evrp_model.plan.plan import Route, Stop
from evrp_model.scenario import Order


def driver_days(orders: Mapping[str, Order], routes: Iterable[Route]) -> tuple[DriverDay, ...]:
    """The day of each van that went out."""
    by_van: dict[str, list[Route]] = {}
    for route in routes:
        by_van.setdefault(route.vehicle, []).append(route)
    return tuple(_day_of(orders, name, trips) for name, trips in by_van.items())


def longest_wait_of(orders: Mapping[str, Order], routes: Iterable[Route]) -> float:
    return max((wait for route in routes for wait in waits_on(orders, route)), default=0.0)


def balance_of(days: Iterable[DriverDay]) -> float | None:
    """The longest day over the shortest, or None if no van went anywhere."""
    lengths_min = [day.duty_min for day in days if day.duty_min > 0]
    return max(lengths_min) / min(lengths_min) if lengths_min else None


def _day_of(orders: Mapping[str, Order], name: str, trips: list[Route]) -> DriverDay:
    stands_min = [0.0]
    for trip in trips:
        place, places = 0, [0]  # A stop that takes no driving to reach is at the same place.
        for before, stop in zip(trip.stops, trip.stops[1:], strict=False):
            places.append(place := place + (stop.arrive_min > before.leave_min + 1e-6))
        for _, own in groupby(zip(places, trip.stops, strict=True), key=lambda pair: pair[0]):
            stands_min.append(sum(_idle_min(orders, stop) for _, stop in own))
    return DriverDay(
        vehicle=name,
        duty_min=max(t.stops[-1].arrive_min for t in trips)
        - min(t.stops[0].leave_min for t in trips),
        stand_min=sum(stands_min),
        longest_stand_min=max(stands_min),
        breaks=sum(stop.break_at_min is not None for trip in trips for stop in trip.stops),
    )


def _idle_min(orders: Mapping[str, Order], stop: Stop) -> float:
    """For how long a van stands at a stop on the road without serving, charging or resting."""
    busy_min = stop.break_min or 0.0
    if stop.kind == "charge":
        busy_min = max(busy_min, stop.on_plug[1] - stop.on_plug[0])
    elif stop.is_order and (order := orders.get(stop.id or "")):
        busy_min += order.service_min
    return 0.0 if stop.kind == "depot" else max(0.0, stop.leave_min - stop.arrive_min - busy_min)
