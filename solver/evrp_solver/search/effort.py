"""How many iterations a day's plan gets, where a count must take the place of a time."""

from collections.abc import Sequence

from evrp_model.scenario import Order, Scenario

MOST_ITERATIONS = 1_000_000
SHORT_TRIP, MOST_SLOWDOWN = 20, 6.0  # orders; past these, an iteration takes longer in proportion


def slowdown_of(scenario: Scenario, orders: Sequence[Order]) -> float:
    """How many times longer an iteration takes, as a van has room for a long trip."""
    most_kg = max(kind.capacity_kg for kind in scenario.fleet)
    trips = max(1.0, sum(order.weight_kg for order in orders) / most_kg)
    return min(max(1.0, len(orders) / trips / SHORT_TRIP), MOST_SLOWDOWN)


def iterations_for(scenario: Scenario, orders: Sequence[Order], per_order: int) -> int:
    """So many for each order, and fewer where a van has room for a long trip."""
    return round(min(MOST_ITERATIONS, per_order * len(orders)) / slowdown_of(scenario, orders))
