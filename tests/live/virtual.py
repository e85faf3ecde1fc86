"""The core and the van model, joined by hand on a virtual clock."""

import heapq
import itertools
import math
from functools import partial

from evrp_model.check import check
from evrp_proto.v1.dispatch_pb2 import DAY_PHASE_ENDED
from evrp_proto.v1.order_pb2 import OrderState
from evrp_proto.values import Timebase
from evrp_solver import solve
from evrp_vehicle import van as model
from evrpd.core import messages as core
from evrpd.core.state import Settings, State
from evrpd.core.step import next_tick_min, step
from evrpd.policies import Paper

MIDNIGHT_S = 1_800_057_600
EPOCH_MIN = MIDNIGHT_S / 60


class Day:
    """Solves take `solve_takes_min` and messages to a van `transit_takes_min`."""

    def __init__(self, scenario, *, absent=(), consumption=1.0, interval_min=10, **settings):
        policy = Paper(interval_min)
        settings = Settings(scenario, policy, "today", Timebase(MIDNIGHT_S), speed=1, **settings)
        self.state = State.at_dawn(settings, scenario.day.start)
        self.now_min = scenario.day.start
        self.vans = {name: model.Van(name, consumption) for name in scenario.vehicles}
        self.streams, self._welcomed = {}, set()
        self.commands = []
        self.replan = policy.replan
        self.solve_takes_min = self.transit_takes_min = 0.0
        self._agenda, self._numbers = [], itertools.count()
        for name in self.vans:
            if name not in absent:
                self.connect(name)
        self.feed(core.SolverReady())
        self.run_until(self.now_min)
        self.feed(core.WaitOver())

    def feed(self, event):
        commands = step(self.state, event)
        self.commands += commands
        for command in commands:
            match command:
                case core.Send(name, message) if name in self.streams:
                    deliver = partial(self._deliver, name, self.streams[name], message)
                    self._after(self.transit_takes_min, deliver)
                case core.PlanMorning(scenario):
                    plan = solve(scenario, iterations=300, seed=1)
                    self._after(0, partial(self.feed, core.Solved(plan)))
                case core.Replan(snapshot):
                    self._after(self.solve_takes_min, partial(self._answer, snapshot))
        return commands

    def connect(self, name):
        self.streams[name] = next(self._numbers)
        self.feed(core.Heard(name, model.hello(self.vans[name])))

    def disconnect(self, name):
        del self.streams[name]
        self.feed(core.Disconnected(name))

    def run_until(self, until_min):
        while self.state.phase != DAY_PHASE_ENDED:
            due = [model.next_event_min(van) - EPOCH_MIN for van in self.vans.values()]
            agenda_min = self._agenda[0][0] if self._agenda else math.inf
            at_min = min(*due, agenda_min, next_tick_min(self.state))
            self._move_to(min(at_min, until_min))
            if at_min > until_min:
                break
            if agenda_min <= at_min:
                heapq.heappop(self._agenda)[2]()
        return self

    def finish(self):
        """Run to the day's end, and return its report."""
        self.run_until(72 * 60)
        assert self.state.report is not None, "the day did not end"
        return self.state.report

    def finish_within_the_rules(self):
        report = self.finish()
        assert check(self.state.scenario, report) == []
        return report

    def assignments(self, name):
        sends = (c for c in self.commands if isinstance(c, core.Send) and c.vehicle_id == name)
        return [send.message.assignment for send in sends if send.message.HasField("assignment")]

    def routes_sent(self, name):
        return [" ".join(stop.id for stop in a.stops[1:-1]) for a in self.assignments(name)]

    def order(self, name):
        """Its state, and its van."""
        record = self.state.orders[name]
        return OrderState.Name(record.state).split("_")[-1].lower(), record.vehicle_id

    def _after(self, delay_min, action):
        heapq.heappush(self._agenda, (self.now_min + delay_min, next(self._numbers), action))

    def _move_to(self, at_min):
        self.now_min = max(self.now_min, at_min)
        for name in self.vans:
            self._take(name, model.advance(self.vans[name], self.now_min + EPOCH_MIN))
        self.feed(core.Tick(self.now_min))
        for name in self.streams:
            if self.vans[name].phase is model.Phase.DRIVING:
                self._take(name, (v := self.vans[name], [model.telemetry(v, at_min + EPOCH_MIN)]))

    def _answer(self, snapshot):
        try:
            answer = core.Solved(self.replan(snapshot))
        except ZeroDivisionError as error:
            answer = core.SolveFailed(str(error))
        self.feed(answer)

    def _deliver(self, name, stream, message):
        if self.streams.get(name) == stream:
            self._welcomed.add(stream)
            self._take(name, model.receive(self.vans[name], message, self.now_min + EPOCH_MIN))

    def _take(self, name, van_step):
        self.vans[name], messages = van_step
        if self.streams.get(name) in self._welcomed:
            for message in messages:
                self.feed(core.Heard(name, message))
