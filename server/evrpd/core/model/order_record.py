"""What the centre has on record of one order, and the table of how its state may change."""

from dataclasses import dataclass, replace
from datetime import date
from enum import Enum
from typing import Self

from evrp_model.plan import Cause
from evrp_model.scenario import Order
from evrp_proto.v1 import order_pb2 as wire

WAITING, ASSIGNED = wire.ORDER_STATE_WAITING, wire.ORDER_STATE_ASSIGNED
UNSERVED, FAILED = wire.ORDER_STATE_UNSERVED, wire.ORDER_STATE_FAILED
DONE, CANCELLED = wire.ORDER_STATE_DONE, wire.ORDER_STATE_CANCELLED
CARRIED_OVER = wire.ORDER_STATE_CARRIED_OVER

_TO_SERVE = (WAITING, ASSIGNED)
_OPEN = (*_TO_SERVE, UNSERVED)
_ANY = (*_OPEN, FAILED, DONE, CANCELLED, CARRIED_OVER)


class Transition(Enum):
    """The ways in which an order's state may change.

    Each value holds the states that the transition may start from, and the state that it leads to.
    """

    ASSIGN = _OPEN, ASSIGNED
    FREE = _OPEN, WAITING
    GIVE_UP = _OPEN, UNSERVED
    SERVE = _ANY, DONE  # A van has been there, whatever the centre had decided meanwhile.
    MARK_DONE = (ASSIGNED, FAILED), DONE
    FAIL = (ASSIGNED,), FAILED
    CANCEL = (*_OPEN, FAILED), CANCELLED
    CARRY_OVER = (*_OPEN, FAILED), CARRIED_OVER
    SET_ASIDE = _ANY, CANCELLED  # The journal's record of it cannot be true.


@dataclass(frozen=True, slots=True)
class OrderRecord:
    """An order and what has become of it. Every field is journalled."""

    order: Order
    state: wire.OrderState.ValueType = WAITING
    vehicle_id: str = ""
    reason: str = ""
    cause: Cause | None = None
    is_unplaceable: bool = False  # Left waiting by an update that had the fleet at home, charged.
    pin: str = ""  # The only vehicle that may serve it.
    done_event: int = 0  # The number of the vehicle's event that served it, if any, and when.
    done_min: float = 0.0
    is_loaded: bool = False  # on the vehicle that it is pinned to
    declared_kg: float | None = None  # What the caller said, if it was weighed since.
    carrier: str | None = None  # Who has the parcel since a rescue. Empty: the depot.
    rescues_vehicle: str = ""  # It is no customer's order, but a stop to fetch this van's parcels.
    carried_from: date | None = None
    carried_to: date | None = None
    is_edited: bool = False  # It was corrected or booked again, so a route may have its old form.
    shop: str = ""  # The shop that booked it.
    tracking_code: str = ""  # The secret in its customer's link.

    @property
    def state_name(self) -> str:
        """The state in lower-case words, for use in a sentence."""
        name = wire.OrderState.Name(self.state).removeprefix("ORDER_STATE_")
        return name.lower().replace("_", " ")

    @property
    def is_to_serve(self) -> bool:
        """Whether a van has it, or it waits for one."""
        return self.state in _TO_SERVE

    @property
    def is_open(self) -> bool:
        """Whether it is to be served, or may be again if things change."""
        return self.state in _OPEN

    @property
    def is_cancelled(self) -> bool:
        return self.state == CANCELLED

    @property
    def is_marked_done(self) -> bool:
        """Whether a driver or dispatcher has marked it done, with no van's event to show it."""
        return self.state == DONE and not self.done_event

    @property
    def carried_by(self) -> str:
        """The id of the van that has the parcel, or is to have it. Empty if there is none."""
        return self.vehicle_id if self.carrier is None else self.carrier

    def allows(self, transition: Transition) -> bool:
        return self.state in transition.value[0]

    def assigned(self, vehicle_id: str, reason: str = "") -> "OrderRecord":
        return self._afresh(Transition.ASSIGN, vehicle_id, reason)

    def freed(self, reason: str = "", cause: Cause | None = None) -> "OrderRecord":
        """Return the record of an order that waits for a van again."""
        return self._afresh(Transition.FREE, "", reason, cause)

    def unserved(self, reason: str, cause: Cause | None) -> "OrderRecord":
        """Return the record of an order that no van can serve, as things stand."""
        return self._afresh(Transition.GIVE_UP, "", reason, cause)

    def awaiting_rescue(self, vehicle_id: str, fate: str) -> "OrderRecord":
        """Return the record of a parcel on board a van that is out of action.

        `fate` says what happened to the van, such as "broke down".
        """
        reason = f"It needs rescue: it is on board {vehicle_id}, which {fate}."
        return self.unloaded()._afresh(Transition.GIVE_UP, vehicle_id, reason, "needs_rescue")

    def out_of_time(self, reason: str, cause: Cause | None = None) -> Self:
        """Return the record of an order that is unserved, as it still waits when time is up."""
        return self._ended(Transition.GIVE_UP, reason, cause)

    def served(self, vehicle_id: str, at_min: float, event: int) -> "OrderRecord":
        """Return the record of an order that a van has served, by its event of this number."""
        done = self.unloaded()._afresh(Transition.SERVE, vehicle_id)
        return replace(done, done_min=at_min, done_event=event)

    def marked_done(self, at_min: float) -> "OrderRecord":
        done = self.unloaded()._afresh(Transition.MARK_DONE, self.vehicle_id)
        return replace(done, done_min=at_min)

    def failed(self, reason: str) -> Self:
        return self._ended(Transition.FAIL, reason, "failed")

    def cancelled(self, reason: str, carrier_id: str = "") -> "OrderRecord":
        """Return the record of a cancelled order. `carrier_id` is the van that still has it."""
        return self.unloaded()._afresh(Transition.CANCEL, carrier_id, reason, "cancelled")

    def lapsed(self, reason: str) -> Self:
        """Return the record of a rescue stop that is cancelled with its day, not carried over."""
        return self._ended(Transition.CANCEL, reason, "cancelled")

    def set_aside(self, reason: str) -> "OrderRecord":
        """Return the record of an order that is cancelled, as its journal entry cannot be true."""
        return self.unloaded()._afresh(Transition.SET_ASIDE, "", reason, "cancelled")

    def carried_over(self, day: date, reason: str) -> Self:
        """Return the record that stays with the old day when the order moves to `day`."""
        gone = self.unloaded()._ended(Transition.CARRY_OVER, reason, self.cause)
        return replace(gone, carried_to=day)

    def unloaded(self) -> Self:
        """Return the record neither loaded on a van nor pinned to one. Its state stays."""
        return replace(self, pin="", is_loaded=False)

    def _afresh(
        self, transition: Transition, vehicle_id: str, reason: str = "", cause: Cause | None = None
    ) -> "OrderRecord":
        """Return the record after a transition, without what belonged to its old state."""
        return replace(
            self,
            state=self._state_after(transition),
            vehicle_id=vehicle_id,
            reason=reason,
            cause=cause,
            is_unplaceable=False,
            done_event=0,
            done_min=0.0,
            carrier=None,
            carried_to=None,
        )

    def _ended(self, transition: Transition, reason: str, cause: Cause | None) -> Self:
        """Return the record after a transition, still showing the van that it had."""
        return replace(self, state=self._state_after(transition), reason=reason, cause=cause)

    def _state_after(self, transition: Transition) -> wire.OrderState.ValueType:
        if not self.allows(transition):
            raise RuntimeError(f"{self.order.id} is {self.state_name}, so {transition} is wrong")
        _, after = transition.value
        return wire.OrderState.ValueType(after)
