"""The incident log and the recent rejects, read from their topics when somebody asks.

The first question reads the topic, and later ones only what has been committed since. A worker
that is never asked reads nothing, and a topic that may not be read stops no monitoring.
"""

import asyncio
import time
from collections import deque
from contextlib import suppress

import msgspec
from aiokafka.errors import TopicAuthorizationFailedError

from rarewatch.config.kafka import KafkaConfig
from rarewatch.model.errors import RarewatchError
from rarewatch.model.messages import PlainMessage
from rarewatch.present.incidents import LOGGED_TYPES, IncidentLog, Written
from rarewatch.present.incidents.trail import TYPES as TRAIL_TYPES
from rarewatch.runtimes.kafka.client.clients import (
    Unavailable,
    describe,
    is_expected,
    quieten_aiokafka,
)
from rarewatch.runtimes.kafka.client.cluster import Cluster, Offsets, connect
from rarewatch.runtimes.kafka.client.cursor import Cursor
from rarewatch.runtimes.kafka.client.fetcher import Fetcher, fetching

PATIENCE = 20.0
"""Seconds that a request waits for the topic to be read. The reading goes on after that."""
REJECT_BYTES = 16 * 2**20


class TopicCopy:
    """A local copy of what a topic's committed messages say, kept across reconnections.

    Subclasses implement `clear` and `add`.
    """

    look_back: int | None = None
    """How many offsets before the end to start reading; None for the whole topic."""

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self._positions: Offsets = {}
        self._topic_id: str | None = None
        self._turn = asyncio.Lock()
        self._job: asyncio.Task[Exception | None] | None = None
        self.clear()

    def clear(self) -> None:
        raise NotImplementedError

    async def add(self, messages: list[PlainMessage]) -> None:
        raise NotImplementedError

    async def drop_before(self, starts: Offsets) -> None:
        """Forget what came before these offsets, which retention has deleted from the topic."""

    async def catch_up(self, cluster: Cluster, patience: float | None = PATIENCE) -> None:
        """Return once every message that was committed before the call has been read.

        Args:
            cluster: The present connection.
            patience: The most seconds to wait; None for no limit.

        Raises:
            RarewatchError: The topic cannot be read, or is still being read.
        """
        try:
            async with asyncio.timeout(patience):
                await self._turn.acquire()
                job = self._job = asyncio.create_task(self._try(cluster))
                job.add_done_callback(lambda _: self._turn.release())
                await asyncio.wait([job])
        except TimeoutError:
            raise RarewatchError(f"the topic {self.topic} is still being read; ask again") from None
        error = Unavailable("the connection was closed") if job.cancelled() else job.result()
        if error and is_expected(error):
            raise RarewatchError(f"cannot read the topic {self.topic}: {describe(error)}")
        if error:
            raise error

    def interrupt(self) -> None:
        """The connection has ended. The next question goes on from where this reading got to."""
        if self._job:
            self._job.cancel()

    async def _try(self, cluster: Cluster) -> Exception | None:
        try:
            await self._read(cluster)
        except Exception as error:  # returned, since nobody may be waiting any more
            return error
        return None

    async def _read(self, cluster: Cluster) -> None:
        leaders = (await cluster.leaders([self.topic])).get(self.topic, {})
        starts = await cluster.offsets(self.topic, "start")
        ends = await cluster.offsets(self.topic, "committed end", starts)
        topic_id = next((partition.log.topic for partition in leaders.values()), None)
        was_cut = any(position > ends.get(p, 0) for p, position in self._positions.items())
        if was_cut or topic_id != self._topic_id:
            self.clear()
            self._positions, self._topic_id = {}, topic_id
        await self.drop_before(starts)
        for p, end in ends.items():
            earliest = 0 if self.look_back is None else end - self.look_back
            self._positions[p] = max(self._positions.get(p, 0), starts[p], earliest)
        if behind := {p: at for p, at in self._positions.items() if at < ends[p]}:
            async with fetching(cluster) as own:  # not behind the tasks' long polls
                await self._fetch(own, behind, ends)

    async def _fetch(self, fetcher: Fetcher, starts: Offsets, ends: Offsets) -> None:
        progress_at = time.monotonic()
        with fetcher.subscribe(self.topic, starts) as subscription:
            cursors = subscription.cursors
            while any(self._positions[p] < ends[p] for p in cursors):
                await subscription.wait(1.0)
                for p, cursor in cursors.items():
                    if await self._drain(p, cursor):
                        progress_at = time.monotonic()
                if time.monotonic() - progress_at > PATIENCE / 2:
                    errors = (describe(c.error) for c in cursors.values() if c.error)
                    raise Unavailable(next(errors, "it stood still"))

    async def _drain(self, partition: int, cursor: Cursor) -> bool:
        """Add what the cursor has fetched, and return whether the position has advanced."""
        if isinstance(cursor.error, TopicAuthorizationFailedError):
            raise Unavailable("Kafka's ACLs deny Read on it")
        before = self._positions[partition]
        while cursor.loaded:
            await self.add(cursor.take(2000))
            self._positions[partition] = cursor.position
        if cursor.hole:
            if cursor.hole.kind in ("cut", "replaced"):
                raise Unavailable(f"it was {cursor.hole.kind}")
            cursor.pass_hole()
        self._positions[partition] = cursor.position
        return cursor.position > before


class _Typed(msgspec.Struct):
    type: str
    suspects: list[msgspec.Raw] = []


def _is_logged(message: PlainMessage) -> bool:
    """Most records are signals, and this is the quick way past them."""
    try:
        record = msgspec.json.decode(message.value or b"", type=_Typed)
    except (ValueError, RecursionError):  # anybody may write to the topic
        return False
    return record.type in LOGGED_TYPES or record.type in TRAIL_TYPES or bool(record.suspects)


class AlarmsCopy(TopicCopy):
    def clear(self) -> None:
        self.log = IncidentLog()

    async def add(self, messages: list[PlainMessage]) -> None:
        records = (
            Written(m.partition, m.offset, m.value or b"", _seconds(m.timestamp))
            for m in filter(_is_logged, messages)
        )
        await asyncio.to_thread(self.log.add, records)

    async def drop_before(self, starts: Offsets) -> None:
        for partition, start in starts.items():
            await asyncio.to_thread(self.log.drop_before, partition, start)
            types = (*TRAIL_TYPES, "command")
            await asyncio.to_thread(self.log.trail.drop_before, partition, start, types)


async def read_incidents(config: KafkaConfig) -> IncidentLog:
    """Read the whole incident log from the alarms topic, for a command that runs without a
    service.
    """
    quieten_aiokafka()
    alarms = AlarmsCopy(config.alarms)
    try:
        async with connect(config) as cluster:
            await alarms.catch_up(cluster, patience=None)
    except Exception as error:
        if isinstance(error, RarewatchError) or not is_expected(error):
            raise
        raise RarewatchError(f"cannot read the topic {config.alarms}: {describe(error)}") from None
    return alarms.log


def _seconds(timestamp: int) -> float | None:
    return timestamp / 1000 if 0 < timestamp < 2**45 else None


class RejectsCopy(TopicCopy):
    look_back = 2000
    """Enough for a thousand rejects, even if each is followed by a transaction's marker."""

    def clear(self) -> None:
        self.texts: deque[str] = deque()
        self._size = 0

    async def add(self, messages: list[PlainMessage]) -> None:
        for message in messages:
            with suppress(UnicodeDecodeError):
                self.texts.append((message.value or b"").decode())
                self._size += len(self.texts[-1])
            while self._size > REJECT_BYTES or len(self.texts) > self.look_back:
                self._size -= len(self.texts.popleft())
