"""How much more a stream varies than its model allows."""

import math
from collections.abc import Sequence

from rarewatch_charts.adaptive.level import RunningLevel, RunningMean, RunningRate
from rarewatch_charts.contract import Sample

_MEMORIES = (0.0, 8.0, 32.0)
"""In expected defects, or measurements. The first stands for single gaps, periods or ticks."""
_CAPS = (30.0, 12.0, 12.0)
"""No sum counts for more than this many times the variance found so far."""
_PRIOR_ODDS = -1.6
"""Log odds for extra variation, before any data."""
_LIKE_THE_LAST = 15.0
"""What grew from one scale to the next tends to grow on: a belief worth so many sums."""
_BEYOND_DOUBT = 7.0
_MARGIN = 8.0
_CHANCE_EXCESS = 0.21
"""Over the root of the degrees of freedom, how far chance alone lifts the result, on average."""


class Variation:
    """Compares the variance of fading sums of residuals, on three scales, with the model's.

    The result is pulled to 1 unless it is clearly more, so a well-behaved stream loses no speed.
    """

    __slots__ = ("_scales", "_steps")

    def __init__(self, state: Sequence[float] = ()) -> None:
        self._steps, *numbers = state or [0.0] * (1 + 5 * len(_MEMORIES))
        self._scales = [numbers[at : at + 5] for at in range(0, len(numbers), 5)]
        """For each: the sum and its variance; their squares and total so far; and the freedom."""

    def state(self) -> list[float]:
        return [self._steps, *(x for scale in self._scales for x in scale)]

    def forget(self, keep: float) -> None:
        self._steps *= keep
        for scale in self._scales:
            scale[2:] = (keep * x for x in scale[2:])

    def absorb(self, sample: Sample, level: RunningLevel) -> None:
        """Take in observations that belong to `level`."""
        if isinstance(level, RunningRate):
            rate = level.rate
            steps = [(size - total * rate, total * rate) for size, total in level.terms_of(sample)]
        else:
            assert isinstance(level, RunningMean)
            mean, sd = level.mean, level.sd
            steps = [((x - mean) / sd, 1.0) for _, x in level.terms_of(sample)]
        stride = level.grain or 1.0
        if level.grain and level.family == "gaps":
            stride /= -math.expm1(-level.grain)
        found = self.inflations(level)[1] if self._steps >= 8 else math.inf
        self._steps += sum(variance > 0 for _, variance in steps)
        for scale, memory, cap in zip(self._scales, _MEMORIES, _CAPS, strict=True):
            fade = math.exp(-stride / memory) if memory else 0.0
            total, spread, squares, expected, freedom = scale
            most, worth = cap * found, (1 - fade * fade) / (1 + fade * fade)
            for excess, variance in steps:
                if variance:  # ties stay with their tick
                    square, limit = total * total, most * spread if spread > 1.0 else most
                    squares += limit if limit < square else square
                    expected += spread
                    freedom += worth
                    total, spread = total * fade, spread * fade * fade
                total += excess
                spread += variance
            scale[:] = total, spread, squares, expected, freedom

    def _measure(self, level: RunningLevel) -> tuple[list[float], list[float], float]:
        """Each scale's ratio of variances and degrees of freedom, and the best log likelihood."""
        # The squares of gaps and of small counts are far more erratic than those of normal values.
        kurtosis = min(1 / level.grain, 6.0) if level.grain else 6.0
        kurtosis *= level.family != "measurements"
        evidence, ratios, freedoms = 0.0, [], []
        for _, _, squares, expected, sums in self._scales:
            freedom = 1 / (1 / (sums - 2) + kurtosis / 2 / self._steps) if sums > 3 else 0.0
            ratio = (
                max(squares / expected * sums / (sums - 1), 1.0) if freedom and expected else 1.0
            )
            evidence = max(evidence, freedom / 2 * (ratio - 1 - math.log(ratio)))
            ratios.append(ratio)
            freedoms.append(freedom)
        return ratios, freedoms, evidence

    def proven(self, level: RunningLevel) -> float:
        """The ratio of variances to tell people of: 1 unless it is beyond doubt."""
        ratios, _, evidence = self._measure(level)
        return max(ratios[:2]) if evidence > _BEYOND_DOUBT else 1.0

    def inflations(self, level: RunningLevel) -> tuple[float, float]:
        """What to allow for, in short sums and in long ones."""
        ratios, freedoms, evidence = self._measure(level)
        single = 1.0 if level.family == "measurements" else ratios[0]
        short = max(single, ratios[1])
        growth = freedoms[2] * max(ratios[2] / short, 1.0) + _LIKE_THE_LAST * short / single
        long = short * growth / (freedoms[2] + _LIKE_THE_LAST)
        # Too low an estimate costs more in false alarms than too high a one does in delay.
        margin = 1 + _MARGIN * min(short / single - 1, 0.5) / math.sqrt(max(freedoms[1], 25.0))
        if level.grain and single > 1:  # as with Student's t; few counts often hide their tail
            margin *= 1 + (1 - 1 / single) * 2.5 / math.sqrt(max(freedoms[0], 4.0))
        short, long = short * margin, long * margin
        chance = 1 / (1 + math.exp(-_PRIOR_ODDS - evidence))
        usual = 1 + _CHANCE_EXCESS / math.sqrt(max(freedoms[1], 40.0)) * bool(freedoms[1])
        return (1 + (short - 1) * chance) / usual, (1 + (long - 1) * chance) / usual
