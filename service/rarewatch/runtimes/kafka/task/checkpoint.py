"""A task's input offsets and live pages, which are written in every transaction with those
pages.
"""

from collections.abc import Collection, Sequence
from typing import Self

import msgspec

from rarewatch.config import Monitor
from rarewatch.runtimes.kafka.client.cluster import LogVersion, Offsets
from rarewatch.runtimes.kafka.group.layout import VERSION


class Position(msgspec.Struct, forbid_unknown_fields=True):
    """What one monitor reads next. It stands still while the monitor is not configured."""

    offsets: Offsets
    command: int = 0
    """The next offset in the commands topic. It is unused in the position for a `volume` topic."""


class TopicProgress(msgspec.Struct, forbid_unknown_fields=True):
    """Where a task and its monitors stand in one topic."""

    offsets: Offsets = {}
    """The first message that no monitor has read. The group's offsets are a copy of these."""
    monitors: dict[str, Position] = {}
    logs: dict[int, LogVersion] = {}
    """By partition, the log in which the offsets count. Since format 2."""

    @classmethod
    def _joined(cls, parts: Sequence["TopicProgress"], start: Offsets, command: int) -> Self:
        def offsets(monitor: str | None) -> Offsets:
            known: Offsets = {}
            for part in parts:
                known |= part.monitors.get(monitor or "", part).offsets
            return {partition: known.get(partition, at) for partition, at in start.items()}

        names = sorted({name for part in parts for name in part.monitors})
        positions = {name: Position(offsets(name), command) for name in names}
        logs = {p: log for part in parts for p, log in part.logs.items() if p in start}
        return cls(offsets=offsets(None), monitors=positions, logs=logs)

    def extend(self, partitions: Collection[int]) -> None:
        """A new partition is read from its start."""
        for partition in partitions:
            for offsets in self._all_offsets():
                offsets.setdefault(partition, 0)

    def resume_at(self, monitors: Collection[str], partition: int) -> int:
        """Where reading must begin so that none of these monitors misses a message."""
        own = (self.monitors[name].offsets[partition] for name in monitors)
        return min(own, default=self.offsets[partition])

    def advance(self, monitors: Collection[str], partition: int, offset: int) -> None:
        for offsets in (self.offsets, *(self.monitors[name].offsets for name in monitors)):
            offsets[partition] = max(offsets[partition], offset)

    def take_back(self, monitor: str, to: Offsets) -> None:
        """Move one monitor's offsets back, for the `rewind` command. None moves forward."""
        offsets = self.monitors[monitor].offsets
        offsets |= {partition: min(offsets[partition], at) for partition, at in to.items()}

    def rewind(self, partition: int, offset: int) -> None:
        """Set every position in a partition to `offset`, because its topic was deleted and created
        again.
        """
        for offsets in self._all_offsets():
            offsets[partition] = offset

    def cut(self, partition: int, end: int) -> None:
        """Move positions beyond `end` back to it. The partition has lost those messages, and new
        ones will take their offsets.
        """
        for offsets in self._all_offsets():
            offsets[partition] = min(offsets[partition], end)

    def _all_offsets(self) -> list[Offsets]:
        return [self.offsets, *(position.offsets for position in self.monitors.values())]


class TaskCheckpoint(TopicProgress, forbid_unknown_fields=True):
    """The progress in the task's own topic, and all else that a task keeps beside its pages."""

    version: int = VERSION
    keyed_partitions: int = 0
    """As in the layout under which it was written."""
    first: int = 1
    last: int = 0
    """The live pages are `first` to `last`."""
    warned: list[str] = []
    """Standing faults that have been recorded, so that a restart does not repeat them."""
    outputs: dict[str, TopicProgress] = {}
    """By name, the other topics from which its monitors read their `volume`. Since format 2."""
    command: int = -1
    """The next offset in the commands topic for parked streams, whose monitor has no position.
    Since format 2.
    """

    def __post_init__(self) -> None:
        self.version = VERSION  # one of an older format is written back in the newest
        if self.command < 0:
            self.command = max((each.command for each in self.monitors.values()), default=-1)

    @classmethod
    def joined(
        cls, parts: Sequence["TaskCheckpoint"], start: Offsets, command: int
    ) -> "TaskCheckpoint":
        """One checkpoint for a task that takes over from several, as in an import.

        Args:
            parts: The checkpoints of those tasks.
            start: The new task's partitions, each with the offset to use if no part has one.
            command: The offset in the commands topic from which to go on.
        """
        joined = cls._joined(parts, start, command)
        for topic in sorted({topic for part in parts for topic in part.outputs}):
            known = [part.outputs[topic] for part in parts if topic in part.outputs]
            partitions = {partition: 0 for each in known for partition in each.offsets}
            joined.outputs[topic] = TopicProgress._joined(known, partitions, 0)
        return joined

    def of(self, topic: str) -> TopicProgress:
        """The progress in the task's own topic, or in one of its `volume` topics."""
        return self.outputs.get(topic, self)

    def enrol(self, monitors: Sequence[Monitor], oldest: Offsets, command: int) -> None:
        """Give each new monitor, and each new partition, its starting point in the task's own
        topic.

        Args:
            monitors: Those that are to run. A new one starts where the task stands, or with
                `backfill` at `oldest`.
            oldest: By partition, the first offset that the topic still has.
            command: The end of the commands topic, so that a new monitor gets no old commands.
        """
        self.extend(oldest)
        for position in self.monitors.values():
            position.command = min(position.command, command)  # the topic may have been replaced
        self.command = command if self.command < 0 else min(self.command, command)
        for monitor in monitors:
            start = self.offsets | oldest if monitor.backfill else dict(self.offsets)
            self.monitors.setdefault(monitor.name, Position(start, command))

    def leave_outputs(self, monitors: Sequence[Monitor]) -> None:
        """Forget a monitor's position in a `volume` topic that it no longer reads, so that it does
        not catch up there later.
        """
        for topic, progress in list(self.outputs.items()):
            for monitor in monitors:
                if topic not in monitor.topics:
                    progress.monitors.pop(monitor.name, None)
            if not progress.monitors:
                del self.outputs[topic]
