"""A reader's place in one partition, and the unpacking of what was fetched from there.

This stands in for aiokafka's consumer, which builds a large object for every message, unpacks a
whole fetch at once however far it inflates, and raises on the empty markers that compaction
leaves. The batches themselves are still parsed by aiokafka.
"""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from aiokafka.errors import CorruptRecordException
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.memory_records import MemoryRecords

from rarewatch.messages import PlainMessage

TAKE_BYTES = 4 << 20
_value = attrgetter("value")


@dataclass(frozen=True, slots=True)
class Hole:
    """Why reading cannot go on from here. Without `resume`, the offset is not in the log."""

    resume: int | None = None
    reason: str = ""


class Cursor:
    """Yields the committed messages of a partition, in order."""

    def __init__(self, topic: str, partition: int, position: int) -> None:
        self.topic = topic
        self.partition = partition
        self.position = position
        """The next offset to unpack."""
        self.end: int | None = None
        """The committed end of the partition, as of `asked_at`."""
        self.asked_at = -math.inf
        """When the last fetch that succeeded was sent, on the monotonic clock."""
        self.loaded_at = -math.inf
        self.error: BaseException | None = None
        self.failing_since = math.inf
        self.hole: Hole | None = None
        self.taken_bytes = 0
        self._fetched: Any = None
        self._aborted: list[tuple[int, int]] = []
        self._aborting: set[int] = set()

    @property
    def loaded(self) -> bool:
        """Whether fetched data waits to be taken."""
        return self._fetched is not None

    @property
    def at_end(self) -> bool:
        return self.end is not None and self.position >= self.end and self.error is None

    def load(self, data: bytes, end: int, aborted: Iterable[tuple[int, int]], asked: float) -> None:
        fetched = MemoryRecords(data)
        if fetched.has_next():
            self._fetched, self.loaded_at = fetched, asked
        self._aborted = sorted(((first, producer) for producer, first in aborted), reverse=True)
        self._aborting = set()
        self.end, self.asked_at = end, asked
        self.error, self.failing_since = None, math.inf

    def fail(self, error: BaseException) -> None:
        self.error, self.failing_since = error, min(self.failing_since, time.monotonic())

    def seek(self, position: int) -> None:
        self.position, self.end, self.hole, self._fetched = position, None, None, None

    def take(self, limit: int = 5000) -> list[PlainMessage]:
        """Unpack whole batches, until there are `limit` messages or some megabytes of them."""
        messages: list[PlainMessage] = []
        stop = self.taken_bytes + TAKE_BYTES
        while self._fetched is not None and len(messages) < limit and self.taken_bytes < stop:
            batch = self._fetched.next_batch()
            if not self._fetched.has_next():
                self._fetched = None
            if not batch.validate_crc():
                raise CorruptRecordException(f"{self.topic}, partition {self.partition}")
            if self._is_visible(batch):
                messages += self._unpack(batch)
            if self.hole is None:
                self.position = max(self.position, batch.next_offset)
        return messages

    def _is_visible(self, batch: Any) -> bool:
        """False for a transaction's marker, and for the data of an aborted one."""
        if batch.producer_id is None:  # a format from before transactions
            return True
        while self._aborted and self._aborted[-1][0] < batch.next_offset:
            self._aborting.add(self._aborted.pop()[1])
        if batch.is_control_batch:
            marker = next(batch, None)
            if marker is not None and ControlRecord.parse(marker.key) == ABORT_MARKER:
                self._aborting.discard(batch.producer_id)
            return False
        return not (batch.is_transactional and batch.producer_id in self._aborting)

    def _unpack(self, batch: Any) -> list[PlainMessage]:
        topic, partition = self.topic, self.partition
        try:
            messages = [
                PlainMessage(
                    r.value, topic, partition, r.offset, r.timestamp, r.key, r.headers or ()
                )
                for r in batch
            ]
        except (ValueError, CorruptRecordException) as error:
            # The checksum held, so the producer wrote it this way and no retry can help.
            self.hole, self._fetched = Hole(batch.next_offset, type(error).__name__), None
            return []
        if messages and messages[0].offset < self.position:
            messages = [message for message in messages if message.offset >= self.position]
        self.taken_bytes += sum(map(len, filter(None, map(_value, messages))))
        return messages
