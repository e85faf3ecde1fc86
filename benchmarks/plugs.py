"""Time in queues, with reserved plugs and without. Run as `python -m benchmarks.plugs`.

The days are the paper's, with 100 km of range and four stations of one plug each. Beside them run
the same days for a centre that knows of no plugs, and whose vans queue as they come.
"""

import argparse
import math
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np

import evrp
from benchmarks.checkers import faults_of
from evrp_model.examples.generate import generate, town_layout
from evrp_model.scenario import Scenario
from evrp_model.validation import parse
from evrp_sim.day import VirtualDay, settings_for
from evrp_vehicle.rules import Phase, Step, is_station
from evrp_vehicle.sim.van import next_event_min
from evrpd.core.model.settings import Settings
from evrpd.policies import policy_named

ITERATIONS = 5_000  # of a morning plan


class QueueingDay(VirtualDay):
    """A day on which each station has one plug, which the vans get in the order of arrival."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, consumption=1.0)
        self.waits_min: list[float] = []
        self._free_min: dict[str, float] = {}

    def _take(self, name: str, van_step: Step) -> None:
        van, messages = van_step
        has_arrived = van.phase is Phase.WORKING and self.vans[name].phase is not Phase.WORKING
        if has_arrived and is_station(van.stop):
            plug_min = max(van.since_min, self._free_min.get(van.stop.id, 0.0))
            self.waits_min.append(plug_min - van.since_min)
            van = replace(van, since_min=plug_min)
            self._free_min[van.stop.id] = next_event_min(van)
        super()._take(name, (van, messages))


def tight_day(seed: int, plugs: int | None) -> Scenario:
    """The paper's day, with the four of its stations that leave no customer far from one."""
    layout = town_layout()
    day = generate(layout, seed).model_dump(exclude_defaults=True)
    customers, stations = [(c.x, c.y) for c in layout.customers], day["stations"]
    km = np.array([[math.dist((s["x"], s["y"]), at) for at in customers] for s in stations])
    fours = np.array(list(combinations(range(len(stations)), 4)))
    kept = fours[km[fours].min(axis=1).max(axis=1).argmin()]
    day["stations"] = [stations[number] | {"plugs": plugs} for number in kept]
    day["fleet"][0]["range_km"] = 100
    return parse(Scenario, day, "the tight day")


def drive(seed: int, policy: str, plugs: int | None) -> Counter[str]:
    scenario = tight_day(seed, plugs)
    plan = evrp.solve(scenario, iterations=ITERATIONS)
    settings = settings_for(scenario, policy_named(policy), plan)
    if plugs:
        report = VirtualDay(settings, consumption=1.0).run()
        stops = (stop for route in report.routes for stop in route.stops if stop.kind == "charge")
        waits_min = [stop.on_plug[0] - stop.arrive_min for stop in stops]
    else:
        report = (day := QueueingDay(settings)).run()
        waits_min = day.waits_min
    figures = {
        "Minutes in queues": sum(waits_min),
        "Charges": len(waits_min),
        "Cost": report.cost,
        "Unserved": len(report.unserved),
        "Days that fail a checker": bool(faults_of(scenario, report)),
    }
    return Counter({name: round(figure) for name, figure in figures.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 20), metavar=("FIRST", "LAST"))
    parser.add_argument("--policy", default="paper")
    options = parser.parse_args()
    queueing, reserved = Counter[str](), Counter[str]()
    for seed in range(options.seeds[0], options.seeds[1] + 1):
        queueing.update(drive(seed, options.policy, None))
        reserved.update(drive(seed, options.policy, 1))
    print("| In all | Vans queue | Plugs are reserved |", "| --- | --- | --- |", sep="\n")
    for name in reserved:
        print(f"| {name} | {queueing[name]:,} | {reserved[name]:,} |")


if __name__ == "__main__":
    main()
