"""How a study makes its days from a firm's own scenario."""

import random
from dataclasses import dataclass
from statistics import fmean

from evrp_model.errors import InputError
from evrp_model.horizon import closing_min
from evrp_model.limits import MAX_OPEN_ORDERS
from evrp_model.scenario import Order, Scenario
from evrp_sim.study.fingerprints import digest


@dataclass(frozen=True, slots=True)
class OwnDays:
    """Each day has the scenario's booked orders, and calls that are drawn from its forecast.

    Without a forecast there is one day, which has the scenario's own calls.
    """

    base: Scenario
    file_name: str

    @property
    def calls_per_hour(self) -> float:
        if self.base.forecast:
            return self.base.forecast.per_hour
        hours = (closing_min(self.base.day) - self.base.day.start) / 60
        return round(sum(o.release is not None for o in self.base.orders) / max(hours, 1), 2)

    @property
    def is_seeded(self) -> bool:
        return bool(self.base.forecast and self.base.forecast.places)

    def settings(self) -> dict[str, object]:
        """What a study's folder has to remember of these days."""
        travel = self.base.travel
        maps = repr((bool(travel.roads), travel.elevation))
        return {"scenario": digest(self.base.model_dump_json() + maps)}

    def facts(self) -> dict[str, object]:
        travel = self.base.travel
        return {
            "Scenario": self.file_name,
            "Calls": "drawn from its forecast" if self.is_seeded else "its own",
            "Legs": "on the roads" if travel.roads else None,
        }

    def scenario(self, seed: int, calls_per_hour: float) -> Scenario:
        base, forecast = self.base, self.base.forecast
        if not (forecast and self.is_seeded):
            return base
        close_min, booked = closing_min(base.day), [o for o in base.orders if o.release is None]
        most = (MAX_OPEN_ORDERS - len(booked)) * 60 / max(close_min - base.day.start, 1.0)
        if not 0 <= calls_per_hour <= most:
            raise InputError(f"--calls-per-hour is {calls_per_hour:g}. Give 0 to {int(most):,}.")
        pickups = [order for order in base.orders if order.kind == "pickup"] or base.orders
        service_min = fmean([order.service_min for order in pickups] or [0.0])
        volumes_l = [order.volume_l for order in pickups if order.volume_l is not None]
        volume = {"volume_l": fmean(volumes_l)} if volumes_l else {}
        rng, at_min, calls = random.Random(seed), base.day.start, list[Order]()
        names = (f"call-{number}" for number in range(1, 3 * MAX_OPEN_ORDERS))
        taken = {order.id for order in booked}
        while (
            calls_per_hour and (at_min := at_min + rng.expovariate(calls_per_hour / 60)) < close_min
        ):
            fields = {"id": next(name for name in names if name not in taken), "kind": "pickup"}
            figures = {"release": round(at_min, 2), "service_min": service_min, **volume}
            calls.append(Order.model_validate(dict(rng.choice(forecast.places)) | fields | figures))
        events = tuple(e for e in base.events if e.order is None or e.order in taken)
        forecast = forecast.model_copy(update={"per_hour": calls_per_hour})
        changes = {"orders": (*booked, *calls), "forecast": forecast, "events": events}
        return base.model_copy(update=changes)


def own_days(scenario: Scenario, file_name: str) -> OwnDays:
    """The days of this scenario, or an InputError if it has none that can be studied."""
    days = OwnDays(scenario, file_name)
    if not (days.is_seeded or scenario.orders):
        raise InputError(
            f"{file_name} has no orders and no forecast, so its day is empty. "
            "Give your sheet with --orders, or add a forecast."
        )
    if days.is_seeded and scenario.travel.ids:
        raise InputError(
            f"{file_name}: its travel matrices have no rows for calls from the forecast. "
            "Remove the forecast, or use --roads in place of the matrices."
        )
    return days
