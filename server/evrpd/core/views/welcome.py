"""What a vehicle is told when it connects: all that it needs to go on."""

from evrp_proto.v1 import vehicle_pb2 as wire
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle


def welcome_for(state: State, vehicle: Vehicle) -> wire.CentreMessage:
    trip, last_known, depot_charging = vehicle.trip, vehicle.fix, None
    if not state.refills_at_once:
        last_known = last_known._replace(range_km=vehicle.range_at(state.now_min))
        depot_charging = vehicle.depot_turns_to_wire(state.time, state.now_min)
    # One that stranded on an earlier day has no trip to tell it so.
    stands_down = vehicle.down_min is not None or (vehicle.stranded and trip is None)
    welcome = wire.Welcome(
        vehicle=vehicle.to_wire(),
        day_id=state.day_id(vehicle),
        clock=state.clock(),
        assignment_version=vehicle.version,
        last_event_number=vehicle.last_event,
        last_known=last_known.to_wire(state.time, state.ground),
        depot_charging=depot_charging,
        assignment=trip.assignment if trip else None,
        last_event=trip.events[-1] if trip and trip.events else None,
        stand_down=wire.StandDown() if stands_down else None,
        closed_stations=state.stations.closed_to_wire() if state.stations.closed else None,
    )
    return wire.CentreMessage(welcome=welcome)
