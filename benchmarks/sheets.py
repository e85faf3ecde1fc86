"""Measures the time to load a sheet of 5,000 orders, and the time and memory to refuse huge files.

Run as `python -m benchmarks.sheets`. It exits with 1 if a command misses a target.
"""

import csv
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

from openpyxl import Workbook
from python_calamine import CalamineWorkbook

from benchmarks.machine import describe
from evrp_model.examples.starter import starter
from evrp_model.io.attach import with_orders
from evrp_model.io.files import read_scenario, write_json
from tests.support.huge_files import HUGE_FILES

ORDERS, TARGET_S, TARGET_MB, RUNS = 5_000, 2.0, 500, 5
EVRP = (sys.executable, "-m", "evrp_cli.main")
# This script runs a command, and prints its exit status, seconds and peak MB. A process inherits
# its parent's peak memory, so the parent that measures it has to be small.
MEASURING_SCRIPT = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(status, time.perf_counter() - began, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
"""
LAT, LON = 47.1669, 9.5082
HEADINGS = "Order no,Latitude,Longitude,Type,Weight (kg),From,Until,Service,Customer,Address,Notes"


def rows() -> list[list[object]]:
    """The headings, and as many random orders as a daemon takes."""
    rng = random.Random(1)
    return [[*HEADINGS.split(",")]] + [
        [
            f"{number:05d}",
            round(LAT + rng.uniform(-0.3, 0.3), 6),
            round(LON + rng.uniform(-0.3, 0.3), 6),
            rng.choice(("Delivery", "Pickup")),
            round(rng.uniform(1, 80), 1),
            f"{rng.randrange(8, 12)}:{rng.randrange(60):02d}",
            f"{rng.randrange(13, 17)}:{rng.randrange(60):02d}",
            rng.randrange(2, 10),
            f"Bäckerei Müller {number}",
            f"Landstraße {rng.randrange(1, 300)}, Schaan",
            rng.choice(("", "Ring twice")),
        ]
        for number in range(ORDERS)
    ]


def write_sheets(folder: Path) -> dict[str, tuple[Path, Callable[[], object]]]:
    """Write the orders in each format. Returns each file, and a function that only parses it."""
    table, sheets = rows(), dict[str, tuple[Path, Callable[[], object]]]()
    for name, separator, encoding in (("CSV", ",", "utf-8"), ("CSV, German Excel", ";", "cp1252")):
        decimal_mark = "," if separator == ";" else "."
        with (path := folder / f"{encoding}.csv").open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=separator).writerows(
                [str(cell).replace(".", decimal_mark) for cell in row] for row in table
            )
        sheets[name] = path, partial(plain_csv, path, separator, encoding)
    for name, is_padded in (("XLSX", False), ("XLSX, ids formatted as 00000", True)):
        sheet = (book := Workbook()).active
        for number, row in enumerate(table, 1):
            sheet.append(row)
            if is_padded and number > 1:
                sheet.cell(number, 1, int(str(row[0]))).number_format = "00000"
        book.save(path := folder / f"{is_padded}.xlsx")
        sheets[name] = path, partial(plain_xlsx, path)
    return sheets


def plain_csv(path: Path, separator: str, encoding: str) -> object:
    with path.open(encoding=encoding, newline="") as file:
        return list(csv.reader(file, delimiter=separator))


def plain_xlsx(path: Path) -> object:
    return CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()


def median_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(RUNS):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return median(times)


def load_sheets(folder: Path, day: Path) -> bool:
    """Print how long each sheet takes to load, and return whether all meet the target."""
    print(f"{ORDERS:,} orders, median of {RUNS}, in seconds.\n")
    print("| Sheet | Plain read | Load and check | `evrp convert`, from start to exit |")
    print("| --- " * 4 + "|")
    scenario, out, slowest_s = read_scenario(day), folder / "day.json", 0.0
    for name, (path, plain) in write_sheets(folder).items():
        command = [*EVRP, "convert", day, "--orders", path, "--out", out]
        convert = partial(subprocess.run, command, check=True, capture_output=True)
        load = partial(with_orders, scenario, path, lambda _: None)
        times = [median_seconds(work) for work in (plain, load, convert)]
        assert len(read_scenario(out).orders) == ORDERS
        print(f"| {name} |", *(f"{took:.3f} |" for took in times))
        slowest_s = max(slowest_s, times[-1])
    return slowest_s <= TARGET_S


def refuse_huge_files(folder: Path, day: Path) -> bool:
    """Print the time and peak memory of each refusal, and return whether all meet the targets."""
    print("\n| Given as | Huge file | Seconds, from start to exit | MB |")
    print("| --- " * 4 + "|")
    path, is_met = folder / "huge", True
    commands: dict[str, list[str | Path]] = {
        "orders": ["convert", day, "--orders", path],
        "stations": ["convert", day, "--stations", path],
        "scenario": ["convert", path],
        "plan": ["check", day, path],
    }
    for role, name, content in HUGE_FILES:
        path.write_bytes(content())
        command = [sys.executable, "-c", MEASURING_SCRIPT, *EVRP, *commands[role]]
        result = subprocess.run(command, check=True, capture_output=True, text=True)
        status, took_s, peak_mb = map(float, result.stdout.split())
        assert status == 2 and str(path) in result.stderr, result.stderr
        print(f"| {role} | {name} | {took_s:.1f} | {peak_mb:.0f} |")
        is_met &= took_s <= TARGET_S and peak_mb <= TARGET_MB
    return is_met


def main() -> None:
    print(f"{describe()}.")
    with tempfile.TemporaryDirectory() as folder:
        write_json(day := Path(folder, "depot.json"), starter({"lat": LAT, "lon": LON})[0])
        is_met = load_sheets(Path(folder), day) & refuse_huge_files(Path(folder), day)
    verdict = "met" if is_met else "missed"
    print(f"\nThe targets of {TARGET_S:g} s and {TARGET_MB} MB are {verdict}.")
    sys.exit(not is_met)


if __name__ == "__main__":
    main()
