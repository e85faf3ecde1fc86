"""Where sentences go: a port, a file, or a server or pseudo-terminal of our own."""

import asyncio
import contextlib
import os
import queue
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from evrp_program.console import Failure
from evrp_vehicle.console import Log
from evrp_vehicle.nmea.address import Address, AddressKind
from evrp_vehicle.nmea.ports import CHUNK_BYTES, MOST_UNSENT_BYTES, RETRY_S, Port, open_file

MOST_TERMINAL_BYTES = 32_768  # What nobody reads of a pseudo-terminal is dropped past these.


class FileOutlet:
    """A file or pipe to write to. A thread writes, as a pipe may wait long for its reader."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self.on_open: Callable[[], None] = lambda: None
        self._unsent: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._error: OSError | None = None
        self._writer = threading.Thread(target=self._write_all, daemon=True)

    def write(self, data: bytes) -> None:
        self._unsent.put(data)

    async def run(self) -> None:
        """Write in the background until cancelled. Raises Failure if a write fails."""
        self._writer.start()
        while self._error is None:  # noqa: ASYNC110
            await asyncio.sleep(RETRY_S)
        raise Failure(f"cannot write {self.address.text} ({self._error.strerror}). Give another.")

    async def finish(self) -> None:
        self._unsent.put(None)
        if self._writer.is_alive():
            await asyncio.to_thread(self._writer.join, 10 * RETRY_S)

    def _write_all(self) -> None:
        try:
            with open_file(self.address.name, "wb") as file:
                while (data := self._unsent.get()) is not None:
                    file.write(data)
        except OSError as error:
            self._error = error


class _OwnOutlet:
    """An outlet that readers come to. What they write to it is read and dropped."""

    def __init__(self, address: Address, log: Log) -> None:
        self.address, self._log = address, log
        self.on_open: Callable[[], None] = lambda: None

    async def finish(self) -> None:
        await asyncio.sleep(RETRY_S)

    def _failure(self, error: OSError) -> Failure:
        why = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        return Failure(f"cannot open {self.address.text} ({why}). Give another.")


class ServerOutlet(_OwnOutlet):
    """A TCP server that sends the same to each of its clients."""

    def __init__(self, address: Address, log: Log) -> None:
        super().__init__(address, log)
        self._clients: set[asyncio.StreamWriter] = set()

    def write(self, data: bytes) -> None:
        for client in self._clients:
            has_room = client.transport.get_write_buffer_size() < MOST_UNSENT_BYTES
            if has_room and not client.is_closing():
                client.write(data)

    async def run(self) -> None:
        try:
            server = await asyncio.start_server(self._serve, self.address.name, self.address.number)
        except OSError as error:
            raise self._failure(error) from None
        self._log(f"Listening on TCP port {server.sockets[0].getsockname()[1]}")
        try:
            await asyncio.Event().wait()
        finally:
            server.close()
            for client in self._clients:
                client.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients.add(writer)
        self.on_open()
        with contextlib.suppress(OSError, asyncio.CancelledError):
            while await reader.read(CHUNK_BYTES):
                pass
        self._clients.discard(writer)
        writer.close()


class TerminalOutlet(_OwnOutlet):
    """A pseudo-terminal, which a program opens as a serial port by a link at the given path."""

    def __init__(self, address: Address, log: Log) -> None:
        super().__init__(address, log)
        self._end: int | None = None
        self._unsent = b""

    def write(self, data: bytes) -> None:
        if self._end is not None:
            self._unsent = (self._unsent + data)[-MOST_TERMINAL_BYTES:]
            with contextlib.suppress(BlockingIOError):
                self._unsent = self._unsent[os.write(self._end, self._unsent) :]

    async def run(self) -> None:
        if not hasattr(os, "openpty"):
            raise Failure("this system has no pseudo-terminals. Give listen://HOST:PORT instead.")
        import tty

        ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        with self._linked(Path(os.ttyname(theirs))):
            asyncio.get_running_loop().add_reader(ours, os.read, ours, CHUNK_BYTES)
            self._end = ours
            await asyncio.Event().wait()

    @contextlib.contextmanager
    def _linked(self, device: Path) -> Iterator[None]:
        link = Path(self.address.name)
        try:
            # A killed run leaves its link behind. Anything else at that path is not ours.
            if link.is_symlink() and link.readlink().parent == device.parent:
                link.unlink()
            link.symlink_to(device)
        except OSError as error:
            raise self._failure(error) from None
        self._log(f"{link} is a serial port, {device}")
        try:
            yield
        finally:
            link.unlink(missing_ok=True)


Outlet = Port | FileOutlet | ServerOutlet | TerminalOutlet


def open_outlet(address: Address, log: Log) -> Outlet:
    """Make the outlet for an address. Nothing goes out until its `run` is awaited."""
    match address.kind:
        case AddressKind.FILE | AddressKind.PIPE:
            return FileOutlet(address)
        case AddressKind.LISTEN:
            return ServerOutlet(address, log)
        case AddressKind.PTY:
            return TerminalOutlet(address, log)
        case _:
            return Port(address, log, is_source=False)
