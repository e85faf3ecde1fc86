"""Runs our programs as real processes, on loopback ports that the system picks."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pytest

from evrp_model.io.files import write_json
from evrpd.journal.days import last_state
from evrpd.journal.sqlite_store import FileReader
from evrpd.policies import policy_named

BIN = Path(sys.executable).parent


def run(program, *arguments):
    """Run one of our programs to its end, and capture its output."""
    command = [BIN / program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)


@contextmanager
def started(program, *arguments):
    """Start one of our programs with pipes for its output, and kill it when the block ends."""
    command = [BIN / program, *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, preexec_fn=restore_sigint, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def restore_sigint():
    """Let SIGINT stop the child. If the tests run as a shell's background job, it is ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def logged(daemon, event):
    """Read the daemon's log up to this event, and return the event's entry."""
    for line in daemon.stderr:
        if (entry := json.loads(line))["event"] == event:
            return entry
    raise AssertionError(f"the daemon ended without logging {event!r}")


@contextmanager
def daemon_for(folder, scenario, *flags):
    """Start a daemon on a free port, and yield its process and its address.

    The scenario's file goes into `folder`, and so does the journal of a day on the wall clock.
    """
    write_json(folder / "scenario.json", scenario)
    flags = ("--listen", "127.0.0.1:0", "--plan-seconds", 0.2, *flags)
    if "--speed" not in flags and "--state" not in flags:
        flags += ("--state", folder / "state")
    with started("evrpd", folder / "scenario.json", *flags) as daemon:
        yield daemon, logged(daemon, "listening")["address"]


@contextmanager
def dead_address():
    """Reserve a loopback address on which nothing listens, so that connections to it fail."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


@contextmanager
def kept_address():
    """Reserve a loopback address for a server that starts later, or starts again.

    Linux gives the port to no other process meanwhile.
    """
    with socket.socket() as reserved:
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        if sys.platform != "linux":  # Elsewhere the server cannot bind while we hold the port.
            reserved.close()
        yield address


def stored(folder):
    """Read the day's state from a journal. A running daemon's status and log may be ahead of it."""
    with closing(FileReader(folder)) as reader:
        return last_state(reader, policy_named("paper"))


def eventually(condition):
    """Call `condition` until it returns something true, and return that.

    The test's own timeout bounds the wait.
    """
    while not (found := condition()):
        time.sleep(0.05)
    return found


def descendants(pid):
    """The ids of a process's children, of their children, and so on."""
    if not Path(f"/proc/self/task/{os.getpid()}/children").exists():
        pytest.skip("needs Linux's list of child processes")
    lists = []
    with suppress(OSError):  # The process may end at any moment.
        lists = [task / "children" for task in Path(f"/proc/{pid}/task").iterdir()]
    children = [int(child) for path in lists for child in _read(path).split()]
    return children + [below for child in children for below in descendants(child)]


def is_running(pid):
    """Whether a process is alive. An orphan that has exited but is not yet reaped is not."""
    stat = _read(Path(f"/proc/{pid}/stat"))
    return bool(stat) and stat.rpartition(")")[2].split()[0] != "Z"


def _read(path):
    try:
        return path.read_text()
    except OSError:
        return ""


def assert_one_line(result, status, *words):
    """Assert that a command exited with `status`, and printed only one line, on standard error.

    That line must contain each of `words`.
    """
    assert (result.returncode, result.stdout) == (status, "")
    assert len(result.stderr.splitlines()) == 1, result.stderr
    assert all(word in result.stderr for word in words), result.stderr
