"""Loads of history in the state topic, and how a task applies its share of one.

The loader writes each task's share, in pieces, to that task's partition of the state topic, and a
notice of it to the directory partition, all in one transaction. The task then commits, in one
transaction of its own, the changed streams, tombstones for the pieces and the notice, and its
answer. So a share is applied exactly once. Until then it stays in the topic, also under a release
that knows nothing of loads.
"""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Self

import msgspec
import structlog

from rarewatch.config import Monitor
from rarewatch.config.kafka import KafkaConfig
from rarewatch.ingest.loading.applying import Loaded, apply, mismatch
from rarewatch.ingest.loading.packing import unpack
from rarewatch.model.errors import ConfigError
from rarewatch.runtimes.kafka.client.cluster import Cluster
from rarewatch.runtimes.kafka.client.fetcher import fetching
from rarewatch.runtimes.kafka.group.layout import DIRECTORY, Slot
from rarewatch.runtimes.kafka.group.tails import TaskDirectory
from rarewatch.runtimes.kafka.task.processor import Processor
from rarewatch.runtimes.kafka.task.writer import Outgoing, state_message

log = structlog.get_logger()

PIECE_BYTES = 512 << 10


class Answer(Loaded):
    """A task's reply to the loader: what its last share added, or why it was `refused`."""

    version: int = 1
    refused: str | None = None


class LoadShare(msgspec.Struct, frozen=True):
    """One task's part of one load."""

    slot: Slot
    load: str
    pieces: int

    @classmethod
    def of(cls, slot: Slot, load: str, data: bytes) -> Self:
        return cls(slot, load, math.ceil(len(data) / PIECE_BYTES))

    @property
    def notice(self) -> bytes:
        return b"%s %s %d" % (self.slot.key("load"), self.load.encode(), self.pieces)

    @property
    def piece_keys(self) -> list[bytes]:
        prefix = b"%s %s" % (self.slot.key("history"), self.load.encode())
        return [b"%s %d" % (prefix, number) for number in range(self.pieces)]

    def written(self, config: KafkaConfig, data: bytes) -> Iterator[Outgoing]:
        for number, key in enumerate(self.piece_keys):
            piece = data[number * PIECE_BYTES : (number + 1) * PIECE_BYTES]
            yield state_message(config, self.slot, key, piece)
        yield Outgoing(config.state, self.notice, b'{"version":1}', DIRECTORY)

    def erased(self, config: KafkaConfig) -> Iterator[Outgoing]:
        yield from (state_message(config, self.slot, key, None) for key in self.piece_keys)
        yield Outgoing(config.state, self.notice, None, DIRECTORY)


def waiting(directory: TaskDirectory, slot: Slot) -> list[LoadShare]:
    """The shares that the directory lists for a task, oldest first."""
    prefix, shares = slot.key("load") + b" ", []
    for key in directory.loads:
        load, _, pieces = key.removeprefix(prefix).partition(b" ")
        if key.startswith(prefix) and load.isalnum() and pieces.isdigit() and len(pieces) < 5:
            shares.append(LoadShare(slot, load.decode(), int(pieces)))
    return shares


class Loads:
    """Finds and applies waiting loads, for all of a worker's tasks."""

    def __init__(self, directory: TaskDirectory, monitors: Sequence[Monitor]) -> None:
        self.monitors = monitors
        """All of the worker's monitors. A load is checked against all, so that every task refuses
        it if one must.
        """
        self._directory = directory
        self._failed: set[LoadShare] = set()

    def waiting(self, slot: Slot) -> list[LoadShare]:
        """The directory lags, so some of these may have been applied."""
        return waiting(self._directory, slot)

    def apply(
        self, config: KafkaConfig, share: LoadShare, pieces: list[bytes], processor: Processor
    ) -> None:
        """Apply one share to a task's engine, or refuse it. Call it on the engine's thread.

        The changes, the tombstones and the answer all go into the processor's next transaction.

        Args:
            config: The `kafka` section.
            share: The share to apply.
            pieces: Its data, from `fetch`; empty if an earlier owner of the task has applied it.
            processor: The task's.
        """
        processor.extra += share.erased(config)
        if not pieces:  # another owner of the task has applied it
            return
        engine, task = processor.engine, share.slot.name
        try:
            if share in self._failed:
                raise ConfigError("an internal error, which is in the worker's log")
            load = unpack(b"".join(pieces))
            own = msgspec.structs.replace(load, shapes={n: load.shapes[n] for n in load.events})
            if why := mismatch(load, self.monitors) or mismatch(own, engine.monitors):
                raise ConfigError(why)
        except ConfigError as error:
            answer = Answer(load=share.load, monitors=[], refused=str(error))
            message = f"Task {task} has dropped a load of history: {error}."
            log.error(message, reason="load_refused")
            engine.warn("load_refused", message, time.time(), once=share.load)
        else:
            self._failed.add(share)  # if this raises, the next attempt must not stop here again
            answer = Answer(**dict(apply(load, engine, time.time())))
            self._failed.remove(share)
            added = sum(each.added for each in answer.monitors)
            log.info("history loaded", task=task, load=share.load, added=added)
        value = answer.model_dump_json().encode()
        processor.extra.append(Outgoing(config.state, share.slot.key("loaded"), value, DIRECTORY))


async def fetch(cluster: Cluster, share: LoadShare) -> list[bytes]:
    """Read a share's pieces; none if it has been applied. The task's earlier owners must have been
    fenced.
    """
    topic, partition = cluster.config.state, share.slot.state_partition
    pieces: dict[bytes | None, bytes | None] = dict.fromkeys(share.piece_keys)
    async with fetching(cluster, poll=0.25, size=4 << 20) as fetcher:
        end = (await cluster.offsets(topic, "end", [partition]))[partition]
        start = (await cluster.offsets(topic, "start", [partition]))[partition]
        with fetcher.subscribe(topic, {partition: start}) as reader:
            async for messages in reader.read(partition, start, end):
                pieces |= {each.key: each.value for each in messages if each.key in pieces}
    return list(filter(None, pieces.values()))
