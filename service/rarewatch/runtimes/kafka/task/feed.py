"""A task's input: from fetched bytes to readings in order, each for the monitors that need it."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from msgspec.structs import replace

from rarewatch.ingest.decoding import Reader, SchemaRegistry
from rarewatch.ingest.decoding.payloads import Values
from rarewatch.model.readings import Readings, Remarks
from rarewatch.model.selection import Selection
from rarewatch.runtimes.kafka.client.clients import describe
from rarewatch.runtimes.kafka.client.cursor import TAKE_BYTES, Cursor
from rarewatch.runtimes.kafka.client.fetcher import THROTTLED_SECONDS, Subscription, Throttled
from rarewatch.runtimes.kafka.client.parcel import Parcel
from rarewatch.runtimes.kafka.task.backlog import MOST_BYTES, MOST_MESSAGES
from rarewatch.runtimes.kafka.task.checkpoint import TaskCheckpoint
from rarewatch.runtimes.kafka.task.context import TaskPlan
from rarewatch.runtimes.kafka.task.merge import Merge

WAITING_MESSAGES = 8000
"""About how many messages may wait in the merge, over all partitions."""
LONGEST_FILL = 5.0
"""Seconds for which a step of a backlog waits for its messages."""
READ_AT_ONCE = 1000
"""Messages to decode in one call. More would not fit the CPU's cache."""
FAILING_SECONDS = 3.0
BRIEF_TRANSACTION = 0.5
"""Some producers always have a transaction open. One this short does not stop the clock."""
HANGING_SECONDS = 16 * 60.0
"""By default, brokers abort a transaction after 15 minutes at the most."""
_offset = attrgetter("offset")

Names = tuple[str, ...]


@dataclass(slots=True)
class _Gathered:
    """What has been taken from a cursor for the next step."""

    offset: int
    count: int = 0
    readings: list[Readings] = field(default_factory=list)
    unread: list[Parcel] = field(default_factory=list)


class TaskFeed:
    """Built anew, from the checkpoint, whenever the task's monitors change.

    `take`, `read` and `release` run on the engine's thread, so that messages stay in one core's
    cache. The rest runs on the event loop, and never at the same time.
    """

    def __init__(
        self,
        subscriptions: Sequence[Subscription],
        plan: TaskPlan,
        checkpoint: TaskCheckpoint,
        schemas: SchemaRegistry | None,
    ) -> None:
        self.subscription = subscriptions[0]
        """That of the task's own topic. All share one event, so waiting on this is waiting on all.
        """
        self.cursors = cursors = [c for each in subscriptions for c in each.cursors.values()]
        self.current = False
        """True if every message that can be read has been released to the engine, so there is no
        backlog.
        """
        self.caught_up = False
        """True if, besides, no open transaction holds messages back. Only then does a silence mean
        that nothing was sent.
        """
        self.keyless: Counter[str] = Counter()
        """By topic, how many messages had no key, where each partition is a task."""
        self.names = {t: [monitor.name for monitor in plan.readers(t)] for t in plan.inputs}
        """By topic, the monitors that read it."""
        self._monitors = monitors = plan.monitors
        self._checkpoint = checkpoint
        self._schemas = schemas
        self._readers: dict[tuple[str, Names], Reader] = {}
        timed = [monitor for monitor in monitors if monitor.input.time]
        lateness = max(monitor.input.lateness for monitor in timed or monitors)
        self._merge = Merge(cursors, lateness, timed=bool(timed))
        self._gathered: dict[Cursor, _Gathered] = {}
        self._share = max(WAITING_MESSAGES // len(cursors), 250)
        self._room = dict.fromkeys(cursors, self._share)
        self._filling: dict[Cursor, tuple[float, int]] = {}
        """The cursors whose gathered messages wait for more: since when, and from which byte."""
        self._drained = self._withheld = False
        self._behind_at = time.monotonic()

    @property
    def taken_bytes(self) -> int:
        return sum(cursor.taken_bytes for cursor in self.cursors)

    @property
    def takeable(self) -> list[Cursor]:
        """The cursors with fetched data, and room for it."""
        return [cursor for cursor in self.cursors if cursor.loaded and self._has_room(cursor)]

    @property
    def is_filling(self) -> bool:
        """Whether every cursor is still gathering a backlog, so that there is nothing to do but
        fetch more.
        """
        return len(self._filling) == len(self.cursors)

    @property
    def has_backlog(self) -> bool:
        """Whether a backlog is being gathered, or could be now."""
        return self.is_gathering or any(c.loaded and self._is_behind(c) for c in self.cursors)

    @property
    def is_gathering(self) -> bool:
        return bool(self._filling)

    @property
    def lag(self) -> int:
        return sum(max(0, c.high_watermark - self.position(c)) for c in self.cursors)

    @property
    def is_far_behind(self) -> bool:
        unfetched = (max(0, (c.end or 0) - c.position) for c in self.cursors)
        return sum(unfetched) > WAITING_MESSAGES

    @property
    def trouble(self) -> str | None:
        for cursor in self.cursors:
            patience = THROTTLED_SECONDS if isinstance(cursor.error, Throttled) else FAILING_SECONDS
            where = f"partition {cursor.partition}"
            if cursor.topic != self.subscription.topic:
                where += f" of {cursor.topic}"
            if cursor.error and time.monotonic() - cursor.failing_since > patience:
                return f"it cannot read {where}: {describe(cursor.error)}"
            if cursor.withheld_seconds > HANGING_SECONDS:
                return (
                    f"a transaction of another producer hangs at offset {cursor.end} of "
                    f"{where}; kafka-transactions.sh can abort it"
                )
        return None

    def position(self, cursor: Cursor) -> int:
        """The first offset that has not been released."""
        if waiting := self._merge.lanes[cursor].readings:
            return waiting.messages[0].offset
        return self._gathered[cursor].offset if cursor in self._gathered else cursor.position

    def blocked(self) -> list[Cursor]:
        """The cursors at a hole, once all that came before it has been released."""
        return [c for c in self.cursors if c.hole and self.position(c) == c.position]

    def take(self, cursors: list[Cursor]) -> None:
        """Unpack what some `takeable` cursors hold."""
        for cursor in cursors:
            before = cursor.taken_bytes
            parcels = cursor.take_parcels(self._share)
            count = sum(map(len, parcels))
            if parcels:
                gathered = self._gathered.setdefault(cursor, _Gathered(parcels[0].offset))
                gathered.unread += parcels
                gathered.count += count
            self._filling.setdefault(cursor, (time.monotonic(), before))
            fitting = TAKE_BYTES * count // (cursor.taken_bytes - before + 1)
            self._room[cursor] = max(1, min(self._share, fitting))
            if self._checkpoint.keyed_partitions:
                self.keyless[cursor.topic] += sum(parcel.keyless for parcel in parcels)

    def survey(self, wanted: int) -> None:
        """Note which partitions are read to their end, and fetch more. On a backlog, messages are
        gathered until there are `wanted`.
        """
        now, lanes = time.monotonic(), self._merge.lanes
        self._drained, self._withheld = True, False
        for cursor in self.cursors:
            if cursor in self._filling and not self._wants_more(cursor, wanted, now):
                del self._filling[cursor]
            drained = self.subscription.is_drained(cursor)
            lanes[cursor].drained = drained and cursor.position >= cursor.high_watermark
            self._drained &= drained
            self._withheld |= cursor.withheld_seconds > BRIEF_TRANSACTION
            if len(lanes) > 1:
                lanes[cursor].saw_end(cursor.end or 0, now)
        self.subscription.pump()

    def read(self, wall_time: float) -> None:
        """Decode what has been gathered. Raises `SchemaNeeded`, and may then be called again."""
        for cursor, gathered in self._gathered.items():
            if gathered.unread:
                gathered.readings += self._read(cursor, gathered.unread, wall_time)
                for parcel in gathered.unread:
                    parcel.values.clear()
                gathered.unread = []

    def release(self, wall_time: float) -> Readings:
        """The readings that may go to the engine now, in order of time. Raises `SchemaNeeded`, as
        `read` does.
        """
        self.current = self.caught_up = False
        self.read(wall_time)
        for cursor in [cursor for cursor in self._gathered if cursor not in self._filling]:
            self._merge.add(cursor, Readings.joined(self._gathered.pop(cursor).readings))
        now = time.monotonic()
        readings = self._merge.release(now, wall_time)
        if not self._drained:
            self._behind_at = now
        # On a busy topic with an idle partition, something is held at all times.
        steady = now - self._behind_at > 2 * self._merge.hold
        holding = any(lane.readings for lane in self._merge.lanes.values())
        self.current = self._drained and (steady or not holding)
        self.caught_up = self.current and not self._withheld
        return readings

    def runs(self, readings: Readings) -> Iterator[tuple[str | None, Names | None, Readings]]:
        """Split readings so that each part is for one set of monitors.

        That is needed if the monitors read different topics, or if one is catching up alone.

        Returns:
            Each part with its topic and its monitors' names. Either is None if it does not narrow
            them.
        """
        shared = all(len(names) == len(self._monitors) for names in self.names.values())
        if shared and not any(remarks.read_for for _, remarks in readings.remarked()):
            yield None, None, readings
            return
        topics = [message.topic for message in readings.messages]
        audiences = [remarks.read_for if remarks else None for remarks in readings.remarks]
        end = 0
        for (topic, names), run in groupby(zip(topics, audiences, strict=True)):
            start, end = end, end + len(list(run))
            yield topic, names, readings[start:end]

    def _has_room(self, cursor: Cursor) -> bool:
        waiting = len(self._merge.lanes[cursor].readings)
        return waiting < self._room[cursor] and (
            cursor in self._filling or cursor not in self._gathered
        )

    def _is_behind(self, cursor: Cursor) -> bool:
        return (cursor.end or 0) - cursor.position > self._share

    def _wants_more(self, cursor: Cursor, wanted: int, now: float) -> bool:
        (since, first_byte), parts = self._filling[cursor], len(self.cursors)
        count = self._gathered[cursor].count if cursor in self._gathered else 0
        return (
            count * parts < wanted
            and (cursor.taken_bytes - first_byte) * parts < MOST_BYTES * wanted / MOST_MESSAGES
            and now < since + LONGEST_FILL
            and self._is_behind(cursor)
            and not (cursor.error or cursor.hole)
        )

    def _read(self, cursor: Cursor, parcels: list[Parcel], now: float) -> list[Readings]:
        """A monitor that is catching up reads alone, until it comes to where the others stand."""
        topic, progress = cursor.topic, self._checkpoint.of(cursor.topic)
        head = progress.offsets[cursor.partition]
        starts = {name: progress.resume_at([name], cursor.partition) for name in self.names[topic]}
        messages, values = Selection.joined(parcels), Values()
        for parcel in parcels:
            values += parcel.values
        parts, done, first = [], 0, parcels[0].offset
        while done < len(messages):
            end = min(done + READ_AT_ONCE, len(messages))
            if first < max((head, *starts.values())):
                first = messages[done].offset
            if later := [start for start in (*starts.values(), head) if start > first]:
                end = bisect_left(messages, min(later), done, end, key=_offset)
            names = tuple(name for name, start in starts.items() if start <= first)
            part = self._reader(topic, names).read_batch(messages[done:end], now, values[done:end])
            if first < head:  # a message that is bad for everyone was rejected the first time
                for _, remarks in part.remarked():
                    remarks.faults = tuple(fault for fault in remarks.faults if fault.monitor)
            if len(names) < len(starts):
                part.remarks = [replace(r or Remarks(), read_for=names) for r in part.remarks]
            parts.append(part)
            done = end
        return parts

    def _reader(self, topic: str, names: Names) -> Reader:
        if (topic, names) not in self._readers:
            monitors = [monitor for monitor in self._monitors if monitor.name in names]
            self._readers[topic, names] = Reader(monitors, self._schemas, topic)
        return self._readers[topic, names]
