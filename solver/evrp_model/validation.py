"""Turns data into a model, or into one sentence that names the source, the field and the cure."""

import difflib
import json
import typing
from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from evrp_model.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
Location = Sequence[int | str]

_WANTED = {
    "finite_number": "a finite number",
    "float_type": "a number",
    "float_parsing": "a number, with a point for decimals and no unit",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "tuple_type": "a list in [ ]",
    "too_short": "a list with at least one entry",
    "model_type": "an object in { }",
}


def parse(model: type[Model], data: object, source: str) -> Model:
    """The model for `data`, or an InputError about its first fault.

    `source` starts the error's sentence. It says where the data came from, such as a file's name.
    """
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt field also shows up as a missing one; the spelling is the cause.
    first = min(errors, key=lambda error: error["type"] != "extra_forbidden")
    raise InputError(f"{source}: {_explain(model, data, first)}.", field=_path(first["loc"]))


def _explain(model: type[BaseModel], data: object, error: ErrorDetails) -> str:
    """One of pydantic's errors in our words: the field, its value and the cure."""
    kind, location, context = error["type"], error["loc"], error.get("ctx", {})
    field, value = _field_label(location, data), _shown(error["input"])
    if kind == "value_error":
        is_plain = location and not isinstance(error["input"], dict | list | tuple)
        subject = f"{field}, {value}," if is_plain else field if location else ""
        return f"{subject} {context['error']}".strip()
    if kind == "missing":
        return f"{field} is missing. Add it"
    if kind == "extra_forbidden":
        name, known = str(location[-1]), _fields_at(model, location[:-1])
        if close := difflib.get_close_matches(name.lower().strip()[:100], known, n=1):
            meant = " or ".join([k for k in known if k.rpartition("_")[0] == name] or close)
            return f"{field} is not a known field. Did you mean {meant}? Rename or remove it"
        return f"{field} is not a known field. Remove it, or use one of {', '.join(known)}"
    if kind == "greater_than_equal":
        return f"{field} is {value}. Give a number of at least {context['ge']:,g}"
    if kind == "less_than_equal":
        return f"{field} is {value}. Give a number of at most {context['le']:,.0f}"
    if kind == "literal_error":
        return f"{field} is {value}. Write {context['expected']}"
    if kind in _WANTED:
        return f"{field} is {value}. Give {_WANTED[kind]}"
    return f"{field} is {value}. {error['msg']}"


def _path(location: Location) -> str:
    """A path like `orders[3].weight_kg`."""
    steps = (f"[{s}]" if isinstance(s, int) else "." + _shown(s).strip('"') for s in location)
    return "".join(steps).removeprefix(".")


def _field_label(location: Location, data: Any) -> str:
    """The path as far as `data` has it, and its entry's id, like `orders[3].weight_kg (id "A")`."""
    owner = ""
    for depth, step in enumerate(location, start=1):
        try:
            data = data[step]
        except (LookupError, TypeError):
            return _path(location[:depth]) + owner or "the content"
        if isinstance(step, int) and isinstance(data, dict) and location[-1] != "id":
            owner = f" (id {_shown(data['id'])})" if "id" in data else owner
    return _path(location) + owner or "the content"


def _shown(value: object) -> str:
    """A user's value, short and safe enough for a message."""
    if isinstance(value, dict | list | tuple):
        return "an object" if isinstance(value, dict) else "a list"
    if isinstance(value, str):
        value = value[:100]
    text = json.dumps(value, ensure_ascii=not str(value).isprintable(), default=str)
    return text if len(text) <= 60 else text[:57] + "..."


def _fields_at(model: type[BaseModel], location: Location) -> list[str]:
    """The names of the fields of the model that is nested at `location`."""
    for step in location:
        if isinstance(step, str):
            inner: Any = _fields_of(model)[step].annotation
            while typing.get_args(inner):
                inner = typing.get_args(inner)[0]
            model = inner
    return list(_fields_of(model))


def _fields_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """The model's fields, by the names that a file gives them."""
    return {field.alias or name: field for name, field in model.model_fields.items()}
