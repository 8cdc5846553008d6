"""A step in the mean of normal measurements.

A learned mean and variance have a normal-inverse-gamma posterior and integrate out in closed form,
which leaves a Student likelihood for the shift.
"""

import math
from dataclasses import dataclass

import numpy as np

from rarewatch_charts.changepoint.priors import NormalSizePrior
from rarewatch_charts.changepoint.quadrature import (
    Floats,
    Integers,
    Integrals,
    lay_grid,
    peak_widths,
)
from rarewatch_charts.changepoint.rates import Split
from rarewatch_charts.changepoint.summary import CandidateFits, Weighed, weigh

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

    def squares(self) -> float:
        """The sum of squares that no change leaves, with the belief's own."""
        scores, belief, count = self.scores, self.belief, len(self)
        if belief is None:
            return float(scores @ scores)
        mean = float(scores.sum()) / count
        squares = belief.freedom + float((scores - mean) @ (scores - mean))
        return squares + mean * mean * count * belief.weight / (belief.weight + count)

    def null_deviance(self) -> float:
        """Minus twice the log likelihood of no change."""
        constant = len(self) * (math.log(2.0 * math.pi) + 2.0 * math.log(self.sd))
        if self.belief is None:
            return constant + self.squares()
        return constant + _student_deviance(self.belief, len(self), self.squares())


def weigh_means(record: MeasurementRecord, split: Split, log_prior: Floats, side: int) -> Weighed:
    """The posterior of candidates with one new mean each."""
    belief, count = record.belief, len(record)
    sums, sizes = split(record.scores), split(np.ones(count))
    shifts, information = sums.after / sizes.after, sizes.after
    if belief is not None:
        freedom, squares = belief.freedom + count, record.squares()
        shifts = shifts - sums.before / (belief.weight + sizes.before)
        information = sizes.after * (belief.weight + sizes.before) / (belief.weight + count)
        floor = max(belief.freedom, 1e-14 * squares)
        residuals = np.maximum(squares - information * shifts * shifts, floor)
    likeliest = int((information * shifts * shifts).argmax())
    prior = NormalSizePrior(max(_SHIFT_SD, abs(float(shifts[likeliest]))))

    def integrate(at: Integers) -> CandidateFits:
        shift, amount = shifts[at], information[at]
        precision = amount if belief is None else amount * freedom / residuals[at]
        curvature = precision + prior.sd**-2
        free = shift * (precision / curvature)
        peak = np.where(free * side < 0.0, 0.0, free)
        u, spans = lay_grid(peak, peak_widths(peak, free * curvature, curvature), side)
        misfit = amount * (u - shift) ** 2
        if belief is None:
            log_ratio = 0.5 * (amount * shift * shift - misfit)
        else:
            log_ratio = -0.5 * freedom * np.log((residuals[at] + misfit) / squares)
        integrals = Integrals.of(u, log_ratio, prior.log_density(u), spans)
        return CandidateFits(
            integrals.log_value, *integrals.ratio_moments(), integrals.weights, u, None
        )

    return weigh(integrate, log_prior - math.log(prior.mass(side)))


def _student_deviance(belief: NormalBelief, count: int, squares: float) -> float:
    """What stands in the deviance for the sum of squares once mean and variance are integrated."""
    old, new = belief.freedom, belief.freedom + count
    return (
        math.log1p(count / belief.weight)
        + (new * math.log(0.5 * squares) - 2.0 * math.lgamma(0.5 * new))
        - (old * math.log(0.5 * old) - 2.0 * math.lgamma(0.5 * old))
    )
