"""Writes the files that another program, or the next run, may read at any moment."""

import os
from pathlib import Path


def replace_text(path: Path, text: str, *, is_synced: bool = False) -> None:
    """Replace a file in one step, so that no reader sees half of it. Raises OSError.

    A file that `is_synced` is also whole after a power cut.
    """
    draft = path.with_name(path.name + ".part")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        if is_synced:
            file.flush()
            os.fsync(file.fileno())
    draft.replace(path)
