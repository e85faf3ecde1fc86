"""The rules that span several fields of a scenario.

Each raises a ValueError whose sentence names the field and the cure.
"""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

from evrp_model import limits
from evrp_model.clock import format_clock
from evrp_model.limits import SLACK_KG
from evrp_model.scenario.drivers import Driver
from evrp_model.scenario.fleet import Parked, Underway, VehicleType
from evrp_model.scenario.orders import Order, first_date
from evrp_model.scenario.sites import Place

if TYPE_CHECKING:
    from evrp_model.scenario.scenario import Scenario


def require_consistent(scenario: "Scenario") -> None:
    """Refuse a scenario whose fields are each valid, but do not fit together."""
    vans = sum(kind.count for kind in scenario.fleet)
    if vans == 0:
        raise ValueError("fleet is empty. Add a van")
    if vans > limits.MAX_VEHICLES:
        raise ValueError(
            f"fleet has a count of {vans:,} vehicles, and the limit is "
            f"{limits.MAX_VEHICLES:,}. Lower it"
        )
    first = first_date(scenario.orders)
    by_date: dict[object, list[tuple[str, str]]] = {}
    for i, order in enumerate(scenario.orders):
        by_date.setdefault(order.date or first, []).append((f"orders[{i}].id", order.id))
    for names in by_date.values():
        _require_unique(names)
    for name in ("fleet", "stations"):
        _require_unique((f"{name}[{i}].id", e.id) for i, e in enumerate(getattr(scenario, name)))
    _require_usable_fleet(scenario)
    if scenario.now is None and (scenario.underway or scenario.parked is not None):
        raise ValueError('now is missing, but vans have a state. Add it, as in "now": "10:00"')
    if not any(kind.battery_kwh for kind in scenario.fleet):
        _require_no_kwh(scenario)
    if scenario.depot.chargers:
        _require_usable_depot_chargers(scenario)
    if scenario.reservations:
        _require_possible_reservations(scenario)
    if scenario.events:
        _require_known_subjects(scenario)
    if scenario.now is not None:
        _require_known_vans(scenario)
        _require_possible_todos(scenario)
    if scenario.travel.distance_km is not None:
        named: list[Place | Underway] = [scenario.depot, *scenario.stations, *scenario.orders]
        for place in [*named, *scenario.underway]:
            if place.id not in scenario.travel.row_of:
                raise ValueError(f"travel.ids lacks {place.id!r}. Add its row and column")


def _require_unique(names: Iterable[tuple[str, str]]) -> None:
    """Refuse an id that repeats. Each entry is the path of a field and the id in it."""
    first_seen: dict[str, str] = {}
    for where, name in names:
        if first_seen.setdefault(name, where) != where:
            raise ValueError(f"{where} repeats {name!r} from {first_seen[name]}. Use each id once")


def _require_usable_fleet(scenario: "Scenario") -> None:
    """Refuse too many skills, and a shift that lies wholly outside the day."""
    skills, day = {word for kind in scenario.fleet for word in kind.skills or ()}, scenario.day
    if len(skills) > limits.MAX_SKILLS:
        raise ValueError(
            f"fleet has {len(skills):,} different skills, and the limit is {limits.MAX_SKILLS}. "
            "Remove some"
        )
    for i, kind in enumerate(scenario.fleet):
        if kind.shift and scenario.home_by_min(kind, None) <= max(day.start, kind.shift_start_min):
            raise ValueError(
                f"fleet[{i}].shift lies outside the day, so its vans could never go out. "
                "Correct the shift, or day.start and day.end"
            )


def _require_no_kwh(scenario: "Scenario") -> None:
    """Refuse a station's curve or price, which could hold for no van of the fleet."""
    for i, station in enumerate(scenario.stations):
        for name in ("charge_curve", "price_per_kwh"):
            if getattr(station, name):
                raise ValueError(
                    f"stations[{i}].{name} says nothing while no van has battery_kwh. "
                    "Add that to the fleet"
                )


def _require_usable_depot_chargers(scenario: "Scenario") -> None:
    chargers = scenario.depot.chargers or ()
    if len(chargers) > limits.MAX_DEPOT_CHARGERS:
        raise ValueError(
            f"depot.chargers has {len(chargers):,} entries, and the limit is "
            f"{limits.MAX_DEPOT_CHARGERS}. Give those that are alike as one, with their plugs"
        )
    _require_unique((f"depot.chargers[{i}].id", charger.id) for i, charger in enumerate(chargers))
    for i, kind in enumerate(scenario.fleet):
        if not (kind.battery_kwh or scenario.charging.min_per_km):
            raise ValueError(
                f"depot.chargers cannot tell how long fleet[{i}] takes to charge. "
                "Add battery_kwh to it"
            )


def _require_possible_reservations(scenario: "Scenario") -> None:
    stations = {station.id for station in scenario.stations}
    chargers = {charger.id for charger in scenario.depot.chargers or ()}
    for i, held in enumerate(scenario.reservations or ()):
        if held.station not in (chargers if held.at_depot else stations):
            raise ValueError(
                f"reservations[{i}].station is {held.station!r:.60}, but the scenario has no such "
                f"{'charger at the depot' if held.at_depot else 'station'}. Correct it"
            )
        if held.unplug_min < held.plug_min:
            raise ValueError(f"reservations[{i}] has unplug_min before plug_min. Swap them")
    own = sorted(
        (held.vehicle, held.station, bool(held.at_depot), held.plug_min, held.unplug_min, i)
        for i, held in enumerate(scenario.reservations or ())
        if held.vehicle
    )
    for (*first, _, unplug_min, i), (*second, plug_min, _, j) in pairwise(own):
        if first == second and plug_min < unplug_min:
            raise ValueError(
                f"reservations[{i}] and reservations[{j}] give one van two plugs at once. Join them"
            )


def _require_known_subjects(scenario: "Scenario") -> None:
    """Refuse a scripted event about an order, a van or a station that does not exist."""
    known = {
        "order": {order.id for order in scenario.orders},
        "vehicle": set(scenario.vehicles),
        "station": {station.id for station in scenario.stations},
    }
    for i, event in enumerate(scenario.events):
        for field, names in known.items():
            if (name := getattr(event, field)) is not None and name not in names:
                raise ValueError(
                    f"events[{i}].{field} is {name!r:.60}, but the scenario has no such {field}. "
                    "Correct it"
                )


def _require_known_vans(snapshot: "Scenario") -> None:
    """Refuse the state of a van that is not in the fleet, or that has more than a full battery."""
    vehicles = snapshot.vehicles
    states: dict[str, Underway | Parked] = {
        **{f"underway[{i}]": van for i, van in enumerate(snapshot.underway)},
        **{f"parked[{i}]": van for i, van in enumerate(snapshot.parked or ())},
    }
    _require_unique((f"{where}.vehicle", van.vehicle) for where, van in states.items())
    for where, van in states.items():
        kind = vehicles.get(van.vehicle)
        if kind is None:
            raise ValueError(
                f"{where}.vehicle is {van.vehicle!r:.60}, which is not in the fleet. "
                f"Use a name like {next(iter(vehicles))!r}"
            )
        if van.range_km > kind.range_km + 1e-6:
            raise ValueError(
                f"{where}.range_km is {van.range_km:g}, but a full battery gives "
                f"{kind.range_km:g}. Lower it"
            )
        for name in Driver.model_fields:
            if (at_min := getattr(van, name)) is not None and at_min > van.time:
                raise ValueError(
                    f"{where}.{name} is {format_clock(at_min)}, which is after its time, "
                    f"{format_clock(van.time)}. Correct it"
                )


def _require_possible_todos(snapshot: "Scenario") -> None:
    """Refuse a van underway that holds an order which it cannot know of or cannot carry."""
    orders, vehicles = {order.id: order for order in snapshot.orders}, snapshot.vehicles
    _require_unique(
        (f"underway[{i}].todo[{k}]", order)
        for i, van in enumerate(snapshot.underway)
        for k, order in enumerate(van.todo)
    )
    for i, van in enumerate(snapshot.underway):
        if stray_pins := set(van.pinned) - set(van.todo):
            raise ValueError(
                f"underway[{i}].pinned names {min(stray_pins)!r}, but its todo does not. Remove it"
            )
        load_kg = peak_kg = van.load_kg
        deliveries_kg = 0.0
        for name in van.todo:
            order = orders.get(name)
            if order is None:
                raise ValueError(
                    f"underway[{i}].todo names {name!r}, which is not in orders. "
                    "Add the order, or remove it from the todo"
                )
            if order.release is not None and order.release > max(van.time, snapshot.now or 0):
                raise ValueError(
                    f"underway[{i}].todo names {name!r}, which is not released until "
                    f"{format_clock(order.release)}. Remove it from the todo"
                )
            if order.kind == "delivery":
                deliveries_kg += order.weight_kg
            load_kg += order.gain_kg
            peak_kg = max(peak_kg, load_kg)
        if deliveries_kg > van.load_kg + SLACK_KG:
            raise ValueError(
                f"underway[{i}].load_kg is {van.load_kg:g}, but its deliveries weigh "
                f"{deliveries_kg:g}. Count them in the load"
            )
        capacity_kg = vehicles[van.vehicle].capacity_kg
        if peak_kg > capacity_kg + SLACK_KG:
            raise ValueError(
                f"underway[{i}].load_kg and todo come to {peak_kg:g} kg, but the van carries "
                f"{capacity_kg:g}. Correct the load, or take a pickup off the todo"
            )
        todo = [orders[name] for name in van.todo]
        _require_possible_goods(f"underway[{i}]", van, vehicles[van.vehicle], todo)


def _require_possible_goods(
    where: str, van: Underway, kind: VehicleType, todo: list[Order]
) -> None:
    if order := next((order for order in todo if kind.lacks(order)), None):
        raise ValueError(
            f"{where}.todo names {order.id!r}, which needs {kind.lacks(order)[0]}. "
            "Give the van that skill, or remove the order from the todo"
        )
    deliveries_l = sum(order.litres for order in todo if order.kind == "delivery")
    load_l = deliveries_l if van.load_l is None else van.load_l
    if deliveries_l > load_l + SLACK_KG:
        raise ValueError(
            f"{where}.load_l is {load_l:g}, but its deliveries take {deliveries_l:g}. "
            "Count them in the load"
        )
    if not kind.can_hold(peak_l := max(accumulate((o.gain_l for o in todo), initial=load_l))):
        raise ValueError(
            f"{where}.load_l and todo come to {peak_l:g} litres, but the van holds "
            f"{kind.capacity_l:g}. Correct the load, or take a pickup off the todo"
        )
