"""How each kind of van charges at each station, as the kernels' arrays."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from evrp_model.scenario import Charger, Scenario, Station, VehicleType
from evrp_model.timing import Curve, charge_min
from evrp_solver.kernels.network import NEVER, PIECE, Floats, Ints, Records


class Chargers:
    """The curves of a problem's vans. Stations that charge alike count as one kind of charger."""

    def __init__(self, scenario: Scenario, kinds: Sequence[VehicleType]) -> None:
        """`kinds` has the type of each VAN record."""
        self._scenario = scenario
        keys = [(s.power_kw, s.charge_curve, s.price_per_kwh) for s in scenario.stations]
        alike = dict(zip(keys, scenario.stations, strict=True))
        numbers = {key: number for number, key in enumerate(alike)}
        self._chargers = list(alike.values())
        self._charger_of = [numbers[key] for key in keys]  # [station]
        types = {kind.id: kind for kind in kinds}
        numbers_of_types = {name: number for number, name in enumerate(types)}
        self._types = list(types.values())
        self._type_of = np.array([numbers_of_types[kind.id] for kind in kinds], np.int64)  # [van]
        self._curves = [  # [type][charger]
            [scenario.charging.curve(kind, charger) for charger in self._chargers]
            for kind in self._types
        ]

    @property
    def are_even(self) -> bool:
        """Whether each van charges equally fast at every station, and from empty to full."""
        return all(len({rate for curve in own for _, rate in curve}) < 2 for own in self._curves)

    def least_rates(self, batteries: Ints) -> Floats:
        """The fewest minutes for a km of range, as [battery, station], given each van's battery."""
        shape = 1 + int(batteries.max(initial=0)), max(1, len(self._charger_of))
        rates = np.full(shape, float(self._scenario.charging.min_per_km))
        if self._chargers and self._types:
            least = [[min(rate for _, rate in curve) for curve in own] for own in self._curves]
            rates[batteries] = np.array(least)[:, self._charger_of][self._type_of]
        return rates

    def longest_depot_min(self) -> float:
        """How long the slowest charger at the depot takes to fill a van."""
        scenario = self._scenario
        pairs = product(self._types, scenario.depot.chargers or ())
        minutes = (
            charge_min(0.0, van.range_km, scenario.charging.curve(van, c)) for van, c in pairs
        )
        return max(minutes, default=0.0)

    def pieces(self, minute_cost: float, stations: Records, vans: Records) -> Records:
        """The table `Network.curves`, if a minute of charging costs so much.

        It also fills the fields of the stations' SITE records and of the VAN records that lead to
        their curves.
        """
        at_depot = self._scenario.depot.chargers or ()
        chargers: list[Charger] = [*at_depot, *self._chargers]
        curves = [
            [self._scenario.charging.curve(kind, c) for c in chargers] for kind in self._types
        ]
        longest = max((len(curve) for own in curves for curve in own), default=1)
        table = np.zeros((len(self._types), len(chargers), longest), PIECE)
        for rows, kind, own in zip(table, self._types, curves, strict=True):
            for row, charger, curve in zip(rows, chargers, own, strict=True):
                _fill(row, curve, kind, charger, minute_cost)
        stations["charger"] = len(at_depot) + np.array(self._charger_of, np.int64)
        vans["first_curve"] = self._type_of * len(chargers)
        if (on_road := table[:, len(at_depot) :]).size:
            vans["least_km_cost"] = on_road["cost_per_km"].min(axis=(1, 2))[self._type_of]
            vans["least_km_min"] = on_road["min_per_km"].min(axis=(1, 2))[self._type_of]
        return table.reshape(-1, longest)


def _fill(
    row: Records, curve: Curve, kind: VehicleType, charger: Charger, minute_cost: float
) -> None:
    """Write a curve's pieces to a row, and repeat the last of them to its end."""
    price_per_kwh = charger.price_per_kwh if isinstance(charger, Station) else None
    energy_cost = (price_per_kwh or 0.0) * kind.kwh_per_km
    ends_km = [*(from_km for from_km, _ in curve[1:]), NEVER]
    for index, ((from_km, min_per_km), to_km) in enumerate(zip(curve, ends_km, strict=True)):
        base_min = charge_min(0.0, from_km, curve) - min_per_km * from_km
        row[index:] = (
            from_km if index else -NEVER,
            to_km,
            base_min,
            min_per_km,
            minute_cost * base_min,
            energy_cost + minute_cost * min_per_km,
        )
