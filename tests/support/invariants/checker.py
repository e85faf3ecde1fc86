"""Holds each step of a day, and its report, to all the invariants."""

import operator
from collections import Counter, defaultdict, deque

from evrp_model.check import check
from evrp_model.plan import DayReport
from evrp_proto.v1.dispatch_pb2 import DAY_PHASE_RUNNING
from evrp_sim.day import VirtualDay
from evrpd.core.model.alerts import Alert, AlertKind
from evrpd.core.model.commands import Command, Log, Replan, Send
from evrpd.core.model.events import Event, Solved, SolverReady, Tick
from tests.support.invariants.holders import Holders
from tests.support.invariants.loads import Loads
from tests.support.invariants.plugs import Plugs
from tests.support.invariants.ranges import Ranges
from tests.support.invariants.waits import Waits

MOST_SOLVES = 45  # in 20 minutes


class InvariantChecker:
    """Follows a virtual day, and raises AssertionError as soon as an invariant is broken."""

    def __init__(self, day: VirtualDay) -> None:
        self._day = day
        self._holders, self._loads = Holders(day), Loads(day)
        self._waits, self.ranges = Waits(day), Ranges(day)
        self._plugs = Plugs(day, self.ranges.can_be_told)
        self._offered: set[tuple[str, int]] = set()
        self._solved_min: deque[float] = deque(maxlen=MOST_SOLVES)
        self._vans = list(day.vans.values())  # as they were last looked at
        self.steps = 0

    def after(self, event: Event, commands: list[Command], has_changed: bool) -> None:
        """Check one step. Call this once it is in the journal, when its caller is answered.

        Orders and routes change only in a step that `has_changed` the journal, or restarts from it.
        """
        self.steps += 1
        self._holders.note(event)
        self.ranges.note(event)
        self._plugs.follow_turns()
        if is_restart := isinstance(event, SolverReady):
            self._waits.on_restart()
        if has_changed or is_restart:
            logs = (c for c in commands if isinstance(c, Log) and c.event == "alert")
            alerts = [str(log.fields["text"]) for log in logs]
            self._holders.note_revocations(alerts)
            self._holders.no_order_is_lost()
            self._loads.follow_parcels(alerts)
            self._waits.follow(alerts)
        for sent in (command for command in commands if isinstance(command, Send)):
            name, offer = sent.vehicle_id, sent.message.assignment
            if offer.version and (name, offer.version) not in self._offered:
                self._offered.add((name, offer.version))
                self._loads.has_room(name, offer)
                self.ranges.can_be_driven(name, offer)
        vans = list(self._day.vans.values())
        if has_changed or not all(map(operator.is_, vans, self._vans)):
            self._vans = vans
            self._holders.none_is_held_twice()
            for van in vans:
                self._loads.is_not_overloaded(van)
        if self._day.state.phase == DAY_PHASE_RUNNING:
            self._waits.none_is_forgotten(sum(isinstance(c, Replan) for c in commands))
        if isinstance(event, Tick | SolverReady):
            self.ranges.none_is_left_to_strand()
            self._plugs.none_is_promised_twice()
        if isinstance(event, Solved):
            self._solves_do_not_chase_each_other()

    def _solves_do_not_chase_each_other(self) -> None:
        self._solved_min.append(now_min := self._day.now_min)
        is_busy = len(self._solved_min) == MOST_SOLVES
        assert not is_busy or now_min > self._solved_min[0] + 20, "solves chase each other"

    def at_the_end(self, report: DayReport) -> None:
        """Check the day's report.

        Faults may make a van or its break late, overload it or strand it, if an alert said so.
        They may crowd a plug where no van could be moved in time. A van may stay on a plug at the
        depot until it hears that its turn has been cut short. No other rule may be broken.
        """
        strandings = Counter(trip.van for trip in self.ranges.stranded)
        alerts_about = defaultdict[str, list[Alert]](list)
        for alert in self._day.state.alerts:
            _require_fields_to_match_text(alert)
            alerts_about[alert.vehicle_id].append(alert)
        for rule in check(self._day.state.scenario, report):
            van, order = rule.vehicle, rule.order
            if rule.quantity == "load_kg" and rule.kind == "overload":
                served = report.routes[rule.route].order_ids()
                assert self._loads.is_excused(van, rule.found, served), rule
            elif rule.kind == "late_service":
                told = (AlertKind.LATE, AlertKind.SERVED_AFTER_CANCELLATION)
                is_told = any(a.kind in told and order in a.order_ids for a in alerts_about[van])
                assert rule.found - rule.expected <= 0.5 or is_told, rule
            elif rule.kind in ("late_for_shift", "long_duty"):
                is_told = any(
                    a.kind == AlertKind.LATE and not a.order_ids for a in alerts_about[van]
                )
                assert rule.found - rule.expected <= 0.5 or is_told, rule
            elif rule.kind == "no_break":
                assert any(a.kind == AlertKind.BREAK_OVERDUE for a in alerts_about[van]), rule
            elif rule.quantity == "unplug_min" and rule.route is None:
                assert van in self._plugs.overstayed, rule
            elif rule.kind == "no_plug_free":
                assert (rule.station, van) in self._plugs.crowded, rule
            else:
                assert rule.kind == "wrong_end" and strandings[van], rule
                assert any(alert.kind == AlertKind.STRANDED for alert in alerts_about[van]), rule
                strandings[van] -= 1
        self._holders.all_are_in(report)


def _require_fields_to_match_text(alert: Alert) -> None:
    """Assert that an alert's fields, which programs read, say the same as its sentence."""
    assert alert.kind != AlertKind.KIND_UNSPECIFIED, alert
    assert alert.vehicle_id in alert.text and alert.station_id in alert.text, alert
    if alert.kind not in (AlertKind.TRIPS_GIVEN_UP, AlertKind.DRIVER_REPORT_REFUSED):
        assert " more." in alert.text or all(n in alert.text for n in alert.order_ids), alert
