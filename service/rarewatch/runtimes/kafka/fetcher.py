"""Keeps the cursors of one topic loaded: at most one fetch ahead, so memory is bounded."""

import asyncio
import contextlib
import time
from collections import defaultdict
from collections.abc import AsyncIterator

from aiokafka import errors
from aiokafka.protocol.fetch import FetchRequest

from rarewatch.config.kafka import KafkaConfig
from rarewatch.runtimes.kafka.cluster import Cluster, Leaders, Offsets, connect
from rarewatch.runtimes.kafka.cursor import Cursor, Hole

FETCH_BYTES = 8 << 20
READ_COMMITTED = 1
GLANCE_EVERY = 0.3
"""How often a partition at its end is asked about while another on its broker is busy."""


class Fetcher:
    """Call `pump` after taking from the cursors, and `wait` for more."""

    def __init__(
        self, cluster: Cluster, topic: str, positions: Offsets, poll: float, size: int
    ) -> None:
        self.cluster = cluster
        self.topic = topic
        self.cursors = {p: Cursor(topic, p, offset) for p, offset in sorted(positions.items())}
        self._poll = min(poll, cluster.config.request_timeout / 2)
        self._size = size
        self._leaders: Leaders = {}
        self._requests: dict[int, asyncio.Task[None]] = {}
        self._asking: set[int] = set()
        self._answered = asyncio.Event()
        self._crash: BaseException | None = None

    def is_drained(self, cursor: Cursor) -> bool:
        """Whether the cursor is at an end that its broker confirmed a moment ago."""
        return cursor.at_end and time.monotonic() - cursor.asked_at < 2 * self._poll + 1

    def pump(self) -> None:
        if self._crash:
            raise self._crash
        by_leader = defaultdict(list)
        for partition, cursor in self.cursors.items():
            if partition not in self._asking:
                by_leader[self._leaders.get(partition, -1)].append(cursor)
        for leader, cursors in by_leader.items():
            hungry = [cursor for cursor in cursors if not cursor.loaded and not cursor.hole]
            if not hungry or leader in self._requests:
                continue
            # A long poll would keep the broker's other partitions waiting for their next fetch.
            poll = self._poll if len(hungry) == len(cursors) else 0.0
            recently = time.monotonic() - GLANCE_EVERY
            if poll or not all(c.at_end and c.asked_at > recently for c in hungry):
                self._asking.update(cursor.partition for cursor in hungry)
                self._requests[leader] = asyncio.create_task(self._ask(leader, hungry, poll))

    async def wait(self, timeout: float) -> None:
        """Until a broker has answered since the last wait, or `wake` was called."""
        self.pump()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                await self._answered.wait()
        self._answered.clear()

    def wake(self) -> None:
        self._answered.set()

    async def close(self) -> None:
        requests = list(self._requests.values())
        for request in requests:
            request.cancel()
        await asyncio.gather(*requests, return_exceptions=True)

    async def _ask(self, leader: int, cursors: list[Cursor], poll: float) -> None:
        try:
            if leader >= 0:
                await self._fetch(leader, cursors, poll)
            if leader < 0 or any(cursor.error for cursor in cursors):
                await self._find_leaders(cursors)
        except Exception as error:
            self._crash = error
        finally:
            del self._requests[leader]
            self._asking.difference_update(cursor.partition for cursor in cursors)
            self._answered.set()

    async def _fetch(self, leader: int, cursors: list[Cursor], poll: float) -> None:
        # A full response leaves out the last partitions, so the longest unserved go first.
        cursors.sort(key=lambda cursor: cursor.loaded_at)
        positions = {cursor.partition: cursor.position for cursor in cursors}
        wanted = [(partition, position, self._size) for partition, position in positions.items()]
        request = FetchRequest(
            round(poll * 1000), 1, FETCH_BYTES, READ_COMMITTED, [(self.topic, wanted)]
        )
        asked = time.monotonic()
        try:
            answers = (await self.cluster.send(leader, request)).topics[0][1]
        except errors.KafkaError as error:
            for cursor in cursors:
                cursor.fail(error)
            return
        for partition, code, _, end, _, aborted, *_, data in answers:
            cursor = self.cursors[partition]
            if cursor.position != positions[partition]:  # it was moved in the meantime
                continue
            if code == errors.OffsetOutOfRangeError.errno:
                cursor.hole, cursor.end = Hole(), None
            elif code:
                cursor.fail(errors.for_code(code)(self.topic))
            else:
                cursor.load(data or b"", end, aborted or (), asked)

    async def _find_leaders(self, cursors: list[Cursor]) -> None:
        if any(cursor.error for cursor in cursors):
            await asyncio.sleep(0.25)
        self._leaders = (await self.cluster.leaders([self.topic])).get(self.topic, {})
        for cursor in cursors:
            if self._leaders.get(cursor.partition, -1) < 0:
                cursor.fail(errors.LeaderNotAvailableError(self.topic))


@contextlib.asynccontextmanager
async def fetching(
    config: KafkaConfig, topic: str, positions: Offsets, poll: float = 1.0, size: int = 1 << 20
) -> AsyncIterator[Fetcher]:
    """A fetcher on connections of its own, which asks for `size` bytes of a partition at a time."""
    async with connect(config) as cluster:
        fetcher = Fetcher(cluster, topic, positions, poll, size)
        try:
            yield fetcher
        finally:
            await fetcher.close()
