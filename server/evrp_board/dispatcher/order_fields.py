"""The fields of an order, which the form for a call and the dialog for a correction share."""

import math
from typing import Any

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.office import Office
from evrp_board.widgets import input_parsing
from evrp_board.widgets.fields import Field, check_all
from evrp_board.widgets.place_field import PlaceField
from evrp_model.clock import format_clock
from evrp_model.details import DETAIL_FIELDS
from evrp_proto.v1.order_pb2 import OrderStatus
from evrp_proto.values import detail_texts, duration_min


class OrderFields:
    """Making it lays out the place, the weight and the name. `add_rest` lays out the others."""

    def __init__(self, office: Office) -> None:
        self._mirror = office.mirror
        self.place = PlaceField(office.mirror, office.firm_map, self._customer)
        self.by_name: dict[str, Field[Any]] = {
            "weight_kg": Field("Weight, kg", self._read_weight, is_required=True),
            "name": _detail_field("name"),
        }
        self.by_name["name"].input.on("blur", self.place.look_up)

    def add_rest(self) -> None:
        self.by_name |= {
            **{name: _detail_field(name) for name in DETAIL_FIELDS if name not in self.by_name},
            "earliest": Field("Not before", input_parsing.clock, hint="as in 09:30"),
            "latest": Field("Not after", input_parsing.clock, hint="as in 14:00"),
            "service_min": Field("Stop takes, min", input_parsing.duration_min),
            "volume_l": Field("Volume, l", input_parsing.litres),
            "needs": Field("Needs", self._read_needs, hint="as in fridge, lift"),
            "priority": Field("Priority", input_parsing.priority, hint="0 to 9"),
        }
        self.kind = ui.select(["pickup", "delivery"], label="Kind", value="pickup")
        self.kind.props("dense outlined")
        self.refresh()

    @property
    def all(self) -> list[Field[Any]]:
        return [self.place.field, *self.by_name.values()]

    def refresh(self) -> None:
        """With a map, the field for the place is that for the address too."""
        self.place.refresh()
        self.by_name["address"].input.visible = not self.place.takes_addresses

    def fill(self, status: OrderStatus) -> None:
        order, texts = status.order, detail_texts(status.order.details)
        amounts = {"weight_kg": order.weight_kg, "service_min": duration_min(order.service) or None}
        amounts["volume_l"] = order.volume_l if order.HasField("volume_l") else None
        texts |= {name: f"{value:.10g}" for name, value in amounts.items() if value is not None}
        texts |= {end: format_clock(m) for end, m in formatting.window(self._mirror, order).items()}
        texts |= {"needs": ", ".join(order.needs), "priority": str(order.priority or "")}
        for name, field in self.by_name.items():
            field.input.value = texts.get(name, "")
        self.kind.value, position = formatting.order_kind(status), formatting.place(order.position)
        is_by_address = self.place.takes_addresses and order.details.address
        self.place.fill(order.details.address if is_by_address else position, position)

    async def values(self) -> dict[str, Any] | None:
        """The value of each field but the place, or None after showing what is wrong."""
        is_valid = check_all(list(self.by_name.values()))
        values = {name: field.value for name, field in self.by_name.items()}
        if (values["earliest"] or 0) > (math.inf if values["latest"] is None else values["latest"]):
            text = "This is before the window opens. Correct one of them."
            is_valid = self.by_name["latest"].set_error(text)
        if not (await self.place.settle() and is_valid):
            return None
        if self.place.takes_addresses and self.place.address:
            values["address"] = self.place.address
        return values | {"kind": self.kind.value}

    def _customer(self) -> str:
        return str(self.by_name["name"].input.value or "").strip()

    def _read_weight(self, typed: str) -> float:
        capacities_kg = (van.vehicle.capacity_kg for van in self._mirror.vans.values())
        return input_parsing.weight_kg(typed, max(capacities_kg, default=math.inf))

    def _read_needs(self, typed: str) -> tuple[str, ...]:
        vans = self._mirror.vans.values()
        return input_parsing.skills(typed, {word for van in vans for word in van.vehicle.skills})


def _detail_field(name: str) -> Field[str]:
    return Field(DETAIL_FIELDS[name].label, input_parsing.text)
