"""What a real drive has, and a plan does not."""

import random
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Conditions:
    """Tunnels, jams and wrong turns are counted for an hour of driving."""

    noise_m: float = 0.0
    tunnels: float = 0.0
    jams: float = 0.0
    wrong_turns: float = 0.0
    cold_start_s: float = 0.0
    skip_share: float = 0.0  # of the orders, past which the driver drives without stopping
    consumption: float = 1.0


def happens(per_hour: float, seconds: float, rng: random.Random) -> bool:
    return rng.random() < per_hour * seconds / 3600
