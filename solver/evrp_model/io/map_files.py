"""Writes and opens the SQLite files of a map's folder, and reads the extract that they are of."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from evrp_model.errors import InputError

CREDIT = "Map data © OpenStreetMap contributors, under the Open Database License."


@contextmanager
def new_database(path: Path, version: int) -> Iterator[sqlite3.Connection]:
    """An empty database, which takes the place of this file only once it is whole."""
    draft = path.with_name(f"{path.name}.part")
    draft.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(draft)) as db:
            db.executescript(f"PRAGMA user_version = {version}; PRAGMA journal_mode = OFF;")
            yield db
            db.commit()
        draft.replace(path)
    except sqlite3.Error as error:
        raise InputError(f"cannot write {path} ({error}).") from None
    finally:
        draft.unlink(missing_ok=True)


def open_database(path: Path, version: int) -> sqlite3.Connection:
    """Open a file for reading, by one thread at a time. Raises InputError."""
    try:
        uri = f"{path.resolve().as_uri()}?mode=ro"
        db = sqlite3.connect(uri, uri=True, check_same_thread=False)
        if db.execute("PRAGMA user_version").fetchone() != (version,):
            db.close()
            raise sqlite3.DatabaseError("it is of another release")
    except sqlite3.Error as error:
        raise InputError(f"cannot read {path} ({error}). Make it with evrp map build.") from None
    return db


@contextmanager
def reading_extract(path: Path) -> Iterator[None]:
    """Turn osmium's complaints about this file into an InputError."""
    try:
        yield
    except RuntimeError as error:
        raise InputError(
            f"cannot read {path} ({error}). Give an OpenStreetMap extract, such as town.osm.pbf."
        ) from None
