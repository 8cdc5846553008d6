"""Bayes factors between composite hypotheses about a shift, in closed form.

Data come as two sums. For measurements they are the number of points and the sum of their standard
scores. Gaps and counts share one likelihood, d^events · exp(-d·expected): a gap is one event, and
the events expected in it are the standardised gap.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import DesignError, Sides

Interval = tuple[float, float]
Region = tuple[Interval, ...]


class NormalPrior(NamedTuple):
    """A normal prior on the shift, in standard deviations."""

    mean: float
    sd: float

    def updated(self, points: Floats, total: Floats) -> tuple[Floats, Floats, Floats]:
        """The posterior's parameters, and ln of the marginal likelihood over that of no shift."""
        precision = self.sd**-2 + points
        mean = (self.mean / self.sd**2 + total) / precision
        squares = precision * mean**2 - (self.mean / self.sd) ** 2
        return mean, precision**-0.5, (squares - np.log(precision * self.sd**2)) / 2

    @staticmethod
    def log_tails(mean: Floats, sd: Floats, shift: float) -> tuple[Floats, Floats]:
        return special.log_ndtr((shift - mean) / sd), special.log_ndtr((mean - shift) / sd)


class GammaPrior(NamedTuple):
    """A gamma prior on the multiplier of the rate."""

    shape: float
    rate: float

    def updated(self, expected: Floats, events: Floats) -> tuple[Floats, Floats, Floats]:
        """The posterior's parameters, and ln of the marginal likelihood over that of no shift."""
        shape, rate = self.shape + events, self.rate + expected
        before = math.lgamma(self.shape) - self.shape * math.log(self.rate)
        return shape, rate, special.gammaln(shape) - shape * np.log(rate) - before + expected

    @staticmethod
    def log_tails(shape: Floats, rate: Floats, shift: float) -> tuple[Floats, Floats]:
        if not 0 < shift < math.inf:
            nothing, everything = np.full(shape.shape, -np.inf), np.zeros(shape.shape)
            return (nothing, everything) if shift <= 0 else (everything, nothing)
        x = rate * shift
        # Where a tail underflows, its leading term keeps the hypotheses in the right order.
        leading = shape * np.log(x) - x - special.gammaln(shape) - np.log1p(np.abs(x - shape))
        lower, upper = (
            np.where(tail > 1e-280, np.log(np.maximum(tail, 1e-280)), leading)
            for tail in (special.gammainc(shape, x), special.gammaincc(shape, x))
        )
        return lower, upper


Prior = NormalPrior | GammaPrior


class Hypotheses(NamedTuple):
    """H0 is `in_control`, or else no shift at all. H1 is `out_of_control`, or else all the rest."""

    prior: Prior
    in_control: Interval | None = None
    out_of_control: Interval | None = None

    @property
    def no_shift(self) -> float:
        return 0.0 if isinstance(self.prior, NormalPrior) else 1.0

    def check(self) -> None:
        """Raises DesignError if the prior or the intervals make no sense."""
        first, second = self.prior
        if not (0 < second < math.inf and self._lowest < first < math.inf):
            raise DesignError(f"{self.prior} is no proper prior")
        none = self.no_shift
        for name in ("in_control", "out_of_control"):
            low, high = getattr(self, name) or (-math.inf, math.inf)
            if not max(low, self._lowest) < high:
                raise DesignError(f"{name} must run from a lower shift to a higher one")
        low, high = self.in_control or (none, none)
        if not low <= none <= high:
            raise DesignError(f"in_control must include {none:g}, which is no shift")
        if self.out_of_control and self.out_of_control[0] < high and self.out_of_control[1] > low:
            other = "in_control" if self.in_control else f"{none:g}, which is no shift"
            raise DesignError(f"out_of_control overlaps {other}")
        if not self._alternatives:
            raise DesignError("in_control covers every shift, so the chart could never signal")

    @property
    def _lowest(self) -> float:
        return -math.inf if isinstance(self.prior, NormalPrior) else 0.0

    @property
    def _alternatives(self) -> list[Interval]:
        if self.out_of_control:
            return [self.out_of_control]
        if not self.in_control:
            return [(-math.inf, math.inf)]
        sides = (self._lowest, self.in_control[0]), (self.in_control[1], math.inf)
        return [(low, high) for low, high in sides if low < high]

    @property
    def sides(self) -> Sides:
        if all(low >= self.no_shift for low, _ in self._alternatives):
            return "worse"
        return "better" if all(high <= self.no_shift for _, high in self._alternatives) else "both"

    def log_factor(self, size: Floats, total: Floats) -> Floats:
        """ln B01, for the two sums that `prior.updated` takes."""
        first, second, marginal = self.prior.updated(size, total)
        if not (self.in_control or self.out_of_control):
            return -marginal
        against = _log_gain(self.prior, first, second, tuple(self._alternatives))
        if self.in_control:
            return _log_gain(self.prior, first, second, (self.in_control,)) - against
        return -marginal - against


def _log_gain(prior: Prior, first: Floats, second: Floats, region: Region) -> Floats:
    """ln of a region's posterior probability over its prior probability."""
    return _log_mass(prior, first, second, region) - _log_prior_mass(prior, region)


@lru_cache(maxsize=1024, typed=True)
def _log_prior_mass(prior: Prior, region: Region) -> float:
    return float(_log_mass(prior, np.array(prior[:1]), np.array(prior[1:]), region)[0])


def _log_mass(prior: Prior, first: Floats, second: Floats, region: Region) -> Floats:
    masses = []
    for low, high in region:
        under_low, over_low = prior.log_tails(first, second, low)
        under_high, over_high = prior.log_tails(first, second, high)
        upper = over_low < under_high
        whole, cut = np.where(upper, over_low, under_high), np.where(upper, over_high, under_low)
        masses.append(whole + np.log(-np.expm1(np.minimum(cut - whole, -1e-300))))
    total: Floats = np.logaddexp.reduce(masses, axis=0)
    return total
