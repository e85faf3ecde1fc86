"""Places an address that a user has typed as a flag. One that is not sure is refused."""

from pathlib import Path

from evrp_client.connection import fleet_state
from evrp_client.orders import map_folder_of, projection_of
from evrp_model.addresses.book import AddressBook, why_not_sure
from evrp_model.errors import InputError
from evrp_proto.endpoint import Endpoint
from evrpd.scenario_flags import tell

_NO_MAP = "--address is looked up in a map. Give --map DIR, or give the coordinates."


def place_of(book: AddressBook, address: str, customer: str = "") -> dict[str, float]:
    matches = book.find(address, customer)
    if why := why_not_sure(address, matches):
        raise InputError(f"--address: {why}. Correct it, or give --lat and --lon too.")
    tell(f"Placed at {matches[0].address}.")
    return {"lat": matches[0].lat, "lon": matches[0].lon}


def place_at_centre(
    centre: Endpoint, map_folder: Path | None, address: str, customer: str | None, order_id: str
) -> dict[str, float]:
    """Without a `customer`, it is the one that the centre has for this id."""
    state = fleet_state(centre)
    if (folder := map_folder_of(state, map_folder)) is None:
        raise InputError(_NO_MAP)
    names = (status.order.details.name for status in state.orders if status.order.id == order_id)
    with AddressBook(folder, projection_of(state)) as book:
        return place_of(book, address, next(names, "") if customer is None else customer)
