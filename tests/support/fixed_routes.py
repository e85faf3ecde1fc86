"""frvcpy's test instance, on which evrpd prices a given order of customers."""

from pathlib import Path

import evrp
from evrp_solver.pricing import priced_path, pricing_memory_for
from evrp_solver.problem import build_problem


class FixedRoutes:
    def __init__(self, folder: Path) -> None:
        scenario = evrp.read(folder / "vrprep-instance.xml")
        # frvcpy's routes may charge at the depot, as at a fast station.
        fast = max(scenario.stations, key=lambda station: station.power_kw)
        at_depot = fast.model_copy(
            update={"id": "49", "x": scenario.depot.x, "y": scenario.depot.y}
        )
        scenario = scenario.model_copy(update={"stations": (*scenario.stations, at_depot)})
        self._service_min = {order.id: order.service_min for order in scenario.orders}
        self._problem = build_problem(scenario, scenario.orders, parked=scenario.at_depot())
        self._pricing = pricing_memory_for(self._problem)

    def hours(self, route: list[int]) -> float:
        """The least duration of a route of node numbers, with the service at its customers."""
        names = [str(node) for node in route[1:-1]]
        cost, _ = priced_path(self._problem, self._pricing, self._problem.van_route("van-1", names))
        return cost + sum(self._service_min[name] for name in names) / 60
