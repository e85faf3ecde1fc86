"""`evrp webhook`: where the board sends the news of each shop's orders."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evrp_cli.flags import AccessFolder
from evrp_model.errors import InputError
from evrp_program.console import printable

if TYPE_CHECKING:
    from evrp_board.api.webhook_file import Webhook

HELP = """Set, list and remove the shops' webhooks.

They are in webhooks.json in the access folder. Give that file to evrp board
--webhooks. The board looks at it every second, so changes need no restart.
"""
EXAMPLE = "Example: evrp webhook set --dir access --shop bakery --url https://shop.example/evrpd"

Shop = Annotated[str, typer.Option(metavar="NAME", help="The shop, as its token names it.")]

app = typer.Typer(name="webhook", help=HELP, epilog=EXAMPLE, no_args_is_help=True)


@app.command("set", epilog=EXAMPLE)
def set_webhook(
    folder: AccessFolder,
    shop: Shop,
    url: Annotated[
        str, typer.Option("--url", metavar="URL", help="Where the shop takes its news.")
    ],
) -> None:
    """Send a shop's news to this address, and print the secret that signs it.

    A shop that has a webhook keeps its secret, and any news that it has yet to get.
    For a new secret, remove the webhook first.
    """
    from evrp_board.api.webhook_file import Webhook
    from evrp_model.validation import parse
    from evrpd.access.tokens import read_grants

    with _editing(folder) as shops:
        if not any((grant.role, grant.name) == ("shop", shop) for grant in read_grants(folder)):
            raise InputError(f"there is no shop {shop!r:.60}. Make it with evrp token add --shop.")
        known = shops[shop].model_dump() if shop in shops else {}
        shops[shop] = parse(Webhook, known | {"url": url}, "the webhook")
    print(shops[shop].secret)
    print("Give the shop this secret, so that it can check what it is sent.", file=sys.stderr)


@app.command("list", epilog="Example: evrp webhook list --dir access")
def list_webhooks(folder: AccessFolder) -> None:
    """List each shop that has a webhook, with its address."""
    from evrp_board.api.webhook_file import read_webhooks
    from evrpd.access.folder import WEBHOOKS, require_access_folder

    require_access_folder(folder)
    for shop, webhook in read_webhooks(folder / WEBHOOKS).shops.items():
        print(printable(f"{shop}  {webhook.url}"))


@app.command("remove", epilog="Example: evrp webhook remove --dir access --shop bakery")
def remove_webhook(folder: AccessFolder, shop: Shop) -> None:
    """Stop sending a shop's news. What it has yet to get is never sent."""
    with _editing(folder) as shops:
        if shops.pop(shop, None) is None:
            raise InputError(f"{shop!r:.60} has no webhook. See evrp webhook list.")


@contextmanager
def _editing(folder: Path) -> Iterator[dict[str, "Webhook"]]:
    from evrp_board.api.webhook_file import read_webhooks
    from evrpd.access.folder import WEBHOOKS, locked, put, require_access_folder

    require_access_folder(folder)
    with locked(folder):
        yield (file := read_webhooks(folder / WEBHOOKS)).shops
        put(folder / WEBHOOKS, f"{file.model_dump_json(indent=2)}\n".encode())
