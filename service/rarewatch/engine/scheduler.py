"""Waking each stream when something may be due, so that idle ones cost nothing."""

import heapq
import math
from collections.abc import Callable, Iterable
from itertools import count

from rarewatch.engine.storage.stream import Stream

SOONEST = 0.05


class Scheduler:
    """A stream's `wake` is its one live entry in the heap, on the engine's clock.

    Waking too early is harmless, so a deadline that moves later leaves its entry where it is.
    """

    def __init__(self, due: Callable[[Stream], float], wake: Callable[[Stream], None]) -> None:
        self._due, self._wake = due, wake
        self._heap: list[tuple[float, int, Stream]] = []
        self._order = count()

    def tick(self, clock: float, changed: Iterable[Stream], streams: int) -> None:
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
