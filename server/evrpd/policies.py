"""The built-in policies and a researcher's own, by name, and the planner that each runs."""

import importlib
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any, get_args

from evrp_model.check import check, unexcused
from evrp_model.errors import InputError, SolverError
from evrp_model.plan import Plan
from evrp_model.scenario import Scenario
from evrpd.core.model.policy import DEFAULT_INTERVAL_MIN, DEFAULT_WAIT_PRICE, Policy, Trigger

MIN_INTERVAL_MIN, MAX_INTERVAL_MIN = 0.01, 24 * 60
MAX_WAIT_PRICE = 1_000
TRIGGERS: tuple[Trigger, ...] = get_args(Trigger)

Planner = Callable[[Scenario], Plan]


_BUILT_IN = {
    policy.name: policy
    for policy in (
        Policy("adaptive", frozenset({"order", "interval"}), may_turn=True, most_vehicles=100),
        Policy("paper", frozenset({"interval"})),
        Policy("fcfs", frozenset({"order"})),
        Policy("nearest", frozenset({"order", "customer"})),
        Policy("sqm", frozenset({"order", "customer"})),
    )
}


def planner_of(policy: Policy) -> Planner:
    """Make a fresh planner for the policy, for one day. Nothing else here loads Numba."""
    if policy.name not in _BUILT_IN:
        return _own_planner(policy.name, _instance(policy.name))
    import evrp_solver

    if policy.name == "adaptive":
        return evrp_solver.Adaptive(policy.wait_price, policy.seed, policy.without).replan
    return evrp_solver.PLANNERS[policy.name]


def policy_named(
    name: str,
    interval_min: float = DEFAULT_INTERVAL_MIN,
    trigger: str | None = None,
    wait_price: float = DEFAULT_WAIT_PRICE,
    seed: int = 0,
) -> Policy:
    """Return a built-in policy, or a researcher's own as `module:Class`. Raises InputError."""
    if not MIN_INTERVAL_MIN <= interval_min <= MAX_INTERVAL_MIN:
        raise InputError(
            f"--interval is {interval_min:g}. "
            f"Give a number of minutes from {MIN_INTERVAL_MIN:g} to {MAX_INTERVAL_MIN}."
        )
    if not 0 <= wait_price <= MAX_WAIT_PRICE:
        raise InputError(f"--wait-price is {wait_price:g}. Give 0 to {MAX_WAIT_PRICE:,}.")
    policy = _BUILT_IN.get(name) or _own_policy(name, _instance(name))
    if trigger is not None:
        policy = replace(policy, triggers=_triggers(trigger, "--trigger"))
    return replace(policy, interval_min=interval_min, wait_price=wait_price, seed=seed)


def _triggers(trigger: object, source: str) -> frozenset[Trigger]:
    if trigger not in TRIGGERS:
        raise InputError(f"{source} is {trigger!r:.60}. Choose {', '.join(TRIGGERS)}.")
    return frozenset(known for known in TRIGGERS if known == trigger)


def own_policy(own: object, seed: int) -> tuple[Policy, Planner]:
    """Return the settings and the planner of a researcher's object. Raises InputError."""
    name = type(own).__name__
    if isinstance(own, type) or not callable(getattr(own, "replan", None)):
        raise InputError(
            f"policy is {own!r:.60}. Give a name, or an object with a method replan(snapshot)."
        )
    return replace(_own_policy(name, own), seed=seed), _own_planner(name, own)


def _own_policy(name: str, own: object) -> Policy:
    triggers = _triggers(getattr(own, "trigger", "order"), f"{name}.trigger")
    return Policy(name, triggers, may_turn=bool(getattr(own, "may_turn", False)))


def _instance(name: str) -> Any:
    module, colon, path = name.partition(":")
    if not (module and colon and path):
        raise InputError(
            f"--policy is {name!r:.60}, which is no known policy. "
            f"Choose {', '.join(_BUILT_IN)}, or your own as module:Class."
        )
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
    try:
        with redirect_stdout(sys.stderr):
            own = reduce(getattr, path.split("."), importlib.import_module(module))()  # type: ignore[operator]
    except (Exception, SystemExit) as error:  # The researcher's code may fail in any way.
        raise InputError(
            f"--policy {name!r:.100} cannot be loaded ({type(error).__name__}: {error}). Name a "
            "class without arguments, in a module that is installed or in this folder."
        ) from error
    if not callable(getattr(own, "replan", None)):
        raise InputError(f"--policy {name!r:.100} has no method replan(snapshot). Add it.")
    return own


def _own_planner(name: str, own: Any) -> Planner:
    """Make a planner from a researcher's object. It checks each answer, and raises SolverError."""

    def replan(snapshot: Scenario) -> Plan:
        try:
            with redirect_stdout(sys.stderr):  # Standard output may be carrying the report.
                plan = own.replan(snapshot)
        except (Exception, SystemExit) as error:
            raise SolverError(f"{name} failed: {_where(error)}") from error
        if not isinstance(plan, Plan):
            raise SolverError(f"{name} answered with a {type(plan).__name__}, not an evrp.Plan.")
        from evrp_solver import vans_in_trouble

        broken = check(snapshot, plan)
        if broken and (broken := unexcused(broken, vans_in_trouble(snapshot))):
            raise SolverError(f"The answer of {name} breaks a rule: {broken[0]}.")
        return plan

    return replan


def _where(error: BaseException) -> str:
    """Describe an error, with the line of the researcher's `replan` that led to it."""
    trace = error.__traceback__ and error.__traceback__.tb_next
    line = f" ({trace.tb_frame.f_code.co_filename}, line {trace.tb_lineno})" if trace else ""
    return f"{type(error).__name__}: {error}{line}"
