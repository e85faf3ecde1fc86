"""The field for where an order is: an address with suggestions, or a position.

An address that is not sure has no place until a dispatcher has confirmed the pin on the map.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from nicegui import ui

from evrp_board.widgets import input_parsing
from evrp_board.widgets.centre_calls import ask_centre
from evrp_board.widgets.elements import button
from evrp_board.widgets.fields import Field
from evrp_board.widgets.firm_map import FirmMap
from evrp_board.widgets.map_canvas import MapCanvas, Place
from evrp_client.mirror import Mirror
from evrp_client.orders import projection_of

if TYPE_CHECKING:
    from evrp_model.addresses.finder import Match

MOST_CHOICES = 4


class PlaceField:
    """After `settle`, `place` and `address` hold what the order is to have.

    `customer` gives the name under which confirmed places are found and remembered. With
    `on_confirmed`, even a sure address is shown to be confirmed, and that is then called.
    """

    def __init__(
        self,
        mirror: Mirror,
        firm_map: FirmMap,
        customer: Callable[[], str],
        on_confirmed: Callable[[], object] | None = None,
    ) -> None:
        self._mirror, self._firm_map, self._customer = mirror, firm_map, customer
        self._on_confirmed = on_confirmed
        self._canvas: MapCanvas | None = None
        self.place: Place | None = None
        self.address = ""
        self._pin: Place | None = None
        self._matches: list[Match] = []
        self._looked_up: tuple[str, str] | None = None  # The text and the customer.
        self._is_by_hand = False  # A dispatcher has settled the place of this text.
        with ui.element().classes("place") as self._box:
            self.field = Field("Position", input_parsing.text, is_required=True)
            self._found = ui.label().classes("found").props("role=status")
            with ui.element().classes("doubt") as self._doubt:
                self._why = ui.label().props("role=alert")
                self._choices = ui.radio({}, on_change=self._on_choice)
                self._choices.props('dense size=xs aria-label="Places that it may be"')
                self._confirm = button("Confirm this place", self.confirm, is_main=True)
        self._doubt.visible = False
        self.field.input.on_value_change(self._on_typed)
        self.field.input.on("blur", self.look_up)
        self.refresh()

    @property
    def takes_addresses(self) -> bool:
        return self._firm_map.opened.book is not None

    @property
    def by_hand(self) -> str:
        """The place that a dispatcher has settled on, as one would type it. Else it is empty."""
        place = self.place if self._is_by_hand else None
        return f"{place['lat']}, {place['lon']}" if place else ""

    def show_on(self, canvas: MapCanvas) -> None:
        self._canvas, canvas.on_place = canvas, self.point_at

    def refresh(self) -> None:
        label = "Address" if self.takes_addresses else "Position"
        if (props := self.field.input.props).get("label") != label or not props.get("placeholder"):
            hint = "Type it, or click the map" if self.takes_addresses else "Click the map"
            props.update(label=label, placeholder=hint)

    def fill(self, text: str, settled: str = "", *, is_by_hand: bool = False) -> None:
        """Put in a text. `settled` is the position that it is known to have, if any."""
        self.field.input.value = text
        self._forget()
        if place := self._position(settled or text):
            self._looked_up, self._is_by_hand = (text, self._customer()), is_by_hand
            self._take(place, text if settled else "", "")
            self._show_pin(place, is_close_up=bool(settled))

    def point_at(self, typed: str, is_dragged: bool) -> None:
        """Move the pin. A stray click leaves an address alone that has its place."""
        if not self._is_address():
            self.field.input.value = typed
            self._box.client.run_javascript(f"evrpPage.focusAfter({self._box.id})")
        elif (place := self._position(typed)) and (is_dragged or self.place is None):
            self._choices.value = None
            self._show_pin(place)
            self._confirm.enable()
            if self.place is not None and not self._doubt.visible:
                self._is_by_hand = True
                self._take(place, self.address, "The pin was moved by hand.")

    async def look_up(self) -> None:
        """Look the address up, unless that has been done for this text and this customer."""
        book, asked = self._firm_map.opened.book, (self._text, self._customer())
        is_settled = self.place is not None and not self._matches
        if not (book and self._is_address()) or asked == self._looked_up:
            return
        if self._looked_up and (is_settled or self._is_by_hand):
            return
        matches = await ask_centre(partial(book.find, *asked, MOST_CHOICES), self.field.set_error)
        is_current = asked == (self._text, self._customer()) and asked != self._looked_up
        if matches is not None and is_current and not self._box.is_deleted:
            self._looked_up = asked
            self._show_matches(matches)

    async def settle(self) -> bool:
        """Whether the field gives a place. If not, it shows what is missing."""
        if not self.field.check():
            return False
        if not self._is_address():
            try:
                self._take(
                    input_parsing.place(projection_of(self._mirror.state), self._text), "", ""
                )
            except ValueError as error:
                return self.field.set_error(self.field.complaint(error))
        await self.look_up()
        if self.place is None and self._doubt.visible:
            self._box.client.run_javascript(f"evrpPage.focusIn({self._doubt.id})")
        return self.place is not None

    def confirm(self) -> object:
        """Take the pin's place as that of the address."""
        if self._pin is None:
            return None
        chosen = self._choices.value
        address = self._text if chosen is None else self._matches[chosen].completing(self._text)
        self._is_by_hand = True
        self._take(self._pin, address, "Confirmed. It is remembered if the order has a name.")
        if self._on_confirmed:
            return self._on_confirmed()
        self._box.client.run_javascript(f"evrpPage.focusAfter({self._box.id})")
        return None

    def remember(self, typed: str = "") -> None:
        """Keep a place that was settled by hand, for this text or that. Raises InputError."""
        if (book := self._firm_map.opened.book) and self._is_by_hand and (place := self.place):
            at = place["lat"], place["lon"]
            book.confirmed.put(self._customer(), typed or self._text, self.address, at)

    @property
    def _text(self) -> str:
        return str(self.field.input.value or "").strip()

    def _position(self, typed: str) -> Place | None:
        with suppress(ValueError):
            return input_parsing.place(projection_of(self._mirror.state), typed)
        return None

    def _is_address(self) -> bool:
        has_word = any(map(str.isalpha, self._text)) and self._position(self._text) is None
        return self.takes_addresses and has_word

    def _forget(self) -> None:
        self.place, self.address, self._matches, self._looked_up = None, "", [], None
        self._is_by_hand, self._doubt.visible, self._found.text = False, False, ""
        self._show_pin(self._position(self._text))

    def _take(self, place: Place, address: str, remark: str) -> None:
        self.place, self.address, self._found.text = place, address, remark
        self._doubt.visible = False

    async def _on_typed(self) -> None:
        if self._looked_up and self._looked_up[0] == self._text:
            return
        self._forget()
        book, text, found = self._firm_map.opened.book, self._text, None
        if book and self._is_address():
            found = await ask_centre(partial(book.suggest, text), lambda _: None)
        if book and text == self._text and not self._box.is_deleted:
            lines = json.dumps(list(dict.fromkeys(match.address for match in found or ())))
            self._box.client.run_javascript(f"evrpSuggestions.show({self._box.id}, {lines})")

    def _show_matches(self, matches: "list[Match]") -> None:
        places = [self._position(f"{match.lat}, {match.lon}") for match in matches]
        self._matches = matches = [m for m, place in zip(matches, places, strict=True) if place]
        self.place, self._found.text = None, ""
        self._choices.set_options({n: match.address for n, match in enumerate(matches)}, value=None)
        self._choices.value = 0 if matches else None
        self._confirm.enabled = bool(matches)
        if matches and self._pin and not (matches[0].doubt or self._on_confirmed):
            address = matches[0].address if matches[0].is_confirmed else self._text
            return self._take(self._pin, address, f"✓ {matches[0].address}")
        why = matches[0].doubt if matches else "The map has no such address."
        cure = "Drag the pin if it is wrong." if matches else "Correct it, or click the map."
        self._why.text, self._doubt.visible = f"{why} {cure}".strip(), True

    def _on_choice(self) -> None:
        if (chosen := self._choices.value) is not None:
            match = self._matches[chosen]
            self._show_pin(
                self._position(f"{match.lat}, {match.lon}"),
                is_close_up=bool(match.doubt or self._on_confirmed),
            )

    def _show_pin(self, place: Place | None, *, is_close_up: bool = False) -> None:
        if self._canvas and (place != self._pin or is_close_up):
            self._canvas.show_pin(place, is_close_up=is_close_up)
        self._pin = place
