"""Opens a journal in either store, at a place as --state names it."""

from contextlib import closing
from pathlib import Path

from evrpd.journal.places import place_named, reader_at
from evrpd.journal.sqlite_store import FileJournal
from evrpd.journal.store import TABLES
from tests.support.processes import eventually


def journal_at(place):
    if isinstance(place, Path):
        return FileJournal(place)
    from evrpd.journal.postgres_store import PostgresJournal

    eventually((journal := PostgresJournal(place_named(place))).try_to_lead)
    return journal


def reading(place):
    return closing(reader_at(place_named(str(place))))


def rows_at(place):
    with reading(place) as reader:
        return {table: [tuple(row) for row in reader.rows_of(table)] for table in TABLES}
