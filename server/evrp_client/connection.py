"""Connects to a daemon, and turns gRPC's errors into ours, each with a sentence for the user."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import grpc

from evrp_model.errors import InputError
from evrp_program.console import Failure
from evrp_proto.channel import addresses_in, find_async_channel, open_channel
from evrp_proto.endpoint import Endpoint, read_ca, read_tokens
from evrp_proto.v1.dispatch_pb2 import CheckTokenRequest, FleetState, GetStateRequest
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub
from evrp_proto.v1.refusal_pb2 import Refusal

TIMEOUT_S = 10.0
BULK_TIMEOUT_S = 90.0  # For a whole state, plan or report. Pings find a dead link sooner.
_BAD_INPUT = (
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.ALREADY_EXISTS,
    grpc.StatusCode.NOT_FOUND,
)


class Refused(Exception):
    """The centre has refused a call. Callers branch on `kind` and `field`, never on the message.

    `refusal.proto` explains both. They are unspecified and empty if an older daemon does not say.
    """

    def __init__(self, message: str, refusal: Refusal) -> None:
        super().__init__(message)
        self.kind, self.field = refusal.kind, refusal.field


class RefusedInput(Refused, InputError):
    """A refusal of a request that is at fault itself."""


class RefusedAction(Refused, Failure):
    """A refusal of a sound request, which the centre cannot or may not carry out."""


def endpoint_from_flags(address: str, ca: Path | None, token_file: Path | None) -> Endpoint:
    """Check --server, and read the files that --ca and --token-file name."""
    try:
        addresses_in(address)
    except ValueError as error:
        raise InputError(f"--server: {error}") from None
    try:
        tokens = read_tokens(token_file) if token_file else []
        endpoint = Endpoint(address, read_ca(ca), tokens[0].token if tokens else None)
    except ValueError as error:
        raise InputError(str(error)) from None
    if len(tokens) > 1:
        raise InputError(
            f"--token-file: {token_file} holds {len(tokens):,} tokens. "
            "Give a file with one dispatcher's token."
        )
    return endpoint


@contextmanager
def dispatch_service(
    server: Endpoint, timeout_s: float = TIMEOUT_S
) -> Iterator[DispatchServiceStub]:
    """Yield a stub of the dispatcher's API. A call that fails raises InputError or Failure.

    Each call sets its own timeout. `timeout_s` only goes into the message if that runs out.
    """
    with open_channel(server) as channel:
        try:
            yield DispatchServiceStub(channel)
        except grpc.RpcError as error:
            raise error_for_user(error, server, timeout_s) from None


def fleet_state(server: Endpoint) -> FleetState:
    """Fetch the centre's whole state, once."""
    with dispatch_service(server, BULK_TIMEOUT_S) as centre:
        return centre.GetState(GetStateRequest(), timeout=BULK_TIMEOUT_S)


async def check_token(server: Endpoint) -> grpc.StatusCode:
    """Ask the centre whether it takes the endpoint's token as a dispatcher's. OK means yes."""
    async with await find_async_channel(server) as channel:
        call = DispatchServiceStub(channel).CheckToken(CheckTokenRequest(), timeout=TIMEOUT_S)
        return await call.code()


def error_for_user(
    error: grpc.RpcError, server: Endpoint, timeout_s: float = TIMEOUT_S
) -> Exception:
    """Turn a failed call into an InputError if the request was at fault, or else a Failure.

    If the centre has refused the call, the error is also a `Refused`.
    """
    from evrp_proto.refusals import refusal_in  # A call that succeeds need not wait for this.

    address, details, refusal = server.address, error.details() or "", refusal_in(error)
    match error.code():
        case grpc.StatusCode.ALREADY_EXISTS if refusal is None:  # All that older daemons mean by it
            return RefusedInput(details, Refusal(kind=Refusal.ORDER_ID_TAKEN, field="id"))
        case code if code in _BAD_INPUT:
            return RefusedInput(details, refusal or Refusal())
        case grpc.StatusCode.UNAVAILABLE if refusal:
            return RefusedAction(f"{details} See its log.", refusal)
        case _ if refusal:
            return RefusedAction(details, refusal)
        case grpc.StatusCode.UNAVAILABLE | grpc.StatusCode.UNIMPLEMENTED:
            from evrp_proto.tls_probe import tls_trouble

            return Failure(
                tls_trouble(address, server.ca)
                or f"no evrpd answers at {address}. Start it, or name its address with --server."
            )
        case grpc.StatusCode.DEADLINE_EXCEEDED:
            return Failure(f"{address} gave no answer within {timeout_s:.2g} s. Try again.")
        case _:
            return Failure(details)
