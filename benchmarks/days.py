"""The adaptive policy beside the paper's, over seeded days. Run as `python -m benchmarks.days`."""

import argparse
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

import evrp
from benchmarks.machine import describe
from evrp_cli.virtual import simulate
from evrp_model.clock import format_clock
from evrp_model.generate import generate, read_layout
from evrp_solver import warm_up
from evrpd.policies import Policy, policy_named


@dataclass(frozen=True, slots=True)
class Days:
    title: str
    layout: str = "C101"
    latest: str | None = None
    has_forecast: bool = True
    per_duty_min: float = 0.0

    def scenario(self, seed: int) -> evrp.Scenario:
        folder = Path(os.environ["EVRP_DATA"], "benchmarks", "solomon")
        day = generate(read_layout(folder / f"{self.layout}.txt"), seed)
        orders = [
            {**order.model_dump(), "latest": self.latest} if order.kind == "delivery" else order
            for order in day.orders
        ]
        forecast = day.forecast if self.has_forecast else None
        costs = {"per_duty_min": self.per_duty_min}
        return evrp.build(day, orders=orders, forecast=forecast, costs=costs)


CONDITIONS = (
    Days("C101"),
    Days("C101, deliveries by 15:00", latest="15:00"),
    Days("C101, no forecast", has_forecast=False),
    Days("C101, paid duty", per_duty_min=0.5),
    Days("R101", "R101"),
    Days("RC101", "RC101"),
)


def drive(days: Days, seed: int, policy: Policy) -> dict[str, float]:
    scenario = days.scenario(seed)
    began = time.perf_counter()
    report = simulate(scenario, policy)
    seconds = time.perf_counter() - began
    if faults := evrp.check(scenario, report) + [entry.reason for entry in report.unserved]:
        raise RuntimeError(f"{days.title}, seed {seed}, {policy.name}: {faults[0]}")
    stops = [stop for route in report.routes for stop in route.stops]
    return {
        "cost": report.cost,
        "wait": report.mean_wait_min,
        "delivery": fmean(stop.arrive_min for stop in stops if stop.kind == "delivery"),
        "return": max(route.stops[-1].arrive_min for route in report.routes),
        "turns": fmean(van.turns for van in report.changes),
        "seconds": seconds,
        "update": max(update.solve_ms for update in report.updates) / 1000,
    }


def line(title: str, runs: list[dict[str, float]], baseline: list[dict[str, float]]) -> str:
    def mean(name: str, of: list[dict[str, float]] = runs) -> float:
        return fmean(run[name] for run in of)

    def compared(name: str) -> str:
        change = f" ({mean(name) / mean(name, baseline) - 1:+.1%})" * (runs is not baseline)
        return f"{mean(name):.0f}{change}"

    clocks = (format_clock(mean(name)) for name in ("delivery", "return"))
    slowest = (f"{max(run[name] for run in runs):.2f} s" for name in ("seconds", "update"))
    cells = (title, compared("cost"), compared("wait"), *clocks, f"{mean('turns'):.1f}", *slowest)
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 20), metavar=("FIRST", "LAST"))
    parser.add_argument("--only", help="only the days with this title")
    parser.add_argument("--without", default="", help="ingredients to leave out, with commas")
    parser.add_argument("--jobs", type=int, default=1, help="days at a time")
    options = parser.parse_args()
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    without = frozenset(options.without.split(","))
    adaptive = replace(policy_named("adaptive"), without=without, may_turn="turns" not in without)
    warm_up()
    print(f"{describe()}. Seeds {seeds[0]} to {seeds[-1]}. Days at a time: {options.jobs}.\n")
    print("| Days | Cost | Wait | Delivery | Last return | Turns | Slowest day | Slowest update |")
    print("| --- " * 8 + "|")
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"), warm_up) as pool:
        for days in (days for days in CONDITIONS if options.only in (None, days.title)):
            paper, ours = (
                list(pool.map(drive, [days] * len(seeds), seeds, [policy] * len(seeds)))
                for policy in (policy_named("paper"), adaptive)
            )
            print(line(f"{days.title}: `paper`", paper, paper))
            print(line(f"{days.title}: `adaptive`", ours, paper), flush=True)


if __name__ == "__main__":
    main()
