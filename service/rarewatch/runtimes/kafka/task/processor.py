"""The synchronous half of a task. Every method runs on the engine's thread."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec

from rarewatch.config import Monitor
from rarewatch.config.kafka import KafkaConfig
from rarewatch.engine import Engine, Output
from rarewatch.engine.audit import Auditor
from rarewatch.engine.outbox import Router
from rarewatch.model.commands import Command
from rarewatch.model.errors import StateError
from rarewatch.runtimes.kafka.client.cluster import Offsets
from rarewatch.runtimes.kafka.client.cursor import Cursor, LogGap
from rarewatch.runtimes.kafka.group.layout import Slot
from rarewatch.runtimes.kafka.task.checkpoint import TaskCheckpoint
from rarewatch.runtimes.kafka.task.feed import TaskFeed
from rarewatch.runtimes.kafka.task.store import Stored
from rarewatch.runtimes.kafka.task.writer import (
    Outgoing,
    record_message,
    reject_message,
    state_message,
)
from rarewatch.state import Journal, NewerFormatError

TICK_EVERY = 0.1


@dataclass(frozen=True, slots=True)
class Transaction:
    messages: list[Outgoing]
    offsets: dict[str, Offsets]
    """By topic."""
    output: Output
    seconds: float
    """The CPU time that it took to prepare."""


class Processor:
    """An engine, its journal and its checkpoint, which change together or not at all."""

    def __init__(
        self,
        config: KafkaConfig,
        slot: Slot,
        monitors: Sequence[Monitor],
        stored: Stored,
        router: Router | None = None,
    ) -> None:
        self._config = config
        self._slot = slot
        self.engine = Engine(monitors, name=slot.name, router=router)
        self.lost: str | None = None
        """Why stored state could not be used."""
        self.is_new = True
        """There was no checkpoint, so the offsets must come from elsewhere."""
        self.checkpoint = TaskCheckpoint(keyed_partitions=slot.layout.keyed_partitions)
        self.extra: list[Outgoing] = []
        """What else belongs in the next transaction."""
        self.per_second = 0.0
        """How fast the last step took its messages."""
        self._journal = self._restore(stored)
        self._saved = b""
        self._ticked_at = 0.0

    def _restore(self, stored: Stored) -> Journal:
        found = stored.checkpoint
        if found and found.keyed_partitions == self.checkpoint.keyed_partitions:
            self.checkpoint, self.is_new = found, False
            try:
                now = time.time()
                return stored.restore.finish(self.engine, found.first, found.last, now, False)
            except NewerFormatError:
                raise
            except StateError as error:
                self.lost = str(error)
        elif found or stored.pages or stored.damage:
            self.lost = stored.damage or "it has no checkpoint that fits"
        return Journal(self.engine, min(stored.pages, default=stored.highest + 1), stored.highest)

    @property
    def names(self) -> list[str]:
        return list(self.engine.watches)

    @property
    def streams(self) -> int:
        return sum(len(each.streams) for each in self.engine.watches.values())

    @property
    def dirty(self) -> bool:
        changed = self.engine.dirty or bool(self.extra)
        return changed or msgspec.json.encode(self.checkpoint) != self._saved

    def configure(
        self, monitors: Sequence[Monitor], checkpoint: TaskCheckpoint, reloaded: bool = False
    ) -> None:
        """`checkpoint` is the present one with a position for each of these monitors.

        `reloaded` says that the worker started with none of them. All tasks of a topic have the
        same monitors, so only the first records their changes.
        """
        if self._slot.number == 0:
            auditor = Auditor(self.engine.context, self._slot.layout.topic)
            auditor.review(monitors, time.time(), running=reloaded)
        else:  # an import has given it a copy, which would go stale
            self.engine.context.engine_state.settings = b""
        self.engine.reconfigure(monitors, time.time(), missed=False)
        self.checkpoint = checkpoint

    @property
    def next_command(self) -> int:
        checkpoint = self.checkpoint
        return min(checkpoint.command, *(checkpoint.monitors[name].command for name in self.names))

    def is_due(self, offset: int, command: Command) -> bool:
        """Whether the command at this offset of the commands topic has yet to be applied here. A
        monitor that was removed for a while gets those that it missed.
        """
        if command.id in self.engine.context.engine_state.commands:
            return False
        if command.parked:
            return offset >= self.checkpoint.command
        name = command.monitor
        return name in self.engine.watches and offset >= self.checkpoint.monitors[name].command

    def obey(
        self,
        commands: Sequence[tuple[int, Command]],
        end: int,
        rewinds: Mapping[int, Mapping[str, Offsets]],
    ) -> None:
        """Apply the commands that are due, and move the positions in the commands topic on.

        Args:
            commands: Each with its offset, in order.
            end: The offset after the last of them.
            rewinds: For each `rewind`, by its offset: by topic, the offsets to which its monitor
                goes back.
        """
        checkpoint = self.checkpoint
        for offset, command in commands:
            if self.is_due(offset, command):
                self.engine.command(command, time.time())
                for topic, offsets in rewinds.get(offset, {}).items():
                    checkpoint.of(topic).take_back(command.monitor, offsets)
        checkpoint.command = max(checkpoint.command, end)
        for position in map(checkpoint.monitors.__getitem__, self.names):
            position.command = max(position.command, end)

    def step(self, feed: TaskFeed, now: float) -> None:
        """Give the engine what the feed can release, and advance its clock to `now` and the
        checkpoint.

        Raises:
            SchemaNeeded: Fetch the schema, and call again. Nothing was lost.
        """
        try:
            began, readings = time.monotonic(), feed.release(now)
            for topic, only, run in feed.runs(readings):
                self.engine.apply(run, now, topic=topic, monitors=only, caught_up=feed.current)
            if readings:
                self.per_second = len(readings) / max(time.monotonic() - began, 1e-6)
        finally:
            if not (feed.caught_up and 0 <= now - self._ticked_at < TICK_EVERY):
                self.engine.tick(now, feed.caught_up)
                self._ticked_at = now
        for cursor in feed.cursors:
            progress = self.checkpoint.of(cursor.topic)
            progress.advance(feed.names[cursor.topic], cursor.partition, feed.position(cursor))
            progress.logs[cursor.partition] = cursor.log

    def skip(self, cursor: Cursor, hole: LogGap, message: str) -> None:
        """Move the positions past a hole in a cursor's log. The monitors that lose messages get an
        `input_lost` warning with this `message`.
        """
        progress, partition = self.checkpoint.of(cursor.topic), cursor.partition
        affected = [name for name in self.names if name in progress.monitors]
        if hole.kind == "replaced":
            progress.rewind(partition, hole.offset)
        elif hole.kind == "cut":
            progress.cut(partition, hole.offset)
        else:
            affected = [n for n in affected if progress.resume_at([n], partition) < hole.offset]
            progress.advance(affected, partition, hole.offset)
        if cursor.source:
            progress.logs[partition] = cursor.source.log
        self.engine.interrupt(time.time(), "input_lost", message, affected)

    def warn_once(self, reason: str, messages: Mapping[str, str]) -> None:
        """Record a standing fault of some monitors, unless that has been done."""
        for name, message in messages.items():
            mark = f"{reason} {name}"
            if name in self.engine.watches and mark not in self.checkpoint.warned:
                self.checkpoint.warned.append(mark)
                self.engine.watches[name].warn_feed(reason, message, "")

    def prepare(self) -> Transaction:
        """The transaction for all that has happened since the last call. The checkpoint is its last
        message, so a reader knows that a commit is complete.
        """
        config, slot, checkpoint = self._config, self._slot, self.checkpoint
        began = time.thread_time()
        output, commit = self.engine.take(), self._journal.write()
        checkpoint.first, checkpoint.last = commit.first, commit.last
        self._saved = msgspec.json.encode(checkpoint)
        state: list[tuple[bytes, bytes | None]] = [
            *((slot.page_key(number), page) for number, page in commit.pages),
            *((slot.page_key(number), None) for number in commit.dropped),
            (slot.key("checkpoint"), self._saved),
        ]
        messages = [
            *(record_message(config, record) for record in output.records),
            *(reject_message(config, reject) for reject in output.rejects),
            *self.extra,
            *(state_message(config, slot, key, value) for key, value in state),
        ]
        self.extra = []
        topics = (slot.layout.topic, *checkpoint.outputs)
        offsets = {topic: dict(checkpoint.of(topic).offsets) for topic in topics}
        return Transaction(messages, offsets, output, time.thread_time() - began)
