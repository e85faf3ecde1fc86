"""A seeded drive of the rig, played as NMEA to the bridge's van, without sockets or real time."""

import cmath
import math
import random
from typing import NamedTuple

import evrp
from evrp_model.geo.projection import Earth
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.values import UNIX
from evrp_vehicle.nmea.decoder import Decoder
from evrp_vehicle.rig.drive import Drive
from evrp_vehicle.rig.receiver import Receiver
from evrp_vehicle.rules import Phase, Van, is_order
from evrp_vehicle.unit.battery import Battery
from evrp_vehicle.unit.real_van import RealVan
from evrp_vehicle.unit.stop_proximity import ArrivalThresholds
from evrpd.core.views.welcome import welcome_for
from tests.support.towns import village
from tests.support.virtual_day import Day

VADUZ = Earth(47.1669, 9.5082)
LONGEST_S = 4 * 3600


class Tally(NamedTuple):
    made: int  # stops at which the rig has stood
    recognised: int  # of those
    skipped: int  # stops that it drove past
    invented: int  # stops that were reported as done before they were made, or without that


def at(east_km, north_km):
    return dict(zip(("lat", "lon"), VADUZ.outward((east_km, north_km)), strict=True))


def on_earth(*orders, **changes):
    fields = {"depot": {"id": "depot", **at(0, 0)}, "stations": [], "speed_kmh": 35}
    return village(*orders, **fields | changes)


def welcome_to(scenario):
    """The welcome of the first van, once it has accepted the scenario's orders in their order."""
    plan = evrp.charge(scenario, [order.id for order in scenario.orders])
    day = Day(scenario, morning_plan=plan)
    welcome = welcome_for(day.state, day.state.vehicles["van-1"]).welcome
    welcome.ClearField("last_event")
    welcome.last_event_number = 0
    return welcome


def seeded_round(seed, stops=8):
    """A round with 100 to 1,200 m from each stop to the next, and 0 to 3 minutes at each."""
    rng, place, orders = random.Random(seed), 0j, []
    for number in range(stops):
        place += cmath.rect(rng.uniform(0.1, 1.2), rng.uniform(0, math.tau))
        order = {"id": f"D{number}", "kind": "delivery", "weight_kg": 5}
        orders.append(order | at(place.real, place.imag) | {"service_min": rng.randrange(4)})
    return on_earth(*orders)


def drive_round(seed, conditions):
    welcome = welcome_to(seeded_round(seed))
    drive, decoder = Drive(welcome, conditions, random.Random(seed)), Decoder()
    receiver = Receiver(conditions, random.Random(-seed))
    unit = RealVan(ArrivalThresholds(), Battery(None, 1.0), lambda text: None, lambda van: None)
    start_s = round(60 * UNIX.minutes(welcome.clock.now))
    van, _ = unit.receive(Van("van-1"), wire.CentreMessage(welcome=welcome), start_s / 60)
    stops, reported = welcome.assignment.stops, {}
    for second in range(start_s, start_s + LONGEST_S):
        drive.advance(second / 60, 1)
        for reading in decoder.feed(receiver.sentences(drive, second, 1)):
            van, messages = unit.take(van, reading, second / 60)
            for event in (m.event for m in messages if m.event.outcome == wire.OUTCOME_DONE):
                if is_order(stop := stops[event.stop_index]):
                    reported[stop.id] = stop.id in drive.made
        if van.phase is Phase.PARKED:
            break
    recognised = sum(reported.values())
    skipped = sum(map(is_order, stops)) - len(drive.made)
    return Tally(len(drive.made), recognised, skipped, len(reported) - recognised)
