"""The public functions that read, plan and check. The solver is loaded when it is first needed."""

import threading
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path

from evrp_model import check as checker
from evrp_model.errors import InputError
from evrp_model.io import files
from evrp_model.plan import DayReport, Plan
from evrp_model.scenario import Scenario
from evrp_model.violations import Violation
from evrpd.core.model.policy import DEFAULT_POLICY, DEFAULT_WAIT_PRICE
from evrpd.policies import own_policy, planner_of, policy_named


def read(path: str | Path, *, partial: bool = False) -> Scenario:
    """Read a scenario, a snapshot or a benchmark file. `partial` allows partial charging."""
    return files.read_problem(path, partial=partial)


def read_plan(path: str | Path) -> Plan:
    """Read a plan or a day report."""
    return files.read_plan(path)


def write(content: Scenario | Plan, path: str | Path) -> None:
    """Write a scenario or a plan as JSON."""
    require(content, Scenario, Plan)
    files.write_json(path, content)


def solve(
    scenario: Scenario,
    *,
    method: str = "search",
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int = 1,
    progress: Callable[[float], None] | None = None,
    stop: threading.Event | None = None,
) -> Plan:
    """Plan the booked orders, searching for `seconds` (5 by default) or for `iterations`.

    With a count, `seed` and `threads` fix the result. `progress` is told the share that is done.
    Setting `stop` ends the search with the best plan so far. `method` is "search", "ga" or "milp";
    the last raises TimeoutError if it finds no plan in time.
    """
    require(scenario, Scenario)
    import evrp_solver

    return evrp_solver.solve(
        scenario,
        method=method,
        seconds=seconds,
        iterations=iterations,
        seed=seed,
        threads=threads,
        progress=progress,
        stop=stop,
    )


def replan(
    snapshot: Scenario, *, policy: str = DEFAULT_POLICY, wait_price: float = DEFAULT_WAIT_PRICE
) -> Plan:
    """Fit the unassigned orders into the routes of a fleet that is underway."""
    require(snapshot, Scenario)
    return planner_of(policy_named(policy, wait_price=wait_price))(snapshot)


def simulate(
    scenario: Scenario,
    *,
    policy: str | object = DEFAULT_POLICY,
    seed: int = 0,
    wait_price: float = DEFAULT_WAIT_PRICE,
    plan: Plan | None = None,
) -> DayReport:
    """Drive one day on a virtual clock, and return its report.

    `policy` is a name, or an object with a method `replan(snapshot)`. The day starts from `plan`,
    or else from a morning plan that is the same for every policy.
    """
    require(scenario, Scenario)
    if scenario.now is not None:
        raise InputError("This is a snapshot: it has now. Simulate the scenario of a whole day.")
    if not (isinstance(seed, Integral) and isinstance(wait_price, Real)):
        raise InputError("seed must be a whole number, and wait_price a number.")
    if plan is not None and (broken := check(scenario, plan)):
        raise InputError(f"The morning plan breaks a rule: {broken[0]}.")
    from evrp_sim import day

    if isinstance(policy, str):
        chosen, planner = policy_named(policy, wait_price=float(wait_price), seed=int(seed)), None
    else:
        chosen, planner = own_policy(policy, int(seed))
    return day.simulate(scenario.first_day(), chosen, plan, planner=planner)


def charge(
    scenario: Scenario,
    *routes: Sequence[str | Mapping[str, object]],
    vehicles: Sequence[str] | None = None,
) -> Plan:
    """Make the plan that drives each list of order ids as it is, with the cheapest charging stops.

    Each route gets a van of its own: those in `vehicles`, or else the fleet's first. In a
    snapshot, a van underway that gets no route keeps its todo.

    Among the ids, a dict has the van drive to its place, or wait `until` a time, or both.
    """
    require(scenario, Scenario)
    import evrp_solver

    return evrp_solver.drive_as_given(scenario, routes, vehicles)


def check(scenario: Scenario, plan: Plan) -> list[Violation]:
    """List every rule that the plan breaks. Each is a sentence, with its facts as attributes."""
    require(scenario, Scenario)
    require(plan, Plan)
    return checker.check(scenario, plan)


def require(value: object, *kinds: type) -> None:
    """Raise InputError unless the argument has one of these types."""
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        makers = "evrp.read or evrp.build" if Scenario in kinds else "evrp.solve or evrp.read_plan"
        raise InputError(f"Got a {type(value).__name__} for a {wanted}. Make one with {makers}.")
