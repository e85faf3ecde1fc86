"""Measures how the time and memory of `evrp plan` grow with the number of orders.

Run as `python -m benchmarks.scaling`.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import evrp
from benchmarks.machine import describe

ITERATIONS = 500_000


def city(orders: int, *, windows: bool) -> evrp.Scenario:
    """A square of 100 km with random orders and 50 stations. A van carries about 12 deliveries."""
    rng = random.Random(1)

    def place(name: str) -> dict[str, object]:
        return {"id": name, "x": rng.uniform(0, 100), "y": rng.uniform(0, 100)}

    def order(name: str) -> dict[str, object]:
        fields = {**place(name), "kind": "delivery", "weight_kg": rng.randint(1, 32)}
        if windows:
            opens = rng.uniform(540, 900)
            fields |= {"earliest": opens, "latest": opens + 120, "service_min": 5}
            fields["kind"] = "pickup" if rng.random() < 0.25 else "delivery"
        return fields

    return evrp.build(
        depot={"x": 50, "y": 50},
        fleet=[{"id": "van", "count": orders, "capacity_kg": 200, "range_km": 120}],
        stations=[place(f"S{number}") for number in range(50)],
        orders=[order(f"O{number}") for number in range(orders)],
        speed_kmh=40,
        costs={"per_dispatch": 50, "per_charge": 30},
        charging={"stop_min": 30},
        day={"start": "08:00"},
    )


def measure_plan(path: Path, iterations: int) -> tuple[float, float]:
    """Run `evrp plan`, and return its seconds from start to exit and its peak memory in MB."""
    command = [sys.executable, "-m", "evrp_cli.main", "plan", path, "--iterations", str(iterations)]
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"evrp plan failed on {path}")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - began, usage.ru_maxrss * bytes_per_unit / 1e6


def main() -> None:
    print(f"{describe()}.\n\n| Orders | First plan | Time for an iteration | Peak memory |")
    print("| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for windows in (False, True):
            for orders in (500, 2000, 10_000):
                evrp.write(city(orders, windows=windows), path := Path(folder, "city.json"))
                measure_plan(path, 0)  # This compiles the kernels, if they are not cached.
                first = median(measure_plan(path, 0)[0] for _ in range(3))
                whole, megabytes = sorted(measure_plan(path, ITERATIONS) for _ in range(3))[1]
                title = f"{orders:,}, with windows and pickups" if windows else f"{orders:,}"
                print(
                    f"| {title} | {first:.1f} s "
                    f"| {1e6 * (whole - first) / ITERATIONS:.1f} µs | {megabytes:.0f} MB |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
