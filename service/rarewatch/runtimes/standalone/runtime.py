"""Queues requests for the worker, commits those that wait together, and recovers from failures."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import structlog

from rarewatch.config import Config, Monitor
from rarewatch.engine import Engine
from rarewatch.engine.outbox import Router
from rarewatch.ingest.loading.applying import Loaded
from rarewatch.ingest.loading.packing import Load
from rarewatch.model.commands import Command
from rarewatch.model.errors import RarewatchError
from rarewatch.model.records import Record
from rarewatch.plumbing.logs import OutputLog
from rarewatch.present.incidents import IncidentLog
from rarewatch.runtimes.contract import TaskStatus, WorkerStatus
from rarewatch.runtimes.standalone.bodies import CsvBody
from rarewatch.runtimes.standalone.by_hand import Defect
from rarewatch.runtimes.standalone.history import RecordHistory
from rarewatch.runtimes.standalone.receipt import Receipt
from rarewatch.runtimes.standalone.store import Contents, StorageError, read
from rarewatch.runtimes.standalone.worker import NAME, TransactionCounts, Worker
from rarewatch.runtimes.thread import EngineThread

T = TypeVar("T")
log = structlog.get_logger()

_TICK = 0.2
_RETRY = 1.0
_BACKLOG_BYTES = 64 * 2**20


@dataclass(slots=True)
class _Job:
    work: Callable[[Worker], Any]
    size: int
    done: asyncio.Future[Any]

    def settle(self, outcome: object) -> None:
        if self.done.cancelled():
            return
        if isinstance(outcome, Exception):
            self.done.set_exception(outcome)
        else:
            self.done.set_result(outcome)


class StandaloneRuntime:
    """Implements `Runtime`. A caller hears of success only after the commit."""

    _worker: Worker

    def __init__(self, config: Config, router: Router | None = None) -> None:
        self.loading = asyncio.Lock()
        """Held while a load is in memory, so that there is only one at a time."""
        self._config, self._router = config, router
        self._thread = EngineThread()
        self._task = TaskStatus(NAME, tuple(monitor.name for monitor in config.monitors))
        self._status = WorkerStatus(tasks=[self._task], problems=["The state is being restored."])
        self._jobs: list[_Job] = []
        self._wake = asyncio.Event()
        self._opened = asyncio.Event()
        self._closed = False
        self._output = OutputLog()
        self._history = RecordHistory(Path(config.state.path))

    async def run(self, stop: asyncio.Event) -> None:
        try:
            self._worker = await self._thread.call(Worker, self._config, self._router)
            self._opened.set()
            try:
                await self._work(stop)
            finally:
                self._task.restored = False
                await self._thread.call(self._worker.store.close)
        finally:
            self._closed = True
            self._opened.set()
            for job in self._jobs:
                job.settle(RarewatchError("the service is stopping; nothing was stored"))
            self._thread.close()

    def status(self) -> WorkerStatus:
        return self._status

    async def inspect(self, read: Callable[[Sequence[Engine]], T]) -> T:
        if not self._task.restored:
            return read([])
        return await self._thread.call(
            lambda: read([self._worker.engine] if self._task.restored else [])
        )

    def wake(self) -> None:
        self._wake.set()

    def peers(self) -> list[str]:
        return []

    async def records(
        self,
        *,
        monitor: str | None = None,
        stream: dict[str, str] | None = None,
        type: str | None = None,
        limit: int = 1000,
    ) -> list[Record]:
        return await self._read(lambda file: file.records(monitor, stream or {}, type, limit))

    async def incidents(self) -> IncidentLog:
        await self._opened.wait()
        return await asyncio.to_thread(self._history.incidents)

    async def rejects(self, limit: int, monitor: Monitor | None = None) -> list[str]:
        return await self._read(lambda file: file.rejects(limit, monitor))

    async def ingest(
        self,
        body: bytes,
        topic: str | None = None,
        key: bytes | None = None,
        csv: CsvBody | None = None,
    ) -> Receipt:
        """Store all of a request's messages, or raise RarewatchError and store none.

        Args:
            body: The request's body.
            topic: Only the monitors of this topic read it; by default all.
            key: The value of the path `$key`.
            csv: How to read the body as a table; None for JSON.
        """
        if sum(job.size for job in self._jobs) + len(body) > _BACKLOG_BYTES:
            raise RarewatchError("64 MiB of events are waiting already; send these again shortly")
        return await self._enqueue(lambda worker: worker.ingest(body, topic, key, csv), len(body))

    async def log_defect(self, defect: Defect) -> Receipt:
        """Raises ConfigError if it does not suit its monitor."""
        return await self._enqueue(lambda worker: worker.log_defect(defect))

    async def submit(self, command: Command) -> None:
        await self._enqueue(lambda worker: worker.command(command))

    async def load(self, load: Load) -> Loaded:
        """Store all of it, or raise RarewatchError and store none."""
        return await self._enqueue(lambda worker: worker.load(load))

    async def reconfigure(self, config: Config) -> None:
        await self._enqueue(lambda worker: worker.reconfigure(config.monitors))
        self._task.monitors = tuple(monitor.name for monitor in config.monitors)

    async def _read(self, query: Callable[[Contents], T]) -> T:
        def run() -> T:
            with read(Path(self._config.state.path)) as contents:
                return query(contents)

        await self._opened.wait()
        return await asyncio.to_thread(run)

    async def _enqueue(self, work: Callable[[Worker], T | RarewatchError], size: int = 0) -> T:
        if self._closed:
            raise RarewatchError("the service is stopping; nothing was stored")
        done: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._jobs.append(_Job(work, size, done))
        self._wake.set()
        return await done

    async def _work(self, stop: asyncio.Event) -> None:
        await self._restore(stop)
        if self._task.restored:
            self._status.problems = []
            log.info("state restored", path=self._config.state.path)
        while self._task.restored and not self._closed:
            if not self._jobs:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_RETRY if self._task.stuck else _TICK):
                        await self._wake.wait()
            self._wake.clear()
            self._closed = stop.is_set()
            jobs, self._jobs = self._jobs, []
            await self._commit(jobs, stop)

    async def _restore(self, stop: asyncio.Event) -> None:
        began = time.monotonic()
        self._task.restored = await self._thread.call(self._worker.restore, stop.is_set)
        self._task.restore_seconds = time.monotonic() - began

    async def _commit(self, jobs: list[_Job], stop: asyncio.Event) -> None:
        try:
            results, tally = await self._thread.call(self._step, jobs)
        except Exception as error:
            await self._recover(error, jobs, stop)
            return
        if self._task.stuck:
            log.info("working again", path=self._config.state.path)
            self._task.stuck, self._status.problems = False, []
        if tally.commit_seconds is not None:
            self._status.commits += 1
            self._status.commit_seconds += tally.commit_seconds
            self._status.messages.update(tally.messages)
            self._status.faults.update(tally.faults)
            self._output.write(tally.records, tally.rejects)
        for job, result in zip(jobs, results, strict=True):
            job.settle(result)

    def _step(self, jobs: list[_Job]) -> tuple[list[object], TransactionCounts]:
        if self._task.stuck:
            self._worker.store.probe()
        try:
            with self._worker.step(must_save=bool(jobs) or self._closed) as tally:
                results = [job.work(self._worker) for job in jobs]
        except Exception:
            # Here, not on the loop, so that no question sees what was never saved.
            self._task.restored = False
            raise
        return results, tally

    async def _recover(self, error: Exception, jobs: list[_Job], stop: asyncio.Event) -> None:
        """Go back to what is on disk. The senders hear that nothing of theirs was stored."""
        storage = isinstance(error, StorageError)
        cause = str(error) if storage else "an internal error, which is in the log"
        if not self._task.stuck or (jobs and not storage):
            log.error("cannot commit", cause=cause, exc_info=None if storage else error)
            self._status.incidents["task_failed"] += 1
        self._task.stuck, self._status.problems = True, [f"Nothing can be saved: {cause}."]
        refusal = f"nothing was stored: {cause}"
        try:
            if not self._task.restored:
                await self._restore(stop)
            # One request that trips a fault of ours must not fail those that waited with it.
            singly = len(jobs) > 1 and not storage
            while singly and jobs and self._task.restored:
                await self._commit([jobs.pop(0)], stop)
        finally:
            for job in jobs:
                job.settle(StorageError(refusal) if storage else RarewatchError(refusal))
