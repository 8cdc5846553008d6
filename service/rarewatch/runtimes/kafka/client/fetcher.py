"""Keeps cursors loaded: at most one fetch ahead, so memory is bounded.

All of a worker's readers share one fetcher, and so one connection to each broker. A cursor that
meets an error leaves the fetches until its leader has been found again, and holds up no other.
"""

import asyncio
import contextlib
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Coroutine, Iterator
from itertools import chain, groupby
from operator import attrgetter
from typing import Any

from aiokafka import errors

from rarewatch.model.messages import PlainMessage
from rarewatch.runtimes.kafka.client.clients import Unavailable, broker_error, describe
from rarewatch.runtimes.kafka.client.cluster import Cluster, Offsets, Partition, connect
from rarewatch.runtimes.kafka.client.cursor import Cursor
from rarewatch.runtimes.kafka.client.holes import describe_hole, find_hole
from rarewatch.runtimes.kafka.client.protocol import FETCH

FETCH_BYTES, FEWEST_FETCH_BYTES = 8 << 20, 64 << 10
READ_COMMITTED = 1
GLANCE_EVERY = 0.3
"""Seconds between fetches of a partition that is at its end, while another on its broker has a
backlog.
"""
FRESH_SECONDS = 3.0
"""For how long the end offset that a broker reported is taken to be current."""
RECHECK_AFTER = 5.0
"""A partition that was not fetched for so many seconds is looked up again, since its topic may have
been replaced.
"""
THROTTLED_SECONDS = 120.0
"""A quota that lets nothing through for this long is too small to work with."""


class Throttled(Unavailable):
    """The broker sent no data, because of a quota."""

    def __init__(self) -> None:
        super().__init__("the brokers' quota lets nothing through; raise `consumer_byte_rate`")


class Subscription:
    """One reader's cursors. Call `pump` after taking from them, and `wait` for more."""

    def __init__(
        self, fetcher: "Fetcher", topic: str, positions: Offsets, news: asyncio.Event
    ) -> None:
        self.topic = topic
        self.cursors = {p: Cursor(topic, p, offset) for p, offset in sorted(positions.items())}
        self.pump = fetcher.pump
        self._news = news
        # An open transaction lasts no longer than its timeout and the broker's next look at it.
        self._patience = 2 * fetcher.cluster.config.request_timeout + 15

    @staticmethod
    def is_drained(cursor: Cursor) -> bool:
        """Whether the cursor is at a committed end that its broker confirmed a moment ago."""
        return cursor.at_end and time.monotonic() - cursor.asked_at < FRESH_SECONDS

    async def wait(self, timeout: float) -> None:
        """Until a cursor has changed since the last wait, or `wake` was called."""
        self.pump()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                await self._news.wait()
        self._news.clear()

    def wake(self) -> None:
        self._news.set()

    async def read(self, partition: int, start: int, end: int) -> AsyncIterator[list[PlainMessage]]:
        """Yield the committed messages of a partition in lists, from offset `start` until at least
        `end`.

        Raises:
            Unavailable: The log has a hole, or reading makes no progress.
        """
        cursor, progress_at = self.cursors[partition], time.monotonic()
        cursor.seek(start)
        while cursor.position < end:
            throttled = isinstance(cursor.error, Throttled)
            patience = self._patience + (THROTTLED_SECONDS if throttled else 0)
            if cursor.loaded:
                messages = cursor.take()
                if cursor.position < end:
                    self.pump()
                yield messages
                progress_at = time.monotonic()
            elif cursor.hole:
                raise Unavailable(describe_hole(cursor, cursor.hole))
            elif time.monotonic() - progress_at > patience:
                why = describe(cursor.error) if cursor.error else "it stood still"
                raise Unavailable(f"cannot read {self.topic} to its end: {why}")
            else:
                await self.wait(1.0)


def _is_resting(cursor: Cursor, now: float) -> bool:
    return cursor.at_end and cursor.asked_at > now - GLANCE_EVERY


def _next_in_turn(cursors: list[Cursor], now: float) -> list[Cursor]:
    """The cursors for the next fetch. A request may name a partition only once, so of several
    cursors on one partition it serves those at one position, the longest waiting first.
    """
    places: dict[tuple[str, int], object] = {}
    return [
        c
        for c in sorted(cursors, key=lambda c: (_is_resting(c, now), c.asked_at))
        if places.setdefault((c.topic, c.partition), place := (c.position, c.source)) == place
    ]


class Fetcher:
    """Fetches for all subscribed cursors.

    Args:
        cluster: The connections for metadata and offsets, which no long poll holds up.
        polling: The connections for fetches.
        poll: The most seconds that a broker may wait for new messages.
        size: The bytes to ask of each partition at a time.
    """

    def __init__(self, cluster: Cluster, polling: Cluster, poll: float, size: int) -> None:
        self.cluster = cluster
        self._polling = polling
        self._poll = min(poll, cluster.config.request_timeout / 2)
        self._size = size
        self._readers: dict[Cursor, Subscription] = {}
        self._asking: set[Cursor] = set()
        self._busy_brokers: set[int] = set()
        self._budgets: dict[int, int] = defaultdict(lambda: FETCH_BYTES)
        self._jobs: set[asyncio.Task[None]] = set()

    @contextlib.contextmanager
    def subscribe(
        self, topic: str, positions: Offsets, news: asyncio.Event | None = None
    ) -> Iterator[Subscription]:
        """Read some partitions of a topic, for as long as the context lasts.

        Args:
            topic: The topic's name.
            positions: By partition, the first offset to read.
            news: Set whenever a cursor changes. Subscriptions that share one can be waited for
                together.
        """
        subscription = Subscription(self, topic, positions, news or asyncio.Event())
        self._readers |= dict.fromkeys(subscription.cursors.values(), subscription)
        try:
            yield subscription
        finally:
            for cursor in subscription.cursors.values():
                del self._readers[cursor]

    def pump(self) -> None:
        """Ask for more wherever a cursor is empty."""
        now = time.monotonic()
        by_broker, unplaced = defaultdict(list), defaultdict(list)
        for cursor in self._readers:
            if cursor in self._asking or cursor.hole:
                continue
            if cursor.source and (cursor.loaded or now - cursor.checked_at < RECHECK_AFTER):
                by_broker[cursor.source.leader].append(cursor)
            elif not cursor.loaded:
                unplaced[cursor.topic].append(cursor)
        for topic, cursors in unplaced.items():
            self._start(cursors, self._locate(topic, cursors))
        for broker, cursors in by_broker.items():
            hungry = _next_in_turn([cursor for cursor in cursors if not cursor.loaded], now)
            if not hungry or broker in self._busy_brokers:
                continue
            # A long poll would keep the broker's other partitions waiting for their next fetch.
            patient = len(hungry) == len(cursors) and all(c.end is not None for c in hungry)
            if patient or not all(_is_resting(cursor, now) for cursor in hungry):
                self._busy_brokers.add(broker)
                self._start(hungry, self._fetch(broker, hungry, self._poll if patient else 0.0))

    async def close(self) -> None:
        for job in self._jobs:
            job.cancel()
        await asyncio.gather(*self._jobs, return_exceptions=True)

    def _start(self, cursors: list[Cursor], work: Coroutine[Any, Any, None]) -> None:
        self._asking.update(cursors)
        job = asyncio.create_task(work)
        self._jobs.add(job)
        job.add_done_callback(self._jobs.discard)

    def _wake(self, cursor: Cursor) -> None:
        if reader := self._readers.get(cursor):
            reader.wake()

    async def _locate(self, topic: str, cursors: list[Cursor]) -> None:
        if any(cursor.error and not isinstance(cursor.error, Throttled) for cursor in cursors):
            await asyncio.sleep(0.25)
        found: dict[int, Partition] | Exception
        try:
            found = (await self.cluster.leaders([topic])).get(topic, {})
        except Exception as error:
            found = error
        await asyncio.gather(*(self._place(cursor, found) for cursor in cursors))

    async def _place(self, cursor: Cursor, found: dict[int, Partition] | Exception) -> None:
        cursor.source = None
        try:
            if isinstance(found, Exception):
                raise found
            if cursor.topic in self.cluster.denied:
                raise errors.TopicAuthorizationFailedError(cursor.topic)
            if (source := found.get(cursor.partition)) is None:
                raise errors.UnknownTopicOrPartitionError(cursor.topic)
            if source.leader < 0:
                raise errors.LeaderNotAvailableError(cursor.topic)
            cursor.hole = await find_hole(self.cluster, cursor, source)
            cursor.source, cursor.checked_at = source, time.monotonic()
            if cursor.hole:
                cursor.end = None
        except Exception as error:  # the reader reports it if it lasts
            cursor.fail(error)
        self._asking.discard(cursor)
        self._wake(cursor)

    async def _fetch(self, broker: int, cursors: list[Cursor], poll: float) -> None:
        were_drained = set(filter(Subscription.is_drained, cursors))
        try:
            await self._exchange(broker, cursors, poll)
        except Exception as error:
            for cursor in cursors:
                cursor.fail(error)
                cursor.source = None
        self._busy_brokers.discard(broker)
        self._asking.difference_update(cursors)
        for cursor in cursors:
            if not (cursor.at_end and cursor in were_drained):
                self._wake(cursor)
        if not any(cursor.loaded for cursor in cursors):  # else their readers will pump
            self.pump()

    async def _exchange(self, broker: int, cursors: list[Cursor], poll: float) -> None:
        # A full reply leaves out the last partitions, so the longest unserved go first.
        cursors.sort(key=attrgetter("loaded_at"))
        sent: dict[tuple[str, int], list[tuple[Cursor, int]]] = {}
        for cursor in cursors:
            sent.setdefault((cursor.topic, cursor.partition), []).append((cursor, cursor.position))
        named = [readers[0][0] for readers in sent.values()]
        asked, budget = time.monotonic(), self._budgets[broker]
        reply = await self._polling.send(broker, self._request(named, poll, budget))
        if reply.error:
            raise broker_error(reply.error, "the fetch")
        for topic in reply.topics:
            for answer in topic.partitions:
                for cursor, position in sent.pop((topic.name, answer.number)):
                    if cursor.position == position:  # else it was moved in the meantime
                        self._deliver(cursor, answer, asked)
        if sent and not reply.throttle_ms:
            raise Unavailable("the broker's reply left out a partition")
        # A reply that would exceed a quota comes empty, so a large one might never fit.
        budget = budget // 2 if sent else budget * 2
        self._budgets[broker] = min(max(budget, FEWEST_FETCH_BYTES), FETCH_BYTES)
        for cursor, _ in chain.from_iterable(sent.values()):
            cursor.fail(Throttled())
        if reply.throttle_ms:  # the broker reads nothing from this connection until then
            await asyncio.sleep(reply.throttle_ms / 1000)
            for cursor in cursors:
                cursor.checked_at += time.monotonic() - asked

    def _request(self, cursors: list[Cursor], poll: float, budget: int) -> Any:
        def wanted(cursor: Cursor) -> dict[str, int]:
            assert cursor.source is not None
            return {
                "number": cursor.partition,
                "epoch": cursor.source.log.epoch,  # so that any change of leader is an error
                "offset": cursor.position,
                "start": -1,
                "max_bytes": self._size,
            }

        return FETCH(
            replica=-1,
            wait_ms=round(poll * 1000),
            min_bytes=1,
            max_bytes=budget,
            isolation=READ_COMMITTED,
            session=0,
            session_epoch=-1,
            topics=[
                {"name": topic, "partitions": list(map(wanted, own))}
                for topic, own in groupby(cursors, attrgetter("topic"))
            ],
            forgotten=[],
            rack="",
        )

    @staticmethod
    def _deliver(cursor: Cursor, answer: Any, asked: float) -> None:
        if answer.error:
            cursor.fail(broker_error(answer.error, cursor.topic))
            cursor.source = None
            return
        end = answer.stable_end if answer.stable_end >= 0 else answer.high_watermark
        aborted = [(each.producer, each.first) for each in answer.aborted]
        cursor.load(answer.data or b"", end, aborted, asked, answer.high_watermark)


@contextlib.asynccontextmanager
async def fetching(
    cluster: Cluster, poll: float = 0.5, size: int = 1 << 20
) -> AsyncIterator[Fetcher]:
    """A fetcher on connections of its own, which asks for `size` bytes of a partition at a time."""
    async with connect(cluster.config) as polling:
        fetcher = Fetcher(cluster, polling, poll, size)
        try:
            yield fetcher
        finally:
            await fetcher.close()
