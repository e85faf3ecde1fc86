"""A plan for the fleet: its routes, their stops, and the orders that it leaves unserved."""

import re
from collections.abc import Container, Iterable
from typing import Literal, Self

import polyline
from pydantic import ConfigDict, Field, field_validator, model_validator

from evrp_model.fields import Date, FrozenModel, Many
from evrp_model.geo.places import HasLatLon
from evrp_model.hills import Heights, joined
from evrp_model.scenario import Order
from evrp_model.timing import service_start_min

_SLACK = 1e-4  # minutes

StopKind = Literal["depot", "delivery", "pickup", "charge", "waypoint"]
Cause = Literal[
    "too_heavy",
    "too_bulky",
    "needs_skill",
    "out_of_reach",
    "too_late",
    "no_van_free",
    "not_released",
    "cancelled",
    "needs_rescue",
    "failed",
]


class OutputModel(FrozenModel):
    """A part of a plan. It ignores unknown fields, as other tools write plans too."""

    model_config = ConfigDict(extra="ignore")


class Stop(HasLatLon):
    """One stop of a route. Its range and load are those with which the van leaves."""

    model_config = ConfigDict(extra="ignore")

    id: str | None = None
    kind: StopKind
    arrive_min: float
    leave_min: float
    range_km: float
    load_kg: float
    charged_km: float | None = None
    plug_min: float | None = None  # These two are given if the van waits before or after charging.
    unplug_min: float | None = None
    break_at_min: float | None = None  # The driver has a break from then on,
    break_min: float | None = None  # which is so long.
    # With these three and `charged_km`, a trip's first stop repeats its entry of `depot_charging`.
    charger: str | None = None
    x: float | None = None
    y: float | None = None
    km: float | None = None  # On the roads, these three are the leg that leads here.
    drive_min: float | None = None
    polyline: str | None = None  # Of precision 6. The leg joins its ends to the two stops.
    heights: Heights | None = None  # With hills: km along that leg, and metres.
    range_is_estimated: bool | None = None  # In a day report: the van showed no usable range.
    fetched: tuple[str, ...] | None = None  # In a day report: deliveries taken on here.

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        where = ("x", "y") if self.lat is None and self.lon is None else ("lat", "lon")
        needs = {"waypoint": where, "charge": ("id", "charged_km"), "depot": ()}
        for name in needs.get(self.kind, ("id",)):
            if getattr(self, name) is None:
                raise ValueError(f"is a {self.kind} stop without {name}. Add it")
        if (self.km is None) != (self.drive_min is None):
            raise ValueError("has only one of km and drive_min. Give both, or neither")
        return self

    @field_validator("polyline")
    @classmethod
    def _can_be_decoded(cls, text: str | None) -> str | None:
        if text and not re.fullmatch(r"(?:(?:[_-~]{0,6}[?-^]){2})+", text):
            raise ValueError("is no encoded polyline. Remove it")
        return text

    @field_validator("heights")
    @classmethod
    def _run_along_the_leg(cls, heights: Heights | None) -> Heights | None:
        kms = [km for km, _ in heights or ()]
        if heights is not None and (len(kms) < 2 or kms[0] != 0 or kms != sorted(kms)):
            raise ValueError("do not run from km 0 to the end of the leg. Remove them")
        return heights

    @property
    def stated_leg(self) -> tuple[float, float] | None:
        """The km and minutes of the leg that leads here, if the stop states them."""
        return None if self.km is None or self.drive_min is None else (self.km, self.drive_min)

    @property
    def on_plug(self) -> tuple[float, float]:
        """From when until when a charging stop holds its plug."""
        return (
            self.arrive_min if self.plug_min is None else self.plug_min,
            self.leave_min if self.unplug_min is None else self.unplug_min,
        )

    def service_start_min(self, order: Order) -> float:
        """When the work at an order's stop starts: in its window, and after a break before it."""
        start_min = service_start_min(self.arrive_min, order.earliest or 0.0)
        if self.break_at_min is None or self.break_at_min > start_min + order.service_min - _SLACK:
            return start_min
        return max(start_min, self.break_at_min + (self.break_min or 0.0))

    @property
    def road(self) -> list[tuple[float, float]]:
        """The latitude and longitude of each point of the road that leads here."""
        return polyline.decode(self.polyline, 6) if self.polyline else []

    @property
    def is_order(self) -> bool:
        return self.kind in ("delivery", "pickup")


class DepotSession(OutputModel):
    """A time that a van spends on one of the depot's plugs."""

    vehicle: str
    charger: str
    plug_min: float
    unplug_min: float
    charged_km: float


class Route(OutputModel):
    """One trip of one van."""

    vehicle: str
    stops: Many[Stop] = Field(min_length=1)

    @property
    def depot_session(self) -> DepotSession | None:
        """The charge at the depot that the trip waits for, if its first stop states one."""
        first = self.stops[0]
        if first.charger is None:
            return None
        plug_min, unplug_min = first.on_plug
        return DepotSession(
            vehicle=self.vehicle,
            charger=first.charger,
            plug_min=plug_min,
            unplug_min=unplug_min,
            charged_km=first.charged_km or 0.0,
        )

    def order_ids(self) -> list[str]:
        return [stop.id for stop in self.stops if stop.id and stop.is_order]

    def without(self, order_ids: Container[str]) -> "Route":
        """The route without the stops of these orders. The other stops keep their times.

        On the roads the van still drives past the dropped stops, as no other way is known.
        """
        stops, passed = list[Stop](), None
        for stop in self.stops:
            if passed and passed.km is not None and stop.km is not None:
                points, minutes = passed.road + stop.road, (passed.drive_min, stop.drive_min)
                leg = {
                    "km": passed.km + stop.km,
                    "drive_min": sum(part or 0.0 for part in minutes),
                    "polyline": polyline.encode(points, 6) if points else None,
                    "heights": joined(passed.heights, stop.heights),
                }
                stop = stop.model_copy(update=leg)
            passed = stop if stop.is_order and stop.id in order_ids else None
            if passed is None:
                stops.append(stop)
        return Route(vehicle=self.vehicle, stops=tuple(stops))


def depot_sessions(routes: Iterable[Route]) -> tuple[DepotSession, ...] | None:
    """The `depot_charging` of a plan of these routes."""
    sessions = filter(None, (route.depot_session for route in routes))
    return tuple(sorted(sessions, key=lambda session: session.plug_min)) or None


class Unserved(OutputModel):
    """An order that the plan does not serve, and why."""

    id: str
    reason: str
    cause: Cause | None = None
    carried_to: Date | None = None  # The later day to which it has been moved.


class Plan(OutputModel):
    """The routes of the whole fleet, and what they cost."""

    cost: float
    routes: Many[Route]
    unserved: Many[Unserved]
    depot_charging: tuple[DepotSession, ...] | None = None
    alerts: tuple[str, ...] = ()
    solve_ms: float | None = None
    exact: bool | None = None  # Whether it is proven that no plan is cheaper.
    bound: float | None = None  # From the method milp: a lower bound on the cost.
