"""Finds the actions for whichever van, order or station is selected."""

from evrp_board.dispatcher.actions.order import order_actions
from evrp_board.dispatcher.actions.shared import Actions
from evrp_board.dispatcher.actions.station import station_actions
from evrp_board.dispatcher.actions.van import van_actions
from evrp_board.dispatcher.office import Office
from evrp_client.mirror import Subject


def actions_for(office: Office, subject: Subject) -> Actions:
    """The actions that apply to the subject in its present state."""
    kind, name = subject
    if kind == "station":
        return station_actions(office.mirror, name)
    return (van_actions if kind == "van" else order_actions)(office, name)
