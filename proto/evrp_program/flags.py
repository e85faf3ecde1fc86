"""The flags by which every client of the daemon sets up TLS and names its token."""

from pathlib import Path
from typing import Annotated

import typer

from evrp_model.errors import InputError
from evrp_proto.endpoint import CA_VARIABLE, TOKEN_VARIABLE

CaFile = Annotated[
    Path | None,
    typer.Option(
        "--ca",
        metavar="FILE",
        envvar=CA_VARIABLE,
        help="Use TLS, and trust this certificate authority: usually the centre's ca.pem.",
    ),
]
TokenFile = Annotated[
    Path | None,
    typer.Option(
        "--token-file",
        metavar="FILE",
        envvar=TOKEN_VARIABLE,
        help="The file that evrp token add wrote. A token is never sent without --ca.",
    ),
]


def check_within(flag: str, value: float, least: float, most: float) -> None:
    """Raise InputError unless the flag's value lies between these, which no NaN does."""
    if not least <= value <= most:
        raise InputError(f"{flag} is {value:g}. Give a number from {least:g} to {most:,.0f}.")
