"""No van is sent a route that it cannot drive, and only a dead station strands one.

Even then, it must be a van that the centre could not send elsewhere.
"""

from evrp_model.depot_turns import range_after
from evrp_model.geo.travel import BarePoint
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE, Assignment, Stop
from evrp_proto.v1.vehicle_pb2 import EVENT_KIND_FINISHED, OUTCOME_FAILED
from evrp_proto.values import UNIX, xy
from evrp_sim.day import VirtualDay
from evrp_vehicle.sim.van import Phase, Van, telemetry
from evrpd.core.model.events import Event, VehicleMessageReceived
from evrpd.core.model.solve import SnapshotSolve
from tests.support.invariants.trips import SLACK, TripKey, trip_in_the_van

MARGIN_KM = 3.0  # for the way that a van drives before it can turn
MOST_DELAY_MIN = 3.0


class Ranges:
    """Follows each van's real range, and the trips on which one was stranded."""

    def __init__(self, day: VirtualDay) -> None:
        self._day = day
        self._failed_charges: dict[TripKey, int] = {}  # The number of the latest such event.
        self._reporting: set[str] = set()  # the vans that have, since their last hello
        self._savable_min: dict[str, float] = {}  # since when
        self.stranded: set[TripKey] = set()

    def follow(self, van: Van) -> None:
        """Note a van's failed charge or its stranding. Call this after each of its own steps."""
        for event in van.unacked:  # No other stop of a van fails by itself.
            if (event.kind, event.outcome) == (EVENT_KIND_FINISHED, OUTCOME_FAILED):
                self._failed_charges[trip_in_the_van(van)] = event.number
        if van.phase is Phase.STRANDED and (trip := trip_in_the_van(van)) not in self.stranded:
            assert trip in self._failed_charges, f"{van.id} ran out of range"
            self.stranded.add(trip)

    def note(self, event: Event) -> None:
        if isinstance(event, VehicleMessageReceived) and event.message.HasField("hello"):
            self._reporting.discard(event.vehicle_id)
        elif isinstance(event, VehicleMessageReceived):
            self._reporting.add(event.vehicle_id)

    def none_is_left_to_strand(self) -> None:
        """Assert that a van whose route has become too long is soon sent another, if it can be."""
        now_min = self._day.now_min
        self._savable_min = {
            name: self._savable_min.get(name, now_min)
            for name, van in self._day.vans.items()
            if self.can_be_told(van) and self._needs_saving(van)
        }
        for name, since_min in self._savable_min.items():
            assert now_min <= since_min + MOST_DELAY_MIN, f"{name} is left to run out of range"

    def can_be_told(self, van: Van) -> bool:
        """Whether the centre has heard all a van did, is owed no answer, and is free to solve."""
        state, known = self._day.state, self._day.state.vehicles[van.id]
        is_heard = (van.day_id, van.last_event) == (state.day_id(known), known.last_event)
        is_solving = isinstance(state.solves.under_way, SnapshotSolve)
        is_free = not (known.offer or known.link.refusals or known.down_min or is_solving)
        is_in_contact = known.link.is_in_contact and van.id in self._reporting
        return is_heard and is_free and is_in_contact and state.solves.has_solver

    def _needs_saving(self, van: Van) -> bool:
        """Whether a van's route is too long, and it can still get to a station or the depot."""
        day, state = self._day, self._day.state
        if van.assignment is None or van.phase in (Phase.STRANDED, Phase.BROKEN_DOWN):
            return False
        if not (state.stations.closed or trip_in_the_van(van) in self._failed_charges):
            return False
        if self._least_km(van, van.assignment) >= -SLACK:
            return False
        now = telemetry(van, day.now_min + day.epoch_min).telemetry
        here, scenario = BarePoint(*xy(now.position, state.ground)), state.scenario
        havens = [
            scenario.depot,
            *(s for s in scenario.stations if s.id not in state.stations.closed),
        ]
        return min(scenario.leg(here, haven)[0] for haven in havens) + MARGIN_KM <= now.range_km

    def can_be_driven(self, name: str, offer: Assignment) -> None:
        """Assert that the real van can drive the offer with its real range.

        It need not if it has moved on and so will refuse, or has got nothing at a station and the
        centre has yet to hear of that.
        """
        van, heard = self._day.vans[name], self._day.state.vehicles[name].last_event
        if not van.day_id or self._failed_charges.get(trip_in_the_van(van), 0) > heard:
            return
        if van.assignment is not None:
            passed = van.stop_index + (van.phase is not Phase.DRIVING)
            made = [(s.kind, s.id, s.position) for s in van.assignment.stops[:passed]]
            if made != [(s.kind, s.id, s.position) for s in offer.stops[:passed]]:
                return
        least_km = self._least_km(van, offer)
        assert least_km >= -SLACK, f"{name} was sent a route that lacks {-least_km:.3f} km"

    def _least_km(self, van: Van, route: Assignment) -> float:
        """Return the lowest that the van's range gets on the rest of this route."""
        first = van.stop_index + (van.phase is not Phase.DRIVING) if van.assignment else 1
        least_km = range_km = van.range_km
        if van.is_at_depot and van.depot_turns:
            span = van.charged_min, UNIX.minutes(route.stops[0].hold_until)
            least_km = range_km = range_after(van.depot_turns, range_km, *span)
        if van.phase is Phase.WORKING:
            range_km = self._after(route.stops[van.stop_index], range_km)
        for stop in route.stops[first:]:
            range_km -= stop.leg.distance_km * van.consumption
            least_km, range_km = min(least_km, range_km), self._after(stop, range_km)
        return least_km

    def _after(self, stop: Stop, range_km: float) -> float:
        """Return the range after a stop. A station known to be closed gives nothing."""
        charges = stop.kind == STOP_KIND_CHARGE and stop.id not in self._day.state.stations.closed
        return max(range_km, stop.charge.to_range_km) if charges else range_km
