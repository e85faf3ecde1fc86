"""`evrp report`: the report of one day, or the totals of many."""

import sys
from contextlib import redirect_stdout
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from evrp_cli.centre import centre_at
from evrp_cli.flags import JournalPlace, ReportOut
from evrp_cli.input_parsing import typed_date
from evrp_cli.tables import aligned
from evrp_model.errors import InputError
from evrp_program.flags import CaFile, TokenFile

if TYPE_CHECKING:
    from evrp_cli.report_sources import ReportSource
    from evrp_model.totals import Totals

_COLUMNS = {  # Each figure's heading, in two lines, and its format.
    "served": ("Orders", "served", ","),
    "failed": ("", "failed", ","),
    "cancelled": ("", "cancelled", ","),
    "unserved": ("", "unserved", ","),
    "carried_over": ("Carried", "over", ","),
    "km": ("", "km", ",.1f"),
    "charges": ("Charging", "stops", ","),
    "charged_km": ("", "km", ",.1f"),
    "dispatch_cost": ("Cost of", "dispatch", ",.2f"),
    "drive_cost": ("", "driving", ",.2f"),
    "charge_cost": ("", "charging", ",.2f"),
    "duty_cost": ("", "duty", ",.2f"),
    "cost": ("", "all", ",.2f"),
    "mean_wait_min": ("Wait", "min", ".0f"),
}


app = typer.Typer()


@app.command(epilog="Example: evrp report --from 2027-03-01 --to 2027-03-05")
def report(
    state: JournalPlace = None,
    day: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="The day to report: a date or, for a folder, a number from --list. Default: the "
            "last day that has begun.",
        ),
    ] = None,
    as_list: Annotated[
        bool,
        typer.Option("--list", help="List the journal's days, each as ended, running or ahead."),
    ] = False,
    out: ReportOut = None,
    scenario_out: Annotated[
        Path | None,
        typer.Option(
            metavar="SCENARIO.json",
            help="Write that day's scenario here, for evrp check and evrp export.",
        ),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Give the totals from this day on.")
    ] = None,
    last: Annotated[
        str | None,
        typer.Option("--to", metavar="DATE", help="Give the totals up to and including this day."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Give the totals as JSON.")] = False,
    server: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Ask this evrpd, in place of reading --state."),
    ] = None,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Give the report of one day, or the totals of many.

    It reads a journal, which needs no daemon and disturbs none, or it asks the
    daemon at --server. A date may have any form that a sheet may have, or be
    today or yesterday.

    By default it writes a day report, and its summary to standard error. A day
    that is still running is reported as far as it has got, so evrp check faults
    each van that is still out.

    With --from or --to, it prints a row for each day that has ended, and their
    totals. With --json these come as days, each with its date, and totals. They
    have these fields:

    - served, failed, cancelled and unserved count the orders. Each order of a day
      is one of these.
    - carried_over counts the failed and unserved orders that went on to the next
      working day, where they count again.
    - trips and km are what was driven.
    - charges and charged_km are the charging stops on the road, and the range
      that they added.
    - cost is the sum of dispatch_cost, drive_cost, charge_cost and duty_cost.
    - calls counts the served orders that were called in. wait_min and
      mean_wait_min are the sum and the mean of their waits. Without calls, the
      mean is null.
    """
    is_range = first is not None or last is not None
    is_one_day = day is not None or out is not None or scenario_out is not None
    if server is not None and state is not None:
        raise InputError("--server and --state both name a journal. Give one of them.")
    if is_range and (is_one_day or as_list):
        raise InputError("--from and --to give totals. Leave out --day, --list and the files.")
    from evrp_cli.report_sources import DaemonSource, JournalSource

    source: ReportSource = (
        JournalSource(state) if server is None else DaemonSource(centre_at(server, ca, token_file))
    )
    if is_range:
        _show_totals(source, first, last, as_json)
    elif as_list:
        print(*source.listing(), sep="\n")
    else:
        _show_day(source, day, out, scenario_out)


def _show_day(
    source: "ReportSource", typed: str | None, out: Path | None, scenario_out: Path | None
) -> None:
    from evrp_cli.day_summary import print_day_summary
    from evrp_model.check import check
    from evrp_model.io.files import require_writable, write_json

    require_writable(out)
    require_writable(scenario_out)
    day = source.day(_date_or_number(source, typed))
    write_json(out, day.report)
    if scenario_out is not None:
        write_json(scenario_out, day.scenario)
    with redirect_stdout(sys.stderr):
        print(day.title if day.has_ended else f"{day.title}, which has not ended")
        broken = check(day.scenario, day.report) if day.has_ended else None
        print_day_summary(day.scenario, day.report, broken, out)


def _date_or_number(source: "ReportSource", typed: str | None) -> date | int | None:
    """Read --day. Eight digits are a date, as in 20270301, and fewer are a day's number."""
    if typed is None:
        return None
    is_number = typed.strip().isdecimal() and len(typed.strip()) < 8
    return int(typed) if is_number else typed_date("--day", typed, source.today)


def _show_totals(
    source: "ReportSource", first: str | None, last: str | None, as_json: bool
) -> None:
    import json

    from evrp_model.totals import added_up

    since = None if first is None else typed_date("--from", first, source.today)
    until = None if last is None else typed_date("--to", last, source.today)
    if since and until and since > until:
        raise InputError(f"--from is {since}, which is after --to, {until}. Swap them.")
    days = source.totals(since, until)
    whole = added_up(totals for _, totals in days)
    if as_json:
        listed = [{"date": day, **_figures(totals)} for day, totals in days]
        print(json.dumps({"days": listed, "totals": _figures(whole)}, indent=2))
    elif days:
        print(*_table([*days, ("Total", whole)]), sep="\n")
    else:
        print("No day has ended in that time. evrp report --list shows the journal's days.")


def _figures(totals: "Totals") -> dict[str, Any]:
    return totals._asdict() | {"cost": totals.cost, "mean_wait_min": totals.mean_wait_min}


def _table(days: list[tuple[str, "Totals"]]) -> list[str]:
    above, below, formats = zip(*_COLUMNS.values(), strict=True)
    rows = [("", *above), ("Date", *below)]
    for day, totals in days:
        figures = zip(map(_figures(totals).get, _COLUMNS), formats, strict=True)
        rows.append((day, *("-" if n is None else format(n, form) for n, form in figures)))
    return aligned(rows, range(1, len(_COLUMNS) + 1))
