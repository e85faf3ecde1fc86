"""A vehicle's fix, and what the centre remembers of its reports in order to judge the next."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from evrp_model.geo.projection import Projection
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.values import XY, Timebase, position
from evrpd.core.model.consumption import RESOLUTION_KM
from evrpd.core.model.trip import Trip

STRIDE_KM = 0.25  # A drive is measured in steps this long, or the noise of positions would add up.

# Why a report, or a part of one, is not believed. The log and the metrics use these names.
SetAsideCause = Literal[
    "no time or place",
    "from the future",
    "late",
    "impossible range",
    "far off",
    "jump",
    "part of an event",
]


class SetAside(NamedTuple):
    """How many reports were set aside for one cause, and the latest of them."""

    reports: int
    at_min: float
    latest: Telemetry


class Fix(NamedTuple):
    """Where a vehicle was at some time, and its range."""

    at_min: float
    place: XY
    range_km: float
    is_estimated: bool = False
    to_go: float = 1.0  # On a leg, the share of it that is left.

    def to_wire(self, time: Timebase, ground: Projection) -> Telemetry:
        return Telemetry(
            time=time.stamp(self.at_min),
            position=position(*self.place, ground),
            range_km=self.range_km,
            range_is_estimated=self.is_estimated,
        )


@dataclass(slots=True)
class Tracking:
    """What a vehicle's latest reports have shown. None of it is journalled."""

    heard_min: float = 0.0  # When its fix came.
    leg_progress: tuple[XY, float] | None = None  # A place on its leg, and the km since then.
    last_range_gain: Fix | None = None  # At the depot: when it came, or last showed more range.
    jumps: tuple[Fix, ...] = ()  # Reports in a row that agree with each other, but not its fix.
    far_off_reports: int = 0  # in a row
    is_plugged_in: bool | None = None  # None if its last report did not say.
    is_not_charging: bool = False  # It has gained nothing in its turn at the depot.
    set_aside: dict[SetAsideCause, SetAside] = field(default_factory=dict)
    most_shown_km: float = 0.0  # The highest range that its display has shown.
    suspicions: frozenset[int] = frozenset()  # The kinds of alert that its software has caused.

    @property
    def is_steady(self) -> bool:
        """Whether its place is not in doubt. It takes a run of reports to settle a doubt."""
        return not (self.jumps or self.far_off_reports)

    def note_set_aside(self, why: SetAsideCause, report: Telemetry, now_min: float) -> None:
        before = self.set_aside.get(why)
        self.set_aside[why] = SetAside(1 + (before.reports if before else 0), now_min, report)

    def note_shown(self, range_km: float) -> None:
        self.most_shown_km = max(self.most_shown_km, range_km)

    def note_suspicion(self, kind: int) -> None:
        self.suspicions |= {kind}

    def count_drive(self, trip: Trip, fix: Fix, place: XY, to_go: float) -> float:
        """Count the drive from its last fix to this place, and return the km."""
        start, counted_km = self.leg_progress or (fix.place, 0.0)
        along_km = trip.visits[trip.index].km * (trip.share_to_go(start, fix.to_go) - to_go)
        km = max(counted_km, along_km, math.dist(start, place))
        self.leg_progress = (start, km) if km < STRIDE_KM else None
        return km - counted_km

    def note_plug(self, is_plugged_in: bool | None) -> None:
        self.is_plugged_in = is_plugged_in

    def note_not_charging(self) -> None:
        self.is_not_charging = True

    def await_gain(self, fix: Fix | None) -> None:
        """Count its gain of range at the depot afresh: from this fix, or else from the next."""
        self.last_range_gain, self.is_not_charging = fix, False

    def end_leg(self) -> None:
        self.leg_progress = None

    def count_jump(self, jump: Fix, *, agrees_with_last: bool) -> None:
        """Count a report that lies too far from the fix. One that disagrees starts a new run."""
        self.jumps = (*self.jumps, jump) if agrees_with_last else (jump,)

    def count_far_off(self) -> None:
        self.far_off_reports += 1

    def end_far_off(self) -> None:
        self.far_off_reports = 0

    def note_believed(self, fix: Fix, now_min: float, *, is_at_depot: bool) -> None:
        """Note that a report was believed. This ends any run of jumps."""
        self.heard_min, self.jumps = now_min, ()
        best_km = self.last_range_gain.range_km if self.last_range_gain else -math.inf
        if is_at_depot and fix.range_km >= best_km + RESOLUTION_KM:
            self.await_gain(fix)
