"""A step in the chance that a unit fails.

The old chance has a beta posterior and integrates out in closed form. The new one has a
heavy-tailed prior on its log odds, centred on the baseline's estimate.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, digamma, expit

from rarewatch_charts.changepoint.priors import HeavyTailedPrior
from rarewatch_charts.changepoint.quadrature import (
    Floats,
    Integers,
    Integrals,
    find_peaks,
    lay_grid,
    moments,
)
from rarewatch_charts.changepoint.rates import Split, bounded_exp
from rarewatch_charts.changepoint.summary import CandidateFits, Weighed, weigh

_PRIOR = HeavyTailedPrior(1.0)


@dataclass(frozen=True, slots=True)
class UnitRecord:
    """Failed and passed units per observation. `belief` is a beta distribution, None if known."""

    failed: Floats
    passed: Floats
    chance: float
    belief: tuple[float, float] | None

    def __len__(self) -> int:
        return len(self.failed)

    def log_likelihood(self, failed: Floats | float, passed: Floats | float) -> Floats:
        """Of so many failed and passed units, in control."""
        if self.belief is None:
            return np.asarray(failed * math.log(self.chance) + passed * math.log1p(-self.chance))
        alpha, beta = self.belief
        return np.asarray(betaln(alpha + failed, beta + passed) - betaln(alpha, beta))

    def null_deviance(self) -> float:
        """Minus twice the log likelihood of no change."""
        return -2.0 * float(self.log_likelihood(self.failed.sum(), self.passed.sum()))


def weigh_units(record: UnitRecord, split: Split, log_prior: Floats, side: int) -> Weighed:
    """The posterior of candidates with one new chance each."""
    failed, passed = split(record.failed), split(record.passed)
    null = -0.5 * record.null_deviance()
    log_odds = math.log(record.chance) - math.log1p(-record.chance)

    def integrate(at: Integers) -> CandidateFits:
        fails, units = failed.after[at], failed.after[at] + passed.after[at]

        def slopes(u: Floats) -> tuple[Floats, Floats]:
            chance = expit(u + log_odds)
            fitted = units * chance
            gradient, curvature = _PRIOR.slopes(u, chance)
            return fails - fitted + gradient, fitted * (1.0 - chance) + curvature

        start = _PRIOR.guess(fails, units * record.chance)
        u, spans = lay_grid(*find_peaks(slopes, start, side), side)
        logit = u + log_odds
        log_total = np.log1p(bounded_exp(logit))
        before = record.log_likelihood(failed.before[at], passed.before[at])
        log_ratio = fails * logit - units * log_total + (before - null)
        integrals = Integrals.of(u, log_ratio, _PRIOR.log_density(u), spans)
        log_new, weights = logit - log_total, integrals.weights
        if record.belief is None:
            old: Floats | float = record.chance
            factors = bounded_exp(log_new) / old
        else:
            alpha = record.belief[0] + failed.before[at]
            total = alpha + record.belief[1] + passed.before[at]
            old, factors = alpha / total, _over_uncertain(log_new, weights, alpha, total)
        sizes = bounded_exp(log_new) - old
        jumps = log_total + np.log1p(-np.minimum(old, 1.0 - 1e-15))
        return CandidateFits(
            integrals.log_value, *integrals.ratio_moments(), weights, sizes, factors, jumps
        )

    return weigh(integrate, log_prior - math.log(_PRIOR.mass(side)))


def _over_uncertain(log_new: Floats, weights: Floats, alpha: Floats, total: Floats) -> Floats:
    """The new chance over a beta-distributed old one: the nodes, widened by the old one's doubt."""
    mean, variance = moments(log_new, weights)
    # The variance of the log of a beta variable, by a close and much cheaper form of trigamma.
    doubt = 1.0 / alpha + 0.5 / alpha**2 - 1.0 / total - 0.5 / total**2
    widened = (log_new - mean) * np.sqrt(1.0 + doubt / np.maximum(variance, 1e-30))
    return bounded_exp(widened + (mean - digamma(alpha) + digamma(total)))
