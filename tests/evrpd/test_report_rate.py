"""The centre tells each van how often to report."""

import asyncio
import time

import pytest

from evrp_proto.channel import open_async_channel
from evrp_proto.v1.dispatch_pb2 import WatchVehicleRequest
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub
from evrp_vehicle.link import Link
from evrp_vehicle.rules import Van
from evrp_vehicle.sim import van as simulated_van
from evrpd.core.views.report_rate import OFTEN_S, ON_PLAN_S, STANDING_S, report_interval_s
from tests.support.processes import daemon_for, eventually
from tests.support.towns import delivery, village
from tests.support.virtual_day import Day


@pytest.mark.parametrize(
    ("at_min", "name", "interval_s"),
    [(490, "van-1", ON_PLAN_S), (490, "van-2", OFTEN_S), (573, "van-1", OFTEN_S)],
    ids=["on plan", "not heard from", "short of range"],
)
def test_the_interval_follows_what_the_van_is_doing(at_min, name, interval_s):
    day = Day(village(delivery("A", 0, 48))).run_until(at_min)

    assert report_interval_s(day.state.vehicles[name]) == interval_s


def test_a_parked_van_slows_down_until_somebody_watches_it(tmp_path):
    async def follow(address):
        link = Link(address, Van("van-1"), simulated_van, lambda _: None)
        driving = asyncio.create_task(link.run())
        await asyncio.to_thread(eventually, lambda: link.report_interval_s == STANDING_S)
        async with open_async_channel(address) as channel:
            request = WatchVehicleRequest(vehicle_id="van-1")
            watch = DispatchServiceStub(channel).WatchVehicle(request)
            await watch.read()
            await asyncio.to_thread(eventually, lambda: link.report_interval_s != STANDING_S)
        driving.cancel()
        return link.report_interval_s

    with daemon_for(tmp_path, village(day={"start": 0, "orders_close": "47:00"})) as (_, address):
        assert asyncio.run(follow(address)) == OFTEN_S


@pytest.mark.slow
def test_a_van_with_nothing_to_report_tries_again_long_before_its_next_turn(tmp_path, monkeypatch):
    tried_s = []

    async def lose_the_fix(address):
        link = Link(address, Van("van-1"), simulated_van, lambda _: None)
        driving = asyncio.create_task(link.run())
        await asyncio.to_thread(eventually, lambda: link.report_interval_s == STANDING_S)
        monkeypatch.setattr(simulated_van, "telemetry", lambda *_: tried_s.append(time.monotonic()))
        await asyncio.to_thread(eventually, lambda: len(tried_s) == 2)
        driving.cancel()

    with daemon_for(tmp_path, village(day={"start": 0, "orders_close": "47:00"})) as (_, address):
        asyncio.run(lose_the_fix(address))

    assert tried_s[1] - tried_s[0] < STANDING_S / 2
