"""A sheet of orders on its way to a daemon: first what it would do, and then doing that."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import grpc

from evrp_client.connection import (
    TIMEOUT_S,
    Refused,
    dispatch_service,
    error_for_user,
)
from evrp_client.orders import on_wire, without_subject
from evrp_client.sheet_reading import SheetChoices, read_sheet
from evrp_model.clock import format_date, parse_date
from evrp_model.io.sheets.by_address import Doubt, RowPlacer
from evrp_model.io.sheets.messages import Warn
from evrp_model.io.sheets.table import Upload
from evrp_program.console import Failure
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub
from evrp_proto.v1.order_pb2 import OrderPreview
from evrp_proto.v1.refusal_pb2 import Refusal

PREVIEWED_AT_ONCE = 200
_VERDICTS = ("new", "changed", "unchanged", "cancelled", "refused", "to confirm")
_OF_THE_CENTRE = (
    Refusal.TOO_MANY_ORDERS,
    Refusal.JOURNAL_UNWRITABLE,
    Refusal.JOURNAL_LOST,
    Refusal.STOPPING,
)


@dataclass(slots=True)
class SheetRow:
    """One order of a sheet. While it has a doubt, its position is not its own."""

    number: int
    order: order_pb2.Order
    doubt: Doubt | None
    preview: OrderPreview = field(default_factory=OrderPreview)

    @property
    def verdict(self) -> str:
        return (
            "to confirm" if self.doubt else OrderPreview.Verdict.Name(self.preview.verdict).lower()
        )


class SheetImport:
    """Making one reads the sheet and compares it with the centre's orders. Nothing is taken yet."""

    def __init__(
        self,
        server: Endpoint,
        state: wire.FleetState,
        file: Path | Upload,
        choices: SheetChoices,
        warn: Warn,
        placer: RowPlacer | None = None,
    ) -> None:
        self._server, self._today, self.source = server, state.today, str(file)
        orders, self._fields = read_sheet(state, file, choices, warn, placer)
        doubts = placer.doubts if placer else {}
        self.rows = [SheetRow(row, on_wire(o), doubts.get(row)) for row, o in orders.items()]
        self._compare([row for row in self.rows if not row.doubt], self._fields)
        self._compare(self.doubtful, [name for name in self._fields if name != "position"])
        for row in self.doubtful:  # One that the centre has at this address has its place already.
            is_known = row.preview.verdict in (OrderPreview.CHANGED, OrderPreview.UNCHANGED)
            row.doubt = None if is_known and "address" not in row.preview.fields else row.doubt

    @property
    def doubtful(self) -> list[SheetRow]:
        return [row for row in self.rows if row.doubt]

    def confirm(self, row: SheetRow, address: str, lat: float, lon: float) -> None:
        """Give a doubtful row its place."""
        row.order.details.address = address
        row.order.position.geographic.lat, row.order.position.geographic.lon = lat, lon
        self._compare([row], self._fields)
        row.doubt = None

    def outline(self) -> Iterator[str]:
        """Yield a line for each day, with the counts of its new, changed and other rows."""
        for day in sorted({row.preview.date for row in self.rows}):
            counts = Counter(row.verdict for row in self.rows if row.preview.date == day)
            shown = (f"{counts[v]:,} {v}" for v in _VERDICTS if counts[v] or v in _VERDICTS[:3])
            yield f"For {self.day_name(day) if day else 'no open day'}: {', '.join(shown)}."

    def day_name(self, day: str) -> str:
        return f"today, {day}" if day == self._today else format_date(parse_date(day))

    def take(self, warn: Warn, *, updates: bool, rebooks: bool) -> tuple[str, bool]:
        """Send the rows, each for the day that was shown. Doubtful ones are left out.

        Returns a sentence with the counts and the dates, and whether the centre took every row.
        """
        counts, days = Counter[str](), Counter[str]()
        with dispatch_service(self._server) as centre:
            for row in self.rows:
                where = f"{self.source}, row {row.number}"
                try:
                    outcome, remark = _send(centre, row, updates=updates, rebooks=rebooks)
                except grpc.RpcError as failed_call:
                    error = error_for_user(failed_call, self._server)
                    if not isinstance(error, Refused) or error.kind in _OF_THE_CENTRE:
                        raise Failure(
                            f"{where}: {error} Before it: {_describe_counts(counts)}. "
                            "Import the sheet again; no order is taken twice."
                        ) from None
                    outcome, remark = "refused", f"refused: {without_subject(error)}"
                if remark:
                    warn(f"{where}: {remark}")
                counts[outcome] += 1
                days[row.preview.date] += outcome not in ("refused", "left out")
        summary = f"{self.source}: {_describe_counts(counts)}.{self._describe_dates(+days)}"
        return summary, not (counts["refused"] or counts["left out"])

    def _compare(self, rows: Sequence[SheetRow], fields: Sequence[str]) -> None:
        with dispatch_service(self._server) as centre:
            for first in range(0, len(rows), PREVIEWED_AT_ONCE):
                part = rows[first : first + PREVIEWED_AT_ONCE]
                request = order_pb2.PreviewOrdersRequest(
                    orders=[r.order for r in part], fields=fields
                )
                answer = centre.PreviewOrders(request, timeout=TIMEOUT_S)
                for row, preview in zip(part, answer.previews, strict=True):
                    row.preview = preview

    def _describe_dates(self, days: Counter[str]) -> str:
        """Say which dates the orders are for, in a sentence with a leading space, or return ""."""
        if len(days) < 2:
            return "".join(f" They are for {self.day_name(day)}." for day in days)
        return " " + "; ".join(f"{days[d]:,} for {self.day_name(d)}" for d in sorted(days)) + "."


def _send(
    centre: DispatchServiceStub, row: SheetRow, *, updates: bool, rebooks: bool
) -> tuple[str, str]:
    """Send one row, if it is to be sent. Returns what it counts as, and any remark."""
    order, preview = row.order, row.preview
    order.date = preview.date
    match row.verdict:
        case "to confirm":
            return "left out", f"{order.id} is left out, as its address is not confirmed."
        case "refused":
            return "refused", f"refused: {preview.text}"
        case "unchanged":
            return "known already", ""
        case "cancelled" if not rebooks:
            return "known already", f"{order.id} was cancelled, and stays so."
        case "changed" if updates:
            request = order_pb2.EditOrderRequest(order=order, fields=preview.fields)
            outcome, status = "changed", centre.EditOrder(request, timeout=TIMEOUT_S)
        case _:
            answer = centre.AddOrder(wire.AddOrderRequest(order=order), timeout=TIMEOUT_S)
            outcome, status = "known already" if answer.repeated else "new", answer.status
    is_unserved = status.state == order_pb2.ORDER_STATE_UNSERVED
    return outcome, f"{order.id} is unserved. {status.reason}" if is_unserved else ""


def _describe_counts(counts: Counter[str]) -> str:
    more = (what for what in ("changed", "left out") if counts[what])
    return ", ".join(
        f"{counts[what]:,} {what}" for what in ("new", "known already", "refused", *more)
    )
