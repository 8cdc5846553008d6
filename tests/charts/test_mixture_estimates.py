import math

import numpy as np
import pytest
from scipy import stats

from rarewatch_charts import (
    GapBaseline,
    MixtureBaseline,
    estimate_mixture,
    nakagami_prior,
    rate_moments,
    sqrt_gamma_prior,
)
from rarewatch_charts.mixture_estimates import Moments
from tests.support.reference import assert_printed

FIRST = [3.1, 7.4, 9.2, 5.5, 11.3, 8.8]
SECOND = [2.2, 4.9, 6.1, 3.7, 8.4, 5.2, 7.7]


@pytest.mark.parametrize(
    "priors",
    [
        (sqrt_gamma_prior(1.5, 100), sqrt_gamma_prior(2, 80)),
        (nakagami_prior(1.5, 0.015), nakagami_prior(2, 0.025)),
    ],
)
def test_a_censored_life_test(priors):
    result = estimate_mixture(MixtureBaseline(*priors, 2, 3), FIRST, SECOND, 5, 12)
    moments = [value for each in result for value in (each.mean, each.square)]
    assert_printed(moments, "0.0838410 0.00737665 0.1464565 0.02266280 0.5240209 0.2882696")


@pytest.mark.parametrize(
    ("loss", "cost"),
    [("wblf", lambda true, e: ((true - e) / e) ** 2), ("plf", lambda true, e: (true - e) ** 2 / e)],
)
def test_each_estimate_minimises_its_loss(loss, cost):
    truths = np.array([1.0, 2.0, 6.0])
    moments = Moments(truths.mean(), (truths**2).mean())
    candidates = np.linspace(1, 6, 50_001)
    risks = cost(truths[:, None], candidates).mean(axis=0)
    assert moments.estimate(loss) == pytest.approx(candidates[risks.argmin()], abs=1e-4)
    assert moments.risk(loss) == pytest.approx(risks.min())


def test_one_cause():
    moments, law = rate_moments(nakagami_prior(3, 0.04)), stats.nakagami(3, scale=0.2)
    assert (moments.mean, moments.square) == pytest.approx((law.mean(), law.moment(2)))


def test_a_hundred_thousand_survivors():
    prior = MixtureBaseline(GapBaseline(2, 10), GapBaseline(2, 10), 1, 1)
    result = estimate_mixture(prior, FIRST, FIRST, 100_000, 12)
    assert result.first.mean == pytest.approx(result.second.mean)
    assert result.weight.mean == pytest.approx(0.5)
    assert math.isfinite(result.first.risk("plf"))
