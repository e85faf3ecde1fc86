"""The dialogs with a driver's code, a customer's link, and an order's proof."""

from base64 import b64encode

import grpc
import segno
from nicegui import ui

from evrp_board.dispatcher.office import Office
from evrp_board.widgets.centre_calls import notify_error
from evrp_board.widgets.dialogs import open_dialog
from evrp_board.widgets.elements import button
from evrp_client.connection import TIMEOUT_S
from evrp_proto.endpoint import read_tokens
from evrp_proto.v1.dispatch_pb2 import CheckTokenRequest
from evrp_proto.v1.order_pb2 import GetOrderRequest, GetProofRequest, Order

_ONLY_HERE = (
    "This address works only on the board's own machine. For phones and customers, the operator "
    "has to open the board to other machines."
)


async def show_drivers_code(office: Office, van: str) -> None:
    try:
        token = await _token_of(office, van)
    except ValueError as error:
        return notify_error(str(error))
    except grpc.RpcError as error:
        return _tell(error)
    link = office.links.for_driver(van, token)
    with open_dialog(f"The phone for {van}") as dialog:
        ui.label(
            "The driver scans this with the phone's camera. Whoever has it can act as the van."
        )
        code = segno.make(link).svg_data_uri(scale=5, light="#fff")
        _picture(code, f"The code for {van}")
        _to_copy("The same as a link", link)
        _to_copy("For a tracker app", office.links.for_tracker(van, token))
        _close(office, dialog)


async def show_customers_link(office: Office, order: Order) -> None:
    request = GetOrderRequest(order_id=order.id, date=order.date)
    try:
        status = (await office.mirror.centre.TrackOrder(request, timeout=TIMEOUT_S)).status
    except grpc.RpcError as error:
        return _tell(error)
    with open_dialog(f"The link for {order.id}") as dialog:
        ui.label("Send it to the customer. It shows when the van will come, and nothing of others.")
        _to_copy("The customer's link", office.links.for_customer(status.tracking_code))
        _close(office, dialog)


async def show_proof(office: Office, order: Order) -> None:
    request = GetProofRequest(order_id=order.id, date=order.date)
    try:
        proof = await office.mirror.centre.GetProof(request, timeout=TIMEOUT_S)
    except grpc.RpcError as error:
        return _tell(error)
    with open_dialog(f"The proof for {order.id}") as dialog:
        ui.label(f"Name: {proof.name or 'none was taken'}")
        for label, kind, content in (
            ("The signature", "png", proof.signature_png),
            ("The photo", "jpeg", proof.photo_jpeg),
        ):
            if content:
                _picture(f"data:image/{kind};base64,{b64encode(content).decode()}", label)
        with ui.element().classes("buttons"):
            button("Close", dialog.close)


async def _token_of(office: Office, van: str) -> str | None:
    """The van's newest token that holds, or None if the centre has no tokens. Raises ValueError."""
    if not office.mirror.server.token:
        return None
    if (path := office.links.van_tokens) is None:
        raise ValueError("The board has no vans' tokens. Start it with --van-tokens FILE.")
    for line in (line for line in reversed(read_tokens(path)) if line.owner in ("", van)):
        request = CheckTokenRequest(token=line.token)
        owner = await office.mirror.centre.CheckToken(request, timeout=TIMEOUT_S)
        if (owner.role, owner.name) == ("van", van):
            return line.token
    raise ValueError(f"{path} has no valid token for {van}. Add one with evrp token add --van.")


def _picture(source: str, label: str) -> ui.element:
    picture = ui.element("img").classes("picture")
    picture.props.update(src=source, alt=label)
    return picture


def _to_copy(label: str, link: str) -> None:
    with ui.input(label, value=link).props("dense outlined readonly").add_slot("after"):
        button("Copy", lambda: ui.clipboard.write(link))


def _close(office: Office, dialog: ui.dialog) -> None:
    ui.label(_ONLY_HERE if office.links.is_local else "").classes("notice")
    with ui.element().classes("buttons"):
        button("Close", dialog.close)


def _tell(error: grpc.RpcError) -> None:
    is_away = error.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED)
    notify_error("The centre does not answer. Try again." if is_away else error.details() or "")
