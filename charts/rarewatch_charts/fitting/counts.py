"""Fitting a negative binomial, and telling overdispersed counts from Poisson ones."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import special

from rarewatch_charts.baselines.counts import CountBaseline, informative
from rarewatch_charts.calibration import Floats, root
from rarewatch_charts.contract import DegenerateSampleError, Finding, Sample

FEWEST_TO_FIT = 5
_FEWEST_TO_TEST = 10
_LEVEL = 0.02
"""With the extremes left out, far fewer Poisson samples than this are taken for overdispersed."""
_LEAST_EXCESS = 0.01
"""A fitted variance exceeds the mean by this share at least: its uncertainty then still counts."""


def fit_dispersion(sample: Sample) -> float:
    """The maximum likelihood estimate of α in variance = μ + α·μ², with μ at the pooled rate.

    >>> round(fit_dispersion(Sample([0, 9, 1, 4, 14, 0, 2, 2])), 2)
    1.35
    """
    counts, exposures = informative(sample)
    if counts.size < FEWEST_TO_FIT:
        raise DegenerateSampleError(f"a dispersion needs at least {FEWEST_TO_FIT} counts")
    if not counts.any():
        raise DegenerateSampleError("every count so far is zero, so the rate is unknown")
    means = exposures * (counts.sum() / exposures.sum())

    def slope(log_dispersion: float) -> float:
        size = math.exp(-log_dispersion)
        gain = special.digamma(counts + size) - special.digamma(size) - np.log1p(means / size)
        return -float((gain + (means - counts) / (size + means)).sum())

    low, high = math.log(min(_LEAST_EXCESS / means.mean(), 1.0)), math.log(1e3)
    if _pearson(counts, exposures)[0] <= 1 or slope(low) <= 0:
        return math.exp(low)
    return math.exp(high if slope(high) >= 0 else root(slope, low, high, tol=1e-7))


def is_overdispersed(sample: Sample) -> bool:
    """Whether the counts vary clearly more than Poisson ones, the highest and lowest aside."""
    counts, exposures = informative(sample)
    if counts.size < _FEWEST_TO_TEST or not counts.any():
        return False
    means = exposures * (counts.sum() / exposures.sum())
    kept = np.argsort((counts - means) / np.sqrt(means), kind="stable")[1:-1]
    if not counts[kept].any():
        return False
    ratio, freedom = _pearson(counts[kept], exposures[kept])
    return ratio > 1.05 and float(special.chdtrc(freedom, ratio * freedom)) < _LEVEL


def learn_counts(
    sample: Sample,
    dispersion: float | Literal["fit", "auto"] = "auto",
    prior: CountBaseline | None = None,
) -> tuple[CountBaseline, list[Finding]]:
    """The baseline of these counts, and any doubts about its model.

    `dispersion` is a number (0 for Poisson), `fit`, or `auto`: Poisson unless the counts vary
    clearly more.

    Raises:
        DegenerateSampleError: the counts are all zero, or too few to fit.
    """
    counts, exposures = informative(sample)
    over = dispersion in ("auto", 0.0) and is_overdispersed(sample)
    too_few = counts.size < _FEWEST_TO_TEST or not counts.any()
    if not isinstance(dispersion, str):
        value, fitted_from = dispersion, 0
    elif prior is not None and too_few and (prior.fitted_from or not counts.any()):
        value, fitted_from = prior.dispersion, prior.fitted_from
    elif dispersion == "fit" or over:
        value, fitted_from = fit_dispersion(sample), counts.size
    else:
        value, fitted_from = 0.0, 0

    if prior is None:
        baseline = CountBaseline.learn(sample, value, fitted_from)
    else:
        typical = float(exposures.mean()) if counts.size else prior.exposure
        prior = replace(prior, exposure=typical, dispersion=value, fitted_from=fitted_from)
        baseline = prior.fold(sample)
    if too_few:
        return baseline, []
    return baseline, _doubts(*_pearson(counts, exposures), over=over, allowed=dispersion == "auto")


def _doubts(ratio: float, freedom: float, *, over: bool, allowed: bool) -> list[Finding]:
    if over:
        outcome = (
            "so the charts use a negative binomial, and take longer to see a real change"
            if allowed
            else "so false alarms will come more often than stated; model: auto allows for that"
        )
        message = f"The counts' variance is {ratio:.1f} times what chance alone gives, {outcome}."
        return [Finding("overdispersed", message)]
    if ratio < 0.8 and special.chdtr(freedom, ratio * freedom) < 0.001:
        message = (
            "The counts are steadier than counts of independent defects can be, so the limits are "
            "wider than they need be; if these are not counts, read them as measurements."
        )
        return [Finding("poor_fit", message)]
    return []


def _pearson(counts: Floats, exposures: Floats) -> tuple[float, float]:
    """Variance over mean, and the degrees of freedom of the χ² that it follows for Poisson counts.

    Small expected counts widen its distribution; the degrees of freedom match Haldane's variance.
    """
    size, total = counts.size, float(counts.sum())
    means = np.maximum(exposures * (total / exposures.sum()), 1e-100)
    ratio = float((np.minimum(np.abs(counts - means), 1e100) ** 2 / means).sum()) / (size - 1)
    variance = 2 * (size - 1) + float((1 / means).sum()) - (size * size + 2 * size - 2) / total
    return ratio, 2 * (size - 1) ** 2 / max(variance, 2.0 * (size - 1))
