"""Why no van of a fleet can take an order, even when it is empty."""

from collections.abc import Sequence

from evrp_model.plan import Cause, Unserved
from evrp_model.scenario import Order, VehicleType

MISFITS: tuple[Cause, ...] = ("too_heavy", "too_bulky", "needs_skill")


def misfit(fleet: Sequence[VehicleType], order: Order) -> Unserved | None:
    """The order as unserved if its weight, volume or needs rule out every van, and else None."""
    if any(kind.can_take(order) for kind in fleet):
        return None
    if not (strong := [kind for kind in fleet if kind.can_carry(order.weight_kg)]):
        most_kg = max(kind.capacity_kg for kind in fleet)
        reason = (
            f"Too heavy: it weighs {order.weight_kg:g} kg, "
            f"and the largest van carries {most_kg:g} kg."
        )
        return Unserved(id=order.id, reason=reason, cause="too_heavy")
    if not (roomy := [kind for kind in strong if kind.can_hold(order.litres)]):
        most_l = max(kind.capacity_l or 0.0 for kind in strong)
        reason = (
            f"Too bulky: it takes {order.litres:g} litres, "
            f"and the largest van that can carry it holds {most_l:g}."
        )
        return Unserved(id=order.id, reason=reason, cause="too_bulky")
    nearest = min(roomy, key=lambda kind: len(kind.lacks(order)))
    which = "van" if all(kind.lacks(order) for kind in fleet) else "van that can carry it"
    reason = (
        f"No {which} has the skills: it needs {', '.join(order.needs or ())}. A van of the type "
        f"{nearest.id!r} could serve it, if that had {', '.join(nearest.lacks(order))}."
    )
    return Unserved(id=order.id, reason=reason, cause="needs_skill")
