"""Has a driven day judged by evrpd's checker, and by the one that shares no code with it."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import evrp
from evrp_model.plan import DayReport
from evrp_model.scenario import Scenario


def faults_of(scenario: Scenario, report: DayReport) -> list[str]:
    """The rules that either checker finds broken."""
    second = Path(os.environ["EVRP_DATA"], "tools", "check_plan.py")
    with tempfile.TemporaryDirectory() as folder:
        evrp.write(scenario, day_path := Path(folder, "day.json"))
        evrp.write(report, report_path := Path(folder, "report.json"))
        command = [sys.executable, str(second), str(day_path), str(report_path)]
        done = subprocess.run(command, capture_output=True, text=True)
    theirs = [(done.stdout + done.stderr).strip()] if done.returncode else []
    return [*evrp.check(scenario, report), *theirs]
