"""The report of `evrp study paper`: the paper's tables beside ours, and which claims hold."""

import sys
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

from evrp_model.clock import format_clock
from evrp_model.examples.generate import CALLS_PER_HOUR
from evrp_model.plan import Plan, Route, cost_of, km_of
from evrp_model.scenario import Scenario
from evrp_program.console import printable
from evrp_sim.study import maps, published
from evrp_sim.study.charts import draw_intervals
from evrp_sim.study.conclusions import NOT_SHOWN, ByInterval, conclusions
from evrp_sim.study.design import design_of
from evrp_sim.study.estimates import Estimate, estimate, paired
from evrp_sim.study.folder import StudyFolder
from evrp_sim.study.measures import column
from evrp_sim.study.pools import Machines
from evrp_sim.study.recipe import Recipe
from evrp_sim.study.running import run_days
from evrp_sim.study.tables import escaped, table, write_csvs, write_report
from evrp_sim.study.tracing import DayTrace, TraceDay
from evrpd.policies import policy_named

STAND_IN = "The built-in town stands in for C101, so costs are not comparable with the paper's."


def reproduce(recipe: Recipe, seeds: range, out: Path, machines: Machines) -> None:
    """Run the paper's experiment, write its report and figures to `out`, and print the verdicts."""
    design = design_of(recipe, seeds, ["paper"], [str(i) for i in published.INTERVALS_MIN])
    folder = StudyFolder(out, "evrp study paper", design)
    scenario = recipe.scenario(seeds[0], CALLS_PER_HOUR)
    if recipe.file_name is None:
        print(f"{STAND_IN} Give --layout C101.txt for those.", file=sys.stderr)
    with machines.pool() as pool:
        mornings, results = run_days(design, folder, pool)
        morning, policy = (
            mornings[seeds[0], ()],
            policy_named("paper", published.TABLE_3_INTERVAL_MIN),
        )
        [(_, trace)] = pool.run({0: TraceDay("the day of Table 3", scenario, morning, policy)})
    write_csvs(out, design, results)
    days = {arm.policy.interval_min: runs for arm, runs in results.items()}
    verdicts = list(_conclusions(days))
    blocks = [
        *_introduction(recipe, seeds),
        *verdicts,
        *_table_2(scenario, morning, days),
        *_table_3(trace),
        *_table_4(out, days),
        *_figures(out, scenario, morning, trace),
    ]
    path = write_report(out, blocks)
    print(*verdicts, sep="\n\n")
    print(f"Wrote {printable(str(path))}, with the CSV files and plots beside it.", file=sys.stderr)


def _introduction(recipe: Recipe, seeds: range) -> Iterator[str]:
    yield "# The paper, repeated"
    yield (
        f"The published numbers are from {published.SOURCE}. They are from one day on Solomon's "
        "C101. Its bookings, stations and call times are not published, so the days here follow "
        "its recipe and are not that day."
    )
    yield f"Layout: {escaped(recipe.file_name)}." if recipe.file_name else f"**{STAND_IN}**"
    yield (
        f"Days: {len(seeds)}, with seeds {seeds[0]} to {seeds[-1]}. Tables 2 and 3 and the figures "
        "show the first. A mean comes with ± half its 95% confidence interval. Every day passed "
        "the checker."
    )


def _conclusions(days: ByInterval) -> Iterator[str]:
    yield "## Which conclusions hold"
    rows = ([entry.claim, f"**{entry.verdict}**", entry.evidence] for entry in conclusions(days))
    yield table(["The paper concludes", "Over these days", "Evidence"], rows)
    yield f'"{NOT_SHOWN.capitalize()}" means that these days cannot tell the effect from zero.'


def _table_2(scenario: Scenario, morning: Plan, days: ByInterval) -> Iterator[str]:
    def cells(route: Route) -> list[str]:
        stops = " ".join(
            _bold_if_charge(stop.id or "", stop.kind == "charge") for stop in route.stops
        )
        return [stops, f"{km_of(scenario, [route]):.1f}", f"{cost_of(scenario, [route]):.2f}"]

    theirs = [
        f"{cost:.2f} (charges)" if charges else f"{cost:.2f}" for cost, charges in published.ROUTES
    ]
    rows = [
        [str(number), *(cells(route) if route else [""] * 3), cost or ""]
        for number, (route, cost) in enumerate(zip_longest(morning.routes, theirs), start=1)
    ]
    rows.append(["All", "", "", f"{morning.cost:.2f}", f"{published.MORNING_COST:.2f}"])
    mean = estimate(column(days[published.TABLE_3_INTERVAL_MIN], "morning_cost"))
    yield "## Table 2: the morning plan"
    yield table(["Route", "Stops", "km", "Cost", "Published cost"], rows)
    yield (
        "Charging stops are in bold. A row's two routes are unrelated. The authors plan with a "
        f"genetic algorithm, and evrpd with its search. The mean over all days is {mean.text()}."
    )


def _table_3(trace: DayTrace) -> Iterator[str]:
    rows = []
    for at_min, routes in trace.after_update.items():
        for route in routes:
            stops = " ".join(_bold_if_charge(*stop) for stop in route.stops)
            update = format_clock(at_min) if route is routes[0] else ""
            rows.append([update, route.vehicle, stops])
    yield f"## Table 3: the routes after each update, at {published.TABLE_3_INTERVAL_MIN} minutes"
    yield table(["Update", "Van", "Remaining route"], rows)
    yield (
        "D is a delivery and P a pickup, and charging stops are in bold. Updates that placed no "
        "order are left out. In the paper's table no van is dispatched again."
    )


def _bold_if_charge(stop: str, is_charge: bool) -> str:
    return f"**{stop}**" if is_charge else stop


def _table_4(out: Path, days: ByInterval) -> Iterator[str]:
    def means(name: str) -> list[Estimate]:
        return [estimate(column(runs, name)) for runs in days.values()]

    costs = [column(runs, "cost") for runs in days.values()]
    extra, solve_ms = means("extra_cost"), means("mean_solve_ms")
    columns = {
        "Interval (min)": [f"{interval:g}" for interval in days],
        "Extra cost": [mean.text() for mean in extra],
        "Published extra cost": [f"{cost:.2f}" for cost in published.EXTRA_COST],
        "Whole day": [mean.text() for mean in means("cost")],
        "Published whole day": [f"{published.MORNING_COST + c:.2f}" for c in published.EXTRA_COST],
        "Against 10 min, paired": ["", *(paired(c, costs[0]).text(sign="+") for c in costs[1:])],
        "Wait (min)": [mean.text() for mean in means("mean_wait_min")],
        "ms per update": [mean.text(2) for mean in solve_ms],
        "Published ms": [f"{1000 * seconds:,.1f}" for seconds in published.SECONDS],
    }
    draw_intervals(out / "table-4.png", extra, solve_ms)
    yield "## Table 4: the interval between updates"
    yield table(list(columns), zip(*columns.values(), strict=True))
    yield (
        "Compare whole days: long morning routes pass near more callers, so a dear morning can "
        "make the extra cost low. The published times are those of the literal enumeration. "
        "evrpd's are of its own update, where that placed an order, and vary from run to run."
    )
    yield "![Table 4](table-4.png)"


def _figures(out: Path, scenario: Scenario, morning: Plan, trace: DayTrace) -> Iterator[str]:
    maps.draw_nodes(out / "figure-4.png", scenario)
    maps.draw_calls(out / "figure-5.png", scenario)
    yield "## Figures 4 to 6"
    yield "![Figure 4: all nodes](figure-4.png)"
    yield "![Figure 5: the pickups, hour by hour](figure-5.png)"
    routes = (*morning.routes, *trace.report.routes)
    charging = [route for route in routes if any(stop.kind == "charge" for stop in route.stops)]
    if not charging:
        yield "No van charges on this day, so Figure 6 has no charging stop."
    if routes:
        maps.draw_route(out / "figure-6.png", scenario, (charging or routes)[0])
        yield "![Figure 6: one route, with its stops numbered](figure-6.png)"
