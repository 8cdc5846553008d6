"""Merging the partitions of a task's topics by event time. Free of I/O.

Each partition keeps its own order. A reading's rank is the newest event time in its partition up
to and including itself, so a stable sort by rank is the merge that always takes the oldest head.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Hashable, Sequence
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from rarewatch.model.readings import Readings

LONGEST_HOLD = 5.0
"""The most seconds that an idle partition holds up the others."""
_offset = attrgetter("offset")


class Lane:
    """The readings of one partition that wait for their turn."""

    def __init__(self) -> None:
        self.readings = Readings.of([])
        self.ranks: NDArray[np.float64] = np.empty(0)
        self.newest = -math.inf
        self.drained = False
        """The partition is known to hold nothing more just now."""
        self._ends: deque[tuple[float, int]] = deque()
        self._seen_end = self._ripe_end = 0

    def saw_end(self, end: int, now: float) -> None:
        """Note that the messages before this offset exist by now."""
        if end > self._seen_end:
            self._seen_end = end
            self._ends.append((now, end))

    def first_unripe(self, seen_before: float) -> float:
        """The rank of the first reading that was not yet known to exist at the time `seen_before`,
        and so has not waited long enough for idle partitions.
        """
        while self._ends and self._ends[0][0] <= seen_before:
            self._ripe_end = self._ends.popleft()[1]
        index = bisect_left(self.readings.messages, self._ripe_end, key=_offset)
        return float(self.ranks[index]) if index < len(self.readings) else math.inf

    def cut(self, rank: float) -> tuple[Readings, NDArray[np.float64]]:
        """Remove and return the readings up to a rank, with their ranks."""
        count = int(np.searchsorted(self.ranks, rank, side="right"))
        taken = self.readings[:count], self.ranks[:count]
        self.readings, self.ranks = self.readings[count:], self.ranks[count:]
        return taken


class Merge:
    """Releases the readings of several partitions in order of event time.

    A partition with unread messages holds the others up until it is read. An idle one does so for
    `lateness` or five seconds, whichever is less, in case its producer is merely slower.

    Args:
        partitions: A key for each partition.
        lateness: The monitors' `input.lateness`, in seconds.
        timed: Whether any monitor has event times. If not, Kafka's timestamps give the order.
    """

    def __init__(self, partitions: Sequence[Hashable], lateness: float, *, timed: bool) -> None:
        self.lanes = {partition: Lane() for partition in partitions}
        self.hold = min(lateness, LONGEST_HOLD)
        self._lateness = lateness if timed else -math.inf
        self._timed = timed

    def add(self, partition: Hashable, readings: Readings) -> None:
        lane = self.lanes[partition]
        lane.readings = Readings.joined([lane.readings, readings])
        if readings and len(self.lanes) > 1:
            if self._timed:
                times = readings.times()
            else:
                times = np.array([message.timestamp for message in readings.messages], np.float64)
            times[0] = max(times[0], lane.newest)
            lane.ranks = np.concatenate([lane.ranks, np.maximum.accumulate(times)])
            lane.newest = float(lane.ranks[-1])

    def release(self, now: float, wall_time: float) -> Readings:
        """Remove and return, in order, the readings before which no other can still come.

        Args:
            now: The monotonic clock, as given to `Lane.saw_end`.
            wall_time: The wall clock. Events within `lateness` of it do not wait for idle
                partitions.
        """
        lanes = list(self.lanes.values())
        if len(lanes) == 1:
            readings, lanes[0].readings = lanes[0].readings, Readings.of([])
            return readings
        frontier = self._frontier(lanes, now, wall_time)
        if frontier is None:
            return Readings.of([])
        parts, ranks = zip(*(lane.cut(frontier) for lane in lanes), strict=True)
        return Readings.joined(parts).take(np.argsort(np.concatenate(ranks), kind="stable"))

    def _frontier(self, lanes: list[Lane], now: float, wall_time: float) -> float | None:
        unripe = min(lane.first_unripe(now - self.hold) for lane in lanes)
        if not any(lane.readings for lane in lanes):
            return None
        if unripe >= wall_time - self._lateness:
            unripe = math.inf  # live events: their streams put them in order, with no extra wait
        unread = min((lane.newest for lane in lanes if not lane.drained), default=math.inf)
        idle = min((lane.newest for lane in lanes if lane.drained), default=math.inf)
        return min(unread, max(idle, math.nextafter(unripe, -math.inf)))
