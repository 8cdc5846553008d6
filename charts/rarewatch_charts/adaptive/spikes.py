"""For frozen baselines: recognizing lots in which a single cause produced many defects."""

import math
from collections.abc import Sequence

_SPIKE = 9.2
"""The log likelihood ratio from which one count is beyond chance."""
_SPIKE_MEMORY = 400.0
"""Past spikes are forgotten after this many ordinary counts in a row."""


class Spikes:
    """Tracks *spikes*: single counts far beyond chance, with ordinary ones on both sides.

    Once two have been seen, they are taken to be normal for the stream. A further one is then
    *excused*, unless it is over twice the largest so far or directly follows another high count.
    That lapses when none has come for a long time.
    """

    __slots__ = ("_calm", "_largest", "_run", "_size", "seen")

    def __init__(self, state: Sequence[float] = ()) -> None:
        self.seen, self._largest, self._run, self._size, self._calm = state or (0.0,) * 5

    def state(self) -> list[float]:
        return [self.seen, self._largest, self._run, self._size, self._calm]

    @property
    def believed(self) -> bool:
        """Whether enough spikes have been seen to excuse further ones."""
        return self.seen >= 2

    def excuses(self, count: float) -> bool:
        """Whether the next count, if beyond chance, would be excused. The state is unchanged."""
        return self.believed and not self._run and count <= 2 * self._largest

    def follows(self, count: float, expected: float, inflation: float = 1.0) -> bool:
        """Record the next count, and return whether it is an excused spike.

        Args:
            count: The lot's defects.
            expected: How many the baseline expects.
            inflation: The dispersion of ordinary counts.
        """
        if not self.is_beyond_chance(count, expected, inflation):
            self.take_ordinary(1)
            return False
        excused = self.excuses(count)
        self._run, self._size, self._calm = self._run + 1, count, 0.0
        return excused

    @staticmethod
    def is_beyond_chance(count: float, expected: float, inflation: float = 1.0) -> bool:
        """Whether a count is so high that its Poisson log likelihood ratio, divided by `inflation`,
        exceeds 9.2."""
        expected = max(expected, 1e-100)
        return (
            count > expected
            and count * math.log(count / expected) - count + expected > _SPIKE * inflation
        )

    def take_ordinary(self, counts: int) -> None:
        """Record a run of `counts` consecutive counts, at least one, that are all within chance."""
        if self._run == 1:
            self.seen, self._largest = self.seen + 1, max(self._largest, self._size)
        self._run, self._calm = 0.0, self._calm + counts
        if self._calm > _SPIKE_MEMORY:
            self.seen = self._largest = 0.0
