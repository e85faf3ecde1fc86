"""Prints text safely on a terminal, and ends a program with a one-line error."""

import re
import sys
from typing import NoReturn

_PASSWORD = re.compile(r"(://?[^\s/:@]+:)\S+@")  # of an address, which a path gives one slash


class Failure(Exception):
    """Something went wrong at run time. The message is one line for the user."""


class CannotListen(Failure):
    """A server could not bind its address."""

    def __init__(self, address: str) -> None:
        super().__init__(
            f"cannot listen on {address}: the port is in use, or the address is not this "
            "machine's. Stop the other program, or choose another with --listen."
        )


def printable(text: str) -> str:
    """Return the text with control characters spelt out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def fail(program: str, error: Exception, status: int) -> NoReturn:
    """Print the error as one line on standard error, without passwords, and exit."""
    text = _PASSWORD.sub(r"\1***@", str(error))
    print(f"{program}: {printable(text)}", file=sys.stderr)
    sys.exit(status)
