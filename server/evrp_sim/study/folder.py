"""A study's folder: the settings that it was made with, and each day as it finishes, as JSON."""

import os
import re
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from evrp_model.errors import InputError
from evrp_model.fields import FrozenModel
from evrp_model.io.files import parse_json, read_text, write_json
from evrp_model.validation import parse
from evrp_sim.study.design import Arm, Design
from evrp_sim.study.fingerprints import digest, evrpd_digest, policy_digest
from evrp_sim.study.sweeps import Variant, of_scenario

Model = TypeVar("Model", bound=BaseModel)
_NEW_FOLDER = "Give another --out, or delete the folder."


class _Settings(FrozenModel):
    """Every setting that shapes a day, apart from those in the name of the day's file."""

    command: str
    scenario: str | None = None
    layout: str | None = None
    latest: float | None = None
    forecast: str | None = None
    per_duty_min: float | None = None
    trigger: str | None = None
    wait_price: float
    code: str


class StudyFolder:
    """The paths of a study's files.

    The constructor writes nothing. It refuses a folder that cannot be written, or that holds
    other files or a study with other settings.
    """

    def __init__(self, path: Path, command: str, design: Design) -> None:
        self.path, self._settings_path = path, path / "settings.json"
        own = {"trigger": design.trigger, "wait_price": design.wait_price, "code": evrpd_digest()}
        self._settings = _Settings.model_validate(
            {"command": command, **design.recipe.settings(), **own}
        )
        nearest = next(p for p in (path, *path.absolute().parents) if os.path.lexists(p))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            raise InputError(f"{nearest}: is no folder that can be written. Give another --out.")
        if self._settings_path.exists():
            self._require_same_settings()
        elif nearest == path and any(not p.name.startswith(".") for p in path.iterdir()):
            raise InputError(f"{path}: holds other files, and no study. Give another --out.")

    def create(self) -> None:
        """Make the folder, and record the settings in it."""
        store(self._settings_path, self._settings)

    def morning(self, seed: int, variant: Variant = ()) -> Path:
        """Return the path of a seed's morning plan. Each variant has a folder of its own."""
        folder = self.path / "days" / f"seed-{seed}"
        if settings := of_scenario(variant):
            text = ",".join(map(str, settings))
            folder /= re.sub(r"[^\w.=,]", "_", text, flags=re.ASCII)[:60] + "-" + digest(text)
        return folder / "morning.json"

    def scenario(self, seed: int, calls_per_hour: float, variant: Variant = ()) -> Path:
        """Return the path of a seed's scenario at this call rate."""
        return self.morning(seed, variant).with_name(f"{_exact(calls_per_hour)}-calls.json")

    def report(self, seed: int, arm: Arm) -> Path:
        """Return the path of a day's report. A researcher's policy has its hash in the name."""
        name = arm.policy.name
        if own := policy_digest(name):
            name = re.sub(r"\W", "_", name, flags=re.ASCII)[:40] + "-" + own
        rate, interval = _exact(arm.calls_per_hour), _exact(arm.policy.interval_min)
        stem = f"{rate}-calls-{name}-{interval}-min"
        if arm.variant != of_scenario(arm.variant):
            stem += f"-wait-at-{_exact(arm.policy.wait_price)}"
        return self.morning(seed, arm.variant).with_name(f"{stem}.json")

    def _require_same_settings(self) -> None:
        found = load(self._settings_path, _Settings)
        if found is None:
            raise InputError(f"{self._settings_path}: is not a study's settings. {_NEW_FOLDER}")
        differences = [name for name, value in self._settings if getattr(found, name) != value]
        if not differences:
            return
        if "code" in differences:  # It comes first, as other code may hash a layout differently.
            other = "another version of evrpd"
        elif "command" in differences:
            other = found.command
        else:
            other = f"another --{differences[0].replace('_', '-')}"
        raise InputError(f"{self.path}: holds a study made with {other}. {_NEW_FOLDER}")


def store(path: Path, model: BaseModel) -> None:
    """Write a model as JSON, whole or not at all, and make its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_json(path, model)


def load(path: Path, model: type[Model]) -> Model | None:
    """Read a stored model, or return None if its file is missing or damaged, as by a power cut."""
    try:
        return parse(model, parse_json(read_text(path), str(path)), str(path))
    except InputError:
        return None


def _exact(number: float) -> str:
    """Format a number for a file's name, without losing a digit."""
    return repr(number).removesuffix(".0")
