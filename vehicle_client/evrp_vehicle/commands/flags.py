"""The flags that the commands share, and the checks of their values."""

from pathlib import Path
from typing import Annotated

import typer

from evrp_model.errors import InputError
from evrp_model.limits import MAX_ID_CHARACTERS, MAX_MAGNITUDE
from evrp_program.flags import check_within
from evrp_proto.channel import addresses_in
from evrp_proto.endpoint import Endpoint, read_ca, read_tokens

DEFAULT_BAUD = 4800

Server = Annotated[str, typer.Option(metavar="HOST:PORT", help="The address of the centre.")]
Baud = Annotated[
    int,
    typer.Option(
        metavar="N", help="The rate of each serial port that is named, from 300 to 4,000,000."
    ),
]
StopWithStdin = Annotated[bool, typer.Option("--stop-with-stdin", hidden=True)]


def check_van_flags(van: str | None, consumption: float, range_km: float | None) -> None:
    """Raise InputError for a bad --van, --consumption or --range-km."""
    if van is not None and not (van and van.isprintable() and len(van) <= 2 * MAX_ID_CHARACTERS):
        raise InputError(f"--van is {van!r:.60}. Give an id from the fleet, such as van-1.")
    if not 0 < consumption <= 100:
        raise InputError(f"--consumption is {consumption:g}. Give a number above 0, up to 100.")
    check_within("--range-km", range_km or 0, 0, MAX_MAGNITUDE)


def check_writable(flag: str, path: Path | None) -> None:
    if path and (path.is_dir() or not path.parent.is_dir()):
        raise InputError(f"{flag}: cannot write {path}. Give a file in a folder that exists.")


def endpoints_from_flags(
    server: str, ca: Path | None, token_file: Path | None, van: str | None, count: int
) -> list[Endpoint]:
    """An endpoint for each of `count` vans. With a token file, each has a token of its own."""
    try:
        addresses_in(server)
    except ValueError as error:
        raise InputError(f"--server: {error}") from None
    try:
        authority = read_ca(ca)
        tokens = _tokens_for(token_file, van, count) if token_file else [None] * count
        return [Endpoint(server, authority, token) for token in tokens]
    except ValueError as error:
        raise InputError(str(error)) from None


def _tokens_for(path: Path, van: str | None, count: int) -> list[str]:
    lines = read_tokens(path)
    if van is not None and len(lines) > 1:
        lines = [line for line in lines if line.owner == van]
        if not lines:
            raise InputError(
                f"--token-file: {path} has no line for {van}. Make one with evrp token add --van."
            )
    if len(lines) < count:
        raise InputError(
            f"--count is {count}, but {path} has tokens for {len(lines)}, and each van needs its "
            "own. Make them with evrp token add --fleet."
        )
    return [line.token for line in lines[:count]]
