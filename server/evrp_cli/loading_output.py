"""Prints loading lists and writes their files, for `evrp day plan` and `evrp day lists`."""

import json
from contextlib import suppress
from pathlib import Path

from evrp_cli.output_paths import make_folder
from evrp_cli.tables import aligned
from evrp_client.json_view import Json, details_json
from evrp_client.loading_lists import charging_cells, charging_warnings, loading_files
from evrp_model.clock import format_date, parse_date
from evrp_model.io.exports.loading_lists import to_loading_list
from evrp_model.io.files import require_writable
from evrp_program.console import printable
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2
from evrpd.scenario_flags import tell


def prepare_folder(folder: Path | None) -> None:
    """Make the lists' folder, and check that it can be written."""
    if folder:
        make_folder(folder)
        require_writable(folder / "van.csv")


def show_loading(loading: wire.Loading, folder: Path | None, as_json: bool) -> None:
    """Print the lists as text or as JSON, and write them to `folder` if there is one."""
    if folder:
        _write_lists(loading_files(loading), folder)
    lists = _to_json(loading)
    lines = [*_to_lines(lists), *_charging_lines(loading)]
    print(json.dumps(lists, indent=2) if as_json else "\n".join(map(printable, lines)))


def _to_json(loading: wire.Loading) -> Json:
    return {
        "date": loading.date,
        "lists": [
            {
                "vehicle": load.vehicle_id,
                "trip": load.trip,
                "weight_kg": sum(status.order.weight_kg for status in load.deliveries),
                "deliveries": [_order(status) for status in load.deliveries],
            }
            for load in loading.lists
        ],
        "left": [_order(status) for status in loading.left],
        "charging": [
            {
                "vehicle": charge.vehicle_id,
                "charger": charge.charger_id,
                "plug": charge.plug,
                "plug_min": charge.plug_local_min,
                "unplug_min": charge.unplug_local_min,
                "from_km": charge.from_range_km,
                "to_km": charge.to_range_km,
            }
            for charge in loading.charging
        ],
        "not_ready": [
            {"vehicle": van.vehicle_id, "range_km": van.range_km, "text": van.text}
            for van in loading.not_ready
        ],
    }


def _order(status: order_pb2.OrderStatus) -> Json:
    order = status.order
    return {
        "id": order.id,
        "kind": "delivery" if order.kind == order_pb2.ORDER_KIND_DELIVERY else "pickup",
        "weight_kg": order.weight_kg,
        **details_json(order.details),
        "loaded": status.loaded,
        "carried_from": status.carried_from or None,
        "reason": status.reason or None,
    }


def _to_lines(loading: Json) -> list[str]:
    day = format_date(parse_date(loading["date"]))
    lines = [f"Loading lists for {day}" if loading["lists"] else f"Loading lists for {day}: none"]
    for load in loading["lists"]:
        count = len(load["deliveries"])
        title = load["vehicle"]
        if load["trip"] > 1:
            title += f", trip {load['trip']}, once it is back"
        what = "1 delivery" if count == 1 else f"{count:,} deliveries"
        rows = [
            (str(number), order["id"], _kg(order), _remarks(order))
            for number, order in enumerate(load["deliveries"], 1)
        ]
        lines += ["", f"{title}: {what}, {_kg(load)}", *(f"  {r}" for r in aligned(rows, (0, 2)))]
    if left := loading["left"]:
        rows = [(o["id"], o["kind"], _kg(o), o["reason"] or "It waits for a plan.") for o in left]
        lines += ["", f"On no van: {len(left):,}", *(f"  {row}" for row in aligned(rows, (2,)))]
    return lines


def _charging_lines(loading: wire.Loading) -> list[str]:
    lines = []
    if rows := [tuple(charging_cells(c, loading.date).values()) for c in loading.charging]:
        lines += ["", "Charging at the depot", *(f"  {row}" for row in aligned(rows, (3, 4)))]
    if warnings := charging_warnings(loading):
        lines += ["", *(f"Warning: {text}" for text in warnings)]
    return lines


def _kg(entry: Json) -> str:
    return f"{round(entry['weight_kg'], 2):.10g} kg"


def _remarks(order: Json) -> str:
    origin = order["carried_from"] and f"carried over from {order['carried_from']}"
    return ", ".join(filter(None, (order["name"], order["address"], origin, order["reason"])))


def _write_lists(files: dict[str, str], folder: Path) -> None:
    """Write the lists, and warn of any in the folder that an earlier plan has left there."""
    for name in files:
        require_writable(folder / name)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8", newline="")
        tell(f"Wrote {folder / name}.")
    header = to_loading_list(()).encode()
    for old in sorted(folder.glob("*.csv")):
        if old.name not in files and old.is_file():
            with suppress(OSError), old.open("rb") as file:
                if file.read(len(header)) == header:
                    tell(f"{old} is from another plan: that van has no list now. Delete it.")
