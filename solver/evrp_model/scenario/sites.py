"""The fixed places of a scenario: its depot and its charging stations."""

from typing import Annotated

from pydantic import Field

from evrp_model.fields import (
    Amount,
    Clock,
    Count,
    FrozenModel,
    Id,
    Positive,
    Text,
)
from evrp_model.geo.places import Point
from evrp_model.limits import MAX_VEHICLES
from evrp_model.scenario.charge_curve import ChargeCurve


class _WithId(FrozenModel):
    """A base class of its own, so that `id` is the first field of every place."""

    id: Id


class Place(Point, _WithId):
    """A point that has an id."""


class DepotCharger(FrozenModel):
    """A number of plugs at the depot that charge alike."""

    id: Id
    plugs: Annotated[Count, Field(le=MAX_VEHICLES)] = 1
    power_kw: Positive | None = None  # of each plug
    charge_curve: ChargeCurve | None = None


class Depot(Place):
    """Where every trip starts and ends."""

    turnaround_min: Amount = 0  # How long a van needs between two trips.
    further_trips: bool = True  # Whether a van may go out again after its first trip.
    chargers: tuple[DepotCharger, ...] | None = None  # Without them, a van refills at once.


class Station(Place):
    """A charging station."""

    name: Text | None = None
    power_kw: Positive | None = None
    charge_curve: ChargeCurve | None = None
    price_per_kwh: Amount | None = None
    plugs: Count | None = None  # How many of the fleet's vans can charge there at once.


Charger = Station | DepotCharger


class Reservation(FrozenModel):
    """A time in which a plug of a station is taken already."""

    station: Id
    plug_min: Clock
    unplug_min: Clock
    vehicle: str | None = None  # The van that may use it, or give it up for a new route.
    all_plugs: bool = False  # Strangers leave no plug free, however many the station has.
    at_depot: bool | None = None  # `station` names one of the depot's chargers.
