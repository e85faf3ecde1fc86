"""The one place that turns the core's commands into calls, for the daemon and the simulator."""

from abc import ABC, abstractmethod
from typing import assert_never

from evrp_model.plan import DayReport
from evrp_proto.v1.vehicle_pb2 import CentreMessage
from evrpd.core.model import commands
from evrpd.core.model.events import Event
from evrpd.core.model.state import State
from evrpd.core.step import step


class Executor(ABC):
    """Feeds events to a day's core, and carries out its commands with a method for each kind.

    The methods are abstract, so that a subclass has to handle every kind.
    """

    state: State

    def feed(self, event: Event) -> list[commands.Command]:
        """Take one step, and return the commands that were carried out. Raises Refusal."""
        issued = step(self.state, event)
        for command in issued:
            match command:
                case commands.Send(vehicle_id, message):
                    self.send(vehicle_id, message)
                case commands.Log():
                    self.log(command)
                case (
                    commands.PlanMorning()
                    | commands.Replan()
                    | commands.RepairRoutes()
                    | commands.Refit()
                ):
                    self.begin_solve(command)
                case commands.DayPlanned():
                    self.tell_day_planned(command)
                case commands.HangUp(vehicle_id):
                    self.hang_up(vehicle_id)
                case commands.Yield():
                    self.resume_soon()
                case commands.WaitForVehicles():
                    self.wait_for_vehicles()
                case commands.StartClock():
                    self.start_clock()
                case commands.EndDay(report):
                    self.end_day(report)
                case commands.ReopenDay():
                    self.reopen_day()
                case _:
                    assert_never(command)
        return issued

    @abstractmethod
    def send(self, vehicle_id: str, message: CentreMessage) -> None: ...

    @abstractmethod
    def log(self, line: commands.Log) -> None: ...

    @abstractmethod
    def begin_solve(self, request: commands.SolveRequest) -> None: ...

    @abstractmethod
    def tell_day_planned(self, outcome: commands.DayPlanned) -> None: ...

    @abstractmethod
    def hang_up(self, vehicle_id: str) -> None: ...

    @abstractmethod
    def resume_soon(self) -> None: ...

    @abstractmethod
    def wait_for_vehicles(self) -> None: ...

    @abstractmethod
    def start_clock(self) -> None: ...

    @abstractmethod
    def end_day(self, report: DayReport) -> None: ...

    @abstractmethod
    def reopen_day(self) -> None: ...
