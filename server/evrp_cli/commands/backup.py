"""`evrp backup`: a checked copy of one moment of a journal."""

from typing import Annotated

import typer

from evrp_cli.flags import JournalPlace
from evrp_program.console import printable

app = typer.Typer()


@app.command(epilog="Example: evrp backup --state state --out backups/2027-03-01")
def backup(
    out: Annotated[
        str,
        typer.Option(
            metavar="DIR|URL",
            help="Write the copy into this folder or PostgreSQL database, which must hold no "
            "journal.",
        ),
    ],
    state: JournalPlace = None,
) -> None:
    """Copy a journal safely, also while its daemon runs.

    It copies one moment of the journal, and checks that every day of it loads.
    The copy can itself be given as --state, to evrpd and evrp report. Either end
    may be a folder or a PostgreSQL database, so it also moves a journal between
    the two.

    Do not copy a running daemon's files with cp, because its recent commits are
    in a second file. The access folder is not part of the backup: copy it like
    any other folder.
    """
    from evrpd.journal.backup import copy_journal
    from evrpd.journal.places import place_named

    name, days = copy_journal(place_named(state), place_named(out))
    print(printable(f"{name} holds {days:,} {'day' if days == 1 else 'days'}."))
