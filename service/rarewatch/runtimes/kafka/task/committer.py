"""When to commit. One transaction is in flight at a time, while the engine goes on."""

import asyncio
import math
import time
from collections.abc import Callable

from aiokafka import TopicPartition

from rarewatch.runtimes.kafka.client.cluster import AS_OUTPUT
from rarewatch.runtimes.kafka.task.context import WorkerParts
from rarewatch.runtimes.kafka.task.processor import Processor, Transaction
from rarewatch.runtimes.kafka.task.writer import Writer

SOONEST = 0.05
"""The fewest seconds between two commits, when a record is waiting."""
SOONEST_BEHIND = 0.5
"""The same on a backlog, whose records are late anyway."""
SAVING_SHARE = 0.04
"""On a backlog, saving a task's state may take about this share of the time."""
AHEAD_SECONDS = 2.0
AHEAD_BYTES, AHEAD_RECORDS = 32 << 20, 5000
"""How far the engine may run ahead of the commits. This bounds the output that waits in memory."""


class Committer:
    def __init__(
        self, worker: WorkerParts, topic: str, processor: Processor, writer: Writer
    ) -> None:
        self.reported: frozenset[str] = frozenset()
        """The other topics whose offsets are copied to the group."""
        self._worker = worker
        self._topic = topic
        self._processor = processor
        self._writer = writer
        self._flight: asyncio.Task[None] | None = None
        self._began = -math.inf
        self._cost = 0.0
        self._bytes = 0

    @property
    def flight_seconds(self) -> float:
        return time.monotonic() - self._began if self._flight and not self._flight.done() else 0.0

    async def consider(self, read_bytes: int, behind: bool, landed: Callable[[], None]) -> float:
        """Begin a commit if one is due. It waits for the previous one if the engine is too far
        ahead of it.

        Args:
            read_bytes: The input that was taken since the last call.
            behind: Whether the task has a backlog, on which commits are rarer.
            landed: Called when a commit that this begins has ended.

        Returns:
            The seconds until it is worth calling again.
        """
        self._bytes += read_bytes
        output = self._processor.engine.context.output
        heavy = bool(output.rejects) or len(output.records) > AHEAD_RECORDS
        full = heavy and self._bytes >= AHEAD_BYTES
        if self._flight and not (
            self._flight.done() or full or self.flight_seconds > AHEAD_SECONDS
        ):
            return math.inf
        await self._land()
        interval = pause = self._worker.config.commit_interval
        if self._processor.engine.waiting:
            pause = min(SOONEST_BEHIND if behind else SOONEST, interval)
        if behind:
            pause = max(pause, self._cost / SAVING_SHARE)
        left = self._began + pause - time.monotonic()
        if left > 0 and not full:
            return left
        if self._pending:
            (await self._launch()).add_done_callback(lambda _: landed())
        return math.inf

    async def flush(self) -> None:
        """Commit everything that is pending, and wait for it."""
        await self._land()
        if self._pending:
            await self._launch()
            await self._land()

    async def abandon(self) -> None:
        """Cancel the commit in flight. Whether it took effect is then unknown."""
        if self._flight:
            self._flight.cancel()
            await asyncio.gather(self._flight, return_exceptions=True)

    @property
    def _pending(self) -> bool:
        return self._processor.engine.waiting or self._processor.dirty

    async def _land(self) -> None:
        if self._flight:
            await self._flight
            self._flight = None

    async def _launch(self) -> asyncio.Task[None]:
        self._began, self._bytes = time.monotonic(), 0
        transaction = await self._worker.thread.call(self._processor.prepare)
        self._cost = transaction.seconds
        self._flight = asyncio.create_task(self._commit(transaction, self._began))
        return self._flight

    async def _commit(self, transaction: Transaction, began: float) -> None:
        topic, status, output = self._topic, self._worker.status, transaction.output
        offsets = {
            TopicPartition(name, partition): (at, "" if name == topic else AS_OUTPUT)
            for name in transaction.offsets.keys() & {topic, *self.reported}
            for partition, at in transaction.offsets[name].items()
        }
        await self._writer.commit(transaction.messages, offsets)
        self._processor.engine.outbox.confirm()
        status.commits += 1
        status.commit_seconds += time.monotonic() - began
        status.messages.update({(topic, outcome): n for outcome, n in output.outcomes.items()})
        status.faults.update((f.monitor or "", f.code) for r in output.rejects for f in r.faults)
        self._worker.output_log.write(output.records, output.rejects)
