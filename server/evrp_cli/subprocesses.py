"""Runs our own programs as child processes that end with their parent, however it ends."""

import json
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from evrp_program.console import Failure

STOP_WAIT_S = 5.0

OnLog = Callable[[dict[str, Any]], object]


class Child:
    """One of our own programs, and its JSON log. It stops when its standard input closes.

    `on_log` gets each entry of the log. A plain line comes as an entry with only an event.
    """

    def __init__(self, name: str, module: str, arguments: list[str], on_log: OnLog) -> None:
        self._name, self._on_log = name, on_log
        self._logged: dict[str, dict[str, Any]] = {}
        self._last_plain_line = ""
        self._has_ended = False
        self._changed = threading.Condition()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments, "--stop-with-stdin"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,  # Ctrl-C reaches only the parent, which stops its children.
        )
        self._log_reader = threading.Thread(target=self._read_log, daemon=True)
        self._log_reader.start()

    def has_logged(self, event: str) -> bool:
        return event in self._logged

    def wait_for_log(self, event: str) -> dict[str, Any]:
        """Wait for the child to log this event, and return the entry. Fails if it ends first."""
        with self._changed:
            self._changed.wait_for(lambda: event in self._logged or self._has_ended)
        if event not in self._logged:
            raise self.failure()
        return self._logged[event]

    def first_line(self) -> str:
        """Wait for the first line of the child's standard output. Fails if it ends first."""
        assert self.process.stdout is not None
        if not (line := self.process.stdout.readline()):
            raise self.failure()
        return str(line).strip()

    def failure(self) -> Failure:
        """Stop a child that has failed, and return the error to raise, with its own message."""
        self._log_reader.join(STOP_WAIT_S)
        self.stop()
        reason = self._last_plain_line or f"its exit status is {self.process.returncode}."
        return Failure(f"{self._name} stopped early: {reason}")

    def stop(self) -> None:
        """Close the child's standard input, and kill it if it does not end in time."""
        assert self.process.stdin is not None and self.process.stdout is not None
        self.process.stdin.close()
        try:
            self.process.wait(STOP_WAIT_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self.process.stdout.close()

    def _read_log(self) -> None:
        assert self.process.stderr is not None
        with self.process.stderr as lines:
            for line in lines:
                with self._changed:
                    try:
                        entry = json.loads(line)
                        self._logged[entry["event"]] = entry
                    except (ValueError, LookupError, TypeError):
                        entry = {"event": line.strip()}
                        self._last_plain_line = line.strip()
                    self._changed.notify_all()
                self._on_log(entry)
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()


@contextmanager
def running(
    name: str, module: str, arguments: list[str], on_log: OnLog = lambda _: None
) -> Iterator[Child]:
    """Run a module as a child for as long as the block lasts. Errors call it by `name`."""
    with ExitStack() as stack:
        with _signals_deferred():  # A signal between the start and the callback would leak it.
            stack.callback((child := Child(name, module, arguments, on_log)).stop)
        yield child


@contextmanager
def running_daemon(
    write_scenario: Callable[[Path], object], flags: list[str]
) -> Iterator[tuple[Child, str]]:
    """Run evrpd on the scenario that `write_scenario` writes, and yield it with its address.

    The file is deleted as soon as the daemon listens, so that a killed parent leaves none behind.
    """
    with ExitStack() as stack:
        with tempfile.TemporaryDirectory() as folder:
            write_scenario(path := Path(folder, "scenario.json"))
            daemon = stack.enter_context(running("evrpd", "evrpd.main", [str(path), *flags]))
            address = daemon.wait_for_log("listening")["address"]
        yield daemon, address


def exit_on_sigterm() -> None:
    """Have SIGTERM unwind the stack, so that the children are stopped and waited for."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Hold back SIGINT and SIGTERM until the block has ended."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda number, _: caught.append(number)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
        for signalled in caught:
            signal.raise_signal(signalled)
