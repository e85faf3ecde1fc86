"""The types of van, and the state that a snapshot gives each van."""

from typing import Self

from pydantic import model_validator

from evrp_model.fields import (
    Amount,
    Clock,
    Count,
    FrozenModel,
    Id,
    Positive,
)
from evrp_model.geo.places import Point
from evrp_model.hills import climb_km_per_m
from evrp_model.limits import SLACK_KG
from evrp_model.scenario.charge_curve import ChargeCurve

LEAST_MASS_KG = 20  # A cargo bike weighs more.


class VehicleType(FrozenModel):
    """A number of vans that are alike."""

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

    def can_carry(self, kg: float) -> bool:
        return kg <= self.capacity_kg + SLACK_KG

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

    def names(self) -> list[str]:
        """The names of its vans, such as "van-1" and "van-2"."""
        return [f"{self.id}-{number}" for number in range(1, self.count + 1)]


class Underway(Point):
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

    @property
    def id(self) -> str:
        """The name of its position in the matrices of the scenario's `travel`."""
        return self.vehicle


class Parked(FrozenModel):
    """A van at the depot, and when it can leave."""

    vehicle: str
    range_km: Amount
    time: Clock
    consumption: Positive = 1
    back_min: Clock | None = None  # When it comes to the depot, if it is not there yet.
    stays_unplugged: bool | None = None  # It cannot use the depot's chargers before it leaves.
