"""The one delivery loop, which every destination and every Alertmanager has a copy of.

    take -> send -> record -> report -> back off

A `Channel` supplies the first three stages. The loop owns the rest: what a failure costs in
waiting, what is logged, and how a shutdown treats a message that is on its way.
"""

import asyncio
import time
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import structlog

from rarewatch.notify.failures import Failure

log = structlog.get_logger()

Parcel = TypeVar("Parcel")


class Channel(Protocol[Parcel]):
    """The way to one receiver. A parcel is what goes in one attempt."""

    async def take(self) -> Parcel:
        """Wait until something is due. What has failed, and was not refused, is due again."""

    async def send(self, parcel: Parcel) -> Failure | None: ...

    async def record(self, parcel: Parcel, failure: Failure | None) -> None:
        """Note the outcome, so that what was accepted or refused is not taken again."""

    def report(self, problem: str | None) -> None:
        """Log that the receiver cannot be reached for a new reason, or with None that it can."""


@dataclass(slots=True)
class Backoff:
    """The seconds between attempts, which grow with the length of an outage."""

    first: float
    longest: float
    _failing_since: float | None = None

    def pause(self, failure: Failure | None, now: float) -> float:
        """A passing failure waits a tenth of the outage so far. A wrong set-up doubles it."""
        if failure is None or failure.kind == "refused":
            self._failing_since = None
            return 0.0
        if self._failing_since is None:
            self._failing_since = now
        outage = now - self._failing_since
        pause = outage if failure.kind == "setup" else outage / 10
        return max(min(max(self.first, pause), self.longest), failure.wait)


class DeliveryLoop(Generic[Parcel]):
    """Runs from its creation until `close`, one parcel at a time."""

    def __init__(self, channel: Channel[Parcel], backoff: Backoff) -> None:
        self._channel, self._backoff = channel, backoff
        self._sending = asyncio.Lock()
        self.problem: str | None = None
        """Why the receiver cannot be reached, while that lasts."""
        self.task = asyncio.create_task(self._run())

    async def close(self, patience: float) -> bool:
        """Give a parcel on its way so many seconds to arrive. False if it did not."""
        try:
            async with asyncio.timeout(patience):
                return await self._sending.acquire()
        except TimeoutError:
            return False
        finally:
            self.task.cancel()
            await asyncio.gather(self.task, return_exceptions=True)

    async def _run(self) -> None:
        while True:
            try:
                pause = self._backoff.pause(await self._deliver_one(), time.monotonic())
            except Exception:
                log.exception("A delivery could not be prepared")
                pause = 10 * self._backoff.first
            await asyncio.sleep(pause)

    async def _deliver_one(self) -> Failure | None:
        parcel = await self._channel.take()
        async with self._sending:
            failure = await self._channel.send(parcel)
            await self._channel.record(parcel, failure)
        problem = failure.reason if failure and failure.kind != "refused" else None
        if problem != self.problem:
            self.problem = problem
            self._channel.report(problem)
        return failure
