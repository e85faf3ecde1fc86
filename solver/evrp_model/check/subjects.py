"""What a violation is about, and how far a plan may be off before there is one."""

from collections.abc import Iterator
from typing import NamedTuple

from evrp_model.plan import Stop
from evrp_model.violations import Violation, ViolationKind

SLACK = 1e-4  # How far a plan may pass a limit, in km, kg or minutes.
MISREPORT = 0.01  # How far a stated figure may be from the recomputed one.
DISPLAY_KM = 1.0  # How far the range that a van displays may waver, in a day report.

_Numbers = tuple[str, float, float]  # A violation's `quantity`, `found` and `expected`.


class Subject(NamedTuple):
    """What is being checked: a van, a stop, an order or the whole plan."""

    label: str  # The words that start each sentence about it, such as "van-1 at A:".
    vehicle: str | None = None
    route: int | None = None
    stop: int | None = None
    order: str | None = None
    station: str | None = None

    def breaks(self, kind: ViolationKind, text: str, numbers: _Numbers | None = None) -> Violation:
        quantity, found, expected = numbers or (None, None, None)
        return Violation(
            f"{self.label} {text}",
            kind,
            vehicle=self.vehicle,
            route=self.route,
            stop=self.stop,
            order=self.order,
            station=self.station,
            quantity=quantity,
            found=found,
            expected=expected,
        )


def order_subject(order_id: str) -> Subject:
    return Subject(order_id, order=order_id)


def stop_subject(van: Subject, index: int, stop: Stop, label: str) -> Subject:
    order = stop.id if stop.is_order else None
    station = stop.id if stop.kind == "charge" else None
    return Subject(f"{van.vehicle} at {label}:", van.vehicle, van.route, index, order, station)


def check_figure(where: Subject, name: str, stated: float, actual: float) -> Iterator[Violation]:
    if abs(stated - actual) > MISREPORT:
        text = f"{name} is given as {stated:.2f}, but is {actual:.2f}"
        yield where.breaks("misstated", text, (name, stated, actual))
