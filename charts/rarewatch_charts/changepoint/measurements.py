"""A step in the mean of normal measurements.

A learned mean and variance have a normal-inverse-gamma posterior and integrate out in closed form,
which leaves a Student likelihood for the shift.
"""

import math
from dataclasses import dataclass

import numpy as np

from rarewatch_charts.changepoint.priors import NormalPrior
from rarewatch_charts.changepoint.quadrature import (
    Floats,
    Integers,
    Integrals,
    lay_grid,
    peak_widths,
)
from rarewatch_charts.changepoint.rates import Splits
from rarewatch_charts.changepoint.results import Fit
from rarewatch_charts.changepoint.summary import Rows, summarise, weigh

_SHIFT_SD = 2.0


@dataclass(frozen=True, slots=True)
class NormalBelief:
    """The mean is zero, on `weight` observations; the variance one, on `freedom` degrees."""

    weight: float
    freedom: float


@dataclass(frozen=True, slots=True)
class MeasurementRecord:
    """Measurements standardised by `sd`. `belief` is None where mean and variance are known."""

    scores: Floats
    sd: float
    belief: NormalBelief | None

    def __len__(self) -> int:
        return len(self.scores)


def fit_mean_step(record: MeasurementRecord, first: int, side: int) -> Fit:
    scores, belief, count = record.scores, record.belief, len(record)
    sums = Splits.of(scores)
    before = np.arange(count, dtype=np.float64)
    after = count - before
    shifts, information = sums.after / after, after
    null_deviance = count * (math.log(2.0 * math.pi) + 2.0 * math.log(record.sd))
    if belief is None:
        null_deviance += float(scores @ scores)
    else:
        weight, freedom = belief.weight + count, belief.freedom + count
        shifts = shifts - sums.before / (belief.weight + before)
        information = after * (belief.weight + before) / weight
        mean = float(sums.after[0]) / count
        squares = belief.freedom + float((scores - mean) @ (scores - mean))
        squares += mean * mean * count * belief.weight / weight
        null_deviance += _student_deviance(belief, count, squares)
        floor = max(belief.freedom, 1e-14 * squares)
        residuals = np.maximum(squares - information * shifts * shifts, floor)
    likeliest = first + int((information * shifts * shifts)[first:].argmax())
    prior = NormalPrior(max(_SHIFT_SD, abs(float(shifts[likeliest]))))

    def integrate(positions: Integers) -> Rows:
        taus = positions + first
        shift, amount = shifts[taus], information[taus]
        precision = amount if belief is None else amount * freedom / residuals[taus]
        curvature = precision + prior.sd**-2
        free = shift * (precision / curvature)
        peak = np.where(free * side < 0.0, 0.0, free)
        u, spans = lay_grid(peak, peak_widths(peak, free * curvature, curvature), side)
        misfit = amount * (u - shift) ** 2
        if belief is None:
            log_ratio = 0.5 * (amount * shift * shift - misfit)
        else:
            log_ratio = -0.5 * freedom * np.log((residuals[taus] + misfit) / squares)
        integrals = Integrals.of(u, log_ratio, prior.log_density(u), spans)
        return Rows(integrals.log_value, *integrals.ratio_moments(), integrals.weights, u, None)

    candidates = count - first
    weighed = weigh(integrate, np.full(candidates, -math.log(candidates * prior.mass(side))))
    posterior = np.concatenate((np.zeros(first), weighed.chances))
    return summarise("step", weighed, posterior, null_deviance)


def _student_deviance(belief: NormalBelief, count: int, squares: float) -> float:
    """What stands in the deviance for the sum of squares once mean and variance are integrated."""
    old, new = belief.freedom, belief.freedom + count
    return (
        math.log1p(count / belief.weight)
        + (new * math.log(0.5 * squares) - 2.0 * math.lgamma(0.5 * new))
        - (old * math.log(0.5 * old) - 2.0 * math.lgamma(0.5 * old))
    )
