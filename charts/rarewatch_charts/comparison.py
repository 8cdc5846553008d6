"""Intervals for rates, for the ratio of two rates, and the limits of a funnel plot.

All are quasi-Poisson: a count's variance is its mean times a *dispersion*, which is measured from
how counts scatter between blocks of time. So clusters of defects widen them.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from rarewatch_charts.calibration import Floats

LEVEL = 0.8
"""Of every interval."""
FUNNEL_RISK = 0.05
"""The chance that a funnel plot marks any of some streams that all have the same rate."""
_TAIL = (1 - LEVEL) / 2
_ENOUGH = 2.0
"""A series that expects fewer defects in a block says less of the dispersion, and weighs less."""


class Dispersion(NamedTuple):
    """Variance over mean, and the degrees of freedom of that estimate; 0 if there is none."""

    value: float = 1.0
    freedom: float = 0.0

    def allowing(self, tail: float = _TAIL) -> float:
        """Widened for its own error at a tail probability, as Student's t is; at least 1."""
        if not self.freedom:
            return 1.0
        widening = special.stdtrit(max(self.freedom, 1.0), tail) / special.ndtri(tail)
        return max(self.value * float(widening) ** 2, 1.0)


def dispersion_of(series: Iterable[tuple[Floats, Floats]]) -> Dispersion:
    """Pearson's estimate, pooled over series of blocks that each have a steady rate of their own.

    Args:
        series: The defects and the exposures of each one's blocks.
    """
    scatter = freedom = 0.0
    for defects, exposures in series:
        counts, spans = defects[exposures > 0], exposures[exposures > 0]
        if len(counts) < 2 or (total := float(counts.sum())) < 2:
            continue
        expected = spans * (total / spans.sum())
        # A sliver of a block with one defect in it would otherwise outweigh all the others.
        weights = np.minimum(expected / _ENOUGH, 1.0)
        scatter += float(weights @ ((counts - expected) ** 2 / expected))
        freedom += float(weights @ (1 - expected / total))
    return Dispersion(scatter / freedom, freedom) if freedom > 0 else Dispersion()


def rate_interval(defects: float, exposure: float, dispersion: float) -> tuple[float, float]:
    """Jeffreys' interval, for as many independent defects as these are worth."""
    low, high = special.gammaincinv(defects / dispersion + 0.5, [_TAIL, 1 - _TAIL])
    scale = dispersion / exposure
    return float(low) * scale * (defects > 0), float(high) * scale


def factor_interval(
    before: tuple[float, float], after: tuple[float, float], dispersion: float
) -> tuple[float, float]:
    """For the rate after over the rate before, each of which is given as defects and exposure.

    Given their sum, the defects after are a binomial share, and this is Jeffreys' interval for it.
    It begins at 0 if there are none after, and has no end if there were none before.
    """
    shapes = after[0] / dispersion + 0.5, before[0] / dispersion + 0.5
    low, high = map(float, special.betaincinv(*shapes, [_TAIL, 1 - _TAIL]))
    scale = before[1] / after[1]
    return (
        low / (1 - low) * scale if after[0] else 0.0,
        high / (1 - high) * scale if before[0] and high < 1 else math.inf,
    )


def funnel_limits(expected: Floats, dispersion: Dispersion, streams: int) -> Floats:
    """The most defects that chance explains, where so many are expected at the common rate.

    They are quantiles of a negative binomial, and `FUNNEL_RISK` is shared among the streams.
    """
    from scipy.stats import nbinom

    tail = FUNNEL_RISK / max(streams, 1)
    spread = max(dispersion.allowing(tail), 1 + 1e-6)
    return np.asarray(nbinom.isf(tail, np.maximum(expected, 1e-9) / (spread - 1), 1 / spread))
