"""When a customer's page shows the van."""

import math

from evrp_board.customer.approach import PRIVATE_KM, SIZE, approach_of
from evrp_client.mirror import Mirror
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1.dispatch_pb2 import Changes
from evrpd.core.views.change_feed import ChangeCursor
from tests.support.towns import village
from tests.support.virtual_day import Day


def test_the_van_shows_only_on_its_way_to_this_stop_and_never_at_anothers_door():
    fields = {"kind": "delivery", "weight_kg": 1, "service_min": 2, "lon": 9}
    orders = fields | {"id": "A", "lat": 47.02, "latest": 485}, fields | {"id": "B", "lat": 47.05}
    day = Day(village(*orders, vans=1, depot={"id": "depot", "lat": 47, "lon": 9}, stations=[]))
    mirror, cursor, shown = Mirror(Endpoint("127.0.0.1:1")), ChangeCursor(day.state), []

    for tenth in range(4_800, 5_000):
        day.run_until(tenth / 10)
        list(cursor.fill(changes := Changes()))
        mirror.apply(changes)
        if (approach := approach_of(mirror, mirror.day_orders["B"])) and approach.van:
            assert all(0 < pixel < SIZE for pixel in (*approach.van, *approach.door))
            assert mirror.vans["van-1"].next_stop.id == "B"
            shown.append(mirror.vans["van-1"].telemetry.position.geographic.lat)

    assert math.isclose(min(shown), 47.02 + PRIVATE_KM / 111.2, abs_tol=0.001)
    assert shown == sorted(shown) and approach is None
