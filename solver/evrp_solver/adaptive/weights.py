"""What the adaptive policy weighs besides cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Self

import numpy as np

from evrp_model.geo.polyline import is_same_place
from evrp_model.geo.travel import Located
from evrp_model.limits import NEXT_STOPS
from evrp_model.scenario import Order, Scenario, Underway
from evrp_solver.problem import Problem

# With unpaid duty, a delivery that is not held pays this share of the wait price. With paid duty
# the wage already makes a van brisk.
DELIVERY_SHARE = 0.2
MARGIN_MIN = 15.0  # the time that a waiting van keeps spare before each deadline
TURN_MIN = 2.0  # a change of a van's next stop must gain as much as these minutes of driving cost
REORDER_MIN = 3.0  # and likewise a change in the order of its next few
# A paid driver's first, second, third and later such changes count so many times.
PATIENCE = 1, 2, 4, 30


@dataclass(frozen=True, slots=True)
class Weights:
    """The prices of waits and turns, and the rule for which orders may be left for later."""

    wait_price: float  # the price of a minute between a call and its pickup
    minute_cost: float  # of driving
    is_paid: bool  # Drivers are paid by the minute.
    may_hold: bool  # A delivery with a latest time may stay on board while the van waits for calls.
    without: frozenset[str] = frozenset()  # ingredients that are switched off, to measure them
    deferred: frozenset[str] = frozenset()  # pickups that the last update chose to leave for later

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        wait_price: float,
        without: frozenset[str] = frozenset(),
        deferred: frozenset[str] = frozenset(),
    ) -> Self:
        costs, may_hold = scenario.costs, scenario.manners.hold_deliveries
        minute_cost = costs.per_drive_min + costs.per_duty_min
        return cls(wait_price, minute_cost, costs.per_duty_min > 0, may_hold, without, deferred)

    def may_wait(self, order: Order) -> bool:
        """Whether a van may wait for calls while this order is still ahead of it.

        That holds for a deferred pickup, and for a delivery that may be held until its latest time.
        """
        is_promised = order.kind == "delivery" and order.latest is not None
        return order.id in self.deferred or (is_promised and self.may_hold)

    def price(self, order: Order) -> float:
        """The price of each minute that the order waits."""
        if order.kind == "pickup":
            return self.wait_price
        return 0.0 if self.is_paid or self.may_wait(order) else self.wait_price * DELIVERY_SHARE

    def priced(self, problem: Problem, now: float) -> Problem:
        """The problem with a price on the wait of each order that may not wait, from now on."""
        net, sites = problem.net, problem.net.sites.copy()
        own = sites[1 : len(problem.orders) + 1]
        own["wait_price"] = [0.0 if self.may_wait(o) else self.price(o) for o in problem.orders]
        own["earliest"] = np.maximum(own["earliest"], np.minimum(own["latest"], now))
        rules = net.rules._replace(is_timed=True, has_time_price=True)
        return replace(problem, net=net._replace(sites=sites, rules=rules))

    @property
    def turn_cost(self) -> float:
        """The price of sending a van to another next stop than the one that it is driving to."""
        return TURN_MIN * self.minute_cost

    def reorder_cost(self, van: Underway) -> float:
        """The price of any change to a van's next stops, other than a new one among them."""
        times = PATIENCE[min(van.reorders or 0, len(PATIENCE) - 1)] if self.is_paid else 1
        return times * REORDER_MIN * self.minute_cost


def next_orders(places: Sequence[Located]) -> int:
    """How many of a van's orders, which are at these places, make up its next few stops."""
    points = [(place.x, place.y) for place in places]
    moves = (n for n, pair in enumerate(pairwise(points), 1) if not is_same_place(*pair))
    return next(islice(moves, NEXT_STOPS - 1, None), len(points))
