"""Reads SRTM tiles, and looks up the height of the ground in them."""

import math
import re
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np
from numpy.typing import NDArray

from evrp_model.errors import InputError

SIDES = (1201, 3601)  # samples along a degree, 3 or 1 arc seconds apart
MOST_BYTES = 2 * max(SIDES) ** 2
LOWEST_M, HIGHEST_M = -450, 8_900  # Any other value is a void, which SRTM writes as -32768.
VOID_REACH = (1, 4, 16, 64)  # how many samples around a void are searched for heights, in turn
_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.IGNORECASE)

Corner = tuple[int, int]  # the latitude and longitude of a tile's south-west corner
Floats = NDArray[np.float64]


class Terrain:
    """The ground that some tiles cover."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._tiles = dict(_read_tile(Path(path)) for path in paths)
        self.names = [tile_name(*corner) for corner in self._tiles]

    def covers(self, lat: float, lon: float) -> bool:
        return any(0 <= lat - south <= 1 and 0 <= lon - west <= 1 for south, west in self._tiles)

    def heights(self, lats: Floats, lons: Floats) -> Floats:
        """The metres at each point, or NaN where it lies in a void or on no tile."""
        metres = np.full(len(lats), np.nan)
        for (south, west), grid in self._tiles.items():
            down, across = (len(grid) - 1) * (south + 1 - lats), (len(grid) - 1) * (lons - west)
            inside = (np.minimum(down, across) >= 0) & (np.maximum(down, across) <= len(grid) - 1)
            metres[inside] = _between_samples(grid, down[inside], across[inside])
        return metres

    def height_near(self, lat: float, lon: float) -> float:
        """The metres at a point or, in a void, those around it. It is NaN if there are none."""
        for reach in (0, *VOID_REACH):
            steps = np.linspace(-reach, reach, 5 if reach else 1) / (min(SIDES) - 1)
            lats, lons = np.meshgrid(lat + steps, lon + steps)
            if (known := np.isfinite(metres := self.heights(lats.ravel(), lons.ravel()))).any():
                return float(np.median(metres[known]))
        return math.nan


def tile_paths(paths: Iterable[str | Path]) -> tuple[str, ...]:
    """The paths as a scenario holds them, which any process can open."""
    return tuple(str(Path(path).absolute()) for path in paths)


@cache
def terrain_of(paths: tuple[str, ...]) -> Terrain:
    """The process's one copy of these tiles, as a scenario holds only their paths."""
    return Terrain(paths)


def tile_name(lat: float, lon: float) -> str:
    """The name of the tile that covers a place, such as N42E001."""
    south, west = math.floor(lat), math.floor(lon)
    return f"{'NS'[south < 0]}{abs(south):02}{'EW'[west < 0]}{abs(west):03}"


def _between_samples(grid: NDArray[np.int16], down: Floats, across: Floats) -> Floats:
    """Interpolate between the four samples around each point, leaving out the voids."""
    row, column = (np.minimum(at.astype(int), len(grid) - 2) for at in (down, across))
    total, weights = np.zeros(len(row)), np.zeros(len(row))
    for below, right in ((0, 0), (0, 1), (1, 0), (1, 1)):
        metres = grid[row + below, column + right]
        weight = (1 - abs(down - row - below)) * (1 - abs(across - column - right))
        weight *= (metres >= LOWEST_M) & (metres <= HIGHEST_M)
        total, weights = total + weight * metres, weights + weight
    return np.asarray(total / np.where(weights > 0, weights, np.nan))


def _read_tile(path: Path) -> tuple[Corner, NDArray[np.int16]]:
    try:
        name, data = _unzipped(path) if zipfile.is_zipfile(path) else (path.name, _start_of(path))
    except OSError as error:
        raise InputError(f"--elevation: cannot read {path} ({error.strerror}).") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"--elevation: cannot unzip {path} ({error}).") from None
    side = math.isqrt(len(data) // 2)
    if side not in SIDES or len(data) != 2 * side**2:
        raise InputError(
            f"--elevation: {path} is no whole SRTM tile, which has 1,201 or 3,601 rows of as many "
            "heights. Give a .hgt file, zipped or not."
        )
    if not (found := _NAME.search(name) or _NAME.search(path.name)):
        raise InputError(
            f"--elevation: the name of {path} does not say where it lies. "
            "Give the tile the name that it came with, such as N42E001.hgt."
        )
    south = int(found[2]) * (-1 if found[1] in "Ss" else 1)
    west = int(found[4]) * (-1 if found[3] in "Ww" else 1)
    return (south, west), np.frombuffer(data, ">i2").astype(np.int16).reshape(side, side)


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(MOST_BYTES + 1)


def _unzipped(path: Path) -> tuple[str, bytes]:
    """The name and content of an archive's one tile. A Mac adds hidden files of the same name."""
    with zipfile.ZipFile(path) as archive:
        names = {member: PurePosixPath(member).name for member in archive.namelist()}
        tiles = [m for m, name in names.items() if name.lower().endswith(".hgt") and name[0] != "."]
        if len(tiles) != 1:
            raise InputError(
                f"--elevation: {path} holds {len(tiles)} .hgt files. Give each tile on its own."
            )
        with archive.open(tiles[0]) as file:
            return names[tiles[0]], file.read(MOST_BYTES + 1)
