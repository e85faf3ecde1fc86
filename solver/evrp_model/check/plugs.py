"""Checks how long charging takes, and that no charger has more vans than plugs."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from evrp_model.check.subjects import SLACK, Subject
from evrp_model.scenario import Charger, Charging, DepotCharger, Scenario, VehicleType
from evrp_model.violations import Violation


class OnPlug(NamedTuple):
    """The time for which a plan has a van on a plug of `subject.station`."""

    subject: Subject
    plug_min: float
    unplug_min: float


def charging_min(
    charging: Charging, van_type: VehicleType, charger: Charger, from_km: float, to_km: float
) -> float:
    """How long a charge takes, with each stretch of the battery at the lowest of its limits."""
    if van_type.battery_kwh is None:
        return charging.min_per_km * (to_km - from_km)
    most_kw = min(charger.power_kw or charging.assumed_kw, van_type.max_charge_kw or math.inf)
    curves = [curve for curve in (van_type.charge_curve, charger.charge_curve) if curve]
    low, high = (100 * km / van_type.range_km for km in (from_km, to_km))
    steps = sorted(percent for curve in curves for percent, _ in curve if low < percent < high)
    hours = 0.0
    for begin, end in pairwise([low, *steps, high]):
        kws = ([kw for at, kw in curve if at <= max(begin, 0.0)][-1] for curve in curves)
        hours += van_type.battery_kwh * (end - begin) / 100 / min([most_kw, *kws])
    return 60 * hours


def check_plugs(
    scenario: Scenario, charger: Charger, on_plugs: Sequence[OnPlug], driving: Collection[str]
) -> Iterator[Violation]:
    """No van holds a plug while others have them all. Those `driving` give up reservations."""
    stops = [entry for entry in on_plugs if entry.subject.station == charger.id]
    holds = [(begin, end, 1.0) for _, begin, end in stops]
    holds += [
        (r.plug_min, r.unplug_min, math.inf if r.all_plugs else 1.0)
        for r in scenario.reservations or ()
        if r.station == charger.id and r.vehicle not in driving
        if bool(r.at_depot) == isinstance(charger, DepotCharger)
    ]
    most = charger.plugs or len(holds)
    for where, begin, end in stops:
        # Among stops, the one that comes last is at fault.
        moments = [begin, *(at for at, _, _ in holds[len(stops) :] if begin < at < end - SLACK)]
        for at in (at + SLACK for at in moments):
            if (count := sum(plugs for a, b, plugs in holds if a <= at < b)) > most:
                text = f"finds no plug free at {scenario.day.clock(at)}"
                yield where.breaks("no_plug_free", text, ("plugs", min(count, most + 1), most))
                break
