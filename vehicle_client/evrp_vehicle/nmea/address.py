"""Parses the flags that say where NMEA comes from or goes to."""

import re
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from evrp_model.errors import InputError
from evrp_proto.channel import split_address

GPSD_PORT = 2947


class AddressKind(Enum):
    SERIAL = auto()
    TCP = auto()
    UDP = auto()
    GPSD = auto()
    LISTEN = auto()  # A TCP server of our own.
    PTY = auto()  # A pseudo-terminal of our own.
    FILE = auto()
    PIPE = auto()  # A named pipe, or "-" for the standard stream.


class Address(NamedTuple):
    """A serial port, a socket, a file or a pipe."""

    text: str  # As the user wrote it.
    kind: AddressKind
    name: str  # A path, or a host.
    number: int = 0  # A port, or a baud rate.


def parse_address(flag: str, text: str, baud: int, *, is_source: bool) -> Address:
    """Parse the value of `flag`, or raise InputError. A file that is a source must exist."""
    if not 300 <= baud <= 4_000_000:
        raise InputError(f"--baud is {baud}. Give the unit's rate, such as 4800 or 9600.")
    found = re.fullmatch(r"(?i)(tcp|udp|gpsd|serial|listen|pty)(?::(?://)?(.*))?", text)
    if found is None:
        return _parse_path(flag, text, baud, is_source)
    kind, rest = AddressKind[found[1].upper()], found[2] or ""
    if kind in (AddressKind.LISTEN, AddressKind.PTY) and is_source:
        raise InputError(f"{flag}: {found[1]}:// is only for output. Give a port, or a file.")
    if kind in (AddressKind.SERIAL, AddressKind.PTY) and rest:
        return Address(text, kind, rest, baud)
    if kind is AddressKind.GPSD and not is_source:
        raise InputError(f"{flag}: gpsd takes no sentences. Give the unit's own port, or a file.")
    if kind is AddressKind.GPSD and not re.search(r":[^\]]*$", rest):
        rest = f"{rest or '127.0.0.1'}:{GPSD_PORT}"
    try:
        host, port = split_address(rest)
        host.encode("idna")
    except ValueError:
        host, port = "", 0
    may_take_any_port = kind is AddressKind.LISTEN or (kind is AddressKind.UDP and is_source)
    if not (host and (port or may_take_any_port)):
        form = {AddressKind.SERIAL: "DEVICE", AddressKind.PTY: "PATH"}.get(kind, "HOST:PORT")
        raise InputError(f"{flag} is {text!r:.80}. Write it as {kind.name.lower()}://{form}.")
    return Address(text, kind, host.strip("[]"), port)


def driver_address(text: str, source: Address, baud: int) -> Address:
    """Parse --driver. A file need not exist yet.

    For `unit` the result is `source` itself, as the commands then come among its fixes.
    """
    if text == "unit":
        return source
    if found := re.match(r"(?i)(gpsd|listen|pty)($|:)", text):
        why = f"{found[1].lower()} carries no words of a driver"
        raise InputError(f"--driver: {why}. Give a port, or a file.")
    address = parse_address("--driver", text, baud, is_source=False)
    is_same_name = (address.kind, address.name) == (source.kind, source.name)
    if is_same_name and (address.kind is AddressKind.SERIAL or address.number == source.number):
        raise InputError(
            f"--driver and --nmea are both {text!r:.80}. For sentences among the fixes, "
            "give --driver unit."
        )
    return address


def _parse_path(flag: str, text: str, baud: int, is_source: bool) -> Address:
    path = Path(text)
    try:
        if text == "-" or path.is_fifo():
            return Address(text, AddressKind.PIPE, text)
        if text == "/dev/null":
            return Address(text, AddressKind.FILE, text)
        is_device = re.match(r"/dev/|(?i:COM\d+$)", text) and not path.exists()
        if path.is_char_device() or is_device:
            return Address(text, AddressKind.SERIAL, text, baud)
        if "://" not in text and not path.is_dir():
            if is_source:
                path.open("rb").close()
            if path.parent.is_dir():
                return Address(text, AddressKind.FILE, text)
        why = "no file can be there"
    except OSError as error:
        why = error.strerror or "it cannot be opened"
    raise InputError(
        f"{flag}: cannot use {text!r:.200} ({why}). Give a file, a serial port, "
        f"tcp://HOST:PORT{', gpsd://HOST:PORT' if is_source else ''} or udp://HOST:PORT."
    )
