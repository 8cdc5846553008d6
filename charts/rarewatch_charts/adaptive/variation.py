"""How much more a stream varies than its model allows."""

import math
from collections.abc import Sequence

from rarewatch_charts.adaptive.level import RunningLevel, RunningMean, RunningRate
from rarewatch_charts.contract import Sample

_BLOCKS = (0.0, 15.0, 60.0)
"""Expected defects, or measurements, to a sum. The first stands for single periods or ticks."""
_CAPS = (25.0, 9.0, 9.0)
"""No sum counts for more than this many times the variance found so far."""
_PRIOR_ODDS = -3.0
"""Log odds for extra variation, before any data."""


class Variation:
    """Compares the variance of sums, on three scales, with the model's.

    The result is pulled to 1 unless it is clearly more, so a well-behaved stream loses no speed.
    """

    __slots__ = ("_scales",)

    def __init__(self, state: Sequence[float] = ()) -> None:
        numbers = state or [0.0] * (5 * len(_BLOCKS))
        self._scales = [list(numbers[at : at + 5]) for at in range(0, len(numbers), 5)]
        """For each: the open sum's excess and variance; the squares, variance and number so far."""

    def state(self) -> list[float]:
        return [x for scale in self._scales for x in scale]

    def forget(self, keep: float) -> None:
        for scale in self._scales:
            scale[2:] = (keep * x for x in scale[2:])

    def absorb(self, sample: Sample, level: RunningLevel) -> None:
        """Take in observations that belong to `level`."""
        found = self.inflations(level)
        for size, total in level.terms_of(sample):
            if isinstance(level, RunningRate):
                variance = total * level.rate
                excess = size - variance
            else:
                assert isinstance(level, RunningMean)
                excess, variance = (total - level.mean) / level.sd, 1.0
            for scale, block, cap in zip(self._scales, _BLOCKS, _CAPS, strict=True):
                if variance and scale[1] > block:  # ties stay with their tick
                    most = cap * max(found) * max(scale[1], 1.0) if scale[4] >= 5 else math.inf
                    scale[:] = (
                        0.0,
                        0.0,
                        scale[2] + min(scale[0] ** 2, most),
                        scale[3] + scale[1],
                        scale[4] + 1,
                    )
                scale[0] += excess
                scale[1] += variance

    def inflations(self, level: RunningLevel) -> tuple[float, float]:
        """The variance over the model's, for short sums and for long ones."""
        found, so_far = [], 1.0
        for (_, _, squares, variance, sums), block in zip(self._scales, _BLOCKS, strict=True):
            if sums >= 2 and (block or level.family != "measurements"):
                # A single gap, or a small count, says less about the variance than a normal value.
                freedom = (sums - 1) / (
                    1 + (3 if not level.grain else 0.5 / level.grain) * (not block)
                )
                ratio = squares / variance * sums / (sums - 1) / so_far
                so_far *= _pulled(ratio, freedom)
            found.append(so_far)
        return found[1], found[2]


def _pulled(ratio: float, freedom: float) -> float:
    """An estimated ratio of variances, weighted by the chance that it is truly above 1."""
    if ratio <= 1:
        return 1.0
    odds = _PRIOR_ODDS + freedom / 2 * (ratio - 1 - math.log(ratio))
    return 1 + (ratio - 1) / (1 + math.exp(-odds))
