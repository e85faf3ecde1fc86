"""The kinds of value that scenarios are made of, each with its rule."""

import datetime
import unicodedata
from numbers import Integral
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    FailFast,
    Field,
    PlainSerializer,
)

from evrp_model.clock import WEEKDAYS, exact_clock, parse_clock, parse_date
from evrp_model.limits import (
    MAX_ID_CHARACTERS,
    MAX_MAGNITUDE,
    MAX_PRIORITY,
    MAX_SKILLS,
    MAX_TEXT_CHARACTERS,
)


class FrozenModel(BaseModel):
    """A frozen record that refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("is no number. Write a number")
    return value


def _clock_or_number(value: Any) -> Any:
    if not isinstance(value, str):
        return _no_truth_value(value)
    return parse_clock(value)


def _date(value: Any) -> Any:
    return value if isinstance(value, datetime.date) else parse_date(str(value))


def _weekday(value: Any) -> Any:
    typed = str(value).strip().lower()
    for name in WEEKDAYS:
        if typed in (name, name[:3]):
            return name[:3]
    raise ValueError('is no day of the week. Write one like "mon"')


def _plain_integer(value: Any) -> Any:
    """Pydantic takes an int for an id, but not one of NumPy's."""
    return int(value) if not isinstance(value, str | int) and isinstance(value, Integral) else value


def usable_id(text: str) -> str:
    if len(text) > MAX_ID_CHARACTERS:
        raise ValueError(
            f"has {len(text):,} characters, and the limit is {MAX_ID_CHARACTERS}. Shorten it"
        )
    if not text.strip():
        raise ValueError("is blank. Give it a name")
    if not text.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise ValueError("holds a line break or another control character. Remove it")
    return text


def usable_text(text: str) -> str:
    if len(text) > MAX_TEXT_CHARACTERS:
        raise ValueError(
            f"has {len(text):,} characters, and the limit is {MAX_TEXT_CHARACTERS:,}. Shorten it"
        )
    if any(unicodedata.category(c) == "Cs" for c in text):
        raise ValueError("holds half of a character. Remove it")
    return text


def _few_skills(words: Any) -> Any:
    if isinstance(words, list | tuple) and len(words) > MAX_SKILLS:
        raise ValueError(f"has {len(words):,} entries, and the limit is {MAX_SKILLS}. Remove some")
    return words


def skill(word: str) -> str:
    """The word as it is compared, so that "Fridge " and "fridge" are one skill."""
    return " ".join(unicodedata.normalize("NFC", word).lower().split())


_NUMBER = BeforeValidator(_no_truth_value)
_Entry = TypeVar("_Entry")

# A list that may be long. Only its first bad entry is reported, so the rest are not looked at.
Many = Annotated[tuple[_Entry, ...], FailFast()]
Id = Annotated[str, BeforeValidator(_plain_integer), AfterValidator(usable_id)]
Skills = Annotated[tuple[Annotated[Id, AfterValidator(skill)], ...], BeforeValidator(_few_skills)]
Text = Annotated[str, AfterValidator(usable_text)]
Coordinate = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE), _NUMBER]
Amount = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE), _NUMBER]
Positive = Annotated[float, Field(ge=1e-3, le=MAX_MAGNITUDE), _NUMBER]
Count = Annotated[int, Field(ge=1), _NUMBER]
Priority = Annotated[int, Field(ge=0, le=MAX_PRIORITY), _NUMBER]
Date = Annotated[datetime.date, BeforeValidator(_date)]
Weekday = Annotated[str, BeforeValidator(_weekday)]
Clock = Annotated[
    float,
    Field(ge=0, le=MAX_MAGNITUDE),
    BeforeValidator(_clock_or_number),
    PlainSerializer(exact_clock, when_used="json"),
]
