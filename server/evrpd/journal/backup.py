"""Copies one moment of a journal into a new place, which may be of the other store."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from evrp_model.errors import InputError
from evrp_program.console import Failure
from evrpd.journal.days import require_loadable
from evrpd.journal.places import Place, reader_at
from evrpd.journal.sqlite_store import FILE_NAME, FileJournal, FileReader
from evrpd.journal.store import Reader

if TYPE_CHECKING:
    from evrpd.journal.postgres_store import PostgresAddress


def copy_journal(source: Place, target: Place) -> tuple[str, int]:
    """Return the copy's name, and how many days it holds. Raises InputError or Failure."""
    with closing(reader_at(source)) as reader:
        require_loadable(reader)  # First, so that an error names the original.
        if isinstance(target, Path):
            return str(target / FILE_NAME), _into_folder(reader, target)
        _into_database(reader, target)
        return target.name, len(reader.days())


def _into_folder(reader: Reader, out: Path) -> int:
    try:
        out.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"--out is {out}, which is a file. Give a folder.") from None
    if any(out.glob(f"{FILE_NAME}*")):  # SQLite would apply a stray -wal file to the copy.
        raise InputError(f"{out}: holds a journal, which was left as it is. Name a new folder.")
    with tempfile.TemporaryDirectory(dir=out, prefix=".draft-") as folder:
        draft = Path(folder, FILE_NAME)
        try:
            _write(reader, draft)
        except sqlite3.Error as error:
            raise Failure(f"{out}: cannot take the backup ({error}). It may be full.") from None
        with closing(FileReader(draft.parent)) as copy:
            copy.records()  # The copy opens, is sound, and has its checksums right.
            days = len(copy.days())
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(out / FILE_NAME)
    return days


def _write(reader: Reader, draft: Path) -> None:
    if isinstance(reader, FileReader):
        draft.touch(mode=0o600)
        reader.copy_to(draft)
    else:
        with closing(FileJournal(draft.parent)) as journal:
            journal.fill_from(reader)
    with closing(sqlite3.connect(draft)) as copy:
        copy.execute("PRAGMA journal_mode = DELETE")  # One file, which opens on read-only media.


def _into_database(reader: Reader, address: "PostgresAddress") -> None:
    from evrpd.journal.postgres_store import PostgresJournal

    with closing(PostgresJournal(address)) as journal:
        if journal.has_days() or not journal.try_to_lead() or journal.has_days():
            raise InputError(
                f"{address}: holds a journal, which was left as it is. Name an empty database."
            )
        journal.fill_from(reader)
