"""The delivery loop. Each destination and each Alertmanager runs its own instance of it.

    take -> send -> record -> report -> back off

A `Channel` implements the first four stages. The loop decides how long to wait after a failure,
when to report one, and how a shutdown treats a message that is being sent.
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
        """Wait until a parcel is due, and return it. One that failed is due again, unless it was
        refused for good.
        """

    async def send(self, parcel: Parcel) -> Failure | None:
        """Make one attempt. Returns None if the receiver accepted the parcel."""

    async def record(self, parcel: Parcel, failure: Failure | None) -> None:
        """Note the outcome, so that what was accepted or refused is not taken again."""

    def report(self, problem: str | None) -> None:
        """Log a change in the receiver's health: why it cannot be reached, or with None that it can
        be again.
        """


@dataclass(slots=True)
class Backoff:
    """The seconds between attempts, which grow with the length of an outage."""

    first: float
    longest: float
    _failing_since: float | None = None

    def pause(self, failure: Failure | None, now: float) -> float:
        """The seconds to wait before the next attempt.

        After a `passing` failure that is a tenth of the outage so far, and after a `setup` failure
        the whole of it, so that the waits double. It is held between `first` and `longest`, unless
        the receiver asks for more.

        Args:
            failure: The outcome of the last attempt; None for a success.
            now: The monotonic clock, in seconds.
        """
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
        """Stop the loop, after waiting up to `patience` seconds for an attempt that is under way.

        Returns:
            False if that attempt had not finished, so that its message may be sent again later.
        """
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
