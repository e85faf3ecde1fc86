"""Writes whole days to the journal, and reads them back."""

import contextlib
import json
import time
from collections.abc import Iterator, Sequence
from datetime import date

from google.protobuf.message import DecodeError

from evrp_model.io.stored import from_stored_json
from evrp_model.plan import DayReport
from evrp_model.scenario import Scenario
from evrp_model.totals import day_totals
from evrp_proto.v1.dispatch_pb2 import DAY_PHASE_ENDED
from evrpd.core.model.policy import Policy
from evrpd.core.model.state import State
from evrpd.core.views.day_report import day_report
from evrpd.core.views.status import order_status
from evrpd.journal.order_files import NewsRow, Row
from evrpd.journal.records import changed_orders, restore, stored_settings, take_changes
from evrpd.journal.repairs import set_aside_far_off_records
from evrpd.journal.store import Commit, DayRow, NewDay, Reader
from evrpd.policies import policy_named


def commit_of(
    state: State, *, is_new: bool = False, keep_days: int | None = None, rows: Sequence[Row] = ()
) -> Commit:
    """Take all of the state's changes as one commit. With `keep_days`, it drops older days."""
    rows = [*sorted(_news_of(state), key=lambda news: news.date), *rows]
    report = state.report if ("day", "") in state.unsaved else None
    first = keep_days and date.fromordinal(max(1, state.today.toordinal() - keep_days))
    return Commit(
        take_changes(state),
        NewDay(str(state.day), state.scenario.model_dump_json(exclude_none=True))
        if is_new
        else None,
        report.model_dump_json(exclude_none=True) if report else None,
        json.dumps(day_totals(state.scenario, report)._asdict()) if report else None,
        str(first) if first else None,
        rows,
    )


def _news_of(state: State) -> Iterator[NewsRow]:
    for day, record in changed_orders(state):
        if code := record.tracking_code:
            status = order_status(state, record, day).SerializeToString()
            facts = record.order.id, record.shop, code, record.state
            yield NewsRow(str(day), *facts, int(time.time()), status)


def scenario_of(reader: Reader, day: DayRow) -> Scenario:
    text = reader.scenario(day)
    with decoding(reader):
        return from_stored_json(Scenario, text)


def last_state(reader: Reader, policy: Policy) -> State:
    """Restore the state of the journal's last day."""
    day = reader.days()[-1]
    scenario, records = scenario_of(reader, day), reader.records()
    with decoding(reader):
        state = restore(stored_settings(scenario, policy, records), records)
    if day.has_ended:
        state.enter(DAY_PHASE_ENDED)
    set_aside_far_off_records(state)
    return state


def report_of(reader: Reader, day: DayRow) -> DayReport:
    """Return a day's report. For a day that has not ended, it goes as far as the day has got."""
    if not day.has_ended:
        return day_report(last_state(reader, policy_named("paper")))
    text = reader.report(day)
    with decoding(reader):
        return from_stored_json(DayReport, text)


def require_loadable(reader: Reader) -> None:
    """Load every day, as the daemon and `evrp report` would. Raises InputError if one fails."""
    days = reader.days()
    for day in days:
        scenario_of(reader, day)
        report_of(reader, day)
    if days:
        last_state(reader, policy_named("paper"))


@contextlib.contextmanager
def decoding(reader: Reader) -> Iterator[None]:
    """Turn any error in decoding stored data into the InputError for a damaged journal."""
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, DecodeError) as error:
        raise reader.damaged(f"{type(error).__name__}: {error!s:.100}") from None
