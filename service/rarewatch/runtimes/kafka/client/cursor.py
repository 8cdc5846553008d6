"""A reader's place in one partition, and the unpacking of what was fetched from there.

This stands in for aiokafka's consumer, which builds a large object for every message, unpacks a
whole fetch at once however far it inflates, and raises on the empty markers that compaction
leaves. The batches themselves are still parsed by aiokafka.
"""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, Literal

from aiokafka.errors import CorruptRecordException
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from rarewatch.model.messages import PlainMessage
from rarewatch.runtimes.kafka.client import batches
from rarewatch.runtimes.kafka.client.cluster import LogVersion, Partition
from rarewatch.runtimes.kafka.client.parcel import Parcel

TAKE_BYTES = 4 << 20
_NOTED_WATERMARKS = 1000


@dataclass(frozen=True, slots=True)
class LogGap:
    """A break in a partition's log: why reading cannot simply go on from the cursor's position.

    | `kind`       | Cause                                               |
    | ------------ | --------------------------------------------------- |
    | `unreadable` | A batch is damaged or too large                     |
    | `deleted`    | Retention removed messages before they were read    |
    | `cut`        | The log lost its end, after that had been read      |
    | `replaced`   | The topic was deleted and created again             |
    """

    kind: Literal["unreadable", "deleted", "cut", "replaced"]
    offset: int
    """Where the log goes on. For `cut`, the first offset that it lost."""
    reason: str = ""


class Cursor:
    """Yields the committed messages of a partition, in order."""

    def __init__(self, topic: str, partition: int, position: int) -> None:
        self.topic = topic
        self.partition = partition
        self.position = position
        """The next offset to unpack."""
        self.furthest = position
        """The end of what the task has ever read. It is beyond `position` while a monitor reads old
        messages again.
        """
        self.log = LogVersion()
        """The log in which `furthest` was reached."""
        self.source: Partition | None = None
        """Where to fetch from, once that log has been checked against `log`."""
        self.checked_at = -math.inf
        self.end: int | None = None
        """The last stable offset of the partition, as of `asked_at`."""
        self.high_watermark = 0
        """The end of all messages, including those that an open transaction holds back."""
        self.asked_at = -math.inf
        """When the last fetch that succeeded was sent, on the monotonic clock."""
        self.loaded_at = -math.inf
        self.error: BaseException | None = None
        self.failing_since = math.inf
        self.hole: LogGap | None = None
        self.taken_bytes = 0
        self._batches: deque[bytes] = deque()
        self._records: Iterator[Any] | None = None
        """The rest of the batch that is being taken, which ends at `_batch_end`."""
        self._batch_end = position
        self._taking = False
        self._damaged_at = -1
        self._aborted: list[tuple[int, int]] = []
        self._aborting: set[int] = set()
        self._withheld: deque[tuple[float, int]] = deque()
        """High watermarks beyond the committed end, each with when it was first seen."""

    @property
    def loaded(self) -> bool:
        """Whether it holds fetched data, or is being taken from. The fetcher then leaves it
        alone.
        """
        return bool(self._batches) or self._records is not None or self._taking

    @property
    def at_end(self) -> bool:
        return self.end is not None and self.position >= self.end and self.error is None

    @property
    def withheld_seconds(self) -> float:
        """For how long another producer's open transaction has been holding messages back."""
        return time.monotonic() - self._withheld[0][0] if self._withheld else 0.0

    def load(
        self,
        data: bytes,
        end: int,
        aborted: Iterable[tuple[int, int]],
        asked: float,
        high_watermark: int = 0,
    ) -> None:
        """Take in the reply to a fetch.

        Args:
            data: The record batches.
            end: The partition's last stable offset.
            aborted: The producer id and first offset of each aborted transaction in the data.
            asked: When the fetch was sent, on the monotonic clock.
            high_watermark: The partition's high watermark.
        """
        self._batches = batches.split(data)
        if self._batches:
            self.loaded_at = asked
        self._aborted = sorted(((first, producer) for producer, first in aborted), reverse=True)
        self._aborting = set()
        withheld = self._withheld
        while withheld and withheld[0][1] <= end:
            withheld.popleft()
        noted = withheld[-1][1] if withheld else end
        if high_watermark > noted and len(withheld) < _NOTED_WATERMARKS:
            withheld.append((time.monotonic(), high_watermark))
        self.end, self.high_watermark = end, max(end, high_watermark)
        self.asked_at = self.checked_at = asked
        self.error, self.failing_since = None, math.inf
        if self.source:
            self.log = self.source.log

    def fail(self, error: BaseException) -> None:
        self.error, self.failing_since = error, min(self.failing_since, time.monotonic())

    def seek(self, position: int) -> None:
        self.position, self.end, self.hole = position, None, None
        self._drop()
        self._withheld.clear()

    def pass_hole(self) -> None:
        """Move to where the log goes on after the `hole`, and clear it."""
        assert self.hole is not None
        kind, offset = self.hole.kind, self.hole.offset
        self.furthest = offset if kind in ("cut", "replaced") else max(self.furthest, offset)
        self.seek(min(self.position, offset) if kind == "cut" else offset)
        self.error, self.failing_since = None, math.inf
        if self.source:
            self.log = self.source.log

    def take(self, limit: int = 5000) -> list[PlainMessage]:
        return [message for parcel in self.take_parcels(limit) for message in parcel.messages]

    def take_parcels(self, limit: int) -> list[Parcel]:
        """Unpack batches until there are `limit` messages or some megabytes. Only a batch of more
        than `limit` is split. A cursor that is `loaded` may be taken from on another thread.
        """
        parcels, count, stop = [], 0, self.taken_bytes + TAKE_BYTES
        self._taking = True
        while (self._batches or self._records) and count < limit and self.taken_bytes < stop:
            records: list[Any] = []
            whole = None
            try:
                whole = self._take_from_batch(records, limit)
            except (batches.UnreadableBatch, ValueError, CorruptRecordException) as error:
                named = isinstance(error, batches.UnreadableBatch)
                reason = str(error) if named else f"it is malformed: {type(error).__name__}"
                self.hole = LogGap("unreadable", self._batch_end, reason)
                self._drop()
            if records:  # those before a malformed record are sound
                parcels.append(parcel := Parcel(self.topic, self.partition, records, whole))
                self.position = max(self.position, records[-1].offset + 1)
                self.taken_bytes += len(whole or b"") or sum(map(len, filter(None, parcel.values)))
                count += len(records)
        self.furthest, self._taking = max(self.furthest, self.position), False
        return parcels

    def _drop(self) -> None:
        self._batches, self._records = deque(), None

    def _take_from_batch(self, records: list[Any], limit: int) -> bytes | None:
        """Add up to `limit` records of the current batch to `records`. Returns the batch's bytes if
        those are all of it.
        """
        whole = None
        if self._records is None:
            raw, start = self._batches.popleft(), self.position
            if (batch := self._intact(raw)) is None:
                return None
            self._batch_end = max(batch.next_offset, start)
            if not self._is_visible(batch):
                self.position = self._batch_end
                return None
            whole = batches.plain(raw)
            # aiokafka's iterator refuses a second `iter`, which `chain` spares it.
            self._records = chain(batch if whole is raw else batches.parse(whole))
            if batch.producer_id is None or batches.first_offset(raw) < start:
                whole, self._records = None, (r for r in self._records if r.offset >= start)
        records += islice(self._records, limit)
        if len(records) == limit:
            return None
        self.position, self._records = self._batch_end, None
        return whole

    def _intact(self, raw: bytes) -> Any:
        """The parsed batch if its checksum holds; otherwise None, so that it is fetched once more.

        Raises:
            UnreadableBatch: It came damaged twice, so it is damaged on the broker's disk.
        """
        try:
            batch = batches.parse(raw)
            if batch.validate_crc():
                return batch
        except (ValueError, CorruptRecordException):
            pass
        if self._damaged_at != self.position:
            self._damaged_at = self.position
            self._drop()
            return None
        # Its own count of messages may be damaged too, so the next batch is the better guide.
        behind = batches.first_offset(self._batches[0]) if self._batches else 0
        counted = batches.first_offset(raw) + int.from_bytes(raw[23:27], "big") + 1
        self._batch_end = max(behind or min(counted, self.end or 0), self.position + 1)
        raise batches.UnreadableBatch("its checksum is wrong")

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
