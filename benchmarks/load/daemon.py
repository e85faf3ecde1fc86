"""A daemon's process, with its log, its metrics and its use of the machine."""

import asyncio
import contextlib
import json
import re
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from benchmarks.side_by_side import THIS_TREE, environment_of

_BUCKET = re.compile(r'evrpd_telemetry_delay_seconds_bucket\{le="(.+)"\} (\S+)')


class Daemon:
    def __init__(self, module: str, flags: list[object], log: Path, tree: Path) -> None:
        self.started_s, self._log = time.time(), log
        with log.open("w") as file:
            command = [sys.executable, "-m", module, *map(str, flags)]
            self.process = psutil.Popen(
                command, stderr=file, stdin=subprocess.DEVNULL, env=environment_of(tree)
            )

    def entries(self, event: str) -> list[dict[str, Any]]:
        lines = self._log.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if f'"event": "{event}"' in line]

    async def logged(self, event: str, count: int = 1) -> dict[str, Any]:
        while len(found := self.entries(event)) < count:
            if self.process.poll() is not None:
                raise RuntimeError(f"the daemon stopped: {self._log.read_text()[-500:]}")
            await asyncio.sleep(0.5)
        return found[count - 1]

    def _family(self) -> list[psutil.Process]:
        return [self.process, *self.process.children()]

    def cpu_s(self) -> float:
        """With its worker."""
        return sum(sum(process.cpu_times()[:2]) for process in self._family())

    def megabytes(self) -> list[float]:
        """Resident, of the daemon and of its worker."""
        return [process.memory_info().rss / 1e6 for process in self._family()]

    async def delays(self) -> dict[float, float]:
        """How many reports so far were handled within each bound, in seconds."""
        address = (await self.logged("listening"))["metrics"]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        text = await asyncio.to_thread(lambda: opener.open(f"http://{address}/metrics").read())
        return {float(bound): float(count) for bound, count in _BUCKET.findall(text.decode())}


@contextlib.contextmanager
def running(
    module: str, flags: list[object], log: Path, tree: Path = THIS_TREE
) -> Iterator[Daemon]:
    """It runs the code of this source tree, and ends as by `kill -9`."""
    daemon = Daemon(module, flags, log, tree)
    try:
        yield daemon
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            daemon.process.kill()
        daemon.process.wait()
