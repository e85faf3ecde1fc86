"""Starts the parts that run a firm's folder, for real or as a rehearsal."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import structlog

from evrp_cli.firm_folder import FirmFolder
from evrp_cli.road_server import has_osrm, has_roads
from evrp_cli.supervisor import Part, Supervisor
from evrp_client.connection import endpoint_from_flags, fleet_state
from evrp_client.folder_sheet import FolderSheet
from evrp_client.import_sheet import SheetImport
from evrp_client.sheet_reading import SheetChoices
from evrp_model.addresses import confirmed
from evrp_model.errors import InputError
from evrp_model.io.attach import with_orders
from evrp_model.io.files import write_json
from evrp_model.io.sheets.by_address import placer_for
from evrp_model.roads.attach import on_roads, roadless
from evrp_model.scenario import Scenario
from evrp_program.console import Failure
from evrp_proto.channel import is_loopback, split_address
from evrpd.access import folder as access_files
from evrpd.access.certificates import read_identity
from evrpd.journal.sqlite_store import FILE_NAME as JOURNAL
from evrpd.scenario_flags import ScenarioOverrides

SHEET_MARK = "sheet-taken"

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class FirmRun:
    """What `evrp up` was asked for. `daemon_flags` are passed on to every start of the daemon."""

    firm: FirmFolder
    scenario: Scenario
    listen: str
    board: str
    map_folder: Path | None
    daemon_flags: list[str]
    supervisor: Supervisor

    def start_for_real(
        self, ca: Path | None, token_file: Path | None, **board_flags: object
    ) -> None:
        """Run on the wall clock, with the folder's journal."""
        firm, access, roads = self.firm, self.firm.access, self._start_roads()
        if access:  # A fault in these must show before the first start is used up.
            endpoint_from_flags(self.listen, ca := ca or access / access_files.CA, token_file)
        is_first = not (firm.state / JOURNAL).exists()
        flags = _flags(state=firm.state, roads=roads, access=access)
        files = [str(firm.scenario), *_flags(stations=firm.stations.exists() and firm.stations)]
        address = self._start_daemon([*files, *flags], flags, falls_back=not is_first)
        login = _flags(**board_flags)
        if access:
            certificate, key = access / access_files.CERTIFICATE, access / access_files.KEY
            hosts = read_identity(certificate, key).hosts
            address = f"{_own_host(hosts)}:{_port(address)}"
            login += _flags(ca=ca, token_file=token_file, webhooks=access / access_files.WEBHOOKS)
            if not is_loopback(split_address(self.board)[0]):
                login += _flags(cert=certificate, key=key)
        sheet = FolderSheet(firm.orders, firm.state / SHEET_MARK)
        if is_first:
            self._import(sheet, address, ca if access else None, token_file if access else None)
        self._start_board(address, sheet, login)

    def start_rehearsal(self, scratch: Path, speed: float) -> None:
        """Run the folder's sheet with simulated vans. All that is written goes into `scratch`."""
        roads, sheet = self._start_roads(), FolderSheet(self.firm.orders, scratch / SHEET_MARK)
        write_json(copy := scratch / "scenario.json", self._with_files(sheet, roads))
        flags = [str(copy), *_flags(state=scratch / "state", roads=roads, speed=speed)]
        address = self._start_daemon(flags, flags, falls_back=False)
        places = scratch / confirmed.FILE_NAME
        if self.map_folder and (self.map_folder / confirmed.FILE_NAME).exists():
            shutil.copyfile(self.map_folder / confirmed.FILE_NAME, places)
        self._start_board(address, sheet, _flags(confirmed=places))
        vans = ["sim", *_flags(server=address, count=len(self.scenario.vehicles))]
        self.supervisor.add(Part("vans", "evrp_vehicle.main", vans, may_finish=True))

    def _start_roads(self) -> str | None:
        if not (self.map_folder and has_roads(self.map_folder) and has_osrm()):
            why = "OSRM is not installed" if not has_osrm() else "no map has roads"
            log.info("no roads", note=f"Vans drive straight lines, as {why}.")
            return None
        serve = ["roads", "serve", str(self.map_folder), "--port"]
        url = self.supervisor.add(
            part := Part("roads", "evrp_cli.main", [*serve, "0"])
        ).first_line()
        part.arguments = [*serve, _port(url)]
        return url

    def _start_daemon(self, first: list[str], again: list[str], *, falls_back: bool) -> str:
        """Start the daemon, and return its address. With `falls_back`, bad files do not stop it."""
        flags = [*self.daemon_flags, *_flags(map=self.map_folder), "--listen"]
        part = Part("daemon", "evrpd.main", [*first, *flags, self.listen])
        try:
            listening = self.supervisor.add(part).wait_for_log("listening")
        except Failure:
            if not (falls_back and part.child.process.returncode == 2):
                raise
            note = "The journal's day goes on as it was. Upload a new scenario on the board."
            log.warning("the folder's files were not taken", note=note)
            part.arguments = [*again, *flags, self.listen]
            listening = part.start().wait_for_log("listening")
        part.arguments = [*again, *flags, listening["address"]]
        return str(listening["address"])

    def _start_board(self, address: str, sheet: FolderSheet, flags: list[str]) -> None:
        own = _flags(server=address, map=self.map_folder, sheet=sheet.path, sheet_mark=sheet.mark)
        part = Part("board", "evrp_cli.main", ["board", *own, *flags, "--listen", self.board])
        print(line := self.supervisor.add(part).first_line(), flush=True)
        part.arguments[-1] = f"{split_address(self.board)[0]}:{_port(line.split()[-1])}"

    def _import(
        self, sheet: FolderSheet, address: str, ca: Path | None, token_file: Path | None
    ) -> None:
        """Send the folder's sheet. What cannot be taken waits on the board."""
        if (file := sheet.waiting()) is None:
            return
        centre, choices = (
            endpoint_from_flags(address, ca, token_file),
            SheetChoices(needs_kind=False),
        )
        try:
            with placer_for(self.map_folder, self.scenario.ground, keeps_doubts=True) as placer:
                rows = SheetImport(centre, fleet_state(centre), file, choices, _note, placer)
            summary, took_all = rows.take(_warn, updates=False, rebooks=False)
        except (InputError, Failure) as error:
            return _warn(f"{error}\nThe sheet waits on the board.")
        _note(summary)
        if took_all:
            sheet.note_dealt_with(file)

    def _with_files(self, sheet: FolderSheet, roads: str | None) -> Scenario:
        """The scenario with the folder's stations, and those orders that have a sure place."""
        scenario, stations, doubts = self.scenario, self.firm.stations, {}
        if file := sheet.waiting():
            with placer_for(self.map_folder, scenario.ground, keeps_doubts=True) as placer:
                scenario = with_orders(scenario, sheet.path, _note, placer, needs_ids=True)
                doubts = placer.doubts if placer else {}
        for row, doubt in doubts.items():
            _warn(f"row {row}: {doubt.address!r:.100} is not sure. Confirm it on the board.")
        mapped = on_roads(scenario.model_copy(update={"orders": ()}), roads)
        for name, fault in (lost := roadless(mapped, scenario.orders)).items():
            _warn(f"{name} is left out, as it is {fault}.")
        if file and not (doubts or lost):
            sheet.note_dealt_with(file)
        orders = tuple(order for order in scenario.orders if order.id not in lost)
        overrides = ScenarioOverrides(roads, stations=stations if stations.exists() else None)
        return overrides.apply(
            scenario.model_copy(update={"orders": orders}), warn=_note
        ).off_roads()


def _flags(**values: object) -> list[str]:
    """Each value that is given, after a flag of its name."""
    given = ((name.replace("_", "-"), str(value)) for name, value in values.items() if value)
    return [word for name, value in given for word in (f"--{name}", value)]


def _own_host(hosts: list[str]) -> str:
    """The certificate's name by which the parts reach the daemon, on loopback if possible."""
    host = next(filter(is_loopback, hosts), hosts[0])
    return f"[{host}]" if ":" in host else host


def _port(address: str) -> str:
    return str(urlsplit(address if "//" in address else f"//{address}").port)


def _note(text: str) -> None:
    log.info("file read", note=text)


def _warn(text: str) -> None:
    for line in text.split("\n"):
        log.warning("not taken", note=line)
