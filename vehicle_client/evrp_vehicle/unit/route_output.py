"""Hands each new route to the unit, as NMEA sentences and as a GPX file."""

from pathlib import Path

from evrp_proto.v1.assignment_pb2 import Assignment
from evrp_vehicle.console import Log
from evrp_vehicle.files import replace_text
from evrp_vehicle.nmea.outlets import Outlet
from evrp_vehicle.rules import Phase, Van
from evrp_vehicle.unit import routes


class RouteOutput:
    def __init__(self, outlet: Outlet | None, gpx_file: Path | None, log: Log) -> None:
        self._outlet, self._gpx_file, self._log = outlet, gpx_file, log
        self._trip_in_unit = 0  # The last trip whose route was sent.

    def publish(self, van: Van) -> None:
        """Hand over the route from the present stop on. Without a trip, clear the last route."""
        assignment = van.assignment or Assignment()
        names = routes.labels(assignment)[van.stop_index :]
        if path := self._gpx_file:
            try:
                replace_text(path, routes.as_gpx(assignment, van.stop_index, van.id))
            except OSError as error:
                self._log(f"Cannot write {path} ({error.strerror}). The next route tries again")
        self.send_sentences(van)
        if names and van.stop.is_called_off and van.phase is Phase.WORKING:
            self._log(f"The stop at {van.stop.id} is called off. Drive on")
        if names:
            self._log(f"Route {van.version} for {van.id}: {', '.join(names)}")
        else:
            self._log(f"{van.id} has no route")

    def send_sentences(self, van: Van) -> None:
        if self._outlet and van.assignment:
            self._outlet.write(routes.as_nmea(van.assignment, van.stop_index))
            self._trip_in_unit = van.trip
        elif self._outlet and self._trip_in_unit:
            self._outlet.write(routes.empty_route(self._trip_in_unit))
