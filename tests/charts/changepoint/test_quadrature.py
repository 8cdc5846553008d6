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
PRIOR = stats.genhyperbolic(1, 0.75, 0)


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
    ("direction", "low", "high"), [(None, -12, 12), ("worse", 0, 12), ("better", -12, 0)]
)
def test_a_step_in_gaps_after_a_learned_rate(direction, low, high):
    old = stats.gamma(8, scale=1 / 80).ppf(midpoints(0, 1, 300))[:, None]
    sizes = midpoints(low, high)

    def log_likelihood(tau, sizes):
        rates = old * np.exp(stepped(tau, sizes))
        return np.log(rates) - rates * GAPS

    step, _ = fits(GAPS, GapBaseline(8, 80), direction=direction)
    check(step, log_likelihood, sizes, PRIOR.pdf(sizes), np.exp(sizes))


def test_a_trend_in_gaps_after_a_learned_rate():
    old = stats.gamma(8, scale=1 / 80).ppf(midpoints(0, 1, 300))[:, None]
    sizes = midpoints(-12, 12)

    def log_likelihood(tau, sizes):
        rates = old * (1 + stepped(tau, np.expm1(sizes)) * (TIMES - tau) / max(COUNT - tau, 1))
        return np.log(rates) - rates * GAPS

    _, trend = fits(GAPS, GapBaseline(8, 80))
    check(trend, log_likelihood, sizes, PRIOR.pdf(sizes), np.exp(sizes))


@pytest.mark.parametrize("shape", [0.6, 2.0])
def test_weibull_gaps_whose_last_is_unfinished(shape):
    sizes = midpoints(-12, 12)

    def log_likelihood(tau, sizes):
        gap = stats.weibull_min(shape, scale=10 / np.exp(stepped(tau, sizes)))
        return np.where(TIMES < COUNT, gap.logpdf(GAPS), gap.logsf(GAPS))

    step, _ = fits(GAPS[:-1], GapBaseline.known(0.1, shape), unfinished=GAPS[-1])
    check(step, log_likelihood, sizes, PRIOR.pdf(sizes), np.exp(sizes))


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
    sizes = midpoints(-12, 12)

    def log_likelihood(tau, sizes):
        return stats.geom.logpmf(units, expit(logit(0.15) + stepped(tau, sizes)))

    (step,) = fits(units, UnitBaseline.known(0.15))
    check(step, log_likelihood, sizes, PRIOR.pdf(sizes), expit(logit(0.15) + sizes) / 0.15)


def test_a_learned_failure_chance_widens_the_factor_as_simulation_says():
    units = [100] * 10 + [5] * 30
    (fit,) = fits(units, UnitBaseline(5, 495))
    random = np.random.default_rng(0)
    chances = midpoints(0, 1, 5000)
    density = PRIOR.pdf(logit(chances) - logit(0.01)) * chances**29 * (1 - chances) ** 119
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


def test_sparse_counts_have_the_prior_of_gaps():
    counts, sizes = np.array([0, 1, 0, 0, 0, 0, 1, 0, 2, 1, 3, 2]), midpoints(-12, 12)

    def log_likelihood(tau, sizes):
        return stats.poisson.logpmf(counts, 0.2 * np.exp(stepped(tau, sizes)))

    step, *_ = fits(counts, CountBaseline.known(0.2))
    check(step, log_likelihood, sizes, PRIOR.pdf(sizes), np.exp(sizes))


def central(values, log_weights):
    """The 10, 50 and 90% points of the marginal posterior of the first axis."""
    chances = np.exp(log_weights - log_weights.max()).sum(axis=1)
    return np.interp([0.1, 0.5, 0.9], (chances.cumsum() - chances / 2) / chances.sum(), values)


@pytest.mark.parametrize("factor", [4, 50, 0.1])
@pytest.mark.parametrize("shape", [None, 200.0])
def test_a_change_in_gaps_may_come_at_any_moment(factor, shape):
    gaps = np.random.default_rng(5).exponential(np.repeat([1, 1 / factor], [30, 15]))
    ends = np.append(0, gaps.cumsum())
    moments, sizes = midpoints(0, ends[-1], 20_000)[:, None], midpoints(-6, 7, 200)
    later = len(ends) - ends.searchsorted(moments)
    due = moments + np.exp(sizes) * (ends[-1] - moments)
    misfit = due if shape is None else (shape + len(gaps)) * np.log(shape + due)
    joint = later * sizes - misfit + PRIOR.logpdf(sizes)

    baseline = GapBaseline(shape, shape) if shape else GapBaseline.known(1)
    fit = fits(gaps, baseline)[0]
    low, high = fit.onset.interval
    found = np.interp([low, fit.onset.position, high], np.arange(len(ends)), ends)
    expected = central(moments[:, 0], joint)
    assert found == approx(expected, abs=0.03 * np.ptp(expected))
    assert fit.factor_interval == approx(np.exp(central(sizes, joint.T)[::2]), rel=0.025)


def test_a_change_in_units_may_come_at_any_unit():
    runs = np.random.default_rng(6).geometric(np.repeat([0.01, 0.2], [20, 8]))
    failed = np.isin(np.arange(1, runs.sum() + 1), runs.cumsum())[:, None]
    sizes = midpoints(-6, 9, 300)
    gains = stats.bernoulli.logpmf(failed, expit(logit(0.01) + sizes))
    gains -= stats.bernoulli.logpmf(failed, 0.01)
    joint = gains[::-1].cumsum(axis=0)[::-1] + PRIOR.logpdf(sizes)

    onset = fits(runs, UnitBaseline.known(0.01))[0].onset
    expected = central(np.arange(1, len(failed) + 1), joint)
    assert (onset.unit_interval[0], onset.unit, onset.unit_interval[1]) == approx(expected, abs=1)


def test_an_episode_in_gaps_after_a_learned_rate():
    gaps = np.random.default_rng(7).exponential(np.repeat([10, 0.5, 10], [8, 10, 8]))
    sizes = midpoints(0, 12)
    begins, ends = np.triu_indices(len(gaps), 1)
    inside = np.array([gaps[begin:end].sum() for begin, end in zip(begins, ends, strict=True)])
    growth = np.expm1(sizes) * inside[:, None] / (80 + gaps.sum())
    ratios = np.exp((ends - begins)[:, None] * sizes) / (1 + growth) ** (8 + len(gaps))
    pairs = 1 / (ends - begins)
    joint = ratios @ (PRIOR.pdf(sizes) / PRIOR.pdf(sizes).sum()) * pairs / pairs.sum()

    episode = fits(gaps, GapBaseline(8, 80), episodes=True)[-1]
    assert episode.model == "episode"
    assert episode.log_bayes_factor == approx(np.log(joint.sum()), abs=0.01)
    assert episode.posterior[:-1] == approx(np.bincount(begins, joint) / joint.sum(), abs=0.003)
    assert episode.second_probability == approx(
        np.bincount(ends, joint).max() / joint.sum(), abs=0.003
    )
