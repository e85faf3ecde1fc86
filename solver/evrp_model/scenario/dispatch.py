"""What a firm allows a policy to ask of its drivers and customers."""

from evrp_model.fields import Amount, FrozenModel


class Dispatch(FrozenModel):
    hold_deliveries: bool = False  # A delivery may wait on board for calls, within its `latest`.
    max_stand_min: Amount | None = None  # The longest wait for calls in one place on the road.
    turns: bool = True  # A van may be turned in mid-leg for gain. For safety it always may.
    even_days: bool = False  # Working days of like length are preferred.
