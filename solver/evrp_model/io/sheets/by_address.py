"""Places the rows of a sheet that give an address, and no coordinates."""

from evrp_model.addresses.finder import MOST_CHARACTERS
from evrp_model.geo.projection import Earth
from evrp_model.io.sheets.sheet import Sheet
from evrp_model.io.sheets.table import Line


def place_by_address(sheet: Sheet, line: Line, address: str | None) -> dict[str, float]:
    """The row's coordinates. An address that is not sure is a fault, which names the best match."""
    assert sheet.finder is not None and isinstance(sheet.ground, Earth)
    if not address:
        sheet.fault(line, None, "has neither coordinates nor an address. Give one of them")
        return {}
    cure = "Correct it, or give the row lat and lon"
    if not (matches := sheet.finder.find(address[:MOST_CHARACTERS], most=1)):
        sheet.fault(line, None, f"the map has no address like {address!r:.100}. {cure}")
        return {}
    found, lat, lon, doubt = matches[0]
    if doubt:
        best = f"The best match is {found}, at {lat:.6f}, {lon:.6f}"
        sheet.fault(line, None, f"{address!r:.100} is not sure. {doubt} {best}. {cure}")
        return {}
    try:
        x, y = sheet.ground.near_place(lat, lon)
    except ValueError as error:
        sheet.fault(line, None, f"by the map, its address {error}")
        return {}
    return {"x": x, "y": y, "lat": lat, "lon": lon}
