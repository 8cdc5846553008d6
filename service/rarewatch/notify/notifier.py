"""Delivery of the outboxes to the destinations under `notify`.

Each destination has a delivery loop and a thread of its own, so a slow one delays no other.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import structlog

from rarewatch.config import Config
from rarewatch.engine import Engine
from rarewatch.engine.outbox import ALERTMANAGER, Queue
from rarewatch.notify.batching import Batcher, Dispatch
from rarewatch.notify.destinations import Destination, Directory
from rarewatch.notify.failures import Failure
from rarewatch.notify.loop import Backoff, DeliveryLoop
from rarewatch.notify.queues import Queues
from rarewatch.notify.waiting import Timetable
from rarewatch.runtimes.contract import Runtime

log = structlog.get_logger()

POLL = 0.2
"""Seconds between two reads of the outboxes."""
QUIET, GATHER = 1.0, 10.0
"""New entries wait until none has come for `QUIET` seconds, but at most `GATHER`, so that a storm
becomes one digest.
"""
FIRST_RETRY, LONGEST_RETRY = 1.0, 120.0
FAREWELL = 5.0
"""Seconds that a shutdown waits for the messages that are on their way."""


@dataclass(slots=True)
class Figures:
    """The counts that `/metrics` exports about notifications. A destination is named by its place,
    such as `quality[0]`.
    """

    attempts: Counter[tuple[str, bool]] = field(default_factory=Counter)
    """By destination and success."""
    waiting: dict[str, tuple[int, float | None]] = field(default_factory=dict)
    """How many entries are due to each destination, and since when."""
    held: dict[str, int] = field(default_factory=dict)
    """How many more wait on purpose, for its hours or for `alert.hold`."""
    set_aside: Counter[str] = field(default_factory=Counter)
    """How many it has refused for good."""
    dropped: int = 0
    """Entries that were discarded because their destination was removed."""


class Notifier:
    """Polls the outboxes of a worker's engines, and keeps one sender for each destination.

    Args:
        runtime: Whose engines have the outboxes.
        config: Gives the configuration in force.
        directory: Gives that configuration's destinations.
        figures: The counts to keep up to date.
    """

    def __init__(
        self,
        runtime: Runtime,
        config: Callable[[], Config],
        directory: Callable[[], Directory],
        figures: Figures,
    ) -> None:
        self._runtime, self._config, self._directory = runtime, config, directory
        self._figures = figures
        self._senders: dict[str, _Sender] = {}
        self._outboxes: dict[str, dict[str, Queue]] = {}
        """By task, as last seen."""

    async def run(self, stop: asyncio.Event) -> None:
        """Deliver until `stop` is set. Stop the runtime only afterwards, so that it commits the
        last receipts.
        """
        watching = asyncio.create_task(self._watch())
        try:
            await stop.wait()
        finally:
            watching.cancel()
            await asyncio.gather(watching, return_exceptions=True)
            await asyncio.gather(*(sender.close() for sender in self._senders.values()))

    async def _watch(self) -> None:
        while True:
            try:
                await self._look()
            except Exception:
                log.exception("The outboxes could not be read")
                await asyncio.sleep(FIRST_RETRY)
            await asyncio.sleep(POLL if self._senders else 10 * POLL)

    async def _look(self) -> None:
        directory, senders = self._directory(), self._senders
        for key in senders.keys() - directory.destinations.keys():
            senders.pop(key).loop.task.cancel()
        for key, destination in directory.destinations.items():
            if key not in senders:
                own = Queues(self._runtime, key)
                senders[key] = _Sender(destination, own, self._config, self._figures)
            senders[key].destination = destination
        outboxes, dropped = await self._runtime.inspect(_read)
        if dropped:
            self._figures.dropped += dropped
            log.warning("Messages were dropped, as their destination was removed", count=dropped)
        # A task that is being restored after a failed commit still owes what it did.
        restoring = {task.name for task in self._runtime.status().tasks} & self._outboxes.keys()
        self._outboxes = {task: self._outboxes[task] for task in restoring} | outboxes
        waiting, held, now = {}, {}, time.time()
        for key in directory.routes.destinations:
            sender = senders.get(key)
            name = sender.destination.name if sender else ALERTMANAGER
            timetable = sender.timetable if sender else Timetable(self._config())
            queues = [outbox[key] for outbox in self._outboxes.values() if key in outbox]
            ready = [timetable.ready(queue, now) for queue in queues if queue.size]
            count = sum(queue.size for queue in ready)
            since = min(filter(None, map(timetable.waiting_since, ready)), default=None)
            waiting[name], held[name] = (count, since), sum(q.size for q in queues) - count
            if sender and count:
                sender.news.set()
        self._figures.waiting, self._figures.held = waiting, held


def _read(engines: Sequence[Engine]) -> tuple[dict[str, dict[str, Queue]], int]:
    dropped = 0
    for outbox in (engine.outbox for engine in engines):
        outbox.follow_routes()
        dropped, outbox.dropped = dropped + outbox.dropped, 0
    return {engine.name: engine.outbox.committed for engine in engines}, dropped


class _Sender:
    """The `Channel` to one destination."""

    def __init__(
        self,
        destination: Destination,
        queues: Queues,
        config: Callable[[], Config],
        figures: Figures,
    ) -> None:
        self.destination = destination
        self.news = asyncio.Event()
        self._queues, self._config, self._figures = queues, config, figures
        self._batcher = Batcher(destination.service.keeps_incidents)
        self._idle = True
        self.loop = DeliveryLoop(self, Backoff(FIRST_RETRY, LONGEST_RETRY))

    @property
    def timetable(self) -> Timetable:
        return Timetable(self._config(), self._batcher.triggered)

    async def close(self) -> None:
        if not await self.loop.close(FAREWELL):
            name = self.destination.name
            log.warning("A message is on its way, and may repeat", destination=name)

    async def take(self) -> Dispatch:
        while True:
            if self._idle:
                await self.news.wait()
                self.news.clear()
                await self._gather()
            queues = await self._ready()
            if self._queues.settling:  # wait for that task, so that a storm is seen whole
                await asyncio.sleep(POLL / 4)
                queues = await self._ready()
            self._idle = not (queues or self._queues.settling)
            if queues and (parcel := self._batcher.choose(queues, self.timetable, time.time())):
                return parcel
            if not self._idle:
                await asyncio.sleep(POLL)

    async def _ready(self) -> dict[str, Queue]:
        queues = await self._queues.due()
        ready = {task: self.timetable.ready(queue, time.time()) for task, queue in queues.items()}
        return {task: queue for task, queue in ready.items() if queue.size}

    async def _gather(self) -> None:
        size, until = 0, time.monotonic() + GATHER
        while time.monotonic() < until:
            before, size = size, sum(queue.size for queue in (await self._ready()).values())
            if size <= before:
                return
            await asyncio.sleep(QUIET)

    async def send(self, parcel: Dispatch) -> Failure | None:
        if parcel.message is None:
            return None
        failure = await self.destination.send_in_thread(parcel.message)
        self._figures.attempts[self.destination.name, failure is None] += 1
        return failure

    async def record(self, parcel: Dispatch, failure: Failure | None) -> None:
        name, message = self.destination.name, parcel.message
        receipts = self._batcher.note(parcel, failure, time.time())
        if not receipts:
            return
        counted = sum(sum(receipt.folded.values()) for receipt in receipts.values())
        if message and failure:
            self._figures.set_aside[name] += len(message.entries) + counted
            about = {"title": message.title, "id": message.id, "reason": failure.reason}
            log.error("A message was refused, and is set aside", destination=name, **about)
        elif message:
            log.info("notified", destination=name, kind=message.kind, id=message.id)
        elif counted:
            problem = "Too many alarms ended at once: close their incidents by hand"
            log.warning(problem, destination=name, count=counted)
        await self._queues.settle(receipts, name)

    def report(self, problem: str | None) -> None:
        name = self.destination.name
        if problem:
            log.error("Messages are not reaching a destination", destination=name, reason=problem)
        else:
            log.info("Messages are reaching a destination again", destination=name)
