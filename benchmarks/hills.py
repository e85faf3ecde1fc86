"""Days on Andorra's roads with tight batteries. Run as `python -m benchmarks.hills`.

Each day is driven twice by vans that feel the hills: for a centre that knows the heights, and for
one that does not. It needs the extra `roads`.
"""

import argparse
import os
import random
from collections import Counter
from pathlib import Path

import numpy as np
import polyline

import evrp
from evrp_cli.road_server import serving
from evrp_model.elevation.attach import on_terrain
from evrp_model.elevation.profiles import road_heights
from evrp_model.elevation.tiles import Terrain
from evrp_model.roads.attach import on_roads
from evrp_model.roads.network import roads_at
from evrp_model.scenario import Scenario
from evrp_model.validation import parse
from evrp_proto.v1.vehicle_pb2 import EVENT_KIND_ARRIVED, CentreMessage, VehicleMessage
from evrp_proto.values import set_heights
from evrp_sim.day import REPORT_MIN, VirtualDay, settings_for
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.settings import Settings
from evrpd.policies import policy_named

DEPOT = (42.5075, 1.5218)  # Andorra la Vella, at 1,036 m
# Pas de la Casa, Soldeu, El Serrat, Arinsal, Pal, Ordino, Sant Julià de Lòria and Els Cortals.
VALLEY_ENDS = (
    *((42.5426, 1.7335), (42.5770, 1.6677), (42.6187, 1.5390), (42.5720, 1.4840)),
    *((42.5460, 1.4760), (42.5560, 1.5330), (42.4650, 1.4910), (42.5330, 1.6200)),
)
STATIONS = {"la-massana": (42.5450, 1.5150), "canillo": (42.5665, 1.5990), "pas": VALLEY_ENDS[0]}
DELIVERIES, CALLS, ITERATIONS = 30, 6, 3_000
CLOSE_SHARE = 0.05  # of the battery

Degrees = tuple[float, float]


def mountain_day(seed: int, doors: list[Degrees]) -> Scenario:
    """A day for three vans of 24 kWh. The climb to the Envalira pass takes three quarters of it."""
    rng = random.Random(seed)

    def order(name: str, kind: str) -> dict[str, object]:
        (lat, lon), weight_kg = rng.choice(doors), rng.randint(5, 90)
        return {"id": name, "kind": kind, "lat": lat, "lon": lon, "weight_kg": weight_kg}

    orders = [order(f"D{n}", "delivery") for n in range(DELIVERIES)]
    orders += (order(f"P{n}", "pickup") | {"release": rng.uniform(480, 720)} for n in range(CALLS))
    van = {
        "capacity_kg": 800,
        "mass_kg": 2000,
        "range_km": 100,
        "reserve_km": 10,
        "battery_kwh": 24,
    }
    data = {
        "version": 1,
        "depot": {"id": "depot", "lat": DEPOT[0], "lon": DEPOT[1], "turnaround_min": 15},
        "fleet": [{"id": "van", "count": 3, **van}],
        "stations": [
            {"id": name, "lat": lat, "lon": lon, "power_kw": 50}
            for name, (lat, lon) in STATIONS.items()
        ],
        "orders": [entry | {"service_min": 4} for entry in orders],
        "speed_kmh": 40,
        "costs": {"per_dispatch": 40, "per_drive_min": 0.15, "per_charge": 3, "per_duty_min": 0.6},
        "charging": {"stop_min": 5, "partial": True, "min_km": 10},
        "day": {"start": "08:00", "orders_close": "12:00", "end": "18:00"},
    }
    return parse(Scenario, data, "the mountain day")


class MountainDay(VirtualDay):
    """A day whose vans feel the hills, whether or not the centre knows them.

    It compares the range on each arrival with what the centre expected when it sent that route.
    """

    def __init__(self, settings: Settings, terrain: Terrain) -> None:
        super().__init__(settings, consumption=1.0)
        self.report_min, self._terrain = REPORT_MIN, terrain
        self.errors_km: list[float] = []
        self._planned_km: dict[tuple[str, int], dict[int, float]] = {}  # by van and version

    def send(self, vehicle_id: str, message: CentreMessage) -> None:
        vehicle = self.state.vehicles[vehicle_id]
        if message.HasField("assignment") and vehicle.offer:
            etas = self.state.etas(vehicle, vehicle.offer.going_on_from(vehicle.trip))
            planned_km = {eta.number: eta.arrival_range_km for eta in etas}
            self._planned_km[vehicle_id, message.assignment.version] = planned_km
            message = CentreMessage(assignment=message.assignment)
            for leg in (stop.leg for stop in message.assignment.stops[1:] if not stop.leg.heights):
                line = [(point.geographic.lat, point.geographic.lon) for point in leg.path]
                set_heights(leg, road_heights(self._terrain, line, leg.distance_km))
        super().send(vehicle_id, message)

    def say(self, name: str, message: VehicleMessage) -> None:
        event, vehicle = message.event, self.state.vehicles[name]
        if event.kind == EVENT_KIND_ARRIVED and vehicle.trip:
            is_turn = not vehicle.trip.visits[event.stop_index].id
            planned_km = self._planned_km[name, vehicle.version][event.stop_index]
            self.errors_km += [] if is_turn else [event.at.range_km - planned_km]
        super().say(name, message)


def drive(scenario: Scenario, policy: str, terrain: Terrain) -> tuple[Counter[str], list[float]]:
    """The day's counts, and each arrival's error as a share of the battery."""
    plan = evrp.solve(scenario, iterations=ITERATIONS)
    day = MountainDay(settings_for(scenario, policy_named(policy), plan), terrain)
    report, kinds = day.run(), Counter(alert.kind for alert in day.state.alerts)
    counts = {
        "Vans stranded": kinds[AlertKind.STRANDED],
        "Alerts that a van cannot keep its reserve": kinds[AlertKind.BELOW_RESERVE],
        "Orders unserved": len(report.unserved),
        "Charges": sum(stop.kind == "charge" for route in report.routes for stop in route.stops),
        "Changes of route": sum(changes.routes for changes in report.changes),
        "Cost": round(report.cost),
        "Reports that fail the checker": bool(scenario.has_hills and evrp.check(scenario, report)),
    }
    return Counter(counts), [km / scenario.fleet[0].range_km for km in day.errors_km]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 100), metavar=("FIRST", "LAST"))
    parser.add_argument("--policy", default="paper")
    options, folder = parser.parse_args(), Path(os.environ["EVRP_DATA"], "roads")
    tiles = [str(folder / "N42E001.hgt.zip")]
    terrain, totals = Terrain(tiles), (Counter[str](), Counter[str]())
    errors: tuple[list[float], list[float]] = [], []
    with serving(folder / "andorra.osm.pbf") as (url, _):
        lines = roads_at(url).geometries([(DEPOT, end) for end in VALLEY_ENDS])
        doors = sorted({point for line in lines for point in polyline.decode(line, 6)})
        for seed in range(options.seeds[0], options.seeds[1] + 1):
            flat = on_roads(mountain_day(seed, doors), url)
            for side, scenario in enumerate((on_terrain(flat, tiles), flat)):
                counts, own_errors = drive(scenario, options.policy, terrain)
                totals[side].update(counts)
                errors[side].extend(own_errors)
    print("| In all | With heights | Without |", "| --- | ---: | ---: |", sep="\n")
    for name in totals[0]:
        print(f"| {name} | {totals[0][name]:,} | {totals[1][name]:,} |")
    sizes = [np.abs(own) for own in errors]
    print("| Arrivals |", *(f"{len(own):,} |" for own in sizes))
    print(
        "| Within 5% of the battery |", *(f"{(own <= CLOSE_SHARE).mean():.1%} |" for own in sizes)
    )
    print("| Largest error |", *(f"{own.max():.1%} |" for own in sizes))


if __name__ == "__main__":
    main()
