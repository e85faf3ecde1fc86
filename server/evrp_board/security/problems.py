"""Refusals over HTTP, as RFC 9457's problem details."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import grpc
from pydantic import BaseModel, Field
from starlette.responses import Response

from evrp_model.errors import InputError
from evrp_proto.refusals import refusal_in
from evrp_proto.v1.refusal_pb2 import Refusal

MEDIA_TYPE = "application/problem+json"
_STATUSES = {
    grpc.StatusCode.INVALID_ARGUMENT: 422,
    grpc.StatusCode.NOT_FOUND: 404,
    grpc.StatusCode.ALREADY_EXISTS: 409,
    grpc.StatusCode.FAILED_PRECONDITION: 409,
}


class ProblemDetails(BaseModel):
    """Why a request was refused. Programs go by `status`, `kind` and `field`."""

    title: str
    status: int
    detail: str = Field(description="A sentence for people, whose wording may change.")
    kind: str = Field(description="A stable word, such as order_id_taken.")
    field: str | None = Field(None, description="The field at fault.")
    matches: list[dict[str, Any]] | None = Field(
        None, description="For an address that is not sure: address, lat and lon of its matches."
    )


class Problem(Exception):
    """A request is refused. Without a `kind`, that is the name of the status."""

    def __init__(self, status: int, detail: str, kind: str = "", **more: Any) -> None:
        super().__init__(detail)
        title = HTTPStatus(status).phrase
        kind = kind or HTTPStatus(status).name.lower()
        text = detail.encode(errors="replace").decode()
        self.details = ProblemDetails(title=title, status=status, detail=text, kind=kind, **more)

    @classmethod
    def centre_away(cls) -> "Problem":
        return cls(503, "The centre cannot be reached just now. Try again.", "centre_away")

    @classmethod
    def of(cls, error: Exception) -> "Problem":
        """The problem that bad input, or a failed call to the centre, is for the board's client."""
        if isinstance(error, Problem):
            return error
        if isinstance(error, InputError):
            return cls(422, str(error), "invalid_field", field=error.field or None)
        assert isinstance(error, grpc.RpcError)
        refusal = refusal_in(error)
        is_full = refusal is not None and refusal.kind == Refusal.TOO_MANY_ORDERS
        if refusal is None or not (status := 429 if is_full else _STATUSES.get(error.code())):
            return cls.centre_away()
        kind = Refusal.Kind.Name(refusal.kind).lower()
        return cls(status, error.details() or "", kind, field=refusal.field or None)

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        status = self.details.status
        own = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
        own |= {"Retry-After": "1"} if status in (429, 503) else {}
        body = self.details.model_dump_json(exclude_none=True)
        return Response(body, status, own | dict(headers or {}), MEDIA_TYPE)
