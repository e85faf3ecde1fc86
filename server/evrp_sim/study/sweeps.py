"""The values that a study sets in its scenarios, as `--set FIELD=A,B` gives them."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from evrp_model.errors import InputError
from evrp_model.io.files import parse_json
from evrp_model.scenario import Scenario
from evrp_model.validation import parse

WAIT_PRICE = "wait_price"  # It is the policy's, and no field of a scenario.
_PATH = re.compile(r"[a-z_]+(\[\d{1,5}\])?(\.[a-z_]+(\[\d{1,5}\])?)*")


class Setting(NamedTuple):
    """A field, by its path, and its value as JSON."""

    path: str
    value: str

    def __str__(self) -> str:
        return self.path + "=" + self.value.strip('"')


Variant = tuple[Setting, ...]


def sweeps_of(flags: Sequence[str]) -> list[list[Variant]]:
    """The choices of each flag. A flag that names several fields has a list for each choice."""
    sweeps, seen = [], set[str]()
    for flag in flags:
        names, equals, typed = flag.partition("=")
        paths = [name.strip() for name in names.split(",")]
        if not (equals and typed.strip() and all(map(_PATH.fullmatch, paths))):
            raise InputError(f"--set is {flag!r:.80}. Write it as in --set fleet.count=8,10,12.")
        for path in paths:
            if path == "forecast.per_hour":
                raise InputError(f"--set cannot set {path}. Give --calls-per-hour instead.")
            if path in seen:
                raise InputError(f"--set names {path} more than once. Give each field once.")
            seen.add(path)
        rows = [value if len(paths) > 1 else [value] for value in _values(typed)]
        if not all(isinstance(row, list) and len(row) == len(paths) for row in rows):
            raise InputError(
                f"--set {names:.80} names {len(paths)} fields. Give a list of so many values for "
                "each choice, as in fleet.battery_kwh,fleet.range_km=[45,90],[75,150]."
            )
        choices = [tuple(map(Setting, paths, map(json.dumps, row))) for row in rows]
        if len(set(choices)) < len(choices):
            raise InputError(f"--set {names:.80} has a value more than once. Give each once.")
        sweeps.append(choices)
    return sweeps


def variants_of(sweeps: Sequence[Sequence[Variant]]) -> Iterator[Variant]:
    return (sum(choices, ()) for choices in product(*sweeps))


def of_scenario(variant: Variant) -> Variant:
    return tuple(setting for setting in variant if setting.path != WAIT_PRICE)


def wait_price_in(variant: Variant, default: float) -> float:
    price = json.loads(dict(variant).get(WAIT_PRICE, "null"))
    if isinstance(price, bool) or not isinstance(price, int | float | None):
        raise InputError(f"--set {WAIT_PRICE} has {price!r:.60}. Give numbers.")
    return default if price is None else float(str(price))


def changed(scenario: Scenario, variant: Variant) -> Scenario:
    """The scenario with these values. A path through a list without an index sets every entry."""
    if not (settings := of_scenario(variant)):
        return scenario
    data = scenario.model_dump(mode="json", exclude_none=True)
    for path, value in settings:
        _set(data, re.findall(r"[a-z_]+|\d+", path), json.loads(value), path)
    other = parse(Scenario, data, f"--set {', '.join(map(str, settings)):.200}")
    travel = other.travel.with_maps(scenario.travel.roads, scenario.travel.elevation)
    return other.model_copy(update={"travel": travel})


def _set(data: Any, steps: Sequence[str], value: object, path: str) -> None:
    step, *rest = steps
    if isinstance(data, list) and not step.isdigit() and data:
        for entry in data:
            _set(entry, steps, value, path)
        return
    key = int(step) if step.isdigit() else step
    if not (
        isinstance(data, list) and key < len(data)
        if isinstance(key, int)
        else isinstance(data, dict)
    ):
        raise InputError(f"--set {path}: the scenario has nothing there to set. Correct the path.")
    if rest:
        _set(data.setdefault(key, {}) if isinstance(data, dict) else data[key], rest, value, path)
    else:
        data[key] = value


def _values(typed: str) -> list[Any]:
    """The values between the commas: JSON, or else plain words and times such as 16:00."""
    try:
        return list(parse_json(f"[{typed}]", "--set"))
    except InputError:
        words = [word.strip() for word in typed.split(",")]
        return [_values(word)[0] for word in words] if all(words) and words[1:] else words
