"""Headings, buttons and labels in the board's style."""

from collections.abc import Callable
from typing import Any

from nicegui import ui


def heading(text: str) -> ui.label:
    return ui.label(text).classes("heading").props("role=heading aria-level=2")


def error_label() -> ui.label:
    """A label for an error message. It is hidden while it is empty."""
    return ui.label().classes("error lines").props("role=alert")


def button(label: str, on_click: Callable[[], Any], *, is_main: bool = False) -> ui.button:
    """A button that takes no heed of a double click's second half, as that may hit another."""
    made = ui.button(label).props(f"{'unelevated' if is_main else 'outline'} dense no-caps")
    return made.on("click", on_click, js_handler="(event) => event.detail > 1 || emit()")
