"""Reading a task's pages and checkpoint back from the state topic."""

import time
from collections.abc import Sequence

from rarewatch.config.kafka import KafkaConfig
from rarewatch.errors import StateError
from rarewatch.messages import PlainMessage
from rarewatch.runtimes.kafka.checkpoint import Checkpoint
from rarewatch.runtimes.kafka.clients import Unavailable, describe
from rarewatch.runtimes.kafka.fetcher import fetching
from rarewatch.runtimes.kafka.layout import Slot, decode
from rarewatch.runtimes.thread import EngineThread
from rarewatch.state import NewerFormatError, Restore


class Stored:
    """What the state topic holds for one task."""

    def __init__(self, slot: Slot) -> None:
        self.restore = Restore()
        self.checkpoint: Checkpoint | None = None
        self.pages: set[int] = set()
        """The numbers of the pages that have no tombstone."""
        self.highest = 0
        """Of all page numbers, dead ones too. A new log must begin above it."""
        self.damage: str | None = None
        self.in_mid_commit = False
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
                self.checkpoint = decode(value, Checkpoint)
        elif key.startswith(self._page_prefix) and key[len(self._page_prefix) :].isdigit():
            number = int(key[len(self._page_prefix) :])
            self.highest = max(self.highest, number)
            if value is None:
                self.pages.discard(number)
            else:
                self.in_mid_commit = True
                self.pages.add(number)
                self.restore.add(number, value)


async def load(
    config: KafkaConfig, slot: Slot, thread: EngineThread, *, fenced: bool = True
) -> Stored:
    """Read to the end. Unless the task is `fenced`, read on until a commit is complete."""
    stored, partition = Stored(slot), slot.state_partition
    async with fetching(config, config.state, {partition: 0}, poll=0.25, size=4 << 20) as fetcher:
        cursor, cluster = fetcher.cursors[partition], fetcher.cluster
        # The committed end would not do: another task's open transaction holds it back, and may
        # hide what this task committed later.
        end = (await cluster.offsets(config.state, "end", [partition]))[partition]
        cursor.seek((await cluster.offsets(config.state, "start", [partition]))[partition])
        # An open transaction lasts no longer than its timeout and the broker's next look at it.
        patience, progress_at = 2 * config.request_timeout + 15, time.monotonic()
        while cursor.position < end or (stored.in_mid_commit and not fenced and not cursor.at_end):
            if cursor.loaded:
                messages = cursor.take()
                fetcher.pump()
                await thread.call(stored.add, messages)
                progress_at = time.monotonic()
            elif cursor.hole and cursor.hole.resume:
                cursor.seek(cursor.hole.resume)
            elif cursor.hole or time.monotonic() - progress_at > patience:
                why = describe(cursor.error) if cursor.error else "it changed or stood still"
                raise Unavailable(f"cannot read {config.state} to its end: {why}")
            else:
                await fetcher.wait(1.0)
    return stored
