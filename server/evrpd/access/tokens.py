"""The token file. A token is 256 random bits, so a plain SHA-256 of it is safe to store."""

import contextlib
import hashlib
import json
import re
import secrets
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from evrp_model.errors import InputError
from evrp_proto.endpoint import TOKEN_PREFIX
from evrpd.access.folder import TOKENS, locked, put, read, require_access_folder

FORMAT = 2  # Format 1 has no shops. It is written while there are none, so older releases read it.
Role = Literal["van", "dispatcher", "shop"]
_DIGEST = re.compile("[0-9a-f]{64}")


class Grant(NamedTuple):
    """What the centre knows of one token."""

    sha256: str
    role: Role
    name: str
    created: str
    revoked: str | None = None

    @property
    def id(self) -> str:
        return self.sha256[:12]


def digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def new_token(role: Role, name: str) -> tuple[str, Grant]:
    """Make a token, and the grant that the token file keeps in its place."""
    token = TOKEN_PREFIX + secrets.token_urlsafe(32)
    return token, Grant(digest(token), role, name, _now())


def revoked(grant: Grant) -> Grant:
    """Return the grant as revoked now, or as it is if it was revoked before."""
    return grant._replace(revoked=grant.revoked or _now())


def read_grants(folder: Path) -> list[Grant]:
    """Read the token file.

    Raises InputError unless all of it is sound. The error quotes none of the file.
    """
    path = folder / TOKENS
    data = read(path)
    try:
        body = json.loads(data)
        version = body["version"]
        if version in (1, FORMAT) and isinstance(body["tokens"], list):
            grants = [Grant(**entry) for entry in body["tokens"]]
            if all(map(_is_sound, grants)) and len({g.sha256 for g in grants}) == len(grants):
                return grants
    except (ValueError, LookupError, TypeError, RecursionError):
        version = None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path}: has format {version}, but this evrpd reads up to {FORMAT}. Upgrade evrpd."
        )
    raise InputError(
        f"{path}: is damaged. Restore a backup, or delete it and make every token again "
        "with evrp token add."
    )


def write_grants(folder: Path, grants: list[Grant]) -> None:
    rows = ",".join(f"\n  {json.dumps(grant._asdict())}" for grant in grants)
    version = FORMAT if any(grant.role == "shop" for grant in grants) else 1
    put(folder / TOKENS, f'{{"version": {version}, "tokens": [{rows}\n]}}\n'.encode())


@contextlib.contextmanager
def editing(folder: Path) -> Iterator[list[Grant]]:
    """Give the grants to change in place, and then write them back.

    No other editor comes between the read and the write.
    """
    require_access_folder(folder)
    with locked(folder):
        grants = read_grants(folder) if (folder / TOKENS).exists() else []
        yield grants
        write_grants(folder, grants)


def _is_sound(grant: Grant) -> bool:
    return (
        bool(_DIGEST.fullmatch(grant.sha256))
        and grant.role in get_args(Role)
        and all(isinstance(text, str) and text for text in (grant.name, grant.created))
        and (grant.revoked is None or (isinstance(grant.revoked, str) and grant.revoked != ""))
    )


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
