"""What the journal keeps of single orders beyond their day's end: their news, and their proofs.

The rows go when their day does.
"""

from typing import Any, NamedTuple, Protocol


class Database(Protocol):
    """A connection that takes SQLite's marks for parameters, which are ? and :name."""

    def execute(self, query: str, parameters: Any = ..., /) -> Any: ...


class NewsRow(NamedTuple):
    """A tracked order as it is now. It is kept only if its state is new."""

    date: str
    order_id: str
    shop: str
    code: str
    state: int
    written_s: int
    status: bytes


class DeliveredRow(NamedTuple):
    """A shop has had the news up to this number."""

    shop: str
    number: int


class ProofRow(NamedTuple):
    date: str
    order_id: str
    proof: bytes


Row = NewsRow | DeliveredRow | ProofRow

_INSERTS = {
    NewsRow: """
        INSERT INTO news (date, order_id, shop, code, state, written_s, status)
        SELECT :date, :order_id, :shop, :code, :state, :written_s, :status
        WHERE :state != coalesce((
            SELECT state FROM news WHERE code = :code AND date = :date ORDER BY number DESC LIMIT 1
        ), -1)
    """,
    DeliveredRow: """
        INSERT INTO delivered VALUES (:shop, :number) ON CONFLICT (shop)
        DO UPDATE SET number = excluded.number WHERE excluded.number > delivered.number
    """,
    ProofRow: "INSERT INTO proofs VALUES (:date, :order_id, :proof) ON CONFLICT DO NOTHING",
}


def insert(db: Database, row: Row) -> None:
    db.execute(_INSERTS[type(row)], row._asdict())


def drop_before(db: Database, date: str) -> None:
    db.execute("DELETE FROM news WHERE date < ?", [date])
    db.execute("DELETE FROM proofs WHERE date < ?", [date])


def next_news(db: Database, shop: str, since_s: int) -> tuple[int, int, bytes] | None:
    """Return the number, the time and the status of the oldest news that the shop has not had."""
    query = """
        SELECT number, written_s, status FROM news WHERE shop = :shop AND written_s >= :since_s
            AND number > coalesce((SELECT number FROM delivered WHERE shop = :shop), 0)
        ORDER BY number LIMIT 1
    """
    row = db.execute(query, {"shop": shop, "since_s": since_s}).fetchone()
    return (row[0], row[1], row[2]) if row else None


def status_by_code(db: Database, code: str, first_date: str) -> bytes | None:
    return _latest(db, "code = ? AND date >= ?", code, first_date)


def status_by_id(db: Database, order_id: str, date: str, shop: str) -> bytes | None:
    """An empty date or shop stands for any."""
    return _latest(db, "order_id = ? AND ? IN ('', date) AND ? IN ('', shop)", order_id, date, shop)


def proof_of(db: Database, date: str, order_id: str) -> bytes | None:
    query = "SELECT proof FROM proofs WHERE date = ? AND order_id = ?"
    row = db.execute(query, [date, order_id]).fetchone()
    return row[0] if row else None


def _latest(db: Database, condition: str, *values: str) -> bytes | None:
    query = f"SELECT status FROM news WHERE {condition} ORDER BY date DESC, number DESC LIMIT 1"
    row = db.execute(query, values).fetchone()
    return row[0] if row else None
