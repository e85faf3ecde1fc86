"""The access folder's files, and how to change them safely."""

import contextlib
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path

from evrp_model.errors import InputError
from evrp_program.console import Failure

CA, CA_KEY, CERTIFICATE, KEY, TOKENS = "ca.pem", "ca.key", "server.pem", "server.key", "tokens.json"
WEBHOOKS = "webhooks.json"
PRIVATE, PUBLIC = 0o600, 0o644
LOCK_WAIT_S = 20.0


def require_access_folder(folder: Path) -> None:
    if not any((folder / name).exists() for name in (CERTIFICATE, TOKENS)):
        raise InputError(
            f"{folder}: is no access folder. Make one with evrp access init --dir DIR --host NAME."
        )


def read(path: Path) -> bytes:
    """Read a file. Raises InputError if that fails."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check its path and its owner."
        ) from None


def put(path: Path, data: bytes, mode: int = PRIVATE) -> None:
    """Write a file atomically: a reader finds the old or the new one, even after a power cut."""
    handle, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    draft = Path(name)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(handle)
        draft.chmod(mode)
        _give_to_folders_owner(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock the folder against other editors.

    The lock is SQLite's, which works on every system and ends with the process.
    """
    path = folder / "lock"
    with contextlib.suppress(FileExistsError):
        path.touch(mode=PRIVATE, exist_ok=False)
        _give_to_folders_owner(path)
    with contextlib.ExitStack() as stack:
        try:
            lock = sqlite3.connect(path, timeout=LOCK_WAIT_S, isolation_level=None)
            stack.callback(lock.close)
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            raise Failure(
                f"{path}: cannot be locked ({error}). Let any other evrp command finish, "
                "and run this one as the folder's owner."
            ) from None
        yield


def _give_to_folders_owner(path: Path) -> None:
    """Give a file that root has made to the folder's owner, so that the daemon can read it."""
    if os.name == "posix" and os.geteuid() == 0:
        owner = path.parent.stat()
        os.chown(path, owner.st_uid, owner.st_gid)
