"""The summary of a driven day, which `evrp demo`, `simulate` and `report` print."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import Console
from rich.text import Text

from evrp_cli.tables import rich_table
from evrp_model.plan import (
    DayReport,
    DriverDay,
    Places,
    balance_of,
    driver_days,
    longest_wait_of,
    unserved_cost,
)
from evrp_model.scenario import Scenario
from evrp_model.totals import route_totals
from evrp_program.console import printable


def print_day_summary(
    scenario: Scenario, day: DayReport, broken: Sequence[str] | None, out: Path | None
) -> None:
    """Print a table of the day's trips, and then its figures.

    `broken` holds the rules that the day broke, or is None if the day was not checked. `out` is
    where its report was written.
    """
    clock = scenario.across(day.clock_change).day.clock
    console = Console(highlight=False)
    table = rich_table("Van", "Out", "Back", ">Deliveries", ">Pickups", ">Charges", ">km", ">Cost")
    served, places = len(day.marked_done), Places(scenario, day.added_orders)
    for route in day.routes:
        kinds = [stop.kind for stop in route.stops]
        served += kinds.count("delivery") + kinds.count("pickup")
        totals = route_totals(scenario.costs, places, route)
        table.add_row(
            Text(printable(route.vehicle)),
            clock(route.stops[0].leave_min),
            clock(route.stops[-1].arrive_min),
            *(str(kinds.count(kind)) for kind in ("delivery", "pickup", "charge")),
            f"{totals.km:.1f}",
            f"{totals.cost:.2f}",
        )
    orders = f"{served} served, {len(day.unserved)} unserved"
    if carried := sum(entry.carried_to is not None for entry in day.unserved):
        orders += f", {carried} of them carried over"
    if day.unserved and (missing_cost := unserved_cost(scenario, day)):
        orders += f". A trip to each that found no van would add {missing_cost:.2f}"
    longest_min = longest_wait_of(places.orders, day.routes)
    reorders = sum(van.reorders or 0 for van in day.changes)
    slowest_ms = max((update.solve_ms for update in day.updates), default=0.0)
    lines = [
        f"Cost     {day.cost:.2f} "
        f"(morning plan {day.morning_cost:.2f}, extra {day.extra_cost:.2f})",
        f"Orders   {orders}",
        *(f"         {entry.id}: {entry.reason}" for entry in day.unserved),
        *(
            f"         {entry.id}: marked as done for {entry.vehicle} at {clock(entry.at_min)}."
            for entry in day.marked_done
        ),
        f"Wait     {day.mean_wait_min:.0f} min from call to pickup, on average, "
        f"and at most {longest_min:.0f}",
        *_driver_lines(driver_days(places.orders, day.routes)),
        f"Updates  {len(day.updates)}, the slowest solved in {slowest_ms:.1f} ms",
        f"Changes  {sum(van.routes for van in day.changes)} to routes on the road, "
        f"{sum(van.turns for van in day.changes)} of them turning a van in mid-leg, "
        f"and {reorders} reordering its next stops",
        *(f"Alert    {alert}" for alert in day.alerts),
        *(f"Broken   {rule}" for rule in broken or ()),
    ]
    if broken == []:
        lines.append("Check    the day breaks no rule")
    if out:
        lines.append(f"Report   {out}")
    console.print(Text("The day's report", "bold"), "", table, "", sep="\n")
    for line in lines:
        console.print(Text(printable(line)), soft_wrap=True)


def _driver_lines(days: Sequence[DriverDay]) -> Iterator[str]:
    if (balance := balance_of(days)) is None:
        return
    lengths_min = [day.duty_min for day in days]
    yield (
        f"Duty     {_hours(sum(lengths_min))} in all. Days last from {_hours(min(lengths_min))} to "
        f"{_hours(max(lengths_min))}, the longest {balance:.1f} times the shortest"
    )
    yield (
        f"Standing {_hours(sum(day.stand_min for day in days))} in all, and at most "
        f"{max(day.longest_stand_min for day in days):.0f} min in one place"
    )
    if breaks := sum(day.breaks for day in days):
        yield f"Breaks   {breaks} on the road"


def _hours(minutes: float) -> str:
    return "{} h {:02} min".format(*divmod(round(minutes), 60))
