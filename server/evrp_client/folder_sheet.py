"""The sheet in a firm's folder, and whether it has changed since it was last taken."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from evrp_model.io.sheets.table import Upload
from evrp_model.limits import MAX_FILE_BYTES


@dataclass(frozen=True, slots=True)
class FolderSheet:
    """`mark` is a file that holds the digest of the sheet as it was last taken or put aside."""

    path: Path
    mark: Path

    def waiting(self) -> Upload | None:
        """Return the sheet, if there is one that nobody has dealt with."""
        content = taken = None
        with suppress(OSError), self.path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
            taken = self.mark.read_text()
        is_new = content is not None and _digest(content) != taken
        return Upload(self.path.name, content or b"") if is_new else None

    def note_dealt_with(self, sheet: Upload) -> None:
        self.mark.write_text(_digest(sheet.content))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
