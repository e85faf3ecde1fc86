"""An order's details: the texts that tell people about it, and that planning never reads.

To add one, give `Details` a field here, and give the message `Details` in `common.proto` a field of
the same name. `Order`, the sheet reader and the exports follow from this list.

This module imports no pydantic, so a command that has to start quickly can use it.
"""

from dataclasses import dataclass
from typing import Annotated, get_type_hints


@dataclass(frozen=True, slots=True)
class DetailField:
    """What other code needs to show one of an order's details, or to find it in a sheet."""

    label: str  # For a form or a table.
    help: str  # For the command-line flag.
    # The usual headings of its column, apart from its own name. Commas separate them, and those
    # behind a bar give way to those before it.
    headings: str
    words: str  # The words that stand for it within a longer heading, separated by spaces.


class Details:
    """The fields that `Order` inherits, in the order in which files and lists show them."""

    __slots__ = ()

    name: Annotated[
        str | None,
        DetailField(
            label="Name",
            help="The customer's name, for the driver.",
            headings="customer name | customer, client, recipient, company, kunde, empfänger, nom",
            words="name nom nombre",
        ),
    ] = None
    address: Annotated[
        str | None,
        DetailField(
            label="Address",
            help="The address, for the driver. Without coordinates, it is looked up.",
            headings="delivery address, full address, adresse, anschrift"
            " | street, street address, straße, address 1, address line 1",
            words="address addr adresse anschrift direccion indirizzo",
        ),
    ] = None
    notes: Annotated[
        str | None,
        DetailField(
            label="Notes",
            help="Anything else that the driver should know.",
            headings="note, instructions, delivery notes, hinweis, notiz"
            " | comment, comments, remark, remarks, bemerkung, bemerkungen",
            words="note notes instruction instructions comment comments remark remarks "
            "hinweis hinweise notiz bemerkung",
        ),
    ] = None
    phone: Annotated[
        str | None,
        DetailField(
            label="Phone",
            help="The customer's phone number, for the driver.",
            headings="phone number, telephone, telefon, telefonnummer, téléphone"
            " | tel, mobile, cell, handy",
            words="phone telephone tel telefon telefonnummer telefono mobile",
        ),
    ] = None

    @property
    def details(self) -> dict[str, str]:
        """The texts that are given, by field name. `evrp_proto.values` puts them on the wire."""
        return {field: text for field in DETAIL_FIELDS if (text := getattr(self, field))}


DETAIL_FIELDS: dict[str, DetailField] = {
    field: hint.__metadata__[0]
    for field, hint in get_type_hints(Details, include_extras=True).items()
}
