"""Answers requests about days that have ended. The journal is read off the event loop."""

import asyncio
from collections.abc import Callable
from contextlib import closing
from datetime import date
from typing import TypeVar

from evrp_model.errors import InputError
from evrp_model.totals import Totals, added_up, day_totals
from evrp_program.console import Failure
from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.core.model.refusals import Refusal, RefusalKind, invalid_field, journal_lost
from evrpd.core.operations.order_dates import read_date
from evrpd.core.views.day_report import day_report
from evrpd.journal.history import ended_day, totals_by_day
from evrpd.journal.store import JournalLost, Reader
from evrpd.runtime.centre import Centre

Found = TypeVar("Found")


async def list_days(centre: Centre, request: wire.ListDaysRequest) -> wire.ListDaysResponse:
    """Return the totals of each ended day between two dates, and their sum. Raises Refusal."""
    first = (
        read_date(request.first_date, "the first date", "first_date")
        if request.first_date
        else date.min
    )
    last = (
        read_date(request.last_date, "the last date", "last_date")
        if request.last_date
        else date.max
    )
    if first > last:
        raise invalid_field("first_date", f"the first date, {first}, is after the last. Swap them.")
    state, days = centre.state, list[tuple[str, Totals]]()
    if centre.committer.journal:
        found = await read_journal(centre, lambda reader: totals_by_day(reader, first, last))
        days = [(day.date, totals) for day, totals in found]
    elif state.report and first <= state.day <= last:
        days = [(str(state.day), day_totals(state.scenario, state.report))]
    return wire.ListDaysResponse(
        days=[
            wire.PastDay(date=day, totals=wire.Totals(**totals._asdict())) for day, totals in days
        ],
        totals=wire.Totals(**added_up(totals for _, totals in days)._asdict()),
    )


async def get_day_report(
    centre: Centre, request: wire.GetDayReportRequest
) -> wire.GetDayReportResponse:
    """Return the report of the centre's own day, or of one in the journal. Raises Refusal."""
    state = centre.state
    wanted = read_date(request.date, "the date") if request.date else None
    if wanted in (None, state.day) and (state.report or request.so_far):
        own = state.report or day_report(state)
        scenario = state.scenario.off_roads().model_dump_json(exclude_none=True) if wanted else ""
        text = own.model_dump_json(exclude_defaults=True)
        return wire.GetDayReportResponse(json=text, scenario_json=scenario)

    def files(reader: Reader) -> wire.GetDayReportResponse | None:
        if (day := ended_day(reader, wanted)) is None:
            return None
        scenario = reader.scenario(day) if wanted else ""
        return wire.GetDayReportResponse(json=reader.report(day), scenario_json=scenario)

    is_past = wanted != state.day if wanted else not state.has_begun
    if is_past and centre.committer.journal and (found := await read_journal(centre, files)):
        return found
    if wanted in (None, state.day):
        raise Refusal(RefusalKind.DAY_NOT_ENDED, "the day has not ended yet.", day=state.day)
    text = f"the journal has no day {wanted}. It may be too long ago."
    raise Refusal(RefusalKind.UNKNOWN_DAY, text, day=wanted)


async def read_journal(centre: Centre, look: Callable[[Reader], Found]) -> Found:
    """Run `look` on the journal in a thread, once every change so far is on disk."""

    def read() -> Found:
        journal = centre.committer.journal
        reader = journal.reader(is_known_sound=True) if journal else None
        assert reader is not None  # The day has been saved.
        with closing(reader):
            return look(reader)

    try:
        await centre.committer.saved()
        return await asyncio.to_thread(read)
    except JournalLost:
        raise journal_lost() from None
    except (InputError, Failure) as error:
        raise Refusal(RefusalKind.JOURNAL_UNREADABLE, str(error)) from None
