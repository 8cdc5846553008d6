"""Waking each stream when something may be due, so that idle ones cost nothing."""

import heapq
import math
from collections.abc import Callable, Iterable
from itertools import count

from rarewatch.engine.storage.stream import Stream

SOONEST = 0.05
"""The least seconds between two wakings of a stream, so that one tick cannot loop on it."""


class Scheduler:
    """A heap of timers for streams, on the engine's clock.

    A stream may have several entries, but only the one equal to `Stream.wake` counts. Waking too
    early is harmless, so a deadline that moves later leaves its entry where it is.

    Args:
        due: Gives the time at which a stream next needs waking.
        wake: Called for a stream when that time has come.
    """

    def __init__(self, due: Callable[[Stream], float], wake: Callable[[Stream], None]) -> None:
        self._due, self._wake = due, wake
        self._heap: list[tuple[float, int, Stream]] = []
        self._order = count()

    def tick(self, clock: float, changed: Iterable[Stream], streams: int) -> None:
        """Schedule the `changed` streams, and wake all that are due by `clock`.

        `streams` is how many there are in all, which tells when to purge stale entries.
        """
        heap = self._heap
        for stream in changed:
            self._schedule(stream, clock)
        while heap and heap[0][0] <= clock:
            due, _, stream = heapq.heappop(heap)
            if due == stream.wake:
                stream.wake = math.inf
                self._wake(stream)
                self._schedule(stream, clock + SOONEST)
        if len(heap) > 2 * streams + 100:
            heap[:] = [entry for entry in heap if entry[0] == entry[2].wake]
            heapq.heapify(heap)

    def _schedule(self, stream: Stream, not_before: float) -> None:
        due = max(self._due(stream), not_before)
        if due < stream.wake:
            stream.wake = due
            heapq.heappush(self._heap, (due, next(self._order), stream))
