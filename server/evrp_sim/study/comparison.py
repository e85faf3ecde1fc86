"""The report of `evrp study`: each arm's means, and how it differs from the baseline."""

import math
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from evrp_model.clock import format_clock
from evrp_program.console import printable
from evrp_sim.study.charts import draw_estimates
from evrp_sim.study.design import Arm, Design
from evrp_sim.study.estimates import Estimate, estimate, paired
from evrp_sim.study.folder import StudyFolder
from evrp_sim.study.measures import Results, column
from evrp_sim.study.pools import Machines
from evrp_sim.study.running import run_days
from evrp_sim.study.tables import escaped, table, write_csvs, write_report

Estimates = Mapping[Arm, Mapping[str, Estimate]]

_HEADINGS = {
    "full_cost": "Cost",
    "mean_wait_min": "Wait",
    "mean_delivery_min": "Delivery",
    "last_return_min": "Last return",
    "unserved": "Unserved",
    "route_changes": "Route changes",
}
_FOR_DRIVERS = {
    "vans": "Vans",
    "duty_min": "Duty",
    "longest_day_min": "Longest day",
    "balance": "Balance",
    "stand_min": "Standing",
    "longest_stand_min": "Longest stand",
    "most_reorders": "Reorderings",
    "longest_wait_min": "Longest wait",
}
_FILES = ("Layout", "Scenario")
_TIMES_OF_DAY = ("mean_delivery_min", "last_return_min")
_PLOTTED = {"full_cost": "cost of the day", "mean_wait_min": "minutes from call to pickup"}


def compare(design: Design, out: Path, machines: Machines) -> None:
    """Run the study, write its report, CSV files and plots to `out`, and print the report."""
    folder = StudyFolder(out, "evrp study", design)
    with machines.pool() as pool:
        _, results = run_days(design, folder, pool)
    write_csvs(out, design, results)
    means, differences = _means(results), _differences(design, results)
    blocks = ["# Study", _settings_section(design), *_means_section(means)]
    draw_estimates(out / "means.png", "Means", _PLOTTED, means)
    (out / "differences.png").unlink(missing_ok=True)
    if differences:
        blocks += _differences_section(design, means, differences)
        title = "Differences from the baseline"
        draw_estimates(out / "differences.png", title, _PLOTTED, differences, mark_zero=True)
    blocks += _drivers_section(results)
    path = write_report(out, blocks)
    print(*(block for block in blocks if not block.startswith("![")), sep="\n\n")
    print(f"Wrote {printable(str(path))}, with the CSV files and plots beside it.", file=sys.stderr)


def _means(results: Results) -> Estimates:
    return {
        arm: {name: estimate(column(days, name)) for name in _HEADINGS}
        for arm, days in results.items()
    }


def _differences(design: Design, results: Results) -> Estimates:
    return {
        arm: {name: paired(column(days, name), column(results[base], name)) for name in _HEADINGS}
        for arm, days in results.items()
        if (base := design.baseline(arm)) != arm
    }


def _settings_section(design: Design) -> str:
    recipe, seeds = design.recipe, design.seeds
    facts = {
        "Days": f"{len(seeds)}, with seeds {seeds[0]} to {seeds[-1]}",
        **{n: escaped(str(v)) if n in _FILES else v for n, v in recipe.facts().items()},
        "Price of a minute of wait": f"{design.wait_price:g}",
        "Trigger": design.trigger,
    }
    return "\n".join(f"- {name}: {value}" for name, value in facts.items() if value)


def _means_section(means: Estimates) -> Iterator[str]:
    def cell(name: str, mean: Estimate) -> str:
        if name not in _TIMES_OF_DAY or math.isnan(mean.mean):
            return mean.text()
        return format_clock(mean.mean) + (
            "" if math.isnan(mean.margin) else f" ± {mean.margin:.0f}"
        )

    yield "## Means"
    yield (
        "A day's mean, ± half its 95% confidence interval. Times are in minutes. "
        "Every day passed the checker. The cost includes a trip of its own for each order that "
        "found no van, so that serving less does not look cheaper."
    )
    yield _table({arm: [cell(*entry) for entry in row.items()] for arm, row in means.items()})
    yield "![Means](means.png)"


def _drivers_section(results: Results) -> Iterator[str]:
    yield "## Drivers and callers"
    yield (
        "Duty and standing are the minutes of all vans. Balance is the longest day over the "
        "shortest. Reorderings are the most that any one van had of its next three stops."
    )
    cells = {
        arm: [estimate(column(days, name)).text() for name in _FOR_DRIVERS]
        for arm, days in results.items()
    }
    yield _table(cells, _FOR_DRIVERS)


def _differences_section(design: Design, means: Estimates, differences: Estimates) -> Iterator[str]:
    def cell(arm: Arm, name: str) -> str:
        difference, base = differences[arm][name], means[design.baseline(arm)][name].mean
        text = difference.text(sign="+")
        if name in _PLOTTED and base > 0 and not math.isnan(difference.mean):
            text += f" ({difference.mean / base:+z.1%})"
        return f"**{text}**" if abs(difference.mean) > difference.margin else text

    policy = design.arms[0].policy
    values = "".join(f", {escaped(str(setting))}" for setting in design.arms[0].variant)
    yield "## Paired differences"
    yield (
        f"Each day less the same day under the baseline: {escaped(policy.name)} at "
        f"{policy.interval_min:g} minutes{values}. "
        "Bold marks a confidence interval that excludes zero."
    )
    yield _table({arm: [cell(arm, name) for name in _HEADINGS] for arm in differences})
    yield "![Paired differences](differences.png)"


def _table(cells: Mapping[Arm, list[str]], headings: Mapping[str, str] = _HEADINGS) -> str:
    def key(arm: Arm) -> list[str]:
        numbers = f"{arm.policy.interval_min:g}", f"{arm.calls_per_hour:g}"
        return [escaped(arm.policy.name), *numbers, *(escaped(s.value) for s in arm.variant)]

    swept = [escaped(setting.path) for setting in next(iter(cells)).variant]
    header = ["Policy", "Interval", "Calls an hour", *swept, *headings.values()]
    return table(header, ([*key(arm), *row] for arm, row in cells.items()))
