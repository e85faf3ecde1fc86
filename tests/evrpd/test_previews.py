"""What the centre says of a sheet's row or an action before it is taken, and what then happens."""

import pytest

from evrp_client.orders import correction, order_message
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.order_pb2 import OrderPreview
from evrpd.core.model.alerts import AlertKind
from evrpd.core.views.action_preview import preview_action, rescuers_of
from evrpd.core.views.order_preview import preview_order
from evrpd.core.views.status import vehicle_status
from tests.support.towns import delivery, pickup

MONDAY, TUESDAY = "2027-03-01", "2027-03-02"


def late(firm, **action):
    answer = preview_action(firm.state, wire.PreviewActionRequest(**action))
    return {delay.order_id: round(delay.minutes) for delay in answer.late}


def really_late(firm):
    return {
        d.order_id: round(d.minutes)
        for v in firm.state.vehicles.values()
        for d in vehicle_status(firm.state, v).delays
    }


def pause(until_min):
    return wire.PauseVehicleRequest(vehicle_id="van-1", until_local_min=until_min)


@pytest.mark.parametrize(
    ("name", "fields", "verdict", "date", "words"),
    [
        ("A", {}, "UNCHANGED", MONDAY, ""),
        ("A", {"notes": "not compared"}, "UNCHANGED", MONDAY, ""),
        ("A", {"latest": 660}, "CHANGED", MONDAY, "latest time from none to 11:00"),
        ("A", {"latest": 490}, "CHANGED", MONDAY, "this makes late: A by about 10 min"),
        ("A", {"weight_kg": 101}, "REFUSED", MONDAY, "van-1 carries 100"),
        ("A", {"date": TUESDAY}, "NEW", TUESDAY, ""),
        ("gone", {}, "CANCELLED", MONDAY, "cancelled at 08:05"),
        ("gone", {"weight_kg": 3}, "NEW", MONDAY, ""),
        ("T", {}, "NEW", MONDAY, "booked for Tuesday 2027-03-02 already"),
        ("new", {"latest": 400}, "NEW", MONDAY, "06:40, has passed"),
        ("new", {"date": "2027-03-06"}, "REFUSED", "", "no working day"),
    ],
)
def test_a_row_is_compared_with_the_order_of_its_day(firm, name, fields, verdict, date, words):
    firm = firm(delivery("A", 0, 20)).switch_on().until("08:05")
    firm.add("T", 0, 20, date=TUESDAY)
    firm.add("gone", 0, 20)
    firm.act(wire.CancelOrderRequest(order_id="gone"))
    row = order_message(name, {"x": 0, "y": 20}, {"kind": "delivery", "weight_kg": 10} | fields)

    preview = preview_order(firm.state, row, ["position", "weight_kg", "latest"])

    assert (OrderPreview.Verdict.Name(preview.verdict), preview.date) == (verdict, date)
    assert words in preview.text and bool(words) == bool(preview.text)


@pytest.mark.parametrize("when", ["08:05", "08:22"])  # on the road, and at the first stop
def test_a_pause_says_what_it_makes_late_and_each_is_alerted_once(firm, when):
    first = delivery("A", 0, 20, service_min=5, latest="08:21")
    firm = firm(first, delivery("B", 0, 30, latest="09:00"), delivery("C", 0, 40, latest="12:00"))
    firm.switch_on().until(when)
    assert not late(firm, pause=pause(8 * 60 + 30)).get("B")

    foreseen = late(firm, pause=pause(600))
    firm.act(pause(600)).until("09:30")

    assert "B" in foreseen and foreseen == pytest.approx(really_late(firm), abs=1)
    alerts = [alert for alert in firm.until("11:30").state.alerts if alert.kind == AlertKind.LATE]
    assert sorted(name for alert in alerts for name in alert.order_ids) == sorted(foreseen)
    assert len({alert.text for alert in alerts}) == len(alerts)


def test_a_wait_for_a_window_takes_up_a_pause(firm):
    orders = (
        delivery("A", 0, 10, latest="09:00"),
        delivery("B", 0, 20, earliest="10:00", latest="10:05"),
    )
    firm = firm(*orders).switch_on().until("08:55")

    assert late(firm, pause=pause(9 * 60 + 50)).keys() <= {"A"}


@pytest.mark.parametrize("policy", ["paper", "adaptive"])
@pytest.mark.parametrize(("vans", "taker"), [(2, "van-2"), (1, "van-1")])
def test_a_pickup_leaves_a_paused_van_only_for_one_that_is_in_time(firm, policy, vans, taker):
    orders = delivery("A", 0, 20), pickup("P", 0, 25, None, latest="09:30")
    firm = firm(*orders, vans=vans, policy=policy).switch_on().until("08:05")

    firm.act(pause(660)).until("08:10")

    assert firm.order("P") == ("assigned", taker)
    assert ("P" in really_late(firm)) == (vans == 1)


def test_a_correction_says_what_it_makes_late(firm):
    firm = firm(delivery("A", 0, 20, latest="08:30"), delivery("B", 0, 30, latest="08:40"))
    firm.switch_on().until("08:05")

    assert not late(firm, edit=correction("A", "", {"x": 1, "y": 20}, {}))
    assert late(firm, edit=correction("A", "", {}, {"latest": 490})) == {"A": 10}
    assert late(firm, edit=correction("A", "", {}, {"service_min": 30})) == {
        "A": 10
    }  # if B goes first
    assert "A" in late(firm, edit=correction("A", "", {"x": 30, "y": 0}, {}))


def test_strangers_at_a_station_say_what_they_make_late(firm):
    orders = (
        delivery("A", 60, 0, latest="09:05"),
        delivery("B", 10, 0, earliest="09:30", latest="10:30"),
    )
    firm = firm(*orders, vans=1).switch_on().until("08:05")

    def taken(minutes):
        request = wire.ReportPlugsTakenRequest(station_id="S", minutes=minutes)
        return late(firm, plugs_taken=request)

    assert not taken(30) and "B" in taken(180)


def test_rescuers_come_with_their_way_and_room_and_the_broken_van_loses_its_load(firm):
    orders = delivery("N", 0, 40, 60, latest="08:45"), delivery("S", 0, -40, 60)
    firm = firm(*orders, vans=3).switch_on().until("08:10")
    broken, south = firm.order("N")[1], firm.order("S")[1]
    firm.act(wire.ReportBreakdownRequest(vehicle_id=broken))

    near, far = rescuers_of(firm.state, firm.state.vehicles[broken]).rescuers

    assert (near.vehicle_id, round(near.km), near.room_kg) == ("van-3", 10, 100)
    assert (far.vehicle_id, round(far.minutes), far.room_kg) == (south, 20, 40)
    request = wire.HandOverParcelsRequest(vehicle_id=broken, to_vehicle_id="van-3")
    assert late(firm, hand_over=request) == {"N": pytest.approx(5, abs=1)}
    assert vehicle_status(firm.state, firm.state.vehicles[broken]).load_kg == 60
    firm.act(request).until("08:25")
    assert vehicle_status(firm.state, firm.state.vehicles[broken]).load_kg == 0


def test_a_call_gets_its_van_as_soon_as_one_is_switched_on(firm):
    firm = firm(policy="adaptive").until("09:01")
    firm.add("P", 0, 10, kind="pickup")

    assert firm.until("09:03").switch_on("van-2").order("P") == ("assigned", "van-2")
