"""The self-starting CUSUM, against its formula, quadrature and plain simulation."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from rarewatch_charts import (
    AdaptiveCusum,
    CountBaseline,
    GapBaseline,
    NormalBaseline,
    running_level,
)
from tests.support.processes import Learning


def paired(level, direction="worse", **settings):
    return Learning(AdaptiveCusum(level, direction, **settings), level)


def log_bayes_factor(likelihood, prior, shifted, unshifted):
    def marginal(shift):
        ends = prior.ppf([1e-12, 1 - 1e-12])
        return integrate.quad(lambda p: likelihood(p, shift) * prior.pdf(p), *ends, epsabs=0)[0]

    return math.log(marginal(shifted) / marginal(unshifted))


@pytest.mark.parametrize(
    ("direction", "d", "gaps"), [("worse", 3.0, [1.0, 4.0, 0.5]), ("better", 1 / 3, [40.0, 9, 25])]
)
def test_the_statistic_of_gaps_is_the_log_bayes_factor(direction, d, gaps):
    level = running_level("gaps", GapBaseline(8, 80))
    chart = paired(level, direction, effects=[math.log(3)], cutoff=-50)
    for gap in gaps:
        chart.update(gap)
    a, b = 8 + len(gaps), 80 + sum(gaps)
    assert -chart.statistic == pytest.approx(
        3 * math.log(d) + a * math.log(b / (80 + d * (b - 80)))
    )

    def likelihood(rate, shift):
        return stats.expon.pdf(gaps, scale=1 / (rate * shift)).prod()

    expected = log_bayes_factor(likelihood, stats.gamma(8, scale=1 / 80), d, 1)
    assert -chart.statistic == pytest.approx(expected, rel=1e-6)


def test_the_statistic_of_counts_is_the_log_bayes_factor():
    counts, exposures = np.array([9.0, 3.0, 14.0]), np.array([1.0, 0.5, 2.0])
    level = running_level("counts", CountBaseline(20, 5))
    chart = paired(level, effects=[math.log(2)], cutoff=-50)
    for count, exposure in zip(counts, exposures, strict=True):
        chart.update(count, exposure)

    def likelihood(rate, shift):
        return stats.poisson.pmf(counts, rate * shift * exposures).prod()

    expected = log_bayes_factor(likelihood, stats.gamma(20, scale=1 / 5), 2, 1)
    assert -chart.statistic == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_statistic_of_measurements_is_the_log_bayes_factor_at_the_present_deviation(sign):
    past, since = np.random.default_rng(0).normal(size=12), sign * np.array([2.0, 1.1, 1.7])
    level = running_level("measurements")
    for x in past:
        level.learn(x)
    chart = paired(level, effects=[1.0], cutoff=-50, downward=sign < 0)
    for x in since:
        chart.update(x)
    sd = np.std([*past, *since], ddof=1)

    def likelihood(mean, shift):
        return stats.norm.pdf(since, mean + shift * sd, sd).prod()

    expected = log_bayes_factor(likelihood, stats.norm(past.mean(), sd / 12**0.5), sign, 0)
    assert -chart.statistic == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("rate", [1e-6, 1e3])
@pytest.mark.parametrize("seen", [1, 5])
def test_the_pivot_is_a_standard_exponential_whatever_the_rate_and_the_past(rate, seen):
    pivots = []
    for gaps in np.random.default_rng(seen).exponential(1 / rate, (3000, seen + 2)).tolist():
        level = running_level("gaps")
        for gap in gaps:
            pivots.append(level.surprise(gap))
            level.learn(gap)
    first, second = np.reshape(pivots, (3000, -1))[:, -2:].T
    assert stats.kstest(first, "expon").pvalue > 0.01
    assert stats.kstest(second, "expon").pvalue > 0.01
    assert stats.spearmanr(first, second).pvalue > 0.01


def exact_gaps(random, size):
    return running_level("gaps", GapBaseline.known(1.0)), random.exponential(size=size), 0.0


def ticks(mean):
    def draw(random, size):
        level = running_level("gaps", GapBaseline.known(mean))
        level.grain = mean
        return level, np.diff(np.floor(random.exponential(1 / mean, size).cumsum())), 1.0

    return draw


def counts(mean):
    def draw(random, size):
        level = running_level("counts", CountBaseline(1000 * mean, 1000))
        level.grain = mean
        return level, random.poisson(mean, size), 0.0

    return draw


def normal(random, size):
    return running_level("measurements", NormalBaseline.known(0, 1)), random.normal(size=size), 0.0


STEADY = {
    "exact gaps": exact_gaps,
    "ticks of 0.5": ticks(0.5),
    "ticks of 4": ticks(4.0),
    "counts of 0.25": counts(0.25),
    "counts of 8": counts(8.0),
    "counts of 500": counts(500.0),
    "normal": normal,
}


@pytest.mark.parametrize("direction", ["worse", "better"])
@pytest.mark.parametrize("name", STEADY)
def test_the_calibrated_height_gives_the_wanted_run_length(name, direction):
    level, values, resolution = STEADY[name](np.random.default_rng(1), 400 * 370)
    chart = paired(level, direction, arl0=370)
    signals = sum(chart.update(x, 1.0, resolution) is not None for x in map(float, values))
    assert signals == pytest.approx(400, rel=0.15)


@pytest.mark.parametrize(
    ("family", "known", "shift"),
    [("gaps", 1024, 2), ("gaps", 32, 5), ("counts", 512, 2), ("measurements", 128, 1.5)],
)
def test_the_stated_delay_is_that_of_a_simulation(family, known, shift):
    random, delays = np.random.default_rng(2), []
    draw = {
        "gaps": lambda after, n: random.exponential(1 / shift if after else 1, n),
        "counts": lambda after, n: random.poisson(4 * shift if after else 4, n),
        "measurements": lambda after, n: random.normal(shift * after, 1, n),
    }[family]
    for _ in range(400):
        level = running_level(family)
        level.grain = 4.0 * (family == "counts")
        for x in draw(False, known // 4 if level.grain else known).tolist():
            level.learn(x)
        chart = paired(level, arl0=1000)
        stated = chart.delay(shift)
        points = enumerate(draw(True, 1000).tolist(), 1)
        delays.append(next((n for n, x in points if chart.update(x)), 1000))
    assert stated.mean == pytest.approx(np.mean(delays), rel=0.12)
    assert round(stated.median) == pytest.approx(np.median(delays), rel=0.12, abs=1)


def test_a_young_level_is_said_to_miss_a_small_change():
    young, old = (running_level("gaps", GapBaseline(size, size)) for size in (10, 4000))
    assert AdaptiveCusum(young, arl0=3700).delay(1.5).missed > 0.5
    assert AdaptiveCusum(old, arl0=3700).delay(1.5).missed < 0.01


def test_a_peek_gives_the_signal_and_changes_nothing():
    chart = AdaptiveCusum(running_level("counts", CountBaseline(400, 100)))
    before = chart.state()
    signal = chart.peek(40.0, 1.0)
    assert chart.state() == before
    assert signal == chart.update(40.0, 1.0)
    assert (signal.since, signal.shift) == (1, pytest.approx(10))
