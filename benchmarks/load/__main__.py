"""Run as `python -m benchmarks.load`. The vans are in this process, each on its own connection."""

import argparse
import asyncio
import gc
import math
import random
import tempfile
import time
from datetime import datetime
from pathlib import Path
from statistics import median

import evrp
from benchmarks.load.daemon import Daemon, running
from benchmarks.load.fleet import Fleet, large_day
from benchmarks.machine import describe
from benchmarks.side_by_side import THIS_TREE
from evrp_client.actions import phone_in
from evrp_program.process import allow_many_links
from evrp_proto.channel import open_async_channel
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1.dispatch_pb2 import AddOrderRequest
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub
from evrp_proto.v1.order_pb2 import Order
from evrp_proto.values import position
from tests.support.postgres import postgres
from tests.support.processes import kept_address

EVRPD, ANY_PORT = "evrpd.main", "127.0.0.1:0"
STEADY_S, CALL_EVERY_S, SOLVES, PLANS, SHORT_VANS = 60, 30, 10, 9, 20


def show(what: str, figure: str) -> None:
    print(f"| {what} | {figure} |", flush=True)


async def call(address: str) -> None:
    place = position(random.uniform(-20, 20), random.uniform(-20, 20))
    order = Order(id=f"call-{time.time()}", position=place, weight_kg=10)
    async with open_async_channel(address) as channel:
        await DispatchServiceStub(channel).AddOrder(AddOrderRequest(order=order))


async def core_share(daemon: Daemon, address: str | None = None) -> str:
    """Over a minute. With an address, orders are called in meanwhile."""
    began_s, cpu_s, own_s = time.monotonic(), daemon.cpu_s(), time.process_time()
    for _ in range(STEADY_S // CALL_EVERY_S):
        await asyncio.gather(asyncio.sleep(CALL_EVERY_S), *([call(address)] if address else []))
    took_s = time.monotonic() - began_s
    share, own = (daemon.cpu_s() - cpu_s) / took_s, (time.process_time() - own_s) / took_s
    return f"{share:.0%} (the vans: {own:.0%})"


async def delay_during_solves(daemon: Daemon, address: str) -> str:
    """From each call until its update has gone out."""
    counts = dict.fromkeys(await daemon.delays(), 0.0)
    for _ in range(SOLVES):
        updates, before = len(daemon.entries("update")), await daemon.delays()
        await call(address)
        await daemon.logged("update", updates + 1)
        for bound, count in (await daemon.delays()).items():
            counts[bound] += count - before[bound]
    solve_ms = max(entry["solve_ms"] for entry in daemon.entries("update"))
    return f"{p99_of(counts)}; solves up to {solve_ms / 1000:.1f} s"


def p99_of(counts: dict[float, float]) -> str:
    total = max(counts.values())
    bound = min(bound for bound, count in counts.items() if count >= 0.99 * total)
    if math.isinf(bound):
        return f"over {sorted(counts)[-2]:g} s, of {total:,.0f} reports"
    return f"under {1000 * bound:g} ms, of {total:,.0f} reports"


async def plan_to_all(daemon: Daemon, address: str, fleet: Fleet, vans: int) -> float:
    """From when the solver's answer begins to arrive, until the last van has its assignment."""
    await asyncio.sleep(3)
    asked_s = time.time()
    await call(address)
    await fleet.until_all(lambda link: link.assigned_s > asked_s, vans)
    answered_s = datetime.fromisoformat(daemon.entries("solved")[-1]["timestamp"]).timestamp()
    return max(link.assigned_s for link in fleet.links) - answered_s


async def guard_delays(fleet: Fleet, address: str) -> str:
    """From a report of too little range until the van is sent to charge, as calls come in."""
    lost_s = {}
    for number, link in enumerate(fleet.links[:SHORT_VANS]):
        if number % (SHORT_VANS // 2) == 0:
            await call(address)
        lost_s[link] = time.time()
        link.lose_range()
        await asyncio.sleep(0.25)
    await fleet.until_all(
        lambda link: link.sent_to_charge_s > lost_s.get(link, math.inf), SHORT_VANS
    )
    return spread([link.sent_to_charge_s - at_s for link, at_s in lost_s.items()])


def spread(takes_s: list[float]) -> str:
    return f"median {1000 * median(takes_s):.0f} ms, slowest {1000 * max(takes_s):.0f} ms"


async def baseline(vans: int, folder: Path) -> None:
    with running("benchmarks.load.bare", [], folder / "bare.log") as server:
        fleet = Fleet((await server.logged("listening"))["address"], vans)
        await fleet.until_all(lambda link: link.is_connected)
        show("Core used by a bare gRPC server", await core_share(server))
        await fleet.stop()


async def steady_day(vans: int, folder: Path, tree: Path, *, as_asked: bool) -> None:
    folder = Path(tempfile.mkdtemp(dir=folder))
    scenario, plan = large_day(vans, time.time() % 86_400 // 60, hours=8)
    flags = [*write(scenario, plan, folder), "--state", folder, "--metrics", ANY_PORT]
    how = (
        f"{'as asked' if as_asked else 'each second'}{'' if tree == THIS_TREE else ', other tree'}"
    )
    with running(EVRPD, [*flags, "--listen", ANY_PORT], folder / "log", tree) as daemon:
        address = (await daemon.logged("listening"))["address"]
        await daemon.logged("solver ready")
        fleet = Fleet(address, vans, as_asked=as_asked)
        await fleet.until_all(lambda link: link.van.version > 0, len(plan.routes))
        await asyncio.sleep(10)
        before = await daemon.delays()
        show(f"Core used by evrpd and its worker, {how}", await core_share(daemon, address))
        counts = {bound: count - before[bound] for bound, count in (await daemon.delays()).items()}
        show(f"Telemetry p99, {how}", p99_of(counts))
        show(f"The guard's answer, {how}", await guard_delays(fleet, address))
        await fleet.stop()


async def standby(vans: int, folder: Path) -> None:
    scenario, plan = large_day(vans, time.time() % 86_400 // 60, hours=8)
    with postgres() as server, kept_address() as first, kept_address() as second:
        state = ["--state", server.url(server.new_database())]
        flags = [*write(scenario, plan, folder), *state, "--listen", first]
        with running(EVRPD, flags, folder / "leader.log") as leader:
            await leader.logged("listening")
            flags = [*state, "--standby", "--listen", second]
            with running(EVRPD, flags, folder / "standby.log") as daemon:
                fleet = Fleet(both := f"{first},{second}", vans, as_asked=True)
                await fleet.until_all(lambda link: link.van.version > 0, len(plan.routes))
                await daemon.logged("standing by")
                await asyncio.sleep(5)
                killed_s = time.time()
                leader.process.kill()
                await asyncio.to_thread(phone_in, Endpoint(both), "call", {"x": 1, "y": 1}, 10)
                show("From `kill -9` to an order taken", f"{time.time() - killed_s:.1f} s")
                await fleet.until_all(lambda link: link.welcomed_s > killed_s)
                back_s = max(link.welcomed_s for link in fleet.links) - killed_s
                show("From `kill -9` to all vans back at the standby", f"{back_s:.1f} s")
                await fleet.stop()


async def working_day(vans: int, folder: Path) -> None:
    scenario, plan = large_day(vans, time.time() % 86_400 // 60, hours=8)
    flags = [*write(scenario, plan, folder), "--state", folder / "day", "--metrics", ANY_PORT]
    with running(EVRPD, [*flags, "--listen", ANY_PORT], folder / "first.log") as daemon:
        fleet = Fleet(address := (await daemon.logged("listening"))["address"], vans)
        await fleet.until_all(lambda link: link.is_connected)
        await fleet.until_all(lambda link: link.van.version > 0, len(plan.routes))
        await asyncio.sleep(10)
        show("Telemetry p99 during solves", await delay_during_solves(daemon, address))
        show(
            "Memory of evrpd and its worker",
            " + ".join(f"{mb:.0f}" for mb in daemon.megabytes()) + " MB",
        )
    flags += ["--listen", address, "--policy", "benchmarks.load.policy:Lingering"]
    with running(EVRPD, flags, folder / "second.log") as daemon:
        await fleet.until_all(lambda link: link.welcomed_s > daemon.started_s)
        back_s = max(link.welcomed_s for link in fleet.links) - daemon.started_s
        show("All vans back after `kill -9` and a new start", f"{back_s:.1f} s")
        await daemon.logged("solver ready")
        await asyncio.sleep(10)
        takes_s = [
            await plan_to_all(daemon, address, fleet, len(plan.routes)) for _ in range(PLANS)
        ]
        show("A new plan reaches every van on the road", spread(takes_s))
        await fleet.stop()


async def ten_days(vans: int, folder: Path) -> None:
    flags = [*write(*large_day(vans, 480, hours=1), folder), "--state", folder / "days"]
    flags += ["--speed", 900, "--days", 10, "--listen", ANY_PORT]
    with running(EVRPD, flags, folder / "days.log") as daemon:
        fleet, memory = Fleet(address := (await daemon.logged("listening"))["address"], vans), []
        for day in range(1, 11):
            await daemon.logged("clock started", day)
            await call(address)
            if (await daemon.logged("day ended", day))["unserved"]:
                raise RuntimeError(f"day {day} left orders unserved")
            memory.append(" + ".join(f"{mb:.0f}" for mb in daemon.megabytes()))
        show("Memory after each of ten days", ", ".join(memory) + " MB")
        await fleet.stop()


def write(scenario: evrp.Scenario, plan: evrp.Plan, folder: Path) -> list[object]:
    evrp.write(scenario, folder / "scenario.json")
    evrp.write(plan, folder / "plan.json")
    return [folder / "scenario.json", "--plan", folder / "plan.json"]


PARTS = {
    "baseline": baseline,
    "each-second": lambda vans, folder: steady_day(vans, folder, THIS_TREE, as_asked=False),
    "as-asked": lambda vans, folder: steady_day(vans, folder, THIS_TREE, as_asked=True),
    "day": working_day,
    "standby": standby,
    "ten-days": ten_days,
}


async def measure(vans: int, parts: list[str], other_tree: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        if other_tree:
            await steady_day(vans, Path(folder), other_tree, as_asked=True)
        for name in parts:
            await PARTS[name](vans, Path(folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vans", type=int, default=1_000)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--beside", type=Path, help="another source tree, to measure first")
    options = parser.parse_args()
    allow_many_links()
    gc.set_threshold(2_000, 10, 10_000)  # A pause of all vans at once would count as the daemon's.
    print(f"{describe()}.\n\n| {options.vans:,} vans | Measured |\n| --- | --- |")
    asyncio.run(measure(options.vans, options.only, options.beside and options.beside.resolve()))


main()
