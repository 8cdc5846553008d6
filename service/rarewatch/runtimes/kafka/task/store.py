"""Reading a task's pages and checkpoint back from the state topic."""

import contextlib
from collections.abc import Sequence

from rarewatch.model.errors import StateError
from rarewatch.model.messages import PlainMessage
from rarewatch.runtimes.kafka.client.cluster import Cluster
from rarewatch.runtimes.kafka.client.fetcher import Subscription, fetching
from rarewatch.runtimes.kafka.group.layout import Slot, decode
from rarewatch.runtimes.kafka.task.checkpoint import TaskCheckpoint
from rarewatch.runtimes.thread import EngineThread
from rarewatch.state import NewerFormatError, Restore

LOOK_BACK = (2, 4, 40, 400)
"""How many offsets before the end to look for a recent checkpoint, in successive tries."""


class Stored:
    """What the state topic holds for one task."""

    def __init__(self, slot: Slot, first_live_page: int) -> None:
        self.restore = Restore()
        self.checkpoint: TaskCheckpoint | None = None
        self.pages: set[int] = set()
        """The numbers of the pages that have no tombstone."""
        self.highest = 0
        """The highest page number seen, dead ones too. A new log must begin above it."""
        self.damage: str | None = None
        self.in_mid_commit = False
        self._first_live_page = first_live_page
        self._page_prefix = slot.key("page") + b" "
        self._checkpoint_key = slot.key("checkpoint")

    def add(self, messages: Sequence[PlainMessage]) -> None:
        for message in messages:
            try:
                self._add(message.key or b"", message.value)
            except NewerFormatError:
                raise
            except StateError as error:
                self.damage = str(error)

    def _add(self, key: bytes, value: bytes | None) -> None:
        if key == self._checkpoint_key:
            self.in_mid_commit, self.checkpoint, self.damage = False, None, None
            if value is not None:
                self.checkpoint = decode(value, TaskCheckpoint)
        elif key.startswith(self._page_prefix) and key[len(self._page_prefix) :].isdigit():
            number = int(key[len(self._page_prefix) :])
            self.highest = max(self.highest, number)
            if value is None:
                self.pages.discard(number)
            else:
                self.in_mid_commit = True
                self.pages.add(number)
                if number >= self._first_live_page:
                    self.restore.add(number, value)


async def load(
    cluster: Cluster, slot: Slot, thread: EngineThread, *, fenced: bool = True
) -> Stored:
    """Read a task's pages and checkpoint from the state topic.

    Args:
        cluster: The connection.
        slot: The task.
        thread: The engine's thread, on which the pages are decoded.
        fenced: Whether the task's owner has been fenced. If not, as in an export, it may be
            committing, so reading goes on until a commit is complete.
    """
    topic, partition = cluster.config.state, slot.state_partition
    async with fetching(cluster, poll=0.25, size=4 << 20) as fetcher:
        # The committed end would not do: another task's open transaction holds it back, and may
        # hide what this task committed later.
        end = (await cluster.offsets(topic, "end", [partition]))[partition]
        start = (await cluster.offsets(topic, "start", [partition]))[partition]
        with fetcher.subscribe(topic, {partition: start}) as log:
            stored = Stored(slot, await _first_live_page(log, slot, start, end))
            while start < end:
                async for messages in log.read(partition, start, end):
                    await thread.call(stored.add, messages)
                start = log.cursors[partition].position
                if stored.in_mid_commit and not fenced:
                    end = (await cluster.offsets(topic, "end", [partition]))[partition]
    return stored


async def _first_live_page(log: Subscription, slot: Slot, start: int, end: int) -> int:
    """The first live page according to a checkpoint near the log's end, or 0. Most of an
    uncompacted log is dead pages, which then need not be decoded.
    """
    key = slot.key("checkpoint")
    for distance in LOOK_BACK:
        if end - distance > start:
            found = [
                message.value
                async for messages in log.read(slot.state_partition, end - distance, end)
                for message in messages
                if message.key == key
            ]
            if found:
                with contextlib.suppress(StateError):  # the full reading will deal with that
                    return decode(found[-1] or b"", TaskCheckpoint).first
    return 0
