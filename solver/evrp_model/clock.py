"""Dates, and clock times, held as minutes since the midnight that starts the day."""

import re
from collections.abc import Callable
from datetime import date, timedelta

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(r"([0-3]?\d|4[0-7]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)


def parse_clock(text: str) -> float:
    """Read HH:MM or HH:MM:SS. Hours from 24 to 47 lie after the next midnight."""
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        raise ValueError('is no clock time. Write "HH:MM", "HH:MM:SS" or minutes since midnight')
    return int(match[1]) * 60 + int(match[2]) + float(match[3] or 0) / 60


def parse_date(text: str) -> date:
    try:
        if re.fullmatch(r"2\d{3}-\d\d-\d\d", text.strip(), re.ASCII):
            return date.fromisoformat(text.strip())
    except ValueError:
        pass
    raise ValueError("is no date. Write it as in 2027-03-01")


def day_named(word: str, today: Callable[[], date]) -> date | None:
    """The date that "yesterday", "today" or "tomorrow" means. Only these words call `today`."""
    days = {"yesterday": -1, "today": 0, "tomorrow": 1}.get(word.strip().lower())
    return None if days is None else today() + timedelta(days=days)


def format_date(day: date) -> str:
    return f"{WEEKDAYS[day.weekday()].capitalize()} {day}"


def format_clock(minutes: float) -> str:
    """HH:MM, to the nearest minute. A time before the day's midnight gets a minus."""
    hours, rest = divmod(abs(round(minutes)), 60)
    return f"{'-' * (round(minutes) < 0)}{hours:02d}:{rest:02d}"


def exact_clock(minutes: float) -> str | float:
    """The time as a clock shows it if that loses nothing, otherwise the number itself."""
    whole_minutes, seconds = divmod(round(minutes * 60), 60)
    text = format_clock(whole_minutes) + (f":{seconds:02d}" if seconds else "")
    return text if whole_minutes < 24 * 60 and parse_clock(text) == minutes else minutes
