"""The synchronous half of a task. Every method runs on the engine's thread."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec

from rarewatch.commands import Command
from rarewatch.config import Monitor
from rarewatch.config.kafka import KafkaConfig
from rarewatch.engine import Engine, Output
from rarewatch.errors import StateError
from rarewatch.runtimes.kafka.checkpoint import Checkpoint
from rarewatch.runtimes.kafka.cluster import Offsets
from rarewatch.runtimes.kafka.cursor import Cursor, Hole
from rarewatch.runtimes.kafka.feed import Feed
from rarewatch.runtimes.kafka.layout import Slot
from rarewatch.runtimes.kafka.store import Stored
from rarewatch.runtimes.kafka.writer import Outgoing, record_message, reject_message, state_message
from rarewatch.state import Journal, NewerFormatError

TICK_EVERY = 0.1


@dataclass(frozen=True, slots=True)
class Transaction:
    messages: list[Outgoing]
    offsets: Offsets
    output: Output


class Processor:
    """An engine, its journal and its checkpoint, which change together or not at all."""

    def __init__(
        self, config: KafkaConfig, slot: Slot, monitors: Sequence[Monitor], stored: Stored
    ) -> None:
        self._config = config
        self._slot = slot
        self.engine = Engine(monitors, name=slot.name)
        self.lost: str | None = None
        """Why stored state could not be used."""
        self.is_new = True
        """There was no checkpoint, so the offsets must come from elsewhere."""
        self.checkpoint = Checkpoint(keyed_partitions=slot.layout.keyed_partitions)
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
    def dirty(self) -> bool:
        return self.engine.dirty or msgspec.json.encode(self.checkpoint) != self._saved

    def configure(self, monitors: Sequence[Monitor], oldest: Offsets, command: int) -> None:
        self.engine.reconfigure(monitors, time.time(), missed=False)
        self.checkpoint.enrol(monitors, oldest, command)

    def obey(self, commands: Sequence[tuple[int, Command]], end: int) -> None:
        """A monitor that was not configured for a while gets the commands that it missed."""
        positions = {name: self.checkpoint.monitors[name] for name in self.names}
        for offset, command in commands:
            if command.monitor in positions and offset >= positions[command.monitor].command:
                self.engine.command(command, time.time())
        for position in positions.values():
            position.command = max(position.command, end)

    def step(self, feed: Feed, now: float) -> None:
        """Raises `SchemaNeeded`, in which case nothing was lost."""
        try:
            readings = feed.release(now)
            self.engine.apply(readings, now, caught_up=feed.current)
        finally:
            if not (feed.caught_up and 0 <= now - self._ticked_at < TICK_EVERY):
                self.engine.tick(now, feed.caught_up)
                self._ticked_at = now
        names = self.names
        for partition, cursor in feed.subscription.cursors.items():
            self.checkpoint.advance(names, partition, feed.position(partition))
            self.checkpoint.logs[partition] = cursor.log

    def skip(self, cursor: Cursor, hole: Hole, message: str) -> None:
        """Move the positions to where the log goes on, and tell the monitors that lose by it."""
        checkpoint, partition, affected = self.checkpoint, cursor.partition, self.names
        if hole.kind == "replaced":
            checkpoint.rewind(partition, hole.offset)
        elif hole.kind == "cut":
            checkpoint.cut(partition, hole.offset)
        else:
            affected = [n for n in affected if checkpoint.resume_at([n], partition) < hole.offset]
            checkpoint.advance(affected, partition, hole.offset)
        if cursor.source:
            checkpoint.logs[partition] = cursor.source.log
        self.engine.interrupt(time.time(), "input_lost", message, affected)

    def warn_once(self, reason: str, messages: Mapping[str, str]) -> None:
        """Record a standing fault of some monitors, unless that has been done."""
        for name, message in messages.items():
            mark = f"{reason} {name}"
            if name in self.engine.watches and mark not in self.checkpoint.warned:
                self.checkpoint.warned.append(mark)
                self.engine.watches[name].warn_feed(reason, message, "")

    def prepare(self) -> Transaction:
        """All that has happened since the last call. The checkpoint goes last."""
        config, slot, checkpoint = self._config, self._slot, self.checkpoint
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
            *(state_message(config, slot, key, value) for key, value in state),
        ]
        return Transaction(messages, dict(checkpoint.offsets), output)
