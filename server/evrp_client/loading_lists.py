"""Turns a day's loading lists into CSV files, and its charging list into words."""

from evrp_model.clock import WEEKDAYS, format_clock, parse_date
from evrp_model.io.exports.loading_lists import Parcel, to_loading_list
from evrp_model.io.exports.stop_lists import file_names
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.values import detail_texts

_NIGHT_MIN = range(-2 * 60, 6 * 60)  # from 22:00 to 06:00


def loading_files(loading: wire.Loading) -> dict[str, str]:
    """Return the text of each van's list, by the name of its file."""
    by_van: dict[str, list[Parcel]] = {}
    for load in loading.lists:
        by_van.setdefault(load.vehicle_id, []).extend(parcels_of(load, loading.date))
    return {name: to_loading_list(by_van[van]) for van, name in file_names(by_van).items()}


def parcels_of(load: wire.LoadingList, date: str) -> list[Parcel]:
    """Return the rows of one trip's list, numbered in the order of its stops."""
    return [
        Parcel(
            date=date,
            vehicle=load.vehicle_id,
            trip=load.trip,
            delivery=number,
            id=status.order.id,
            weight_kg=status.order.weight_kg,
            details=detail_texts(status.order.details),
            carried_from=status.carried_from,
        )
        for number, status in enumerate(load.deliveries, 1)
    ]


def charging_cells(charge: wire.ListedCharge, date: str) -> dict[str, str]:
    """Return a line of that date's charging list as people read it."""

    def when(local_min: float) -> str:
        days, minutes = divmod(round(local_min), 24 * 60)
        weekday = WEEKDAYS[(parse_date(date).weekday() + days) % 7]
        return f"{weekday[:3].capitalize()} {format_clock(minutes)}"

    hours, minutes = divmod(round(charge.unplug_local_min) - round(charge.plug_local_min), 60)
    return {
        "van": charge.vehicle_id,
        "plug": f"{charge.charger_id}, plug {charge.plug}",
        "when": f"{when(charge.plug_local_min)} to {when(charge.unplug_local_min)}",
        "how_long": f"{hours} h {minutes:02} min" if hours else f"{minutes} min",
        "range": f"{charge.from_range_km:.0f} to {charge.to_range_km:.0f} km",
    }


def charging_warnings(loading: wire.Loading) -> list[str]:
    """Return a sentence for each van that will not be ready, and for plugs changed at night."""
    warnings = [van.text for van in loading.not_ready]
    starts_min = sorted({round(charge.plug_local_min) for charge in loading.charging})
    if late := [format_clock(at % (24 * 60)) for at in starts_min[1:] if at in _NIGHT_MIN]:
        warnings.append(f"The list counts on somebody to change plugs at {', '.join(late)}.")
    return warnings
