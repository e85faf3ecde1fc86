"""The price of a working day that is longer or shorter than the others."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from evrp_model.scenario import Underway
from evrp_solver.kernels.network import DEPOT
from evrp_solver.problem import Problem, VanRoute

# A day that is a quarter longer or shorter than the mean costs this share of a mean day more.
UNEVEN_SHARE, UNEVEN_BY = 0.05, 0.25


def work_min(problem: Problem, van_route: VanRoute) -> float:
    """For how long a route drives and serves."""
    net, stops = problem.net, van_route.stops
    drive_min = net.drive[stops[:-1], stops[1:]].sum() * net.rules.unit_min
    return float(drive_min + net.sites["service_min"][stops[1:-1]].sum())


def with_even_morning(problem: Problem, van_routes: Sequence[VanRoute]) -> Problem:
    """The problem in which a day costs more, the further it is from the mean of these."""
    mean_min, vans = (
        fmean(work_min(problem, route) for route in van_routes),
        problem.net.vans.copy(),
    )
    mean_min = max(mean_min, float(problem.net.sites["service_min"][DEPOT]), 1.0)
    vans["even_min"], vans["uneven_price"] = mean_min, _price(problem, mean_min)
    rules = problem.net.rules._replace(is_timed=True, has_time_price=True)
    return replace(problem, net=problem.net._replace(vans=vans, rules=rules))


def with_even_ends(problem: Problem, underway: Sequence[Underway]) -> Problem:
    """Likewise for the vans underway, whose days count from their first departure.

    The days of the vans that are home already are part of the mean.
    """
    behind_min = [van.time - (van.on_duty_since or van.time) for van in underway]
    routes = zip(behind_min, problem.underway, strict=True)
    days_min = [done_min + work_min(problem, route) for done_min, route in routes]
    for van in problem.scenario.at_depot():
        if van.on_duty_since is not None and van.standing_since is not None:
            days_min.append(van.standing_since - van.on_duty_since)
    if len(days_min) < 2:
        return problem
    mean_min, vans = max(fmean(days_min), 1.0), problem.net.vans.copy()
    vans["even_min"][: len(underway)] = [mean_min - done_min for done_min in behind_min]
    vans["uneven_price"][: len(underway)] = _price(problem, mean_min)
    return replace(problem, net=problem.net._replace(vans=vans))


def _price(problem: Problem, mean_min: float) -> float:
    rules = problem.net.rules
    day_cost = problem.scenario.costs.per_dispatch + mean_min * rules.unit_cost / rules.unit_min
    return UNEVEN_SHARE * day_cost / (UNEVEN_BY * mean_min) ** 2
