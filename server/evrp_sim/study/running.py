"""Runs the days of a design that its folder still lacks."""

import sys
from collections.abc import Iterator, Mapping
from itertools import product

from evrp_model.plan import DayReport, Plan
from evrp_model.scenario import Scenario
from evrp_program.progress import progress_bar
from evrp_sim.study.design import Arm, Design
from evrp_sim.study.fingerprints import digest, policy_digest
from evrp_sim.study.folder import StudyFolder, load, store
from evrp_sim.study.jobs import Answer, DriveDay, Job, PlanMorning
from evrp_sim.study.measures import Measures, Results, measure
from evrp_sim.study.pools import Key, Pool
from evrp_sim.study.sweeps import Variant, of_scenario

Mornings = dict[tuple[int, Variant], Plan]  # by the seed, and the values set in the scenario


def run_days(design: Design, folder: StudyFolder, pool: Pool) -> tuple[Mornings, Results]:
    """Run the missing days. Returns the morning plans, and the figures of all days."""
    folder.create()
    try:
        mornings = _plan_mornings(design, folder, pool)
        return mornings, _drive_days(design, mornings, folder, pool)
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from the finished days.", file=sys.stderr)
        raise


def _plan_mornings(design: Design, folder: StudyFolder, pool: Pool) -> Mornings:
    """Plan each morning that the folder lacks. Those of one scenario are planned only once."""
    keys = list(product(design.seeds, dict.fromkeys(of_scenario(a.variant) for a in design.arms)))
    plans = {key: plan for key in keys if (plan := load(folder.morning(*key), Plan))}
    jobs, alike = dict[str, PlanMorning](), dict[str, list[tuple[int, Variant]]]()
    for seed, variant in (key for key in keys if key not in plans):
        scenario = design.scenario(seed, 0.0, variant)
        title = ", ".join([f"the morning of seed {seed}", *map(str, variant)])
        jobs.setdefault(name := digest(scenario.model_dump_json()), PlanMorning(title, scenario))
        alike.setdefault(name, []).append((seed, variant))
    for name, plan in _with_progress("Morning plans", pool, jobs):
        for key in alike[name]:
            store(folder.morning(*key), plan)
            plans[key] = plan
    return plans


def _drive_days(design: Design, mornings: Mornings, folder: StudyFolder, pool: Pool) -> Results:
    scenarios: dict[tuple[int, float, Variant], Scenario] = {}
    done: dict[tuple[int, Arm], Measures] = {}
    jobs: dict[tuple[int, Arm], DriveDay] = {}
    for seed, arm in product(design.seeds, design.arms):
        if (key := (seed, arm.calls_per_hour, of_scenario(arm.variant))) not in scenarios:
            scenarios[key] = design.scenario(*key)
            store(folder.scenario(*key), scenarios[key])
        scenario, morning, policy = scenarios[key], mornings[seed, key[2]], arm.policy
        if report := load(folder.report(seed, arm), DayReport):
            done[seed, arm] = measure(scenario, morning, report)
        else:
            title = f"seed {seed} with {arm}"
            jobs[seed, arm] = DriveDay(title, scenario, morning, policy, policy_digest(policy.name))
    print(f"Days to run: {len(jobs)}, finished earlier: {len(done)}.", file=sys.stderr)

    for day, report in _with_progress("Days", pool, jobs):
        store(folder.report(*day), report)
        done[day] = measure(jobs[day].scenario, jobs[day].morning, report)
    return {arm: [done[seed, arm] for seed in design.seeds] for arm in design.arms}


def _with_progress(
    task: str, pool: Pool, jobs: Mapping[Key, Job[Answer]]
) -> Iterator[tuple[Key, Answer]]:
    answers = pool.run(jobs)
    with progress_bar(task) as progress:
        for count, answer in enumerate(answers, start=1):
            yield answer
            progress(count / len(jobs))
