"""Reads and writes serial ports, sockets, files and pipes."""

import asyncio
import contextlib
import errno
import os
import threading
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import BinaryIO, cast

from serial_asyncio_fast import create_serial_connection

from evrp_program.console import Failure
from evrp_vehicle.console import Log
from evrp_vehicle.nmea.address import Address, AddressKind

RETRY_S = 0.5
SILENCE_S = 30.0  # A TCP source that is quiet for so long may have died without closing.
CHUNK_BYTES, MOST_UNSENT_BYTES = 65_536, 1_000_000
GPSD_WATCH = b'?WATCH={"enable":true,"json":true};\n'


class _QueueingProtocol(asyncio.Protocol, asyncio.DatagramProtocol):
    """Queues the data that a transport receives, and then the error that ended it."""

    def __init__(self) -> None:
        self.received: asyncio.Queue[bytes | Exception] = asyncio.Queue()

    def data_received(self, data: bytes) -> None:
        self.received.put_nowait(data)

    def datagram_received(self, data: bytes, addr: object) -> None:
        lacks_line_end = data[-3:-2] == b"*"  # Some units end a datagram with the checksum.
        self.received.put_nowait(data + b"\n" if lacks_line_end else data)

    def connection_lost(self, exc: Exception | None) -> None:
        self.received.put_nowait(exc or ConnectionError("it closed the connection"))


class Port:
    """A serial port or socket that is opened again whenever it is missing or goes away.

    What is written while it is away is dropped.
    """

    def __init__(self, address: Address, log: Log, *, is_source: bool) -> None:
        self.address, self._log, self._is_source = address, log, is_source
        self.on_open: Callable[[], None] = lambda: None
        self._send: Callable[[bytes], None] | None = None

    @property
    def is_open(self) -> bool:
        """Whether it can be written to now."""
        return self._send is not None

    def write(self, data: bytes) -> None:
        if self._send:
            self._send(data)

    async def run(self) -> None:
        """Keep a port open that is only written to."""
        async for _ in self.chunks():
            pass

    async def finish(self) -> None:
        """Give what was written the time to go out."""
        await asyncio.sleep(RETRY_S)  # A serial transport writes in the background.

    async def chunks(self) -> AsyncIterator[bytes]:
        """Yield the bytes that come in, for ever. A line end is added after each loss."""
        address, logged = self.address, ""
        may_die = self._is_source and address.kind in (AddressKind.TCP, AddressKind.GPSD)
        while True:
            transport, protocol = None, _QueueingProtocol()
            try:
                async with asyncio.timeout(SILENCE_S):
                    transport = await self._open(protocol)
                self.on_open()
                while True:
                    async with asyncio.timeout(SILENCE_S if may_die else None):
                        received = await protocol.received.get()
                    if isinstance(received, Exception):
                        raise OSError(str(received))
                    if logged:
                        self._log(f"{address.text} is there")
                        logged = ""
                    yield received
            except (OSError, ValueError) as error:  # pyserial: ValueError for a bad baud rate.
                if (why := _explain(error, address)) != logged:
                    logged = why
                    self._log(f"Waiting for {address.text}: {why}")
            finally:
                self._send = None
                if transport:
                    transport.close()
            yield b"\n"  # Half a sentence must not join the next.
            await asyncio.sleep(RETRY_S)

    async def _open(self, protocol: _QueueingProtocol) -> asyncio.BaseTransport:
        loop, (_, kind, name, number) = asyncio.get_running_loop(), self.address
        if kind is AddressKind.UDP:
            local, remote = ((name, number), None) if self._is_source else (None, (name, number))
            socket, _ = await loop.create_datagram_endpoint(lambda: protocol, local, remote)
            if not number:
                self._log(f"Listening on UDP port {socket.get_extra_info('sockname')[1]}")

            def send_each(data: bytes) -> None:
                for line in data.splitlines(keepends=True):
                    socket.sendto(line)

            self._send = None if self._is_source else send_each
            return socket
        stream: asyncio.Transport
        if kind is AddressKind.SERIAL:
            stream, _ = await create_serial_connection(
                loop, lambda: protocol, name, baudrate=number
            )
        else:
            stream, _ = await loop.create_connection(lambda: protocol, name, number)

        def send(data: bytes) -> None:
            if not stream.is_closing() and stream.get_write_buffer_size() < MOST_UNSENT_BYTES:
                stream.write(data)

        if kind is AddressKind.GPSD:
            send(GPSD_WATCH)
        else:
            self._send = send
        return stream


async def file_chunks(address: Address) -> AsyncIterator[bytes]:
    """Yield a log or a pipe to its end. NULs are dropped, so that UTF-16 is read as ASCII."""
    loop, chunks = asyncio.get_running_loop(), asyncio.Queue[bytes | OSError]()
    room = threading.Semaphore(4)

    def read_all() -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            try:
                with open_file(address.name, "rb") as file:
                    while room.acquire() and (data := file.read(CHUNK_BYTES)):
                        loop.call_soon_threadsafe(chunks.put_nowait, data)
                loop.call_soon_threadsafe(chunks.put_nowait, b"")
            except OSError as error:
                loop.call_soon_threadsafe(chunks.put_nowait, error)

    threading.Thread(target=read_all, daemon=True).start()
    while chunk := await chunks.get():
        if isinstance(chunk, OSError):
            raise Failure(f"cannot read {address.text} ({chunk.strerror}). Check the file.")
        room.release()
        yield chunk.replace(b"\0", b"")


def open_file(name: str, mode: str) -> BinaryIO:
    """Open a file without a buffer. "-" is standard input or output."""
    file = os.dup(int(mode == "wb")) if name == "-" else Path(name)
    return cast(BinaryIO, open(file, mode, buffering=0))  # noqa: PTH123


def _explain(error: Exception, address: Address) -> str:
    number = getattr(error, "errno", None)
    if isinstance(error, TimeoutError):
        return f"it has been quiet for {SILENCE_S:.0f} s"
    if address.kind is AddressKind.SERIAL and number == errno.EACCES:
        return "permission is denied. Join the group that owns it, often dialout"
    # pyserial gives no errno for a device that is pulled out, only this word in its message.
    if address.kind is AddressKind.SERIAL and (
        number == errno.ENOENT or "disconnected" in str(error)
    ):
        return "it is not plugged in"
    return os.strerror(number) if isinstance(number, int) and number > 0 else str(error)
