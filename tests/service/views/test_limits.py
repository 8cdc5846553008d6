"""The limits of single observations, against scipy's quantiles, and the page's phrases."""

import numpy as np
import pytest
from scipy import stats

from tests.support.engine import HOUR, Bench, at

TAILS = stats.norm.cdf([-3, 3])


def stream_of(kind, baseline, values, **settings):
    bench = Bench(input={"kind": kind, "value": "x"}, baseline=baseline, **settings)
    return bench.values(values).stream()


def test_a_t_chart_has_the_exponential_quantiles():
    limits = stream_of("gaps", {"rate": 0.1}, [10]).observation_limits
    assert (limits.chart, limits.worse) == ("T", "lower")
    assert [limits.lower, limits.upper] == pytest.approx(stats.expon(scale=10).ppf(TAILS))


def test_a_learned_rate_widens_them_to_the_predictive_quantiles():
    limits = stream_of("gaps", {"size": 30}, [4, 16] * 15).observation_limits
    expected = stats.lomax(30, scale=300).ppf(TAILS)
    assert [limits.lower, limits.upper] == pytest.approx(expected, rel=1e-3)


def test_no_lower_limit_is_finer_than_the_clock():
    source = {"kind": "events", "time": "t", "resolution": "1h"}
    bench = Bench(input=source, baseline={"rate": 0.1}).send(*at(0, 9 * HOUR, 9 * HOUR)).flush()
    assert bench.stream().observation_limits.lower is None


def test_a_g_chart_keeps_each_tail_within_its_share():
    bench = Bench(input={"kind": "units", "failed": "x"}, baseline={"rate": 1e-4})
    limits, law = bench.values([False, True]).stream().observation_limits, stats.geom(1e-4)
    assert (limits.chart, limits.lower) == ("G", law.ppf(TAILS[0]))
    assert limits.upper == pytest.approx(law.ppf(TAILS[1]), rel=0.01)


@pytest.mark.parametrize("mean", [0.0005, 0.3, 4, 50])
def test_a_c_chart_has_the_poisson_quantiles(mean):
    limits = stream_of("counts", {"rate": mean}, [round(mean)]).observation_limits
    lower, upper = stats.poisson(mean).ppf(TAILS)
    assert (limits.chart, limits.lower, limits.upper) == ("C", lower or None, upper)


def test_a_u_charts_limits_follow_the_exposure():
    exposures = np.array([1, 40, 0.5, 3000, 40])
    bench = Bench(input={"kind": "counts", "value": "x", "exposure": "e"}, baseline={"rate": 2})
    bench.send(*({"x": 2 * e, "e": e} for e in exposures.tolist()))
    limits, law = bench.stream().observation_limits, stats.poisson(2 * exposures)
    assert limits.chart == "U"
    assert [limits.lower, limits.upper] == [law.ppf(tail).tolist() for tail in TAILS]


def test_measurements_have_three_sigma_limits_a_unit_and_a_spread():
    baseline = {"mean": 1000.02, "sd": 0.002}
    stream = stream_of("measurements", baseline, [1000.012] * 5, unit="mm", worse="down")
    limits = stream.observation_limits
    assert (limits.chart, limits.worse) == ("I", "lower")
    assert [limits.lower, limits.upper] == pytest.approx([1000.014, 1000.026], abs=1e-9)
    assert (stream.unit, stream.spread, stream.usual) == ("mm", 0.002, "a mean of 1,000.0200 mm")
    amount = stream.headlines["worse"].removeprefix("The mean is ")
    assert amount.endswith("standard deviations lower")
    assert amount in stream.alarms[0].message


@pytest.mark.parametrize(("r", "drawn"), [(1, False), (3, True)])
def test_there_is_no_second_set_beside_a_chart_of_single_observations(r, drawn):
    stream = stream_of("gaps", {"rate": 0.1}, [10], charts=[{"type": "tr", "r": r}])
    assert (stream.observation_limits is not None) == drawn


@pytest.mark.parametrize(
    ("model", "chart"), [({"weibull": "fit"}, "cusum"), ("shifted_exponential", "scale")]
)
def test_other_laws_of_gaps_have_limits_around_their_data(model, chart):
    gaps = 10 * stats.weibull_min(2).ppf(np.random.default_rng(1).permutation(60) / 60 + 1 / 120)
    stream = stream_of(
        "gaps", {"size": 60}, (gaps + 1).tolist(), model=model, charts=[{"type": chart}]
    )
    assert stream.observation_limits.lower < np.quantile(gaps + 1, 0.05)
    assert stream.observation_limits.upper > max(gaps)


@pytest.mark.parametrize(("rate", "said"), [(0.1, "10 hours"), (100, "36 seconds")])
def test_the_usual_gap_is_in_a_unit_that_suits_it(rate, said):
    assert stream_of("gaps", {"rate": rate}, [1 / rate], unit="hours").usual == f"one every {said}"
