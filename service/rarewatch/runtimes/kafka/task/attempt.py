"""One attempt at a task: from fencing its previous owner to a clean stop or the first error."""

import asyncio
import contextlib
import copy
import time
from collections.abc import Iterator

import structlog

from rarewatch.ingest.decoding import RegistryUnavailable, SchemaNeeded
from rarewatch.runtimes.contract import TaskStatus
from rarewatch.runtimes.kafka.client.cursor import Cursor
from rarewatch.runtimes.kafka.client.fetcher import Fetcher
from rarewatch.runtimes.kafka.client.holes import describe_hole
from rarewatch.runtimes.kafka.group.tails import Commands
from rarewatch.runtimes.kafka.task import starts, store
from rarewatch.runtimes.kafka.task.backlog import step_size
from rarewatch.runtimes.kafka.task.checkpoint import TaskCheckpoint
from rarewatch.runtimes.kafka.task.committer import Committer
from rarewatch.runtimes.kafka.task.context import TaskPlan, WorkerParts
from rarewatch.runtimes.kafka.task.feed import TaskFeed
from rarewatch.runtimes.kafka.task.loads import Loads, LoadShare, fetch
from rarewatch.runtimes.kafka.task.processor import Processor
from rarewatch.runtimes.kafka.task.writer import take_over

IDLE_STEP = 0.5
BUSY_STEP = 0.04
"""Seconds for which live messages are collected before a step. Each step has a fixed cost, equal to
that of some hundred messages.
"""
SLOW_COMMIT = 5.0


class Attempt:
    """Fences the previous owner, restores, and then reads and commits.

    Any error ends it. Its producer and its state in memory are then discarded, and the next attempt
    restores from the last commit.
    """

    def __init__(
        self,
        worker: WorkerParts,
        fetcher: Fetcher,
        commands: Commands,
        loads: Loads,
        plan: TaskPlan,
        status: TaskStatus,
    ) -> None:
        self.plan = plan
        self.stopping = False
        self.processor: Processor | None = None
        """Once the state is restored."""
        self._worker = worker
        self._fetcher = fetcher
        self._cluster = fetcher.cluster
        self._commands = commands
        self._loads = loads
        self._learned: set[LoadShare] = set()
        self._status = status
        self._topic = plan.slot.layout.topic
        self._log = structlog.get_logger().bind(task=plan.slot.name)
        self._feed: TaskFeed | None = None
        self._committer: Committer | None = None
        self._registry_trouble: str | None = None

    @property
    def trouble(self) -> str | None:
        """Why it makes no progress."""
        if self._committer and self._committer.flight_seconds > SLOW_COMMIT:
            return "its commit is waiting for the brokers"
        return self._registry_trouble or (self._feed.trouble if self._feed else None)

    def wake(self) -> None:
        if self._feed:
            self._feed.subscription.wake()

    async def run(self) -> None:
        worker, began = self._worker, time.monotonic()
        async with take_over(self._cluster.config, self.plan.slot) as writer:
            processor = await self._restore()
            committer = self._committer = Committer(worker, self._topic, processor, writer)
            try:
                while not self.stopping:
                    plan = await self._configure(processor)
                    committer.reported = plan.reported
                    await committer.flush()  # fixes the start of a new task or monitor
                    if self.processor is None:
                        self.processor = processor
                        self._status.restore_seconds = seconds = time.monotonic() - began
                        self._log.info("task started", restore_seconds=round(seconds, 3))
                    if plan.monitors:
                        await self._work(plan, processor, committer)
                    else:
                        await self._retire(plan, committer)
                await committer.flush()
            finally:
                await committer.abandon()

    async def _restore(self) -> Processor:
        config, thread, plan = self._cluster.config, self._worker.thread, self.plan
        stored = await store.load(self._cluster, plan.slot, thread)
        processor = await thread.call(
            Processor, config, plan.slot, plan.monitors, stored, self._worker.router
        )
        lost = processor.lost
        if processor.is_new:
            read = await self._cluster.group_offsets(self._topic, plan.partitions)
            processor.checkpoint.offsets = await self._cluster.start(self._topic, plan.partitions)
            processor.checkpoint.offsets |= read
            if read and not lost:
                lost = f"the group has read this topic before, but {config.state} holds nothing"
        if lost:
            message = (
                f"The stored state of task {plan.slot.name} is lost ({lost}), so its streams "
                "start afresh from the next message, and their open alarms are gone."
            )
            self._report("state_lost", message)
            once = repr((processor.checkpoint.offsets, stored.highest))
            await thread.call(
                lambda: processor.engine.warn("state_lost", message, time.time(), once=once)
            )
        return processor

    async def _configure(self, processor: Processor) -> TaskPlan:
        plan, checkpoint = self.plan, copy.deepcopy(processor.checkpoint)
        await starts.enrol(self._fetcher, plan, checkpoint)
        reloaded = not any(monitor in self._worker.first_monitors for monitor in plan.monitors)
        await self._worker.thread.call(processor.configure, plan.monitors, checkpoint, reloaded)
        return plan

    @contextlib.contextmanager
    def _feeding(self, plan: TaskPlan, checkpoint: TaskCheckpoint) -> Iterator[TaskFeed]:
        subscriptions, news = [], asyncio.Event()
        with contextlib.ExitStack() as stack:
            for topic, partitions in plan.inputs.items():
                progress, names = checkpoint.of(topic), [m.name for m in plan.readers(topic)]
                at = {partition: progress.resume_at(names, partition) for partition in partitions}
                subscriptions.append(stack.enter_context(self._fetcher.subscribe(topic, at, news)))
                for partition, cursor in subscriptions[-1].cursors.items():
                    cursor.furthest = progress.offsets[partition]
                    cursor.log = progress.logs.get(partition, cursor.log)
            stack.callback(self._worker.allowance.release, self.wake)
            self._feed = TaskFeed(subscriptions, plan, checkpoint, self._worker.schemas)
            yield self._feed

    async def _obey(self, plan: TaskPlan, processor: Processor) -> bool:
        """Apply the new commands. Returns whether any was a `rewind`, after which the feed must be
        rebuilt.
        """
        end, commands = self._commands.end, self._commands.since(processor.next_command)
        rewinds = {
            offset: await starts.rewound(self._cluster, plan, command)
            for offset, command in commands
            if command.action == "rewind" and processor.is_due(offset, command)
        }
        await self._worker.thread.call(processor.obey, commands, end, rewinds)
        return bool(rewinds)

    async def _learn(self, processor: Processor, committer: Committer) -> bool:
        """Apply and commit the oldest load that waits. Returns whether there was one."""
        for share in self._loads.waiting(self.plan.slot):
            if share not in self._learned:
                await committer.flush()
                config, pieces = self._cluster.config, await fetch(self._cluster, share)
                await self._worker.thread.call(self._loads.apply, config, share, pieces, processor)
                await committer.flush()
                self._learned.add(share)
                return True
        return False

    async def _work(self, plan: TaskPlan, processor: Processor, committer: Committer) -> None:
        """Read, step and commit, until the plan changes or a monitor is rewound. What was fetched
        but not used is then dropped.
        """
        with self._feeding(plan, processor.checkpoint) as feed:
            while self.plan is plan and not self.stopping:
                began, taken = time.monotonic(), feed.taken_bytes
                if self._commands.end > processor.next_command:
                    if await self._obey(plan, processor):
                        return
                    continue
                if await self._learn(processor, committer):
                    continue
                has_turn = await self._take_turn(processor, feed)
                self._status.lag, busy = feed.lag, has_turn and bool(feed.takeable)
                behind = busy or not has_turn or feed.is_far_behind
                due = await committer.consider(feed.taken_bytes - taken, behind, self.wake)
                if not behind:
                    await asyncio.sleep(began + BUSY_STEP - time.monotonic())
                if not busy:
                    await feed.subscription.wait(min(due, IDLE_STEP))

    async def _retire(self, plan: TaskPlan, committer: Committer) -> None:
        """Run a task whose monitors have all been removed. It reads nothing, and only commits the
        receipts of its last notifications.
        """
        self._feed, self._registry_trouble, self._status.lag = None, None, 0
        while self.plan is plan and not self.stopping:
            await asyncio.sleep(BUSY_STEP)
            await committer.flush()

    async def _take_turn(self, processor: Processor, feed: TaskFeed) -> bool:
        """Take one step. Returns False if its backlog must wait, because other tasks hold the
        worker's allowance.
        """
        allowance, room = self._worker.allowance, 0
        size = step_size(processor.streams, processor.per_second)
        if size and feed.has_backlog and not (room := allowance.claim(self.wake, size)):
            return False
        await self._step(processor, feed, room)
        if not feed.is_gathering:
            allowance.release(self.wake)
        return True

    async def _step(self, processor: Processor, feed: TaskFeed, room: int) -> None:
        thread, keyless = self._worker.thread, feed.keyless.copy()
        if cursors := feed.takeable:
            await thread.call(feed.take, cursors)
        feed.survey(room)
        try:
            if feed.is_filling:
                await thread.call(feed.read, time.time())
            else:
                await thread.call(processor.step, feed, time.time())
        except SchemaNeeded as needed:
            await self._fetch_schemas(needed)
        for cursor in feed.blocked():
            await self._skip(processor, cursor)
        for topic, count in (feed.keyless - keyless).items():
            self._worker.status.incidents["unkeyed_message"] += count
            if not keyless[topic]:
                message = (
                    f"Messages without a key came on {topic}, whose monitors are keyed; "
                    "a stream that is spread over partitions gets wrong gaps and misses alarms."
                )
                self._log.error(message, reason="unkeyed_message")
                messages = dict.fromkeys(feed.names[topic], message)
                await thread.call(processor.warn_once, "unkeyed_message", messages)

    async def _fetch_schemas(self, needed: SchemaNeeded) -> None:
        assert self._worker.schemas is not None  # without a registry no schema is ever needed
        try:
            await self._worker.schemas.fetch(needed)
        except RegistryUnavailable as error:
            if str(error) != self._registry_trouble:
                self._log.error("waiting for the schema registry", reason=str(error))
            self._registry_trouble = str(error)
            await asyncio.sleep(1)
        else:
            self._registry_trouble = None
            self.wake()

    async def _skip(self, processor: Processor, cursor: Cursor) -> None:
        assert cursor.hole is not None
        message = f"{describe_hole(cursor, cursor.hole)}; no gap is measured across the hole."
        self._report("input_lost", message)
        await self._worker.thread.call(processor.skip, cursor, cursor.hole, message)
        cursor.pass_hole()

    def _report(self, kind: str, message: str) -> None:
        self._worker.status.incidents[kind] += 1
        self._log.error(message, reason=kind)
