"""Reads the JSON of a request."""

import json
from typing import Any

from starlette.requests import Request

from evrp_board.security.problems import Problem
from evrp_model.validation import Model, parse


async def json_in(request: Request) -> Any:
    try:
        return json.loads(await request.body())
    except (ValueError, RecursionError) as error:
        raise Problem(400, f"The body is no JSON ({error}).") from None


async def model_in(request: Request, model: type[Model]) -> Model:
    """Raises Problem, or InputError."""
    return parse(model, await json_in(request), "the request")
