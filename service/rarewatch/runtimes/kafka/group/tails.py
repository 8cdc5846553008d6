"""The three small logs that every worker follows: layouts, operator commands and records."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import takewhile

import msgspec
import structlog
from pydantic import ValidationError

from rarewatch.config.kafka import KafkaConfig
from rarewatch.model.commands import Command
from rarewatch.model.messages import PlainMessage
from rarewatch.model.records import RECORD, Record, selectors
from rarewatch.runtimes.kafka.client.clients import Unavailable
from rarewatch.runtimes.kafka.client.cluster import Offsets
from rarewatch.runtimes.kafka.client.fetcher import Fetcher
from rarewatch.runtimes.kafka.group.layout import DIRECTORY, LAYOUT_PREFIX, TopicLayout, decode

log = structlog.get_logger()

KEPT = 10_000
IDLE_SECONDS = 1.0


class Tail:
    """Follows a topic for ever, and passes each committed message to `add`."""

    partitions: Sequence[int] | None = None
    """Those to read; None for all."""
    look_back: int | None = None
    """How many offsets before the end to start; None for the whole log."""

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.loaded = asyncio.Event()
        """Set once all has been read that was there at the start."""

    def add(self, message: PlainMessage) -> None:
        raise NotImplementedError

    def begin(self, starts: Offsets) -> None:
        """Called with the offsets at which reading starts, before the first message."""

    async def follow(self, fetcher: Fetcher) -> None:
        cluster = fetcher.cluster
        starts = await cluster.offsets(self.topic, "start", self.partitions)
        ends = await cluster.offsets(self.topic, "committed end", starts)
        if self.look_back is not None:
            starts = {p: max(start, ends[p] - self.look_back) for p, start in starts.items()}
        self.begin(starts)
        with fetcher.subscribe(self.topic, starts) as subscription:
            cursors = subscription.cursors
            while True:
                for cursor in cursors.values():
                    while cursor.loaded:
                        for message in cursor.take(500):
                            self.add(message)
                        await asyncio.sleep(0)
                    if cursor.hole:
                        if cursor.hole.kind in ("cut", "replaced"):
                            raise Unavailable(f"the topic {self.topic} was {cursor.hole.kind}")
                        cursor.pass_hole()
                if all(cursor.position >= ends[p] for p, cursor in cursors.items()):
                    self.loaded.set()
                await subscription.wait(IDLE_SECONDS)


class TaskDirectory(Tail):
    """The layouts of all topics, the census of each keyed task, and the loads that wait."""

    partitions = (DIRECTORY,)

    def __init__(self, config: KafkaConfig) -> None:
        super().__init__(config.state)
        self.proposals: dict[bytes, TopicLayout] = {}
        self.censuses: dict[bytes, bytes] = {}
        self.loads: dict[bytes, bytes] = {}

    @property
    def layouts(self) -> dict[str, TopicLayout]:
        """By topic: the first that was proposed."""
        return {layout.topic: layout for layout in reversed(self.proposals.values())}

    def add(self, message: PlainMessage) -> None:
        key, value = message.key or b"", message.value
        if value is None:
            self.proposals.pop(key, None)
            self.censuses.pop(key, None)
            self.loads.pop(key, None)
        elif key.startswith(b"load "):
            self.loads[key] = value
        elif key.startswith(LAYOUT_PREFIX):
            self.proposals[key] = decode(value, TopicLayout)
        elif key.startswith(b"census "):
            self.censuses[key] = value


class Commands(Tail):
    """The newest operator commands."""

    partitions = (0,)
    look_back = KEPT

    def __init__(self, config: KafkaConfig) -> None:
        super().__init__(config.commands)
        self.end = 0
        self._commands: deque[tuple[int, Command]] = deque(maxlen=KEPT)

    def begin(self, starts: Offsets) -> None:
        self.end = starts[0]

    def add(self, message: PlainMessage) -> None:
        self.end = message.offset + 1
        try:
            command = Command.model_validate_json(message.value or b"")
        except ValidationError:
            log.warning("ignored what is no command", topic=self.topic, offset=message.offset)
        else:
            if command.at is None and message.timestamp >= 0:
                command = command.model_copy(update={"at": message.timestamp / 1000})
            self._commands.append((message.offset, command))

    def since(self, offset: int) -> list[tuple[int, Command]]:
        """The commands from an offset on, oldest first, each with its offset."""
        return list(takewhile(lambda entry: entry[0] >= offset, reversed(self._commands)))[::-1]


class _Label(msgspec.Struct):
    """As much of a record as a query needs."""

    type: str
    monitor: str
    stream: dict[str, str]
    group: dict[str, str] | None = None
    key: str | None = None


class Recent(Tail):
    """The newest committed records of all workers."""

    look_back = KEPT

    def __init__(self, config: KafkaConfig) -> None:
        super().__init__(config.alarms)
        self._records: deque[tuple[_Label, bytes]] = deque(maxlen=KEPT)

    def add(self, message: PlainMessage) -> None:
        value = message.value or b""
        with contextlib.suppress(ValueError, RecursionError):  # anybody may write to the topic
            self._records.append((msgspec.json.decode(value, type=_Label), value))

    def matching(
        self, monitor: str | None, stream: dict[str, str] | None, type: str | None
    ) -> Iterator[Record]:
        """The records of a monitor, labels and type, newest first. None matches any."""
        for label, value in reversed(self._records.copy()):
            wanted = monitor in (None, label.monitor) and type in (None, label.type)
            labels = selectors(label.stream, label.group, label.key)
            if wanted and (stream or {}).items() <= labels.items():
                with contextlib.suppress(ValidationError):
                    yield RECORD.validate_json(value)
