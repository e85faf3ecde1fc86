"""Checks the volume on board along a trip, and that its van has the skills that its orders need."""

from collections.abc import Iterator, Mapping

from evrp_model.check.subjects import SLACK, Subject, stop_subject
from evrp_model.plan import Route
from evrp_model.scenario import Order, Parked, Underway, VehicleType
from evrp_model.violations import Violation


def check_goods(
    van: Subject,
    route: Route,
    van_type: VehicleType,
    state: Underway | Parked,
    orders: Mapping[str, Order],
) -> Iterator[Violation]:
    names = {index: stop.id or "" for index, stop in enumerate(route.stops) if stop.is_order}
    served = {index: orders[name] for index, name in names.items() if name in orders}
    for index, order in served.items():
        if lacking := sorted(set(order.needs or ()) - set(van_type.skills or ())):
            where = stop_subject(van, index, route.stops[index], order.id)
            yield where.breaks("lacks_skill", f"needs {', '.join(lacking)}, which the van lacks")
    if (most_l := van_type.capacity_l) is None:
        return
    later = {name for stop in route.stops for name in stop.fetched or ()}
    load_l = sum(o.litres for o in served.values() if o.kind == "delivery" and o.id not in later)
    if isinstance(state, Underway) and state.load_l is not None:
        load_l = state.load_l
    for index, stop in enumerate(route.stops):
        gain_l = served[index].gain_l if index in served else 0.0
        gain_l += sum(orders[name].litres for name in stop.fetched or () if name in orders)
        load_l += gain_l
        if load_l > most_l + SLACK and (index == 0 or gain_l > 0):
            where = stop_subject(van, index, stop, stop.id or "its start")
            text = f"has {load_l:g} litres on board, but holds {most_l:g}"
            yield where.breaks("overload", text, ("load_l", load_l, most_l))
