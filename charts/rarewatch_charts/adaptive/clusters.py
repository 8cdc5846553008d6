"""Telling rows that one cause left within seconds, or in one lot, from defects of their own."""

import math
from collections.abc import Sequence

_SHARE = 0.03
_TINY = 0.02
"""Where there are clusters, `_SHARE` of the gaps are taken to lie below this part of the mean,
evenly on a log scale."""
_START, _SURE, _LEAST, _MOST = -2.0, 2.0, -8.0, 15.0
"""Log odds for clusters. The bounds let a stream change its ways."""
_AGAINST = math.log(1 - _SHARE)
_USUAL_SIZE = 8.0
_SPIKE = 9.2
"""The log likelihood ratio from which one count is beyond chance."""
_SPIKE_MEMORY = 400.0


class Clusters:
    """Weighs the evidence for clusters, and once it is clear counts each cluster once.

    A young stream's first cluster is readily believed; after a long record with none, it is an
    outbreak. The rows of a cluster far larger than those before count in any case.
    """

    __slots__ = ("_largest", "_second", "_size", "odds", "seen", "spacing")

    def __init__(self, state: Sequence[float] = ()) -> None:
        fresh = (_START, 0.0, 0.0, 0.0, 0.0, 0.0)
        self.odds, self._size, self._largest, self._second, self.seen, self.spacing = state or fresh
        """`spacing` is the log of the usual seconds between the rows of a cluster."""

    def state(self) -> list[float]:
        return [self.odds, self._size, self._largest, self._second, self.seen, self.spacing]

    def rewound(self) -> "Clusters":
        """One to go over the same rows again, which believes from the start what this one does."""
        clusters = Clusters()
        clusters.odds = self.odds if self.believed else _START
        return clusters

    @property
    def believed(self) -> bool:
        return self.odds > _SURE

    def follows(self, seconds: float, mean: float, *, learn: bool = True) -> bool:
        """Whether a row so many seconds after the last, where `mean` is usual, is of its cause."""
        part = seconds / mean
        # One cluster is one piece of evidence, and does not outweigh a long clean record.
        if learn and not (self._size and self.odds < _START):
            if part < _TINY:
                density = _SHARE / 10 / max(part, 3e-5)
                self.odds = min(max(self.odds + math.log(1 - _SHARE + density), _LEAST), _MOST)
            elif self.odds > _LEAST:
                self.odds = max(self.odds + _AGAINST, _LEAST)
        if seconds > mean / 10 or (seconds > 60.0 and seconds > mean / 100):
            if self._size and self.believed:
                self.seen += 1
                self._second, self._largest = sorted((self._second, self._largest, self._size))[1:]
            self._size = 0.0
            return False
        self._size += 1
        if not self.believed or self._size > max(_USUAL_SIZE, 2 * self._second):
            return False
        self.spacing += (math.log(max(seconds, 0.1)) - self.spacing) / 8
        return True


class Spikes:
    """The same for counts, where one cause fails a whole lot: a high count between ordinary ones.

    Once two have been seen, such a count is passed over, unless it is far larger than those before
    or follows another. That belief lapses when none has come for a long time.
    """

    __slots__ = ("_calm", "_largest", "_run", "_size", "seen")

    def __init__(self, state: Sequence[float] = ()) -> None:
        self.seen, self._largest, self._run, self._size, self._calm = state or (0.0,) * 5

    def state(self) -> list[float]:
        return [self.seen, self._largest, self._run, self._size, self._calm]

    @property
    def believed(self) -> bool:
        return self.seen >= 2

    def excuses(self, count: float) -> bool:
        """Whether a count that is beyond chance would be passed over."""
        return self.believed and not self._run and count <= 2 * self._largest

    def follows(self, count: float, expected: float, inflation: float = 1.0) -> bool:
        """Take a count, and say whether to pass it over."""
        if not self.is_beyond_chance(count, expected, inflation):
            self.take_ordinary(1)
            return False
        excused = self.excuses(count)
        self._run, self._size, self._calm = self._run + 1, count, 0.0
        return excused

    @staticmethod
    def is_beyond_chance(count: float, expected: float, inflation: float = 1.0) -> bool:
        expected = max(expected, 1e-100)
        return (
            count > expected
            and count * math.log(count / expected) - count + expected > _SPIKE * inflation
        )

    def take_ordinary(self, counts: int) -> None:
        """Take so many counts, at least one, that are within chance."""
        if self._run == 1:
            self.seen, self._largest = self.seen + 1, max(self._largest, self._size)
        self._run, self._calm = 0.0, self._calm + counts
        if self._calm > _SPIKE_MEMORY:
            self.seen = self._largest = 0.0
