"""On a frozen baseline: telling a lot that one cause has failed from defects of their own."""

import math
from collections.abc import Sequence

_SPIKE = 9.2
"""The log likelihood ratio from which one count is beyond chance."""
_SPIKE_MEMORY = 400.0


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
