"""The firm's map, as far as the board has one: its addresses and its streets."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from starlette.responses import Response

from evrp_client.mirror import Mirror
from evrp_client.orders import map_folder_of, projection_of
from evrp_model.errors import InputError
from evrp_model.geo.projection import Projection
from evrp_model.io.exports.trips import OSM_CREDIT
from evrp_model.streets.layers import MOST_ZOOM

if TYPE_CHECKING:
    from evrp_model.addresses.book import AddressBook
    from evrp_model.streets.tiles import StreetMap

STREETS_URL = "/streets/{z}/{x}/{y}.png"
_painter = ThreadPoolExecutor(1)  # A screen of tiles must not keep a call to the centre waiting.


@dataclass(frozen=True, slots=True)
class Tiles:
    """The URL template of a tile server, and the credit that its tiles need."""

    url: str
    credit: str


class OpenMap(NamedTuple):
    book: "AddressBook | None" = None
    streets: "StreetMap | None" = None
    problem: str = ""  # Why the folder cannot be used.


class FirmMap:
    """Opens the given folder, or else the daemon's, once the centre has said where its depot is.

    `other_tiles` take the place of its streets, and `confirmed_path` of its confirmed places.
    """

    def __init__(
        self,
        mirror: Mirror,
        folder: Path | None,
        other_tiles: Tiles | None,
        confirmed_path: Path | None,
    ) -> None:
        self._mirror, self._folder, self._confirmed_path = mirror, folder, confirmed_path
        self.other_tiles = other_tiles
        self._opened, self._revision = OpenMap(), 0
        self._opened_for: tuple[Path | None, Projection] | None = None

    @property
    def opened(self) -> OpenMap:
        if self._revision < self._mirror.whole_revision:
            state, self._revision = self._mirror.state, self._mirror.whole_revision
            wanted = map_folder_of(state, self._folder), projection_of(state)
            if wanted != self._opened_for:
                self._opened, self._opened_for = self._open(*wanted), wanted
        return self._opened

    @property
    def tiles(self) -> Tiles | None:
        return self.other_tiles or (Tiles(STREETS_URL, OSM_CREDIT) if self.opened.streets else None)

    async def tile(self, z: int, x: int, y: int) -> Response:
        """Answer a request for a tile of the folder's streets."""
        streets = self.opened.streets
        if streets is None or not (0 <= z <= MOST_ZOOM and 0 <= x < 2**z and 0 <= y < 2**z):
            return Response(status_code=404)
        content = await asyncio.get_running_loop().run_in_executor(_painter, streets.tile, z, x, y)
        return Response(content, 200, {"Cache-Control": "private, max-age=3600"}, "image/png")

    def _open(self, folder: Path | None, ground: Projection) -> OpenMap:
        if folder is None:
            return OpenMap()
        from evrp_model.addresses.book import AddressBook  # A board without a map starts sooner.
        from evrp_model.streets.store import FILE_NAME
        from evrp_model.streets.tiles import StreetMap

        try:
            book = AddressBook(folder, ground, self._confirmed_path)
            return OpenMap(book, StreetMap(folder) if (folder / FILE_NAME).exists() else None)
        except InputError as error:
            return OpenMap(problem=f"No addresses and no streets: {error}")
