"""All that the centre knows. Its records are frozen; only this container changes."""

from dataclasses import dataclass, field, replace
from typing import Self

from evrp_model.clock import format_clock
from evrp_model.plan import Cause, Changes, DayReport, Plan, Route, Update
from evrp_model.scenario import Order, Scenario, Station
from evrp_proto.v1 import dispatch_pb2, order_pb2
from evrp_proto.v1.common_pb2 import Clock
from evrp_proto.values import Timebase
from evrpd.core.anchors import Anchor
from evrpd.core.messages import Log
from evrpd.core.vehicle import Fix, Trip, Vehicle
from evrpd.policies import Policy

_SERVED_OR_TRIED = (order_pb2.ORDER_STATE_DONE, order_pb2.ORDER_STATE_FAILED)


@dataclass(frozen=True, slots=True)
class Settings:
    scenario: Scenario
    policy: Policy
    day_id: str
    time: Timebase  # The core's minutes count from the day's midnight.
    speed: float | None = None  # Of a simulated clock. None on the wall clock.
    morning_plan: Plan | None = None  # Given, so that none need be made.
    morning_solve_min: float = 0.0  # How far the clock runs while the morning plan is made.
    solve_min: float = 0.0  # The least time allowed for an update's solve.
    transit_min: float = 0.0  # The time allowed for an assignment to reach its vehicle.


@dataclass(frozen=True, slots=True)
class OrderRecord:
    order: Order
    state: order_pb2.OrderState.ValueType = order_pb2.ORDER_STATE_WAITING
    vehicle_id: str = ""
    reason: str = ""
    cause: Cause | None = None
    is_hopeless: bool = False  # Left waiting by an update that had the whole fleet at home.


@dataclass(frozen=True, slots=True)
class PendingUpdate:
    snapshot: Scenario
    effective_min: float
    asked_min: float
    anchors: dict[str, Anchor]  # Of the vehicles underway.
    versions_sent: dict[str, int]  # A vehicle that has since been sent more has moved on.
    waiting: frozenset[str]
    fleet_was_home: bool


@dataclass(frozen=True, slots=True)
class FinishedUpdate:
    figures: Update
    vehicle_ids: tuple[str, ...]


@dataclass(slots=True)
class State:
    settings: Settings
    now_min: float
    vehicles: dict[str, Vehicle]
    stations: dict[str, Station]
    scripted: dict[str, Order]  # Orders yet to be released, the next one last.
    next_update_min: float
    solve_min: float  # The time allowed for the next solve.
    phase: dispatch_pb2.DayPhase.ValueType = dispatch_pb2.DAY_PHASE_STARTING
    orders: dict[str, OrderRecord] = field(default_factory=dict)
    added: list[Order] = field(default_factory=list)
    pending: PendingUpdate | None = None
    is_update_called_for: bool = False  # By an event, not only by the interval.
    handing_over: PendingUpdate | None = None  # The update that `held_back` belongs to.
    held_back: list[Route] = field(default_factory=list)  # Until other vehicles free their pickups.
    changes: dict[str, Changes] = field(default_factory=dict)
    failed_solves: int = 0  # in a row
    morning_cost: float | None = None
    driven: list[tuple[str, Trip]] = field(default_factory=list)
    updates: list[FinishedUpdate] = field(default_factory=list)
    alerts: list[tuple[float, str]] = field(default_factory=list)
    report: DayReport | None = None
    # Kept by `put_vehicle` and `put_order`, so that no report has to look through the fleet.
    working: set[str] = field(default_factory=set)
    waiting: dict[str, Order] = field(default_factory=dict)
    open_orders: int = 0

    @classmethod
    def at_dawn(cls, settings: Settings, now_min: float) -> Self:
        scenario = settings.scenario
        depot = scenario.depot.x, scenario.depot.y
        calls = sorted(
            (order for order in scenario.orders if order.release is not None),
            key=lambda order: order.release or 0.0,
        )
        state = cls(
            settings,
            now_min,
            vehicles={
                name: Vehicle(name, kind, Fix(now_min, depot, kind.range_km))
                for name, kind in scenario.vehicles.items()
            },
            stations={station.id: station for station in scenario.stations},
            scripted={order.id: order for order in reversed(calls)},
            next_update_min=settings.policy.next_update_min(scenario.day.start, now_min),
            solve_min=settings.solve_min,
        )
        if settings.policy.may_turn:  # It may have vans wait from the start.
            state.call_for_update()
        for order in scenario.orders:
            if order.release is None:
                state.put_order(OrderRecord(order))
        return state

    @property
    def scenario(self) -> Scenario:
        return self.settings.scenario

    @property
    def time(self) -> Timebase:
        return self.settings.time

    @property
    def close_min(self) -> float:
        return closing_min(self.scenario)

    def clock(self) -> Clock:
        speed = self.settings.speed
        if speed is not None and self.phase < dispatch_pb2.DAY_PHASE_RUNNING:
            speed = 0.0
        return Clock(now=self.time.stamp(self.now_min), speed=1.0 if speed is None else speed)

    def put_vehicle(self, vehicle: Vehicle) -> None:
        self.vehicles[vehicle.id] = vehicle
        (self.working.add if vehicle.has_work else self.working.discard)(vehicle.id)

    def put_order(self, record: OrderRecord) -> None:
        name = record.order.id
        was_open = name in self.orders and self.orders[name].state not in _SERVED_OR_TRIED
        self.open_orders += (record.state not in _SERVED_OR_TRIED) - was_open
        self.orders[name] = record
        if record.state == order_pb2.ORDER_STATE_WAITING:
            self.waiting[name] = record.order
        else:
            self.waiting.pop(name, None)

    def assign(self, order_id: str, vehicle_id: str) -> None:
        order = self.orders[order_id].order
        self.put_order(OrderRecord(order, order_pb2.ORDER_STATE_ASSIGNED, vehicle_id))

    def free(self, order_id: str) -> None:
        """Put an order back among those that wait for an update."""
        self.put_order(OrderRecord(self.orders[order_id].order))

    def settle(self, order_id: str, state: order_pb2.OrderState.ValueType, reason: str) -> None:
        self.put_order(replace(self.orders[order_id], state=state, reason=reason))

    def call_for_update(self) -> None:
        self.next_update_min = max(self.now_min, self.scenario.day.start)
        self.is_update_called_for = True

    def trigger(self, name: str) -> None:
        if name in self.settings.policy.triggers:
            self.call_for_update()

    def alert(self, text: str) -> Log:
        self.alerts.append((self.now_min, text))
        return Log("alert", {"at": format_clock(self.now_min), "text": text}, "warning")


def closing_min(scenario: Scenario) -> float:
    """When calls stop being taken: at `orders_close` or the day's end, or else at midnight."""
    day = scenario.day
    times = [time for time in (day.orders_close, day.end) if time is not None]
    return min(times, default=max(24 * 60, day.start))
