"""What things cost, and how long charging takes."""

import math

from evrp_model import timing
from evrp_model.fields import (
    Amount,
    FrozenModel,
    Positive,
)
from evrp_model.scenario.charge_curve import lowest_kw
from evrp_model.scenario.fleet import VehicleType
from evrp_model.scenario.sites import Charger, Station


class Costs(FrozenModel):
    """The prices from which a plan's cost is added up."""

    per_dispatch: Amount
    per_drive_min: Amount
    per_charge: Amount
    per_duty_min: Amount = 0
    fewest_vans_first: bool = False
    per_plugged_min: Amount | None = None  # For a charging stop, with its fixed minutes.


class Charging(FrozenModel):
    """The rules of a stop at a station."""

    stop_min: Amount  # The fixed part of a stop, whatever is charged.
    min_per_km: Amount = 0
    partial: bool = False  # Whether a van may leave before it is full.
    assumed_kw: Positive = 11  # The power of a station that states none.
    min_km: Amount | None = None  # A stop adds at least this, or fills the battery.

    def curve(self, van: VehicleType, station: Charger) -> timing.Curve:
        """How long this van takes to charge at this station, at each state of its battery.

        The station's power counts only if the van's battery size is known.
        """
        if van.battery_kwh is None:
            return timing.flat_curve(self.min_per_km)
        limit_kw = min(station.power_kw or self.assumed_kw, van.max_charge_kw or math.inf)
        return tuple(
            (van.range_km * percent / 100, timing.min_per_km_at(kw, van.battery_kwh, van.range_km))
            for percent, kw in lowest_kw(limit_kw, van.charge_curve, station.charge_curve)
        )

    def rate(self, van: VehicleType, station: Station) -> float:
        """The minutes that a km of range takes to charge, at the quickest part of the curve."""
        return min(min_per_km for _, min_per_km in self.curve(van, station))
