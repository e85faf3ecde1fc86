"""Where things are in a firm's folder, which `evrp init` makes and `evrp up` runs."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class FirmFolder:
    path: Path

    @property
    def scenario(self) -> Path:
        return self.path / "scenario.json"

    @property
    def orders(self) -> Path:
        return self.path / "orders.csv"

    @property
    def stations(self) -> Path:
        return self.path / "stations.csv"

    @property
    def state(self) -> Path:
        return self.path / "state"

    @property
    def map(self) -> Path | None:
        return folder if (folder := self.path / "map").is_dir() else None

    @property
    def access(self) -> Path | None:
        return folder if (folder := self.path / "access").is_dir() else None
