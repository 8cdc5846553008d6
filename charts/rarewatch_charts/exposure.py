"""Exposure, for the count charts whose limit depends on the expected count.

A design follows the mean exposure of about the last 50 points, in steps of 19%.
"""

import math
from collections.abc import Sequence

from rarewatch_charts.baselines import CountBaseline
from rarewatch_charts.contract import ObservationError

_MEMORY = 50.0
_STEPS_PER_DOUBLING = 4


def check_count(count: float, exposure: float) -> bool:
    """Whether the point says anything: one of no exposure does not.

    Raises:
        ObservationError: there can be no such point.
    """
    if not 0.0 <= count < math.inf:
        raise ObservationError(f"{count!r} is not a possible count")
    if not 0.0 <= exposure < math.inf:
        raise ObservationError(f"{exposure!r} is not a possible exposure")
    if count and not exposure:
        raise ObservationError("a count above zero needs an exposure above zero")
    return exposure > 0.0


class UsualExposure:
    """A running mean of the exposure, and that mean `rounded` to a grid which designs share.

    A known rate comes with no idea of how large the samples are, and sample sizes drift. Exposure
    says nothing about the defect rate, so following it hides no change.
    """

    __slots__ = ("_mean", "_seen", "_typical", "rounded")

    def __init__(self, baseline: CountBaseline) -> None:
        self._mean = self._typical = self.rounded = baseline.exposure
        self._seen = 0.0 if baseline.is_known else _MEMORY

    def add(self, exposure: float) -> bool:
        """Take a point's exposure. True if `rounded` has changed."""
        if self._seen < _MEMORY:
            self._seen += 1.0
        if exposure == self._mean:
            return False
        if self._seen == 1:
            self._mean = exposure
        else:
            # One mistyped exposure must not set the design for hundreds of points.
            self._mean += (min(exposure, 20 * self._mean) - self._mean) / self._seen
        return self._round()

    def is_steady_at(self, exposures: Sequence[float]) -> bool:
        """Whether all of these are just the exposure that the design is for."""
        return self._mean == self.rounded and exposures.count(self._mean) == len(exposures)

    def repeat(self, times: int) -> None:
        """Take the mean exposure so many times."""
        self._seen = min(self._seen + times, _MEMORY)

    def _round(self) -> bool:
        doublings = min(max(math.log2(self._mean) - math.log2(self._typical), -40), 40)
        steps = round(doublings * _STEPS_PER_DOUBLING)
        before, self.rounded = self.rounded, self._typical * 2 ** (steps / _STEPS_PER_DOUBLING)
        return self.rounded != before

    def state(self) -> list[float]:
        return [self._mean, self._seen]

    def restore(self, state: Sequence[float]) -> bool:
        """True if `rounded` has changed."""
        self._mean, self._seen = state
        return self._round()
