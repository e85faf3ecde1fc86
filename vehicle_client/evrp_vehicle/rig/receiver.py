"""The NMEA that a satellite receiver would give on a drive, with its noise and its gaps."""

import math
import random
from datetime import UTC, datetime

from evrp_proto.values import XY
from evrp_vehicle.nmea import sentences
from evrp_vehicle.nmea.readings import Fix
from evrp_vehicle.rig.conditions import Conditions, happens
from evrp_vehicle.rig.drive import Drive
from evrp_vehicle.rules import Phase

TUNNEL_S = 20.0, 120.0  # the least and the most
DRIFT_S = 30.0  # A receiver's error wanders: it forgets 1/e of itself in this time.
FIRST_ERROR_KM = 0.1  # of the first fix after a cold start
SPEED_NOISE_KMH_PER_M = 0.05


class Receiver:
    def __init__(self, conditions: Conditions, rng: random.Random) -> None:
        self._conditions, self._rng = conditions, rng
        self._cold_s, self._tunnel_s = conditions.cold_start_s, 0.0
        self._error: XY = (FIRST_ERROR_KM if self._cold_s else 0.0), 0.0
        self._last: XY | None = None

    def sentences(self, drive: Drive, second: int, step_s: float) -> bytes:
        """The sentences for this second since 1970, which comes `step_s` after the last."""
        rng, when, place = self._rng, datetime.fromtimestamp(second, UTC), drive.place
        last, self._last = self._last or place, place
        shown = sentences.range_sentence(drive.range_km)
        if drive.phase is not Phase.DRIVING:  # No stop lies in a tunnel.
            self._tunnel_s = 0.0
        elif self._tunnel_s <= 0 and happens(self._conditions.tunnels, step_s, rng):
            self._tunnel_s = rng.uniform(*TUNNEL_S)
        if self._cold_s > 0 or self._tunnel_s > 0:
            self._cold_s, self._tunnel_s = self._cold_s - step_s, self._tunnel_s - step_s
            return shown + sentences.void_sentences(when)
        kept, noise_m = math.exp(-step_s / DRIFT_S), self._conditions.noise_m
        spread_km = noise_m / 1000 * math.sqrt(1 - kept**2)
        east, north = (kept * km + rng.gauss(0, spread_km) for km in self._error)
        self._error = east, north
        kmh = 3600 * drive.projection.km(last, place) / step_s
        course = math.degrees(math.atan2(place[0] - last[0], place[1] - last[1])) if kmh else None
        kmh = abs(kmh + rng.gauss(0, SPEED_NOISE_KMH_PER_M * noise_m))
        lat, lon = drive.projection.outward((place[0] + east, place[1] + north))
        return shown + sentences.fix_sentences(Fix(when, lat, lon, kmh), course)
