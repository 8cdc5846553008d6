"""The Kafka runtime as the rest of the service sees it."""

import asyncio
import gc
from collections.abc import Callable, Sequence
from itertools import islice
from typing import TypeVar

import structlog

from rarewatch.config import Config, Monitor
from rarewatch.engine import Engine
from rarewatch.engine.outbox import Router
from rarewatch.ingest.decoding import RegistryUnavailable, SchemaRegistry
from rarewatch.model.commands import Command
from rarewatch.model.errors import ConfigError, RarewatchError, StateError
from rarewatch.model.records import Record
from rarewatch.plumbing.logs import OutputLog
from rarewatch.present.incidents import IncidentLog
from rarewatch.runtimes.contract import TaskStatus, WorkerStatus
from rarewatch.runtimes.kafka.admin.history import AlarmsCopy, RejectsCopy
from rarewatch.runtimes.kafka.admin.topics import UnfitTopic, ensure_topics
from rarewatch.runtimes.kafka.client.clients import (
    Unavailable,
    client_options,
    describe,
    is_expected,
    quieten_aiokafka,
)
from rarewatch.runtimes.kafka.client.cluster import connect
from rarewatch.runtimes.kafka.client.fetcher import fetching
from rarewatch.runtimes.kafka.client.racing import race
from rarewatch.runtimes.kafka.group.session import Session
from rarewatch.runtimes.kafka.task.context import WorkerParts
from rarewatch.runtimes.kafka.task.writer import Outgoing, publish
from rarewatch.runtimes.rejects import choose_rejects
from rarewatch.runtimes.thread import EngineThread

T = TypeVar("T")
log = structlog.get_logger()

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 5.0


class KafkaRuntime:
    """Implements `Runtime` for one worker. It retries for ever after any passing trouble, and
    reports that in `status`.

    Args:
        config: It must have a `kafka` section.
        advertised_url: Where the other workers can reach this one's API.
        router: Tells the engines' outboxes who is to be notified. Without it, nobody is.
    """

    def __init__(self, config: Config, advertised_url: str, router: Router | None = None) -> None:
        if config.kafka is None:
            raise ConfigError("the configuration has no `kafka` section")
        client_options(config.kafka)  # an unreadable secret or certificate is a usage error
        schemas = SchemaRegistry(config.schema_registry) if config.schema_registry else None
        self._worker = WorkerParts(
            config.kafka,
            advertised_url,
            EngineThread(),
            schemas,
            WorkerStatus(),
            OutputLog(),
            router,
            first_monitors=config.monitors,
        )
        self._monitors = config.monitors
        self._session: Session | None = None
        self._alarms = AlarmsCopy(config.kafka.alarms)
        self._rejects = RejectsCopy(config.kafka.rejected)
        self._trouble = "Connecting to Kafka."
        self._registry_trouble = "Trying the schema registry." if schemas else None

    async def run(self, stop: asyncio.Event) -> None:
        # A batch is thousands of short-lived objects without cycles: nothing there to collect.
        gc.freeze()
        gc.set_threshold(100_000, 20, 50)
        quieten_aiokafka()
        try:
            await race(self._stay_connected(), self._try_registry(), stop.wait())
        finally:
            if self._worker.schemas:
                await self._worker.schemas.close()

    async def _try_registry(self) -> None:
        """Probe the schema registry until it has answered once, so that a wrong address shows
        before a task depends on it.
        """
        while self._worker.schemas and self._registry_trouble:
            try:
                await self._worker.schemas.probe()
                self._registry_trouble = None
            except RegistryUnavailable as error:
                trouble = f"Waiting for the schema registry: {error}."
                if trouble != self._registry_trouble:
                    log.error("waiting for the schema registry", reason=str(error))
                self._registry_trouble = trouble
                await asyncio.sleep(1)
        await asyncio.Event().wait()

    async def _stay_connected(self) -> None:
        pause = FIRST_PAUSE
        while True:
            try:
                async with connect(self._worker.config) as cluster, fetching(cluster) as fetcher:
                    await ensure_topics(cluster)
                    self._session = Session(self._worker, fetcher, self._monitors)
                    await self._session.run()
            except (UnfitTopic, StateError):
                raise
            except Exception as error:
                if self._session and self._session.group.share.round:
                    pause = FIRST_PAUSE
                self._note(error)
            finally:
                self._session = None
                self._alarms.interrupt()
                self._rejects.interrupt()
            await asyncio.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)

    def _note(self, error: Exception) -> None:
        reason = describe(error)
        trouble = f"Waiting for Kafka: {reason}."
        if self._session or trouble != self._trouble:
            log.error("waiting for Kafka", reason=reason, exc_info=not is_expected(error))
        self._trouble = trouble

    def status(self) -> WorkerStatus:
        status, session = self._worker.status, self._session
        status.problems = session.problems if session else [self._trouble]
        if self._registry_trouble:
            status.problems.append(self._registry_trouble)
        status.tasks = [task.status() for task in session.tasks.values()] if session else []
        for topic, monitors in session.missing.items() if session else ():
            status.tasks.append(TaskStatus(topic, tuple(m.name for m in monitors), stuck=True))
        return status

    async def inspect(self, read: Callable[[Sequence[Engine]], T]) -> T:
        tasks = self._session.tasks.values() if self._session else ()
        engines = [task.processor.engine for task in tasks if task.processor]
        return await self._worker.thread.call(read, engines)

    def wake(self) -> None:
        for task in self._session.tasks.values() if self._session else ():
            task.wake()

    def peers(self) -> list[str]:
        return self._session.group.share.peers if self._session else []

    async def records(
        self,
        *,
        monitor: str | None = None,
        stream: dict[str, str] | None = None,
        type: str | None = None,
        limit: int = 1000,
    ) -> list[Record]:
        recent = self._connected().recent
        try:
            await asyncio.wait_for(recent.loaded.wait(), 5)
        except TimeoutError:
            raise RarewatchError(f"The records are still being read from {recent.topic}.") from None
        newest = islice(recent.matching(monitor, stream, type), limit)
        return list(newest)[::-1]

    async def incidents(self) -> IncidentLog:
        await self._alarms.catch_up(self._connected().cluster)
        return self._alarms.log

    async def rejects(self, limit: int, monitor: Monitor | None = None) -> list[str]:
        await self._rejects.catch_up(self._connected().cluster)
        return choose_rejects(reversed(self._rejects.texts), monitor, limit)

    def _connected(self) -> Session:
        if self._session is None:
            raise RarewatchError(f"The records cannot be read. {self._trouble}")
        return self._session

    async def submit(self, command: Command) -> None:
        config = self._session.cluster.config if self._session else self._worker.config
        # A worker of an earlier release refuses the keys that it does not know, even unset ones.
        value = command.model_dump_json(exclude_defaults=True).encode()
        try:
            if self._session is None:
                raise Unavailable("this worker is not connected")
            await publish(config, [Outgoing(config.commands, command.monitor.encode(), value, 0)])
        except Exception as error:
            raise RarewatchError(f"cannot store the command in Kafka: {describe(error)}") from None

    async def reconfigure(self, config: Config) -> None:
        if self._session:
            if conflict := await self._session.new_conflict(config.monitors):
                raise RarewatchError(conflict)
            self._session.reconfigure(config.monitors)
        self._monitors = config.monitors
