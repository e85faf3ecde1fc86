"""Records plans, commands and journal rows for fixed seeds, to show that a change alters none.

Run `python -m benchmarks.recordings FOLDER` before and after the change, and `diff -r` the two
folders. The days on roads need EVRP_DATA and osrm-bindings, and `--only` leaves them out.
"""

import argparse
import dataclasses
import json
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message
from pydantic import BaseModel

import evrp
import evrp_solver
from benchmarks import road_days
from evrp_cli.road_server import serving
from evrp_model.examples.generate import town
from evrp_model.roads import http_client
from evrp_model.roads.attach import on_roads
from evrp_sim import day
from evrpd.core import executor
from evrpd.core.model.commands import (
    DayPlanned,
    EndDay,
    HangUp,
    Log,
    PlanMorning,
    Refit,
    ReopenDay,
    RepairRoutes,
    Replan,
    Send,
    StartClock,
    WaitForVehicles,
    Yield,
)
from evrpd.journal.records import take_changes
from evrpd.journal.sqlite_store import FileJournal
from evrpd.policies import planner_of, policy_named
from tests.evrpd.test_week import Week
from tests.support.cases import FEATURES, random_scenario, random_snapshot
from tests.support.fault_day import POLICIES, FaultDay
from tests.support.towns import village
from tests.support.week_harness import WEEKDAYS, Firm

Write = Callable[[str, object], None]

FAULT_DAYS = 40
TIMINGS = ("solve_ms", "seconds")  # These differ from run to run, and so does a day's random id.
DAY_ID = re.compile(r"\b[0-9a-f]{32}\b")
LABELS = {  # so that a class may be renamed
    Send: "send",
    HangUp: "hang up",
    PlanMorning: "plan",
    Replan: "update",
    RepairRoutes: "repair",
    Refit: "refit",
    DayPlanned: "planned",
    Yield: "yield",
    WaitForVehicles: "wait",
    StartClock: "start",
    EndDay: "end",
    ReopenDay: "reopen",
    Log: "log",
}


def plain(value: Any) -> Any:
    if isinstance(value, Message):
        return plain(MessageToDict(value))
    if isinstance(value, BaseModel):
        return plain(value.model_dump(mode="json", exclude_defaults=True))
    if dataclasses.is_dataclass(value):
        return [plain(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items() if key not in TIMINGS}
    if isinstance(value, set | frozenset):
        return sorted(value)
    return list(map(plain, value)) if isinstance(value, list | tuple) else value


@contextmanager
def recording(path: Path, *, has_journal: bool = True) -> Iterator[Write]:
    """Writes a line for each command of the core, and for each row that the journal gets."""
    step, commit = executor.step, FileJournal.write

    def write(label: str, value: object) -> None:
        text = json.dumps([label, plain(value)], sort_keys=True, default=str)
        print(DAY_ID.sub("day", text), file=file)

    def write_rows(records: Any) -> None:
        for kind, key, body in sorted(records, key=lambda record: record.kind):
            write("row", [kind, key, json.loads(body)])

    def recorded_step(state: Any, event: Any) -> Any:
        commands = step(state, event)
        for command in commands:
            write(LABELS[type(command)], command)
        if not has_journal:
            write_rows(take_changes(state))
        return commands

    def recorded_commit(journal: FileJournal, changes: Any) -> None:
        write_rows(changes.records)
        commit(journal, changes)

    with (
        path.open("w") as file,
        patch.object(executor, "step", recorded_step),
        patch.object(FileJournal, "write", recorded_commit),
    ):
        yield write


def plans(folder: Path) -> None:
    """Each method and each policy's update, with each feature alone and with all together."""
    mixes = [(), *((feature,) for feature in FEATURES), FEATURES]
    mixes += [("charge_time", "partial"), ("charge_time", "partial", "windows", "duty")]
    with recording(folder / "plans.jsonl") as write:
        for seed, features in enumerate(mixes):
            scenario = random_scenario(seed, features, 30, 6, 4)
            write("search", evrp_solver.solve(scenario, iterations=3_000, seed=seed))
            write("ga", evrp_solver.solve(scenario, method="ga", iterations=5, seed=seed))
            snapshot = random_snapshot(seed, features, 3, 4, 3, 1, 4)
            for name in POLICIES:
                write(name, planner_of(policy_named(name))(snapshot))
        write("threads", evrp_solver.solve(town(), iterations=20_000, threads=2))
        write("hindsight", evrp_solver.hindsight(town(), 0.14, iterations=5_000))
        for seed in range(3):
            small = random_scenario(seed, ("charge_time", "windows")[:seed], 5, 2, 2)
            write("milp", evrp_solver.solve(small, method="milp", seconds=600))


def plane(folder: Path) -> None:
    scenario = town()
    plan = evrp_solver.solve(scenario, iterations=5_000)
    for name in POLICIES:
        for consumption in (1.0, 1.15):
            with recording(folder / f"town-{name}-{consumption}.jsonl", has_journal=False):
                day.simulate(scenario, policy_named(name), plan, consumption)


def roads(folder: Path) -> None:
    with (
        serving(Path(os.environ["EVRP_DATA"], "roads", "liechtenstein.osm.pbf")) as (url, _),
        patch.object(http_client, "TIMEOUT_S", 120),  # Or a busy machine would get estimates.
    ):
        scenario = on_roads(road_days.day(1), url)
        plan = evrp_solver.solve(scenario, iterations=5_000)
        for name in POLICIES:
            with recording(folder / f"roads-{name}.jsonl", has_journal=False) as write:
                report = day.simulate(scenario, policy_named(name), plan, 1.1)
                write("check", evrp.check(scenario, report))


def faults(folder: Path) -> None:
    for seed in range(1, FAULT_DAYS + 1):
        with tempfile.TemporaryDirectory() as journal, recording(folder / f"faults-{seed}.jsonl"):
            FaultDay(seed, Path(journal)).run()


def weeks(folder: Path) -> None:
    """On the wall clock, with loading lists, restarts, a rescue and a new scenario."""
    for seed, name in enumerate(POLICIES[:3], start=1):
        with ExitStack() as stack, recording(folder / f"week-{name}.jsonl"):

            def start(when: str, policy: str, stack: ExitStack = stack, **changes: Any) -> Firm:
                journal = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                return Firm(journal, village(day=WEEKDAYS, **changes), when, policy)

            week = Week(start, seed, name)
            week.run()
            stack.enter_context(closing(week.firm.journal))


def main() -> None:
    parts = {part.__name__: part for part in (plans, plane, roads, faults, weeks)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for name in options.only:
        parts[name](options.folder)


if __name__ == "__main__":
    main()
