"""Reads back what evrpd itself has written, without applying any rule for input.

Input is checked once, on its way in. If the journal's loader checked it again, a value that the
daemon had worked out itself, or a rule that a later release has added, could lock a firm out of
its own records. So this only gives each field its type.
"""

import datetime
import json
from collections.abc import Callable
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel

from evrp_model.clock import parse_clock
from evrp_model.geo.places import Point, projection_at_depot
from evrp_model.geo.projection import Projection
from evrp_model.scenario import Scenario

Model = TypeVar("Model", bound=BaseModel)
Convert = Callable[[Any, Projection | None], Any]


def from_stored_json(model: type[Model], text: str) -> Model:
    return from_stored(model, json.loads(text))


def from_stored(
    model: type[Model], fields: dict[str, Any], ground: Projection | None = None
) -> Model:
    """The value that was dumped as these fields.

    A place with lat and lon gets its x and y on the `ground`, which for a scenario is that of its
    own depot. Without a ground they are 0, as in a day report that is read from a file.
    """
    if model is Scenario:
        ground = projection_at_depot(fields["depot"])
    converters = _converters(model)
    values: dict[str, Any] = {
        name: None if value is None else converters[name](value, ground)
        for name, value in fields.items()
        if name in converters
    }
    if issubclass(model, Point) and values.get("lat") is not None:
        place = ground.inward(values["lat"], values["lon"]) if ground else (0.0, 0.0)
        values["x"], values["y"] = place
    return model.model_construct(**values)


@cache
def _converters(model: type[BaseModel]) -> dict[str, Convert]:
    fields = model.model_fields.items()
    return {field.alias or name: _converter(field.annotation) for name, field in fields}


def _converter(kind: Any) -> Convert:
    origin = get_origin(kind)
    if origin in (Annotated, Union, UnionType):
        return _converter(next(inner for inner in get_args(kind) if inner is not NoneType))
    if origin is tuple:
        convert = _converter(get_args(kind)[0])
        return lambda values, ground: tuple(convert(value, ground) for value in values)
    if kind is float:
        return lambda value, _: parse_clock(value) if isinstance(value, str) else float(value)
    if kind is datetime.date:
        return lambda value, _: datetime.date.fromisoformat(value)
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return lambda fields, ground: from_stored(kind, fields, ground)
    return lambda value, _: value
