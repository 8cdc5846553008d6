"""Each model against a brute-force sum over a fine grid, with scipy's own distributions."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import expit, logit, logsumexp

from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline, UnitBaseline
from rarewatch_charts.changepoint import diagnose
from rarewatch_charts.contract import Sample

GAPS = np.array([12.0, 7.5, 21.0, 3.0, 14.0, 9.0, 2.0, 4.5, 0.7, 3.1, 1.2, 2.6])
COUNT = len(GAPS)
TIMES = np.arange(1, COUNT + 1)


def midpoints(low, high, count=500):
    return low + (np.arange(count) + 0.5) * (high - low) / count


def stepped(tau, sizes):
    """The size in force at each observation: (sizes, 1, observations)."""
    return sizes[:, None, None] * (tau < TIMES)


def check(fit, log_likelihood, sizes, prior, factors, tolerance=0.01):
    """`log_likelihood(tau, sizes)` is (sizes, equally likely old states, observations)."""

    def marginal(tau, sizes):
        joint = log_likelihood(tau, sizes).sum(axis=2)
        return logsumexp(joint, axis=1) - np.log(joint.shape[1])

    logs = np.array([marginal(tau, sizes) for tau in range(COUNT)])
    joint = logs + np.log(prior / prior.sum() / COUNT)
    evidence = logsumexp(joint)
    posterior = np.exp(joint - evidence)
    assert fit.posterior == approx(posterior.sum(axis=1), abs=tolerance / 3)
    assert fit.log_bayes_factor == approx(evidence - marginal(COUNT, sizes[:1])[0], abs=tolerance)
    mean = (posterior * logs).sum()
    dic = -2 * mean + 2 * (posterior * (logs - mean) ** 2).sum()
    assert fit.dic == approx(dic, abs=15 * tolerance)
    chances = posterior.sum(axis=0)
    expected = np.interp([0.1, 0.9], chances.cumsum() - chances / 2, factors)
    assert (fit.factor_interval or fit.size_interval) == approx(expected, rel=0.025, abs=0.02)


def fits(values, baseline, exposures=None, **options):
    sample = Sample(values, exposures)
    return diagnose(
        sample, baseline, family=baseline.family, models="all", from_start=True, **options
    ).fits


@pytest.mark.parametrize(
    ("direction", "low", "high"), [(None, -5, 5), ("worse", 0, 5), ("better", -5, 0)]
)
def test_a_step_in_gaps_after_a_learned_rate(direction, low, high):
    old = stats.gamma(8, scale=1 / 80).ppf(midpoints(0, 1, 300))[:, None]
    sizes = midpoints(low, high, 250)

    def log_likelihood(tau, sizes):
        rates = old * np.exp(stepped(tau, sizes))
        return np.log(rates) - rates * GAPS

    step, _ = fits(GAPS, GapBaseline(8, 80), direction=direction)
    check(step, log_likelihood, sizes, stats.norm.pdf(sizes), np.exp(sizes))


def test_a_trend_in_gaps_after_a_learned_rate():
    old = stats.gamma(8, scale=1 / 80).ppf(midpoints(0, 1, 300))[:, None]
    sizes = midpoints(-5, 5, 250)

    def log_likelihood(tau, sizes):
        rates = old * (1 + stepped(tau, np.expm1(sizes)) * (TIMES - tau) / max(COUNT - tau, 1))
        return np.log(rates) - rates * GAPS

    _, trend = fits(GAPS, GapBaseline(8, 80))
    check(trend, log_likelihood, sizes, stats.norm.pdf(sizes), np.exp(sizes))


@pytest.mark.parametrize("shape", [0.6, 2.0])
def test_weibull_gaps_whose_last_is_unfinished(shape):
    sizes = midpoints(-5, 5)

    def log_likelihood(tau, sizes):
        gap = stats.weibull_min(shape, scale=10 / np.exp(stepped(tau, sizes)))
        return np.where(TIMES < COUNT, gap.logpdf(GAPS), gap.logsf(GAPS))

    step, _ = fits(GAPS[:-1], GapBaseline.known(0.1, shape), unfinished=GAPS[-1])
    check(step, log_likelihood, sizes, stats.norm.pdf(sizes), np.exp(sizes))


def test_counts_with_exposure_after_a_learned_rate():
    counts = np.array([3, 9, 4, 2, 7, 5, 4, 13, 6, 12, 9, 8])
    exposures = np.array([1, 2, 1, 0.5, 1.5, 1, 1, 1.5, 0.5, 1, 0.5, 0.5])
    old = midpoints(1, 10, 45)[:, None]
    log_weights = np.log(9) + stats.gamma(40, scale=1 / 10).logpdf(old)
    sizes = midpoints(-1, 14, 300)

    def log_likelihood(tau, sizes):
        means = old * exposures * (1 + stepped(tau, sizes))
        return stats.poisson.logpmf(counts, means) + log_weights / COUNT

    step, *_ = fits(counts, CountBaseline(40, 10), exposures)
    check(step, log_likelihood, sizes, stats.norm.pdf(sizes, scale=6 / np.sqrt(4)), 1 + sizes)


def test_units_that_fail_often():
    units = np.array([7, 3, 12, 4, 6, 9, 1, 2, 1, 3, 1, 2])
    sizes = midpoints(-5, 5)

    def log_likelihood(tau, sizes):
        return stats.geom.logpmf(units, expit(logit(0.15) + stepped(tau, sizes)))

    (step,) = fits(units, UnitBaseline.known(0.15))
    check(step, log_likelihood, sizes, stats.norm.pdf(sizes), expit(logit(0.15) + sizes) / 0.15)


def test_a_learned_failure_chance_widens_the_factor_as_simulation_says():
    units = [100] * 10 + [5] * 30
    (fit,) = fits(units, UnitBaseline(5, 495))
    random = np.random.default_rng(0)
    chances = midpoints(0, 1, 5000)
    density = stats.norm.pdf(logit(chances) - logit(0.01)) * chances**29 * (1 - chances) ** 119
    new = random.choice(chances, 100_000, p=density / density.sum())
    factors = new / random.beta(5 + 10, 495 + 990, 100_000)
    assert fit.factor_interval == approx(np.quantile(factors, [0.1, 0.9]), rel=0.03)


VALUES = np.array([10.2, 9.1, 10.9, 9.7, 10.1, 8.8, 10.4, 11.9, 12.3, 10.8, 11.6, 12.8])


def test_measurements_of_known_mean_and_deviation():
    sizes = midpoints(-9, 9)

    def log_likelihood(tau, sizes):
        return stats.norm.logpdf(VALUES, 10 + 1.2 * stepped(tau, sizes), 1.2)

    (step,) = fits(VALUES, NormalBaseline.known(10, 1.2))
    assert step.factor is None
    check(step, log_likelihood, sizes, stats.norm.pdf(sizes, scale=2), sizes)


def test_measurements_of_learned_mean_and_deviation():
    sizes = midpoints(-9, 9)
    # Under a normal-inverse-gamma posterior the whole sample is one multivariate Student draw.
    sample = stats.multivariate_t(np.full(COUNT, 10.0), np.eye(COUNT) + 1 / 8, df=7)

    def log_likelihood(tau, sizes):
        return np.reshape(sample.logpdf(VALUES - stepped(tau, sizes)[:, 0]), (-1, 1, 1))

    (step,) = fits(VALUES, NormalBaseline(10.0, 8, 3.5, 3.5))
    check(step, log_likelihood, sizes, stats.norm.pdf(sizes, scale=2), sizes)
