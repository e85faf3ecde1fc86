"""The dialog that corrects an order."""

from nicegui import ui

from evrp_board.dispatcher.office import Office
from evrp_board.dispatcher.order_fields import OrderFields
from evrp_board.widgets.dialogs import ActionDialog, open_dialog
from evrp_board.widgets.map_canvas import pin_map
from evrp_client import actions
from evrp_client.mirror import order_key
from evrp_client.orders import correction
from evrp_proto.v1.dispatch_pb2 import PreviewActionRequest
from evrp_proto.v1.order_pb2 import EditOrderRequest, Order


def open_correction(office: Office, order: Order) -> None:
    """Only what the dispatcher changes is sent, so a colleague's change to another field stays."""
    server, request = office.mirror.server, EditOrderRequest()

    async def is_complete() -> bool:
        if (values := await fields.values()) is None:
            return False
        names = [name for name, field in fields.by_name.items() if field.input.value != shown[name]]
        names += ["kind"] * (values["kind"] != kind)
        names += ["address"] * ((values["address"] or "").split() != order.details.address.split())
        moved_to = {} if fields.place.place == place else fields.place.place or {}
        request.CopyFrom(correction(order.id, order.date, moved_to, {n: values[n] for n in names}))
        return True

    def correct() -> str:
        answer = actions.edit(server, request) if request.fields else "Nothing was changed."
        fields.place.remember()
        return answer

    with open_dialog(f"Correct {order.id}", "wide correction") as dialog:
        with ui.element().classes("sheets"):
            with ui.element().classes("fields"):
                (fields := OrderFields(office)).add_rest()
            fields.place.show_on(pin_map(office.mirror, office.firm_map))
        fields.fill(office.mirror.orders[order_key(order)])
        shown = {name: field.input.value for name, field in fields.by_name.items()}
        kind, place = fields.kind.value, fields.place.place
        confirmation = ActionDialog(dialog, "Correct it", correct, *fields.all).after(is_complete)
        confirmation.warning_of(server, lambda: PreviewActionRequest(edit=request))
