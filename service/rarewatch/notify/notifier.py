"""Delivery of the outboxes to the destinations under `notify`.

Each destination has a sender and a thread of its own, so a slow one delays nothing else.
"""

import asyncio
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import NamedTuple

import structlog

from rarewatch.config import Config
from rarewatch.engine import Engine
from rarewatch.engine.outbox import ALERTMANAGER, Entry, Kind, Queue, Receipt
from rarewatch.notify import texts
from rarewatch.notify.destinations import Destination, Directory
from rarewatch.notify.queues import Queues
from rarewatch.notify.texts import Message
from rarewatch.runtimes.contract import Runtime

log = structlog.get_logger()

POLL = 0.2
"""Seconds between two looks at the outboxes."""
QUIET, GATHER = 1.0, 10.0
"""News waits until no more has come for so many seconds, or so long at most, in case of a storm."""
STORM, STORM_WINDOW = 10, 60.0
"""More alarms than this, waiting or told of within so many seconds, are a storm."""
DIGEST_EVERY = 30.0
FIRST_RETRY, LONGEST_RETRY = 1.0, 120.0
"""In between, the pause is a tenth of the outage so far."""
FAREWELL = 5.0
"""Seconds that a shutdown waits for the messages that are on their way."""


@dataclass(slots=True)
class Figures:
    """What the metrics say of notifications. Destinations go by their names."""

    attempts: Counter[tuple[str, bool]] = field(default_factory=Counter)
    """By destination and success."""
    waiting: dict[str, tuple[int, float | None]] = field(default_factory=dict)
    """How many entries each destination is owed, and since when."""
    dropped: int = 0


class Notifier:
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

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set. The runtime should outlast it, to commit the last receipts."""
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
            senders.pop(key).task.cancel()
        outboxes, dropped = await self._runtime.inspect(_read)
        if dropped:
            self._figures.dropped += dropped
            log.warning("Messages were dropped, as their destination was removed", count=dropped)
        waiting = {}
        for key in directory.routes.destinations:
            queues = [outbox[key] for outbox in outboxes if key in outbox and outbox[key].size]
            name = ALERTMANAGER
            if destination := directory.destinations.get(key):
                if key not in senders:
                    own = Queues(self._runtime, key)
                    senders[key] = _Sender(destination, own, self._config, self._figures)
                senders[key].destination, name = destination, destination.name
                if queues:
                    senders[key].news.set()
            oldest = min(filter(None, (queue.oldest for queue in queues)), default=None)
            waiting[name] = sum(queue.size for queue in queues), oldest
        self._figures.waiting = waiting


def _read(engines: Sequence[Engine]) -> tuple[list[dict[str, Queue]], int]:
    dropped = 0
    for outbox in (engine.outbox for engine in engines):
        outbox.follow_routes()
        dropped, outbox.dropped = dropped + outbox.dropped, 0
    return [engine.outbox.committed for engine in engines], dropped


class _Delivery(NamedTuple):
    message: Message | None
    """None if the destination has no use for what the receipts cover."""
    receipts: dict[str, Receipt]


class _Sender:
    """Sends one destination its messages, one at a time and oldest first, until each is taken."""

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
        self._sending = asyncio.Lock()
        self._told: dict[str, float] = {}
        """When each alarm was last told of. These times are monotonic."""
        self._digest_at = -math.inf
        self._failing_since: float | None = None
        self._problem: str | None = None
        self.task = asyncio.create_task(self._run())

    async def close(self) -> None:
        try:
            await asyncio.wait_for(self._sending.acquire(), FAREWELL)
        except TimeoutError:
            log.warning(
                "A message is on its way, and may repeat", destination=self.destination.name
            )
        finally:
            self.task.cancel()
            await asyncio.gather(self.task, return_exceptions=True)

    async def _run(self) -> None:
        while True:
            await self.news.wait()
            self.news.clear()
            try:
                await self._gather()
                while (pause := await self._step()) is not None:
                    await asyncio.sleep(pause)
            except Exception:
                log.exception("A message could not be prepared", destination=self.destination.name)
                await asyncio.sleep(10 * FIRST_RETRY)

    async def _gather(self) -> None:
        size, until = 0, time.monotonic() + GATHER
        while time.monotonic() < until:
            before, size = size, sum(queue.size for queue in (await self._queues.due()).values())
            if size <= before:
                return
            await asyncio.sleep(QUIET)

    async def _step(self) -> float | None:
        """Send the next message. Returns the seconds until the next step; None if all is sent."""
        queues = await self._queues.due()
        if self._queues.settling:  # wait for that task, so that a storm is seen whole
            await asyncio.sleep(POLL / 4)
            queues = await self._queues.due()
        if not queues:
            return POLL if self._queues.settling else None
        if (delivery := self._choose(queues, time.monotonic())) is None:
            return POLL
        async with self._sending:
            if delivery.message and not await self._send(delivery.message):
                self._failing_since = self._failing_since or time.monotonic()
                outage = time.monotonic() - self._failing_since
                return min(max(FIRST_RETRY, outage / 10), LONGEST_RETRY)
            self._failing_since = None
            await self._queues.settle(delivery.receipts)
        return 0.0

    def _choose(self, queues: Mapping[str, Queue], now: float) -> _Delivery | None:
        """One entry, or in a storm a digest. None if it is too soon for another digest."""
        config, closes = self._config(), self.destination.service.keeps_incidents

        def is_news(entry: Entry) -> bool:
            return not (closes and entry.kind == "end")

        self._told = {alarm: at for alarm, at in self._told.items() if at > now - STORM_WINDOW}
        entries = sorted((e for q in queues.values() for e in q.entries), key=lambda e: e.at)
        news = list(filter(is_news, entries))
        folded = sum((Counter(q.folded) for q in queues.values()), Counter[tuple[str, Kind]]())
        if closes and folded and all(kind == "end" for _, kind in folded):
            log.warning(
                "Too many alarms ended at once: close their incidents by hand",
                destination=self.destination.name,
                count=folded.total(),
            )
            return _Delivery(None, {t: Receipt(q.turn, (), q.folded) for t, q in queues.items()})
        if folded or (news and len(self._told.keys() | {e.alarm for e in news}) > STORM):
            if now < self._digest_at + DIGEST_EVERY:
                return None
            if folded or len(news) > 1:
                receipts = {
                    task: Receipt(queue.turn, tuple(filter(is_news, queue.entries)), queue.folded)
                    for task, queue in queues.items()
                }
                return _Delivery(texts.digest(news, folded, config), receipts)
        task, queue = min(queues.items(), key=lambda item: item[1].entries[0].at)
        message = texts.single(queue.entries[0], config, time.time())
        return _Delivery(message, {task: Receipt(queue.turn, queue.entries[:1], {})})

    async def _send(self, message: Message) -> bool:
        name = self.destination.name
        problem = await send(self.destination, message)
        self._figures.attempts[name, problem is None] += 1
        if problem and problem != self._problem:
            log.error("Messages are not reaching a destination", destination=name, reason=problem)
        self._problem = problem
        if problem:
            return False
        log.info("notified", destination=name, kind=message.kind, id=message.id)
        now = time.monotonic()
        if not (message.kind == "end" and self.destination.service.keeps_incidents):
            self._told.update({entry.alarm: now for entry in message.entries})
        if message.kind == "digest":
            self._digest_at = now
        return True


async def send(destination: Destination, message: Message) -> str | None:
    """In a thread that takes no place in a pool, and that the end of the process does not await."""
    result: Future[str | None] = Future()
    result.set_running_or_notify_cancel()
    threading.Thread(
        target=lambda: result.set_result(destination.send(message)), name="notify", daemon=True
    ).start()
    return await asyncio.wrap_future(result)
