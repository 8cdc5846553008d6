"""Checking the promise of `keyed`: that no stream appears in two partitions.

Each keyed task publishes the fingerprints of its streams, and looks for them among those of the
topic's other tasks, whichever workers run them.
"""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b

import msgspec
import numpy as np
import structlog
from numpy.typing import NDArray

from rarewatch.engine import Engine
from rarewatch.model.messages import Labels
from rarewatch.present.views import stream_key
from rarewatch.runtimes.kafka.client.cluster import Cluster
from rarewatch.runtimes.kafka.group.layout import DIRECTORY, REMEDY
from rarewatch.runtimes.kafka.group.tails import TaskDirectory
from rarewatch.runtimes.kafka.task.context import WorkerParts
from rarewatch.runtimes.kafka.task.processor import Processor
from rarewatch.runtimes.kafka.task.task import Task
from rarewatch.runtimes.kafka.task.writer import Outgoing, publish

log = structlog.get_logger()

EVERY = 3.0
LARGEST = 100_000
"""A task publishes at most so many fingerprints: the smallest, so that all tasks sample the same
streams.
"""
STREAMS_PER_SECOND = 1000
"""A task is counted again only after a second for each so many of its streams."""
_PRINT = np.dtype("<u8")


def fingerprint(monitor: str, labels: Labels) -> int:
    """A 64-bit hash that identifies a stream."""
    digest = blake2b(msgspec.json.encode((monitor, labels)), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def _streams(engine: Engine) -> Iterator[tuple[str, Labels]]:
    """With `together`, a site that is split over two tasks shows as its whole being in both."""
    for name, watch in engine.watches.items():
        for registry in watch.registries:
            yield from ((name, labels) for labels in registry.streams)


def _count(engine: Engine) -> NDArray[np.uint64]:
    prints = np.fromiter((fingerprint(*stream) for stream in _streams(engine)), _PRINT)
    return np.sort(prints)[:LARGEST]


def _named(engine: Engine, prints: set[int]) -> dict[str, Labels]:
    """One of these streams for each monitor."""
    return dict(stream for stream in _streams(engine) if fingerprint(*stream) in prints)


@dataclass(slots=True)
class _Tally:
    sizes: object = None
    next_at: float = 0.0
    prints: NDArray[np.uint64] = field(default_factory=lambda: np.empty(0, _PRINT))
    compared: dict[int, bytes] = field(default_factory=dict)
    reported: set[int] = field(default_factory=set)


class Census:
    def __init__(self, worker: WorkerParts, cluster: Cluster, directory: TaskDirectory) -> None:
        self._worker = worker
        self._cluster = cluster
        self._directory = directory
        self._tallies: dict[str, _Tally] = {}

    async def run(self, tasks: Callable[[], Sequence[Task]]) -> None:
        while True:
            await asyncio.sleep(EVERY)
            keyed = [task for task in tasks() if task.plan.slot.layout.keyed_partitions]
            self._tallies = {t.name: self._tallies.get(t.name) or _Tally() for t in keyed}
            for task in keyed:
                if task.processor:
                    await self._look_at(task, task.processor, self._tallies[task.name])

    async def _look_at(self, task: Task, processor: Processor, tally: _Tally) -> None:
        slot, thread, engine = task.plan.slot, self._worker.thread, processor.engine
        sizes = [
            (len(watch.streams), watch.feed.expired) for watch in list(engine.watches.values())
        ]
        if sizes != tally.sizes and time.monotonic() >= tally.next_at:
            tally.prints = await thread.call(_count, engine)
            tally.next_at = time.monotonic() + len(tally.prints) / STREAMS_PER_SECOND
            tally.compared = {}
            if await self._publish(slot.key("census"), tally.prints.tobytes()):
                tally.sizes = sizes
        for other in slot.layout.slots:
            theirs = self._directory.censuses.get(other.key("census"), b"")
            if other == slot or tally.compared.get(other.number) is theirs:
                continue
            tally.compared[other.number] = theirs
            prints = np.frombuffer(theirs, _PRINT, len(theirs) // _PRINT.itemsize)
            if split := set(np.intersect1d(tally.prints, prints).tolist()) - tally.reported:
                tally.reported |= split
                self._worker.status.incidents["split_stream"] += len(split)
                messages = {
                    monitor: (
                        f"Stream {stream_key(labels) or monitor} came on partitions {slot.number} "
                        f"and {other.number} of {slot.layout.topic}, although monitor {monitor} "
                        f"is keyed, so its gaps are wrong; key every producer alike, or drop "
                        f"`keyed`, {REMEDY}."
                    )
                    for monitor, labels in (await thread.call(_named, engine, split)).items()
                }
                for message in messages.values():
                    log.error(message, reason="split_stream", task=task.name, streams=len(split))
                await thread.call(processor.warn_once, "split_stream", messages)

    async def _publish(self, key: bytes, prints: bytes) -> bool:
        config = self._cluster.config
        if self._directory.censuses.get(key, b"") != prints:
            try:
                await publish(config, [Outgoing(config.state, key, prints, DIRECTORY)])
            except Exception:  # the tasks meet the same trouble and report it; try again later
                return False
        return True
