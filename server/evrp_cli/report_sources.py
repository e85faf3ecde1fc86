"""Where `evrp report` finds days: in a journal, or with a running daemon."""

from contextlib import closing
from datetime import date, datetime
from typing import NamedTuple, Protocol
from zoneinfo import ZoneInfo

import grpc

from evrp_cli.centre import today_at
from evrp_client.connection import BULK_TIMEOUT_S, dispatch_service, fleet_state
from evrp_model.clock import parse_date
from evrp_model.errors import InputError
from evrp_model.io.stored import from_stored_json
from evrp_model.plan import DayReport
from evrp_model.scenario import Scenario
from evrp_model.totals import Totals
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.journal.days import last_state, report_of, scenario_of
from evrpd.journal.history import totals_by_day
from evrpd.journal.places import place_named, reader_at
from evrpd.journal.store import DayRow, Reader
from evrpd.policies import policy_named


class StoredDay(NamedTuple):
    """One day of a journal, with its report as far as the day has got."""

    title: str
    has_ended: bool
    scenario: Scenario
    report: DayReport


class ReportSource(Protocol):
    """A place that keeps the centre's days."""

    def today(self) -> date:
        """Return today's date in the centre's time zone."""

    def listing(self) -> list[str]:
        """Return a line for each day, which says whether it has ended, is running or is ahead."""

    def day(self, wanted: date | int | None) -> StoredDay:
        """Find a day by its date or its number. None means the last day that has begun."""

    def totals(self, first: date | None, last: date | None) -> list[tuple[str, Totals]]:
        """Return the date and the totals of each day in this range that has ended."""


class JournalSource:
    """Reads days from a journal, whether or not its daemon runs."""

    def __init__(self, state: str | None) -> None:
        self._place = place_named(state)

    def today(self) -> date:
        with closing(reader_at(self._place)) as reader:
            zone = scenario_of(reader, _days_in(reader)[-1]).day.timezone
        return datetime.now(ZoneInfo(zone) if zone else None).date()

    def listing(self) -> list[str]:
        with closing(reader_at(self._place)) as reader:
            return [f"{d.number:>4}  {d.date}  {_day_state(reader, d)}" for d in _days_in(reader)]

    def day(self, wanted: date | int | None) -> StoredDay:
        with closing(reader_at(self._place)) as reader:
            day = _find(reader, wanted)
            title = f"Day {day.number}, {day.date}"
            return StoredDay(title, day.has_ended, scenario_of(reader, day), report_of(reader, day))

    def totals(self, first: date | None, last: date | None) -> list[tuple[str, Totals]]:
        with closing(reader_at(self._place)) as reader:
            return [(day.date, totals) for day, totals in totals_by_day(reader, first, last)]


def _days_in(reader: Reader) -> list[DayRow]:
    if not (days := reader.days()):
        raise InputError(f"{reader.name}: holds no day yet.")
    return days


def _day_state(reader: Reader, day: DayRow) -> str:
    if day.has_ended:
        return "ended"
    state = last_state(reader, policy_named("paper"))
    return "ahead" if state.is_on_wall_clock and not state.has_begun else "running"


def _find(reader: Reader, wanted: date | int | None) -> DayRow:
    days = _days_in(reader)
    if wanted is None:
        return days[-2] if days[1:] and _day_state(reader, days[-1]) == "ahead" else days[-1]
    for day in reversed(days):
        if str(wanted) in (day.date, str(day.number)):
            return day
    raise InputError(
        f"--day is {wanted}, but the journal has no such day. Give a date like "
        f"{days[-1].date}, or a number from evrp report --list."
    )


class DaemonSource:
    """Asks a running daemon for days. It knows them by date only, not by number."""

    def __init__(self, centre: Endpoint) -> None:
        self._centre = centre

    def today(self) -> date:
        return today_at(self._centre)

    def listing(self) -> list[str]:
        state, ended = fleet_state(self._centre), [day for day, _ in self.totals(None, None)]
        is_ahead = state.clock.now.seconds < state.start.seconds
        own = f"{state.date}  {'ahead' if is_ahead else 'running'}"
        lines = [f"{day}  ended" for day in ended]
        return lines if state.date in ended else [*lines, own]

    def day(self, wanted: date | int | None) -> StoredDay:
        if isinstance(wanted, int):
            raise InputError(f"--day is {wanted}, but --server knows no numbers. Give a date.")
        day = wanted or self._last_begun()
        has_ended = bool(self.totals(day, day))
        with dispatch_service(self._centre, BULK_TIMEOUT_S) as centre:
            request = wire.GetDayReportRequest(date=str(day), so_far=True)
            files = centre.GetDayReport(request, timeout=BULK_TIMEOUT_S)
        scenario = from_stored_json(Scenario, files.scenario_json)
        return StoredDay(f"Day {day}", has_ended, scenario, from_stored_json(DayReport, files.json))

    def totals(self, first: date | None, last: date | None) -> list[tuple[str, Totals]]:
        request = wire.ListDaysRequest(first_date=str(first or ""), last_date=str(last or ""))
        with dispatch_service(self._centre, BULK_TIMEOUT_S) as centre:
            days = centre.ListDays(request, timeout=BULK_TIMEOUT_S).days
        return [(d.date, Totals(*(getattr(d.totals, n) for n in Totals._fields))) for d in days]

    def _last_begun(self) -> date:
        """Find the date of the last day that has begun.

        Asked for a report without a date, the centre gives the last day's, but refuses while a
        day is running. Then that day is the answer.
        """
        with dispatch_service(self._centre, BULK_TIMEOUT_S) as centre:
            try:
                text = centre.GetDayReport(wire.GetDayReportRequest(), timeout=BULK_TIMEOUT_S).json
            except grpc.RpcError as error:
                if error.code() != grpc.StatusCode.FAILED_PRECONDITION:
                    raise
            else:
                if day := from_stored_json(DayReport, text).date:
                    return day
        return parse_date(fleet_state(self._centre).date)
