"""Counts and gaps in one form: events seen against events expected, and the step in their rate.

Under a multiplier d of the rate, an observation's likelihood is d^seen * exp(-d * expected) up to
a constant: a count is seen against its mean, and a gap is one event against its cumulative hazard.
A learned old rate has a gamma posterior and integrates out in closed form, which leaves one
integral, over d, for each change point.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from rarewatch_charts.changepoint.priors import SizePrior
from rarewatch_charts.changepoint.quadrature import (
    LOG_RANGE,
    Floats,
    Integers,
    Integrals,
    find_peaks,
    lay_grid,
)
from rarewatch_charts.changepoint.summary import CandidateFits, Weighed, weigh


@dataclass(frozen=True, slots=True)
class OldRate:
    """A gamma distribution of the old rate, as a multiple of the record's reference level."""

    shape: Floats | float
    rate: Floats | float

    def after(self, seen: Floats | float, expected: Floats | float) -> "OldRate":
        return OldRate(self.shape + seen, self.rate + expected)

    def log_normaliser(self) -> Floats:
        return np.asarray(gammaln(self.shape) - self.shape * np.log(self.rate))


@dataclass(frozen=True, slots=True)
class RateRecord:
    """Observations against a reference `level` of the rate.

    `belief` is None where the old rate is known to be that level. The hazard goes as the rate to
    the `power`, a Weibull shape. `constant` is the part of the log likelihood that no rate changes.
    `scatter` is the variance of a count over its mean, by which counts have been divided.
    """

    seen: Floats
    expected: Floats
    belief: OldRate | None
    prior: SizePrior
    level: float
    power: float
    constant: float
    gaps: bool = False
    scatter: float = 1.0

    def __len__(self) -> int:
        return len(self.seen)

    def null_deviance(self) -> float:
        """Minus twice the log likelihood of no change."""
        expected = float(self.expected.sum())
        if self.belief is None:
            return -2.0 * (self.constant - expected)
        final = self.belief.after(float(self.seen.sum()), expected)
        return -2.0 * (self.constant + float(final.log_normaliser() - self.belief.log_normaliser()))

    def rows(self, integrals: Integrals, multiplier: Floats, old: Floats | float) -> CandidateFits:
        """The integrals in a reader's terms, given the old hazard's mean at each node."""
        jumps = (multiplier - 1.0) * old if self.gaps else None
        if self.power != 1.0:
            multiplier = bounded_exp(integrals.nodes / self.power)
            old = bounded_exp(np.log(old) / self.power)
        sizes = (multiplier - 1.0) * (old * self.level)
        mean, variance = integrals.ratio_moments()
        return CandidateFits(
            integrals.log_value, mean, variance, integrals.weights, sizes, multiplier, jumps
        )


@dataclass(frozen=True, slots=True)
class Splits:
    """For each candidate, sums over the observations at the old level and at the new one."""

    before: Floats
    after: Floats

    @classmethod
    def of(cls, values: Floats, first: int = 0) -> "Splits":
        """For a step at tau = `first`, `first` + 1, ..."""
        # Each is summed from its own end: a difference would lose small gaps beside a huge one.
        before = np.zeros(len(values))
        values[:-1].cumsum(out=before[1:])
        return cls(before[first:], values[::-1].cumsum()[::-1][first:])


Split = Callable[[Floats], Splits]
"""How a model's candidates divide the observations between the two levels."""


def bounded_exp(u: Floats) -> Floats:
    return np.exp(np.minimum(np.maximum(u, -LOG_RANGE), LOG_RANGE))


def integrate_jump(
    seen: Floats, expected: Floats, belief: OldRate | None, prior: SizePrior, side: int
) -> tuple[Integrals, Floats, Floats | float]:
    """Integrate over the multiplier of stretches that follow a `belief` in the old rate.

    Returns the integrals, and at their nodes the multiplier and the old rate's mean.
    """
    if belief is not None:
        shape, rate = belief.shape + seen, belief.rate + expected
        old_share, new_share = belief.rate / rate, expected / rate

    def slopes(u: Floats) -> tuple[Floats, Floats]:
        multiplier = bounded_exp(u)
        if belief is None:
            fitted = information = expected * multiplier
        else:
            new = new_share * multiplier
            both = old_share + new
            fitted = shape * (new / both)
            information = fitted * (old_share / both)
        gradient, curvature = prior.slopes(u, multiplier)
        return seen - fitted + gradient, information + curvature + 1e-9

    start = prior.guess(seen, expected if belief is None else expected * belief.shape / belief.rate)
    u, spans = lay_grid(*find_peaks(slopes, start, side), side)
    multiplier = bounded_exp(u)
    old: Floats | float = 1.0
    if belief is None:
        log_ratio = seen * u - expected * (multiplier - 1.0)
    else:
        both = old_share + new_share * multiplier
        log_ratio = seen * u - shape * np.log(both)
        old = (shape / rate) / both
    integrals = Integrals.of(u, log_ratio, prior.log_density(u, multiplier), spans)
    return integrals, multiplier, old


def weigh_rates(record: RateRecord, split: Split, log_prior: Floats, side: int) -> Weighed:
    """The posterior of candidates with one new rate each."""
    seen, expected = split(record.seen), split(record.expected)

    def integrate(at: Integers) -> CandidateFits:
        belief = record.belief and record.belief.after(seen.before[at], expected.before[at])
        jump = integrate_jump(seen.after[at], expected.after[at], belief, record.prior, side)
        return record.rows(*jump)

    return weigh(integrate, log_prior - math.log(float(record.prior.mass(side))))
