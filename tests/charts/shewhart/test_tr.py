import math

import numpy as np
import pytest
from scipy import stats

from rarewatch_charts import (
    CountBaseline,
    DesignError,
    GapBaseline,
    ObservationError,
    Sample,
    TrChart,
    learn_gaps,
)
from rarewatch_charts.shewhart import design
from tests.support.reference import assert_printed, band, column

COAL = column("coal_gaps.csv")
INFORMED = GapBaseline.prior(35, 3295).fold(Sample(COAL[3:30]))
JEFFREYS = GapBaseline.learn(Sample(COAL[3:30]))
TEN = GapBaseline.known(0.1)


@pytest.mark.parametrize(
    ("baseline", "keys", "limits", "worse", "better"),
    [
        (INFORMED, {}, "0.15833 73.987 728.43", 50, "104 107 121 123 126 128 152 157 158 159"),
        (JEFFREYS, {}, "0.19806 85.451 882.30", 50, "104 123 126 152 157 158 159"),
        (
            INFORMED,
            {"method": "frequentist"},
            f"0.15004 {3286 / 27 * math.log(2):.3f} 815.30",
            50,
            "104 107 123 126 152 157 158 159",
        ),
        (INFORMED, {"r": 2}, "5.9046 179.126 991.88", 25, "52 53 61 62 63 64 76 79 80"),
    ],
)
def test_coal(baseline, keys, limits, worse, better):
    chart = TrChart(baseline, calibrate="mean", **keys)
    assert_printed(band(chart), limits)
    signals = [(i, chart.update(gap)) for i, gap in enumerate(COAL[30:], 1)]
    found = [(i / chart.observations_per_point, s.direction) for i, s in signals if s]
    assert found == [(worse, "worse"), *((int(point), "better") for point in better.split())]


def test_plugin_limits_are_the_papers_and_miss_their_target():
    chart = TrChart(INFORMED, method="plugin", alpha=0.0027)
    assert_printed(band(chart)[::2], "0.1644 804.18")
    lower, _, upper = (limit / 3286 for limit in band(chart))
    chance = stats.betaprime.cdf(lower, 1, 27) + stats.betaprime.sf(upper, 1, 27)
    assert chart.points_per_false_alarm == pytest.approx(1 / chance)


def test_one_gap_cannot_see_a_doubled_rate():
    assert_printed(band(TrChart(TEN))[::2], "0.01351 66.08")
    assert_printed([TrChart(TEN).run_length(2).mean], "370.4")
    assert_printed([TrChart(TEN, sides="worse").run_length(2).mean], "185")


@pytest.mark.parametrize("method", ["bayes", "frequentist"])
@pytest.mark.parametrize("sides", ["both", "worse", "better"])
@pytest.mark.parametrize("arl0", [1.5, 370.4, 12345.0])
def test_each_calibration_holds_its_own_promise(method, sides, arl0):
    rates = stats.gamma.ppf((np.arange(20_000) + 0.5) / 20_000, 100, scale=1 / 700)

    def carl(calibrate):
        keys = {"method": method, "sides": sides, "arl0": arl0, "calibrate": calibrate}
        lower, _, upper = band(TrChart(GapBaseline(100, 700), 2, **keys))
        below = stats.gamma.cdf((lower or 0) * rates, 2)
        return 1 / (below + stats.gamma.sf((upper or np.inf) * rates, 2))

    assert 1 / np.mean(1 / carl("rate")) == pytest.approx(arl0, rel=0.005)
    assert np.mean(carl("mean")) == pytest.approx(arl0, rel=0.01)
    assert np.mean(carl("guaranteed") >= arl0) == pytest.approx(0.9, abs=0.002)


def test_a_design_does_not_depend_on_what_was_designed_before():
    def limits(*targets):
        design.design.cache_clear()
        design._solved.cache_clear()
        return [TrChart(JEFFREYS, arl0=arl0, calibrate="mean").limits for arl0 in targets][-1]

    assert limits(500) == limits(480, 370.4, 520, 500)


def test_streams_of_different_targets_and_shapes_share_their_designs():
    rng = np.random.default_rng(0)
    design._solved.cache_clear()
    for _ in range(300):
        baseline = learn_gaps(Sample(rng.weibull(0.6, 30)), "fit")[0]
        TrChart(baseline, arl0=rng.uniform(300, 600))
    assert design._solved.cache_info().misses <= 10


@pytest.mark.parametrize(("size", "r"), [(15, 1), (30, 1), (30, 4)])
def test_a_fitted_shape_keeps_the_rate(size, r):
    rng, chances = np.random.default_rng(size + r), []
    for _ in range(1500):
        baseline = learn_gaps(Sample(rng.weibull(0.6, size)), "fit")[0]
        lower, _, upper = band(TrChart(baseline, r, arl0=40))
        points = (rng.weibull(0.6, (200, r)) ** baseline.power).sum(axis=1) ** (1 / baseline.power)
        chances.append(np.mean((points < lower) | (points > upper)))
    assert np.mean(chances) == pytest.approx(1 / 40, abs=3 * stats.sem(chances))


def test_a_tie_on_bare_dates_does_not_signal():
    assert TrChart(TEN).update(0.0).direction == "worse"
    assert TrChart(TEN).update(0.0, resolution=1.0) is None
    assert TrChart(TEN).update(67.0, resolution=1.0) is None
    assert TrChart(TEN).update(68.0, resolution=1.0).direction == "better"


@pytest.mark.parametrize(("power", "least"), [(1.0, 3), (0.6, 8), (2.0, 1)])
def test_cannot_signal_names_the_least_r_that_can(power, least):
    baseline, resolution = GapBaseline.known(0.1, power), 0.3 if power == 2 else 1.0

    def signals_on_ties(r):
        chart = TrChart(baseline, r)
        return any(chart.update(0.0, resolution=resolution) for _ in range(r))

    assert [signals_on_ties(r) for r in range(1, least + 1)] == [False] * (least - 1) + [True]
    assert TrChart(baseline, least).findings(resolution) == []
    for finding in TrChart(baseline).findings(resolution):
        assert finding.reason == "cannot_signal"
        assert f"r: {least} can" in finding.message
    assert len(TrChart(baseline).findings(resolution)) == (least > 1)
    assert TrChart(baseline, sides="better").findings(resolution) == []


def test_cannot_signal_admits_that_no_r_helps():
    assert "no r is enough" in TrChart(TEN).findings(1e6)[0].message


@pytest.mark.parametrize("power", [1.0, 0.6])
@pytest.mark.parametrize("r", [1, 3])
@pytest.mark.parametrize("resolution", [0.0, 2.0])
def test_watching_the_clock_changes_no_signal_and_no_state(power, r, resolution):
    watched, plain = (TrChart(GapBaseline.known(0.1, power), r, arl0=10) for _ in range(2))
    early = 0
    for gap in (10 * np.random.default_rng(3).weibull(power, 600)).tolist():
        calls = [watched.overdue(gap * part, resolution) for part in (0.5, 0.9, 1.0)]
        early += any(calls)
        calls.append(watched.update(gap, resolution=resolution))
        expected = plain.update(gap, resolution=resolution)
        assert [s.direction for s in calls if s] == ([expected.direction] if expected else [])
        assert watched.state() == plain.state()
    assert early > 3


@pytest.mark.parametrize("power", [0.1, 1.0, 20.0])
@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_extreme_baselines_stay_finite(power, scale):
    baseline = GapBaseline.learn(Sample(np.full(100_000, scale)), power)
    chart = TrChart(baseline, 2, calibrate="mean")
    assert band(chart) == pytest.approx(
        band(TrChart(GapBaseline.known(1 / scale, power), 2)), rel=0.01
    )
    assert chart.run_length(1).mean == pytest.approx(370.4)
    for gap in (1e-9, 1e12, 0.0, 1.7e308, 1.7e308, 1.7e308, 1.7e308):
        chart.update(gap)
        assert all(map(math.isfinite, chart.state()))


@pytest.mark.parametrize("calibrate", ["rate", "mean", "guaranteed"])
@pytest.mark.parametrize("shape", [0.05, 0.5, 1.0, 1e12])
def test_any_prior_gives_finite_limits(shape, calibrate):
    chart = TrChart(GapBaseline.prior(shape, shape), calibrate=calibrate)
    assert all(0 <= limit < math.inf for limit in band(chart))
    assert math.isfinite(chart.run_length(2).sd + chart.points_per_false_alarm)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1.0])
@pytest.mark.parametrize("r", [1, 2])
def test_impossible_gaps_are_refused(bad, r):
    chart = TrChart(TEN, r, sides="worse")
    chart.update(4.0)
    before = chart.state()
    with pytest.raises(ObservationError):
        chart.update(bad)
    assert chart.state() == before


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"arl0": 1}, "arl0"),
        ({"alpha": 1.0}, "alpha"),
        ({"r": 0}, "r is"),
        ({"sides": "up"}, "sides"),
        ({"method": "guess"}, "method"),
        ({"calibrate": "best"}, "calibrate"),
        ({"baseline": CountBaseline.known(1)}, "poisson counts"),
    ],
)
def test_impossible_designs_name_their_cause(keys, cause):
    with pytest.raises(DesignError, match=cause):
        TrChart(**{"baseline": TEN, **keys})
