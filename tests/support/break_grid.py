"""One trip with breaks, by trying everything on a grid of five minutes: an oracle for tests.

It shares no code with the solver. All times in the scenario must lie on the grid.
"""

import math
from itertools import product

STEP_MIN, LATEST_START_MIN, MOST_CHARGES = 5, 270, 2


def cheapest_with_breaks(scenario, orders):
    """The least cost of the first van's trip through these orders, or infinity."""
    van, costs, best = scenario.fleet[0], scenario.costs, math.inf
    start_min = max(scenario.day.start, van.shift.start or 0)
    for stations in product([None, *scenario.stations], repeat=len(orders) + 1):
        pairs = zip(stations, [*orders, scenario.depot], strict=True)
        places = [place for pair in pairs for place in pair if place]
        if sum(map(bool, stations)) > MOST_CHARGES or (legs := _legs(scenario, places)) is None:
            continue
        paid = costs.per_dispatch + costs.per_charge * sum(map(bool, stations))
        paid += costs.per_drive_min * sum(drive_min for _, drive_min, _ in legs)
        for leave_min in range(int(start_min), int(start_min) + LATEST_START_MIN, STEP_MIN):
            for home_min in _returns(van.break_rule, legs, leave_min):
                duty_min = home_min - leave_min
                if duty_min <= (van.shift.max_duty_min or math.inf) and home_min <= van.shift.end:
                    best = min(best, paid + costs.per_duty_min * duty_min)
    return best


def _legs(scenario, places):
    """Each place with the minutes to it and of its charge, or None if the range does not last."""
    van, here, legs = scenario.fleet[0], scenario.depot, []
    left_km = van.range_km
    for place in places:
        km, drive_min = scenario.leg(here, place)
        if (left_km := left_km - km) < 0:
            return None
        charge_min = None
        if place in scenario.stations:
            charge_min = scenario.charging.stop_min
            charge_min += scenario.charging.min_per_km * (van.range_km - left_km)
            left_km = van.range_km
        legs.append((here := place, drive_min, charge_min))
    return legs


def _returns(rule, legs, leave_min):
    """The times at which a van that leaves then can be back, over all ways to place breaks."""
    states = {leave_min: leave_min}  # For each time of leaving a stop, the latest end of a break.
    for place, drive_min, charge_min in legs[:-1]:
        ways = (
            way
            for time, rested in states.items()
            for way in _ways(rule, place, charge_min, time + drive_min, rested)
        )
        states = dict(sorted(ways))
    homes = ((time + legs[-1][1], rested) for time, rested in states.items())
    return [time for time, rested in homes if time <= rested + rule.every_min]


def _ways(rule, place, charge_min, arrive, rested):
    """Yield when a van can leave a stop, with the end of its driver's last break."""
    if arrive > rested + rule.every_min:
        return
    opens = getattr(place, "earliest", None) or 0
    closes = getattr(place, "latest", None) or math.inf
    work_min = place.service_min if charge_min is None else charge_min
    done = max(arrive, opens) + work_min
    if max(arrive, opens) <= closes:
        yield done, rested
    for begin in range(round(arrive), round(min(done, rested + rule.every_min)) + 1, STEP_MIN):
        end, is_first = begin + rule.min, charge_min is None and begin < done
        if max(end if is_first else arrive, opens) <= closes:
            yield max(end, opens) + work_min if is_first else max(end, done), end
