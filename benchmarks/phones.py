"""What phones, customers and shops cost the board. Run as `python -m benchmarks.phones`.

All of it is on the wall clock, with TLS, tokens and a journal. Each phone and each link has a
connection of its own.
"""

import argparse
import asyncio
import random
import re
import tempfile
import time
from datetime import datetime
from pathlib import Path
from statistics import median, quantiles
from types import SimpleNamespace

import aiohttp
import psutil

from benchmarks.machine import describe
from evrp_client import actions
from evrp_client.connection import dispatch_service
from evrp_client.orders import order_message
from evrp_proto.realtime import RunningClock
from evrp_proto.v1.dispatch_pb2 import AddOrderRequest
from evrp_proto.v1.order_pb2 import GetOrderRequest
from tests.support.firm_folder import noon_zone, town_firm
from tests.support.open_firm import open_firm
from tests.support.scripted_phone import ScriptedPhone
from tests.support.small_town import DEPOT

LINK_EVERY_S, BOOKINGS_PER_SECOND, SETTLE_S = 15.0, 5, 20.0


def somewhere() -> dict[str, float]:
    return {name: DEPOT[name] + random.uniform(-0.05, 0.05) for name in ("lat", "lon")}


def client(firm: SimpleNamespace, owner: str | None) -> aiohttp.ClientSession:
    headers = {"Authorization": f"Bearer {firm.tokens[owner]}"} if owner else {}
    connector = aiohttp.TCPConnector(ssl=firm.trust, keepalive_timeout=60)
    return aiohttp.ClientSession(firm.url, headers=headers, connector=connector)


async def drive(firm: SimpleNamespace, van: str, phone: ScriptedPhone) -> None:
    clock = RunningClock(0, 0)
    await asyncio.sleep(random.uniform(0, 3))
    async with client(firm, van) as web:
        while True:
            async with web.post("/driver/sync", json=phone.message(clock.now_min())) as response:
                if response.ok:
                    phone.take(answer := await response.json())
                    clock = RunningClock(answer["now_min"], answer["speed"])
            is_soon = not response.ok or answer["route"] or phone.taps
            await asyncio.sleep(0.3 if is_soon else answer["sync_every_s"])


async def watch(firm: SimpleNamespace, code: str) -> None:
    await asyncio.sleep(random.uniform(0, LINK_EVERY_S))
    async with client(firm, None) as web:
        while True:
            async with web.get(f"/order/{code}", raise_for_status=True) as response:
                await response.read()
            await asyncio.sleep(LINK_EVERY_S)


async def book(firm: SimpleNamespace, seconds: float) -> dict[str, list[float]]:
    """The ms of each booking. Every other one goes straight to the daemon, as a baseline."""
    times_ms: dict[str, list[float]] = {"over HTTP": [], "straight by gRPC": []}
    async with client(firm, "bakery") as web:
        with dispatch_service(firm.server) as centre:
            for number in range(round(2 * seconds * BOOKINGS_PER_SECOND)):
                fields, place = {"kind": "pickup", "weight_kg": 0.1}, somewhere()
                request = AddOrderRequest(order=order_message(f"P{number}", place, fields))
                began_s = time.perf_counter()
                if number % 2:
                    await asyncio.to_thread(centre.AddOrder, request)
                else:
                    order = {"id": f"P{number}", **fields, **place}
                    async with web.post(
                        "/api/v1/orders", json=order, raise_for_status=True
                    ) as sent:
                        await sent.read()
                spent_s = time.perf_counter() - began_s
                [*times_ms.values()][number % 2].append(1000 * spent_s)
                await asyncio.sleep(1 / (2 * BOOKINGS_PER_SECOND) - spent_s)
    return times_ms


async def measure(firm: SimpleNamespace, pid: int, codes: list[str], seconds: float) -> None:
    phones = {van: ScriptedPhone() for van in firm.tokens if van.startswith("van")}
    parts = {"the board": psutil.Process(pid), "the daemon": psutil.Process(firm.daemon.pid)}
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(drive(firm, *pair)) for pair in phones.items()]
        tasks += [group.create_task(watch(firm, code)) for code in codes]
        await asyncio.sleep(SETTLE_S)
        for part in parts.values():
            part.cpu_percent()
        times_ms = await book(firm, seconds)
        for name, part in parts.items():
            print(f"The share of a core for {name}: {part.cpu_percent():.0f}%.")
        for task in tasks:
            task.cancel()
    print(f"Phones on a trip: {sum(phone.route is not None for phone in phones.values())}.")
    for name, times in times_ms.items():
        p99_ms = quantiles(times, n=100)[-1]
        print(f"A booking {name}: median {median(times):.1f} ms, p99 {p99_ms:.1f} ms.")


def page_bytes(firm: SimpleNamespace) -> int:
    """The size of all the files that the driver's page keeps, before they are compressed."""
    web = firm.client()
    worker = web.get("/driver/worker.js")
    scripts, others = re.findall(r"const (?:SCRIPTS|FILES) = \[(.*?)\]", worker.text)
    names = [f"{name}.js" for name in re.findall(r'"(.*?)"', scripts)] + re.findall(
        r'"(.*?)"', others
    )
    files = (web.get(f"/driver/{name}").raise_for_status() for name in names)
    return sum(len(file.content) for file in (worker, *files))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--phones", type=int, default=200)
    parser.add_argument("--links", type=int, default=500)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    random.seed(1)
    today = datetime.now(noon_zone()).date()
    with (
        tempfile.TemporaryDirectory() as folder,
        open_firm(Path(folder), town_firm(options.phones), "--plan-seconds", 3) as firm,
        dispatch_service(firm.server) as centre,
    ):
        fields = {"kind": "delivery", "weight_kg": 9.9, "service_min": 2, "date": today}
        names = [f"D{number}" for number in range(10 * options.phones)]
        for name in names:
            centre.AddOrder(AddOrderRequest(order=order_message(name, somewhere(), fields)))
        actions.plan_day(firm.server, str(today))
        asked = (GetOrderRequest(order_id=name) for name in random.sample(names, options.links))
        codes = [centre.TrackOrder(request).status.tracking_code for request in asked]
        board = firm.start_board()
        print(f"{describe()}. The driver's page has {page_bytes(firm) / 1000:.0f} KB.")
        asyncio.run(measure(firm, board.pid, codes, options.seconds))


if __name__ == "__main__":
    main()
