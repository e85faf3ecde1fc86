"""A large day, and simulated vans that note when they hear what."""

import asyncio
import random
import time
from collections.abc import Callable
from dataclasses import replace

import evrp
from evrp_model.limits import MAX_OPEN_ORDERS
from evrp_proto.realtime import RunningClock
from evrp_proto.v1.vehicle_pb2 import CentreMessage
from evrp_vehicle.link import Link
from evrp_vehicle.rules import is_station
from evrp_vehicle.sim import van as simulated_van
from evrp_vehicle.sim.van import Van

CALLS = 200  # that there is room for
LOW_KM = 50.0


def large_day(
    vans: int, start_min: float, hours: float, most: int = 4
) -> tuple[evrp.Scenario, evrp.Plan]:
    """Each van has up to `most` deliveries in a district of its own, 20 to 40 km from the depot."""
    rng, each = random.Random(1), min(most, (MAX_OPEN_ORDERS - CALLS) // vans)
    loaded = vans if each else MAX_OPEN_ORDERS - CALLS
    districts = [rng.uniform(20, 40) * 1j ** rng.uniform(0, 4) for _ in range(loaded)]
    routes = [[f"D{van}-{number}" for number in range(max(1, each))] for van in range(loaded)]

    def near(centre: complex) -> dict[str, float]:
        return {"x": centre.real + rng.uniform(-2, 2), "y": centre.imag + rng.uniform(-2, 2)}

    scenario = evrp.build(
        depot={"id": "depot", "x": 0, "y": 0},
        fleet=[{"id": "van", "count": vans, "capacity_kg": 200, "range_km": 150, "reserve_km": 15}],
        stations=[{"id": f"S{n}", **near(rng.choice(districts))} for n in range(50)],
        orders=[
            {"id": name, "kind": "delivery", "weight_kg": 180 / most, **near(district)}
            for district, route in zip(districts, routes, strict=True)
            for name in route
        ],
        speed_kmh=40,
        costs={"per_dispatch": 50, "per_drive_min": 1, "per_charge": 30},
        charging={"stop_min": 30},
        day={"start": start_min, "orders_close": start_min + 60 * hours, "timezone": "UTC"},
    )
    return scenario, evrp.charge(scenario, *routes)


class Watched(Link):
    """Reports as asked, or each real second. On the wall clock it goes by the machine's own."""

    def __init__(self, address: str, name: str, as_asked: bool) -> None:
        super().__init__(address, Van(name), simulated_van, lambda _: None, follows_rate=as_asked)
        self.welcomed_s = self.assigned_s = self.sent_to_charge_s = 0.0
        self._is_short = False

    def _report_interval_s(self) -> float:
        return max(1.0, super()._report_interval_s())

    def lose_range(self) -> None:
        """Report at once that the range no longer covers the trip."""
        van, self._is_short = replace(self.van, range_km=LOW_KM), True
        self.submit((van, [simulated_van.telemetry(van, self.clock.now_min())]))

    def _receive(self, message: CentreMessage) -> None:
        if message.HasField("assignment"):
            self.assigned_s = time.time()
            if self._is_short and any(map(is_station, message.assignment.stops)):
                self._is_short, self.sent_to_charge_s = False, self.assigned_s
        super()._receive(message)
        if message.HasField("welcome"):
            self.welcomed_s = time.time()
            if self._clock.speed == 1:
                self._clock = RunningClock(time.time() / 60, 1.0)


class Fleet:
    """The vans set out over a second or more, so that their reports are spread as real ones are."""

    def __init__(self, address: str, vans: int, *, as_asked: bool = False) -> None:
        self.links = [Watched(address, f"van-{number + 1}", as_asked) for number in range(vans)]
        self._tasks = [asyncio.create_task(self._run(link, vans)) for link in self.links]

    async def _run(self, link: Watched, vans: int) -> None:
        await asyncio.sleep(random.uniform(0, vans / 500))
        await link.run()

    async def until_all(self, is_done: Callable[[Watched], bool], count: int | None = None) -> None:
        for _ in range(900):
            if sum(map(is_done, self.links)) >= (count or len(self.links)):
                return
            await asyncio.sleep(0.2)
        raise TimeoutError("the vans did not get there in three minutes")

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)
