"""Decides which day a daemon opens with: the one that its journal has running, or a new one."""

import contextlib
from dataclasses import replace
from datetime import datetime, timedelta

import structlog

from evrp_model.elevation.attach import on_terrain
from evrp_model.errors import InputError
from evrp_model.examples.generate import town
from evrp_model.roads.attach import on_roads
from evrp_model.scenario import Scenario
from evrpd.core.handlers import day_rollover
from evrpd.core.handlers.day_phases import end_day, resume
from evrpd.core.handlers.day_settings import with_allowances
from evrpd.core.handlers.scenario_change import take_scenario
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.later_days import LaterDays, without_day_data
from evrpd.core.model.policy import Policy
from evrpd.core.model.refusals import Refusal
from evrpd.core.model.state import State
from evrpd.core.operations.order_dates import have_closed
from evrpd.core.operations.scenario_effects import change_later_days, with_stations_kept
from evrpd.core.operations.scenario_orders import (
    as_once_read,
    book_own_orders,
    digest,
    fresh_orders,
)
from evrpd.core.views.scenario_preview import describe_change
from evrpd.journal.days import commit_of, last_state
from evrpd.journal.store import Commit, Journal
from evrpd.runtime.day_files import one_minute_speed
from evrpd.runtime.options import DaemonOptions

STALE_MIN = 12 * 60  # So long after it was to be closed, a day is closed without hearing its vans.

log = structlog.get_logger()


def open_day(options: DaemonOptions, journal: Journal | None, now: datetime) -> tuple[State, bool]:
    """Return the day that the daemon starts with, and whether it is new. Raises InputError.

    An unfinished day in the journal is resumed. With --new-day, or long after its deadline, it is
    closed instead.
    """
    last = _last_day(journal, options.policy) if journal else None
    if last and last.is_on_wall_clock:
        _warn_of_unused_stations(last, options)
    if not (journal and last) or last.has_ended:
        return _following(last, options, now), True
    now_min = _clock_after_outage(last, now)
    if not (options.new_day or now_min > last.deadline_min + STALE_MIN):
        return _resumed(last, options, journal, now_min, now)
    if last.is_on_wall_clock:
        last.advance_to(now_min)
    if last.today < last.day:  # There is no day to close, and its bookings are for a later one.
        day_rollover.return_to_later_days(last, but=set(last.later_days.record.taken_digests))
        return _afresh(last, options, now), True
    open_orders = last.orders.open_count
    carries_over = last.is_on_wall_clock and not options.new_day
    closing = _close(last, carries_over=carries_over)
    state = _following(last, options, now)  # First, as a start that is refused closes nothing.
    journal.write(closing)
    log.warning(
        "unfinished day closed",
        date=str(last.day),
        open_orders=open_orders,
        carried_over=carries_over,
    )
    return state, True


def take_over_day(
    options: DaemonOptions, journal: Journal | None, now: datetime
) -> tuple[State, bool]:
    """Go on where the last leader left off. On the wall clock, its scenario wins over our own."""
    options = replace(options, new_day=False)
    if journal and not options.speed and (reader := journal.reader()):
        with contextlib.closing(reader):
            if reader.days():
                options = replace(options, scenario=None, morning_plan=None)
    return open_day(options, journal, now)


def next_day(state: State, options: DaemonOptions, now: datetime) -> State:
    """Open the day after this one. On a simulated clock, that is the same scenario again."""
    if (speed := state.settings.speed) is None:
        return day_rollover.day_after(state, options, now)
    noon = datetime.fromtimestamp(state.time.origin_s).astimezone() + timedelta(hours=36)
    return day_rollover.simulated_day(
        options.scenario or state.scenario, options, speed, state.later_days, noon
    )


def _last_day(journal: Journal, policy: Policy) -> State | None:
    if (reader := journal.reader()) is None:
        return None
    with contextlib.closing(reader):
        if not reader.days():
            return None
        state = last_state(reader, policy)
    for number in (number for kind, number in state.unsaved if kind == "alert"):
        log.warning("record set aside", text=state.alerts[int(number)].text)
    return state


def _warn_of_unused_stations(last: State, options: DaemonOptions) -> None:
    is_unchanged = not (options.new_day or options.speed or _new_scenario(last, options))
    if (
        is_unchanged
        and options.scenario
        and options.scenario.stations
        and not last.later_days.scenario.stations
    ):
        note = "They were removed since these files were first given. Use evrp day scenario."
        log.warning("the journal has no stations", note=note)


def _following(last: State | None, options: DaemonOptions, now: datetime) -> State:
    if last and last.is_on_wall_clock and not (options.speed or options.new_day):
        return _going_on(last, options, now)
    return _afresh(last, options, now)


def _afresh(last: State | None, options: DaemonOptions, now: datetime) -> State:
    """Open a day that does not go on from the last one.

    Of the past it takes only the orders and plans for later days, if they are on the same map, and
    on the wall clock the stations of the same depot, if the scenario names none.
    """
    is_real = last is not None and last.is_on_wall_clock
    scenario = options.scenario or (last.later_days.scenario if last and is_real else town())
    later_days = LaterDays(scenario)
    if last and is_real and not options.speed and last.later_days.scenario.depot == scenario.depot:
        later_days = LaterDays(with_stations_kept(scenario, last.later_days.scenario))
    if last and last.ground == scenario.ground:
        change_later_days(last.later_days, later_days.scenario)
        later_days.take_over(last.later_days)
    elif last and last.later_days.open_count:
        log.warning("orders of another depot dropped", orders=last.later_days.open_count)
    if options.speed or not (options.scenario or is_real):
        speed = options.speed or one_minute_speed(scenario)
        return day_rollover.simulated_day(scenario, options, speed, later_days, now)
    return _with_own_orders(later_days, scenario, options, now, None)


def _going_on(last: State, options: DaemonOptions, now: datetime) -> State:
    """Open the day after one on the wall clock, or in the place of one that has not begun."""
    if (scenario := _new_scenario(last, options)) is None:
        return day_rollover.day_after(last, options, now)
    _take_scenario_and_log(last, scenario)
    if not last.has_ended:
        day_rollover.return_to_later_days(last)
    return _with_own_orders(last.later_days, scenario, options, now, last)


def _with_own_orders(
    later_days: LaterDays,
    scenario: Scenario,
    options: DaemonOptions,
    now: datetime,
    before: State | None,
) -> State:
    """Book the scenario's own orders, and open the first working day."""
    day = day_rollover.first_open_date(later_days, options, now)
    booked = book_own_orders(later_days, scenario, day)
    is_all_new = sum(record.carried_from is None for _, record in booked) == len(scenario.orders)
    if not is_all_new:
        log.info("orders taken before", note="A scenario's own orders are loaded once.")
    state = day_rollover.working_day(
        later_days, options, now, before, scenario.events if is_all_new else ()
    )
    if (
        is_all_new
        and options.morning_plan
        and not (day in later_days.plans and later_days.plans[day].routes)
    ):
        later_days.set_plan(day, options.morning_plan)
    return state


def _new_scenario(state: State, options: DaemonOptions) -> Scenario | None:
    """Return the given scenario, or None if the daemon was last started with just that."""
    if (given := options.scenario) is None:
        return None
    forms = given, with_stations_kept(given, state.later_days.scenario)
    digests = (digest(form.off_roads()) for form in forms)
    return None if state.later_days.record.given_digest in digests else given


def _take_scenario_and_log(state: State, given: Scenario) -> None:
    """Make this the scenario of the days that have not begun, and log what that changes."""
    scenario = with_stations_kept(given, state.later_days.scenario)
    changes = describe_change(state, without_day_data(scenario))
    try:
        take_scenario(state, scenario)
    except Refusal as refusal:
        raise InputError(
            f"the scenario does not fit the journal: {refusal} Start evrpd as before, or name "
            "another folder with --state."
        ) from None
    for change in changes:
        log.info("scenario changed", change=change)


def _clock_after_outage(state: State, now: datetime) -> float:
    """Return what the day's clock reads now. It has run on while the daemon was away."""
    speed, started_s = state.settings.speed, state.clock_started_s
    if speed is None:
        return (now.timestamp() - state.time.origin_s) / 60
    passed_min = (now.timestamp() - started_s) * speed / 60 if started_s else 0.0
    return max(state.now_min, state.scenario.day.start + passed_min)


def _resumed(
    state: State, options: DaemonOptions, journal: Journal, now_min: float, now: datetime
) -> tuple[State, bool]:
    """Resume the journal's day. Raises InputError if the options contradict it."""
    stored, given = state.settings, options.scenario
    scenario = on_terrain(stored.scenario, options.elevation)
    scenario = on_roads(scenario, options.roads, may_be_away=True)
    plan = options.morning_plan if given and not state.is_on_wall_clock else None
    settings = replace(stored, scenario=scenario, morning_plan=plan)
    resume(state, with_allowances(settings, options.plan_seconds), now_min)
    clash = None
    if options.speed != stored.speed and (options.speed or given):
        clash = "it was started with " + (
            f"--speed {stored.speed:g}" if stored.speed else "no --speed"
        )
    elif given and not state.is_on_wall_clock:
        clash = _difference(given.first_day().off_roads(), stored.scenario)
    elif state.is_on_wall_clock and not state.has_begun:
        # The daemon may have died between taking a scenario and opening the day again.
        if _new_scenario(state, options) or _difference(
            without_day_data(state.scenario), state.later_days.scenario
        ):
            return _going_on(state, options, now), True
    elif new := _new_scenario(state, options):
        clash = None if have_closed(state) else _contradiction(state, new)
        if not clash:
            _take_for_later(state, new)
    if clash:
        raise InputError(
            f"{journal.name}: the day of {state.day} is still running there, and {clash}. "
            "Start evrpd as before, or with --state and no scenario, "
            "or close that day with --new-day."
        )
    if given:
        state.set_forecast(given.forecast)
    log.info("day resumed", date=str(state.day), at=state.format_time(now_min))
    return state, False


def _contradiction(state: State, given: Scenario) -> str | None:
    """Return how a scenario contradicts a day on the wall clock that still takes orders.

    What is already set for the next day is no contradiction.
    """
    own = {digest(order) for order in state.scenario.orders}
    for order in fresh_orders(state.later_days, given):
        forms = order, as_once_read(order)
        if order.date in (None, state.day) and own.isdisjoint(map(digest, forms)):
            return f"the scenario differs from it in order {order.id!r}"
    whole = without_day_data(with_stations_kept(given, state.later_days.scenario))
    if _difference(whole, state.later_days.scenario) is None:
        return None
    return _difference(
        without_day_data(with_stations_kept(given, state.scenario)),
        without_day_data(state.scenario),
    )


def _take_for_later(state: State, given: Scenario) -> None:
    _take_scenario_and_log(state, given)
    state.later_days.note_taken(map(digest, state.scenario.orders))
    book_own_orders(state.later_days, given, state.next_day)


def _difference(given: Scenario, stored: Scenario) -> str | None:
    """Return the first difference of two scenarios. A forecast is only advice, so it may change."""
    for name in Scenario.model_fields:
        ours, theirs = getattr(given, name), getattr(stored, name)
        if name in ("orders", "stations"):
            ours, theirs = ({entry.id: entry for entry in entries} for entries in (ours, theirs))
            if name == "orders":
                ours |= {n: theirs[n] for n in ours if as_once_read(ours[n]) == theirs.get(n)}
            if other := next((n for n in (*theirs, *ours) if ours.get(n) != theirs.get(n)), None):
                return f"the scenario differs from it in {name[:-1]} {other!r}"
        elif ours != theirs and name != "forecast":
            return f"the scenario differs from it in {name}"
    return None


def _close(state: State, *, carries_over: bool) -> Commit:
    state.alert(AlertKind.CLOSED_EARLY, "The day was closed before its end.")
    end_day(state, carries_over=carries_over)
    return commit_of(state)
