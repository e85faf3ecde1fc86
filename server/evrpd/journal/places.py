"""Where a journal is kept: in a folder, or in PostgreSQL. Only the second loads psycopg."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from evrpd.journal.sqlite_store import FileReader, default_folder
from evrpd.journal.store import Reader

if TYPE_CHECKING:
    from evrpd.journal.postgres_store import PostgresAddress

Place: TypeAlias = "Path | PostgresAddress"


def place_named(text: str | None) -> Place:
    """The place that --state names, or else the user's data folder. Raises InputError."""
    if text is None:
        return default_folder()
    if not text.startswith(("postgresql:", "postgres:")):
        return Path(text)
    from evrpd.journal.postgres_store import PostgresAddress

    return PostgresAddress(text)


def reader_at(place: Place) -> Reader:
    if isinstance(place, Path):
        return FileReader(place)
    from evrpd.journal.postgres_store import PostgresReader

    return PostgresReader(place)
