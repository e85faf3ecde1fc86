"""The bodies of the API's requests and answers. The OpenAPI document is made from these."""

from base64 import b64encode
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, SkipValidation, WithJsonSchema

from evrp_client.times import arrival_time, time_of_day
from evrp_model import fields
from evrp_model.fields import Amount, Coordinate, FrozenModel, Id, Priority, Skills, Text
from evrp_proto.v1 import order_pb2 as wire
from evrp_proto.values import coordinates, detail_texts

MOST_IN_A_BATCH = 100

Kind = Literal["delivery", "pickup"]
State = Literal["waiting", "assigned", "done", "failed", "unserved", "cancelled", "carried_over"]
Clock = Annotated[
    fields.Clock,
    WithJsonSchema(
        {"type": ["string", "number"], "description": '"09:30" on the depot\'s clocks.'}
    ),
]


class OrderChange(FrozenModel):
    """The fields to change. Whatever is not named stays, and null clears a field."""

    kind: Kind | None = None
    weight_kg: Amount | None = None
    lat: Annotated[Coordinate, Field(ge=-90, le=90)] | None = None
    lon: Annotated[Coordinate, Field(ge=-180, le=180)] | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    address: Text | None = Field(None, description="Without coordinates, it is looked up.")
    name: Text | None = None
    phone: Text | None = None
    notes: Text | None = None
    earliest: Clock | None = None
    latest: Clock | None = None
    service_min: Amount | None = None
    volume_l: Amount | None = None
    needs: Skills | None = None
    priority: Priority | None = None


class NewOrder(OrderChange):
    """An order, written as in a scenario. It needs lat and lon, x and y, or an address."""

    id: Id
    kind: Kind
    weight_kg: Amount
    date: fields.Date | None = Field(None, description="Default: the first day that takes orders.")


class Step(FrozenModel):
    """One request of a batch. To book, give `order`. The others need `id`, and may have `date`."""

    action: Literal["book", "change", "cancel", "read"]
    id: Id | None = None
    date: fields.Date | None = None
    order: SkipValidation[NewOrder | OrderChange | None] = None


class Batch(FrozenModel):
    """The steps are taken in order, and one that is refused stops no other."""

    steps: Annotated[tuple[Step, ...], Field(max_length=MOST_IN_A_BATCH)]


class Window(BaseModel):
    """When the van is likely to come, on the depot's clocks."""

    start: str
    end: str


class OrderAnswer(BaseModel):
    id: str
    date: str
    state: State
    vehicle: str | None
    eta: str | None = Field(description='When its service is expected to start, as "09:30".')
    tracking_url: str | None = Field(description="The link for the customer.")
    window: Window | None
    done_at: str | None
    reason: str | None = Field(description="Why it is unserved, or has failed.")
    carried_from: str | None = Field(description="The date that it was first for.")
    kind: Kind
    weight_kg: float
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    address: str | None = None
    name: str | None = None
    phone: str | None = None
    notes: str | None = None

    @classmethod
    def of(cls, status: wire.OrderStatus, tracking_url: str | None) -> Self:
        order, window = status.order, status.window
        times = Window(
            start=time_of_day(window.local_from_min), end=time_of_day(window.local_until_min)
        )
        facts = {
            "id": order.id,
            "date": order.date,
            "state": wire.OrderState.Name(status.state).removeprefix("ORDER_STATE_").lower(),
            "vehicle": status.vehicle_id or None,
            "eta": arrival_time(status) or None,
            "tracking_url": tracking_url,
            "window": times if status.HasField("window") else None,
            "done_at": time_of_day(status.local_done_min) if status.HasField("done_at") else None,
            "reason": status.reason or None,
            "carried_from": status.carried_from or None,
            "kind": "delivery" if order.kind == wire.ORDER_KIND_DELIVERY else "pickup",
            "weight_kg": order.weight_kg,
        }
        return cls.model_validate(facts | coordinates(order.position) | detail_texts(order.details))


class StepAnswer(BaseModel):
    """`status` is what the step would have got alone. It has `order`, or else `problem`."""

    status: int
    order: OrderAnswer | None = None
    problem: dict[str, Any] | None = None


class ProofAnswer(BaseModel):
    name: str | None
    signature_png: str | None = Field(description="In base64.")
    photo_jpeg: str | None = Field(description="In base64.")

    @classmethod
    def of(cls, proof: wire.Proof) -> Self:
        return cls(
            name=proof.name or None,
            signature_png=b64encode(proof.signature_png).decode() or None,
            photo_jpeg=b64encode(proof.photo_jpeg).decode() or None,
        )


class VanAnswer(BaseModel, extra="allow"):
    """A van, with all the fields that `evrp status --json` gives it."""

    id: str
    connected: bool
    activity: str
    lat: float | None
    lon: float | None
    range_km: float | None
    load_kg: float
    orders_left: int


class FleetAnswer(BaseModel):
    date: str
    now: str
    vehicles: list[VanAnswer]
