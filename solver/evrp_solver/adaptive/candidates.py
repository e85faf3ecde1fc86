"""Changes to a plan that may pay off later, though they cost more if no call comes."""

from collections.abc import Callable, Iterator, Sequence

from evrp_solver.adaptive.rollout_model import QuickPlan, QuickRoute, RolloutModel

Change = tuple[QuickRoute, ...]  # the new routes of one van or two

MAX_MOVES, MAX_REORDERINGS = 8, 5
# A change is a candidate only if it scores worse by less than so many minutes of driving: for a
# move of a new pickup, for a move of an old one or a reordering, and for a wait.
MOVE_MIN, REORDER_MIN, WAIT_MIN = 50.0, 20.0, 30.0


def with_new_pickups_placed(model: RolloutModel, plan: QuickPlan, new: Sequence[int]) -> QuickPlan:
    """The plan with each new pickup moved to where it scores best."""
    for order in filter(model.is_pickup, new):
        changes = [change for group in _moves_of(model, plan, order) for change in group]
        best = min(changes, key=_extra_score(model, plan), default=())
        if _extra_score(model, plan)(best) < 0 and all(map(model.can_drive, best)):
            plan = with_change(plan, best)
            model.defer_pickups(plan)
    return plan


def moves(model: RolloutModel, plan: QuickPlan, new: Sequence[int]) -> list[Change]:
    """Changes that give a pickup to another van, or another place on its own van.

    Those that move a `new` pickup come first.
    """
    extra = _extra_score(model, plan)
    found = [
        (order not in new, extra(change), change)
        for route in plan
        for order in filter(model.is_pickup, model.orders_of(route))
        for group in _moves_of(model, plan, order)
        for change in _cheapest(model, plan, group, 1, MOVE_MIN if order in new else REORDER_MIN)
    ]
    return list(dict.fromkeys(change for *_, change in sorted(found)))[:MAX_MOVES]


def with_change(plan: QuickPlan, change: Change) -> QuickPlan:
    """The plan with the change's routes in place of those that their vans had."""
    new = {route.van: route for route in change}
    return tuple(new.get(route.van, route) for route in plan)


def _moves_of(model: RolloutModel, plan: QuickPlan, order: int) -> list[list[Change]]:
    """The moves of one order, in two groups for each van: to serve it at once, or after a wait."""
    giver = next((route for route in plan if order in route.stops), None)
    if giver is None:
        return []
    rest = model.quick_route(giver.van, [node for node in model.orders_of(giver) if node != order])
    model.price([rest, model.keeping_heading(rest)])
    without = min(rest, model.keeping_heading(rest), key=model.score)
    idle = {model.vans[route.van][0]: route for route in plan[::-1] if model.is_idle(route)}
    groups: list[list[Change]] = []
    for taker in [route for route in plan if not model.is_idle(route)] + list(idle.values()):
        stops = rest.stops if taker is giver else model.orders_of(taker)
        wait_after = model.quick_route(taker.van, stops).wait_after
        insertions = [
            (gap, (*sequence[:gap], order, *sequence[gap:]))
            for sequence in dict.fromkeys((stops, stops[:wait_after] + stops[wait_after:][::-1]))
            for gap in range(len(stops) + 1)
        ]
        at_once = [model.quick_route(taker.van, sequence, gap + 1) for gap, sequence in insertions]
        later = [
            model.quick_route(taker.van, sequence)._replace(wait_after=wait_after)
            for gap, sequence in insertions
            if gap >= wait_after
        ]
        for routes in (at_once, [] if model.is_idle(taker) else later):
            groups.append([(c,) if taker is giver else (c, without) for c in routes])
    model.price(route for group in groups for change in group for route in change)
    return groups


def reorderings(model: RolloutModel, plan: QuickPlan) -> list[Change]:
    """Changes that take a van through its orders in another sequence."""
    groups = [
        [
            (model.quick_route(route.van, sequence),)
            for sequence in _other_sequences(model.orders_of(route))
        ]
        for route in plan
    ]
    model.price(route for changes in groups for (route,) in changes)
    found = [c for changes in groups for c in _cheapest(model, plan, changes, 2, REORDER_MIN)]
    return sorted(found, key=_extra_score(model, plan))[:MAX_REORDERINGS]


def waits(model: RolloutModel, plan: QuickPlan) -> list[Change]:
    """Changes for vans that are nearly out of urgent work: wait elsewhere, charge, or go home."""
    groups: list[tuple[int, list[Change]]] = []
    for route in plan:
        van, orders = route.van, model.orders_of(route)
        plain = model.quick_route(van, orders)
        if model.is_idle(route) or plain.wait_after > 1:
            continue
        urgent, later = orders[: plain.wait_after], orders[plain.wait_after :]
        wait_points = sorted(
            {plain.wait_after + 1, (plain.wait_after + len(orders) + 1) // 2, len(orders)}
        )
        own = [
            plain,
            model.keeping_heading(plain),
            plain._replace(wait_after=len(orders), wait_until=0.0),
        ]
        own += [
            plain._replace(wait_after=wait_after)
            for wait_after in wait_points
            if wait_after <= len(orders)
        ]
        groups.append((len(own), [(other,) for other in own]))
        prices = model.data.prices
        may_stand = model.may_wait[van] and prices.linger_min and plain.wait_until > prices.now
        for nodes in (range(1, model.first_order), model.hubs) if may_stand else ():
            by = [
                model.quick_route(van, (*urgent, node, *later), plain.wait_after + 1)
                for node in nodes
            ]
            groups.append((2, [(other,) for other in by]))
    model.price(route for _, changes in groups for (route,) in changes)
    found = (c for most, changes in groups for c in _cheapest(model, plan, changes, most, WAIT_MIN))
    return list(dict.fromkeys(found))


def _other_sequences(orders: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Sequences that begin or end elsewhere, by cutting, rotating and reversing this one."""
    for cut in range(1, len(orders)):
        head, tail = orders[:cut], orders[cut:]
        yield from (tail + head, head[::-1] + tail, head + tail[::-1], (tail + head)[::-1])
        yield head[:-1] + tail + head[-1:]
        yield tail[:1] + head + tail[1:]
    yield orders[::-1]


def _extra_score(model: RolloutModel, plan: QuickPlan) -> Callable[[Change], float]:
    """A function that says by how much a change raises this plan's score."""
    return lambda change: sum(model.score(new) - model.score(plan[new.van]) for new in change)


def _cheapest(
    model: RolloutModel, plan: QuickPlan, changes: Sequence[Change], most: int, limit_min: float
) -> list[Change]:
    """The `most` changes that score best, of those that lose less than `limit_min` of driving."""
    prices, extra = model.data.prices, _extra_score(model, plan)
    limit = limit_min * (prices.km_cost / prices.min_per_km + prices.duty_cost)
    real = (c for c in dict.fromkeys(changes) if any(new != plan[new.van] for new in c))
    best = (change for change in sorted(real, key=extra)[:most] if extra(change) < limit)
    return [change for change in best if all(map(model.can_drive, change))]
