"""Answers requests that may outlast an order's day: for its status, its news and its proof."""

import secrets
from collections.abc import Callable
from datetime import date, timedelta
from typing import TypeVar

from google.protobuf.timestamp_pb2 import Timestamp

from evrp_model.limits import MAX_PHOTO_BYTES, MAX_SIGNATURE_BYTES, MAX_TEXT_CHARACTERS
from evrp_proto.v1 import order_pb2 as wire
from evrpd.core.model.order_record import DONE, OrderRecord
from evrpd.core.model.refusals import (
    Refusal,
    RefusalKind,
    about_order,
    invalid_field,
    unknown_order,
)
from evrpd.core.model.state import State
from evrpd.core.operations.order_dates import find_order, read_date
from evrpd.core.views.status import dated_orders
from evrpd.journal import order_files
from evrpd.journal.days import report_of
from evrpd.journal.history import ended_day
from evrpd.journal.store import Reader
from evrpd.runtime.centre import Centre
from evrpd.runtime.past_days import read_journal

CODE_HOLDS = timedelta(days=1)  # after its order's date

Found = TypeVar("Found")


def new_tracking_code() -> str:
    return secrets.token_urlsafe(18)


def order_in(state: State, request: wire.GetOrderRequest) -> tuple[date, OrderRecord] | None:
    """Find the order among the days that the state has. Raises Refusal for a bad request."""
    if code := request.tracking_code:
        found = [(day, r) for r, day in dated_orders(state) if r.tracking_code == code]
        return found[-1] if found else None
    try:
        return find_order(state, request.order_id, request.date, request.shop)
    except Refusal as refusal:
        if refusal.kind != RefusalKind.UNKNOWN_ORDER:
            raise
        return None


async def last_status(centre: Centre, request: wire.GetOrderRequest) -> wire.OrderStatus:
    """Return what last became of a tracked order that the state no longer has. Raises Refusal."""
    day = read_date(request.date, "the date") if request.date else None
    first = str(centre.state.today - CODE_HOLDS)

    def look(db: order_files.Database) -> bytes | None:
        if request.tracking_code:
            return order_files.status_by_code(db, request.tracking_code, first)
        return order_files.status_by_id(db, request.order_id, str(day or ""), request.shop)

    if not (centre.committer.journal and (status := await _look_up(centre, look))):
        raise unknown_order(request.order_id, day)
    return wire.OrderStatus.FromString(status)


async def next_news(
    centre: Centre, request: wire.NextOrderNewsRequest
) -> wire.NextOrderNewsResponse:
    _require_journal(centre)
    if not request.delivered_number < 2**63:
        raise invalid_field("delivered_number", "no news has had that number.")
    if request.delivered_number:
        centre.committer.add(order_files.DeliveredRow(request.shop, request.delivered_number))
    shop, since_s = request.shop, request.since.seconds
    if not (row := await _look_up(centre, lambda db: order_files.next_news(db, shop, since_s))):
        return wire.NextOrderNewsResponse()
    number, written_s, status = row
    news = wire.OrderNews(number=number, time=Timestamp(seconds=written_s))
    news.status.ParseFromString(status)
    return wire.NextOrderNewsResponse(news=news)


async def put_proof(centre: Centre, proof: wire.Proof) -> None:
    """Have the proof written with the next commit. Raises Refusal."""
    _require_journal(centre)
    for field, size, most in (
        ("name", len(proof.name), MAX_TEXT_CHARACTERS),
        ("signature_png", len(proof.signature_png), MAX_SIGNATURE_BYTES),
        ("photo_jpeg", len(proof.photo_jpeg), MAX_PHOTO_BYTES),
    ):
        if size > most:
            raise invalid_field(field, f"{field} has a size of {size:,}. The limit is {most:,}.")
    day, name, van = read_date(proof.date, "the date"), proof.order_id, proof.vehicle_id
    if day == centre.state.day:
        record = centre.state.orders.get(name)
        is_served = record is not None and (record.state, record.vehicle_id) == (DONE, van)
    else:
        is_served = await read_journal(centre, lambda reader: _was_served(reader, day, name, van))
    if not is_served:
        why = f"was not served by {van:.60} on {day}, so it takes no proof"
        raise about_order(RefusalKind.WRONG_ORDER_STATE, name, why)
    centre.committer.add(order_files.ProofRow(str(day), name, proof.SerializeToString()))


async def get_proof(centre: Centre, request: wire.GetProofRequest) -> wire.Proof:
    _require_journal(centre)
    day, name = read_date(request.date, "the date"), request.order_id
    if not (proof := await _look_up(centre, lambda db: order_files.proof_of(db, str(day), name))):
        raise about_order(RefusalKind.NO_PROOF, name, "has no proof")
    return wire.Proof.FromString(proof)


def _was_served(reader: Reader, day: date, name: str, van: str) -> bool:
    if (row := ended_day(reader, day)) is None:
        return False
    report = report_of(reader, row)
    marked = any((entry.id, entry.vehicle) == (name, van) for entry in report.marked_done)
    return marked or any(name in r.order_ids() for r in report.routes if r.vehicle == van)


def _require_journal(centre: Centre) -> None:
    if not centre.committer.journal:
        raise Refusal(RefusalKind.NO_JOURNAL, "this evrpd keeps no journal. Start it with --state.")


async def _look_up(
    centre: Centre, look: Callable[[order_files.Database], Found | None]
) -> Found | None:
    return await read_journal(centre, lambda reader: reader.order_file(look))
