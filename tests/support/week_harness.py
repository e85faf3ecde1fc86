"""Runs a daemon on the wall clock, day after day, without sockets.

The core, the journal and the opening of days are the real ones, and the vans are simulated. Only
the clock is made up.
"""

import math
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from evrp_model.check import check
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2
from evrp_proto.values import position
from evrp_sim.day import VirtualDay
from evrp_vehicle.sim import van as model
from evrpd.core.model.commands import ReopenDay
from evrpd.core.model.events import DispatcherAction, OrderCalled, SolverReady
from evrpd.core.model.refusals import Refusal
from evrpd.core.operations.order_intake import day_for, notice_of
from evrpd.core.views.loading_lists import day_to_load, lists_for
from evrpd.core.views.status import dated_orders, fleet_state, order_status
from evrpd.journal.days import commit_of, report_of, scenario_of
from evrpd.journal.records import take_changes
from evrpd.policies import planner_of, policy_named
from evrpd.runtime.options import DaemonOptions
from evrpd.runtime.startup import next_day, open_day
from tests.support.journals import journal_at, reading

ZONE = "Europe/Vaduz"
WEEKDAYS = {
    "start": "08:00",
    "orders_close": "15:00",
    "timezone": ZONE,
    "working_days": ["mon", "tue", "wed", "thu", "fri"],
}


def local(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE))


class Firm(VirtualDay):
    """A firm's centre and vans over many days, with a method for each thing that a test does."""

    def __init__(self, folder, scenario, when, policy="paper", keep_days=400):
        policy = replace(policy_named(policy), without=frozenset({"lookahead"}))
        self.folder, self.keep_days, self.commands = folder, keep_days, []
        self.options = DaemonOptions(scenario=scenario, policy=policy, plan_seconds=1)
        self.journal = journal_at(folder)
        state, is_new = open_day(self.options, self.journal, local(when))
        super().__init__(state.settings, 1.0)
        self.solve_takes_min = 0.02
        self._adopt(state, is_new)

    @property
    def now(self):
        return datetime.fromtimestamp(round(60 * (self.epoch_min + self.now_min), 3), UTC)

    def _adopt(self, state, is_new):
        connected = [name for name in self.streams if name in state.vehicles]
        self.state, self.now_min, self.streams = state, state.now_min, {}
        self.replan = planner_of(state.settings.policy)
        self._agenda.clear()
        self.journal.write(commit_of(state, is_new=is_new, keep_days=self.keep_days))
        for name in state.vehicles:
            self.vans.setdefault(name, model.Van(name))
        self.feed(SolverReady())
        for name in connected:
            self.connect(name)

    def feed(self, event):
        commands = super().feed(event)
        self.commands += commands
        if self.state.unsaved:
            self.journal.write(commit_of(self.state))
        return commands

    def until(self, when):
        """Run on to `when`, which is a date and a time, or a time of the centre's day."""
        end_s = local(when if len(when) > 8 else f"{self.state.day} {when}").timestamp()
        while True:
            self.run_until(end_s / 60 - self.epoch_min)
            if self.state.phase != wire.DAY_PHASE_ENDED:
                return self
            self._roll_over()

    def reopen_day(self):
        """Do nothing, as `act` reopens the day once the step is in the journal."""

    def _roll_over(self):
        self._adopt(next_day(self.state, self.options, self.now), is_new=True)

    def restart(self, when=None, scenario=None):
        """Restart the daemon as after kill -9. The vans drive on without it until `when`."""
        before, now = _statuses(self.state), local(when) if when else self.now
        self.journal.close()
        self.journal, self.options = (
            journal_at(self.folder),
            replace(self.options, scenario=scenario),
        )
        state, is_new = open_day(self.options, self.journal, now)
        if not (is_new or when):
            assert _statuses(state) == before
        for name, van in self.vans.items():
            self.vans[name] = model.advance(van, now.timestamp() / 60)[0]
            self._due[name] = model.next_event_min(self.vans[name])
        self._adopt(state, is_new)
        return self.settle()

    def settle(self):
        """Run for half a minute, so that solves and messages under way can finish."""
        self.run_until(self.now_min + 0.5)
        return self

    def switch_on(self, *names):
        for name in names or self.state.vehicles:
            if name not in self.streams:
                self.connect(name)
        return self.settle()

    def switch_off(self, *names):
        """Switch these vans off, or all that are connected. They forget everything."""
        for name in names or list(self.streams):
            self.vans[name], self._due[name] = model.Van(name), math.inf
            self.disconnect(name)
        return self

    def add(self, name, x, y, kg=10, kind="delivery", **more):
        """Call in an order, and return what the caller is told."""
        kind = order_pb2.OrderKind.Value(f"ORDER_KIND_{kind.upper()}")
        order = order_pb2.Order(id=name, kind=kind, position=position(x, y), weight_kg=kg, **more)
        day = day_for(self.state, order)
        self.feed(OrderCalled(order))
        return notice_of(self.state, day, order)

    def act(self, action):
        if any(isinstance(c, ReopenDay) for c in self.feed(DispatcherAction(action))):
            self._roll_over()
        return self.settle()

    def load(self, date="", vans=()):
        """Plan a day and load its vans, and return the list for each van's first trip."""
        day = day_to_load(self.state, date)
        self.act(wire.PlanDayRequest(date=date, vehicle_ids=vans))
        lists = (entry for entry in lists_for(self.state, day).lists if entry.trip == 1)
        return {entry.vehicle_id: [o.order.id for o in entry.deliveries] for entry in lists}

    def refuses(self, event, words):
        """Assert that an action or a call is refused with these words, and changes nothing."""
        before = fleet_state(self.state)
        with pytest.raises(Refusal, match=words):
            event() if callable(event) else self.feed(DispatcherAction(event))
        assert not (take_changes(self.state) or self.state.solves.is_planning_a_day)
        assert fleet_state(self.state) == before

    def order(self, name):
        """Return an order's state and its van."""
        record = self.state.orders[name]
        return record.state_name, record.vehicle_id

    def load_kg(self, name):
        trip = self.state.vehicles[name].trip
        return trip.load_kg(trip.finished)

    def reports(self):
        """Return the reports of the ended days by date. Each must pass the checker."""
        found = {}
        with reading(self.folder) as reader:
            for day in (day for day in reader.days() if day.has_ended):
                found[day.date] = report = report_of(reader, day)
                assert not (broken := check(scenario_of(reader, day), report)), (day.date, broken)
        return found


def _statuses(state):
    """Return each order's status, without its van's time, which rests on unjournalled reports."""
    return [order_status(state, *dated) for dated in dated_orders(state)]


def served(report):
    """Map each order that a report shows as served to the van that served it."""
    driven = {name: route.vehicle for route in report.routes for name in route.order_ids()}
    return driven | {entry.id: entry.vehicle for entry in report.marked_done}
