"""The public benchmark instances, and how a plan compares with their best known values."""

import csv
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import evrp

PRECISION = 0.01  # The published values are rounded to this.
_SUFFIXES = {
    "wcci2020": ".evrp",
    "schneider": ".txt",
    "montoya": ".xml",
    "salhi_nagy": ".vrpmpd",
    "cvrp_x": ".vrp",
    "solomon": ".txt",
    "homberger_1000": ".vrp",
    "arnold_xxl": ".vrp",
}


@dataclass(frozen=True, slots=True)
class Instance:
    """A benchmark file, and the best plan that is known for it."""

    path: Path
    partial: bool  # Whether a stop may charge less than full.
    best: float  # The cost of the best known plan.
    vans: int | None  # The vans of that plan, in a set where fewer vans beat a lower cost.

    @property
    def name(self) -> str:
        return self.path.stem

    def read(self) -> evrp.Scenario:
        return evrp.read(self.path, partial=self.partial)


@dataclass(frozen=True, slots=True)
class Solution:
    """A plan for an instance."""

    instance: Instance
    plan: evrp.Plan

    @property
    def extra_vans(self) -> int:
        """The vans that it uses beyond the best known plan's, or 0 where vans do not count."""
        known = self.instance.vans
        return 0 if known is None else len(self.plan.routes) - known

    @property
    def gap_percent(self) -> float:
        """How far its cost is above the best known value."""
        return 100 * (self.plan.cost / self.instance.best - 1)

    @property
    def reaches_best(self) -> bool:
        return (self.extra_vans, self.plan.cost) <= (0, self.instance.best + PRECISION)

    @property
    def beats_best(self) -> bool:
        return (self.extra_vans, self.plan.cost) < (0, self.instance.best - PRECISION)


def instances(data: Path, folder: str, *, partial: bool = False) -> list[Instance]:
    """The instances of one set, as its table of best known values lists them."""
    table = "best_known_partial.csv" if partial else "best_known.csv"
    with (data / "benchmarks" / folder / table).open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [
        Instance(
            data / "benchmarks" / folder / (row["instance"] + _SUFFIXES[folder]),
            partial,
            float(row["value"]),
            int(row["vehicles"]) if folder == "schneider" else None,
        )
        for row in rows
        if row.get("objective") in (None, "distance_truncated_1dp")
    ]


def faults_of(instance: Instance, plan: evrp.Plan) -> list[str]:
    """The rules that a plan breaks and the orders that it leaves out, as sentences.

    Our checker judges every plan. The independent checker in the public data, if it is there,
    also judges the plans of instances with stations, which are the ones that it can read.
    """
    scenario = instance.read()
    faults = evrp.check(scenario, plan) + [f"{entry.id} is unserved" for entry in plan.unserved]
    checker = instance.path.parents[2] / "tools" / "check_plan.py"
    if scenario.stations and checker.exists():
        with tempfile.TemporaryDirectory() as folder:
            evrp.write(plan, path := Path(folder, "plan.json"))
            command = [sys.executable, checker, instance.path, path]
            if instance.partial:
                command.append("--partial")
            result = subprocess.run(command, capture_output=True, text=True)
        if result.returncode:
            faults.append(result.stdout + result.stderr)
    return faults
