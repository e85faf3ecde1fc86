"""Drives a plan stop by stop, and lists every rule that it breaks."""

import math
from collections import Counter, defaultdict
from collections.abc import Generator, Iterator, Sequence
from statistics import fmean

from evrp_model.check.depot import DepotSessions
from evrp_model.check.drivers import break_end_min, check_break, check_hours
from evrp_model.check.goods import check_goods
from evrp_model.check.hills import most_gain_km, ranges_along
from evrp_model.check.plugs import OnPlug, charging_min, check_plugs
from evrp_model.check.subjects import (
    DISPLAY_KM,
    MISREPORT,
    SLACK,
    Subject,
    check_figure,
    order_subject,
    stop_subject,
)
from evrp_model.geo.travel import Located
from evrp_model.labels import stop_labels
from evrp_model.plan import DayReport, Places, Plan, Route, Stop, cost_of
from evrp_model.scenario import Order, Parked, Scenario, Station, Underway, VehicleType
from evrp_model.violations import Violation, ViolationKind

# The rules that a van in trouble may be unable to keep, whatever route it is given.
EXCUSABLE: frozenset[ViolationKind] = frozenset(
    {
        "late_service",
        "late_return",
        "below_reserve",
        "out_of_range",
        "late_for_shift",
        "long_duty",
        "no_break",
    }
)


def check(scenario: Scenario, plan: Plan) -> list[Violation]:
    """The rules that a morning plan, an update or a day report breaks."""
    scenario = scenario.first_day()
    if isinstance(plan, DayReport):
        scenario = scenario.model_copy(update={"orders": ()}) if plan.date else scenario
        scenario = scenario.across(plan.clock_change).off_roads()
    return list(_Checker(scenario, plan).violations())


def unexcused(broken: Sequence[Violation], vehicles: Sequence[str]) -> list[Violation]:
    """The violations that remain if these vans may be late, or short of reserve or range."""
    return [v for v in broken if v.kind not in EXCUSABLE or v.vehicle not in vehicles]


def reserve_to_keep(
    scenario: Scenario, start: Located, range_km: float, van_type: VehicleType, consumption: float
) -> float:
    """The reserve that a van must keep until its first charge.

    It is zero if the van can reach neither a station nor the depot with its reserve intact.
    """
    if not van_type.reserve_km:
        return 0.0
    havens_km = (scenario.leg(start, to)[0] for to in (scenario.depot, *scenario.stations))
    can_keep_it = any(range_km - km * consumption >= van_type.reserve_km for km in havens_km)
    return van_type.reserve_km if can_keep_it else 0.0


def _check_load(where: Subject, load_kg: float, van_type: VehicleType) -> Iterator[Violation]:
    if load_kg > van_type.capacity_kg + SLACK:
        text = f"has {load_kg:g} kg on board, but carries {van_type.capacity_kg:g}"
        yield where.breaks("overload", text, ("load_kg", load_kg, van_type.capacity_kg))


class _Checker:
    """Checks one plan. It notes which orders are served as it goes, so it is used only once."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.scenario, self.plan = scenario, plan
        self.is_report = isinstance(plan, DayReport)
        self.added_orders = plan.added_orders if isinstance(plan, DayReport) else ()
        self.places = Places(scenario, self.added_orders)
        # For each van, how many of its routes may end on the road.
        self.unfinished_trips: Counter[str] = Counter()
        self.marked_done: list[str] = []
        if isinstance(plan, DayReport):
            self.unfinished_trips.update([*(b.vehicle for b in plan.breakdowns), *plan.still_out])
            self.marked_done = [entry.id for entry in plan.marked_done]
        self.pins = {name: van.vehicle for van in scenario.underway for name in van.pinned}
        self.is_morning = scenario.now is None and not self.is_report
        self.served: list[tuple[Order, float]] = []  # Each with the time when its service starts.
        self.on_plugs: list[OnPlug] = []
        self.depot_sessions = DepotSessions(scenario, plan)
        self.came_home: dict[str, bool] = {}  # Whether a van's next trip starts from a known range.
        self.is_priceable = True  # It is not if a stop's place is unknown.

    def violations(self) -> Iterator[Violation]:
        yield from self._check_routes()
        driving = {route.vehicle for route in self.plan.routes}
        for station in self.scenario.limited_stations():
            yield from check_plugs(self.scenario, station, self.on_plugs, driving)
        yield from self.depot_sessions.check_the_rest()
        yield from self._check_orders()
        if self.is_priceable:
            yield from self._check_totals()

    def _check_routes(self) -> Iterator[Violation]:
        scenario, vehicles = self.scenario, self.scenario.vehicles
        states: dict[str, Underway | Parked] = {van.vehicle: van for van in scenario.at_depot()}
        states.update(self.places.underway)
        first_states, trips = dict(states), defaultdict[str, list[Route]](list)
        by_departure = sorted(enumerate(self.plan.routes), key=lambda r: r[1].stops[0].leave_min)
        for index, route in by_departure:
            name = route.vehicle
            van = Subject(name, vehicle=name, route=index)
            if name not in states:
                if name in vehicles:
                    yield van.breaks("unavailable_vehicle", "is not available")
                else:
                    yield van.breaks("unknown_vehicle", "is not in the fleet")
                continue
            trips[name].append(route)
            if len(trips[name]) == 2 and not scenario.depot.further_trips:
                yield van.breaks("extra_trip", "makes more than one trip")
            kind, state, last = vehicles[name], states[name], route.stops[-1]
            home_km = yield from self._check_route(van, route, kind, state)
            yield from check_goods(van, route, kind, state, self.places.orders)
            yield from self._check_return(van, route)
            states[name] = Parked.model_construct(
                vehicle=name,
                range_km=kind.range_km if scenario.depot.chargers is None else home_km,
                time=last.arrive_min + scenario.depot.turnaround_min,
                consumption=state.consumption,
                back_min=last.arrive_min,
            )
            is_seen = last.kind == "depot" and not last.range_is_estimated
            self.came_home[name] = is_seen and scenario.depot.chargers is not None
        for name, own in trips.items():
            van = Subject(name, vehicle=name)
            yield from check_hours(scenario, van, vehicles[name], first_states[name], own)
        for name, state in states.items():
            if isinstance(state, Parked) and name in self.depot_sessions.vehicles:
                # A report does not say what a van had that never set out.
                had_km = state.range_km if trips[name] or not self.is_report else 0.0
                yield from self._stay(vehicles[name], state, had_km, math.inf)
        for name in self.places.underway:
            if not trips[name]:
                van = Subject(name, vehicle=name)
                yield van.breaks("missing_route", "is underway, but no route brings it home")

    def _check_route(
        self, van: Subject, route: Route, van_type: VehicleType, state: Underway | Parked
    ) -> Generator[Violation, None, float]:
        """Check one trip, and return the range that it ends with."""
        first, orders = route.stops[0], self.places.orders
        deliveries = {s.id for s in route.stops if s.kind == "delivery" and s.id in orders}
        deliveries -= {name for stop in route.stops[1:] for name in self._fetched_at(stop)}
        start = van._replace(stop=0)
        here: Located
        if isinstance(state, Underway):
            here, load_kg = state, state.load_kg
            place = self.places.of(first, route.vehicle) if first.kind == "waypoint" else None
            if place is None or math.dist((place.x, place.y), (here.x, here.y)) > SLACK:
                text = "does not start with a waypoint where the snapshot has it"
                yield start.breaks("wrong_start", text)
            if deliveries != {i for i in state.todo if orders[i].kind == "delivery"}:
                yield van.breaks("wrong_deliveries", "does not deliver exactly what it carries")
            there_min = state.time if state.standing_since is None else state.standing_since
            yield from check_break(start, first, van_type, there_min)
        else:
            here, load_kg = self.places.depot, sum(orders[i].weight_kg for i in deliveries if i)
            if first.kind != "depot":
                yield start.breaks("wrong_start", "does not start at the depot")
            for order in (orders[i] for i in deliveries if i):
                if order.release is not None and first.leave_min < order.release - SLACK:
                    yield start._replace(order=order.id).breaks(
                        "unreleased_order",
                        f"loads {order.id} before it is known",
                        ("leave_min", first.leave_min, order.release),
                    )
        if first.leave_min < state.time - SLACK:
            text = f"sets out at {first.leave_min:.2f}, before it can at {state.time:.2f}"
            yield start.breaks("early_departure", text, ("leave_min", first.leave_min, state.time))
        if load_kg > van_type.capacity_kg + SLACK:
            text = f"sets out with {load_kg:g} kg, but carries {van_type.capacity_kg:g}"
            yield start.breaks("overload", text, ("load_kg", load_kg, van_type.capacity_kg))
        range_km = yield from self._range_at_start(van_type, state, first)
        start = start._replace(label=f"{route.vehicle} at its start:")
        yield from check_figure(start, "range_km", first.range_km, range_km)
        yield from check_figure(start, "load_kg", first.load_kg, load_kg)
        driving = self._drive(van, route, van_type, here, range_km, load_kg, state.consumption)
        range_km = yield from driving
        for order_id in route.order_ids():
            if self.pins.get(order_id, route.vehicle) != route.vehicle:
                text = f"is pinned to {self.pins[order_id]}, but {route.vehicle} serves it"
                yield van._replace(label=order_id, order=order_id).breaks("broken_pin", text)
        return range_km

    def _range_at_start(
        self, van_type: VehicleType, state: Underway | Parked, first: Stop
    ) -> Generator[Violation, None, float]:
        """The range with which a van sets out, after any charging at the depot.

        A day report goes by what the van displayed. With chargers at the depot, that may be no more
        than it came home with and was charged.
        """
        shown_km, range_km = min(first.range_km, van_type.range_km), state.range_km
        if isinstance(state, Underway):
            return shown_km if self.is_report else range_km
        if self.is_report and (first.range_is_estimated or not self.came_home.get(state.vehicle)):
            added_km = self.depot_sessions.km_before(state.vehicle, first.leave_min)
            range_km = max(0.0, shown_km - added_km)
        range_km = yield from self._stay(van_type, state, range_km, first.leave_min)
        return shown_km if self.is_report and shown_km <= range_km + DISPLAY_KM else range_km

    def _stay(
        self, van_type: VehicleType, state: Parked, range_km: float, until_min: float
    ) -> Generator[Violation, None, float]:
        is_overnight = self.is_report and state.back_min is None
        from_min = -math.inf if is_overnight else self.scenario.plug_from_min(state)
        return self.depot_sessions.stay(state.vehicle, van_type, range_km, from_min, until_min)

    def _fetched_at(self, stop: Stop) -> list[str]:
        """The deliveries that the van took on at this stop. Only a day report can have any."""
        if not self.is_report:
            return []
        return [name for name in stop.fetched or () if name in self.places.orders]

    def _check_return(self, van: Subject, route: Route) -> Iterator[Violation]:
        last, day = route.stops[-1], self.scenario.day
        end = van._replace(stop=len(route.stops) - 1)
        if last.kind != "depot" or len(route.stops) < 2:
            if self.unfinished_trips[route.vehicle]:
                self.unfinished_trips[route.vehicle] -= 1
            else:
                yield end.breaks("wrong_end", "does not end at the depot")
        elif day.end is not None and last.arrive_min > day.end + SLACK:
            yield end.breaks(
                "late_return",
                f"is back at {day.clock(last.arrive_min)}, "
                f"{last.arrive_min - day.end:.2f} min after the day's end",
                ("arrive_min", last.arrive_min, day.end),
            )

    def _drive(
        self,
        van: Subject,
        route: Route,
        van_type: VehicleType,
        here: Located,
        range_km: float,
        load_kg: float,
        consumption: float,
    ) -> Generator[Violation, None, float]:
        """Follow the van's time, range and load from stop to stop, and return its last range."""
        scenario, left_min = self.scenario, route.stops[0].leave_min
        reserve_km = 0.0 if self.is_report else van_type.reserve_km
        floor_km = reserve_km and reserve_to_keep(scenario, here, range_km, van_type, consumption)
        labels = stop_labels((stop.kind, stop.id) for stop in route.stops)
        for index, stop in enumerate(route.stops[1:], start=1):
            where = stop_subject(van, index, stop, labels[index])
            place = self.places.of(stop, route.vehicle)
            if place is None or (stop.kind == "waypoint" and scenario.travel.ids):
                self.is_priceable = False
                text = f"the scenario has no such place for a {stop.kind} stop"
                yield where.breaks("unknown_place", text)
                continue
            km, minutes = stop.stated_leg or scenario.leg(here, place)
            if stop.km is not None:
                yield from self._check_stated_leg(where, here, place, km, minutes)
            if stop.arrive_min < (soonest := left_min + minutes) - SLACK:
                text = f"arrives at {stop.arrive_min:.2f}, before {soonest:.2f}"
                yield where.breaks("early_arrival", text, ("arrive_min", stop.arrive_min, soonest))
            is_estimated = self.is_report and bool(
                stop.range_is_estimated or route.stops[index - 1].range_is_estimated
            )
            *on_the_way_km, range_km = self._ranges_on_leg(
                stop, van_type, math.inf if is_estimated else range_km, km * consumption, load_kg
            )
            if (least_km := min([range_km, *on_the_way_km])) < floor_km - SLACK:
                how = "arrives" if least_km == range_km else "passes the top of a hill before it"
                yield where.breaks(
                    "out_of_range" if least_km < -SLACK else "below_reserve",
                    f"{how} with {least_km:.3f} km of range, below {floor_km:g}",
                    ("range_km", least_km, floor_km),
                )

            ready_min = stop.arrive_min
            yield from check_break(where, stop, van_type, stop.arrive_min)
            if isinstance(place, Station):
                added_km = stop.charged_km or 0.0
                range_km, floor_km = range_km + added_km, reserve_km
                ready_min = stop.on_plug[0] + scenario.charging.stop_min
                if not is_estimated:
                    charge = van_type, place, range_km - added_km, range_km
                    ready_min += charging_min(scenario.charging, *charge)
                yield from self._check_charge(where, added_km, range_km, van_type)
                yield from self._check_plug_times(where, stop, ready_min)
                ready_min = max(ready_min, stop.unplug_min or 0.0)
            elif isinstance(place, Order):
                ready_min = max(ready_min, place.earliest or 0.0)
                rests_min = math.inf if stop.break_at_min is None else stop.break_at_min
                if rests_min < ready_min + place.service_min - SLACK:  # The break comes first.
                    ready_min = max(ready_min, break_end_min(stop, van_type))
                self.served.append((place, ready_min))
                yield from self._check_service(where, stop, place, left_min, ready_min)
                ready_min += place.service_min
                load_kg += place.gain_kg
                if place.kind == "pickup":
                    yield from _check_load(where, load_kg, van_type)
            elif stop.kind == "depot" and index < len(route.stops) - 1:
                text = "a depot stop ends a route, but more stops follow"
                yield where.breaks("depot_in_mid_route", text)
            if fetched := self._fetched_at(stop):
                load_kg += sum(self.places.orders[name].weight_kg for name in fetched)
                yield from _check_load(where, load_kg, van_type)
            if stop.leave_min < ready_min - SLACK:
                yield where.breaks(
                    "early_departure",
                    f"leaves at {stop.leave_min:.2f}, but is busy until {ready_min:.2f}",
                    ("leave_min", stop.leave_min, ready_min),
                )
            if stop.kind != "depot":
                yield from check_figure(where, "range_km", stop.range_km, range_km)
                yield from check_figure(where, "load_kg", stop.load_kg, load_kg)
            here, left_min = place, stop.leave_min
        return range_km

    def _check_stated_leg(
        self, where: Subject, origin: Located, place: Located, km: float, minutes: float
    ) -> Iterator[Violation]:
        """Compare the km and minutes that a stop states for its leg with the scenario's.

        On the Earth without a road server, which includes every day report, the true leg is
        unknown. The stated one then need only be possible.
        """
        scenario, ground = self.scenario, self.scenario.ground
        if not ground.is_earth or scenario.travel.roads:
            real_km, real_min = scenario.leg(origin, place)
            yield from check_figure(where, "km", km, real_km)
            yield from check_figure(where, "drive_min", minutes, real_min)
        elif km < 0.99 * (least := ground.km((origin.x, origin.y), (place.x, place.y))) - MISREPORT:
            text = f"km is given as {km:.2f}, but it is {least:.2f} as the crow flies"
            yield where.breaks("impossible_leg", text, ("km", km, least))
        elif minutes < 0:
            text = f"drive_min is given as {minutes:.2f}, which is less than nothing"
            yield where.breaks("impossible_leg", text, ("drive_min", minutes, 0.0))

    def _ranges_on_leg(
        self, stop: Stop, van_type: VehicleType, range_km: float, flat_km: float, load_kg: float
    ) -> list[float]:
        """The van's ranges on the way to a stop and at last there, if it left with `range_km`.

        A day report goes by what the van displayed, which may waver, but grows only downhill.
        """
        heights = stop.heights if van_type.mass_kg else None
        if self.is_report:
            shown_km = stop.range_km - (stop.charged_km or 0.0)
            most_km = range_km + (most_gain_km(heights, van_type) if heights else 0.0)
            return [shown_km if shown_km <= most_km + DISPLAY_KM else most_km]
        if heights:
            return ranges_along(heights, flat_km, van_type, load_kg, range_km)
        return [range_km - flat_km]

    def _check_plug_times(
        self, where: Subject, stop: Stop, charged_min: float
    ) -> Iterator[Violation]:
        plug_min, unplug_min = stop.on_plug
        self.on_plugs.append(OnPlug(where, plug_min, unplug_min))
        if plug_min < stop.arrive_min - SLACK:
            text = f"plugs in at {plug_min:.2f}, before it is there at {stop.arrive_min:.2f}"
            yield where.breaks("early_arrival", text, ("plug_min", plug_min, stop.arrive_min))
        if stop.unplug_min is not None and unplug_min < charged_min - SLACK:
            text = f"unplugs at {unplug_min:.2f}, but charges until {charged_min:.2f}"
            yield where.breaks("early_departure", text, ("unplug_min", unplug_min, charged_min))

    def _check_charge(
        self, where: Subject, added_km: float, range_km: float, van_type: VehicleType
    ) -> Iterator[Violation]:
        slack_km, full_km = SLACK + DISPLAY_KM if self.is_report else SLACK, van_type.range_km
        min_km = self.scenario.charging.min_km or -math.inf
        if added_km < -slack_km:
            text = f"charges {added_km:.2f} km, which is less than nothing"
            yield where.breaks("negative_charge", text, ("charged_km", added_km, 0.0))
        if range_km > full_km + SLACK:
            text = f"charges to {range_km:.2f} km, past the full {full_km:g}"
            yield where.breaks("overcharge", text, ("range_km", range_km, full_km))
        elif range_km < full_km - slack_km and not self.scenario.charging.partial:
            text = f"charges to {range_km:.2f} km, but must fill up to {full_km:g}"
            yield where.breaks("undercharge", text, ("range_km", range_km, full_km))
        # A real van stops at the range that it was told, so it adds less if it comes with more.
        elif not self.is_report and added_km < min_km - SLACK and range_km < full_km - SLACK:
            text = f"charges {added_km:.2f} km, but a stop must add {min_km:g} or fill up"
            yield where.breaks("short_charge", text, ("charged_km", added_km, min_km))

    def _check_service(
        self, where: Subject, stop: Stop, order: Order, set_out_min: float, start_min: float
    ) -> Iterator[Violation]:
        clock = self.scenario.day.clock
        if stop.kind != order.kind:
            yield where.breaks("wrong_stop_kind", f"is a {order.kind}, not a {stop.kind}")
        if order.release is not None and self.is_morning:
            text = "is not booked, so a morning plan cannot know it"
            yield where.breaks("unreleased_order", text)
        elif order.release is not None and set_out_min < order.release - SLACK:
            text = f"sets out for it before it is known at {clock(order.release)}"
            yield where.breaks("unreleased_order", text, ("leave_min", set_out_min, order.release))
        if order.latest is not None and start_min > order.latest + SLACK:
            yield where.breaks(
                "late_service",
                f"service starts {start_min - order.latest:.2f} min after the latest "
                f"time, {clock(order.latest)}",
                ("start_min", start_min, order.latest),
            )

    def _check_orders(self) -> Iterator[Violation]:
        """Each known order is served once, or is listed as unserved with a reason."""
        visits = Counter([*(order.id for order, _ in self.served), *self.marked_done])
        for name in sorted(set(self.marked_done) - self.places.orders.keys()):
            yield order_subject(name).breaks("unknown_order", "is marked as done, but is no order")
        unserved = {entry.id: entry.reason for entry in self.plan.unserved}
        for name, reason in unserved.items():
            subject = order_subject(name)
            if name not in self.places.orders:
                yield subject.breaks("unknown_order", "is listed as unserved, but is no order")
            elif name in visits:
                yield subject.breaks("served_and_unserved", "is both served and listed as unserved")
            elif not reason.strip():
                yield subject.breaks("missing_reason", "is unserved without a reason")
        for name, order in self.places.orders.items():
            is_known = order.release is None or not self.is_morning
            if (count := visits[name]) > 1:
                text = f"is served {count} times"
                yield order_subject(name).breaks("served_repeatedly", text, ("visits", count, 1))
            elif is_known and not count and name not in unserved:
                text = "is neither served nor listed as unserved"
                yield order_subject(name).breaks("missing_order", text)

    def _check_totals(self) -> Iterator[Violation]:
        plan = self.plan
        cost = cost_of(self.scenario, plan.routes, self.added_orders)
        yield from check_figure(Subject("the plan:"), "cost", plan.cost, cost)
        if isinstance(plan, DayReport):
            day = Subject("the day:")
            yield from check_figure(day, "extra_cost", plan.extra_cost, cost - plan.morning_cost)
            waits = [at - order.release for order, at in self.served if order.release is not None]
            yield from check_figure(day, "mean_wait_min", plan.mean_wait_min, fmean(waits or [0]))
