"""A place in a dialog to drop or choose a file."""

from collections.abc import Awaitable, Callable

from nicegui import ui
from nicegui.events import UploadEventArguments

from evrp_board.widgets.elements import error_label
from evrp_model.io.sheets.table import Upload
from evrp_model.limits import MAX_FILE_BYTES

MOST_LINES = 500
_TOO_LARGE = f"The file is over the limit of {MAX_FILE_BYTES // 10**6} MB. Make it smaller."
# Quasar's own header has a button without a name, and none that the keyboard can reach.
_HEADER = """
<div class="drop">
  <q-btn outline dense no-caps label="Choose a file" @click="props.pickFiles" />
  <span hidden><q-uploader-add-trigger /></span>
  or drop one here
</div>
"""


class UploadBox:
    """A drop zone that takes one file after another, and says what became of the last."""

    def __init__(self, on_file: Callable[[Upload], Awaitable[None]]) -> None:
        self._on_file = on_file
        self._upload = ui.upload(
            auto_upload=True,
            max_file_size=MAX_FILE_BYTES,
            on_upload=self._take,
            on_rejected=lambda: self.set_error(_TOO_LARGE),
        ).props("flat bordered color=white text-color=primary")
        self._upload.add_slot("header", _HEADER)
        self.outcome = ui.label().classes("answer").props("role=status")
        self._error = error_label()

    def set_error(self, text: str) -> None:
        self._error.text = shortened(text)

    async def _take(self, event: UploadEventArguments) -> None:
        file = Upload(event.file.name, await event.file.read())
        self._upload.reset()
        self.outcome.text, self._error.text = "", ""
        await self._on_file(file)


def shortened(text: str) -> str:
    """The text without the middle of a very long list of lines. The last line always stays."""
    *lines, last = text.split("\n")
    if len(lines) > MOST_LINES:
        lines[MOST_LINES:] = [f"and {len(lines) - MOST_LINES:,} more."]
    return "\n".join((*lines, last))
