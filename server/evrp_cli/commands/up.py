"""`evrp up`: the daemon, the board and the roads for a firm's folder, in one terminal."""

import os
import signal
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.firm_folder import FirmFolder
from evrp_cli.flags import FirmsMap, Proxy, PublicUrl, VanTokens
from evrp_model.errors import InputError
from evrp_program.flags import CaFile, TokenFile
from evrp_proto import DEFAULT_ADDRESS
from evrp_proto.endpoint import CA_VARIABLE, TOKEN_VARIABLE
from evrpd.scenario_flags import ElevationFiles

REHEARSAL_SPEED = 60

app = typer.Typer()


@app.command(epilog="Example: evrp up my-depot --rehearse")
def up(
    folder: Annotated[
        Path,
        typer.Argument(metavar="FOLDER", help="A folder that evrp init made. Default: this one."),
    ] = Path(),
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where vans and commands reach the daemon.")
    ] = DEFAULT_ADDRESS,
    board: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Serve the dispatcher's page here.")
    ] = "127.0.0.1:8080",
    map_folder: FirmsMap = None,
    rehearse: Annotated[
        bool,
        typer.Option(
            "--rehearse", help="Drive the sheet with simulated vans on a fast clock. Keep nothing."
        ),
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="N", help=f"Rehearse N times as fast as real time. Default: {REHEARSAL_SPEED}."
        ),
    ] = None,
    wait_price: Annotated[
        float | None,
        typer.Option(
            metavar="P",
            help="What a minute of a caller's wait is worth, as for evrpd. Default: the price that "
            "suits the costs which evrp init writes.",
        ),
    ] = None,
    elevation: ElevationFiles = None,
    ca: CaFile = None,
    token_file: TokenFile = None,
    van_tokens: VanTokens = None,
    public_url: PublicUrl = None,
    proxy: Proxy = None,
) -> None:
    """Run a firm's folder: the daemon, the board and the roads, with one log.

    It prints the board's address. A part that dies is started again, and Ctrl-C
    stops them all. The log goes to standard error, and names the part of each line.

    The daemon takes scenario.json and stations.csv, and keeps its journal in
    FOLDER/state. If edited files contradict a day that is under way, that day goes
    on as it was. The first start also takes orders.csv. After that, the board offers
    that sheet whenever it has changed, or has addresses to confirm.

    An address beyond loopback needs FOLDER/access, which evrp access init makes, and
    a dispatcher's token for the board in --token-file. The board then also sends the
    webhooks of that folder. A rehearsal uses none of this.
    """
    from evrp_cli.firm_run import FirmRun
    from evrp_cli.supervisor import supervising
    from evrp_model.examples.starter import WAIT_PRICE
    from evrp_proto.channel import split_address
    from evrpd.runtime.day_files import read_day, require_speed
    from evrpd.runtime.logs import logging_to_stderr
    from evrpd.scenario_flags import ScenarioOverrides

    firm = FirmFolder(folder)
    if not firm.scenario.exists():
        raise InputError(f"{folder}: has no {firm.scenario.name}. Make the folder with evrp init.")
    if speed is not None and not rehearse:
        raise InputError("--speed is for a rehearsal. Give --rehearse too.")
    require_speed(speed)
    for flag, address in (("--listen", listen), ("--board", board)):
        try:
            split_address(address)
        except ValueError as error:
            raise InputError(f"{flag}: {error}") from None
    if rehearse or not firm.access:
        for name in (CA_VARIABLE, TOKEN_VARIABLE):  # They are for another centre than this.
            os.environ.pop(name, None)
    elif token_file is None:
        raise InputError(f"with {firm.access}, the board needs a dispatcher's --token-file.")
    own_map = map_folder or firm.map
    scenario = ScenarioOverrides(map_folder=own_map).apply(read_day(firm.scenario), every_date=True)
    flags = ["--wait-price", str(WAIT_PRICE if wait_price is None else wait_price)]
    flags += (word for tile in elevation or () for word in ("--elevation", str(tile)))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        stack.enter_context(logging_to_stderr(verbose=False))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory())) if rehearse else None
        supervisor = stack.enter_context(supervising())
        run = FirmRun(firm, scenario, listen, board, own_map, flags, supervisor)
        if scratch:
            run.start_rehearsal(scratch, speed or REHEARSAL_SPEED)
        else:
            run.start_for_real(
                ca, token_file, van_tokens=van_tokens, public_url=public_url, proxy=proxy
            )
        supervisor.keep_running()
