"""A daemon with tokens and a journal, and a board with TLS, as a firm opens them to the world."""

import ssl
from contextlib import ExitStack, contextmanager, redirect_stdout
from types import SimpleNamespace

import httpx

from evrp_cli.commands.access import init_access
from evrp_client.connection import endpoint_from_flags
from evrpd.access.tokens import editing, new_token
from tests.support.browser import drained
from tests.support.processes import daemon_for, eventually, kept_address, started

OWNERS = {"board": "dispatcher", "desk": "dispatcher", "bakery": "shop", "florist": "shop"}


def make_access(folder, vans):
    """Make the access folder and the board's token files, and return each token by its owner."""
    tokens = {}
    with redirect_stdout(None):
        init_access(folder / "access", ["127.0.0.1"], 100, None, None)
    with editing(folder / "access") as grants:
        for name, role in (OWNERS | dict.fromkeys(vans, "van")).items():
            tokens[name], grant = new_token(role, name)
            grants.append(grant)
    (folder / "board.token").write_text(tokens["board"])
    (folder / "fleet.tokens").write_text("".join(f"{tokens[van]} {van}\n" for van in vans))
    return tokens


@contextmanager
def open_firm(folder, scenario, *daemon_flags):
    """Yield the firm. `start_board()` runs its board, always on one port, and returns the process.

    `client(name)` gives an HTTP client with that owner's token, or with none.
    """
    tokens, access = make_access(folder, list(scenario.vehicles)), folder / "access"
    with ExitStack() as stack:
        flags = ("--access", access, "--state", folder / "state", *daemon_flags)
        daemon, address = stack.enter_context(daemon_for(folder, scenario, *flags))
        listen = stack.enter_context(kept_address())
        login = (
            "--server",
            address,
            "--ca",
            access / "ca.pem",
            "--token-file",
            folder / "board.token",
        )
        own = ("--listen", listen, "--cert", access / "server.pem", "--key", access / "server.key")
        files = ("--van-tokens", folder / "fleet.tokens", "--webhooks", access / "webhooks.json")
        trust = ssl.create_default_context(cafile=access / "ca.pem")

        def client(name=None):
            headers = {"Authorization": f"Bearer {tokens[name]}"} if name else {}
            options = {"verify": trust, "trust_env": False, "timeout": 60}
            return stack.enter_context(httpx.Client(base_url=firm.url, headers=headers, **options))

        def start_board():
            board = stack.enter_context(started("evrp", "board", *login, *own, *files))
            board.log = drained(board)
            assert board.stdout.readline(), board.log
            web = client("board")
            eventually(lambda: web.get("/api/v1/fleet").is_success)
            return board

        firm = SimpleNamespace(
            url=f"https://{listen}",
            folder=folder,
            tokens=tokens,
            trust=trust,
            login=login,
            server=endpoint_from_flags(address, access / "ca.pem", folder / "board.token"),
            daemon=daemon,
            daemon_log=drained(daemon),
            client=client,
            start_board=start_board,
        )
        yield firm
