"""Turns the vans of a scenario, each in its state, into the kernels' VAN records."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from evrp_model.check import reserve_to_keep
from evrp_model.geo.travel import Located
from evrp_model.limits import MAX_SKILLS
from evrp_model.scenario import Parked, Scenario, Underway, VehicleType
from evrp_solver.kernels.network import NEVER, VAN, Record, Records

# For each field of a van type that can keep an order off a van, the values that lift its rule.
EASINGS: dict[str, dict[str, float]] = {
    "capacity_kg": {"capacity_kg": NEVER},
    "capacity_l": {"capacity_l": NEVER},
    "skills": {"skills": -1},
    "shift": {"home_by": NEVER, "max_duty_min": NEVER},
    "break": {"break_min": 0, "break_every_min": NEVER},
}


def eased(vans: Records, *rules: str) -> Records:
    """A copy of the records, in which these rules of `EASINGS` do not hold."""
    vans = vans.copy()
    for rule in rules:
        for field, value in EASINGS[rule].items():
            vans[field] = value
    return vans


def van_records(
    scenario: Scenario, underway: Sequence[Underway], parked: Sequence[Parked], first_start: int
) -> tuple[Records, tuple[tuple[str, ...], ...]]:
    """The VAN records, and for each of them the names of the vans that it stands for."""
    vehicles, has_hills = scenario.vehicles, scenario.has_hills
    alike: dict[tuple[object, ...], list[Parked]] = {}
    for van in parked:
        kind = vehicles[van.vehicle]
        key: tuple[object, ...] = (kind.capacity_kg, *_battery(kind, van), van.range_km, van.time)
        key += kind.mass_kg, scenario.plug_from_min(van)
        key += kind.capacity_l, kind.skills, kind.shift, kind.break_rule
        if kind.has_hours or scenario.manners.even_days:
            key += van.on_duty_since, van.rested_at, van.standing_since
        alike.setdefault(key, []).append(van)
    groups: list[Sequence[Underway | Parked]] = [*([van] for van in underway), *alike.values()]
    batteries: dict[tuple[object, ...], int] = {}
    vans, bits = np.zeros(len(groups), VAN), skill_bits(scenario)
    for index, (record, group) in enumerate(zip(vans, groups, strict=True)):
        state, kind = group[0], vehicles[group[0].vehicle]
        start: Located = scenario.depot
        if isinstance(state, Underway):
            start, record["start"], record["base_kg"] = state, first_start + index, state.load_kg
        else:
            record["dispatch"] = scenario.costs.per_dispatch
        record["count"], record["capacity_kg"] = len(group), kind.capacity_kg
        record["battery"] = batteries.setdefault(_battery(kind, state), len(batteries))
        record["ready_min"], record["start_km"] = state.time, state.range_km
        record["full_km"], record["reserve_km"] = kind.range_km, kind.reserve_km
        record["floor_km"] = reserve_to_keep(
            scenario, start, state.range_km, kind, state.consumption
        )
        record["plug_min"], record["best_start_km"] = NEVER, state.range_km
        if isinstance(state, Parked) and (plug_min := scenario.plug_from_min(state)) < NEVER:
            record["plug_min"], record["best_start_km"] = plug_min, kind.range_km
            record["floor_km"] = kind.reserve_km
        record["consumption"] = state.consumption
        record["km_per_m"] = kind.climb_km_per_m(kind.capacity_kg / 2) if has_hills else 0.0
        record["capacity_l"], record["skills"] = kind.capacity_l or NEVER, bits(kind.skills or ())
        _fill_hours(record, kind, state)
    return vans, tuple(tuple(van.vehicle for van in group) for group in groups)


def _battery(kind: VehicleType, van: Underway | Parked) -> tuple[object, ...]:
    """A key that is equal for vans that use and gain range alike, and so can share detours."""
    power = kind.battery_kwh, kind.max_charge_kw, kind.charge_curve
    return kind.range_km, kind.reserve_km, van.consumption, *power


def _fill_hours(record: Record, kind: VehicleType, van: Underway | Parked) -> None:
    """Fill in what is left of the driver's shift, and of the stretch until a break."""
    since = (
        van.time if van.on_duty_since is None and isinstance(van, Underway) else van.on_duty_since
    )
    max_duty_min = kind.shift.max_duty_min if kind.shift and since is None else None
    record["home_by"] = min(kind.shift_end_min(since), NEVER)
    record["max_duty_min"], record["break_every_min"] = max_duty_min or NEVER, NEVER
    record["standing_since"] = NEVER if van.standing_since is None else van.standing_since
    if isinstance(van, Parked):
        record["standing_since"] = (
            NEVER if since is None else min(record["standing_since"], van.time)
        )
    if rule := kind.break_rule:
        record["break_min"], record["break_every_min"] = rule.min, rule.every_min
        if since is not None:  # A driver who is overdue has the break at once.
            record["worked_min"] = min(van.time - max(since, van.rested_at or 0.0), rule.every_min)


def skill_bits(scenario: Scenario) -> Callable[[Iterable[str]], int]:
    """A function that turns skills into bits. Those that no van has share one."""
    words = sorted({word for kind in scenario.fleet for word in kind.skills or ()})
    places = {word: place for place, word in enumerate(words)}
    return lambda skills: sum({1 << places.get(word, MAX_SKILLS) for word in skills})
