"""Distance and driving time between places: straight lines, roads, or the caller's matrices."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from evrp_model.fields import Amount, FrozenModel, Id
from evrp_model.geo.projection import Projection
from evrp_model.limits import MAX_MAGNITUDE

if TYPE_CHECKING:
    from evrp_model.roads.network import Roads

EARTH_DETOUR = 1.4  # docs/reference/benchmarks.md has what was measured.

Matrix = NDArray[np.float64]
Rounding = Literal["nearest", "down_to_tenth"]


class Located(Protocol):
    """Anything that has an x and a y."""

    @property
    def x(self) -> float: ...
    @property
    def y(self) -> float: ...


class BarePoint(NamedTuple):
    """A place without a name, which is cheap to make."""

    x: float
    y: float


def as_complex(places: Iterable[Located]) -> NDArray[np.complex128]:
    """The places as x + iy, so that the size of a difference is a straight line's km."""
    return np.array([complex(place.x, place.y) for place in places], np.complex128)


def _square_matrix(rows: Any) -> Matrix:
    try:
        matrix = np.array(rows, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("is no table of numbers. Give rows of equal length") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError("is not square. Give one row and one column for each id")
    wrong = np.argwhere(~((matrix >= 0) & (matrix <= MAX_MAGNITUDE)))
    if len(wrong):
        row, column = wrong[0]
        raise ValueError(
            f"has {matrix[row, column]} at [{row}][{column}]. "
            f"Give a number from 0 to {MAX_MAGNITUDE:,.0f}"
        )
    if matrix.diagonal().any():
        raise ValueError("has a diagonal that is not zero. Give 0 from each place to itself")
    matrix.flags.writeable = False
    return matrix


_Table = Annotated[
    Matrix, PlainValidator(_square_matrix), PlainSerializer(np.ndarray.tolist, when_used="json")
]


class Travel(FrozenModel):
    """How legs are measured. With no field set, a leg is a straight line."""

    detour: Annotated[Amount, Field(ge=1, le=10)] | None = None  # road km for each straight km
    rounding: Rounding | None = None
    ids: tuple[Id, ...] = ()
    distance_km: _Table | None = None  # [origin, destination], in the order of `ids`
    time_min: _Table | None = None  # likewise; without it, time follows from the speed
    roads: str | None = Field(None, exclude=True)  # An OSRM server, which only a flag can name.
    elevation: tuple[str, ...] = Field((), exclude=True)  # The paths of SRTM tiles, likewise.

    @field_validator("roads", "elevation")
    @classmethod
    def _is_not_in_a_file(cls, value: object, field: ValidationInfo) -> object:
        if value not in (None, ()):
            raise ValueError(f"cannot be set in a scenario. Give it as --{field.field_name}")
        return value

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.distance_km is None and (self.ids or self.time_min is not None):
            raise ValueError("has no distance_km. Add that matrix")
        if self.distance_km is not None and self.rounding:
            raise ValueError("has both rounding and distance_km. Round the matrix yourself")
        if self.distance_km is not None and self.detour:
            raise ValueError("has both detour and distance_km. Remove detour")
        if len(self.row_of) < len(self.ids):
            raise ValueError("names a place twice in ids. Name each once")
        for matrix in (self.distance_km, self.time_min):
            if matrix is not None and len(matrix) != len(self.ids):
                raise ValueError(
                    f"has {len(self.ids)} ids but a matrix of {len(matrix)} rows. "
                    "Give one row for each id"
                )
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Travel) and all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name in Travel.model_fields.keys() - {"roads", "elevation"}
        )

    def __hash__(self) -> int:
        return hash((self.rounding, self.ids))

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {place: row for row, place in enumerate(self.ids)}

    @property
    def is_straight(self) -> bool:
        """Whether legs follow from coordinates alone, so that no way round is ever shorter."""
        return not (self.ids or self.rounding or self.roads)

    def with_maps(self, roads: str | None, elevation: tuple[str, ...]) -> Self:
        """The same rules with this road server and these tiles."""
        return self.model_copy(update={"roads": roads, "elevation": elevation})

    def network(self) -> "Roads | None":
        if self.roads is None:
            return None
        from evrp_model.roads.network import roads_at  # It loads an HTTP client.

        return roads_at(self.roads)

    def detour_on(self, ground: Projection) -> float:
        return self.detour or (EARTH_DETOUR if ground.is_earth else 1.0)

    def leg(
        self, origin: Located, destination: Located, speed_kmh: float, ground: Projection
    ) -> tuple[float, float]:
        """The km and the minutes from one place to another."""
        if roads := self.network():
            return roads.leg(*(ground.outward((p.x, p.y)) for p in (origin, destination)))
        if self.distance_km is None:
            km = ground.km((origin.x, origin.y), (destination.x, destination.y))
            km *= self.detour_on(ground)
            if self.rounding:
                km = float(_rounded(np.array(km), self.rounding))
        else:
            cell = self._row(origin), self._row(destination)
            km = float(self.distance_km[cell])
            if self.time_min is not None:
                return km, float(self.time_min[cell])
        return km, km * 60 / speed_kmh

    def matrices(
        self, origins: Sequence[Located], destinations: Sequence[Located], ground: Projection
    ) -> tuple[Matrix, Matrix | None]:
        """Km as [origin, destination], and minutes unless those follow from the speed."""
        if roads := self.network():
            sides = ([ground.outward((p.x, p.y)) for p in side] for side in (origins, destinations))
            road_km, minutes = roads.legs(*sides)
            return road_km.astype(np.float64), minutes.astype(np.float64)
        if self.distance_km is not None:
            cells = np.ix_([self._row(p) for p in origins], [self._row(p) for p in destinations])
            return self.distance_km[cells], None if self.time_min is None else self.time_min[cells]
        x, y = np.array([(place.x, place.y) for place in destinations]).T.copy()
        km = np.empty((len(origins), len(destinations)))
        for row, origin in enumerate(origins):  # By row, so that no temporary is large.
            line = ground.km_to_all((origin.x, origin.y), x, y) * self.detour_on(ground)
            km[row] = _rounded(line, self.rounding) if self.rounding else line
        return km, None

    def _row(self, place: Located) -> int:
        return self.row_of[getattr(place, "id", "")]


def _rounded(km: Matrix, rounding: Rounding) -> Matrix:
    return np.floor(km + 0.5) if rounding == "nearest" else np.floor(km * 10 + 1e-9) / 10
