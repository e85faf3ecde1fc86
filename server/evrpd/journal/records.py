"""Turns the core's state into the journal's records, and back.

A record holds the latest facts of one thing, such as an order or a vehicle.
"""

import json
from collections.abc import Iterable
from datetime import date
from typing import Any, assert_never

from evrp_model.scenario import Scenario
from evrp_proto.values import Timebase
from evrpd.core.model.fleet import DrivenTrip
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.policy import Policy
from evrpd.core.model.settings import Settings
from evrpd.core.model.state import State
from evrpd.core.model.unsaved import Key
from evrpd.journal import stored_keys
from evrpd.journal.store import Record

_to_json = json.JSONEncoder(separators=(",", ":"), default=date.isoformat).encode


def take_changes(state: State) -> list[Record]:
    """Return the records that have changed since the last call."""
    return [Record(*key, _to_json(_body(state, key))) for key in state.unsaved.take()]


def changed_orders(state: State) -> list[tuple[date, OrderRecord]]:
    """Return the orders among those changes, each with its day."""
    return [_order_at(state, key) for key in state.unsaved if key[0] in ("order", "later")]


def _order_at(state: State, key: Key) -> tuple[date, OrderRecord]:
    kind, name = key
    if kind == "order":
        return state.day, state.orders[name]
    text, _, order_id = name.partition(" ")
    return (day := date.fromisoformat(text)), state.later_days.orders[day][order_id]


def _body(state: State, key: Key) -> Any:
    kind, name = key
    match kind:
        case "day":
            return stored_keys.DAY.encode(state.record)
        case "order" | "later":
            return stored_keys.ORDER.encode(_order_at(state, key)[1])
        case "book":
            return stored_keys.LATER_DAYS.encode(state.later_days.record)
        case "vehicle":
            return stored_keys.VEHICLE.encode(state.vehicles[name])
        case "trip":
            vehicle_id, trip = state.vehicles.driven_trips[int(name)]
            return {"vehicle": vehicle_id, **stored_keys.TRIP.encode(trip)}
        case "update":
            return stored_keys.UPDATE.encode(state.updates.finished[int(name)])
        case "alert":
            return stored_keys.ALERT.encode(state.alerts[int(name)])
        case _:
            assert_never(kind)


def stored_settings(scenario: Scenario, policy: Policy, records: Iterable[Record]) -> Settings:
    """Return a day's settings as far as the journal fixes them, with defaults for the rest."""
    (day,) = (json.loads(record.body) for record in records if record.kind == "day")
    return Settings(scenario, policy, day["day_id"], Timebase(day["midnight_s"]), day["speed"])


def restore(settings: Settings, records: Iterable[Record]) -> State:
    """Rebuild the state as of the last record. No vehicle is connected, and no policy runs."""
    state = State(settings, settings.scenario.day.start)
    for record in records:
        load_record(state, record)
    state.unsaved.take()
    return state


def load_record(state: State, record: Record) -> None:
    """Put what a record says in the place of what the state had for its key."""
    body, key, settings = json.loads(record.body), record.key, state.settings
    match record.kind:
        case "day":
            state.restore(stored_keys.DAY.decode(body, settings))
        case "order":
            state.orders.put(stored_keys.ORDER.decode(body, settings))
        case "later":
            day = date.fromisoformat(key.partition(" ")[0])
            state.later_days.put(day, stored_keys.ORDER.decode(body, settings))
        case "book":
            state.later_days.set_record(stored_keys.LATER_DAYS.decode(body, settings))
        case "vehicle":
            state.vehicles[key].restore(stored_keys.VEHICLE.decode(body, settings))
        case "trip":
            driven = DrivenTrip(body["vehicle"], stored_keys.TRIP.decode(body, settings))
            state.vehicles.put_driven_trip(int(key), driven)
        case "update":
            if not body.get("changes"):  # Format 1 has only the ids of the changed vehicles.
                body["changes"] = [{"vehicle_id": name} for name in body.get("vehicles", ())]
            state.updates.put(int(key), stored_keys.UPDATE.decode(body, settings))
        case "alert":
            state.put_alert(int(key), stored_keys.ALERT.decode(body, settings))
