"""Fits the trips that were planned for a van to the range and room that it really has."""

import time
from collections.abc import Collection, Mapping, Sequence

from evrp_model.pins import Trips
from evrp_model.plan import Plan, Unserved
from evrp_model.scenario import Scenario
from evrp_solver.pinned_trips import PinnedTrips
from evrp_solver.plan_builder import checked, plan_of


def refit(snapshot: Scenario, trips: Trips, on_board: Collection[str]) -> Plan:
    """Plan each van's stops in the same order, with the charging that they need now.

    A van that can reach no station with its reserve may use it to get to the nearest.
    """
    began, routes, eased = time.perf_counter(), [], []
    if kept := what_fits(snapshot, trips, on_board, may_use_reserve=True):
        pinned_trips = PinnedTrips(snapshot, kept)
        eased = pinned_trips.allow_reserve_use()
        routes = pinned_trips.routes()
    served = {name for route in routes for name in route.order_ids()}
    reason = "The van that it was planned for lacks the range, room or time for it."
    left = [
        Unserved(id=order.id, reason=reason, cause="no_van_free")
        for order in snapshot.orders
        if order.id not in served
    ]
    pins = {name: van for van, own in trips.items() for trip in own for name in trip}
    plan = checked(snapshot, plan_of(snapshot, routes, left, pins, on_board), excused=eased)
    return plan.model_copy(update={"solve_ms": 1000 * (time.perf_counter() - began)})


def what_fits(
    scenario: Scenario, trips: Trips, first: Collection[str], *, may_use_reserve: bool = False
) -> Trips:
    """The part of its trips that each van can drive.

    A van that cannot drive all its stops keeps those that come `first`, and then what it can.
    """
    if not (planned := {van: own for van in trips if (own := _only(trips[van], None))}):
        return {}
    pinned_trips = PinnedTrips(scenario, planned)
    if may_use_reserve:
        pinned_trips.allow_reserve_use()
    ranks = {o.id: (o.id not in first, -(o.priority or 0)) for o in scenario.orders}
    kept = {van: _fitting(pinned_trips, van, own, ranks) for van, own in planned.items()}
    return {van: own for van, own in kept.items() if own}


def _fitting(
    pinned_trips: PinnedTrips,
    van: str,
    trips: list[list[str]],
    ranks: Mapping[str, tuple[bool, int]],
) -> list[list[str]]:
    """One van's trips, without the orders that it cannot fit in."""
    if pinned_trips.can_drive(van, trips):
        return trips
    kept: set[str] = set()
    names = [name for trip in trips for name in trip]
    for name in sorted(names, key=ranks.__getitem__):
        if pinned_trips.can_drive(van, _only(trips, kept | {name})):
            kept.add(name)
    return _only(trips, kept)


def _only(trips: Sequence[Sequence[str]], kept: Collection[str] | None) -> list[list[str]]:
    """The trips with only the `kept` orders, or with all if that is None, and no empty trip."""
    parts = ([name for name in trip if kept is None or name in kept] for trip in trips)
    return [part for part in parts if part]
