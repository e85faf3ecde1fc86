"""A list of stops for each driver, as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from evrp_model.details import DETAIL_FIELDS
from evrp_model.io.exports.trips import OSM_CREDIT, Call, Trip
from evrp_model.labels import without_bidi_controls

# A spreadsheet that expects another separator splits within our cells, and takes no heed of their
# quotes. So a sign counts after each separator too. The last four are the full-width forms.
_FORMULA = re.compile(r"(^|[,;|])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
# Scripts may go by a column's place, so each new one comes last.
FIRST_DETAILS = ("name", "address", "notes")
LATER_DETAILS = tuple(field for field in DETAIL_FIELDS if field not in FIRST_DETAILS)
_COLUMNS = ["trip", "stop", "arrive", "leave", "kind", "id", *FIRST_DETAILS]
_COLUMNS += ["earliest", "latest", "weight_kg", "load_kg", "range_km", "charged_km"]
_LATER_COLUMNS = ["volume_l", "break", *LATER_DETAILS]


def safe_cell(text: str) -> str:
    """The text on one line, with an apostrophe before whatever could start a formula."""
    spaced = "".join(c if c.isprintable() else " " for c in without_bidi_controls(text))
    return _FORMULA.sub(r"\1'", " ".join(spaced.split()))


def stop_lists(trips: Sequence[Trip], is_earth: bool) -> dict[str, str]:
    """Each van's stop list as CSV, by the name of its file."""
    by_van: dict[str, list[Trip]] = {}
    for trip in trips:
        by_van.setdefault(trip.vehicle, []).append(trip)
    return {name: to_stop_list(by_van[van], is_earth) for van, name in file_names(by_van).items()}


def to_stop_list(trips: Sequence[Trip], is_earth: bool) -> str:
    """One van's trips as CSV, with a byte-order mark that tells Excel that it is UTF-8."""
    writer = csv.writer(text := io.StringIO())
    place = ("lat", "lon") if is_earth else ("x", "y")
    writer.writerow(columns := (*_COLUMNS, *place, *_LATER_COLUMNS))
    for trip in trips:
        for number, call in enumerate(trip.calls):
            cells = {"trip": trip.number, "stop": number, **_cells(call)}
            cells |= zip(place, call.at, strict=True)
            writer.writerow(cells.get(column, "") for column in columns)
    if any(trip.uses_osm for trip in trips):
        writer.writerow(f"Map data {OSM_CREDIT}" if c == "notes" else "" for c in columns)
    return "\ufeff" + text.getvalue()


def _cells(call: Call) -> dict[str, object]:
    stop, order = call.stop, call.order
    texts = {"arrive": call.arrive, "leave": call.leave, "kind": stop.kind, "id": call.id}
    texts |= {"earliest": call.window[0], "latest": call.window[1], "break": call.rest}
    figures = stop.model_dump(include={"load_kg", "range_km", "charged_km"})
    figures |= order.model_dump(include={"weight_kg", "volume_l"}) if order else {}
    amounts = {name: f"{round(n, 2) + 0:.10g}" for name, n in figures.items() if n is not None}
    return {
        **amounts,
        **{name: safe_cell(text) for name, text in {**texts, **call.details}.items()},
    }


def file_names(vehicles: Iterable[str]) -> dict[str, str]:
    """A file name for each van. None holds a path, and no two differ only in letter case."""
    names, taken = {}, set[str]()
    for vehicle in dict.fromkeys(vehicles):
        stem = re.sub(r"[^\w-]", "_", vehicle)[-50:] or "van"
        if stem.casefold() in taken:
            stem += f".{len(taken)}"
        taken.add(stem.casefold())
        names[vehicle] = f"{stem}.csv"
    return names
