"""The stream of changes, and what the board makes of it, on a virtual clock."""

import socket

import pytest

from evrp_board.dispatcher import formatting, order_form
from evrp_board.dispatcher.actions.van import van_actions
from evrp_board.dispatcher.attention import attention_items
from evrp_board.dispatcher.scenario_dialog import read_scenario
from evrp_client.mirror import Mirror
from evrp_model.errors import InputError
from evrp_model.examples.generate import town
from evrp_model.io.sheets.table import Upload
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.core.model.events import DispatcherAction
from evrpd.core.views.change_feed import ChangeCursor
from evrpd.core.views.expected_routes import routes_of
from evrpd.core.views.status import fleet_state
from tests.support.towns import called, delivery, pickup, village
from tests.support.virtual_day import Day


class Watcher:
    def __init__(self, day):
        self.day, self.cursor = day, ChangeCursor(day.state)
        self.mirror = Mirror(Endpoint("127.0.0.1:0"))

    def look(self):
        changes = wire.Changes()
        list(self.cursor.fill(changes))
        self.mirror.apply(changes)
        return changes

    def labels(self):
        self.look()
        return {key.split()[-1]: c.label for (_, key), c in attention_items(self.mirror).items()}


def test_the_changes_add_up_to_the_state_and_the_totals_to_the_report():
    day = Day(town())
    watcher = Watcher(day)
    mirror = watcher.mirror
    day.at(530, lambda: day.disconnect("van-3"))
    day.at(570, lambda: day.connect("van-3"))
    day.at(
        560,
        lambda: day.feed(DispatcherAction(wire.ReportBreakdownRequest(vehicle_id="van-2"))),
    )
    day.at(600, lambda: day.feed(DispatcherAction(wire.SetStationServiceRequest(station_id="S4"))))

    for minute in [*range(480, 1000, 7), 2000]:
        day.run_until(minute)
        watcher.look()
        whole = fleet_state(day.state)
        assert list(mirror.vans.values()) == list(whole.vehicles)
        for status in whole.orders:  # The changes leave these out, as every report moves them.
            for name in ("eta", "local_eta_min", "window"):
                status.ClearField(name)
        assert list(mirror.orders.values()) == list(whole.orders)
        assert list(mirror.stations.values()) == list(whole.stations)
        assert (mirror.updates, mirror.alerts) == (list(whole.updates), list(whole.alerts))

    report, totals = day.finish(), mirror.totals
    assert (totals.cost, totals.mean_wait_min) == pytest.approx((report.cost, report.mean_wait_min))
    assert totals.trips == len(report.routes) == sum(map(len, mirror.routes.values()))
    quiet = watcher.look()
    assert not (quiet.routes or quiet.state.vehicles or quiet.state.orders or quiet.is_whole)


def test_a_vans_plan_has_what_was_driven_and_what_is_expected():
    day = Day(village(delivery("A", 20, 0), delivery("B", 60, 0, service_min=5), vans=1))
    day.run_until(490)

    (route,) = routes_of(day.state, day.state.vehicles["van-1"])

    (driven,) = day.finish().routes
    for name in ("id", "arrive_min", "leave_min", "range_km", "load_kg", "charged_km"):
        expected, real = ([getattr(stop, name) for stop in r.stops] for r in (route, driven))
        assert expected == pytest.approx(real), name


def test_an_update_is_told_with_its_order_its_charging_and_its_cost():
    day = Day(village(delivery("A", 40, 0), pickup("P", 60, 0, "08:01"), vans=1)).run_until(495)
    (watcher := Watcher(day)).look()

    assert formatting.describe_update(watcher.mirror.updates[-1]) == (
        "P went to van-1; van-1 now charges at S. Extra cost 70.00."
    )


def test_a_moved_order_names_both_vans():
    changes = [
        {"vehicle_id": "van-1", "orders_dropped": ["P"], "charges_dropped": ["S"]},
        {"vehicle_id": "van-2", "orders_added": ["P"]},
    ]

    assert formatting.describe_update(wire.Update(changes=changes, extra_cost=-3)) == (
        "van-1 no longer charges at S; P (from van-1) went to van-2. That saves 3.00."
    )


def test_a_silent_van_and_low_range_stand_out_until_they_are_resolved():
    day = Day(village(delivery("A", 0, 48), vans=1)).run_until(490)
    watcher = Watcher(day)
    assert watcher.labels() == {}
    day.disconnect("van-1")
    assert watcher.labels() == {"van-1": "Silent"}
    day.connect("van-1")
    assert watcher.labels() == {}
    day.run_until(574)
    assert watcher.labels() == {"van-1": "Low range"}
    day.run_until(580)
    assert watcher.labels() == {}


def test_a_late_order_stands_out_until_it_is_served():
    day = Day(village(delivery("A", 0, 20, latest="08:25"), vans=1), absent=["van-1"]).run_until(
        495
    )
    day.connect("van-1")
    watcher = Watcher(day.run_until(500))
    assert watcher.labels() == {"A": "Late"}
    day.run_until(520)
    assert watcher.labels() == {}


def test_a_van_at_home_after_the_day_is_not_out_of_contact():
    day = Day(village(delivery("A", 0, 20), vans=1))
    day.finish()
    day.disconnect("van-1")
    (watcher := Watcher(day)).look()

    assert formatting.activity(watcher.mirror, watcher.mirror.vans["van-1"]) == "at depot"
    assert van_actions(watcher, "van-1") == {}


def test_a_call_that_gets_no_answer_may_have_been_taken(monkeypatch):
    monkeypatch.setattr(order_form, "TIMEOUT_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        server = Endpoint(f"127.0.0.1:{mute.getsockname()[1]}")
        with pytest.raises(order_form.Unanswered, match="the centre may have the order"):
            order_form.send(server, called("A", 0, 20))


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04\xff\xfe", b"{", b"[]", b'{"version": 1}'])
def test_what_is_no_scenario_is_refused_by_its_name(content):
    with pytest.raises(InputError, match=r"^fleet\.json"):
        read_scenario(Upload("fleet.json", content))
