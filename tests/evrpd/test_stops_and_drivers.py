"""Stops that go differently, pauses, and rescues. Each is followed by a restart."""

import pytest

from evrp_model.check import check
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.vehicle_pb2 import OUTCOME_DONE, OUTCOME_FAILED, OUTCOME_UNSPECIFIED
from evrp_vehicle.rules import marked
from evrpd.core.operations.order_holding import orders_of
from evrpd.core.views.status import fleet_state
from tests.support.towns import delivery
from tests.support.week_harness import served

POLICIES = ["paper", "adaptive", "fcfs", "nearest", "sqm"]


def line(*weights, **more):
    """A, B and so on, at 10 km from each other, where a van stays for five minutes. Windows fix
    their order."""
    return [
        delivery(name, 0, 10 * number, abs(kg), service_min=5, **more)
        | {"kind": "pickup" if kg < 0 else "delivery", "earliest": 475 + 15 * number}
        for number, (name, kg) in enumerate(zip("ABCD", weights, strict=False), start=1)
    ]


def under_way(firm, *orders, until, **changes):
    firm = firm(
        orders[0] | {"latest": "08:35"},
        *orders[1:],
        costs={"per_dispatch": 50, "per_drive_min": 1, "per_charge": 30, "per_duty_min": 0.01},
        **changes,
    )
    firm.switch_on().until(until)
    assert firm.state.vehicles["van-1"].trip.orders_from(0) == [order["id"] for order in orders]
    return firm


def failure(name, reason="nobody home"):
    return wire.MarkOrderRequest(order_id=name, outcome=OUTCOME_FAILED, reason=reason)


def done(name):
    return wire.MarkOrderRequest(order_id=name, outcome=OUTCOME_DONE)


def report_of(firm):
    return firm.restart().until("2027-03-01 23:00").reports()["2027-03-01"]


@pytest.mark.parametrize("when", ["08:03", "08:12"])  # on the way, and at the door
@pytest.mark.parametrize("by_driver", [False, True])
def test_a_failed_delivery_stays_on_board_and_is_offered_for_the_next_day(firm, when, by_driver):
    firm = under_way(firm, *line(60, 30, -50), until=when)

    if by_driver:
        firm._take("van-1", marked(firm.vans["van-1"], "A", OUTCOME_FAILED, "nobody home"))
    else:
        firm.act(failure("A"))

    assert firm.restart().until("08:33").load_kg("van-1") == 60
    report = report_of(firm)
    (entry,) = report.unserved
    assert (entry.id, entry.cause, "nobody home" in entry.reason) == ("A", "failed", True)
    assert "C" not in report.routes[0].order_ids() and "C" in served(report)  # It had no room.
    assert served(firm.until("2027-03-02 23:00").reports()["2027-03-02"]).keys() == {"A"}


def test_stops_done_out_of_order_leave_the_route_and_count_in_the_load(firm):
    firm = under_way(firm, *line(10, 20, -40), until="08:03")

    firm.act(done("B")).act(done("C"))

    assert (firm.restart().load_kg("van-1"), firm.state.vehicles["van-1"].trip.orders_from(0)) == (
        50,
        ["A"],
    )
    report = report_of(firm)
    assert ([entry.id for entry in report.marked_done], report.unserved) == (["B", "C"], ())
    unmarked = report.model_copy(update={"marked_done": report.marked_done[:1]})
    assert check(firm.options.scenario or firm.state.scenario, unmarked) == [
        "C is neither served nor listed as unserved"
    ]


def test_a_stop_marked_done_at_the_door_is_an_ordinary_one_and_a_failed_one_can_be_put_right(firm):
    firm = under_way(firm, *line(10, 20), until="08:12")

    firm.act(done("A")).until("08:27").act(failure("B")).until("08:35").act(done("B"))

    assert firm.load_kg("van-1") == 0
    report = report_of(firm)
    assert (report.routes[0].order_ids(), [entry.id for entry in report.marked_done]) == (
        ["A"],
        ["B"],
    )


def test_impossible_marks_are_refused_and_a_drivers_become_alerts(firm):
    firm = firm(*line(10, -20)).switch_on()
    firm.load()
    firm.refuses(failure("A"), "a trip that van-1 has not set out on")
    firm.until("09:30").add("far", 0, 300, kind="pickup")
    firm.until("09:45")

    firm.refuses(failure("A"), "was served by van-1 at 08:")
    firm.refuses(failure("far"), "is unserved, so no van has a stop there")
    firm.refuses(failure("A", " "), "reason is missing")
    firm.refuses(wire.MarkOrderRequest(order_id="A", date="2027-02-26"), "only stops of 2027-03-01")
    firm.refuses(wire.MarkOrderRequest(order_id="A"), "outcome is missing")
    firm.refuses(wire.WeighOrderRequest(order_id="A", weight_kg=5), "no customer's pickup")
    for kg in (None, -1, float("nan")):
        firm.refuses(wire.WeighOrderRequest(order_id="B", weight_kg=kg), "Give a number of kg")
    firm._take("van-2", marked(firm.vans["van-2"], "A", OUTCOME_FAILED))
    assert "van-2 said was refused: it has no order 'A'" in firm.state.alerts[-1].text
    assert not firm.settle().vans["van-2"].unacked


@pytest.mark.parametrize(("kg", "keeps_b"), [(50, True), (80, False)])
@pytest.mark.parametrize("when", ["08:03", "08:12", "08:17"])
def test_a_heavier_pickup_corrects_the_load_and_the_route_if_it_must(firm, kg, keeps_b, when):
    firm = under_way(firm, *line(-10, -40), until=when)

    firm.act(wire.WeighOrderRequest(order_id="A", weight_kg=kg))

    assert firm.restart().until("08:20").load_kg("van-1") == kg
    report = report_of(firm)
    assert ("B" in report.routes[0].order_ids(), report.unserved) == (keeps_b, ())


def test_a_pickup_that_turns_out_not_to_fit_is_left_for_another_trip(firm):
    firm = under_way(firm, *line(-10, 50), until="08:12")

    firm.act(wire.WeighOrderRequest(order_id="A", weight_kg=70))

    assert firm.restart().until("08:16").load_kg("van-1") == 50
    assert served(report_of(firm)).keys() == {"A", "B"}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("when", ["07:00", "08:04", "08:12"])
def test_a_paused_van_stands_until_its_time(firm, policy, when):
    firm = firm(*line(10, 10), vans=1, policy=policy).switch_on().until(when)

    firm.act(wire.PauseVehicleRequest(vehicle_id="van-1", until_local_min=540))

    place = firm.restart().vans["van-1"].place
    firm.until("08:30").add("P", 5, 5, kind="pickup")
    van = firm.until("08:59").vans["van-1"]
    assert (van.place, van.phase.name) == (place, "READY")
    assert firm.until("09:01").vans["van-1"].phase.name == "DRIVING"
    assert len(served(report_of(firm))) == 3


@pytest.mark.parametrize("policy", ["paper", "adaptive"])
@pytest.mark.parametrize("when", ["07:00", "08:04"])
@pytest.mark.parametrize("until_min", [None, 512])
def test_a_pause_is_cut_short(firm, policy, when, until_min):
    firm = firm(*line(10, 10), vans=1, policy=policy).switch_on().until(when)
    firm.act(wire.PauseVehicleRequest(vehicle_id="van-1", until_local_min=720)).until("08:30")

    firm.refuses(wire.PauseVehicleRequest(vehicle_id="van-1", until_local_min=500), "in the past")
    firm.act(wire.PauseVehicleRequest(vehicle_id="van-1", until_local_min=until_min))

    assert firm.until("08:33").vans["van-1"].phase.name == "DRIVING"


@pytest.mark.parametrize("policy", POLICIES)
def test_a_van_out_of_service_delivers_what_it_has_and_comes_home_until_it_is_back(firm, policy):
    firm = firm(*line(10, -10), policy=policy).switch_on().until("08:03")

    firm.act(wire.SetVehicleServiceRequest(vehicle_id="van-1")).restart()

    firm.refuses(wire.PinOrderRequest(order_id="B", vehicle_id="van-1"), "out of service")
    firm.add("P", 0, 11, kind="pickup")
    assert firm.until("09:00").vans["van-1"].phase.name == "PARKED"
    firm.until("12:00").act(wire.SetVehicleServiceRequest(vehicle_id="van-1", in_service=True))
    firm.add("Q", 0, 1, kind="pickup")
    firm.act(wire.PinOrderRequest(order_id="Q", vehicle_id="van-1"))
    assert served(report_of(firm)) == {"A": "van-1", "B": "van-2", "P": "van-2", "Q": "van-1"}


def broken(firm, **changes):
    """van-1 stands at km 13. It has collected A, and has B and C to deliver."""
    firm = under_way(firm, *line(-10, 30, 40), until="08:18", **changes)
    return firm.act(wire.ReportBreakdownRequest(vehicle_id="van-1"))


def to_rescue(firm):
    return {
        v.vehicle.id: sorted(v.parcels_to_rescue)
        for v in fleet_state(firm.state).vehicles
        if v.parcels_to_rescue
    }


@pytest.mark.parametrize("policy", ["paper", "adaptive"])
def test_another_van_fetches_the_parcels_and_delivers_them(firm, policy):
    firm = broken(firm, policy=policy)

    firm.act(wire.HandOverParcelsRequest(vehicle_id="van-1", to_vehicle_id="van-2")).restart()

    assert to_rescue(firm) == {"van-1": ["A", "B", "C"]}
    assert (firm.until("08:35").restart().load_kg("van-2"), to_rescue(firm)) == (80, {})
    report = report_of(firm)
    assert served(report) == {"A": "van-1", "B": "van-2", "C": "van-2"}
    start, fetch = report.routes[1].stops[:2]
    assert (start.load_kg, fetch.load_kg, set(fetch.fetched), round(fetch.y)) == (
        0,
        70,
        {"B", "C"},
        13,
    )


def test_parcels_pass_on_again_if_the_rescuer_breaks_down_too(firm):
    firm = broken(firm, vans=3)
    firm.act(wire.HandOverParcelsRequest(vehicle_id="van-1", to_vehicle_id="van-2")).until("08:35")

    firm.act(wire.ReportBreakdownRequest(vehicle_id="van-2"))

    assert to_rescue(firm) == {"van-2": ["A", "B", "C"]}
    firm.act(wire.HandOverParcelsRequest(vehicle_id="van-2"))
    assert served(report_of(firm)) == {"A": "van-1", "B": "van-3", "C": "van-3"}


def test_an_impossible_hand_over_is_refused(firm):
    fleet = [
        {"id": n, "count": 1, "capacity_kg": kg, "range_km": 100}
        for n, kg in (("van", 100), ("bike", 5))
    ]
    firm = broken(firm, fleet=fleet)

    for source, goal, words in (
        ("bike-1", "", "is not out of action"),
        ("van-1", "van-1", "is not in service"),
        ("van-1", "bike-1", "weigh 80 kg, and bike-1 carries 5"),
    ):
        firm.refuses(wire.HandOverParcelsRequest(vehicle_id=source, to_vehicle_id=goal), words)


def test_a_repaired_van_starts_from_the_depot_after_its_turnaround(firm):
    firm = broken(firm, vans=1, depot={"id": "depot", "x": 0, "y": 0, "turnaround_min": 25})

    firm.until("10:00").act(wire.SetVehicleServiceRequest(vehicle_id="van-1", in_service=True))

    report = report_of(firm)
    assert (report.routes[1].stops[0].leave_min, len(served(report))) == (pytest.approx(625), 3)


def test_parcels_that_stay_on_a_broken_van_over_night_are_fetched_the_next_day(firm):
    firm = broken(firm).until("2027-03-02 06:00").restart()

    assert to_rescue(firm) == {"van-1": ["B", "C"]}
    firm.act(wire.HandOverParcelsRequest(vehicle_id="van-1", to_vehicle_id="van-2"))
    assert served(firm.until("23:00").reports()["2027-03-02"]) == {"B": "van-2", "C": "van-2"}


def test_the_load_of_a_van_that_will_not_start_waits_to_be_handed_over(firm):
    firm = firm(*line(10, 10), vans=3)
    firm.load()

    firm.act(wire.ReportBreakdownRequest(vehicle_id="van-1")).switch_on().until("09:00")

    assert to_rescue(firm) == {"van-1": ["A", "B"]}
    firm.act(wire.HandOverParcelsRequest(vehicle_id="van-1", to_vehicle_id="van-3"))
    assert served(report_of(firm)) == {"A": "van-3", "B": "van-3"}


def test_a_driver_who_takes_a_pickup_that_does_not_fit_is_believed(firm):
    firm = under_way(firm, *line(-10, 50), until="08:12")
    firm._take("van-1", marked(firm.vans["van-1"], "A", OUTCOME_UNSPECIFIED, weight_kg=70))

    firm._take("van-1", marked(firm.settle().vans["van-1"], "A", OUTCOME_DONE))

    assert (firm.until("08:16").order("A"), firm.load_kg("van-1")) == (("done", "van-1"), 120)
    assert "van-1 is overloaded: 120 kg on board, of 100" in firm.state.alerts[-1].text


def test_a_pickup_that_is_taken_out_of_turn_and_has_no_room_raises_an_alert(firm):
    van = {"id": "van", "count": 1, "capacity_kg": 100, "range_km": 100, "capacity_l": 500}
    firm = under_way(firm, *line(10, -10, volume_l=400), until="08:03", fleet=[van])

    firm.act(done("B"))

    assert firm.state.alerts[-1].text == "van-1 is too full: 800 litres on board, of 500."


def test_parcels_that_overload_their_rescuer_are_delivered_once_there_is_room(firm):
    firm = firm(delivery("A", 0, 30, 60), delivery("B", 0, -12, 60)).switch_on().until("08:05")
    broken, rescuer = firm.order("A")[1], firm.order("B")[1]
    firm.act(wire.ReportBreakdownRequest(vehicle_id=broken))
    firm.act(wire.HandOverParcelsRequest(vehicle_id=broken, to_vehicle_id=rescuer))

    firm.act(done(f"fetch-{broken}"))

    assert firm.load_kg(rescuer) == 120
    assert firm.until("08:13").state.vehicles[rescuer].trip.orders_from(0) == ["B", "A"]


def test_a_van_that_comes_home_sets_out_at_once_for_what_is_pinned_to_it(firm):
    firm = firm(delivery("A", 0, 6), vans=1).switch_on().until("08:02")
    firm.add("B", 0, 5)

    firm.act(wire.PinOrderRequest(order_id="B", vehicle_id="van-1"))

    assert firm.until("08:13").order("B") == ("assigned", "van-1")


def test_a_pickup_left_at_the_door_is_free_again_even_if_its_van_was_given_it_back(firm):
    firm = under_way(firm, *line(-10, 50), until="08:12", vans=1)
    firm.act(wire.WeighOrderRequest(order_id="A", weight_kg=70))

    firm.restart()  # A van that connects again keeps what is on its route.

    van = firm.until("08:15:10").state.vehicles["van-1"]
    assert firm.order("A")[0] != "assigned" or "A" in orders_of(van)
    assert report_of(firm).routes[0].stops[1].kind == "waypoint"


def test_a_van_that_is_back_in_contact_learns_that_a_revoked_pickup_no_longer_fits(firm):
    first, second = line(-10, -40)
    firm = under_way(firm, first, second | {"y": 48}, until="08:16", vans=1)
    firm.disconnect("van-1")
    assert firm.until("08:50:30").order("B")[0] != "assigned"

    firm.act(wire.WeighOrderRequest(order_id="B", weight_kg=95))

    firm.switch_on("van-1")
    report = report_of(firm)
    assert [route.order_ids() for route in report.routes] == [["A"], ["B"]]
    assert not any("overloaded" in text for text in report.alerts)
