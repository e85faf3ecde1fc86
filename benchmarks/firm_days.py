"""Days of a twelve-van parcel firm with paid drivers. Run as `python -m benchmarks.firm_days`.

Each day is planned once, driven under `paper` and under `adaptive`, and judged by both checkers.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from statistics import fmean

import evrp
from benchmarks.checkers import faults_of
from benchmarks.machine import describe
from evrp_cli.road_server import serving
from evrp_model.examples.starter import WAIT_PRICE
from evrp_model.io.files import scenario_of
from evrp_model.plan import DayReport
from evrp_model.roads.attach import on_roads
from evrp_model.scenario import Scenario
from evrp_sim.day import morning_plan
from evrp_sim.study.charts import new_figure, save
from evrp_sim.study.estimates import paired
from evrp_sim.study.measures import measure
from evrp_solver import warm_up

LONG_CHARGE_MIN = 20
Figures = dict[str, float]
_HEADINGS = (
    "Policy | Wait price | Cost | Wait | Longest wait | Standing | Reorderings: mean, most | "
    "Balance: mean, worst | Breaks on a long charge | Unserved | Faults | Seconds"
)


def firm_day(seed: int, *flags: str) -> Scenario:
    tool = Path(os.environ["EVRP_DATA"], "tools", "firm_day.py")
    command = [sys.executable, str(tool), str(seed), *flags]
    return scenario_of(subprocess.run(command, capture_output=True, check=True).stdout, tool.name)


def drive(options: argparse.Namespace, url: str | None, seed: int) -> list[Figures]:
    """One day under `paper`, and `adaptive` at each wait price. Its seconds include the plan."""
    flags = [f"--{name}" for name in ("batteries", "drivers") if getattr(options, name)]
    scenario = firm_day(seed, *flags, *["--plane"] * (url is None))
    if options.even_days:
        scenario = evrp.build(scenario, dispatch={"even_days": True})
    if options.range_km:
        ranges = {"range_km": options.range_km, "start_range_km": options.range_km * 2 / 3}
        scenario = evrp.build(scenario, fleet=[scenario.fleet[0].model_copy(update=ranges)])
    scenario, began_s = on_roads(scenario, url), time.perf_counter()
    plan, days = morning_plan(scenario), []
    plan_s = time.perf_counter() - began_s
    for policy, price in _arms(options):
        began_s = time.perf_counter()
        report = evrp.simulate(scenario, policy=policy, wait_price=price, plan=plan)
        seconds = plan_s + time.perf_counter() - began_s
        faults = evrp.check(scenario, report) if url else faults_of(scenario, report)
        for fault in (*faults, *(f"{entry.id}: {entry.reason}" for entry in report.unserved)):
            print(f"Seed {seed}, {policy}: {fault}", file=sys.stderr)
        for route in (route for route in report.routes if not route.order_ids()):
            print(f"Seed {seed}, {policy}: {route.vehicle} went out for nothing", file=sys.stderr)
        figures = {name: value or 0.0 for name, value in measure(scenario, plan, report).items()}
        days.append(figures | _breaks(report) | {"faults": len(faults), "seconds": seconds})
    return days


def _arms(options: argparse.Namespace) -> list[tuple[str, float]]:
    return [("paper", 0.0), *(("adaptive", price) for price in options.wait_prices)]


def _breaks(report: DayReport) -> Figures:
    """How many breaks the routes with a long charge have, and how many of them overlap it."""
    breaks = overlapping = 0
    for route in report.routes:
        charges = [stop.on_plug for stop in route.stops if stop.kind == "charge"]
        if long := [span for span in charges if span[1] - span[0] >= LONG_CHARGE_MIN]:
            for stop in (stop for stop in route.stops if stop.break_at_min is not None):
                begin_min = stop.break_at_min or 0.0
                end_min = begin_min + (stop.break_min or 0.0)
                breaks += 1
                overlapping += any(plug < end_min and begin_min < unplug for plug, unplug in long)
    return {"breaks": breaks, "overlapping": overlapping}


def cells(days: Sequence[Figures], baseline: Sequence[Figures]) -> list[str]:
    def column(name: str, of: Sequence[Figures] = days) -> list[float]:
        return [day[name] for day in of]

    cost, wait = (f"{fmean(column(name)):.0f}" for name in ("cost", "mean_wait_min"))
    if days is not baseline:
        change, whole = (
            paired(column("cost"), column("cost", baseline)),
            fmean(column("cost", baseline)),
        )
        cost += f" ({change.mean / whole:+.1%} ± {100 * change.margin / whole:.1f})"
        wait += f" ({sum(column('mean_wait_min')) / sum(column('mean_wait_min', baseline)):.0%})"
    return [
        cost,
        wait,
        *(f"{fmean(column(name)):.0f}" for name in ("longest_wait_min", "stand_min")),
        f"{sum(column('reorders')) / sum(column('vans')):.1f}, {max(column('most_reorders')):.0f}",
        f"{fmean(column('balance')):.2f}, {max(column('balance')):.2f}",
        f"{sum(column('overlapping')):.0f} of {sum(column('breaks')):.0f}",
        *(f"{sum(column(name)):.0f}" for name in ("unserved", "faults")),
        f"{fmean(column('seconds')):.0f}",
    ]


def draw(
    path: Path, arms: Sequence[tuple[str, float]], results: Sequence[Sequence[Figures]]
) -> None:
    """Draw each arm's mean cost against its mean wait."""
    figure = new_figure("What a wait price buys on a firm's paid day", 6.5, 4)
    axes = figure.subplots()
    waits, costs = (
        [fmean(d[n] for d in days) for days in results] for n in ("mean_wait_min", "cost")
    )
    axes.plot(waits[1:], costs[1:], "o-", label="adaptive, at each wait price")
    axes.plot(waits[0], costs[0], "s", label="paper")
    for (_, price), wait, cost in list(zip(arms, waits, costs, strict=True))[1:]:
        axes.annotate(f"{price:g}", (wait, cost), xytext=(6, 4), textcoords="offset points")
    axes.set(xlabel="mean minutes from call to pickup", ylabel="mean cost of the day", xlim=0)
    axes.grid(alpha=0.3)
    axes.legend()
    save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 20), metavar=("FIRST", "LAST"))
    parser.add_argument("--wait-prices", type=float, nargs="*", default=[WAIT_PRICE])
    parser.add_argument("--batteries", action="store_true", help="curves, plugs, depot chargers")
    parser.add_argument("--drivers", action="store_true", help="shifts, breaks and volume")
    parser.add_argument("--range-km", type=float, help="a shorter range, so that vans charge")
    parser.add_argument("--even-days", action="store_true")
    parser.add_argument("--roads", action="store_true", help="It needs the extra `roads`.")
    parser.add_argument("--plot", type=Path, help="Draw cost against wait into this file.")
    parser.add_argument("--jobs", type=int, default=1, help="days at a time")
    options = parser.parse_args()
    seeds, spawn = (
        range(options.seeds[0], options.seeds[1] + 1),
        multiprocessing.get_context("spawn"),
    )
    extract = Path(os.environ["EVRP_DATA"], "roads", "liechtenstein-2020.osm.pbf")
    warm_up()
    with (
        serving(extract, tracks=True) if options.roads else nullcontext((None, None)) as (url, _),
        ProcessPoolExecutor(options.jobs, spawn, warm_up) as pool,
    ):
        results = list(zip(*pool.map(partial(drive, options, url), seeds), strict=True))
    print(f"{describe()}. Seeds {seeds[0]} to {seeds[-1]}. Days at a time: {options.jobs}.\n")
    print(f"| {_HEADINGS} |", "| --- " * (1 + _HEADINGS.count("|")) + "|", sep="\n")
    for (policy, price), days in zip(_arms(options), results, strict=True):
        print("|", " | ".join([f"`{policy}`", f"{price:g}", *cells(days, results[0])]), "|")
    if options.plot:
        draw(options.plot, _arms(options), results)


if __name__ == "__main__":
    main()
