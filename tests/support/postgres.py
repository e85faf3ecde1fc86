"""A real PostgreSQL server on a free loopback port, and links to it that can be cut."""

import itertools
import os
import select
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from tests.support.processes import kept_address

PASSWORD = "Zwergnase-7"
_INITDB = shutil.which("initdb") or max(
    Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
)
BIN = _INITDB and Path(_INITDB).resolve().parent


class Server:
    def __init__(self, folder, address):
        self._folder, self.address, self._numbers = folder, address, itertools.count()
        self._user = {"user": "nobody"} if os.geteuid() == 0 else {}  # It refuses to run as root.
        (folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(folder, "nobody")
        self._run("initdb", "-N", "-U", "evrpd", "-A", "scram-sha-256", "--pwfile", "password")

    def _run(self, program, *arguments):
        command = [BIN / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self._folder, check=True, capture_output=True, **self._user)

    def start(self):
        port = self.address.rpartition(":")[2]
        self._run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k ''")

    def stop(self, mode="immediate"):
        self._run("pg_ctl", "stop", "-m", mode)

    def url(self, database, address=None):
        return f"postgresql://evrpd:{PASSWORD}@{address or self.address}/{database}"

    def new_database(self):
        with psycopg.connect(self.url("postgres"), autocommit=True) as db:
            db.execute(f"CREATE DATABASE {(name := f'firm{next(self._numbers)}')}")
        return name


@contextmanager
def postgres():
    with tempfile.TemporaryDirectory() as folder, kept_address() as address:
        (server := Server(Path(folder), address)).start()
        try:
            yield server
        finally:
            with suppress(subprocess.CalledProcessError):  # A test may have left it stopped.
                server.stop()


class Cable:
    """Passes connections on to a server. While it is cut, nothing passes and no end is told."""

    def __init__(self, target):
        host, _, port = target.rpartition(":")
        self._target, self._listener = (host, int(port)), socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.is_whole = threading.Event()
        self.is_whole.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self.is_whole.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                threading.Thread(target=self._pass_on, args=(near,), daemon=True).start()

    def _pass_on(self, near):
        self.is_whole.wait()
        with suppress(OSError), near, socket.create_connection(self._target) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([near, far], [], [])[0][0]
                self.is_whole.wait()
                if not (data := source.recv(65_536)):
                    return
                (far if source is near else near).sendall(data)
