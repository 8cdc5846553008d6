"""Shared and extrapolated designs, against direct simulation over the posterior."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import betaincinv, gammaincinv

from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline, UnitBaseline
from rarewatch_charts.cusum import continuous, cusum_chart, design, discrete


def simulated_arl(chart, draw, streams=500, length=400):
    """Observations per signal, over streams whose truth runs through the posterior's quantiles."""
    random, fresh, count = np.random.default_rng(1), chart.state(), 0
    for quantile in (np.arange(streams) + 0.5) / streams:
        chart.restore(fresh)
        count += sum(map(bool, map(chart.update, draw(random, quantile, length).tolist())))
    return streams * length / count


def poisson(baseline):
    return lambda r, q, n: r.poisson(gammaincinv(baseline.shape, q) / baseline.rate, n)


def geometric(baseline):
    return lambda r, q, n: r.geometric(betaincinv(baseline.a, baseline.b, q), n)


@pytest.mark.parametrize(
    ("baseline", "process"),
    [
        (CountBaseline(11.5, 30), poisson),
        (CountBaseline(131.5, 33), poisson),
        (CountBaseline(37_000.5, 30), poisson),
        (UnitBaseline(30, 211.5), geometric),
        (UnitBaseline(30, 123_456.5), geometric),
    ],
)
@pytest.mark.parametrize("direction", ["worse", "better"])
@pytest.mark.parametrize("rule", [{"arl0": 30}, {"cutoff": -2}])
def test_a_design_from_the_grid_states_its_own_rate(baseline, process, direction, rule):
    chart = cusum_chart(baseline, direction=direction, **rule)
    assert chart.points_per_false_alarm >= rule.get("arl0", 0) * 0.999
    simulated = simulated_arl(chart, process(baseline))
    assert simulated == approx(chart.points_per_false_alarm, rel=0.05)


def test_the_cutoff_follows_the_exposure():
    random = np.random.default_rng(2)
    chart = cusum_chart(CountBaseline.known(0.01), arl0=50)
    exposures = random.uniform(500, 3500, 150_000)
    points = zip(random.poisson(0.01 * exposures).tolist(), exposures.tolist(), strict=True)
    count = sum(bool(chart.update(*point)) for point in points)
    assert len(exposures) / count == approx(50, rel=0.1)
    assert chart.design_shift == approx(1 + 20**-0.5, abs=0.03)


@pytest.mark.parametrize("cutoff", [-10, -40])
def test_long_cutoffs_follow_siegmunds_formula(cutoff):
    chart = cusum_chart(NormalBaseline.known(0, 1), 0.5, cutoff=cutoff)
    b = -cutoff / 0.5 + 1.1652
    for shift, drift in (0, -0.25), (0.5, 0.25), (0.2, -0.05):
        expected = (math.exp(-2 * drift * b) + 2 * drift * b - 1) / (2 * drift**2)
        assert chart.run_length(shift).mean == approx(expected, rel=0.03)


@pytest.mark.parametrize(
    "baseline",
    [
        GapBaseline.known(1e-9),
        GapBaseline(100_000, 1e17),
        GapBaseline(3, 30),
        GapBaseline(30, 30, 0.7, 30),
        NormalBaseline(0, 30, 14.5, 14.5),
        CountBaseline.known(1e9),
        CountBaseline(1.5, 30),
        UnitBaseline(30, 3e10),
    ],
    ids=repr,
)
def test_an_arl0_of_ten_million(baseline):
    chart = cusum_chart(baseline, arl0=1e7)
    assert 0.999e7 <= chart.points_per_false_alarm <= 1.05e7


def test_a_baseline_too_short_for_arl0_is_a_finding():
    assert cusum_chart(GapBaseline(30, 300)).findings() == []
    assert cusum_chart(GapBaseline.known(1), arl0=1e7).findings() == []
    assert [f.reason for f in cusum_chart(GapBaseline(30, 300), arl0=1e6).findings()] == [
        "short_baseline"
    ]


def forget():
    for cache in design._curves, design._summary, continuous.gap_design, discrete.whole_design:
        cache.cache_clear()


def test_streams_share_curves_and_no_result_depends_on_the_cache():
    random = np.random.default_rng(3)
    baselines = [GapBaseline(shape, 1.0) for shape in random.uniform(30, 50, 300)]
    baselines += [CountBaseline(shape, 30) for shape in random.uniform(110, 130, 300)]
    streams = list(zip(baselines, random.uniform(100, 1000, 600), strict=True))

    def designs(streams):
        forget()
        charts = [cusum_chart(baseline, arl0=arl0) for baseline, arl0 in streams]
        return [(chart.limits, chart.points_per_false_alarm) for chart in charts]

    assert designs(streams) == designs(streams[::-1])[::-1]
    assert design._curves.cache_info().misses < 25
