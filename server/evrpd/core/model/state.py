"""All that the centre knows of one day: its clock and phase, and the parts that hold the rest."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from evrp_model.clock import WEEKDAYS, format_clock
from evrp_model.geo.projection import Projection
from evrp_model.horizon import closing_min, latest_end_min
from evrp_model.plan import DayReport
from evrp_model.scenario import Forecast, Scenario
from evrp_model.scripted_events import ScriptedEvent
from evrp_proto.v1 import dispatch_pb2
from evrp_proto.v1.common_pb2 import Clock
from evrp_proto.values import Timebase
from evrpd.core.model.alerts import Alert, kind_and_vehicle
from evrpd.core.model.commands import Log
from evrpd.core.model.depot import DepotMemory
from evrpd.core.model.eta import StopEta, etas_of
from evrpd.core.model.fleet import Fleet
from evrpd.core.model.guard_queue import GuardQueue
from evrpd.core.model.later_days import LaterDays
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.orders import Orders
from evrpd.core.model.plugs import Plugs
from evrpd.core.model.policy import Trigger
from evrpd.core.model.settings import Settings
from evrpd.core.model.solve import Snapshot, Solves
from evrpd.core.model.stations import Stations, Stranger
from evrpd.core.model.trip import Trip
from evrpd.core.model.unsaved import Unsaved
from evrpd.core.model.updates import Updates
from evrpd.core.model.vehicle import Vehicle

CATCH_UP_MIN = 2.0  # for the vans to tell a daemon that is back what they did without it


@dataclass(frozen=True, slots=True)
class DayRecord:
    """What is journalled of the day itself."""

    day_id: str
    midnight_s: int
    speed: float | None
    clock_started_s: float | None
    now_min: float
    phase: dispatch_pb2.DayPhase.ValueType
    morning_cost: float | None
    closed_stations: frozenset[str]
    events_to_come: int  # of the scenario's script
    strangers: Mapping[str, Stranger] = field(default_factory=dict)  # by station


class State:
    """The state of one day at the centre.

    Code outside this package reads its fields, and calls methods to change them. Those methods mark
    what the journal has to write.
    """

    def __init__(
        self, settings: Settings, now_min: float, later_days: LaterDays | None = None
    ) -> None:
        """Make a new day, with the scenario's booked orders waiting and no vehicle connected."""
        scenario, policy = settings.scenario, settings.policy
        self.settings, self.now_min, self.day = settings, now_min, settings.date
        self.phase: dispatch_pb2.DayPhase.ValueType = dispatch_pb2.DAY_PHASE_STARTING
        self.close_min = closing_min(scenario.day)  # When the day stops taking orders.
        # On the wall clock the day is closed by then, whoever is still out.
        self.deadline_min = math.inf if settings.speed else latest_end_min(scenario.day)
        self.clock_started_s: float | None = None  # Of a simulated clock, in real time.
        self.morning_cost: float | None = None  # None until the vehicles have the morning plan.
        self.report: DayReport | None = None  # None until the day has ended.
        self._script = sorted(scenario.events, key=lambda event: event.at)[::-1]
        self.script: Sequence[ScriptedEvent] = self._script  # Yet to happen, the next one last.
        self._alerts: list[Alert] = []
        self.alerts: Sequence[Alert] = self._alerts

        self.unsaved = unsaved = Unsaved()
        self.guard_queue = GuardQueue()
        calls = (order for order in scenario.orders if order.release is not None)
        self.orders = Orders(calls, unsaved, self.guard_queue)
        self.later_days = later_days or LaterDays(scenario)
        self.plugs = Plugs()
        self.depot = DepotMemory(has_chargers=bool(scenario.depot.chargers))
        self.vehicles = Fleet(scenario, now_min, unsaved, self.plugs, self.depot)
        self.stations = Stations(scenario.stations, unsaved)
        self.solves = Solves()
        first_update_min = policy.next_update_min(scenario.day.start, now_min)
        self.updates = Updates(first_update_min, settings.solve_min, unsaved)

        unsaved.mark("day")
        self.later_days.join_day(unsaved)
        if policy.may_turn:  # It may have vans wait from the start.
            self.call_for_update()
        for order in scenario.orders:
            if order.release is None:
                self.orders.put(OrderRecord(order))

    @property
    def scenario(self) -> Scenario:
        return self.settings.scenario

    @property
    def time(self) -> Timebase:
        return self.settings.time

    @property
    def ground(self) -> Projection:
        return self.settings.scenario.ground

    # The clock and the calendar

    @property
    def is_on_wall_clock(self) -> bool:
        return self.settings.speed is None

    @property
    def today(self) -> date:
        """The date by the calendar. Once a day has closed, `day` is ahead of this."""
        return self.day + timedelta(days=self.scenario.day.shown_min(self.now_min) // (24 * 60))

    @property
    def next_day(self) -> date:
        """The first working day after this one that is not in the past."""
        after = max(self.day + timedelta(days=1), self.today)
        return self.later_days.scenario.day.first_working(after)

    @property
    def refills_at_once(self) -> bool:
        """Whether a van is full as soon as it is at the depot, as in the paper."""
        return self.scenario.depot.chargers is None

    def minutes_to(self, day: date) -> float:
        """Return what to add to a time of that day to have it on this day's clock."""
        return 24 * 60.0 * (day - self.day).days

    @property
    def has_begun(self) -> bool:
        """Whether it is time for the morning plan, or later."""
        return self.now_min >= self.scenario.day.start - self.settings.morning_solve_min

    @property
    def has_ended(self) -> bool:
        return self.phase == dispatch_pb2.DAY_PHASE_ENDED

    @property
    def another_day_follows(self) -> bool:
        return self.is_on_wall_clock or self.settings.another_day_follows

    def clock(self) -> Clock:
        """Return the clock as vehicles are told it. A simulated one stands until the day runs."""
        speed = self.settings.speed
        if speed is not None and self.phase < dispatch_pb2.DAY_PHASE_RUNNING:
            speed = 0.0
        return Clock(now=self.time.stamp(self.now_min), speed=1.0 if speed is None else speed)

    def format_time(self, at_min: float) -> str:
        """Format a time as local clocks show it. One before the day's date gets its weekday."""
        days, rest_min = divmod(round(self.scenario.day.shown_min(at_min)), 24 * 60)
        if days >= 0 or not self.is_on_wall_clock:
            return self.scenario.day.clock(at_min)
        return f"{WEEKDAYS[(self.day.weekday() + days) % 7].capitalize()} {format_clock(rest_min)}"

    # Queries that span several parts

    def day_id(self, vehicle: Vehicle) -> str:
        """Return the day's id as the vehicle is told it. A new id makes it forget its trip."""
        day_id = self.settings.day_id
        return f"{day_id}.{vehicle.recalls}" if vehicle.recalls else day_id

    def has_left(self, vehicle: Vehicle) -> bool:
        """Whether the vehicle is on the road, or may be without our having heard."""
        trips = [trip for trip in (vehicle.trip, vehicle.offer) if trip]
        heard_min = self.now_min + self.settings.transit_min
        return any(trip.events or trip.visits[0].hold_min <= heard_min for trip in trips)

    def etas(self, vehicle: Vehicle, trip: Trip) -> list[StopEta]:
        return etas_of(trip, vehicle, self.time, self.stations.closed)

    def load_l(self, vehicle: Vehicle, trip: Trip, stops_finished: int) -> float:
        """Return the volume on board after so many stops, or 0 if the van's volume has no limit."""
        parcels = trip.on_board(stops_finished) if vehicle.kind.capacity_l else ()
        return sum(self.orders[name].order.litres for name, _ in parcels)

    def is_for(self, name: str, vehicle_id: str) -> bool:
        """Whether the vehicle holds the order, and is not to hand it on."""
        record = self.orders[name]
        if record.order.kind == "pickup" and self.vehicles[vehicle_id].is_withdrawn:
            return False
        return self.orders.is_held(name, vehicle_id) and record.pin in ("", vehicle_id)

    def is_corrected_since(self, snapshot: Snapshot, name: str) -> bool:
        """Whether the order has been corrected since the solver was told of it."""
        record = self.orders[name]
        return record.is_edited and snapshot.orders.get(name) is not record.order

    def have_vans_plan(self, day: date) -> bool:
        """Whether the day's routes are with its vehicles. Until then the later days hold them."""
        return day == self.day and self.morning_cost is not None

    def scenario_for(self, day: date) -> Scenario:
        return self.scenario if day == self.day else self.later_days.scenario

    def orders_for(self, day: date) -> Mapping[str, OrderRecord]:
        """Return the order records of this day or of a later one."""
        return self.orders if day == self.day else self.later_days.orders.get(day, {})

    # Changes

    def put_order(self, day: date, record: OrderRecord) -> None:
        """Keep an order's record with this day or with a later one."""
        if day == self.day:
            self.orders.put(record)
        else:
            self.later_days.put(day, record)

    def advance_to(self, now_min: float) -> None:
        """Move the clock on. It never runs backwards."""
        self.now_min = max(self.now_min, now_min)

    def enter(self, phase: dispatch_pb2.DayPhase.ValueType) -> None:
        self.phase = phase
        self.unsaved.mark("day")

    def note_clock_started(self, real_s: float) -> None:
        self.clock_started_s = real_s
        self.unsaved.mark("day")

    def set_morning_cost(self, cost: float) -> None:
        self.morning_cost = cost
        self.unsaved.mark("day")

    def set_report(self, report: DayReport) -> None:
        self.report = report
        self.unsaved.mark("day")

    def next_scripted_event(self) -> ScriptedEvent:
        """Take the next event off the script."""
        self.unsaved.mark("day")
        return self._script.pop()

    def call_for_update(self) -> None:
        """Have the policy make an update as soon as the solver is free."""
        self.updates.call_for(max(self.now_min, self.scenario.day.start))

    def trigger(self, trigger: Trigger) -> None:
        """Call for an update, if the policy makes one on this kind of event."""
        if trigger in self.settings.policy.triggers:
            self.call_for_update()

    def alert(
        self,
        kind: dispatch_pb2.Alert.Kind.ValueType,
        text: str,
        vehicle_id: str = "",
        order_ids: Iterable[str] = (),
        station_id: str = "",
    ) -> Log:
        """Raise an alert, and return its line for the log."""
        alert = Alert(
            at_min=self.now_min,
            text=text,
            kind=kind,
            vehicle_id=vehicle_id,
            order_ids=tuple(order_ids),
            station_id=station_id,
        )
        self.put_alert(len(self._alerts), alert)
        return Log("alert", {"at": self.format_time(self.now_min), "text": text}, "warning")

    def alert_from_plan(self, text: str) -> Log:
        kind, vehicle_id = kind_and_vehicle(text)
        return self.alert(kind, str(text), vehicle_id)

    def put_alert(self, index: int, alert: Alert) -> None:
        self._alerts[index : index + 1] = [alert]
        self.unsaved.mark("alert", str(index))

    # Into the journal, and out of it into another run of the daemon

    @property
    def record(self) -> DayRecord:
        return DayRecord(
            day_id=self.settings.day_id,
            midnight_s=self.time.origin_s,
            speed=self.settings.speed,
            clock_started_s=self.clock_started_s,
            now_min=self.now_min,
            phase=self.phase,
            morning_cost=self.morning_cost,
            closed_stations=self.stations.closed,
            events_to_come=len(self._script),
            strangers=self.stations.strangers,
        )

    def restore(self, record: DayRecord) -> None:
        """Restore the day's own fields from the journal. The state keeps its settings."""
        self.phase, self.now_min = record.phase, record.now_min
        self.clock_started_s, self.morning_cost = record.clock_started_s, record.morning_cost
        self.stations.set_closed(record.closed_stations)
        self.stations.set_strangers(record.strangers)
        del self._script[record.events_to_come :]

    def resume(self, settings: Settings, now_min: float) -> None:
        """Take up a restored day. Each vehicle is out of contact from now until it connects."""
        self.settings, self.now_min = settings, now_min
        self.close_min = closing_min(settings.scenario.day)
        for vehicle in self.vehicles.values():
            vehicle.link.lost_min = now_min
        self.deadline_min = max(self.deadline_min, now_min + CATCH_UP_MIN)
        self.updates.allow(settings.solve_min, is_for_guard=False)
        self.updates.allow(settings.solve_min, is_for_guard=True)
        self.updates.call_for(settings.policy.next_update_min(self.scenario.day.start, now_min))
        if now_min < self.scenario.day.start:
            self.call_for_update()

    def set_forecast(self, forecast: Forecast | None) -> None:
        scenario = self.scenario.model_copy(update={"forecast": forecast})
        self.settings = replace(self.settings, scenario=scenario)

    def begin_run(self, *, another_day_follows: bool) -> None:
        """Note that a daemon has taken charge of the day, so that it writes the day's record."""
        self.settings = replace(self.settings, another_day_follows=another_day_follows)
        self.unsaved.mark("day")
