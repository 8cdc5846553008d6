"""Finding the latest level in a sample that may hold several, and its size against a baseline."""

import math

import numpy as np
from scipy import special

from rarewatch_charts.adaptive.level import RunningLevel, RunningMean
from rarewatch_charts.contract import Sample

_CLEARLY = 9.0
"""The log likelihood ratio that shows a further change. Chance gives it in under 1% of samples."""
_FEWEST = 6


def last_stretch(sample: Sample, like: RunningLevel) -> int:
    """Find the likeliest change of level in a sample, if it is a clear one.

    Args:
        sample: The observations, in order.
        like: A level for the same kind of data, which supplies the family and the variance.

    Returns:
        The number of observations before the change; 0 if there is no clear change.
    """
    if len(sample.values) < 2 * _FEWEST:
        return 0
    if like.family == "gaps":  # one long gap, such as a weekend, is no new level
        longest = sorted(sample.values)[-3]
        sample = Sample([min(x, longest) for x in sample.values])
    sizes, totals = np.cumsum(list(like.terms_of(sample)), axis=0).T
    size, total = sizes[-1], totals[-1]
    sizes, totals = sizes[_FEWEST - 1 : -_FEWEST], totals[_FEWEST - 1 : -_FEWEST]
    if isinstance(like, RunningMean):
        sd = max(like.sd, float(np.std(np.diff(sample.values))) / math.sqrt(2))
        gains = ((totals - sizes * total / size) / sd) ** 2 * size / (sizes * (size - sizes)) / 2
    else:
        # A tick's exposure comes with its first defect, so a split can only come before that.
        whole = (np.array(sample.values[_FEWEST : 1 - _FEWEST]) > 0) | (like.family != "gaps")
        share = (totals / max(total, 1e-300)).clip(1e-12, 1 - 1e-12)
        gains = special.rel_entr(sizes, size * share) + special.rel_entr(
            size - sizes, size - size * share
        )
        gains = gains * whole
    best = int(gains.argmax())
    return best + _FEWEST if gains[best] > _CLEARLY * like.slow_inflation else 0


def shift_interval(level: RunningLevel, baseline: RunningLevel, mass: float) -> tuple[float, float]:
    """An interval of probability `mass` for `level.shift_from(baseline)`.

    It is a normal approximation, on the log scale for rates, and allows for the error of both.
    """
    spread = math.sqrt(baseline.inflation * (1 / level.size + 1 / max(baseline.size, 0.5)))
    half, shift = float(special.ndtri((1 + mass) / 2)) * spread, level.shift_from(baseline)
    if isinstance(level, RunningMean):
        return shift - half, shift + half
    return shift * math.exp(-min(half, 50)), shift * math.exp(min(half, 50))
