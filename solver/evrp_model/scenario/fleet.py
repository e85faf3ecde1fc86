"""The types of van, and the state that a snapshot gives each van."""

import math
from collections.abc import Callable
from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from evrp_model.fields import (
    Amount,
    Clock,
    Count,
    FrozenModel,
    Id,
    Positive,
    Skills,
)
from evrp_model.geo.places import Point
from evrp_model.hills import climb_km_per_m
from evrp_model.limits import SLACK_KG
from evrp_model.scenario.charge_curve import ChargeCurve
from evrp_model.scenario.day import retimed
from evrp_model.scenario.drivers import BreakRule, Driver, Shift
from evrp_model.scenario.orders import Order

LEAST_MASS_KG = 20  # A cargo bike weighs more.
Bearing = Annotated[Amount, Field(le=360)]


class VehicleType(FrozenModel):
    """A number of vans that are alike."""

    model_config = ConfigDict(serialize_by_alias=True)

    id: Id
    count: Count
    capacity_kg: Positive
    range_km: Positive
    reserve_km: Amount = 0  # The range that a plan must always leave unused.
    battery_kwh: Positive | None = None
    max_charge_kw: Positive | None = None
    charge_curve: ChargeCurve | None = None
    start_range_km: Amount | None = None  # at the day's start, if the van reports none of its own
    mass_kg: Positive | None = None  # of the empty van
    capacity_l: Positive | None = None
    skills: Skills | None = None
    shift: Shift | None = None
    break_rule: BreakRule | None = Field(default=None, alias="break")

    def can_carry(self, kg: float) -> bool:
        return kg <= self.capacity_kg + SLACK_KG

    def can_hold(self, litres: float) -> bool:
        return self.capacity_l is None or litres <= self.capacity_l + SLACK_KG

    def lacks(self, order: Order) -> list[str]:
        """The skills that the order needs, and that this van does not have."""
        return [word for word in order.needs or () if word not in (self.skills or ())]

    def can_take(self, *orders: Order) -> bool:
        """Whether an empty van of this type has the room and the skills for all these at once."""
        load_kg, load_l = sum(o.weight_kg for o in orders), sum(o.litres for o in orders)
        return (
            self.can_carry(load_kg) and self.can_hold(load_l) and not any(map(self.lacks, orders))
        )

    @property
    def has_hours(self) -> bool:
        """Whether a break or a shift limits how long its driver works."""
        shift = self.shift or Shift()
        return bool(self.break_rule or shift.end is not None or shift.max_duty_min)

    @property
    def shift_start_min(self) -> float:
        return (self.shift.start or 0.0) if self.shift else 0.0

    def shift_end_min(self, on_duty_since: float | None) -> float:
        """By when its driver must be back, who first set out at this time or has yet to."""
        return self.shift.end_min(on_duty_since) if self.shift else math.inf

    @model_validator(mode="after")
    def _range_is_left(self) -> Self:
        if self.reserve_km >= self.range_km:
            raise ValueError(
                f"has reserve_km {self.reserve_km:g}, which leaves nothing of range_km "
                f"{self.range_km:g}. Lower the reserve"
            )
        if self.start_km > self.range_km:
            raise ValueError(
                f"has start_range_km {self.start_km:g}, but a full battery gives range_km "
                f"{self.range_km:g}. Lower it"
            )
        if self.mass_kg is not None and self.mass_kg < LEAST_MASS_KG:
            raise ValueError(f"has mass_kg {self.mass_kg:g}, which no van has. Give kg, not tonnes")
        for name in ("max_charge_kw", "charge_curve", "mass_kg"):
            if getattr(self, name) and not self.battery_kwh:
                raise ValueError(f"has {name}, which says nothing without battery_kwh. Add that")
        return self

    @property
    def start_km(self) -> float:
        """The range at the day's start of a van that has reported none."""
        return self.range_km if self.start_range_km is None else self.start_range_km

    @property
    def kwh_per_km(self) -> float:
        """The energy in a km of range. It is 0 if the battery's size is not known."""
        return (self.battery_kwh or 0.0) / self.range_km

    def climb_km_per_m(self, load_kg: float) -> float:
        """The range that a metre of climb takes with this load, or 0 without a mass."""
        return climb_km_per_m(self.mass_kg + load_kg, self.kwh_per_km) if self.mass_kg else 0.0

    def retimed(self, convert: Callable[[float], float]) -> Self:
        """The type with its shift's times converted, as from shown to real minutes."""
        shift = self.shift and retimed(self.shift, convert, "start", "end")
        return self.model_copy(update={"shift": shift}) if shift else self

    def names(self) -> list[str]:
        """The names of its vans, such as "van-1" and "van-2"."""
        return [f"{self.id}-{number}" for number in range(1, self.count + 1)]


class Underway(Driver, Point):
    """A van on the road, at the point from which its route may change."""

    vehicle: str
    time: Clock
    range_km: Amount
    load_kg: Amount
    todo: tuple[Id, ...]  # The orders that it has still to serve, in their order.
    heading: Point | None = None  # Where it is about to drive to. None if it stands still.
    consumption: Positive = 1  # The km of range that it uses for each km driven.
    pinned: tuple[Id, ...] = ()  # The orders of its todo that no other van may take.
    has_next_trip: bool = False  # Orders wait for it at the depot, so it may not idle outside.
    load_l: Amount | None = None  # None: the volume of the deliveries in its todo.
    idle_since: Clock | None = None  # When it finished its last order, or else left the depot.
    reorders: Annotated[int, Field(ge=0)] | None = None  # of its next stops, so far today
    bearing: Bearing | None = None  # In mid-leg on a road: its direction, clockwise from north.

    @property
    def id(self) -> str:
        """The name of its position in the matrices of the scenario's `travel`."""
        return self.vehicle


class Parked(Driver):
    """A van at the depot, and when it can leave."""

    vehicle: str
    range_km: Amount
    time: Clock
    consumption: Positive = 1
    back_min: Clock | None = None  # When it comes to the depot, if it is not there yet.
    stays_unplugged: bool | None = None  # It cannot use the depot's chargers before it leaves.
