"""What one van is to load, as CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from evrp_model.io.exports.stop_lists import FIRST_DETAILS, LATER_DETAILS, safe_cell

_COLUMNS = ["date", "vehicle", "trip", "delivery", "id", "weight_kg"]
_COLUMNS += [*FIRST_DETAILS, "carried_from", *LATER_DETAILS]


class Parcel(NamedTuple):
    """One row of a loading list."""

    date: str
    vehicle: str
    trip: int
    delivery: int  # Its place among the trip's deliveries, from 1.
    id: str
    weight_kg: float
    details: Mapping[str, str]
    carried_from: str  # The date from which it was carried over, or "".


def to_loading_list(parcels: Iterable[Parcel]) -> str:
    """The list as CSV, with a byte-order mark that tells Excel that it is UTF-8."""
    writer = csv.writer(text := io.StringIO())
    writer.writerow(_COLUMNS)
    for parcel in parcels:
        values = {**parcel._asdict(), **parcel.details}
        cells = (values.get(column, "") for column in _COLUMNS)
        writer.writerow(safe_cell(c) if isinstance(c, str) else f"{c + 0:.10g}" for c in cells)
    return "\ufeff" + text.getvalue()
