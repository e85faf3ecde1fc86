"""`evrp board`: checks where the board may listen, and with what, and then starts it."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.centre import centre_at
from evrp_cli.flags import Address, CentresMap, Proxy, PublicUrl, StopWithStdin, VanTokens
from evrp_model.errors import InputError
from evrp_program.flags import CaFile, TokenFile
from evrp_proto import DEFAULT_ADDRESS

app = typer.Typer()


@app.command(epilog="Example: evrp board --listen 127.0.0.1:8080")
def board(
    server: Address = DEFAULT_ADDRESS,
    listen: Annotated[
        str,
        typer.Option(metavar="HOST:PORT", help="Serve the page here. Port 0 takes a free port."),
    ] = "127.0.0.1:8080",
    ca: CaFile = None,
    token_file: TokenFile = None,
    certificate: Annotated[
        Path | None,
        typer.Option(
            "--cert",
            metavar="FILE",
            help="Serve TLS with this certificate, and have dispatchers sign in.",
        ),
    ] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="The key of --cert.")] = None,
    tiles: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Draw a street map from this tile server, with {z}, {x} and {y} in the URL. The "
            "browser fetches the tiles, so that server learns which area you look at.",
        ),
    ] = None,
    tiles_credit: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="Who made the tiles. --tiles needs it, and the map shows it."
        ),
    ] = None,
    map_folder: CentresMap = None,
    public_url: PublicUrl = None,
    proxy: Proxy = None,
    van_tokens: VanTokens = None,
    webhooks: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Send the webhooks that evrp webhook set wrote here."),
    ] = None,
    # evrp up gives these three: its folder's sheet, and where to keep what becomes of it and of
    # doubtful addresses.
    sheet: Annotated[Path | None, typer.Option(hidden=True)] = None,
    sheet_mark: Annotated[Path | None, typer.Option(hidden=True)] = None,
    confirmed: Annotated[Path | None, typer.Option(hidden=True)] = None,
    stop_with_stdin: StopWithStdin = False,
) -> None:
    """Serve the dispatcher's page, and print its address.

    The same address serves the drivers' phones, the customers' links and the HTTP API.

    The board is an ordinary client of the daemon, and needs no internet. On
    loopback, anyone at this machine may use it. With a map's folder it draws the
    streets, and takes calls and sheets by address.

    On any other address it needs --cert and --key, and a dispatcher's token in
    --token-file with --ca. It then answers only to the names in its certificate,
    and each dispatcher signs in with a token of their own. Behind a reverse proxy
    it needs that token too, with --proxy and --public-url.
    """
    import asyncio

    from evrp_proto.channel import is_loopback, split_address

    centre = centre_at(server, ca, token_file)
    try:
        is_local = is_loopback(split_address(listen)[0])
    except ValueError as error:
        raise InputError(f"--listen: {error}") from None
    if (certificate or key or not is_local) and not (certificate and key and centre.token):
        why = "with TLS" if is_local else f"on {listen}, beyond loopback,"
        raise InputError(
            f"{why} the board needs --cert and --key, and a dispatcher's token in --token-file "
            "with --ca. Make them with `evrp access init --dir DIR --host NAME` and "
            "`evrp token add --dir DIR --dispatcher NAME`, and start evrpd with --access DIR."
        )
    _require_tiles(tiles, tiles_credit)
    base = _public_base(public_url, proxy, has_tls=bool(certificate), has_token=bool(centre.token))
    hosts = _hosts_in(certificate, key) if certificate and key else []

    from evrp_board.dispatcher.office import Office  # NiceGUI takes a second to load.
    from evrp_board.links import Links
    from evrp_board.server import Exposure, Tls, serve
    from evrp_board.widgets.firm_map import FirmMap, Tiles
    from evrp_client.folder_sheet import FolderSheet
    from evrp_client.mirror import Mirror

    tls, mirror = Tls(certificate, key, hosts) if certificate and key else None, Mirror(centre)
    layer = Tiles(tiles, tiles_credit) if tiles and tiles_credit else None
    offered = FolderSheet(sheet, sheet_mark) if sheet and sheet_mark else None
    office = Office(
        mirror, FirmMap(mirror, map_folder, layer, confirmed), Links(base, van_tokens), offered
    )
    asyncio.run(serve(office, Exposure(listen, tls, proxy), webhooks, with_stdin=stop_with_stdin))


def _public_base(url: str | None, proxy: str | None, *, has_tls: bool, has_token: bool) -> str:
    """Return --public-url without its last slash, or "" without one."""
    if url is None and proxy is None:
        return ""
    if not re.fullmatch(r"https://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?/?", url or "", re.ASCII):
        raise InputError("give --public-url as https://HOST or https://HOST:PORT, without a path.")
    if not (has_token and (has_tls or proxy)):
        raise InputError(
            "with --public-url, the board needs a dispatcher's token in --token-file, and either "
            "--cert and --key, or --proxy."
        )
    try:
        ipaddress.ip_address(proxy or "::1")
    except ValueError:
        raise InputError(f"--proxy is {proxy!r:.60}. Give an IP address, as 127.0.0.1.") from None
    return (url or "").removesuffix("/").lower()


def _require_tiles(tiles: str | None, credit: str | None) -> None:
    if bool(tiles) != bool(credit and credit.strip()):
        raise InputError(
            "--tiles and --tiles-credit go together, as a map's makers must be named. Give both."
        )
    if tiles and not _is_tile_url(tiles):
        raise InputError(
            f"--tiles is {tiles!r:.100}. Give a URL like https://tiles.example/{{z}}/{{x}}/{{y}}.png."
        )


def _is_tile_url(url: str) -> bool:
    """Whether the URL has {x}, {y} and {z}, and no other placeholder but Leaflet's {s} and {r}."""
    if not re.fullmatch(r"https?://(\{s\}\.)?[\w.-]+(:\d+)?/\S*", url, re.ASCII):
        return False
    return set(re.findall(r"\{(.*?)\}", url)) - {"s", "r"} == {"x", "y", "z"}


def _hosts_in(certificate: Path, key: Path) -> list[str]:
    """Return the names that the certificate is for. It must be unexpired, and have at least one."""
    from evrpd.access.certificates import read_identity, require_unexpired

    identity = read_identity(certificate, key)
    require_unexpired(identity, certificate)
    if not identity.hosts:
        raise InputError(f"{certificate}: names no host. Give one with a subject alternative name.")
    return identity.hosts
