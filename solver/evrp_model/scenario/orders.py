"""Orders, and the forecast of those that will be called in."""

import datetime
from collections.abc import Iterable
from typing import Literal, Self

from pydantic import field_validator, model_validator

from evrp_model.clock import format_clock
from evrp_model.details import DETAIL_FIELDS, Details
from evrp_model.fields import (
    Amount,
    Clock,
    Date,
    FrozenModel,
    Many,
    Priority,
    Skills,
    usable_text,
)
from evrp_model.geo.places import Point
from evrp_model.scenario.sites import Place

ORDER_TIMES = ("release", "earliest", "latest")


class _Job(Place):
    """The fields of an order that come before its details.

    Pydantic orders fields by base class. That order must stay, because journals hold digests of
    orders as JSON.
    """

    kind: Literal["delivery", "pickup"]
    weight_kg: Amount
    release: Clock | None = None  # When it is called in. Without this it is booked in advance.
    earliest: Clock | None = None  # Service starts between these two times.
    latest: Clock | None = None
    service_min: Amount = 0


class Order(Details, _Job):
    """A delivery from the depot to a customer, or a pickup from a customer."""

    date: Date | None = None
    volume_l: Amount | None = None
    needs: Skills | None = None  # A van must have all of these skills.
    priority: Priority | None = None  # A higher one goes before any number of lower ones.

    @property
    def litres(self) -> float:
        return self.volume_l or 0.0

    @property
    def gain_l(self) -> float:
        """What serving it adds to the volume on board. For a delivery that is negative."""
        return self.litres if self.kind == "pickup" else -self.litres

    @property
    def gain_kg(self) -> float:
        """What serving it adds to a van's load. For a delivery that is negative."""
        return self.weight_kg if self.kind == "pickup" else -self.weight_kg

    @field_validator(*DETAIL_FIELDS)
    @classmethod
    def _is_usable_text(cls, text: str | None) -> str | None:
        return None if text is None else usable_text(text)

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.earliest is not None and self.latest is not None and self.earliest > self.latest:
            raise ValueError(
                f"has earliest {format_clock(self.earliest)} after latest "
                f"{format_clock(self.latest)}. Swap or correct them"
            )
        return self


class LikelyPickup(Point):
    """A place from which a customer may call, and the weight that would be collected there."""

    weight_kg: Amount


class Forecast(FrozenModel):
    """How often pickups are called in, and from where."""

    per_hour: Amount
    places: Many[LikelyPickup]


def first_date(orders: Iterable[Order]) -> datetime.date | None:
    """The earliest date that any of the orders has, or None if none has a date."""
    return min((order.date for order in orders if order.date), default=None)
