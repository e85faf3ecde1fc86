"""Checks the token of each call as it opens, and follows the token file while the daemon runs."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import grpc
import structlog

from evrp_model.errors import InputError
from evrp_proto.refusals import status_of
from evrpd.access.folder import TOKENS
from evrpd.access.reflection import REFLECTION_SERVICES
from evrpd.access.tokens import Grant, Role, digest, read_grants
from evrpd.core.model.refusals import Refusal, RefusalKind

Metadata = Iterable[tuple[str, str | bytes]] | None

LOOK_INTERVAL_S = 0.5
LOGGED_PER_MINUTE = 20  # refusals, so that strangers cannot fill the disk
_OPEN_SERVICE = "grpc.health.v1.Health"
_ROLES: dict[str, tuple[Role, ...]] = {  # A service that is not listed is closed to all.
    "evrp_proto.v1.VehicleService": ("van",),
    "evrp_proto.v1.DispatchService": ("dispatcher",),
    **dict.fromkeys(REFLECTION_SERVICES, ("van", "dispatcher")),
}
# By the name that the log and the metrics give each.
REFUSALS = {
    "missing": (
        RefusalKind.TOKEN_MISSING,
        "this centre needs a token. Give one with --token-file.",
    ),
    "unknown": (
        RefusalKind.TOKEN_UNKNOWN,
        "the token is unknown here. Make one with evrp token add.",
    ),
    "revoked": (
        RefusalKind.TOKEN_REVOKED,
        "the token is revoked. Make another with evrp token add.",
    ),
    "role": (
        RefusalKind.TOKEN_OF_OTHER_ROLE,
        "the token does not allow this call. A van needs a van's token, and a dispatcher a "
        "dispatcher's.",
    ),
    "other_van": (
        RefusalKind.TOKEN_OF_OTHER_VEHICLE,
        "the token is another van's. Use this van's own token.",
    ),
    # Not the caller's fault, so vans keep trying, and are back once the file is repaired.
    "token_file": (
        RefusalKind.TOKEN_FILE_UNREADABLE,
        "evrpd cannot read its token file, and lets no one in.",
    ),
}

log = structlog.get_logger()


class TokenInterceptor(grpc.aio.ServerInterceptor):
    """Refuses each call whose token does not allow it. Only health checks need no token."""

    def __init__(self, folder: Path) -> None:
        """Read the folder's token file. Raises InputError if that is not sound."""
        self.refused: Counter[str] = Counter()
        self._folder = folder
        self._stamp = self._file_stamp()
        self._grants: dict[str, Grant] | None = self._read()
        self._open: dict[Callable[[Refusal], None], str] = {}
        self._minute, self._logged = 0.0, 0

    @property
    def is_sound(self) -> bool:
        """Whether the token file could last be read. While it cannot, all tokens are refused."""
        return self._grants is not None

    @property
    def has_tokens(self) -> bool:
        return any(not grant.revoked for grant in (self._grants or {}).values())

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        service = handler_call_details.method.removeprefix("/").partition("/")[0]
        if service != _OPEN_SERVICE:
            verdict = self._judge(_digest_in(handler_call_details.invocation_metadata))
            if isinstance(verdict, Refusal):
                return _refusing(verdict)
            if verdict.role not in _ROLES.get(service, ()):
                return _refusing(self.refuse("role", verdict))
        return await continuation(handler_call_details)

    @contextlib.contextmanager
    def watching(
        self, metadata: Metadata, end: Callable[[Refusal], None]
    ) -> Iterator[Grant | None]:
        """Watch the token of a call that stays open, and call `end` once it no longer holds.

        Gives the token's grant, or None if the token does not hold even now.
        """
        verdict = self._judge(_digest_in(metadata))
        if isinstance(verdict, Refusal):
            end(verdict)
            yield None
            return
        self._open[end] = verdict.sha256
        try:
            yield verdict
        finally:
            self._open.pop(end, None)

    def owner(self, token: str) -> Grant | None:
        """Return the grant of a token that holds. One that does not counts as refused."""
        verdict = self._judge(digest(token))
        return None if isinstance(verdict, Refusal) else verdict

    def refuse(self, reason: str, grant: Grant | None = None) -> Refusal:
        """Count and log a refusal for one of the reasons in `REFUSALS`, and return it."""
        self.refused[reason] += 1
        if (minute := time.monotonic() // 60) != self._minute:
            self._minute, self._logged = minute, 0
        if self._logged < LOGGED_PER_MINUTE:
            self._logged += 1
            whose = {"token_id": grant.id, grant.role: grant.name} if grant else {}
            log.warning("token refused", reason=reason, **whose)
        return Refusal(*REFUSALS[reason])

    async def follow_file(self) -> None:
        """Reread the token file whenever it changes, until cancelled.

        Each open call whose token no longer holds is then ended.
        """
        while True:
            await asyncio.sleep(LOOK_INTERVAL_S)
            stamp = self._file_stamp()
            if stamp == self._stamp and self.is_sound:
                continue
            self._stamp = stamp
            try:
                self._grants = await asyncio.to_thread(self._read)
                log.info("tokens read", valid=sum(not g.revoked for g in self._grants.values()))
            except InputError as error:
                if self.is_sound:
                    log.error("all tokens refused", reason=str(error))
                self._grants = None
            for end, sha256 in list(self._open.items()):
                if isinstance(verdict := self._judge(sha256), Refusal):
                    del self._open[end]
                    end(verdict)

    def _judge(self, sha256: str | None) -> Grant | Refusal:
        """Return the grant for a token's hash, or the refusal.

        It looks up a hash, so the time that it takes says nothing of any token.
        """
        if sha256 is None:
            return self.refuse("missing")
        if self._grants is None:
            return self.refuse("token_file")
        if (grant := self._grants.get(sha256)) is None:
            return self.refuse("unknown")
        return self.refuse("revoked", grant) if grant.revoked else grant

    def _read(self) -> dict[str, Grant]:
        return {grant.sha256: grant for grant in read_grants(self._folder)}

    def _file_stamp(self) -> tuple[int, ...] | None:
        try:
            stat = (self._folder / TOKENS).stat()
        except OSError:
            return None
        return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns


def watching(
    interceptor: TokenInterceptor | None,
    context: grpc.aio.ServicerContext[Any, Any],
    end: Callable[[Refusal], None],
) -> contextlib.AbstractContextManager[Grant | None]:
    """Watch a call's token with `TokenInterceptor.watching`, if the daemon checks tokens."""
    if interceptor is None:
        return contextlib.nullcontext()
    return interceptor.watching(context.invocation_metadata(), end)


def _digest_in(metadata: Metadata) -> str | None:
    for key, value in metadata or ():
        if key == "authorization" and isinstance(value, str):
            scheme, _, token = value.partition(" ")
            return digest(token.strip()) if scheme.lower() == "bearer" else None
    return None


def _refusing(refusal: Refusal) -> "grpc.RpcMethodHandler[Any, Any]":
    """Return a handler that aborts the call with this refusal.

    A stream both ways fits a call of any shape, and reads none of its messages.
    """

    async def abort(_requests: object, context: grpc.aio.ServicerContext[Any, Any]) -> None:
        await context.abort_with_status(status_of(refusal.facts, str(refusal)))

    return grpc.stream_stream_rpc_method_handler(abort)
