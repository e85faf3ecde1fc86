"""Where a journal is kept: in a folder, or in PostgreSQL. Only the second loads psycopg."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from evrp_model.errors import InputError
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
        if "://" in text or "password=" in text:  # It is not quoted, as it may hold a password.
            raise InputError(
                "the journal's place is no folder. Write a database as postgresql://USER@HOST/NAME."
            )
        return Path(text)
    from evrpd.journal.postgres_store import PostgresAddress

    return PostgresAddress(text)


def reader_at(place: Place) -> Reader:
    if isinstance(place, Path):
        return FileReader(place)
    from evrpd.journal.postgres_store import PostgresReader

    return PostgresReader(place)
