"""Telling rows that one cause left within seconds from defects of their own."""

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
