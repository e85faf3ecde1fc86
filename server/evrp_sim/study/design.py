"""The design of a study, which runs each of its arms on each seeded day."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import product

from evrp_model.errors import InputError
from evrp_model.scenario import Scenario
from evrp_sim.study.own_days import OwnDays
from evrp_sim.study.recipe import Recipe
from evrp_sim.study.sweeps import Variant, changed, sweeps_of, variants_of, wait_price_in
from evrpd.core.model.policy import DEFAULT_INTERVAL_MIN, DEFAULT_POLICY, DEFAULT_WAIT_PRICE, Policy
from evrpd.policies import policy_named

DEFAULT_POLICIES = ("paper", DEFAULT_POLICY)
HINDSIGHT = "hindsight"
MAX_ARMS = 200


@dataclass(frozen=True, slots=True)
class Arm:
    """One combination that a study compares: a policy, with its interval, at one call rate.

    `variant` has the values that it sets.
    """

    policy: Policy
    calls_per_hour: float
    variant: Variant = ()

    def __str__(self) -> str:
        policy = self.policy
        text = f"{policy.name}, {policy.interval_min:g} min, {self.calls_per_hour:g} calls an hour"
        return ", ".join([text, *map(str, self.variant)])


@dataclass(frozen=True, slots=True)
class Design:
    """All that a study runs: how its days are made, their seeds, and its arms."""

    recipe: Recipe | OwnDays
    seeds: range
    arms: tuple[Arm, ...]
    trigger: str | None
    wait_price: float

    def baseline(self, arm: Arm) -> Arm:
        """Return the arm to compare with: the first of all, at the same call rate."""
        return replace(self.arms[0], calls_per_hour=arm.calls_per_hour)

    def scenario(self, seed: int, calls_per_hour: float, variant: Variant) -> Scenario:
        if isinstance(self.recipe, OwnDays):  # Its calls are drawn by the changed scenario.
            days = replace(self.recipe, base=changed(self.recipe.base, variant))
            return days.scenario(seed, calls_per_hour)
        return changed(self.recipe.scenario(seed, calls_per_hour), variant)

    @property
    def swept(self) -> list[str]:
        """The fields that the arms set."""
        return [setting.path for setting in self.arms[0].variant]


def design_of(
    recipe: Recipe | OwnDays,
    seeds: range,
    policies: Sequence[str] | None = None,
    intervals: Sequence[str] | None = None,
    call_rates: Sequence[str] | None = None,
    trigger: str | None = None,
    wait_price: float = DEFAULT_WAIT_PRICE,
    settings: Sequence[str] = (),
) -> Design:
    """Build the design that these flags ask for, or refuse them.

    Each entry of `policies`, `intervals` and `call_rates` may itself be a list with commas.
    """
    names = _entries(policies or DEFAULT_POLICIES)
    _require_once("--policy", names)
    minutes = _numbers("--interval", intervals) if intervals else [DEFAULT_INTERVAL_MIN]
    rates = _numbers("--calls-per-hour", call_rates) if call_rates else [recipe.calls_per_hour]
    sweeps = sweeps_of(settings)
    if (count := len(names) * len(minutes) * len(rates) * math.prod(map(len, sweeps))) > MAX_ARMS:
        raise InputError(
            f"policies, intervals, call rates and values make {count:,} combinations, and the "
            f"limit is {MAX_ARMS}. Split the study."
        )
    variants = list(variants_of(sweeps))
    arms = tuple(
        Arm(study_policy(name, every_min, trigger, wait_price_in(own, wait_price)), rate, own)
        for rate, name, every_min, own in product(rates, names, minutes, variants)
    )
    design = Design(recipe, seeds, arms, trigger, wait_price)
    for rate, variant in product(rates, variants):
        design.scenario(seeds[0], rate, variant)  # Refuses whatever makes no valid day.
    return design


def study_policy(
    name: str,
    interval_min: float = DEFAULT_INTERVAL_MIN,
    trigger: str | None = None,
    wait_price: float = DEFAULT_WAIT_PRICE,
) -> Policy:
    """Return the policy with this name. A study also treats "hindsight" as a policy."""
    stand_in = DEFAULT_POLICY if name == HINDSIGHT else name
    return replace(policy_named(stand_in, interval_min, trigger, wait_price), name=name)


def _entries(values: Sequence[str]) -> list[str]:
    return [entry.strip() for value in values for entry in value.split(",")]


def _numbers(flag: str, values: Sequence[str]) -> list[float]:
    numbers = []
    for entry in _entries(values):
        try:
            numbers.append(float(entry))
        except ValueError:
            raise InputError(f"{flag} has {entry!r:.60}. Give numbers, as in 5,10.") from None
    _require_once(flag, numbers)
    return numbers


def _require_once(flag: str, values: Sequence[Hashable]) -> None:
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise InputError(f"{flag} has {value!r:.60} more than once. Give each once.")
