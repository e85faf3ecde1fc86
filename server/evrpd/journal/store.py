"""The journal's SQLite file. `docs/reference/files.md` describes its format."""

import contextlib
import errno
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from platformdirs import user_data_path

from evrp_model.errors import InputError
from evrp_program.console import Failure
from evrpd.journal import order_files

FORMAT = 3
APPLICATION_ID = int.from_bytes(b"evrp")
FILE_NAME = "journal.sqlite"
ROWS_AT_ONCE = 200  # in one statement, as each statement has to win back Python's lock

Found = TypeVar("Found")

_ADDED_BY_FORMAT = {
    2: ("CREATE TABLE summaries (number INTEGER PRIMARY KEY, body TEXT NOT NULL)",),
    3: order_files.TABLES,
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


class Record(NamedTuple):
    """The latest facts of one thing in the last day, as JSON."""

    kind: str
    key: str
    body: str

    @property
    def crc(self) -> int:
        return zlib.crc32(f"{self.kind} {self.key} {self.body}".encode())


class DayRow(NamedTuple):
    """One of the journal's days, without its scenario and its report."""

    number: int
    date: str
    has_ended: bool


class NewDay(NamedTuple):
    """A new day. It replaces the last one's records, and that day too if it has no report."""

    date: str
    scenario: str


@dataclass(frozen=True, slots=True)
class Commit:
    """What is written to the journal in one transaction."""

    records: Sequence[Record]
    new_day: NewDay | None = None
    report: str | None = None  # of the last day, and so is the summary
    summary: str | None = None
    keep_from: str | None = None  # The days that ended before this date are dropped.
    order_rows: Sequence[order_files.Row] = ()


def default_folder() -> Path:
    return user_data_path("evrpd", appauthor=False)


class Reader:
    """Reads one moment of a journal, also while a daemon writes to it, and changes nothing."""

    def __init__(self, folder: Path, *, is_known_sound: bool = False) -> None:
        self.path = folder / FILE_NAME
        _require_file_beside_log(self.path)
        if not self.path.is_file():
            raise InputError(f"{folder}: holds no journal. Name the daemon's folder with --state.")
        with self._reading():
            self._db = sqlite3.connect(f"{self.path.resolve().as_uri()}?mode=ro", uri=True)
        try:
            self._format = self._require_known()
            if not is_known_sound:
                self._require_sound()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._db.close()

    def days(self) -> list[DayRow]:
        with self._reading():
            rows = self._db.execute(
                "SELECT number, date, report NOT NULL FROM days ORDER BY number"
            )
            return [DayRow(number, date, bool(has_ended)) for number, date, has_ended in rows]

    def scenario(self, day: DayRow) -> str:
        """Return the day's scenario as JSON."""
        return self._unpacked("SELECT scenario FROM days WHERE number = ?", day)

    def report(self, day: DayRow) -> str:
        """Return the report of a day that has ended, as JSON."""
        return self._unpacked("SELECT report FROM days WHERE number = ?", day)

    def summaries(self) -> dict[int, str]:
        """Return the totals of the ended days as JSON, by the number of the day."""
        with self._reading():
            return dict(self._db.execute("SELECT * FROM summaries")) if self._format > 1 else {}

    def records(self) -> list[Record]:
        """Return the last day's records, in the order in which each was first written."""
        with self._reading():
            rows = self._db.execute("SELECT kind, key, body, crc FROM records ORDER BY rowid")
            stored = [(Record(*row[:3]), row[3]) for row in rows]
        for record, crc in stored:
            if record.crc != crc:
                raise self.damaged(f"the record of {record.kind} {record.key!r:.60} is altered")
        return [record for record, _ in stored]

    def order_file(self, look: Callable[[sqlite3.Connection], Found | None]) -> Found | None:
        """Return what one of the queries in `order_files` finds."""
        with self._reading():
            return look(self._db) if self._format > 2 else None

    def damaged(self, how: object) -> InputError:
        """Return the error which says that the journal is damaged, and how."""
        return InputError(
            f"{self.path}: is damaged ({how}), and was left as it is. "
            "Restore a backup, or name another folder with --state."
        )

    def _unpacked(self, query: str, day: DayRow) -> str:
        with self._reading():
            return zlib.decompress(self._db.execute(query, [day.number]).fetchone()[0]).decode()

    def _require_known(self) -> int:
        """Return the file's format. Raises InputError unless this release can read it."""
        with self._reading():
            self._db.execute("BEGIN")
            mark = self._db.execute("PRAGMA application_id").fetchone()[0]
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if mark != APPLICATION_ID or version < 1:
                raise self.damaged("it is no journal of evrpd")
            if version > FORMAT:
                raise InputError(
                    f"{self.path}: has format {version}, but this evrpd reads up to {FORMAT}. "
                    "It was left as it is. Upgrade evrpd."
                )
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


class Journal:
    """The one writer of a folder. Making it takes the folder's lock, and changes no journal."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / FILE_NAME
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

    def reader(self) -> Reader | None:
        """Open a reader, or return None if nothing has been written yet."""
        _require_file_beside_log(self.path)
        return Reader(self.folder) if self.path.exists() else None

    def write(self, commit: Commit) -> None:
        """Put the whole commit on disk, or none of it. Raises Failure if the disk refuses."""
        try:
            db = self._db = self._db or self._connect()
            with db:
                db.execute("BEGIN IMMEDIATE")
                _apply(db, commit)
            if commit.keep_from:  # What was dropped goes from the file now, and from its log.
                db.execute("PRAGMA busy_timeout = 0")
                db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                db.execute("PRAGMA busy_timeout = 5000")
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
        db = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)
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


def _apply(db: sqlite3.Connection, commit: Commit) -> None:
    _migrate(db)
    for row in commit.order_rows:
        order_files.insert(db, row)
    if commit.keep_from:
        db.execute(
            "DELETE FROM days WHERE date < ? AND (? OR number < (SELECT max(number) FROM days))",
            [commit.keep_from, commit.new_day is not None],
        )
        db.execute("DELETE FROM summaries WHERE number NOT IN (SELECT number FROM days)")
        order_files.drop_before(db, commit.keep_from)
    if new_day := commit.new_day:
        db.execute("DELETE FROM records")
        db.execute("DELETE FROM days WHERE report IS NULL")
        scenario = zlib.compress(new_day.scenario.encode())
        db.execute("INSERT INTO days (date, scenario) VALUES (?, ?)", [new_day.date, scenario])
    for first in range(0, len(commit.records), ROWS_AT_ONCE):
        records = commit.records[first : first + ROWS_AT_ONCE]
        db.execute(
            f"INSERT INTO records VALUES {', '.join(['(?, ?, ?, ?)'] * len(records))} "
            "ON CONFLICT (kind, key) DO UPDATE SET body = excluded.body, crc = excluded.crc",
            [value for record in records for value in (*record, record.crc)],
        )
    if commit.report is not None:
        db.execute(
            "UPDATE days SET report = ? WHERE number = (SELECT max(number) FROM days)",
            [zlib.compress(commit.report.encode())],
        )
        db.execute("REPLACE INTO summaries SELECT max(number), ? FROM days", [commit.summary])


def _is_the_disks_fault(error: Exception) -> bool:
    names = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_BUSY")
    return getattr(error, "sqlite_errorname", "").startswith(names)


def _disk_failure(path: Path, error: Exception) -> Failure:
    cause = os.strerror(error.errno or errno.EIO) if isinstance(error, OSError) else error
    return Failure(
        f"{path}: cannot be used ({cause}). The disk may be full, or the folder not writable. "
        "All that was acknowledged is safe: mend that, and start evrpd again."
    )
