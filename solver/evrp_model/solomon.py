"""Solomon's files for vehicle routing with time windows (Operations Research 35(2), 1987)."""

from evrp_model.limits import MAX_MAGNITUDE
from evrp_model.lines import lines_of
from evrp_model.scenario import Scenario
from evrp_model.validation import parse

_COLUMNS = "customer, x, y, demand, ready time, due date, service time"


def parse_solomon(text: str, source: str) -> Scenario:
    lines = lines_of(text, source)
    for index, word in ((1, "VEHICLE"), (2, "NUMBER"), (4, "CUSTOMER"), (5, "CUST")):
        line = lines[min(index, len(lines) - 1)]
        if not line.text.upper().startswith(word):
            raise line.error(f"should start with {word}. Check that this is a Solomon file")
    if len(lines) < 7:
        raise lines[-1].error("the file ends before the depot. Check that it is complete")
    count, capacity = lines[3].numbers("vehicles, capacity")
    depot, *customers = (line.numbers(_COLUMNS) for line in lines[6:])
    scenario = {
        "version": 1,
        "depot": {"id": f"{depot[0]:g}", "x": depot[1], "y": depot[2], "further_trips": False},
        "fleet": [
            {"id": "van", "count": count, "capacity_kg": capacity, "range_km": MAX_MAGNITUDE}
        ],
        "orders": [
            {
                "id": f"{number:g}",
                "x": x,
                "y": y,
                "kind": "delivery",
                "weight_kg": demand,
                "earliest": ready,
                "latest": due,
                "service_min": service,
            }
            for number, x, y, demand, ready, due, service in customers
        ],
        "speed_kmh": 60,
        "costs": {"per_dispatch": 0, "per_drive_min": 1, "per_charge": 0},
        "charging": {"stop_min": 0},
        "day": {"start": depot[4], "end": depot[5]},
    }
    return parse(Scenario, scenario, source)
