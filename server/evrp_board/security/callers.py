"""Finds out whose token a request carries. Only the centre knows, so it is asked."""

import time
from base64 import b64decode
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from starlette.requests import Request

from evrp_board.security.problems import Problem
from evrp_board.security.rates import Rates, client_of, guesses
from evrp_client.connection import TIMEOUT_S
from evrp_client.mirror import Mirror
from evrp_model.limits import MAX_ID_CHARACTERS
from evrp_proto.endpoint import TOKEN
from evrp_proto.v1.dispatch_pb2 import CheckTokenRequest

TRUSTED_S = 5.0  # for which the centre's answer on a token holds
PER_SECOND, BURST = 20, 200  # requests of one caller


class Caller(NamedTuple):
    role: str
    name: str
    token: str | None

    @property
    def shop(self) -> str:
        """The shop to whose orders the caller is kept. Empty for a dispatcher."""
        return self.name if self.role == "shop" else ""


class Callers:
    """A centre without tokens is on loopback. There, anybody is a dispatcher or any van."""

    def __init__(self, mirror: Mirror) -> None:
        self._mirror, self._rates, self._guesses = mirror, Rates(PER_SECOND, BURST), guesses()
        self._known: dict[str, tuple[Caller, float]] = {}  # by token, with when it was checked

    async def admit(self, request: Request, *roles: str, shown: str = "") -> Caller:
        """The caller, who must have one of these roles. Raises Problem, or gRPC's error.

        The token is `shown`, or else in the request's Authorization header.
        """
        token = shown or _token_in(request.headers.get("authorization", ""))
        if self._mirror.server.token:
            caller = await self._owner(token, client_of(request))
        elif "van" not in roles:
            caller = Caller("dispatcher", "", None)
        elif token.isprintable() and 0 < len(token) <= 2 * MAX_ID_CHARACTERS:
            caller = Caller("van", token, None)
        else:
            raise Problem(401, "This centre has no tokens, so give the van's id in place of one.")
        self._rates.count(f"{caller.role} {caller.name}")
        if caller.role not in roles:
            wanted = " or ".join(f"a {role}'s" for role in roles)
            raise Problem(403, f"This needs {wanted} token, and not a {caller.role}'s.")
        return caller

    async def _owner(self, token: str, client: str) -> Caller:
        known = self._known.get(token)
        if known and time.monotonic() < known[1] + TRUSTED_S:
            return known[0]
        if not known:
            self._guesses.require_room(client)
        if TOKEN.fullmatch(token):
            request = CheckTokenRequest(token=token)
            owner = await self._mirror.centre.CheckToken(request, timeout=TIMEOUT_S)
            if owner.role:
                caller = Caller(owner.role, owner.name, token)
                self._known[token] = caller, time.monotonic()
                return caller
        self._known.pop(token, None)
        self._guesses.count(client)
        raise Problem(401, "The token is missing, unknown or revoked.")


def _token_in(authorization: str) -> str:
    """A bearer token, or the password of Basic authentication."""
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return b64decode(value).decode().partition(":")[2]
    return unquote(value.strip()) if scheme.lower() == "bearer" else ""
