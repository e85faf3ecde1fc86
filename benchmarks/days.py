"""Compares the adaptive policy with the paper's policy and with hindsight, over seeded days.

Run as `python -m benchmarks.days`.
"""

import argparse
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import evrp
from benchmarks.machine import describe
from evrp_model.clock import format_clock
from evrp_sim.day import morning_plan
from evrp_sim.study.design import study_policy
from evrp_sim.study.estimates import estimate, paired
from evrp_sim.study.jobs import day_under
from evrp_sim.study.measures import Measures, column, measure
from evrp_sim.study.recipe import recipe_of
from evrp_solver import warm_up
from evrpd.core.model.policy import Policy

ADAPTIVE = study_policy("adaptive")
POLICIES = {
    "`paper`": study_policy("paper"),
    "`adaptive`": ADAPTIVE,
    "hindsight": study_policy("hindsight"),
    "hindsight, cost alone": study_policy("hindsight", wait_price=0),
    "without turns": replace(ADAPTIVE, may_turn=False),
    **{
        f"without {name}": replace(ADAPTIVE, without=frozenset({name}))
        for name in ("parking", "reordering", "lookahead")
    },
}


@dataclass(frozen=True, slots=True)
class Condition:
    """A kind of day, and the policies that are compared on it."""

    title: str
    layout: str = "C101"
    calls_per_hour: float = 5
    latest: str | None = None
    forecast: str = "right"
    per_duty_min: float = 0.0
    hold_deliveries: bool = False
    other_policies: tuple[str, ...] = ("hindsight",)  # Besides `paper` and `adaptive`.


_ABLATIONS = ("without turns", "without parking", "without reordering", "without lookahead")
CONDITIONS = (
    Condition("C101", other_policies=(*_ABLATIONS, "hindsight", "hindsight, cost alone")),
    Condition("Due by 15:00", latest="15:00", other_policies=()),
    Condition("Held until 15:00", latest="15:00", hold_deliveries=True),
    Condition("R101", "R101"),
    Condition("RC101", "RC101"),
    Condition("2 calls an hour", calls_per_hour=2),
    Condition("10 calls an hour", calls_per_hour=10),
    Condition("No forecast", forecast="none", other_policies=()),
    Condition("Wrong forecast", forecast="wrong", other_policies=()),
    Condition("Duty at 0.5", per_duty_min=0.5),
)


def drive(condition: Condition, policy: Policy, seed: int) -> Measures:
    """Simulate one day and measure it. Its `seconds` include the morning plan."""
    layout = Path(os.environ["EVRP_DATA"], "benchmarks", "solomon", f"{condition.layout}.txt")
    recipe = recipe_of(layout, condition.latest, condition.forecast, condition.per_duty_min)
    scenario = recipe.scenario(seed, condition.calls_per_hour)
    if condition.hold_deliveries:
        scenario = evrp.build(scenario, dispatch={"hold_deliveries": True})
    began = time.perf_counter()
    morning = morning_plan(scenario)
    report = day_under(policy, scenario, morning)
    seconds = time.perf_counter() - began
    if report.unserved:
        reason = report.unserved[0].reason
        raise RuntimeError(f"{condition.title}, seed {seed}, {policy.name}: {reason}")
    return {**measure(scenario, morning, report), "seconds": seconds}


def cells(runs: list[Measures], baseline: list[Measures]) -> list[str]:
    """The figures of one table row. Cost and wait also show their change from the baseline."""

    def mean(name: str, of: list[Measures] = runs) -> float:
        return estimate(column(of, name)).mean

    def compared(name: str) -> str:
        if runs is baseline:
            return f"{mean(name):.0f}"
        change, whole = paired(column(runs, name), column(baseline, name)), mean(name, baseline)
        return f"{mean(name):.0f} ({change.mean / whole:+.1%} ± {100 * change.margin / whole:.1f})"

    def highest(name: str) -> float:
        return max(value or 0.0 for value in column(runs, name))

    return [
        *map(compared, ("cost", "mean_wait_min")),
        *(format_clock(mean(name)) for name in ("mean_delivery_min", "last_return_min")),
        f"{mean('turns'):.1f}",
        f"{highest('seconds'):.1f} s",
        f"{highest('max_solve_ms') / 1000:.2f} s" if highest("max_solve_ms") else "",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 20), metavar=("FIRST", "LAST"))
    parser.add_argument("--policies", nargs="*", choices=POLICIES, help="besides the first two")
    parser.add_argument("--only", nargs="+", choices=[condition.title for condition in CONDITIONS])
    parser.add_argument("--jobs", type=int, default=1, help="days at a time")
    options = parser.parse_args()
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    warm_up()
    print(f"{describe()}. Seeds {seeds[0]} to {seeds[-1]}. Days at a time: {options.jobs}.\n")
    figures = "Cost | Wait | Delivery | Last return | Turns | Slowest day | Slowest update"
    print(f"| Days | Policy | {figures} |", "| --- " * 9 + "|", sep="\n")
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"), warm_up) as pool:
        for condition in CONDITIONS:
            if options.only and condition.title not in options.only:
                continue
            baseline: list[Measures] = []
            others = condition.other_policies if options.policies is None else options.policies
            for name in ("`paper`", "`adaptive`", *others):
                runs = list(pool.map(partial(drive, condition, POLICIES[name]), seeds))
                title = "" if baseline else condition.title
                baseline = baseline or runs
                print("| " + " | ".join((title, name, *cells(runs, baseline))) + " |", flush=True)


if __name__ == "__main__":
    main()
