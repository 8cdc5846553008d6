"""How a topic is cut into tasks, and where in the state topic each task keeps its state.

A layout is settled when a topic is first read and outlives any change of configuration. That is
why replicas that differ in their monitors still agree on the tasks.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import TypeVar
from uuid import uuid4

import msgspec

from rarewatch.config import Monitor
from rarewatch.model.errors import StateError
from rarewatch.state import NewerFormatError

VERSION = 2
"""The newest format of the state topic's JSON values. A layout is unchanged since format 1, and is
still written as that.
"""
DIRECTORY = 0
"""The partition of the state topic that holds layouts and censuses. Every worker reads it."""
LAYOUT_PREFIX = b"layout "
REMEDY = (
    "stop all workers, run `rarewatch state export` and then `rarewatch state import --replace`, "
    "which joins the topic's streams into one task and loses nothing"
)

Stored = TypeVar("Stored")


class _Versioned(msgspec.Struct):
    version: int


def decode(data: bytes, kind: type[Stored]) -> Stored:
    """Parse one of the state topic's JSON values as a struct of this `kind`.

    Raises:
        NewerFormatError: It has a higher version or an unknown field, so it must be left as it is.
        StateError: It is damaged.
    """
    remedy = "run the newer release, or use another `kafka.group`"
    name = kind.__name__.lower()
    try:
        version = msgspec.json.decode(data, type=_Versioned).version
        if version > VERSION:
            raise NewerFormatError(
                f"the state topic holds format {version}, and this release reads up to {VERSION}; "
                f"{remedy}"
            )
        return msgspec.json.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeError) as error:
        if "unknown field" in str(error):
            raise NewerFormatError(
                f"a stored {name} is of a newer format ({error}); {remedy}"
            ) from None
        raise StateError(f"a stored {name} is damaged: {error}") from None


def _stays_in_partition(monitor: Monitor) -> bool:
    """Whether the configuration promises that a stream's defects, and any reports of its output,
    all come in one partition.
    """
    output = monitor.output
    if output and not (output.by and (monitor.keyed or output.is_keyed)):
        return False
    return monitor.is_keyed


class TopicLayout(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """How one input topic is divided into tasks."""

    topic: str
    keyed_partitions: int
    """With one task per partition, their number. 0: the whole topic is one task."""
    state_partitions: int
    """How many partitions the state topic had when this was settled. Adding some later then moves
    no task's state.
    """
    version: int = 1

    @classmethod
    def fitting(
        cls, topic: str, monitors: Sequence[Monitor], counts: Mapping[str, int], state_topic: str
    ) -> "TopicLayout":
        """The layout for a topic that has none yet: a task for each partition if its monitors allow
        that, and otherwise one task.

        Args:
            topic: The input topic.
            monitors: Those that read it.
            counts: The number of partitions of each topic that exists.
            state_topic: The name of the state topic.
        """
        keyed = cls(topic, counts.get(topic, 0), counts[state_topic])
        if keyed.keyed_partitions > 1 and not keyed.conflict(monitors, counts):
            return keyed
        return cls(topic, 0, keyed.state_partitions)

    def new_key(self) -> bytes:
        """A unique key under which to propose this layout. Workers may propose at once and the
        first wins, so compaction must not replace it with a later one.
        """
        return LAYOUT_PREFIX + f"{self.topic} {uuid4().hex}".encode()

    @property
    def slots(self) -> list["Slot"]:
        return [Slot(self, number) for number in range(self.keyed_partitions or 1)]

    def admits(self, monitor: Monitor) -> bool:
        """Whether a monitor can run on these tasks."""
        return not self.keyed_partitions or _stays_in_partition(monitor)

    def outgrown(self, partitions: int) -> bool:
        """Whether it has a task for each partition, and the topic now has another number of
        `partitions`.
        """
        return self.keyed_partitions not in (0, partitions)

    def conflict(self, monitors: Sequence[Monitor], counts: Mapping[str, int]) -> str | None:
        """Why these monitors cannot all run on topics with these numbers of partitions."""
        if self.outgrown(partitions := counts.get(self.topic) or self.keyed_partitions):
            return (
                f"The keyed topic {self.topic} had {self.keyed_partitions} partitions and now has "
                f"{partitions}, which moves streams between tasks, so it is not being read; "
                f"{REMEDY}."
            )
        if refused := [
            monitor.name for monitor in monitors if self.keyed_partitions and not monitor.is_keyed
        ]:
            return (
                f"The topic {self.topic} is read as one task per partition, so monitor "
                f"{refused[0]}, which is not keyed, cannot run; give it `keyed: true` if each of "
                f"its streams stays in one partition, or else {REMEDY}."
            )
        for monitor in monitors:
            output = monitor.topics[-1]
            if not self.admits(monitor):
                return (
                    f"The topic {self.topic} is read as one task per partition, so monitor "
                    f"{monitor.name}, whose output is not keyed, cannot run; give it `keyed: true` "
                    f"and a `volume.by` if both sorts of message have the same key, "
                    f"or else {REMEDY}."
                )
            if counts.get(output) and self.outgrown(counts[output]):
                return (
                    f"The topic {self.topic} is read as one task for each of its "
                    f"{self.keyed_partitions} partitions, but {output} has {counts[output]}, so "
                    f"monitor {monitor.name} cannot read its output there; partition both alike, "
                    f"or else {REMEDY}."
                )
        return None


class Slot(msgspec.Struct, frozen=True):
    """One task's place in a layout, and the names and keys that follow from it."""

    layout: TopicLayout
    number: int

    @property
    def name(self) -> str:
        topic = self.layout.topic
        return f"{topic}/{self.number}" if self.layout.keyed_partitions else topic

    @property
    def state_partition(self) -> int:
        shelves = self.layout.state_partitions - 1
        turn = zlib.crc32(self.layout.topic.encode()) + self.number
        return 1 + turn % shelves if shelves else DIRECTORY

    def partitions(self, count: int) -> tuple[int, ...]:
        return (self.number,) if self.layout.keyed_partitions else tuple(range(count))

    def transactional_id(self, group: str) -> str:
        return f"{group}:{self.layout.topic}:{self.number}"

    def key(self, kind: str) -> bytes:
        return f"{kind} {self.layout.topic} {self.number}".encode()

    def page_key(self, page: int) -> bytes:
        return b"%s %d" % (self.key("page"), page)
