"""The refusals with which the centre rejects a request. `refusal.proto` lists the kinds."""

from datetime import date

from evrp_proto.v1 import refusal_pb2

RefusalKind = refusal_pb2.Refusal.Kind


class Refusal(Exception):
    """The error for an event that breaks a rule or meets a limit. The state is as it was."""

    def __init__(
        self,
        kind: refusal_pb2.Refusal.Kind.ValueType,
        sentence: str,
        *,
        field: str = "",
        order_id: str = "",
        vehicle_id: str = "",
        station_id: str = "",
        day: date | None = None,
    ) -> None:
        super().__init__(sentence)
        self.kind = kind
        self.facts = refusal_pb2.Refusal(
            kind=kind,
            field=field,
            order_id=order_id,
            vehicle_id=vehicle_id,
            station_id=station_id,
            date=str(day or ""),
        )


def invalid_field(field: str, sentence: str) -> Refusal:
    return Refusal(RefusalKind.INVALID_FIELD, sentence, field=field)


def stopping() -> Refusal:
    return Refusal(RefusalKind.STOPPING, "evrpd is stopping.")


def journal_lost() -> Refusal:
    text = "this evrpd has lost its database, so it cannot say what was taken. Send it again."
    return Refusal(RefusalKind.JOURNAL_LOST, text)


def unknown_order(name: str, day: date | None = None) -> Refusal:
    where = f" for {day}" if day else ""
    sentence = f"the centre has no order {name!r:.60}{where}. Check the id."
    return Refusal(RefusalKind.UNKNOWN_ORDER, sentence, order_id=name, day=day)


def unknown_vehicle(name: str) -> Refusal:
    sentence = f"the centre has no vehicle {name!r:.60}. Check the id."
    return Refusal(RefusalKind.UNKNOWN_VEHICLE, sentence, vehicle_id=name)


def unknown_station(name: str) -> Refusal:
    sentence = f"the centre has no station {name!r:.60}. Check the id."
    return Refusal(RefusalKind.UNKNOWN_STATION, sentence, station_id=name)


def about_order(
    kind: refusal_pb2.Refusal.Kind.ValueType, name: str, why: str, vehicle_id: str = ""
) -> Refusal:
    """Make a refusal whose sentence starts with the order, and goes on with `why`."""
    return Refusal(kind, f"order {name!r} {why}.", order_id=name, vehicle_id=vehicle_id)
