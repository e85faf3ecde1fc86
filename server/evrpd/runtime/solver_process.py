"""The daemon's handle on its one worker, which it replaces if that dies or hangs."""

import asyncio
import contextlib
import gc
import pickle
import sys
from asyncio.subprocess import PIPE, Process

import structlog

from evrp_program.console import Failure
from evrpd.core.model.events import Solved, SolveFailed
from evrpd.runtime.solver_worker import COMPILING, LENGTH, Job, framed

START_S = 300.0  # to load the kernels
PATIENCE_S = 120.0  # for one solve, beyond the time that the morning search is given
COMPILE_S = 900.0  # more, once it is compiling, which takes a minute on an idle machine

log = structlog.get_logger()


class SolverProcess:
    """Starts the solver's process, sends it jobs, and waits for its answers."""

    def __init__(self, patience_s: float = PATIENCE_S) -> None:
        self._patience_s = patience_s
        self._process: Process | None = None
        self._starting: asyncio.Task[None] | None = None

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    async def ready(self) -> None:
        """Return once a process has loaded its kernels, and start one if needed. Raises Failure."""
        is_gone = self._process is None or self._process.returncode is not None
        if self._starting is None or (self._starting.done() and is_gone):
            self._starting = asyncio.create_task(self._start())
        await asyncio.shield(self._starting)

    async def keep_ready(self) -> None:
        """Replace each process that dies, for a daemon that has no jobs yet. Raises Failure."""
        while True:
            await self.ready()
            assert self._process is not None
            log.warning("solver died", status=await self._process.wait())

    async def _start(self) -> None:
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-c", "from evrpd.runtime.solver_worker import serve; serve()"),
            stdin=PIPE,
            stdout=PIPE,
            limit=2**24,  # A large plan is read without a pause.
            start_new_session=True,  # Ctrl-C is for the daemon, which then stops the worker.
        )
        try:
            await self._read(await self._await_answer(START_S))
        except TimeoutError as error:
            await self._kill()
            raise Failure(f"{error} Check the machine's load, and start evrpd again.") from None
        except asyncio.IncompleteReadError:
            raise Failure("the solver's process did not start. Reinstall evrpd.") from None
        log.info("solver ready", pid=self.pid)

    async def solve(self, job: Job) -> Solved | SolveFailed:
        """Run a job, and return its answer. Only one job may run at a time.

        A process that dies or hangs is stopped, and the next job starts a new one.
        """
        await self.ready()
        assert self._process is not None and self._process.stdin is not None
        roads_s = job.patience.most_s if job.scenario.travel.roads else 0.0
        try:
            self._process.stdin.write(framed(job))
            size = await self._await_answer(self._patience_s + job.plan_seconds + roads_s)
            log.info("solved", kind=type(job.request).__name__, bytes=size)
            answer = await self._read(size)
        except TimeoutError as error:
            await self._kill()
            return SolveFailed(str(error))
        except (asyncio.IncompleteReadError, ConnectionError):
            await self._kill()
            return SolveFailed("the solver's process died.")
        except asyncio.CancelledError:  # Or the next job would get this one's answer.
            await self._kill()
            raise
        assert isinstance(answer, Solved | SolveFailed)
        return answer

    async def stop(self) -> None:
        if self._starting:
            self._starting.cancel()
        await self._kill()

    async def _kill(self) -> None:
        if process := self._process:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()
            self._process = None

    async def _await_answer(self, seconds: float) -> int:
        """Wait for an answer, and return its size. Raises TimeoutError, with a sentence."""
        is_compiling = False
        try:
            async with asyncio.timeout(seconds) as deadline:
                while (header := await self._bytes(LENGTH.size)) == COMPILING:
                    if not is_compiling:
                        is_compiling, seconds = True, seconds + COMPILE_S
                        deadline.reschedule((deadline.when() or 0.0) + COMPILE_S)
                        note = "The solver is compiled once, in up to a minute."
                        log.info("compiling", note=note)
        except TimeoutError:
            what = "was still compiling after" if is_compiling else "gave no answer in"
            raise TimeoutError(f"the solver {what} {seconds:.0f} s.") from None
        return int(LENGTH.unpack(header)[0])

    async def _read(self, size: int) -> object:
        body = await self._bytes(size)
        gc.disable()  # A large plan is many objects and no garbage, and scanning them is slow.
        try:
            return pickle.loads(body)
        finally:
            gc.enable()

    async def _bytes(self, size: int) -> bytes:
        assert self._process is not None and self._process.stdout is not None
        return await self._process.stdout.readexactly(size)
