"""What the panels of one open page share."""

from dataclasses import dataclass, field
from typing import Protocol

from evrp_board.dispatcher.attention import AttentionItem
from evrp_board.dispatcher.office import Office
from evrp_client.mirror import Mirror, Subject


@dataclass(slots=True)
class PageContext:
    """The state, and what this page has selected and flagged for attention."""

    office: Office
    selected: Subject | None = None
    attention: dict[Subject, AttentionItem] = field(default_factory=dict)

    @property
    def mirror(self) -> Mirror:
        return self.office.mirror

    def select(self, subject: Subject | None) -> None:
        self.selected = subject


class Panel(Protocol):
    """A part of the page that shows the state."""

    def refresh(self) -> None:
        """Show the state as it is now, and send the browser only what has changed."""
