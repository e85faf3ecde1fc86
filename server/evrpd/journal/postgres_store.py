"""The journal in PostgreSQL, which several daemons may share. One of them leads.

The leader holds an advisory lock, and writes on the very session that holds it. So a daemon that
has lost the lock cannot write, whatever it believes. A standby ends the session of a leader that
has fallen silent, which frees the lock.
"""

import contextlib
import re
import socket
import threading
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from evrp_model.errors import InputError
from evrp_program.console import Failure
from evrpd.journal.store import FORMAT, Journal, JournalLost, Reader

LOCK_KEY = int.from_bytes(b"evrp")
BEAT_S = 0.5
SILENT_S = 3.0  # A leader that says nothing for so long is taken for gone.
STUCK_S = 8.0  # A leader gives up a session on which a statement takes so long.
_DEFAULTS = {
    "application_name": "evrpd",
    "connect_timeout": 2,
    "tcp_user_timeout": int(1000 * STUCK_S),
    "keepalives_idle": 2,
    "keepalives_interval": 2,
    "client_encoding": "utf8",
    "target_session_attrs": "read-write",
}
_SCHEMA = f"""
CREATE SCHEMA IF NOT EXISTS evrpd;
CREATE TABLE journal AS SELECT {FORMAT} AS format;
CREATE TABLE days (number bigserial PRIMARY KEY, date text NOT NULL, scenario bytea, report bytea);
CREATE TABLE records (
    rowid bigserial, kind text, key text, body text NOT NULL, crc bigint, PRIMARY KEY (kind, key)
);
CREATE TABLE summaries (number bigint PRIMARY KEY, body text NOT NULL);
CREATE TABLE news (
    number bigserial PRIMARY KEY, date text, order_id text, shop text, code text, state integer,
    written_s bigint, status bytea NOT NULL
);
CREATE INDEX ON news (code);
CREATE INDEX ON news (order_id);
CREATE INDEX ON news (shop, number);
CREATE TABLE delivered (shop text PRIMARY KEY, number bigint NOT NULL);
CREATE TABLE proofs (date text, order_id text, proof bytea NOT NULL, PRIMARY KEY (date, order_id));
"""
_END_SILENT_LEADER = f"""
SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
WHERE locktype = 'advisory' AND objid = {LOCK_KEY} AND granted AND datname = current_database()
    AND wait_event_type = 'Client' AND state_change < now() - interval '{SILENT_S} s'
"""


class PostgresAddress:
    """Only `name` may be shown, as it lacks the password."""

    def __init__(self, url: str) -> None:
        """Raises InputError, which quotes nothing of the address."""
        try:
            parts = conninfo_to_dict(url)
        except psycopg.Error:
            parts = None
        host, port, database = (str((parts or {}).get(n, "")) for n in ("host", "port", "dbname"))
        if parts is None or "@" in host + port + database:
            raise InputError(
                "the PostgreSQL address cannot be read. Write postgresql://USER@HOST:PORT/NAME. "
                "In a password, write @ as %40, / as %2F and % as %25."
            )
        self.name = f"postgresql://{host}{':' * bool(port)}{port}/{database}"
        self._conninfo = make_conninfo("", **(_DEFAULTS | parts))  # type: ignore[arg-type]

    def __str__(self) -> str:
        return self.name

    @contextlib.contextmanager
    def using(self) -> Iterator[None]:
        """Turn the database's errors into JournalLost if they may pass, and else into Failure."""
        try:
            yield
        except psycopg.Error as error:
            why = str(error).partition("\n")[0].removesuffix(".")
            may_pass = isinstance(error, psycopg.OperationalError | psycopg.InterfaceError)
            raise (JournalLost if may_pass else Failure)(
                f"{self.name}: cannot be used ({why}). All that was acknowledged is safe."
            ) from None

    def connect(self) -> "_Session":
        with self.using():
            return _Session(psycopg.connect(self._conninfo, autocommit=True))


class _Session:
    """A connection that takes the queries as they are written for SQLite."""

    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self.connection = connection
        connection.execute("SET search_path = evrpd")

    def execute(self, query: str, parameters: Any = None, /) -> psycopg.Cursor[Any]:
        if isinstance(parameters, Mapping):
            parameters = {name: _storable(value) for name, value in parameters.items()}
        elif parameters is not None:
            parameters = list(map(_storable, parameters))
        return self.connection.execute(_with_our_marks(query), parameters)

    def stored_format(self) -> int:
        """0 if the database holds no journal."""
        if self.execute("SELECT to_regclass('evrpd.journal')").fetchall()[0][0] is None:
            return 0
        return int(self.execute("SELECT format FROM journal").fetchall()[0][0])


@lru_cache(maxsize=1_000)
def _with_our_marks(query: str) -> bytes:
    return re.sub(r":(\w+)", r"%(\1)s", query.replace("?", "%s")).encode()


def _storable(value: object) -> object:
    """PostgreSQL has no NUL in a text. No id has one either, so a search for one finds nothing."""
    return value.replace("\0", "\x01") if isinstance(value, str) else value


class PostgresReader(Reader):
    _db: _Session

    def __init__(self, address: PostgresAddress) -> None:
        self.name, self._address, self._db = address.name, address, address.connect()
        try:
            with self._reading():
                self._db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
                version = self._db.stored_format()
            if not version:
                raise InputError(f"{self.name}: holds no journal. Name the daemon's database.")
            self._take_format(version)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._db.connection.close()

    def _rows(self, query: str) -> Iterator[Sequence[Any]]:
        with self._db.connection.cursor("copied") as cursor:
            yield from cursor.execute(query.encode())

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with self._address.using():
                yield
        except (zlib.error, UnicodeError, TypeError) as error:
            raise self.damaged(error) from None


class PostgresJournal(Journal):
    """Making one connects. It is the journal's writer once `try_to_lead` has succeeded."""

    can_be_lost = True

    def __init__(self, address: PostgresAddress) -> None:
        self.name, self._address, self._db = address.name, address, address.connect()
        self._in_use, self._is_closed, self._has_tables = threading.Lock(), threading.Event(), False
        # The session's socket, through which any thread can end a statement that hangs.
        self._socket = socket.socket(fileno=socket.dup(self._db.connection.fileno()))

    def has_days(self) -> bool:
        with self._session() as db:
            return bool(db.stored_format() and db.execute("SELECT 1 FROM days LIMIT 1").fetchall())

    def try_to_lead(self) -> bool:
        """Take the lock, unless a daemon that is still heard has it. Raises JournalLost."""
        with self._session() as db:
            if not db.execute(f"SELECT pg_try_advisory_lock({LOCK_KEY})").fetchall()[0][0]:
                db.execute(_END_SILENT_LEADER)
                return False
            if db.execute("SHOW synchronous_commit").fetchall()[0][0] == "off":
                db.execute("SET synchronous_commit = on")
            self._has_tables = bool(db.stored_format())
        threading.Thread(target=self._keep_beating, daemon=True).start()
        return True

    def reader(self, *, is_known_sound: bool = False) -> Reader | None:
        return PostgresReader(self._address) if self._has_tables else None

    def confirm(self) -> None:
        with self._session() as db:
            db.execute("SELECT 1")

    def close(self) -> None:
        self._is_closed.set()
        self._cut()
        with self._in_use:
            self._db.connection.close()
            self._socket.close()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[_Session]:
        with self._session() as db, db.connection.transaction():
            if not self._has_tables:
                db.execute(_SCHEMA)
            yield db
        self._has_tables = True

    def _number_on(self, db: Any) -> None:
        for table in ("days", "news"):
            sequence = f"pg_get_serial_sequence('{table}', 'number')"
            db.execute(f"SELECT setval({sequence}, max(number)) FROM {table}")

    @contextlib.contextmanager
    def _session(self) -> Iterator[_Session]:
        """The writer and the beat take turns, so each notices when the other hangs."""
        if not self._in_use.acquire(timeout=STUCK_S):
            self._cut()
            raise JournalLost(f"{self.name}: has not answered for {STUCK_S:g} s.")
        try:
            with self._address.using():
                yield self._db
        finally:
            self._in_use.release()

    def _keep_beating(self) -> None:
        """Be heard, also while the daemon is busy with a large day."""
        with contextlib.suppress(Failure):
            while not self._is_closed.wait(BEAT_S):
                self.confirm()

    def _cut(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
