"""Prepares a map with OSRM's own tools, and runs `osrm-routed` on loopback."""

import ctypes
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from platformdirs import user_cache_path

from evrp_model.errors import InputError
from evrp_model.roads.http_client import NoAnswer
from evrp_model.roads.osrm import Osrm
from evrp_program.console import Failure, printable

SUFFIXES = (".osm.pbf", ".osm.bz2", ".osm")
START_S = 600  # How long osrm-routed may take to load a prepared map.
_MAP, _OWN_ROADS = "map.osrm", "osrm-{}"  # The second is in a map's folder, with OSRM's release.


def is_map(name: str) -> bool:
    """Whether a value of --roads names an extract or a map's folder, and not a server."""
    return (name.lower().endswith(SUFFIXES) or has_roads(Path(name))) and "://" not in name


@contextmanager
def serving(
    path: Path, port: int = 0, *, tracks: bool = False
) -> Iterator[tuple[str, "subprocess.Popen[bytes]"]]:
    """Run a road server for an extract or a map's folder.

    Yields its URL and its process, once it answers.
    """
    prepared = (_roads_of(path, tracks) if path.is_dir() else _cached_roads(path, tracks)) / _MAP
    try:
        with socket.create_server(("127.0.0.1", port)) as probe:
            port = probe.getsockname()[1]
    except OSError:
        raise Failure(f"port {port} is in use. Choose another with --port.") from None
    flags = ["--ip", "127.0.0.1", "--port", str(port), "--threads", "2", "--verbosity", "ERROR"]
    with (
        tempfile.TemporaryFile() as log,
        _start("routed", [*flags, prepared], log.fileno()) as server,
    ):
        try:
            client = Osrm(url := f"http://127.0.0.1:{port}")
            deadline_s = time.monotonic() + START_S
            while not _answers(client):
                if server.poll() is not None:
                    raise Failure(f"osrm-routed did not start: {_last_line(log.fileno())}")
                if time.monotonic() > deadline_s:
                    raise Failure(f"osrm-routed did not answer within {START_S} s of its start.")
                time.sleep(0.1)
            yield url, server
        finally:
            server.kill()


def _answers(client: Osrm) -> bool:
    try:
        client.table([(0, 0)], [(0, 0)]).result()
    except NoAnswer:
        return False
    return True


def has_osrm() -> bool:
    return find_spec("osrm") is not None


def has_roads(map_folder: Path) -> bool:
    """Whether evrp map build has prepared roads in this folder, with any release of OSRM."""
    return any(map_folder.glob(_OWN_ROADS.format("*")))


def build_roads(extract: Path, map_folder: Path, *, tracks: bool) -> None:
    """Prepare the extract's roads in a map's folder, if OSRM is installed. Older roads go."""
    with tempfile.TemporaryDirectory(dir=map_folder) as name:
        if has_osrm():
            _prepare(extract, Path(name, "roads"), tracks)
        for old in map_folder.glob(_OWN_ROADS.format("*")):
            shutil.rmtree(old)
        if has_osrm():
            Path(name, "roads").rename(map_folder / _OWN_ROADS.format(version("osrm-bindings")))


def _roads_of(map_folder: Path, tracks: bool) -> Path:
    if tracks:
        raise InputError("a map's folder has its roads as they were built. Give --tracks there.")
    _osrm_folder()
    if not (folder := map_folder / _OWN_ROADS.format(version("osrm-bindings"))).is_dir():
        raise InputError(
            f"{map_folder}: has no roads for this release of OSRM. Make them with evrp map build."
        )
    return folder


def _cached_roads(path: Path, tracks: bool) -> Path:
    """Return the folder of the extract as OSRM needs it, and prepare that the first time.

    It is kept in the user's cache, under a hash of its content. The extract's own folder is not
    written to.
    """
    _suffix_of(path)
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    _osrm_folder()
    maps = user_cache_path("evrpd", appauthor=False, ensure_exists=True)
    variant = "-tracks" if tracks else ""
    folder = maps / f"roads-{digest}-{version('osrm-bindings')}{variant}"
    if not folder.is_dir():
        print(printable(f"Preparing {path}. This happens once, into {folder}."), file=sys.stderr)
        with tempfile.TemporaryDirectory(dir=maps) as name:
            _prepare(path, draft := Path(name, "map"), tracks)
            if not folder.is_dir():  # Another command may have been quicker.
                draft.rename(folder)
    return folder


def _prepare(path: Path, folder: Path, tracks: bool) -> None:
    """Make a new folder with the extract's roads as OSRM needs them."""
    profile = Path(__file__).with_name("tracks.lua") if tracks else _profiles() / "car.lua"
    folder.mkdir()
    copy = Path(shutil.copyfile(path, folder / f"map{_suffix_of(path)}"))
    _run("extract", ["--profile", profile, copy], path)
    _run("contract", [folder / _MAP], path)
    copy.unlink()


def _suffix_of(path: Path) -> str:
    if suffix := next((suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix)), None):
        return suffix
    raise InputError(f"{path}: is no OpenStreetMap file. Give one that ends in .osm.pbf.")


def _run(tool: str, arguments: list[str | Path], path: Path) -> None:
    """Run one of OSRM's tools to its end. If it fails, the map at `path` is taken to be bad."""
    with tempfile.TemporaryFile() as log, _start(tool, arguments, log.fileno()) as process:
        try:
            if process.wait():
                reason = _last_line(log.fileno())
                raise InputError(f"{path}: OSRM cannot use it ({reason}). Check that it is whole.")
        finally:
            process.kill()


def _start(tool: str, arguments: list[str | Path], log: int) -> "subprocess.Popen[bytes]":
    """Start one of OSRM's tools, with all its output going to the file descriptor `log`."""
    package = _osrm_folder()
    libraries = str(package.with_name("osrm_bindings.libs"))  # Windows finds them by the path.
    return subprocess.Popen(
        [package / "bin" / f"osrm-{tool}", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        env={
            **os.environ,
            "PATH": libraries + os.pathsep + os.environ.get("PATH", ""),
            "OSRM_PROFILES": str(_profiles()),
        },
        start_new_session=True,
        preexec_fn=_die_with_parent if sys.platform == "linux" else None,
    )


def _die_with_parent() -> None:
    ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG


def _osrm_folder() -> Path:
    if (spec := find_spec("osrm")) is None or spec.origin is None:
        raise Failure(
            "OSRM is not installed. On Python 3.12 or later, install evrpd with its extra, "
            "as in pip install '.[roads]'."
        )
    return Path(spec.origin).parent


def _profiles() -> Path:
    return _osrm_folder() / "share" / "profiles"


def _last_line(log: int) -> str:
    os.lseek(log, max(0, os.fstat(log).st_size - 2_000), os.SEEK_SET)
    lines = os.read(log, 2_000).decode(errors="replace").strip().splitlines()
    return lines[-1][:200] if lines else "no message"
