"""How often vans come within the customer's window. Run as `python -m benchmarks.arrival_windows`.

The days are a firm's, with calls all day. Each leg and each service takes its planned time times a
factor of its own, whose mean is 1.
"""

import argparse
import math
import multiprocessing
import random
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from functools import partial
from statistics import fmean
from typing import NamedTuple

from benchmarks.firm_days import firm_day
from benchmarks.machine import describe
from evrp_model.examples.starter import WAIT_PRICE
from evrp_proto.v1.order_pb2 import ArrivalWindow, OrderStatus
from evrp_proto.v1.vehicle_pb2 import CentreMessage
from evrp_proto.values import duration_min, set_duration
from evrp_sim.day import VirtualDay, morning_plan, settings_for
from evrp_solver import warm_up
from evrpd.core.model.settings import Settings
from evrpd.core.views.arrivals import Arrivals
from evrpd.policies import policy_named

LEADS_MIN = (120, 60, 30, 10)


class Shown(NamedTuple):
    """What a customer saw so long before the van came. Without a window, the order had no van."""

    lead_min: int
    width_min: float | None
    is_kept: bool


class UnevenDay(VirtualDay):
    """A day whose vans take longer or shorter than they are told."""

    def __init__(self, settings: Settings, seed: int, spread: float, drivers: float) -> None:
        super().__init__(settings, 1.0)
        self.report_min, self._seed, self._spread, self._drivers = 1.0, seed, spread, drivers

    def send(self, vehicle_id: str, message: CentreMessage) -> None:
        message, own = deepcopy(message), self._factor(self._drivers, vehicle_id)
        for index, stop in enumerate(message.assignment.stops[1:]):
            leg = f"{vehicle_id} {message.assignment.trip} {index}"
            for span, name in ((stop.leg.duration, leg), (stop.service, stop.id)):
                set_duration(span, duration_min(span) * own * self._factor(self._spread, name))
        super().send(vehicle_id, message)

    def _factor(self, spread: float, name: str) -> float:
        sigma = math.sqrt(math.log(1 + spread**2))
        return random.Random(f"{self._seed} {name}").lognormvariate(-(sigma**2) / 2, sigma)


def shown_on(options: argparse.Namespace, seed: int) -> list[Shown]:
    """Drive one day, and look at every customer's window once a minute."""
    scenario = firm_day(seed, "--batteries", "--drivers")
    policy = policy_named("adaptive", wait_price=WAIT_PRICE)
    settings = settings_for(scenario, policy, morning_plan(scenario))
    day = UnevenDay(settings, seed, options.spread, options.drivers)
    windows: dict[tuple[str, int], ArrivalWindow | None] = {}
    day.begin()
    while not (state := day.state).has_ended:
        arrivals, minute = Arrivals(state), math.floor(day.now_min)
        for name, record in state.orders.items():
            arrivals.fill(status := OrderStatus(), record, state.day)
            windows[name, minute] = status.window if status.HasField("window") else None
        day.run_until(minute + 1)
    orders, shown = {order.id: order for order in scenario.orders}, []
    assert state.report is not None
    for stop in (stop for route in state.report.routes for stop in route.stops if stop.is_order):
        at_min = stop.service_start_min(orders[stop.id or ""])
        for lead_min in LEADS_MIN:
            if (key := (stop.id or "", math.floor(at_min) - lead_min)) not in windows:
                continue  # The order was not known by then, or the day had not begun.
            if (window := windows[key]) is None:
                shown.append(Shown(lead_min, None, False))
            else:
                begin, end = window.local_from_min, window.local_until_min
                shown.append(Shown(lead_min, end - begin, begin <= at_min <= end))
    return shown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 20), metavar=("FIRST", "LAST"))
    parser.add_argument("--spread", type=float, default=0.2, help="the factors' standard deviation")
    parser.add_argument("--drivers", type=float, default=0.0, help="that of one for a whole day")
    parser.add_argument("--jobs", type=int, default=1, help="days at a time")
    options = parser.parse_args()
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"), warm_up) as pool:
        days = list(pool.map(partial(shown_on, options), seeds))
    print(f"{describe()}. Seeds {seeds[0]} to {seeds[-1]}.\n")
    print(
        "| Minutes before | Arrivals | In the window | Worst day | No window | Width: mean, most |"
    )
    print("| --- " * 6 + "|")
    for lead_min in LEADS_MIN:
        by_day = [[shown for shown in day if shown.lead_min == lead_min] for day in days]
        every = [shown for day in by_day for shown in day]
        widths = [shown.width_min for shown in every if shown.width_min is not None]
        worst = min(fmean(shown.is_kept for shown in day) for day in by_day)
        print(
            f"| {lead_min} | {len(every):,} | {fmean(s.is_kept for s in every):.1%} | {worst:.1%} "
            f"| {len(every) - len(widths)} | {fmean(widths):.0f}, {max(widths):.0f} min |"
        )


if __name__ == "__main__":
    main()
