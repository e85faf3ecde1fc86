"""A rule that a plan breaks: its kind, what it concerns, its numbers and its sentence."""

from typing import Any, Literal, Self

ViolationKind = Literal[
    # Which vans drive, and where their routes start and end.
    "unknown_vehicle",  # The fleet has no such van.
    "unavailable_vehicle",  # The snapshot has the van neither underway nor parked.
    "extra_trip",  # The van makes a second trip, which the depot does not allow.
    "missing_route",  # A van that is underway has no route.
    "wrong_start",  # The route does not start where the van is.
    "wrong_end",  # The route does not end at the depot.
    "depot_in_mid_route",
    "unknown_place",  # The scenario has no order, station or waypoint for the stop.
    "wrong_stop_kind",  # The stop calls a delivery a pickup, or the reverse.
    # Times.
    "early_departure",  # The van leaves before it is free, or before its work there is done.
    "early_arrival",  # The van arrives sooner than the drive allows.
    "late_service",
    "late_return",
    "unreleased_order",  # The plan acts on an order before that is known.
    # A driver's hours.
    "late_for_shift",  # The van is back after its shift has ended.
    "long_duty",
    "no_break",  # The driver works for too long at a stretch.
    "misplaced_break",  # The break does not lie within its stop.
    # Range and load.
    "below_reserve",
    "out_of_range",  # The range falls below zero.
    "negative_charge",
    "overcharge",
    "undercharge",  # The van does not fill up, though partial charging is off.
    "short_charge",  # The stop adds less than `charging.min_km`.
    "no_plug_free",  # More vans are on a station's plugs at once than it has.
    "not_at_depot",  # The van is to charge at the depot while it is away, or on another plug.
    "overload",  # by weight or by volume
    "lacks_skill",
    "wrong_deliveries",  # A van underway does not deliver exactly what it carries.
    # Each order is served once, or is listed as unserved.
    "broken_pin",  # The order is pinned to another van.
    "unknown_order",
    "missing_order",
    "served_repeatedly",
    "served_and_unserved",
    "missing_reason",
    # Figures that the plan states.
    "misstated",  # The figure differs from the one that the checker works out.
    "impossible_leg",  # The leg is shorter than the straight line, or takes negative time.
]


class Violation(str):
    """A broken rule. It is the sentence that says so, and has the facts as attributes.

    It is a `str` because `evrp.check` promises a list of sentences. It therefore compares, prints
    and goes into JSON as its sentence alone. An attribute that does not apply is None.
    """

    kind: ViolationKind
    vehicle: str | None
    route: int | None  # An index into the plan's routes.
    stop: int | None  # An index into that route's stops.
    order: str | None
    station: str | None
    quantity: str | None  # What the two numbers measure, with its unit, such as "load_kg".
    found: float | None  # What the plan states or comes to.
    expected: float | None  # The limit that it passes, or the true figure.

    def __new__(
        cls,
        sentence: str,
        kind: ViolationKind,
        *,
        vehicle: str | None = None,
        route: int | None = None,
        stop: int | None = None,
        order: str | None = None,
        station: str | None = None,
        quantity: str | None = None,
        found: float | None = None,
        expected: float | None = None,
    ) -> Self:
        self = super().__new__(cls, sentence)
        self.kind, self.vehicle, self.route, self.stop = kind, vehicle, route, stop
        self.order, self.station = order, station
        self.quantity, self.found, self.expected = quantity, found, expected
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        """What pickle and copy pass to `__new__`. They restore the other attributes afterwards."""
        return str(self), self.kind
