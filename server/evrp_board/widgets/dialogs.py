"""Dialogs, and the buttons that confirm an action in one."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Self

from nicegui import ui

from evrp_board.widgets.centre_calls import ask_centre, notify
from evrp_board.widgets.elements import button, error_label, heading
from evrp_board.widgets.fields import Field, check_all
from evrp_client.outlook import made_late
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1.dispatch_pb2 import PreviewActionRequest


@contextmanager
def open_dialog(title: str, css_class: str = "") -> Iterator[ui.dialog]:
    """Open a dialog with a title. It is deleted when it closes."""
    classes = f"window {css_class}"
    with ui.context.client.content, ui.dialog(value=True) as dialog, ui.card().classes(classes):
        dialog.on("hide", dialog.delete).props("no-backdrop-dismiss")
        dialog.props["aria-label"] = title
        heading(title)
        yield dialog


class ActionDialog:
    """The error line and the buttons of a dialog that confirms an action.

    Make it inside `open_dialog`, after its fields. The dialog stays open until the centre agrees.
    """

    def __init__(
        self, dialog: ui.dialog, verb: str, action: Callable[[], str], *fields: Field[Any]
    ) -> None:
        self._dialog, self._action, self._fields = dialog, action, fields
        self._verb, self._warned_of = verb, PreviewActionRequest()
        self._is_complete: Callable[[], Awaitable[bool]] | None = None
        self._preview: tuple[Endpoint, Callable[[], PreviewActionRequest]] | None = None
        self._warning = ui.label().classes("notice").props("role=alert")
        self._error = error_label()
        with ui.element().classes("buttons"):
            button("Back", dialog.close)
            self._button = button(verb, self._submit, is_main=True)
        for field in fields:
            field.input.on("keydown.enter", self._submit)
        if fields:
            fields[0].input.props("autofocus")

    def reset(self, *, is_ready: bool) -> None:
        """Clear the error, and enable or disable the main button."""
        self._error.text, self._button.enabled = "", is_ready

    def after(self, is_complete: Callable[[], Awaitable[bool]]) -> Self:
        """Go on only if this says that the rest of the dialog is filled in too."""
        self._is_complete = is_complete
        return self

    def warning_of(self, server: Endpoint, request: Callable[[], PreviewActionRequest]) -> Self:
        """Ask the centre first what the action would make late. Then it takes a second press."""
        self._preview = server, request
        return self

    async def _submit(self) -> None:
        if not (self._button.enabled and check_all(self._fields)):
            return
        with ui.context.client.content:
            self._button.disable()
            self._error.text, answer = "", None
            if (not self._is_complete or await self._is_complete()) and await self._may_go_on():
                answer = await ask_centre(self._action, self._error.set_text)
            self._button.enable()
            if answer:
                self._dialog.close()
                notify(answer)

    async def _may_go_on(self) -> bool:
        if self._preview is None or (request := self._preview[1]()) == self._warned_of:
            return True
        late = await ask_centre(partial(made_late, self._preview[0], request), self._error.set_text)
        self._warned_of = request if late else PreviewActionRequest()
        self._warning.text = late or ""
        self._button.text = f"{self._verb} anyway" if late else self._verb
        return late == ""
