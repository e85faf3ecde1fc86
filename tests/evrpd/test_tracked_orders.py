"""What the journal keeps of tracked orders and proofs, and for how long."""

import asyncio
import shutil
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from evrp_proto.v1 import order_pb2 as wire
from evrp_proto.v1.dispatch_pb2 import CancelOrderRequest
from evrpd.core.model.events import DispatcherAction, OrderCalled
from evrpd.core.model.refusals import Refusal
from evrpd.core.views.arrivals import arrival_window
from evrpd.journal import order_files
from evrpd.journal.days import commit_of, last_state, require_loadable
from evrpd.journal.sqlite_store import FILE_NAME, FileReader
from evrpd.policies import policy_named
from evrpd.runtime import tracked_orders
from tests.support.journals import rows_at
from tests.support.towns import called

MONDAY, TUESDAY = "2027-03-01", "2027-03-02"


class Desk:
    """Asks as the daemon's service does, of a firm on a virtual clock."""

    def __init__(self, firm):
        self.firm = firm

    def ask(self, use_case, request):
        async def saved():
            pass

        def add(row):
            self.firm.journal.write(commit_of(self.firm.state, rows=[row]))

        committer = SimpleNamespace(journal=self.firm.journal, saved=saved, add=add)
        centre = SimpleNamespace(state=self.firm.state, committer=committer)
        return asyncio.run(use_case(centre, request))

    def news(self, shop):
        request, told = wire.NextOrderNewsRequest(shop=shop), []
        while (answer := self.ask(tracked_orders.next_news, request)).HasField("news"):
            status, request.delivered_number = answer.news.status, answer.news.number
            state = wire.OrderState.Name(status.state).removeprefix("ORDER_STATE_").lower()
            told.append(f"{status.order.id} {status.order.date[-2:]} {state}")
        return told

    def past(self, **fields):
        return self.ask(tracked_orders.last_status, wire.GetOrderRequest(**fields))


def book(firm, name, shop="bakery"):
    firm.feed(OrderCalled(called(name, 0, 20), shop, f"code-{name}"))


def test_an_order_keeps_its_shop_and_link_when_carried_over_and_each_state_is_news_once(
    firm, place
):
    desk = Desk(firm := firm(place=place))
    book(firm, "A")
    firm.until(f"{TUESDAY} 07:00").restart().switch_on().until("14:00")

    day, record = tracked_orders.order_in(firm.state, wire.GetOrderRequest(tracking_code="code-A"))
    assert (str(day), record.shop) == (TUESDAY, "bakery")
    news = desk.news("bakery")
    assert news[0] == "A 01 waiting" and news[-4:] == [
        *("A 01 carried_over", "A 02 waiting", "A 02 assigned", "A 02 done")
    ]
    assert desk.news("bakery") == desk.news("florist") == []


def test_no_booking_renames_a_shops_order_that_was_carried_over_and_no_shop_renames_any(firm):
    book(firm := firm(), "A")
    firm.add("B", 0, 20)
    firm.until(f"{TUESDAY} 07:00")

    firm.refuses(lambda: firm.add("A", 0, 21), "carried over")
    for name in "AB":
        firm.refuses(lambda: book(firm, name, "florist"), "somebody else's")  # noqa: B023


def test_a_link_expires_after_the_next_day_and_a_proof_goes_with_its_day(firm, place):
    desk = Desk(firm := firm(keep_days=3, place=place))
    book(firm, "A")
    van = firm.switch_on().until("14:00").state.orders["A"].vehicle_id
    proof = wire.Proof(order_id="A", date=MONDAY, vehicle_id=van, name="Zwergnase")
    wanted = wire.GetProofRequest(order_id="A", date=MONDAY)

    firm.until(f"{TUESDAY} 23:00")  # The phone was in a dead spot when its day closed.
    with pytest.raises(Refusal, match="not served by other"):
        desk.ask(
            tracked_orders.put_proof, wire.Proof(order_id="A", date=MONDAY, vehicle_id="other")
        )
    for sent in (proof, wire.Proof(order_id="A", date=MONDAY, vehicle_id=van, name="Second")):
        desk.ask(tracked_orders.put_proof, sent)
    assert desk.ask(tracked_orders.get_proof, wanted) == proof
    assert desk.past(tracking_code="code-A").state == wire.ORDER_STATE_DONE

    firm.until("2027-03-03 00:01")
    assert desk.past(order_id="A", shop="bakery").order.date == MONDAY
    for fields in (
        {"tracking_code": "code-A"},
        {"order_id": "A", "shop": "florist"},
        {"order_id": "A\0"},
    ):
        with pytest.raises(Refusal, match="has no order"):
            desk.past(**fields)

    firm.until("2027-03-08 09:00")
    with pytest.raises(Refusal, match="has no proof"):
        desk.ask(tracked_orders.get_proof, wanted)
    files = place.iterdir() if isinstance(place, Path) else ()
    kept = b"".join([repr(rows_at(place)).encode(), *(path.read_bytes() for path in files)])
    assert b"Zwergnase" not in kept and b"code-A" not in kept


def test_an_id_that_is_booked_again_is_neither_the_old_shops_nor_the_old_links(firm):
    book(firm := firm(), "A")
    firm.switch_on().until("08:10").feed(DispatcherAction(CancelOrderRequest(order_id="A")))

    firm.refuses(lambda: book(firm, "A", "florist"), "still has")
    firm.add("A", 0, 21, kind="pickup")

    assert (firm.state.orders["A"].shop, firm.state.orders["A"].tracking_code) == ("", "")


def test_a_journal_of_format_3_opens_whole(tmp_path):
    shutil.copy(Path(__file__).with_name("journals") / "format-3.sqlite", tmp_path / FILE_NAME)

    with closing(FileReader(tmp_path)) as reader:
        require_loadable(reader)
        proof = reader.order_file(lambda db: order_files.proof_of(db, MONDAY, "A"))
        _, _, status = reader.order_file(lambda db: order_files.next_news(db, "bakery", 0))
        record = last_state(reader, policy_named("paper")).orders["B"]

    assert wire.Proof.FromString(proof).name == "Beck"
    assert wire.OrderStatus.FromString(status).order.id == "B"
    assert (record.shop, record.tracking_code) == ("bakery", "code-B")


@pytest.mark.parametrize(
    ("ahead_min", "opens_min", "window"),
    [
        (300, None, (575, 635)),
        (20, None, (590, 620)),
        (0, None, (595, 605)),
        (300, 600, (600, 660)),
    ],
)
def test_a_window_narrows_and_does_not_open_before_the_customers_own(ahead_min, opens_min, window):
    shown = arrival_window(600, ahead_min, opens_min)

    assert (shown.local_from_min, shown.local_until_min) == window
