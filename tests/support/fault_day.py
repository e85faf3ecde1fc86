"""A virtual day on which everything goes wrong, and the invariants that must hold through it.

The core, the solver, the vans' model and the journal are the real ones.
"""

import random
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from evrp_model.examples.generate import generate, town_layout
from evrp_model.geo.projection import Earth
from evrp_model.plan import DayReport
from evrp_model.scenario import Scenario
from evrp_model.validation import parse
from evrp_proto.v1 import dispatch_pb2 as dispatch
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.order_pb2 import (
    ORDER_KIND_DELIVERY,
    ORDER_KIND_PICKUP,
    EditOrderRequest,
    Order,
    OrderKind,
)
from evrp_proto.values import position
from evrp_sim.day import EPOCH_MIN, VirtualDay, settings_for
from evrp_solver import solve
from evrp_vehicle.faults import far_off, garbled
from evrp_vehicle.rules import is_station, marked, no_plug_free
from evrp_vehicle.sim import van as model
from evrpd.core.handlers.day_phases import resume
from evrpd.core.model.commands import Command, Replan, SolveRequest
from evrpd.core.model.events import (
    Action,
    Disconnected,
    DispatcherAction,
    Event,
    FellSilent,
    OrderCalled,
    SolveFailed,
    SolverReady,
    VehicleMessageReceived,
)
from evrpd.core.model.policy import Policy
from evrpd.core.model.refusals import Refusal
from evrpd.core.model.state import State
from evrpd.core.views.action_preview import preview_action
from evrpd.core.views.status import order_status
from evrpd.journal.days import commit_of, last_state
from evrpd.journal.sqlite_store import FileJournal
from evrpd.policies import planner_of, policy_named
from tests.support.invariants import InvariantChecker, Shadow, require_same_state

POLICIES = ("adaptive", "paper", "fcfs", "nearest", "sqm")
CLOSE_MIN, CALM_MIN = 11 * 60, 14 * 60  # From the second on, nothing more goes wrong.
EARTH = Earth(48.14, 11.58)
# So long without an order settled, a day has not ended. With one van left, `sqm` may take days.
STANDSTILL_MIN = 24 * 60
LOAD_EVERY = 100  # commits
STUCK_REPORTS = 25  # more than the centre needs to believe a jump


def fault_scenario(rng: random.Random, has_plugs: bool, has_drivers: bool) -> Scenario:
    """Make a short day in part of the town, with some of the options that make plans tight."""
    layout = town_layout()
    layout = replace(layout, customers=tuple(rng.sample(layout.customers, rng.choice((12, 24)))))
    day = generate(layout, rng.getrandbits(32), per_hour=3).model_dump(exclude_defaults=True)
    day["day"]["orders_close"] = CLOSE_MIN
    day["orders"] = [order for order in day["orders"] if order.get("release", 0) < CLOSE_MIN]
    day["fleet"][0].update(count=rng.randint(2, 5), capacity_kg=rng.choice((60, 100, 200)))
    day["depot"]["turnaround_min"] = rng.choice((0, 10))
    if rng.random() < 0.3:
        day["charging"] = {"stop_min": 5, "min_per_km": 0.2, "partial": True}
    if has_plugs:
        curve = [[0, 98], [45, 70], [59, 50], [74, 25]]
        day["fleet"][0].update(range_km=100, battery_kwh=35, charge_curve=curve)
        day["charging"] = {"stop_min": 5, "partial": rng.random() < 0.5, "min_km": 10}
        day["stations"] = [
            station | {"plugs": rng.choice((1, 1, 2)), "power_kw": rng.choice((22, 50, 150))}
            for station in rng.sample(day["stations"], 4)
        ]
        if rng.random() < 0.6:
            fast = {"id": "fast", "plugs": 1, "power_kw": 50}
            day["depot"]["chargers"] = [fast, {"id": "wall", "plugs": 2}][: rng.choice((1, 2))]
            day["fleet"][0]["start_range_km"] = rng.choice((30, 70, 100))
    for order in day["orders"]:
        order["service_min"] = rng.choice((0, 5))
        if rng.random() < 0.15:
            order["earliest"] = order.get("release", 480) + rng.uniform(0, 120)
        if rng.random() < 0.15:
            order["latest"] = order.get("release", 480) + rng.uniform(200, 400)
    if has_drivers:
        _add_drivers(rng, day)
    if rng.random() < 1 / 3:
        for place in (day["depot"], *day["stations"], *day["orders"], *day["forecast"]["places"]):
            place["lat"], place["lon"] = EARTH.outward((place.pop("x", 0), place.pop("y", 0)))
    return parse(Scenario, day, "the rough day")


def _add_drivers(rng: random.Random, day: dict) -> None:
    """Add shifts, breaks and wages, volumes and priorities, and a van with a skill."""
    van = day["fleet"][0]
    van["break"] = {"min": rng.choice((15, 30)), "every_min": rng.choice((120, 180))}
    van["shift"] = rng.choice(({"max_duty_min": 420}, {"start": "08:20", "end": "16:00"}, {}))
    van["capacity_l"] = 8 * van["capacity_kg"]
    day["fleet"] = [
        van | {"count": van["count"] - 1},
        van | {"id": "cool", "count": 1, "skills": ["fridge"]},
    ]
    day["costs"]["per_duty_min"] = rng.choice((0, 0.5))
    day["dispatch"] = {"max_stand_min": rng.choice((None, 20, 45)), "turns": rng.random() < 0.7}
    for order in day["orders"]:
        order["volume_l"] = round(order["weight_kg"] * rng.uniform(4, 12))
        order["needs"] = ["fridge"] if rng.random() < 0.1 else None
        order["priority"] = rng.choice((0, 0, 0, 5))


def fault_policy(seed: int) -> Policy:
    """Return the policy for this seed, without the look-ahead of `adaptive`.

    Sampling futures would take most of the time, and send nothing new.
    """
    return replace(
        policy_named(POLICIES[seed % len(POLICIES)], interval_min=20),
        without=frozenset({"lookahead"}),
    )


class FaultDay(VirtualDay):
    """A virtual day with random faults, whose invariants are checked after every step.

    A stream delivers in order, as gRPC's do, but late, twice, or not at all once it breaks.
    """

    def __init__(
        self, seed: int, folder: Path, *, has_plugs: bool = False, has_drivers: bool = False
    ) -> None:
        """With `has_plugs`, batteries are small and charge at few plugs, often at the depot too.

        With `has_drivers`, there are shifts, breaks, volumes, skills and priorities.
        """
        self.rng = rng = random.Random(seed)
        scenario, self._has_plugs = fault_scenario(rng, has_plugs, has_drivers), has_plugs
        settings = settings_for(scenario, fault_policy(seed), solve(scenario, iterations=200))
        super().__init__(replace(settings, solve_min=0.5, transit_min=0.3), 1.0)
        self.solve_takes_min, self.transit_takes_min = 0.3, 0.1
        self.faults: Counter[str] = Counter()
        self.checker, self._shadow = InvariantChecker(self), Shadow(self.state)
        self._journal, self._commits = FileJournal(folder), 0
        self._stuck_min = dict.fromkeys(self.vans, 0.0)  # until when each receiver has no fix
        self._unreported: set[str] = set()  # stations that are dead, unknown to the centre
        self._dead = frozenset[str]()  # as the vans find them
        self._spoilt_min = 0.0  # until when updates fail or come late
        self._uplinks: dict[str, float] = dict.fromkeys(self.vans, 0.0)  # when each is free
        self._away_min = dict.fromkeys(self.vans, 0.0)  # until when each has no signal
        self._is_up, self._dies_at_next_write = True, False
        for name, van in self.vans.items():
            start_km = rng.uniform(40, 150) if rng.random() < 0.2 else None
            self.vans[name] = replace(van, start_km=start_km)

    def run(self) -> DayReport:
        with closing(self._journal):
            absent = [name for name in self.vans if self.rng.random() < 0.05]
            for name in absent:
                self.faults["vans absent at the start"] += 1
                self._away_min[name] = self.now_min + self.rng.uniform(0, 180)
            self.begin(absent)
            while self.state.report is None and self.now_min < CALM_MIN:
                self.run_until(self.now_min + self.rng.expovariate(1 / 6))
                self._inject_fault()
            self._dies_at_next_write = False
            least_open, settled_min = self.state.orders.open_count, self.now_min
            while self.state.report is None and self.now_min < settled_min + STANDSTILL_MIN:
                for name in [
                    name for name in self.vans if name not in self.streams and self._is_up
                ]:
                    self.connect(name)
                self.run_until(self.now_min + 60)
                if self.state.orders.open_count < least_open:
                    least_open, settled_min = self.state.orders.open_count, self.now_min
            assert self.state.report is not None, "the day did not end"
            require_same_state(self.state, self._load())
        self.faults["vans stranded by a dead station"] += len(self.checker.ranges.stranded)
        self.checker.at_the_end(self.state.report)
        return self.state.report

    def feed(self, event: Event) -> list[Command]:
        """Take one step, write it to the journal, and check the invariants.

        Messages go out after the journal is written, so a crash before that sends none.
        """
        if not self._is_up:
            return []
        commands = super().feed(event)
        if self.state.unsaved and self._dies_at_next_write:
            self._crash()
            return []
        if has_changed := bool(self.state.unsaved):
            self._write()
        self._shadow.agrees_with(self.state)
        self.checker.after(event, commands, has_changed)
        self._spread_outages()
        return commands

    def _write(self) -> None:
        self._journal.write(commit := commit_of(self.state, is_new=not self._commits))
        self._shadow.take(commit.records, self.state)
        self._commits += 1
        if self._commits % LOAD_EVERY == 0:
            require_same_state(self.state, self._load())

    def _load(self) -> State:
        reader = self._journal.reader()
        assert reader is not None
        with closing(reader):
            return last_state(reader, self.state.settings.policy)

    def answer(self, request: SolveRequest) -> None:
        if self.now_min >= self._spoilt_min or not isinstance(request, Replan):
            super().answer(request)
        elif self.rng.random() < 0.5:
            self.feed(SolveFailed("the solver is unwell"))
        else:
            self.after(self.rng.uniform(1, 8), partial(super().answer, request))

    def _spread_outages(self) -> None:
        """Make each dead station give the vans nothing, whether or not they have been told."""
        self._unreported -= self.state.stations.closed
        if (dead := self.state.stations.closed | self._unreported) != self._dead:
            self._dead = dead
            for name, van in self.vans.items():
                now_min = self.now_min + EPOCH_MIN
                self._take(name, (model.with_outages(van, sorted(dead), now_min), []))

    def _take(self, name: str, van_step: model.Step) -> None:
        self.checker.ranges.follow(van_step[0])
        super()._take(name, van_step)

    def _inject_fault(self) -> None:
        """Make one random thing go wrong, or reconnect a van whose link was lost."""
        rng, name = self.rng, self.rng.choice(list(self.vans))
        if not self._is_up or self.state.report:
            return
        if name not in self.streams:
            if self.now_min >= self._away_min[name]:
                self.connect(name)
            return
        order, station = rng.choice(list(self.state.orders)), rng.choice(list(self.state.stations))
        closed = sorted(self.state.stations.closed)
        faults = {
            "lost links": (8, partial(self._cut_link, name)),
            "vans restarted": (1, partial(self._cut_link, name, forgets=True)),
            "silences": (1, partial(self.feed, FellSilent(name))),
            "restarts": (2, self._crash_at_next_write),
            "calls": (3, self._call),
            "cancellations": (3, partial(self._act, dispatch.CancelOrderRequest(order_id=order))),
            "pins": (
                3,
                partial(self._act, dispatch.PinOrderRequest(order_id=order, vehicle_id=name)),
            ),
            "breakdowns": (
                0.8,
                partial(self._act, dispatch.ReportBreakdownRequest(vehicle_id=name)),
            ),
            "station outages": (
                3,
                partial(self._set_service, self._station_in_use() or station, False),
            ),
            "outages that a van finds": (
                0.7,
                partial(self._kill_station, self._station_in_use() or station),
            ),
            "receivers stuck far off": (1.5, partial(self._stick_receiver, name)),
            "spells of failed and late updates": (0.7, self._spoil_updates),
            "stations back": (2 * len(closed), lambda: self._set_service(rng.choice(closed), True)),
            **self._human_faults(name),
            "strangers at a station": (4 * self._has_plugs, partial(self._report_strangers, name)),
        }
        (kind,) = rng.choices(list(faults), [weight for weight, _ in faults.values()])
        self.faults[kind] += 1
        faults[kind][1]()

    def _human_faults(self, name: str) -> dict[str, tuple[float, Callable[[], object]]]:
        """Return what drivers and dispatchers may do, each with its weight in the draw.

        Most concern this van's own orders, as a random order would seldom be at a stop.
        """
        rng, state, act = self.rng, self.state, self._act
        own = [n for n, record in state.orders.items() if record.vehicle_id == name]
        order = rng.choice(own or list(state.orders))
        kg = round(state.orders[order].order.weight_kg * rng.uniform(0.5, 2.5))
        outcome = rng.choice((wire.OUTCOME_DONE, wire.OUTCOME_FAILED))
        idle = [vehicle.id for vehicle in state.vehicles.values() if not vehicle.is_in_service]
        halted = [n for n in idle if state.vehicles[n].is_out_of_action]
        until_min = rng.choice((None, *(self.now_min + rng.uniform(1, 60) for _ in range(3))))
        mark = dispatch.MarkOrderRequest(order_id=order, outcome=outcome, reason="nobody home")
        report = outcome, "shut", rng.choice((None, kg))

        def hand_over() -> None:
            source, goal = rng.choice(halted), rng.choice((name, name, ""))
            act(dispatch.HandOverParcelsRequest(vehicle_id=source, to_vehicle_id=goal))

        def back() -> None:
            act(dispatch.SetVehicleServiceRequest(vehicle_id=rng.choice(idle), in_service=True))

        def load() -> None:
            self._call(ORDER_KIND_DELIVERY)
            act(dispatch.PlanDayRequest())

        pause = dispatch.PauseVehicleRequest(vehicle_id=name, until_local_min=until_min)
        return {
            "stops marked by a dispatcher": (2, partial(act, mark)),
            "stops marked by a driver": (
                1.5 * bool(self.vans[name].day_id),
                lambda: self._take(name, marked(self.vans[name], order, *report)),
            ),
            "weighings": (
                2,
                partial(act, dispatch.WeighOrderRequest(order_id=order, weight_kg=kg)),
            ),
            "pauses": (2, partial(act, pause)),
            "vans out of service": (
                0.6,
                partial(act, dispatch.SetVehicleServiceRequest(vehicle_id=name)),
            ),
            "vans back in service": (1.5 * bool(idle), back),
            "hand-overs": (8 * bool(halted), hand_over),
            "late deliveries loaded": (1, load),
            "corrections": (4, partial(self._correct, order)),
            "orders booked again": (2, partial(self._book_again, order)),
        }

    def _variant_of(self, name: str) -> tuple[Order, list[str]]:
        """Return an order's message with other values in some fields, and those fields."""
        rng, state, place = self.rng, self.state, self.rng.choice(town_layout().customers)
        order = order_status(state, state.orders[name], state.day).order
        fields = rng.sample(["position", "weight_kg", "earliest", "latest", "notes"], 2)
        if "position" in fields:
            order.position.CopyFrom(position(place.x, place.y, state.ground))
        if "weight_kg" in fields:
            order.weight_kg = place.weight_kg
        if "earliest" in fields:
            order.earliest.CopyFrom(state.time.stamp(self.now_min + rng.uniform(-30, 60)))
        if "latest" in fields:
            order.latest.CopyFrom(state.time.stamp(self.now_min + rng.uniform(60, 300)))
        if "notes" in fields:
            order.details.notes = f"Ring {rng.randint(1, 9)} times"
        return order, fields

    def _correct(self, name: str) -> None:
        order, fields = self._variant_of(name)
        preview = dispatch.PreviewActionRequest(edit=EditOrderRequest(order=order, fields=fields))
        with suppress(Refusal):
            preview_action(self.state, preview)
        self._act(preview.edit)

    def _book_again(self, name: str) -> None:
        """Cancel an order, and book its id again, at once or once its van has heard of that."""

        def book() -> None:
            try:
                self.feed(OrderCalled(order))
            except Refusal:
                assert not self.state.unsaved, "a refused order changed something"

        order, _ = self._variant_of(name)
        self._act(dispatch.CancelOrderRequest(order_id=name))
        self.after(self.rng.choice((0, 0.4, 5)), book)

    def _station_in_use(self) -> str | None:
        visits = (
            v for van in self.state.vehicles.working.values() if van.trip for v in van.trip.visits
        )
        names = [visit.id for visit in visits if visit.id in self.state.stations]
        return self.rng.choice(names) if names else None

    def _report_strangers(self, name: str) -> None:
        """The driver says so if the van is at a station or on its way there, else a dispatcher."""
        van, minutes = self.vans[name], self.rng.choice((0, 10, 30, 90))
        if van.assignment and is_station(van.stop):
            self._take(name, no_plug_free(van, minutes))
        elif station := self._station_in_use():
            self._act(dispatch.ReportPlugsTakenRequest(station_id=station, minutes=minutes))

    def _kill_station(self, station: str) -> None:
        self._unreported.add(station)
        self._spread_outages()

    def _spoil_updates(self) -> None:
        self._spoilt_min = self.now_min + self.rng.uniform(10, 60)

    def _stick_receiver(self, name: str) -> None:
        """Make a van's receiver report a far-off place for a while.

        Now and then the van breaks down meanwhile, and another is sent to it.
        """
        self._stuck_min[name] = self.now_min + self.rng.uniform(1, 30)
        if self.streams[name] in self._welcomed:
            for _ in range(STUCK_REPORTS):
                self.say(name, model.telemetry(self.vans[name], self.now_min + EPOCH_MIN))
        if self.rng.random() < 0.2:
            other = self.rng.choice(list(self.vans))
            for action in (
                dispatch.ReportBreakdownRequest(vehicle_id=name),
                dispatch.HandOverParcelsRequest(vehicle_id=name, to_vehicle_id=other),
            ):
                self.after(1.0, partial(self._act, action))

    def _set_service(self, name: str, in_service: bool) -> None:
        self._act(dispatch.SetStationServiceRequest(station_id=name, in_service=in_service))

    def _act(self, action: Action) -> None:
        try:
            self.feed(DispatcherAction(action))
        except Refusal:
            assert not self.state.unsaved, "a refused action changed something"

    def _call(self, kind: OrderKind.ValueType = ORDER_KIND_PICKUP) -> None:
        place = self.rng.choice(town_layout().customers)
        name = f"C{len(self.state.orders)}"
        there = position(place.x, place.y, self.state.ground)
        call = Order(id=name, kind=kind, position=there, weight_kg=place.weight_kg)
        for _ in range(2):
            self.feed(OrderCalled(call))

    def _cut_link(self, name: str, *, forgets: bool = False) -> None:
        """Break a van's stream. With `forgets`, the van also restarts and loses its memory.

        It forgets only if it has told the centre everything, as no van can replay a drive.
        """
        del self.streams[name]
        van, known = self.vans[name], self.state.vehicles[name]
        if forgets and (van.last_event, van.version) == (known.last_event, known.version):
            self._take(name, (model.Van(name), []))
        self.feed(Disconnected(name))

    def _crash_at_next_write(self) -> None:
        self._dies_at_next_write = True

    def _crash(self) -> None:
        self._is_up = self._dies_at_next_write = False
        self.streams.clear()
        self._agenda.clear()
        self.state.solves.has_solver, self.state.report = False, None
        self.state.phase = dispatch.DAY_PHASE_STARTING
        self.after(self.rng.expovariate(1 / 5), self._restart)

    def _restart(self) -> None:
        settings, self.state = self.state.settings, self._load()
        resume(self.state, settings, self.now_min)
        self.replan, self._is_up = planner_of(settings.policy), True
        self.feed(SolverReady())
        for name in self.vans:
            if self._is_up and self.rng.random() < 0.8:
                self.connect(name)

    def _deliver(self, name: str, stream: int, message: wire.CentreMessage) -> None:
        if message.HasField("closed_stations"):
            return
        if message.HasField("welcome"):
            message.welcome.closed_stations.station_ids[:] = sorted(self._dead)
        has_faults, offer = self.now_min < CALM_MIN, message.assignment
        is_new = message.HasField("assignment") and offer.version != self.vans[name].version
        if is_new and has_faults and self.streams.get(name) == stream and self.rng.random() < 0.1:
            self.faults["refused assignments"] += 1
            van, events = model.advance(self.vans[name], self.now_min + EPOCH_MIN)
            ack = wire.AssignmentAck(version=offer.version, refusal="the driver said no")
            self._take(name, (van, [*events, wire.VehicleMessage(assignment_ack=ack)]))
            return
        if is_new and has_faults and self.streams.get(name) == stream and self.rng.random() < 0.04:
            self.faults["long outages with an assignment in flight"] += 1
            self._away_min[name] = self.now_min + self.rng.uniform(20, 120)
            if self.rng.random() < 0.5:  # It is the ack that is lost.
                self._uplinks[name] = max(self._uplinks[name], self.now_min + 0.01)
                super()._deliver(name, stream, message)
            self._cut_link(name)
            return
        super()._deliver(name, stream, message)

    def say(self, name: str, message: wire.VehicleMessage) -> None:
        sent = far_off(message) if self.now_min < self._stuck_min[name] else message
        rng, copies, has_faults = self.rng, [sent], self.now_min < CALM_MIN
        if has_faults and rng.random() < 0.05:
            self.faults["repeated messages"] += 1
            copies.append(sent)
        if has_faults and message.HasField("telemetry") and rng.random() < 0.1:
            self.faults["bad reports"] += 1
            copies.insert(0, garbled(message, rng))
        if has_faults and rng.random() < 0.02:
            self.faults["late messages"] += 1
            self._uplinks[name] = max(self._uplinks[name], self.now_min + rng.expovariate(1 / 3))
        for copy in copies:
            self.at(self._uplinks[name], partial(self._hear, name, self.streams[name], copy))

    def _hear(self, name: str, stream: int, message: wire.VehicleMessage) -> None:
        if self.streams.get(name) == stream:
            self.feed(VehicleMessageReceived(name, message))
