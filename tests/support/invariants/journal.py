"""The journal, loaded after any step, gives the live state.

Loading all of it at every step would take most of a day's time. So a shadow state takes each
record as it is written, through the daemon's own loader, and is compared after every step. The
whole journal is loaded from its file now and then, at each restart and at the end.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from operator import attrgetter

from pydantic import BaseModel

from evrp_model.geo.polyline import Polyline
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Readings, Vehicle
from evrpd.journal.records import load_record
from evrpd.journal.repairs import set_aside_far_off_records
from evrpd.journal.store import Record

# Every field that is not named here must come back from the journal, also one that is added later.
# These come with each report. They are written when something else of the vehicle is.
_READINGS = [field.name for field in fields(Readings)]
_OF_THE_RUN = {
    *("link", "tracking", "guard", "on_change"),
    *("settings", "now_min", "deadline_min", "report", "unsaved", "guard_queue", "solves"),
    *("plugs", "depot", "updates.guard_allowed_min"),
    *("orders.waits", "updates.next_min", "updates.allowed_min", "updates.is_called_for"),
    *("updates.missed", "updates.overdue_min", "updates.stall"),
    *("updates.is_second_look", "updates.second_look_min"),
}
_PARTS = {"orders", "later_days", "vehicles", "stations", "updates"}
_COMPARED_APART = {"vehicles.working", "later_days.orders"}
_OF_A_VEHICLE = [f.name for f in fields(Vehicle) if f.name not in {*_READINGS, *_OF_THE_RUN}]
_lasting = attrgetter(*_OF_A_VEHICLE, "estimate.consumption")


def _lasting_paths(state: State) -> list[str]:
    """List the path of each public field of the state and of its parts that has to last."""
    paths = [*vars(state)]
    paths += (f"{part}.{name}" for part in sorted(_PARTS) for name in vars(getattr(state, part)))
    left_out = _OF_THE_RUN | _PARTS | _COMPARED_APART
    public = (path for path in paths if not path.rpartition(".")[2].startswith("_"))
    return ["orders._entries", *(path for path in public if path not in left_out)]


class Shadow:
    """A second state, which is built from the journal's records alone."""

    def __init__(self, state: State) -> None:
        self._loaded = State(state.settings, state.now_min)
        self._live, self._paths = state, _lasting_paths(state)
        self._agreed: dict[str, object] = {}  # The live values, as they were when last compared.

    def take(self, records: Sequence[Record], live: State) -> None:
        """Load the records that were just written, and compare the readings of their vehicles."""
        for record in records:
            load_record(self._loaded, record)
        set_aside_far_off_records(self._loaded)
        for record in records:
            if record.kind == "vehicle":
                readings = attrgetter(*_READINGS)
                pair = (readings(state.vehicles[record.key]) for state in (live, self._loaded))
                _require_same(f"the readings of {record.key}", *pair)

    def agrees_with(self, live: State) -> None:
        """Assert that the shadow equals the live state.

        It looks closely only at what has changed since the last step, or at all after a restart.
        """
        if live is not self._live:
            self._live, self._agreed = live, {}
        if (parts := _parts(live, self._paths)) == self._agreed:
            return
        loaded = _parts(self._loaded, self._paths)
        for name, value in parts.items():
            if value != (agreed := self._agreed.get(name, self)):
                _require_same(name, *_not_yet_compared(value, loaded[name], agreed))
                self._agreed[name] = value.copy() if isinstance(value, dict | list | set) else value


def require_same_state(live: State, loaded: State) -> None:
    others = _parts(loaded, paths := _lasting_paths(live))
    for name, value in _parts(live, paths).items():
        _require_same(name, value, others[name])


def _parts(state: State, paths: list[str]) -> dict[str, object]:
    parts = dict(zip(paths, attrgetter(*paths)(state), strict=True))
    parts["working"] = set(state.vehicles.working)
    parts["later"] = {(d, n): r for d, of in state.later_days.orders.items() for n, r in of.items()}
    return parts | {name: _lasting(vehicle) for name, vehicle in state.vehicles.items()}


def _not_yet_compared(live: object, loaded: object, agreed: object) -> tuple[object, object]:
    """Return the live and the loaded value, without the entries that were compared before."""
    if isinstance(live, list) and isinstance(loaded, list) and isinstance(agreed, list):
        live, loaded, agreed = (dict(enumerate(entries)) for entries in (live, loaded, agreed))
    if isinstance(live, dict) and isinstance(loaded, dict) and isinstance(agreed, dict):
        old = {key for key, value in live.items() if key in loaded and agreed.get(key) is value}
        return tuple({k: v for k, v in d.items() if k not in old} for d in (live, loaded))  # type: ignore[return-value]
    return live, loaded


def _require_same(name: str, live: object, loaded: object) -> None:
    assert _is_same(live, loaded), f"the journal differs in {name}: {live!r:.300} {loaded!r:.300}"


def _is_same(one: object, other: object) -> bool:
    """Whether two values are equal, but for the rounding of latitudes and longitudes."""
    if one == other:
        return True
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, abs_tol=1e-9)
    if isinstance(one, Polyline) and isinstance(other, Polyline):
        return _is_same(one.points, other.points)
    if isinstance(one, BaseModel) and isinstance(other, BaseModel):
        return _is_same(vars(one), vars(other))
    if is_dataclass(one) and type(one) is type(other):
        return all(_is_same(getattr(one, f.name), getattr(other, f.name)) for f in fields(one))
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(_is_same(one[key], other[key]) for key in one)
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(_is_same, one, other))
    return False
