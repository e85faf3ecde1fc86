"""A journal's tables, as both stores use them. `docs/reference/files.md` has the format."""

import contextlib
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from evrp_model.errors import InputError
from evrp_program.console import Failure
from evrpd.journal import order_files
from evrpd.journal.order_files import Database

FORMAT = 3
ROWS_AT_ONCE = 200  # in one statement, as each statement has to win back Python's lock
# For each table: the format that added it, its columns, and the one that gives the rows' order.
TABLES = {
    "days": (1, "number, date, scenario, report", "number"),
    "records": (1, "kind, key, body, crc", "rowid"),
    "summaries": (2, "number, body", "number"),
    "news": (3, "number, date, order_id, shop, code, state, written_s, status", "number"),
    "delivered": (3, "shop, number", "shop"),
    "proofs": (3, "date, order_id, proof", "date"),
}

Found = TypeVar("Found")


class JournalLost(Failure):
    """The database is away, or another daemon has taken the journal. Either may pass."""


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


class Reader(ABC):
    """Reads one moment of a journal, also while a daemon writes to it, and changes nothing."""

    name: str  # for messages
    _db: Database
    _format: int

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _reading(self) -> contextlib.AbstractContextManager[None]:
        """Turn the store's errors into InputError or Failure."""

    def days(self) -> list[DayRow]:
        with self._reading():
            rows = self._db.execute(
                "SELECT number, date, report IS NOT NULL FROM days ORDER BY number"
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
            return (
                dict(self._db.execute("SELECT * FROM summaries").fetchall())
                if self._format > 1
                else {}
            )

    def records(self) -> list[Record]:
        """Return the last day's records, in the order in which each was first written."""
        with self._reading():
            rows = self._db.execute("SELECT kind, key, body, crc FROM records ORDER BY rowid")
            stored = [(Record(*row[:3]), row[3]) for row in rows]
        for record, crc in stored:
            if record.crc != crc:
                raise self.damaged(f"the record of {record.kind} {record.key!r:.60} is altered")
        return [record for record, _ in stored]

    def order_file(self, look: Callable[[Database], Found | None]) -> Found | None:
        """Return what one of the queries in `order_files` finds."""
        with self._reading():
            return look(self._db) if self._format > 2 else None

    def rows_of(self, table: str) -> Iterator[Sequence[Any]]:
        """Yield a table's rows as they are stored. One that its format lacks has none."""
        since, columns, order = TABLES[table]
        with self._reading():
            if self._format >= since:
                yield from self._rows(f"SELECT {columns} FROM {table} ORDER BY {order}")

    def _rows(self, query: str) -> Iterable[Sequence[Any]]:
        """Run a query whose answer may not fit into memory."""
        rows: Iterable[Sequence[Any]] = self._db.execute(query)
        return rows

    def damaged(self, how: object) -> InputError:
        """Return the error which says that the journal is damaged, and how."""
        return InputError(
            f"{self.name}: is damaged ({how}), and was left as it is. "
            "Restore a backup, or name another place with --state."
        )

    def _unpacked(self, query: str, day: DayRow) -> str:
        with self._reading():
            return zlib.decompress(self._db.execute(query, [day.number]).fetchone()[0]).decode()

    def _take_format(self, version: int) -> None:
        """Raises InputError unless this release can read a journal of this format."""
        if version > FORMAT:
            raise InputError(
                f"{self.name}: has format {version}, but this evrpd reads up to {FORMAT}. "
                "It was left as it is. Upgrade evrpd."
            )
        self._format = version


class Journal(ABC):
    """The one writer of a journal. It holds the journal's lock until it is closed."""

    name: str  # for messages
    can_be_lost = False  # Whether the lock can be lost, so that every answer has to confirm it.

    @abstractmethod
    def reader(self, *, is_known_sound: bool = False) -> Reader | None:
        """Open a reader, or return None if nothing has been written yet."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _transaction(self) -> contextlib.AbstractContextManager[Database]:
        """Store all that is done in it, or nothing. Raises Failure."""

    def confirm(self) -> None:  # noqa: B027
        """Raise JournalLost unless the lock is held just now."""

    def write(self, commit: Commit) -> None:
        """Put the whole commit on disk, or none of it. Raises Failure."""
        with self._transaction() as db:
            _apply(db, commit)

    def fill_from(self, source: Reader) -> None:
        """Copy all of another journal into this one, which must be empty."""
        with self._transaction() as db:
            for table, (_, columns, _) in TABLES.items():
                marks = ", ".join("?" * (columns.count(",") + 1))
                for row in source.rows_of(table):
                    db.execute(f"INSERT INTO {table} ({columns}) VALUES ({marks})", row)
            # New numbers go on from the highest that is left, and must not count as delivered.
            highest = "(SELECT coalesce(max(number), 0) FROM news)"
            db.execute(f"UPDATE delivered SET number = {highest} WHERE number > {highest}")
            self._number_on(db)

    def _number_on(self, db: Database) -> None:  # noqa: B027
        """Have new rows numbered after those that were copied in."""


def _apply(db: Database, commit: Commit) -> None:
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
            "INSERT INTO records (kind, key, body, crc) "
            f"VALUES {', '.join(['(?, ?, ?, ?)'] * len(records))} "
            "ON CONFLICT (kind, key) DO UPDATE SET body = excluded.body, crc = excluded.crc",
            [value for record in records for value in (*record, record.crc)],
        )
    if commit.report is not None:
        db.execute(
            "UPDATE days SET report = ? WHERE number = (SELECT max(number) FROM days)",
            [zlib.compress(commit.report.encode())],
        )
        db.execute("DELETE FROM summaries WHERE number = (SELECT max(number) FROM days)")
        db.execute("INSERT INTO summaries SELECT max(number), ? FROM days", [commit.summary])
