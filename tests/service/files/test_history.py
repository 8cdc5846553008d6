import numpy as np
import pytest
from scipy import optimize, stats

from rarewatch.ingest.files.history import Totals, fit_gamma, fit_prior
from tests.support.reading import monitors


def test_the_gamma_fit_is_the_negative_binomials():
    random = np.random.default_rng(1)
    exposures = random.uniform(100, 2000, 300)
    counts = random.poisson(random.gamma(4, 0.005, 300) * exposures)

    def misfit(logs):
        shape, rate = np.exp(logs)
        return -stats.nbinom.logpmf(counts, shape, rate / (rate + exposures)).sum()

    shape, rate = np.exp(optimize.minimize(misfit, [1, 5]).x)
    assert fit_gamma(counts, exposures) == pytest.approx((shape, shape / rate), rel=1e-3)
    assert (shape, shape / rate) == pytest.approx((4, 0.02), rel=0.2)


def test_alike_streams_give_a_prior_that_a_new_one_can_still_overrule():
    (counts,) = monitors("input: {kind: counts, value: n}")
    (units,) = monitors("input: {kind: units, failed: n}")
    alike = [Totals(rows=1000, defects=100, exposure=1000)] * 10
    prior = fit_prior(counts, alike)
    assert 5 < prior["shape"] < 20
    assert prior["shape"] / prior["rate"] == pytest.approx(0.1, rel=0.01)
    chance = fit_prior(units, alike)
    assert chance["a"] / (chance["a"] + chance["b"]) == pytest.approx(0.1, rel=0.01)
    assert fit_prior(counts, alike[:3]) is None
