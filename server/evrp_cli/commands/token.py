"""`evrp token`: the tokens of an access folder."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evrp_cli.flags import AccessFolder
from evrp_model.errors import InputError
from evrp_model.limits import MAX_ID_CHARACTERS
from evrp_program.console import printable
from evrp_proto.endpoint import TOKEN, without_tokens

if TYPE_CHECKING:
    from evrpd.access.tokens import Role

HELP = """Make, list and revoke tokens.

The daemon looks at tokens.json twice a second, so changes need no restart.
Commands that edit the file take a lock, and may run at the same time. To
rotate a token, add a new one, install it, and revoke the old one by its id.
"""
EXAMPLE = "Example: evrp token add --dir access --van van-3 --out van-3.token"

Vans = Annotated[
    list[str] | None,
    typer.Option(
        "--van", metavar="ID", help="The van that is the owner. Give the flag once for each van."
    ),
]
Dispatcher = Annotated[
    str | None, typer.Option(metavar="NAME", help="The dispatcher who is the owner.")
]
Shop = Annotated[str | None, typer.Option(metavar="NAME", help="The web shop that is the owner.")]

app = typer.Typer(name="token", help=HELP, epilog=EXAMPLE, no_args_is_help=True)


@app.command("add", epilog=EXAMPLE)
def add_token(
    folder: AccessFolder,
    vans: Vans = None,
    dispatcher: Dispatcher = None,
    shop: Shop = None,
    fleet: Annotated[
        Path | None,
        typer.Option(metavar="SCENARIO", help="Make a token for each van of this scenario."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the tokens to this new, private file. Default: standard output.",
        ),
    ] = None,
) -> None:
    """Make tokens for vans, or one for a dispatcher or a shop.

    Give one of --van, --dispatcher, --shop and --fleet. A van's token acts as that
    van only. A dispatcher's token is for orders, actions and the state, and opens no
    van's stream. A shop's token is for its own orders, through the HTTP API.

    A token is 256 random bits. It is shown this once, since the centre keeps only
    its hash. Several tokens come one to a line, each followed by its van's id.
    Give each real van only its own line.
    """
    from evrpd.access.tokens import editing, new_token

    if [bool(vans), dispatcher is not None, shop is not None, fleet is not None].count(True) != 1:
        raise InputError(
            "say whose token it is. Give one of --van, --dispatcher, --shop and --fleet."
        )
    if fleet is not None:
        from evrp_model.io.files import read_scenario

        vans = list(read_scenario(fleet).vehicles)
    made = [new_token(role, name) for role, name in _owners(vans, dispatcher, shop)]
    lines = [f"{token} {grant.name}" if len(made) > 1 else token for token, grant in made]
    text = "\n".join(lines) + "\n"
    with editing(folder) as grants:
        if out is not None:  # The file comes first, so that no valid token is held by nobody.
            _write_private_file(out, text)
        grants += [grant for _, grant in made]
    if out is None:
        sys.stdout.write(text)
    first = made[0][1]
    what = f"{len(made):,} tokens" if len(made) > 1 else f"token {first.id} for {first.name}"
    print(f"Made {what}. The centre keeps only a hash, so keep your copy.", file=sys.stderr)


@app.command("list", epilog="Example: evrp token list --dir access")
def list_tokens(folder: AccessFolder) -> None:
    """List each token's id, role, owner and dates."""
    from evrpd.access.folder import require_access_folder
    from evrpd.access.tokens import read_grants

    require_access_folder(folder)
    grants = read_grants(folder)
    width = max((len(grant.name) for grant in grants), default=0)
    for grant in grants:
        state = f"revoked {grant.revoked}" if grant.revoked else "valid"
        line = f"{grant.id}  {grant.role:10}  {grant.name:{width}}  {grant.created}  {state}"
        print(printable(line))
    if not grants:
        print("There are no tokens. Make one with evrp token add.", file=sys.stderr)


@app.command("revoke", epilog="Example: evrp token revoke --dir access --van van-3")
def revoke_token(
    folder: AccessFolder,
    vans: Vans = None,
    dispatcher: Dispatcher = None,
    shop: Shop = None,
    token_id: Annotated[
        str | None,
        typer.Option("--id", metavar="ID", help="The id of one token, from evrp token list."),
    ] = None,
) -> None:
    """Revoke one token, or all the tokens of an owner.

    Give one of --van, --dispatcher, --shop and --id. If any name is unknown, nothing is
    revoked. A running daemon ends the open streams of a revoked token.
    """
    from evrpd.access.tokens import editing, revoked

    if [bool(vans), dispatcher is not None, shop is not None, token_id is not None].count(
        True
    ) != 1:
        raise InputError(
            "say which token to revoke. Give one of --van, --dispatcher, --shop and --id."
        )
    wanted = {("id", token_id)} if token_id is not None else set(_owners(vans, dispatcher, shop))
    with editing(folder) as grants:
        keys = [{("id", grant.id), (grant.role, grant.name)} for grant in grants]
        if unknown := wanted.difference(*keys):
            kind, name = min(unknown)
            raise InputError(
                f"there is no token for {kind} {without_tokens(name)!r:.60}. "
                "See evrp token list for the ids and names."
            )
        chosen = {index: grants[index] for index, key in enumerate(keys) if key & wanted}
        for index, grant in chosen.items():
            grants[index] = revoked(grant)
    for grant in chosen.values():
        outcome = "was revoked before" if grant.revoked else "is revoked"
        print(printable(f"Token {grant.id} of {grant.name} {outcome}."))


def _owners(
    vans: list[str] | None, dispatcher: str | None, shop: str | None
) -> list[tuple["Role", str]]:
    """Return each owner's role and name, once. A name that looks like a token is refused."""
    role: Role = "van" if vans else "shop" if dispatcher is None else "dispatcher"
    names = dict.fromkeys(vans or (name for name in (dispatcher, shop) if name is not None))
    for name in names:
        is_name = name.strip() and name.isprintable() and len(name) <= 2 * MAX_ID_CHARACTERS
        if not is_name or TOKEN.search(name):
            example = "an id from the fleet, such as van-1" if role == "van" else "a short name"
            raise InputError(f"--{role} is {without_tokens(name)!r:.60}. Give {example}.")
    return [(role, name) for name in names]


def _write_private_file(path: Path, text: str) -> None:
    """Write a file that only its owner can read. It must not exist yet."""
    from evrpd.access.folder import PRIVATE

    try:
        handle = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, PRIVATE)
    except OSError as error:
        raise InputError(
            f"--out: cannot make {path} ({error.strerror}). Name a new file in a writable folder."
        ) from None
    with os.fdopen(handle, "w", encoding="utf-8") as file:
        file.write(text)
