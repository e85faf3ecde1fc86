"""`evrp bench`: a small day in real time around a position, for trying a navigation unit."""

from datetime import datetime
from typing import Annotated, Any

import typer

from evrp_model.errors import InputError
from evrp_program.flags import check_within
from evrp_proto import DEFAULT_ADDRESS
from evrp_proto.endpoint import Endpoint
from evrpd.scenario_flags import tell

# Each order's id, kind, kg and corner, in sides of the square east and north of the depot. The
# pickup fits only once both deliveries are off, so the van goes round the same way on every run,
# and a recorded drive fits the next bench day.
_ORDERS = (
    ("A", "delivery", 60, (0, 1)),
    ("B", "delivery", 30, (1, 1)),
    ("C", "pickup", 80, (1, 0)),
)


app = typer.Typer()


@app.command(epilog="Example: evrp bench --lat 47.1669 --lon 9.5082")
def bench(
    lat: Annotated[
        float,
        typer.Option(
            metavar="A", help="The depot's latitude, from -89 to 89. Give the unit's own position."
        ),
    ],
    lon: Annotated[float, typer.Option(metavar="O", help="The depot's longitude.")],
    km: Annotated[
        float, typer.Option("--km", metavar="KM", help="The side of the square, from 0.1 to 20.")
    ] = 1.0,
    hours: Annotated[
        float, typer.Option(metavar="H", help="How long until orders close, from 0.01 to 24.")
    ] = 8.0,
    speed: Annotated[
        float, typer.Option(metavar="N", help="Run the clock N times as fast as real time.")
    ] = 1.0,
    listen: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT", help="Where the daemon listens. Port 0 takes a free port."
        ),
    ] = DEFAULT_ADDRESS,
) -> None:
    """Start a small day around a position, to try a navigation unit.

    It starts a daemon whose day runs from now, with one van, one charger, and
    three orders at the corners of a square. It prints their positions, and the
    command that connects the unit as that van.

    It then tells what becomes of the van and the orders, until the day ends. evrp
    status and evrp order add work as on any day.
    """
    import json

    from evrp_cli.subprocesses import exit_on_sigterm, running_daemon
    from evrp_proto.channel import split_address
    from evrpd.runtime.day_files import require_speed

    for flag, value, least, most in (
        ("--lat", lat, -89, 89),
        ("--lon", lon, -180, 180),
        ("--km", km, 0.1, 20),
        ("--hours", hours, 0.01, 24),
    ):
        check_within(flag, value, least, most)
    require_speed(speed)
    try:
        split_address(listen)
    except ValueError as error:
        raise InputError(f"--listen: {error}") from None
    now = datetime.now().astimezone()
    start_min = 60 * now.hour + now.minute + now.second / 60
    flags = ["--listen", listen, "--speed", str(speed), "--plan-seconds", "0.2"]
    day = _bench_day(lat, lon, km, start_min, hours)
    exit_on_sigterm()
    with running_daemon(lambda path: path.write_text(json.dumps(day)), flags) as (daemon, address):
        tell(f"The bench is at {address}, and waits for the unit:")
        tell(f"  evrp-vehicle bridge --van van-1 --nmea SOURCE --server {address}")
        for place in (day["depot"], *day["orders"]):
            tell(f"{place['id']} is at {place['lat']}, {place['lon']}")
        if not _watch(address):
            raise daemon.failure()


def _bench_day(lat: float, lon: float, km: float, start_min: float, hours: float) -> dict[str, Any]:
    """Return the day's scenario, as the JSON of its file."""
    from evrp_model.geo.projection import Earth

    def at(east: float, north: float) -> dict[str, float]:
        degrees = Earth(lat, lon).outward((east * km, north * km))
        return {"lat": round(degrees[0], 6), "lon": round(degrees[1], 6)}

    return {
        "version": 1,
        "depot": {"id": "depot", "lat": lat, "lon": lon},
        "fleet": [{"id": "van", "count": 1, "capacity_kg": 100, "range_km": 200, "reserve_km": 10}],
        "stations": [{"id": "charger", **at(0.5, 0.5)}],
        "orders": [
            {"id": name, "kind": kind, "weight_kg": kg, "service_min": 1, **at(*corner)}
            for name, kind, kg, corner in _ORDERS
        ],
        "speed_kmh": 30,
        "costs": {"per_dispatch": 50, "per_drive_min": 1, "per_charge": 30},
        "charging": {"stop_min": 5},
        "day": {"start": start_min, "orders_close": start_min + 60 * hours},
    }


def _watch(address: str) -> bool:
    """Print what becomes of the van and its orders. Returns whether the day has ended."""
    import grpc

    from evrp_client.connection import dispatch_service
    from evrp_client.json_view import to_json
    from evrp_proto.v1.dispatch_pb2 import WatchStateRequest

    printed: dict[str, str] = {}
    with dispatch_service(Endpoint(address)) as centre:
        try:
            for state in map(to_json, centre.WatchState(WatchStateRequest())):
                (van,) = state["vehicles"]
                link = "silent" if van["silent"] else "connected" if van["connected"] else "away"
                news = {"van": f"{van['id']} is {link}"}
                news |= {f"order {o['id']}": f"{o['id']} is {o['state']}" for o in state["orders"]}
                news |= {f"alert {alert}": alert["text"] for alert in state["alerts"]}
                for subject, text in news.items():
                    if printed.get(subject) != text:
                        tell(f"{state['now']} {text}")
                printed = news
        except grpc.RpcError:
            return False
    tell("The day has ended")
    return True
