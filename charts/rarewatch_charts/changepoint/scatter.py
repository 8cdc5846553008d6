"""How much a record scatters, judged from neighbours so that a change of level does not count.

Without a baseline nothing says whether counts are overdispersed or gaps bursty, and either would
pass for a string of changes. Each function returns the ratio of the variance to the Poisson or
exponential one: 1 unless the excess is clear.
"""

import math

import numpy as np

from rarewatch_charts.changepoint.quadrature import Floats

_FEWEST_PAIRS = 8
_CLEAR = 2.0
"""Standard errors by which the scatter must exceed the model's."""


def count_scatter(counts: Floats, exposures: Floats) -> float:
    """From Pearson's statistic for each count against the next."""
    informative = exposures > 0.0
    counts, exposures = counts[informative], exposures[informative]
    totals = counts[:-1] + counts[1:]
    both = exposures[:-1] + exposures[1:]
    own, other = exposures[:-1] / both, exposures[1:] / both
    deviations = (counts[:-1] * other - counts[1:] * own)[totals > 0.0]
    statistics = deviations**2 / np.maximum(totals * own * other, 1e-300)[totals > 0.0]
    if len(statistics) < _FEWEST_PAIRS:
        return 1.0
    ratio = _mean_without_jumps(statistics)
    return ratio if ratio > 1.0 + _CLEAR * math.sqrt(3.0 / len(statistics)) else 1.0


def gap_scatter(gaps: Floats) -> float:
    """For gamma gaps of shape k, ((x - y) / (x + y))² has mean 1 / (2k + 1) at any rate."""
    if len(gaps) <= _FEWEST_PAIRS:
        return 1.0
    contrast = float(np.mean((np.diff(gaps) / (gaps[:-1] + gaps[1:])) ** 2))
    if contrast < 1.0 / 3.0 + _CLEAR * math.sqrt(0.12 / (len(gaps) - 1)):
        return 1.0
    return 2.0 * contrast / max(1.0 - contrast, 0.02)


def measurement_scatter(values: Floats) -> float:
    """The standard deviation; zero where the values are constant between at most two jumps."""
    if len(values) < 2:
        return 0.0
    return math.sqrt(_mean_without_jumps(0.5 * np.diff(values) ** 2))


def _mean_without_jumps(squares: Floats) -> float:
    """The mean, less the one or two pairs that may straddle a change if they dwarf the rest."""
    if len(squares) < 4:
        return float(squares.min())
    rest = float(np.partition(squares, -2)[:-2].mean())
    return float(squares[squares <= 25.0 * rest].mean())
