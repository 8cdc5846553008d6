"""Where a task stands: written in every transaction, beside the pages that it describes."""

from collections.abc import Collection, Sequence

import msgspec

from rarewatch.config import Monitor
from rarewatch.runtimes.kafka.cluster import LogVersion, Offsets
from rarewatch.runtimes.kafka.layout import VERSION


class Position(msgspec.Struct, forbid_unknown_fields=True):
    """What one monitor reads next. It stands still while the monitor is not configured."""

    offsets: Offsets
    command: int
    """An offset in the commands topic."""


class Checkpoint(msgspec.Struct, forbid_unknown_fields=True):
    version: int = VERSION
    keyed_partitions: int = 0
    """As in the layout under which it was written."""
    first: int = 1
    last: int = 0
    """The live pages are `first` to `last`."""
    offsets: Offsets = {}
    """The first message that no monitor has read. The group's offsets are a copy of these."""
    monitors: dict[str, Position] = {}
    warned: list[str] = []
    """Standing faults that have been recorded, so that a restart does not repeat them."""
    logs: dict[int, LogVersion] = {}
    """By partition, the log in which the offsets count. Since format 2."""

    def __post_init__(self) -> None:
        self.version = VERSION  # one of an older format is written back in the newest

    @classmethod
    def joined(cls, parts: Sequence["Checkpoint"], start: Offsets, command: int) -> "Checkpoint":
        """One for all the partitions in `start`, at the positions of those parts that have them."""

        def offsets(monitor: str | None) -> Offsets:
            known: Offsets = {}
            for part in parts:
                known |= part.monitors.get(monitor or "", part).offsets
            return {partition: known.get(partition, at) for partition, at in start.items()}

        names = sorted({name for part in parts for name in part.monitors})
        positions = {name: Position(offsets(name), command) for name in names}
        logs = {p: log for part in parts for p, log in part.logs.items() if p in start}
        return cls(offsets=offsets(None), monitors=positions, logs=logs)

    def enrol(self, monitors: Sequence[Monitor], oldest: Offsets, command: int) -> None:
        """Give each new monitor, and each new partition, its starting point."""
        for partition in oldest:
            for offsets in self._all_offsets():
                offsets.setdefault(partition, 0)
        for position in self.monitors.values():
            position.command = min(position.command, command)  # the topic may have been replaced
        for monitor in monitors:
            start = self.offsets | oldest if monitor.backfill else dict(self.offsets)
            self.monitors.setdefault(monitor.name, Position(start, command))

    def resume_at(self, monitors: Collection[str], partition: int) -> int:
        """Where reading must begin so that none of these monitors misses a message."""
        own = (self.monitors[name].offsets[partition] for name in monitors)
        return min(own, default=self.offsets[partition])

    def advance(self, monitors: Collection[str], partition: int, offset: int) -> None:
        for offsets in (self.offsets, *(self.monitors[name].offsets for name in monitors)):
            offsets[partition] = max(offsets[partition], offset)

    def rewind(self, partition: int, offset: int) -> None:
        """The partition was replaced, so no position in it means anything any more."""
        for offsets in self._all_offsets():
            offsets[partition] = offset

    def cut(self, partition: int, end: int) -> None:
        """The partition has lost its messages from `end` on, and others take their offsets."""
        for offsets in self._all_offsets():
            offsets[partition] = min(offsets[partition], end)

    def _all_offsets(self) -> list[Offsets]:
        return [self.offsets, *(position.offsets for position in self.monitors.values())]
