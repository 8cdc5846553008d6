"""Bayes estimates of a two-cause mixture from a censored life test.

Sindhu, Riaz, Aslam and Ahmed, A Study of Cumulative Quantity Control Chart for a Mixture of
Rayleigh Model under a Bayesian Framework. Revista Colombiana de Estadística 39, 2016.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from rarewatch_charts.baselines import GapBaseline, MixtureBaseline
from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import DesignError, Sample

Loss = Literal["wblf", "plf"]
"""The weighted balanced loss, or the precautionary loss."""


@dataclass(frozen=True, slots=True)
class Moments:
    """The posterior mean of a parameter, and of its square."""

    mean: float
    square: float

    def estimate(self, loss: Loss) -> float:
        """The estimate that minimises the expected loss."""
        return self.square / self.mean if _is_balanced(loss) else math.sqrt(self.square)

    def risk(self, loss: Loss) -> float:
        """The expected loss of that estimate."""
        if _is_balanced(loss):
            return 1 - self.mean**2 / self.square
        return 2 * (math.sqrt(self.square) - self.mean)


def _is_balanced(loss: Loss) -> bool:
    if loss not in ("wblf", "plf"):
        raise DesignError(f"the loss is wblf or plf, not {loss!r}")
    return loss == "wblf"


class MixtureMoments(NamedTuple):
    """The moments of each cause's λ, and of the first cause's share."""

    first: Moments
    second: Moments
    weight: Moments


def nakagami_prior(a: float, b: float) -> GapBaseline:
    """The Nakagami prior of a Rayleigh λ: `b` is the mean of λ², and `a` its weight."""
    if not b > 0:
        raise DesignError(f"b must be a positive number, not {b!r}")
    return GapBaseline.prior(a, a / b, power=2.0)


def sqrt_gamma_prior(alpha: float, beta: float) -> GapBaseline:
    """The square-root gamma prior of a Rayleigh λ: λ² is Gamma(`alpha`, rate `beta`)."""
    return GapBaseline.prior(alpha, beta, power=2.0)


def rate_moments(baseline: GapBaseline) -> Moments:
    """The moments of λ for a single cause."""
    if baseline.is_known:
        return Moments(baseline.lam, baseline.lam**2)
    return _gamma_moments(baseline, np.zeros(1), np.ones(1))


def estimate_mixture(
    prior: MixtureBaseline,
    first: Sequence[float] = (),
    second: Sequence[float] = (),
    survivors: int = 0,
    censored_at: float = 0.0,
) -> MixtureMoments:
    """The posterior after failures of each cause, and `survivors` still working at `censored_at`.

    A survivor's cause is unknown, so the posterior is a finite mixture: one Beta × Gamma × Gamma
    for each number of survivors that belongs to the second cause.

    >>> prior = MixtureBaseline(sqrt_gamma_prior(1.5, 100), nakagami_prior(2, 0.025), a=2, b=3)
    >>> moments = estimate_mixture(prior, [3.1, 7.4, 9.2], [2.2, 4.9], survivors=2, censored_at=12)
    >>> round(moments.first.estimate("plf"), 2)
    0.1
    """
    if prior.is_known:
        weight = Moments(prior.weight, prior.weight**2)
        return MixtureMoments(rate_moments(prior.first), rate_moments(prior.second), weight)
    if survivors < 0 or (survivors and not 0 < censored_at < 1e100):
        raise DesignError("survivors are 0 or more, and need a censoring point above 0")
    one, two = prior.first.fold(Sample(first)), prior.second.fold(Sample(second))
    of_second = np.arange(survivors + 1.0)
    of_first = survivors - of_second
    exposed = censored_at**prior.power
    a, b = prior.a + len(first) + of_first, prior.b + len(second) + of_second

    logs = special.betaln(a, b) - special.betaln(of_first + 1, of_second + 1)
    logs -= one.shape * np.log1p(of_first * exposed / one.rate)
    logs -= two.shape * np.log1p(of_second * exposed / two.rate)
    chances = special.softmax(logs)
    share = a / (a + b)
    return MixtureMoments(
        _gamma_moments(one, of_first * exposed, chances),
        _gamma_moments(two, of_second * exposed, chances),
        Moments(float(chances @ share), float(chances @ (share * (a + 1) / (a + b + 1)))),
    )


def _gamma_moments(baseline: GapBaseline, more: Floats, chances: Floats) -> Moments:
    """The moments of λ, where λ^power is a mixture of gammas whose rates are raised by `more`."""
    mean, square = (
        float(special.poch(baseline.shape, order) * chances @ (baseline.rate + more) ** -order)
        for order in (1 / baseline.power, 2 / baseline.power)
    )
    return Moments(mean, square)
