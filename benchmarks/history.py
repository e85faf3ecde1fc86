"""Starts evrpd on a year's journal, and on one day's. Run as `python -m benchmarks.history`."""

import argparse
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from typing import NamedTuple
from zoneinfo import ZoneInfo

import psutil
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

import evrp
from benchmarks.machine import describe
from evrp_model.geo.projection import Earth
from evrp_proto.channel import open_channel
from evrp_proto.v1.dispatch_pb2 import DAY_PHASE_RUNNING, GetStateRequest, ListDaysRequest
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub
from evrp_sim import day as virtual
from evrpd.journal.days import commit_of
from evrpd.journal.sqlite_store import FILE_NAME, FileJournal
from evrpd.journal.store import Commit
from evrpd.policies import policy_named
from evrpd.runtime.options import DaemonOptions
from evrpd.runtime.startup import open_day

BIN = Path(sys.executable).parent
EARTH, VANS, ORDERS, DISTINCT_DAYS, FAIL_SHARE = Earth(48.14, 11.58), 20, 500, 3, 0.03
SYLLABLES = [first + second for first in "bdfghklmnprstw" for second in ("a", "en", "il", "or")]
NOTES = (None, None, None, "Ring twice", "Use the door in the yard", "Call ten minutes before")


class Start(NamedTuple):
    answers_s: float
    serving_s: float
    daemon_mb: float
    worker_mb: float
    list_days_ms: float
    listed_mb: float


def town(seed: int, zone: str) -> evrp.Scenario:
    """Four orders in five are booked deliveries, and the others are called in."""
    rng = random.Random(seed)

    def place() -> dict[str, float]:
        lat, lon = EARTH.outward((rng.gauss(0, 6), rng.gauss(0, 6)))
        return {"lat": round(lat, 6), "lon": round(lon, 6)}

    def word(syllables: int) -> str:
        return "".join(rng.choices(SYLLABLES, k=syllables)).capitalize()

    def order(number: int) -> dict[str, object]:
        street = f"{word(3)} Street {rng.randint(1, 120)}"
        return {
            "id": f"{rng.randrange(10**5):05}-{number}",
            "kind": "delivery" if number % 5 else "pickup",
            "release": None if number % 5 else rng.randint(8 * 60, 15 * 60),
            "weight_kg": round(rng.uniform(1, 30), 1),
            "service_min": 8,
            "name": f"{word(2)} {word(3)}",
            "address": f"{street}, {rng.randint(80_000, 81_999)} {word(2)}",
            "notes": rng.choice(NOTES),
            **place(),
        }

    return evrp.build(
        depot={"id": "depot", "lat": 48.14, "lon": 11.58},
        fleet=[{"id": "van", "count": VANS, "capacity_kg": 450, "range_km": 120}],
        stations=[{"id": f"S{number}", **place()} for number in range(1, 9)],
        orders=[order(number) for number in range(ORDERS)],
        speed_kmh=30,
        costs={"per_dispatch": 50, "per_drive_min": 1, "per_charge": 30},
        charging={"stop_min": 30},
        day={"start": "08:00", "orders_close": "16:00", "timezone": zone},
    )


def driven(seed: int, now: datetime, *, to_its_end: bool) -> Commit:
    """All that the journal gets of the day of `now`."""
    scenario = town(seed, str(now.tzinfo))
    plan = evrp.solve(scenario, iterations=5_000, seed=seed)
    options = DaemonOptions(
        scenario=scenario, policy=policy_named("paper"), morning_plan=plan, plan_seconds=2.0
    )
    state, _ = open_day(options, None, now.replace(hour=7))
    day = virtual.VirtualDay(state.settings, 1.0)
    day.state, day.now_min = state, state.now_min
    day.vans = {name: replace(van, fail_share=FAIL_SHARE) for name, van in day.vans.items()}
    day.begin()
    day.run_until(state.deadline_min if to_its_end else 60 * now.hour + now.minute)
    if to_its_end != (state.report is not None):
        raise RuntimeError(f"the day of seed {seed} has the wrong length")
    state.unsaved.mark("day")
    return commit_of(state, is_new=True)


def write_journals(year: Path, alone: Path, days: int) -> None:
    """Their time zone is one in which it is late morning, so that the last day is running."""
    hours_east = (11 - datetime.now(UTC).hour + 12) % 24 - 12
    now = datetime.now(ZoneInfo(f"Etc/GMT{-hours_east:+}"))
    past = [driven(seed, now - timedelta(1), to_its_end=True) for seed in range(DISTINCT_DAYS)]
    today = driven(DISTINCT_DAYS, now, to_its_end=False)
    with closing(FileJournal(year)) as journal:
        for ago in range(days - 1, 0, -1):
            commit, date = past[ago % DISTINCT_DAYS], str(now.date() - timedelta(ago))
            assert commit.new_day is not None
            journal.write(replace(commit, new_day=commit.new_day._replace(date=date)))
        journal.write(today)
    with closing(FileJournal(alone)) as journal:
        journal.write(today)


def start(journal: Path, days: int) -> Start:
    """On a copy, so that each run finds the same."""
    folder = shutil.copytree(journal, journal.with_name("run"))
    command = [str(BIN / "evrpd"), "--listen", "127.0.0.1:0", "--state", str(folder)]
    with (folder / FILE_NAME).open("rb") as copy:
        os.fsync(copy.fileno())  # Or the daemon's first commit would wait for the whole copy.
    began = time.perf_counter()
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            entries = map(json.loads, daemon.stderr or ())
            address = next(entry["address"] for entry in entries if entry["event"] == "listening")
            threading.Thread(target=list, args=[daemon.stderr], daemon=True).start()
            figures = measure(address, psutil.Process(daemon.pid), began, days)
        finally:
            daemon.terminate()
            daemon.wait()
    shutil.rmtree(folder)
    return figures


def measure(address: str, daemon: psutil.Process, began: float, days: int) -> Start:
    with open_channel(address) as channel:
        centre = DispatchServiceStub(channel)
        state = centre.GetState(GetStateRequest(), wait_for_ready=True)
        answers_s = time.perf_counter() - began
        for health in HealthStub(channel).Watch(HealthCheckRequest()):
            if health.status == HealthCheckResponse.SERVING:
                break
        serving_s = time.perf_counter() - began
        time.sleep(2)  # A resumed day begins with an update.
        daemon_mb, worker_mb = (p.memory_info().rss / 1e6 for p in (daemon, *daemon.children()))
        asked = time.perf_counter()
        listed = centre.ListDays(ListDaysRequest())
        list_days_ms = 1000 * (time.perf_counter() - asked)
    if state.phase != DAY_PHASE_RUNNING or len(listed.days) != days - 1:
        raise RuntimeError(f"evrpd did not resume the last day, or lists {len(listed.days)} days")
    listed_mb = daemon.memory_info().rss / 1e6
    return Start(answers_s, serving_s, daemon_mb, worker_mb, list_days_ms, listed_mb)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--runs", type=int, default=5)
    flags = parser.parse_args()
    print(f"{describe()}. {ORDERS} orders a day, {VANS} vans. Medians of {flags.runs} starts.\n")
    print(
        "| Days | Journal | Answers `GetState` | `SERVING` | Daemon | Worker | `ListDays` "
        "| Daemon after it |",
        "| --- " * 8 + "|",
        sep="\n",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        alone, year = Path(folder) / "alone", Path(folder) / "year"
        write_journals(year, alone, flags.days)
        cases = ((alone, 1), (year, flags.days))
        start(*cases[0])  # So that the worker's kernels are compiled.
        runs = [[start(*case) for case in cases] for _ in range(flags.runs)]
        for (journal, days), starts in zip(cases, zip(*runs, strict=True), strict=True):
            mid = Start(*map(median, zip(*starts, strict=True)))
            print(
                f"| {days} | {(journal / FILE_NAME).stat().st_size / 1e6:.1f} MB "
                f"| {mid.answers_s:.2f} s | {mid.serving_s:.2f} s "
                f"| {mid.daemon_mb:.0f} MB | {mid.worker_mb:.0f} MB "
                f"| {mid.list_days_ms:.0f} ms | {mid.listed_mb:.0f} MB |"
            )


if __name__ == "__main__":
    main()
