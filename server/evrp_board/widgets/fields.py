"""Input fields that keep a bad entry, and explain beside it what is wrong."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, Generic, TypeVar

from nicegui import ui

from evrp_board.widgets import input_parsing
from evrp_client.mirror import Mirror

Value = TypeVar("Value")


class Field(Generic[Value]):
    """A text input with a parser. `check` sets `value`.

    `parse` raises ValueError with a phrase that reads on from what was typed, as "is no date".
    """

    def __init__(
        self,
        label: str,
        parse: Callable[[str], Value],
        *,
        hint: str = "",
        is_required: bool = False,
    ) -> None:
        self._parse, self._is_required = parse, is_required
        self.value: Value | None = None
        self.input = ui.input(label, placeholder=hint, on_change=lambda: self.set_error(None))
        self.input.props(
            "dense outlined stack-label hide-bottom-space no-error-icon autocomplete=off"
        )

    def check(self) -> bool:
        """Parse what was typed, show any error, and return whether the field is valid."""
        typed, self.value = (self.input.value or "").strip(), None
        try:
            if typed:
                self.value = self._parse(typed)
        except ValueError as error:
            return self.set_error(self.complaint(error))
        return self.set_error("Fill this in." if self._is_required and not typed else None)

    def complaint(self, error: ValueError) -> str:
        """The sentence that a parser's phrase makes with what was typed."""
        typed = (self.input.value or "").strip()
        return f'"{typed if len(typed) <= 30 else typed[:27] + "..."}" {error}.'

    def set_error(self, message: str | None) -> bool:
        """Show this error, or clear it with None. Returns whether the field is free of errors."""
        self.input.error = message
        return message is None


def date_field(mirror: Mirror, label: str, hint: str) -> Field[date]:
    return Field(label, lambda typed: input_parsing.day(typed, mirror.state.today), hint=hint)


def check_all(fields: Sequence[Field[Any]]) -> bool:
    """Whether all fields are valid. Each is checked, so that every error shows at once."""
    results = [field.check() for field in fields]
    return all(results)
