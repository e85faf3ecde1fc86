"""The journal as an SQLite file in a folder."""

import contextlib
import errno
import os
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path

from platformdirs import user_data_path

from evrp_model.errors import InputError
from evrp_program.console import Failure
from evrpd.journal.store import FORMAT, Commit, Journal, Reader

APPLICATION_ID = int.from_bytes(b"evrp")
FILE_NAME = "journal.sqlite"

_ADDED_BY_FORMAT = {
    2: ("CREATE TABLE summaries (number INTEGER PRIMARY KEY, body TEXT NOT NULL)",),
    3: (
        """CREATE TABLE news (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        date TEXT NOT NULL,
        order_id TEXT NOT NULL,
        shop TEXT NOT NULL,
        code TEXT NOT NULL,
        state INTEGER NOT NULL,
        written_s INTEGER NOT NULL,
        status BLOB NOT NULL
    )""",
        "CREATE INDEX news_by_code ON news (code)",
        "CREATE INDEX news_by_order ON news (order_id)",
        "CREATE INDEX news_by_shop ON news (shop, number)",
        "CREATE TABLE delivered (shop TEXT PRIMARY KEY, number INTEGER NOT NULL)",
        """CREATE TABLE proofs (
        date TEXT NOT NULL, order_id TEXT NOT NULL, proof BLOB NOT NULL, UNIQUE (date, order_id)
    )""",
    ),
}
_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE days (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    date TEXT NOT NULL,
    scenario BLOB NOT NULL,
    report BLOB
);
CREATE TABLE records (
    kind TEXT NOT NULL,
    key TEXT NOT NULL,
    body TEXT NOT NULL,
    crc INTEGER NOT NULL,
    UNIQUE (kind, key)
);
{"; ".join(table for tables in _ADDED_BY_FORMAT.values() for table in tables)};
PRAGMA journal_mode = WAL;
"""


def default_folder() -> Path:
    return user_data_path("evrpd", appauthor=False)


class FileReader(Reader):
    _db: sqlite3.Connection

    def __init__(self, folder: Path, *, is_known_sound: bool = False) -> None:
        self.path = folder / FILE_NAME
        self.name = str(self.path)
        _require_file_beside_log(self.path)
        if not self.path.is_file():
            raise InputError(f"{folder}: holds no journal. Name the daemon's folder with --state.")
        with self._reading():
            self._db = sqlite3.connect(f"{self.path.resolve().as_uri()}?mode=ro", uri=True)
        try:
            self._take_format(self._stored_format())
            if not is_known_sound:
                self._require_sound()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._db.close()

    def copy_to(self, target: Path) -> None:
        """Copy the file in one step. In WAL mode no writer waits. Raises sqlite3.Error."""
        with contextlib.closing(sqlite3.connect(target)) as copy:
            self._db.backup(copy)

    def _stored_format(self) -> int:
        with self._reading():
            self._db.execute("BEGIN")
            mark = self._db.execute("PRAGMA application_id").fetchone()[0]
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if mark != APPLICATION_ID or version < 1:
            raise self.damaged("it is no journal of evrpd")
        return int(version)

    def _require_sound(self) -> None:
        with self._reading():
            if (verdict := self._db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise self.damaged(verdict.splitlines()[-1])

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, zlib.error, UnicodeError, TypeError) as error:
            if _is_the_disks_fault(error):
                raise _disk_failure(self.path, error) from None
            raise self.damaged(error) from None


class FileJournal(Journal):
    """Making one takes the folder's lock, and changes no journal."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.path, self.name = folder, folder / FILE_NAME, str(folder)
        self._db: sqlite3.Connection | None = None
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # SQLite's own lock works on every system, and ends with the process.
            self._lock = sqlite3.connect(folder / "lock", timeout=0, isolation_level=None)
            self._lock.execute("PRAGMA journal_mode = OFF")
            self._lock.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
                raise Failure(
                    f"{folder}: another evrpd is using this journal. "
                    "Stop it, or name another folder with --state."
                ) from None
            if isinstance(error, FileExistsError | NotADirectoryError):
                raise InputError(f"--state is {folder}, which is a file. Give a folder.") from None
            raise _disk_failure(folder, error) from None

    def reader(self, *, is_known_sound: bool = False) -> Reader | None:
        _require_file_beside_log(self.path)
        return (
            FileReader(self.folder, is_known_sound=is_known_sound) if self.path.exists() else None
        )

    def write(self, commit: Commit) -> None:
        super().write(commit)
        if commit.keep_from:  # What was dropped goes from the file now, and from its log.
            with self._connection() as db:
                db.execute("PRAGMA busy_timeout = 0")
                db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                db.execute("PRAGMA busy_timeout = 5000")

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._connection() as db, db:
            db.execute("BEGIN IMMEDIATE")
            _migrate(db)
            yield db

    @contextlib.contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            self._db = self._db or self._connect()
            yield self._db
        except (OSError, sqlite3.Error) as error:
            raise _disk_failure(self.path, error) from None

    def close(self) -> None:
        if self._db:
            self._db.close()
        self._lock.close()

    def _connect(self) -> sqlite3.Connection:
        if not self.path.exists():  # It appears whole, so a file without our mark is a damaged one.
            draft = self.path.with_suffix(".new")
            draft.unlink(missing_ok=True)
            draft.touch(mode=0o600)
            with contextlib.closing(sqlite3.connect(draft)) as db:
                db.executescript(_SCHEMA)
            draft.replace(self.path)
        # Each size of a commit is a statement of its own, and one that is cached keeps its values.
        db = sqlite3.connect(
            self.path, isolation_level=None, check_same_thread=False, cached_statements=16
        )
        db.execute("PRAGMA journal_mode = WAL")  # A backup may have come back without it.
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA journal_size_limit = 8000000")
        db.execute("PRAGMA secure_delete = ON")  # Or customers' details would stay in free pages.
        return db


def _require_file_beside_log(path: Path) -> None:
    """Raise InputError if a write-ahead log is there and its journal is missing or empty.

    SQLite would delete a log that it finds beside an empty file, and apply one to a new file.
    """
    log = path.with_name(f"{path.name}-wal")
    if log.exists() and not (path.exists() and path.stat().st_size):
        raise InputError(
            f"{path}: is {'empty' if path.exists() else 'missing'}, but {log.name} is there, "
            "with its latest changes. Each was left as it is. Put the journal back beside it, or "
            "name another folder with --state."
        )


def _migrate(db: sqlite3.Connection) -> None:
    """Add the tables that a journal of an earlier format lacks. Its rows are read as they are."""
    for later in range(db.execute("PRAGMA user_version").fetchone()[0] + 1, FORMAT + 1):
        for statement in _ADDED_BY_FORMAT[later]:
            db.execute(statement)
        db.execute(f"PRAGMA user_version = {later}")


def _is_the_disks_fault(error: Exception) -> bool:
    names = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_BUSY")
    return getattr(error, "sqlite_errorname", "").startswith(names)


def _disk_failure(path: Path, error: Exception) -> Failure:
    cause = os.strerror(error.errno or errno.EIO) if isinstance(error, OSError) else error
    return Failure(
        f"{path}: cannot be used ({cause}). The disk may be full, or the folder not writable. "
        "All that was acknowledged is safe: mend that, and start evrpd again."
    )
