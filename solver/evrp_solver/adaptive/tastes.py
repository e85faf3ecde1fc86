"""What the adaptive policy weighs besides cost."""

from dataclasses import dataclass

from evrp_model.scenario import Order, Scenario

DELIVERY_SHARE = 0.2  # of the wait's price, for a delivery that has no latest time
TURN_MIN = 2.0  # a change of a van's next stop must gain as much as this drive costs


@dataclass(frozen=True, slots=True)
class Tastes:
    wait_price: float  # of a minute between a call and its pickup
    without: frozenset[str] = frozenset()  # ingredients that are switched off, to measure them
    put_off: frozenset[str] = frozenset()  # pickups that the last update chose to leave for later

    def may_wait(self, order: Order) -> bool:
        is_promised = order.kind == "delivery" and order.latest is not None
        return order.id in self.put_off or (is_promised and "holding" not in self.without)

    def price(self, order: Order) -> float:
        if order.kind == "pickup":
            return self.wait_price
        return 0.0 if self.may_wait(order) else self.wait_price * DELIVERY_SHARE

    def turn_cost(self, snapshot: Scenario) -> float:
        return TURN_MIN * (snapshot.costs.per_drive_min + snapshot.costs.per_duty_min)
