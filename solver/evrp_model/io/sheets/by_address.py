"""Places the rows of a sheet that give an address, and no coordinates."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from evrp_model.geo.projection import Earth, Projection
from evrp_model.limits import MAX_TEXT_CHARACTERS

if TYPE_CHECKING:
    from evrp_model.addresses.book import AddressBook
    from evrp_model.addresses.finder import Match


class Doubt(NamedTuple):
    """A row's address that somebody has to confirm, and the places that it may be."""

    address: str
    customer: str
    matches: "list[Match]"


class RowPlacer:
    """Looks up the addresses of one sheet.

    An address that is not sure is a fault. With `keeps_doubts`, its row is instead put at the
    depot, and listed in `doubts`. The caller must not take such a row as it is.
    """

    def __init__(self, book: "AddressBook", *, keeps_doubts: bool = False) -> None:
        self._book, self._keeps_doubts = book, keeps_doubts
        self._found: dict[tuple[str, str], list[Match]] = {}
        self.doubts: dict[int, Doubt] = {}  # by row

    def place(self, row: int, address: str, customer: str, earth: Earth) -> Mapping[str, object]:
        """The row's coordinates and address. Raises ValueError with a sentence for the row."""
        from evrp_model.addresses.book import why_not_sure

        if not address:
            raise ValueError("has neither coordinates nor an address. Give one of them")
        if (key := (address[:MAX_TEXT_CHARACTERS], customer)) not in self._found:
            self._found[key] = self._book.find(*key)
        matches = self._found[key]
        if why := why_not_sure(address, matches):
            if not self._keeps_doubts:
                raise ValueError(f"{why}. Correct it, or give the row lat and lon")
            self.doubts[row] = Doubt(address, customer, matches)
            return earth.fields((0.0, 0.0))
        found, lat, lon, _, is_confirmed = matches[0]
        try:
            x, y = earth.near_place(lat, lon)
        except ValueError as error:
            raise ValueError(f"by the map, its address {error}") from None
        return {
            "x": x,
            "y": y,
            "lat": lat,
            "lon": lon,
            "address": found if is_confirmed else address,
        }


@contextmanager
def placer_for(
    folder: Path | None, ground: Projection, *, keeps_doubts: bool = False
) -> Iterator[RowPlacer | None]:
    """A placer that uses this map's folder, or None without a folder."""
    if folder is None:
        yield None
        return
    from evrp_model.addresses.book import AddressBook

    with AddressBook(folder, ground) as book:
        yield RowPlacer(book, keeps_doubts=keeps_doubts)
