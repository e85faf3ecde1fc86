"""Correcting an order, and booking a cancelled id again. A km takes a minute."""

import pytest

from evrp_client.orders import correction
from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.events import DispatcherAction
from evrpd.core.views.status import fleet_state
from tests.support.towns import delivery
from tests.support.week_harness import served

MONDAY, TUESDAY = "2027-03-01", "2027-03-02"
POLICIES = ("paper", "adaptive")


def edit(name, at=None, date="", **fields):
    return correction(name, date, {"x": at[0], "y": at[1]} if at else {}, fields)


def cancel(name):
    return wire.CancelOrderRequest(order_id=name)


def stops_ahead(firm, van):
    """The orders on the route that the van itself has, by their ids."""
    own = firm.vans[van]
    return {stop.id: stop for stop in own.stops[own.stop_index : -1] if stop.HasField("weight_kg")}


def on_the_road(firm, policy="paper", **changes):
    orders = delivery("A", 0, 20), delivery("B", 0, 30), delivery("C", 0, 40)
    return firm(*orders, policy=policy, **changes).switch_on().until("08:05")


def place_in(report, name):
    return next((order.x, order.y) for order in report.added_orders if order.id == name)


def closed(firm, date=MONDAY):
    return firm.restart().until(f"{date} 23:00").reports()[date]


@pytest.mark.parametrize("policy", POLICIES)
def test_a_van_turns_for_the_new_place_of_the_delivery_that_it_is_driving_to(firm, policy):
    firm = on_the_road(firm, policy)
    first, second, third = stops_ahead(firm, "van-1")
    beyond = firm.state.orders[third].order.y + (3 if third == "C" else -3)

    firm.act(edit(first, at=(2, beyond)))

    assert next(iter(stops_ahead(firm, "van-1"))) == second
    assert stops_ahead(firm, "van-1")[first].position.planar.x_km == 2
    report = closed(firm)
    assert (served(report)[first], place_in(report, first)) == ("van-1", (2, beyond))


@pytest.mark.parametrize("field", [{"notes": "Back door"}, {"weight_kg": 25}, {"latest": 700}])
def test_the_van_is_told_of_a_change_that_leaves_its_way_as_it_is(firm, field):
    firm = on_the_road(firm)
    before = stops_ahead(firm, "van-1")

    firm.act(edit("B", **field))

    after = stops_ahead(firm, "van-1")
    told = after["B"].details.notes, after["B"].weight_kg, after["B"].HasField("window_closes")
    assert told == (field.get("notes", ""), field.get("weight_kg", 10), "latest" in field)
    assert list(after) == list(before)
    version = firm.vans["van-1"].version
    assert firm.act(edit("B", **field)).vans["van-1"].version == version
    assert len(served(closed(firm))) == 3


def test_a_driver_at_the_door_gets_a_new_phone_number_but_no_new_place(firm):
    firm = firm(delivery("A", 0, 20, service_min=30)).switch_on().until("08:25")

    firm.refuses(edit("A", at=(5, 5)), "van-1 is there now")
    firm.act(edit("A", phone="555"))

    assert stops_ahead(firm, "van-1")["A"].details.phone == "555"


@pytest.mark.parametrize("policy", POLICIES)
def test_a_moved_pickup_goes_to_the_van_that_suits_it(firm, policy):
    firm = firm(delivery("N", 0, 30, 60), delivery("S", 0, -30, 60), policy=policy).switch_on()
    firm.until("08:02").add("P", 1, 25, kind="pickup")
    assert firm.until("08:12").order("P")[1] == firm.order("N")[1]

    firm.act(edit("P", at=(1, -28))).settle()

    assert firm.order("P") == ("assigned", firm.order("S")[1])
    assert "P" not in stops_ahead(firm, firm.order("N")[1])
    assert len(served(closed(firm))) == 3


def test_a_solve_that_knew_the_old_place_is_not_acted_on(firm):
    firm = firm(policy="adaptive").switch_on().until("09:00")
    firm.add("P", 0, 400, kind="pickup")
    firm.run_until(firm.now_min + 0.01)
    assert firm.state.solves.under_way

    firm.act(edit("P", at=(0, 10)))

    assert firm.order("P")[0] == "assigned"


def test_an_order_that_was_out_of_reach_is_served_once_it_is_corrected(firm):
    firm = firm(delivery("A", 0, 400)).switch_on().until("08:05")
    assert firm.order("A")[0] == "unserved"

    assert "A" in served(closed(firm.act(edit("A", at=(0, 40)))))


def test_a_van_that_has_not_heard_serves_the_old_place_and_an_alert_says_so(firm):
    firm = firm(delivery("A", 0, 20)).switch_on().until("08:05")
    firm.disconnect("van-1")

    firm.act(edit("A", at=(30, 0), notes="Moved")).until("08:25").switch_on()

    assert firm.state.alerts[-1].kind == AlertKind.SERVED_BEFORE_CORRECTION
    assert "at its old place" in firm.state.alerts[-1].text
    assert place_in(closed(firm), "A") == (0, 20)


@pytest.mark.parametrize("date", [MONDAY, TUESDAY])
def test_a_loaded_delivery_stays_on_its_van_which_is_off_and_gets_a_new_turn(firm, date):
    firm = firm()
    for name, north in (("A", 10), ("B", 20), ("C", 30)):
        firm.add(name, 0, north, date=date)
    ((van, listed),) = firm.load(date).items()

    firm.act(edit(listed[1], at=(3, 35), date=date))

    report = closed(firm.until(f"{date} 07:50").switch_on(), date)
    assert served(report) == dict.fromkeys("ABC", van)
    assert place_in(report, listed[1]) == (3, 35)
    assert (
        sum(route.stops[-1].arrive_min - route.stops[0].leave_min for route in report.routes) < 72
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"weight_kg": 90}, "would overload van-1"),
        ({"needs": ["fridge"]}, "needs fridge, which van-1 lacks"),
        ({"kind": "pickup"}, "kind cannot be changed"),
        ({"latest": 481}, r"08:01, has passed, as it is 08:05 now"),
    ],
)
def test_an_impossible_correction_is_refused_with_its_cause(firm, change, words):
    on_the_road(firm).refuses(edit("B", **change), words)


def test_only_named_fields_change_and_none_clears_one(firm):
    firm = firm(delivery("A", 0, 20, latest="12:00", notes="Ring") | {"name": "Mill"})

    order = firm.act(edit("A", notes=None, earliest=600)).state.orders["A"].order

    assert (order.name, order.notes, order.earliest, order.latest) == ("Mill", None, 600, 720)
    firm.refuses(edit("A", earliest=800), "earliest 13:20 after latest 12:00")
    request = edit("A")
    request.fields.append("release")
    firm.refuses(request, "cannot be changed")


def test_a_served_or_cancelled_order_cannot_be_corrected_but_a_failed_one_can(firm):
    firm = on_the_road(firm).act(cancel("B"))
    for name, outcome in (("A", "OUTCOME_DONE"), ("C", "OUTCOME_FAILED")):
        firm.act(wire.MarkOrderRequest(order_id=name, outcome=outcome, reason="wrong address"))

    firm.refuses(edit("A", notes="x"), "is done")
    firm.refuses(edit("B", notes="x"), "is cancelled")
    firm.act(edit("C", at=(5, 5)))

    assert place_in(closed(firm.until(f"{TUESDAY} 07:00"), TUESDAY), "C") == (5, 5)


@pytest.mark.parametrize("has_heard", [False, True])
def test_a_cancelled_delivery_that_is_booked_again_is_served_by_the_van_that_has_it(
    firm, has_heard
):
    firm = on_the_road(firm)
    firm.act(cancel("B")) if has_heard else firm.feed(DispatcherAction(cancel("B")))

    firm.add("B", 1, 31)

    report = closed(firm.settle())
    assert served(report) == dict.fromkeys("ABC", "van-1") and len(report.routes) == 1
    assert place_in(report, "B") == (1, 31)


def test_the_id_of_a_cancelled_order_is_free_again_also_for_the_very_same_order(firm):
    firm = firm().switch_on().until("09:00")
    for date in (MONDAY, TUESDAY):
        firm.add("P", 0, 20, kind="pickup", date=date)
        firm.until("09:11").act(wire.CancelOrderRequest(order_id="P", date=date))
        firm.add("P", 0, 20, kind="pickup", date=date)

    assert "P" in served(closed(firm)) and "P" in served(closed(firm, TUESDAY))


def test_an_id_stays_taken_while_its_parcel_is_on_a_broken_van(firm):
    firm = on_the_road(firm).act(wire.ReportBreakdownRequest(vehicle_id="van-1")).act(cancel("B"))

    firm.refuses(lambda: firm.add("B", 0, 30), "whose parcel van-1 still has")


def test_the_status_says_when_each_van_comes_and_when_it_came(firm):
    firm = firm(delivery("A", 0, 20, earliest="08:45"), delivery("B", 0, 10, latest="08:15"))
    firm.add("T", 0, 15, date=TUESDAY)
    firm.load(TUESDAY)

    def times():
        minutes = firm.state.time.minutes
        return {
            s.order.id: round(minutes(s.done_at) if s.HasField("done_at") else s.local_eta_min)
            for s in fleet_state(firm.state).orders
        }

    firm.until("08:00").settle()
    expected = times()
    firm.switch_on().until("09:00")

    assert expected["A"] == 8 * 60 + 45 and expected["T"] == 8 * 60 + 15
    assert times() == pytest.approx(expected, abs=1)
