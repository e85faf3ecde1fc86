"""What all the open pages of a board share."""

from dataclasses import dataclass, field

from evrp_board.links import Links
from evrp_board.widgets.firm_map import FirmMap
from evrp_client.day_plan import DayPlan
from evrp_client.folder_sheet import FolderSheet
from evrp_client.mirror import Mirror


@dataclass(frozen=True, slots=True)
class Office:
    """`drafts` are plans that are not loaded yet, by their dates. They outlive a page's reload."""

    mirror: Mirror
    firm_map: FirmMap
    links: Links
    folder_sheet: FolderSheet | None = None
    drafts: dict[str, DayPlan] = field(default_factory=dict)
