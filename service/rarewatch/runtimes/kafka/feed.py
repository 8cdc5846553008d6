"""A task's input: from fetched bytes to readings in order, each for the monitors that need it."""

import time
from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter

from rarewatch.config import Monitor
from rarewatch.decoding import Reader, SchemaRegistry
from rarewatch.messages import PlainMessage, Reading
from rarewatch.runtimes.kafka.checkpoint import Checkpoint
from rarewatch.runtimes.kafka.clients import describe
from rarewatch.runtimes.kafka.cursor import TAKE_BYTES, Cursor
from rarewatch.runtimes.kafka.fetcher import THROTTLED_SECONDS, Subscription, Throttled
from rarewatch.runtimes.kafka.merge import Merge

WAITING_MESSAGES = 8000
"""About how many wait in the merge, over all partitions."""
READ_AT_ONCE = 1000
"""More would not fit the processor's cache."""
FAILING_SECONDS = 3.0
BRIEF_TRANSACTION = 0.5
"""Some producers always have a transaction open. One this short does not stop the clock."""
HANGING_SECONDS = 16 * 60.0
"""By default, brokers abort a transaction after 15 minutes at the most."""
_offset, _key = attrgetter("offset"), attrgetter("key")


class Feed:
    """Built anew, from the checkpoint, whenever the task's monitors change.

    `gather` runs on the event loop and `release` on the engine's thread, never both at once.
    """

    def __init__(
        self,
        subscription: Subscription,
        monitors: Sequence[Monitor],
        checkpoint: Checkpoint,
        schemas: SchemaRegistry | None,
    ) -> None:
        self.subscription = subscription
        self.current = False
        """All that may be read has been released, so this is no backlog."""
        self.caught_up = False
        """Nor does an open transaction keep anything back, so silence means that nothing came."""
        self.keyless = 0
        """How many messages had no key, where each partition is a task."""
        self._monitors = monitors
        self._checkpoint = checkpoint
        self._schemas = schemas
        self._readers: dict[tuple[str, ...], Reader] = {}
        timed = [monitor for monitor in monitors if monitor.input.time]
        lateness = max(monitor.input.lateness for monitor in timed or monitors)
        self._merge = Merge(list(subscription.cursors), lateness, timed=bool(timed))
        self._unread: dict[int, list[PlainMessage]] = {p: [] for p in subscription.cursors}
        self._share = max(WAITING_MESSAGES // len(subscription.cursors), 250)
        self._room = dict.fromkeys(subscription.cursors, self._share)
        self._drained = self._withheld = False
        self._behind_at = time.monotonic()

    @property
    def taken_bytes(self) -> int:
        return sum(cursor.taken_bytes for cursor in self.subscription.cursors.values())

    @property
    def busy(self) -> bool:
        """Whether there is fetched data, and room for it."""
        return any(c.loaded and self._has_room(p) for p, c in self.subscription.cursors.items())

    @property
    def lag(self) -> int:
        cursors = self.subscription.cursors
        return sum(max(0, c.high_watermark - self.position(p)) for p, c in cursors.items())

    @property
    def is_far_behind(self) -> bool:
        unfetched = (max(0, (c.end or 0) - c.position) for c in self.subscription.cursors.values())
        return sum(unfetched) > WAITING_MESSAGES

    @property
    def trouble(self) -> str | None:
        for cursor in self.subscription.cursors.values():
            patience = THROTTLED_SECONDS if isinstance(cursor.error, Throttled) else FAILING_SECONDS
            if cursor.error and time.monotonic() - cursor.failing_since > patience:
                return f"it cannot read partition {cursor.partition}: {describe(cursor.error)}"
            if cursor.withheld_seconds > HANGING_SECONDS:
                return (
                    f"a transaction of another producer hangs at offset {cursor.end} of "
                    f"partition {cursor.partition}; kafka-transactions.sh can abort it"
                )
        return None

    def position(self, partition: int) -> int:
        """The first offset that has not been released."""
        if waiting := self._merge.lanes[partition].readings:
            return waiting[0].message.offset
        unread = self._unread[partition]
        return unread[0].offset if unread else self.subscription.cursors[partition].position

    def blocked(self) -> list[Cursor]:
        """The cursors at a hole, once all that came before it has been released."""
        cursors = self.subscription.cursors
        return [c for p, c in cursors.items() if c.hole and self.position(p) == c.position]

    def gather(self) -> None:
        """Unpack what there is room for, and ask for more."""
        now, lanes = time.monotonic(), self._merge.lanes
        self._drained, self._withheld = True, False
        for partition, cursor in self.subscription.cursors.items():
            if cursor.loaded and self._has_room(partition):
                before = cursor.taken_bytes
                messages = self._unread[partition] = cursor.take(self._share)
                fitting = TAKE_BYTES * len(messages) // (cursor.taken_bytes - before + 1)
                self._room[partition] = max(1, min(self._share, fitting))
                if self._checkpoint.keyed_partitions:
                    self.keyless += list(map(_key, messages)).count(None)
            drained = self.subscription.is_drained(cursor)
            lanes[partition].drained = drained and cursor.position >= cursor.high_watermark
            self._drained &= drained
            self._withheld |= cursor.withheld_seconds > BRIEF_TRANSACTION
            if len(lanes) > 1:
                lanes[partition].saw_end(cursor.end or 0, now)
        self.subscription.pump()

    def release(self, wall_time: float) -> list[Reading]:
        """Raises `SchemaNeeded`, and may then be called again."""
        self.current = self.caught_up = False
        for partition, messages in self._unread.items():
            if messages:
                self._merge.add(partition, self._read(partition, messages, wall_time))
                self._unread[partition] = []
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

    def _has_room(self, partition: int) -> bool:
        waiting = len(self._merge.lanes[partition].readings)
        return waiting < self._room[partition] and not self._unread[partition]

    def _read(self, partition: int, messages: list[PlainMessage], now: float) -> list[Reading]:
        """A monitor that is catching up reads alone, until it comes to where the others stand."""
        head, positions = self._checkpoint.offsets[partition], self._checkpoint.monitors
        starts = {m.name: positions[m.name].offsets[partition] for m in self._monitors}
        readings: list[Reading] = []
        while messages:
            first = messages[0].offset
            later = [start for start in (*starts.values(), head) if start > first]
            count = bisect_left(messages, min(later), key=_offset) if later else len(messages)
            count = min(count, READ_AT_ONCE)
            names = tuple(name for name, start in starts.items() if start <= first)
            part = self._reader(names).read(messages[:count], now)
            if first < head:  # a message that is bad for everyone was rejected the first time
                for reading in part:
                    reading.faults = [fault for fault in reading.faults if fault.monitor]
            readings += part
            messages = messages[count:]
        return readings

    def _reader(self, names: tuple[str, ...]) -> Reader:
        if names not in self._readers:
            monitors = [monitor for monitor in self._monitors if monitor.name in names]
            self._readers[names] = Reader(monitors, self._schemas)
        return self._readers[names]
