"""What the driver's page sends. Times are minutes since 1970 on the centre's clock."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from evrp_model.fields import Text

MOST_TAPS = 200  # in one message
MOST_MIN = 1e9

Minutes = Annotated[float, Field(ge=0, le=MOST_MIN)]
Number = Annotated[int, Field(ge=0, lt=2**32)]


class _Message(BaseModel):
    """Unknown fields are ignored, as a phone may hold a page of another release."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class PhoneFix(_Message):
    at_min: Minutes
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    speed_kmh: float | None = None
    accuracy_m: float | None = None


class Tap(_Message):
    """Something that the driver said. The page repeats it until the centre has counted it.

    `arrived`, `finished` and `departed` are the steps at stop `index`. `marked` is for an order
    out of its turn, `busy` says that no plug is free, and `battery` gives `percent`.
    """

    id: Text
    kind: Literal["arrived", "finished", "departed", "marked", "busy", "battery"]
    at_min: Minutes
    day_id: Text
    version: Number = 0  # of the route that the phone had
    trip: Number = 0
    index: Number = 0
    stop_id: Text = ""
    is_order: bool = False
    failure: Text | None = None  # The reason. None: it is done.
    percent: Annotated[float, Field(ge=0, le=100)] = 0
    fix: PhoneFix | None = None
    passed: dict[Text, bool] = {}  # Marked orders before this stop, and whether each is done.


class Sync(_Message):
    """The route that the phone holds, all its taps that are not yet counted, and its latest fix."""

    day_id: Text = ""
    version: Number = 0
    taps: Annotated[list[Tap], Field(max_length=MOST_TAPS)] = []
    fix: PhoneFix | None = None
    phone_id: Text = ""  # It tells one phone from another.
    takes_over: bool = False  # The driver has just scanned the code, or asks for this phone.
