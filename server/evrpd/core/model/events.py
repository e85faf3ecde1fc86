"""Events: everything that can happen to the core."""

from dataclasses import dataclass
from datetime import date

from evrp_model.plan import Plan
from evrp_proto.v1 import dispatch_pb2, order_pb2
from evrp_proto.v1.vehicle_pb2 import VehicleMessage

Action = (
    dispatch_pb2.CancelOrderRequest
    | order_pb2.EditOrderRequest
    | dispatch_pb2.PinOrderRequest
    | dispatch_pb2.ReportBreakdownRequest
    | dispatch_pb2.SetStationServiceRequest
    | dispatch_pb2.ReportPlugsTakenRequest
    | dispatch_pb2.MarkOrderRequest
    | dispatch_pb2.WeighOrderRequest
    | dispatch_pb2.PauseVehicleRequest
    | dispatch_pb2.SetVehicleServiceRequest
    | dispatch_pb2.HandOverParcelsRequest
    | dispatch_pb2.PlanDayRequest
    | dispatch_pb2.DraftDayRequest
    | dispatch_pb2.SetScenarioRequest
)


@dataclass(frozen=True, slots=True)
class Tick:
    """The clock has moved to this time. Every other event happens at the time of the last tick."""

    now_min: float


@dataclass(frozen=True, slots=True)
class SolverReady:
    """The solver has loaded its kernels, and takes requests."""


@dataclass(frozen=True, slots=True)
class Solved:
    """The solver has answered the one solve that is under way."""

    plan: Plan


@dataclass(frozen=True, slots=True)
class SolveFailed:
    """The solve that was under way has ended without a plan."""

    reason: str


@dataclass(frozen=True, slots=True)
class WaitOver:
    """The wait that `WaitForVehicles` asked for has passed."""


@dataclass(frozen=True, slots=True)
class Resume:
    """The core may go on with the work that it broke off with `Yield`."""


@dataclass(frozen=True, slots=True)
class OrderCalled:
    """A customer has called in an order, or a dispatcher has booked one."""

    order: order_pb2.Order
    shop: str = ""
    tracking_code: str = ""  # It is used only if the order is new.


@dataclass(frozen=True, slots=True)
class OrderTracked:
    """An order is to have a link for its customer. One that has a code keeps it."""

    day: date
    order_id: str
    tracking_code: str


@dataclass(frozen=True, slots=True)
class DispatcherAction:
    """A dispatcher asks for a change."""

    action: Action


@dataclass(frozen=True, slots=True)
class VehicleMessageReceived:
    """A vehicle has sent a message. The first on each stream is its hello."""

    vehicle_id: str
    message: VehicleMessage


@dataclass(frozen=True, slots=True)
class Disconnected:
    """A vehicle's stream has ended."""

    vehicle_id: str


@dataclass(frozen=True, slots=True)
class FellSilent:
    """A vehicle's stream is open, and has carried nothing for a while."""

    vehicle_id: str


Event = (
    Tick
    | SolverReady
    | Solved
    | SolveFailed
    | WaitOver
    | Resume
    | OrderCalled
    | OrderTracked
    | DispatcherAction
    | VehicleMessageReceived
    | Disconnected
    | FellSilent
)
