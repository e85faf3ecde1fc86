"""Reorders one van's stops so that they are less late. Charging is left to the caller."""

import math
from collections.abc import Iterator, Sequence

from evrp_model.scenario import Scenario, Underway
from evrp_model.timing import service_start_min, stop_done_min

MAX_TRIALS = 3_000  # about how many sequences are scored before the search gives up


def least_late(snapshot: Scenario, van: Underway, todo: Sequence[str]) -> list[str]:
    """The order of stops with the fewest minutes of lateness that moving one at a time finds."""
    by_id = {order.id: order for order in snapshot.orders}
    orders = [by_id[name] for name in todo]
    ends = [*orders, snapshot.depot]
    minutes = [[snapshot.leg(a, b)[1] for b in ends] for a in (*orders, van)]
    latest = [math.inf if order.latest is None else order.latest for order in orders]
    kind = snapshot.vehicles[van.vehicle]
    end, litres = snapshot.home_by_min(kind, van.on_duty_since), van.load_l or 0.0

    def score(sequence: Sequence[int]) -> tuple[float, float]:
        here, time, load_kg, load_l, late_min = -1, van.time, van.load_kg, litres, 0.0
        for stop in sequence:
            order = orders[stop]
            arrive, earliest = time + minutes[here][stop], order.earliest or 0.0
            late_min += max(0.0, service_start_min(arrive, earliest) - latest[stop])
            time = stop_done_min(arrive, earliest, order.service_min)
            here, load_kg, load_l = stop, load_kg + order.gain_kg, load_l + order.gain_l
            if not (kind.can_carry(load_kg) and kind.can_hold(load_l)):
                return math.inf, math.inf
        time += minutes[here][-1]
        return round(late_min + max(0.0, time - end), 6), round(time, 6)

    given = list(range(len(orders)))
    if score(given)[0] == 0:
        return list(todo)
    best, trials = min(given, sorted(given, key=latest.__getitem__), key=score), 0
    while (trials := trials + len(best) ** 2 + 1) < MAX_TRIALS:
        if (better := min((best, *_with_one_moved(best)), key=score)) is best:
            break
        best = better
    return [todo[stop] for stop in best]


def _with_one_moved(sequence: list[int]) -> Iterator[list[int]]:
    for old, stop in enumerate(sequence):
        rest = sequence[:old] + sequence[old + 1 :]
        yield from ([*rest[:new], stop, *rest[new:]] for new in range(len(sequence)) if new != old)
