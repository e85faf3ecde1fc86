"""Writes a study's CSV and Markdown, in which a user's text never becomes a formula or markup."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from evrp_program.console import printable
from evrp_sim.study.design import Design
from evrp_sim.study.measures import TIMINGS, Results


def write_csvs(folder: Path, design: Design, results: Results) -> None:
    """Write days.csv, and timings.csv apart from it, so that the first is the same on every run."""
    exact = [name for name in results[design.arms[0]][0] if name not in TIMINGS]
    for file_name, names in (("days.csv", exact), ("timings.csv", TIMINGS)):
        with (folder / file_name).open("w", encoding="utf-8", newline="") as file:
            rows = csv.writer(file, lineterminator="\n")
            rows.writerow(
                ["policy", "interval_min", "calls_per_hour", "seed", *design.swept, *names]
            )
            for arm, days in results.items():
                key = _no_formula(arm.policy.name), arm.policy.interval_min, arm.calls_per_hour
                values = [setting.value for setting in arm.variant]  # JSON starts no formula.
                for seed, day in zip(design.seeds, days, strict=True):
                    rows.writerow([*key, seed, *values, *(day[name] for name in names)])


def _no_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if text.startswith(("=", "+", "-", "@")):
        return "'" + printable(text)
    return printable(text)


def escaped(text: str) -> str:
    """Escape the characters that Markdown would take for markup."""
    return re.sub(r"[!-+/;-@\[-`{-~]", r"\\\g<0>", printable(text))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format a Markdown table."""
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join("| " + " | ".join(map(str, cells)) + " |" for cells in lines)


def write_report(folder: Path, blocks: Iterable[str]) -> Path:
    """Write report.md, with a blank line between the blocks, and return its path."""
    path = folder / "report.md"
    path.write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
    return path
