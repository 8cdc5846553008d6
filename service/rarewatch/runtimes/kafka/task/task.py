"""A task for as long as this worker owns it: one attempt after another."""

import asyncio
import time

import structlog

from rarewatch.runtimes.contract import TaskStatus
from rarewatch.runtimes.kafka.client.clients import describe, is_expected
from rarewatch.runtimes.kafka.client.fetcher import Fetcher
from rarewatch.runtimes.kafka.group.membership import Membership
from rarewatch.runtimes.kafka.group.tails import Commands
from rarewatch.runtimes.kafka.task.attempt import Attempt
from rarewatch.runtimes.kafka.task.context import TaskPlan, WorkerParts
from rarewatch.runtimes.kafka.task.loads import Loads
from rarewatch.runtimes.kafka.task.processor import Processor
from rarewatch.state import NewerFormatError

log = structlog.get_logger()

STOP_SECONDS = 8.0
"""How long a stopping task waits for its last commit. Without that, the next owner reads the same
input again.
"""
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 10.0


class Task:
    def __init__(
        self,
        worker: WorkerParts,
        fetcher: Fetcher,
        commands: Commands,
        loads: Loads,
        group: Membership,
        plan: TaskPlan,
    ) -> None:
        self.name = plan.slot.name
        self.plan = plan
        self._worker = worker
        self._fetcher = fetcher
        self._commands = commands
        self._loads = loads
        self._group = group
        self._status = TaskStatus(self.name, ())
        self._attempt: Attempt | None = None
        self._failure: str | None = None
        self._stopping = False
        self.job = asyncio.create_task(self._run())

    @property
    def processor(self) -> Processor | None:
        return self._attempt.processor if self._attempt else None

    @property
    def has_more_to_tell(self) -> bool:
        """Whether, with its monitors removed, it may have alarms to end or messages to deliver."""
        engine = self.processor.engine if self.processor else None
        return engine is not None and bool(engine.watches or engine.outbox.owes)

    @property
    def problem(self) -> str | None:
        if self._attempt and self.processor:
            trouble = self._attempt.trouble
            return trouble and f"Task {self.name} makes no progress: {trouble}."
        if self._failure:
            return f"Task {self.name} failed and is being taken over again: {self._failure}."
        return f"Task {self.name} is restoring its state."

    def status(self) -> TaskStatus:
        status = self._status
        status.monitors = tuple(monitor.name for monitor in self.plan.monitors)
        status.restored = self.processor is not None
        status.stuck = bool(self.problem if status.restored else self._failure)
        return status

    def wake(self) -> None:
        if self._attempt:
            self._attempt.wake()

    def replan(self, plan: TaskPlan) -> None:
        if plan != self.plan:
            self.plan = plan
            if self._attempt:
                self._attempt.plan = plan
                self._attempt.wake()

    async def stop(self) -> None:
        self._stopping = True
        if self._attempt and self.processor:
            self._attempt.stopping = True
            self._attempt.wake()
            await asyncio.wait([self.job], timeout=STOP_SECONDS)
        self.job.cancel()
        await asyncio.gather(self.job, return_exceptions=True)
        log.info("task stopped", task=self.name)

    async def _run(self) -> None:
        pause = FIRST_PAUSE
        while True:
            began = time.monotonic()
            await self._one_attempt()
            if self._stopping:
                return
            if time.monotonic() - began > 3 * LONGEST_PAUSE:
                pause = FIRST_PAUSE
            await asyncio.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)
            await self._group.confirm()
            if self.name not in self._group.share.tasks:
                return
            self._worker.status.incidents["task_failed"] += 1

    async def _one_attempt(self) -> None:
        self._attempt = Attempt(
            self._worker, self._fetcher, self._commands, self._loads, self.plan, self._status
        )
        try:
            await self._attempt.run()
        except NewerFormatError:
            raise
        except Exception as error:  # fencing can surface as almost anything
            self._failure = describe(error)
            if not self._stopping:
                unexpected = not is_expected(error)
                log.warning(
                    "task failed", task=self.name, reason=self._failure, exc_info=unexpected
                )
        finally:
            self._attempt = None
