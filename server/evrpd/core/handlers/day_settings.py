"""Works out a day's date and clock, and the time that it allows for solves and messages."""

import math
import uuid
from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from evrp_model.horizon import closing_min
from evrp_model.plan import Plan
from evrp_model.roads.patience import DAY_PLAN
from evrp_model.scenario import ClockChange, Scenario
from evrp_proto.values import Timebase
from evrpd.core.model.policy import Policy
from evrpd.core.model.settings import LONG_SILENCE_MIN, Settings

SOLVE_S, TRANSIT_S = 5, 2  # The least that an update is allowed, on the fleet's clock.
LONGEST_MIN = 60 * 24 * 60  # Within this time, clocks change once at most.
DRIVE_HOME_MIN = 8 * 60  # How long vans work on after orders close, as in the built-in town.


@dataclass(frozen=True, slots=True, kw_only=True)
class DayOptions:
    """What the operator has chosen for each day that is opened."""

    policy: Policy
    plan_seconds: float
    morning_plan: Plan | None = None
    roads: str | None = None  # A given scenario is on them already.
    elevation: tuple[str, ...] = ()  # the paths of the tiles, likewise


def last_min(scenario: Scenario) -> float:
    """Estimate when the day will be over."""
    day = scenario.day
    times = [t for o in scenario.orders for t in (o.release, o.earliest) if t is not None]
    end_min = max([closing_min(scenario.day), *times]) + DRIVE_HOME_MIN
    return end_min if day.end is None else min(end_min, day.end)


def settle_day(
    scenario: Scenario,
    policy: Policy,
    speed: float | None,
    morning_plan: Plan | None,
    plan_seconds: float,
    now: datetime,
    last_closed: date | None = None,
) -> tuple[Settings, float]:
    """Work out a day's settings, and what its clock reads at the real time `now`.

    A simulated clock stands at the day's start. On the wall clock, the day is the first working day
    from today on whose orders have not closed.
    """
    zone = ZoneInfo(scenario.day.timezone) if scenario.day.timezone else None
    start_min = scenario.day.start
    day = now.astimezone(zone).date()
    if last_closed:
        day = max(day, last_closed + timedelta(days=1))
    while True:
        day = day if speed else scenario.day.first_working(day)
        # Counted back from the day's start, so that a clock change in the night does not move it.
        start = datetime.combine(day, time(), zone) + timedelta(minutes=start_min)
        midnight_s = round(start.astimezone(UTC).timestamp() - 60 * start_min)
        now_min = start_min if speed else (now.timestamp() - midnight_s) / 60
        span = min(now_min, start_min), start_min, last_min(scenario) + DRIVE_HOME_MIN
        today = scenario if speed else scenario.across(_clock_change(zone, midnight_s, *span))
        if speed or now_min < closing_min(today.day):
            break
        day += timedelta(days=1)
    settings = Settings(today, policy, uuid.uuid4().hex, Timebase(midnight_s), speed, morning_plan)
    return with_allowances(settings, plan_seconds), now_min


def with_allowances(settings: Settings, plan_seconds: float) -> Settings:
    """Return the settings with the times allowed for solves and messages, at the clock's speed."""

    def allowance_min(real_s: float, fleet_s: float) -> float:
        return max(real_s * (settings.speed or 1.0), fleet_s) / 60

    roads_s = DAY_PLAN.least_s if settings.scenario.travel.roads else 0
    is_slow = settings.policy.name == "adaptive"
    return replace(
        settings,
        morning_solve_min=0.0 if settings.speed else (plan_seconds + roads_s + 5) / 60,
        solve_min=allowance_min(real_s=0.6 if is_slow else 0.1, fleet_s=SOLVE_S),
        transit_min=allowance_min(real_s=0.05, fleet_s=TRANSIT_S),
        long_silence_min=allowance_min(real_s=15, fleet_s=60 * LONG_SILENCE_MIN),
    )


def _clock_change(
    zone: ZoneInfo | None, midnight_s: int, first_min: float, start_min: float, end_min: float
) -> ClockChange | None:
    """Find the change of local clocks between two times, if there is one."""

    def offset_min(at_min: float) -> float:
        local = datetime.fromtimestamp(midnight_s + 60 * at_min, UTC).astimezone(zone)
        return (local.utcoffset() or timedelta()) / timedelta(minutes=1)

    minutes = range(math.floor(first_min), math.ceil(min(end_min, start_min + LONGEST_MIN)) + 1)
    before, after, own = offset_min(minutes[0]), offset_min(minutes[-1]), offset_min(start_min)
    if before == after:
        return None
    at_min = minutes[bisect_left(minutes, True, key=lambda at_min: offset_min(at_min) != before)]
    return ClockChange(at_min=at_min, shift_before_min=before - own, shift_after_min=after - own)
