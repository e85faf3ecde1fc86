"""Learns a vehicle's real consumption from its range display, and notices if the display fails."""

import math
from typing import NamedTuple

BLIND_KM = 3.0  # A display of whole km that shows nothing new over this drive has failed.
SAMPLE_KM = 0.5  # the shortest drive to learn from
MEMORY_KM = 60.0  # A drive that lies this far back counts 1/e as much.
SURE_KM = 15.0  # From here on a small difference is believed, and so is a lower consumption.
RESOLUTION_KM = 1.0  # Many displays show whole km.
LEAST, MOST = 0.5, 5.0  # A consumption outside these bounds means that the display has jumped.
STEP = 0.01  # Consumption is rounded up to this, which leaves a margin and keeps it steady.


class ConsumptionEstimate(NamedTuple):
    """A vehicle's consumption as learned so far, and the readings that the next step needs."""

    consumption: float = 1.0  # km of range for each planned km
    used_km: float = 0.0  # These two fade with distance.
    driven_km: float = 0.0
    shown_km: float | None = None  # the last display
    still_km: float = 0.0  # driven since it changed
    mark_km: float | None = None  # the display when the present sample began
    sample_km: float = 0.0
    doubt_km: float = 0.0  # still to drive before a sudden gain of range is relied on
    resolution_km: float = RESOLUTION_KM  # One percent of a large battery is more.
    step_km: float = 0.0  # If it reports percent, it may have this much more than it says.

    def learned(self) -> "ConsumptionEstimate":
        """Return only what has been learned, and forget what the display last showed."""
        return ConsumptionEstimate(self.consumption, self.used_km, self.driven_km)

    def after_climb(self, climb_km: float, km: float, full_km: float) -> "ConsumptionEstimate":
        """Return the estimate with a stretch's hills taken out of the present sample.

        A full battery stores nothing of a descent, so no sample is taken from that.
        """
        if self.mark_km is None:
            return self
        mark_km = self.mark_km - climb_km
        is_full = climb_km < 0 and mark_km - (self.sample_km + km) * self.consumption > full_km
        return self._replace(mark_km=None if is_full else mark_km)

    @property
    def blind_km(self) -> float:
        return BLIND_KM * self.resolution_km / RESOLUTION_KM

    @property
    def is_blind(self) -> bool:
        """Whether the display has failed: it has shown nothing new over a long drive."""
        return self.still_km > self.blind_km


def read(
    estimate: ConsumptionEstimate,
    believed_km: float,
    shown_km: float | None,
    progress_km: float,
    moved_km: float,
) -> tuple[ConsumptionEstimate, float, bool]:
    """Take in one report of the range display.

    Returns the new estimate, the range to believe now, and whether that range is estimated.
    `progress_km` is along the planned leg, so that detours count as consumption and the noise of
    positions cancels out. Both distances are 0 at a stop.
    """
    if shown_km is None or shown_km == estimate.shown_km:
        still_km, sample_km = estimate.still_km + moved_km, estimate.sample_km + progress_km
        estimate = estimate._replace(still_km=still_km, sample_km=sample_km)
        if shown_km is not None and not estimate.is_blind:
            return estimate, shown_km, False
        range_km = believed_km - moved_km * estimate.consumption
        if (
            shown_km is not None and still_km - moved_km <= estimate.blind_km
        ):  # It has only now failed.
            range_km = shown_km - still_km * estimate.consumption
        return estimate, max(range_km, 0.0), True
    sample_km = estimate.sample_km + progress_km
    if (moved_km or progress_km) and estimate.mark_km is not None and not estimate.is_blind:
        if sample_km < SAMPLE_KM and abs(estimate.mark_km - shown_km) < estimate.blind_km:
            return (
                estimate._replace(shown_km=shown_km, still_km=0.0, sample_km=sample_km),
                shown_km,
                False,
            )
        estimate = _with_sample(estimate, estimate.mark_km - shown_km, sample_km)
    return (
        estimate._replace(shown_km=shown_km, still_km=0.0, mark_km=shown_km, sample_km=0.0),
        shown_km,
        False,
    )


def _with_sample(estimate: ConsumptionEstimate, used_km: float, km: float) -> ConsumptionEstimate:
    """Return the estimate after a drive of `km` that took `used_km` off the display."""
    if used_km < -estimate.resolution_km:
        return estimate._replace(doubt_km=BLIND_KM)
    if km < SAMPLE_KM or used_km > MOST * km + estimate.resolution_km:
        return estimate
    fading = math.exp(-km / MEMORY_KM)
    used_km, driven_km = estimate.used_km * fading + used_km, estimate.driven_km * fading + km
    seen, consumption = used_km / driven_km, estimate.consumption
    is_higher = (seen - consumption) * driven_km > estimate.resolution_km
    is_sure = driven_km >= min(SURE_KM * estimate.resolution_km / RESOLUTION_KM, 0.75 * MEMORY_KM)
    is_other = is_sure and not -3 * STEP < seen - consumption < STEP / 10
    if is_higher or is_other:
        consumption = min(max(round(math.ceil(seen / STEP - 1e-6) * STEP, 6), LEAST), MOST)
    doubt_km = max(0.0, estimate.doubt_km - km)
    return estimate._replace(
        consumption=consumption, used_km=used_km, driven_km=driven_km, doubt_km=doubt_km
    )
