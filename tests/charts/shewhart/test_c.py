import math

import numpy as np
import pytest
from scipy import stats

from rarewatch_charts import CChart, CountBaseline, ObservationError, Sample, learn_counts
from tests.support.reference import assert_printed, band


def test_three_sigma_run_lengths():
    chart = CChart(CountBaseline.known(20), limits="sigma")
    runs = [chart.run_length(mean / 20).mean for mean in (20, 22, 26, 18, 14)]
    assert_printed(runs, "339.7 94.63 13.32 650.4 70.26")


@pytest.mark.parametrize("target", [{}, {"alpha": 0.0027}])
def test_a_count_on_the_limit_does_not_signal(target):
    chart = CChart(CountBaseline.known(16), limits="sigma", **target)
    assert [bool(chart.update(x)) for x in (3, 4, 28, 29)] == [True, False, False, True]


def test_circuit_boards(public_data):
    table = np.loadtxt(public_data / "qcc_circuit.txt", skiprows=1, usecols=(1, 2))
    counts, sizes = table[:26].T
    baseline, findings = learn_counts(Sample(counts, sizes))
    chart = CChart(baseline, limits="sigma")
    assert (baseline.model, findings) == ("poisson", [])
    signals = {i: chart.update(*row) for i, row in enumerate(table.tolist(), 1)}
    assert {i: s.direction for i, s in signals.items() if s} == {6: "better", 20: "worse"}


@pytest.mark.parametrize("mean", [0.01, 1, 8, 20, 1000, 1e9])
@pytest.mark.parametrize("kind", ["known", "learned", "dispersed"])
def test_exact_limits_are_the_tightest_that_keep_the_rate(mean, kind):
    baseline, law = {
        "known": (CountBaseline.known(mean), stats.poisson(mean)),
        "learned": (CountBaseline(30 * mean, 30), stats.nbinom(30 * mean, 30 / 31)),
        "dispersed": (CountBaseline.known(mean, dispersion=0.25), stats.nbinom(4, 4 / (4 + mean))),
    }[kind]

    def arl(lower, upper):
        return 1 / (law.cdf(lower - 1) + law.sf(upper))

    chart = CChart(baseline)
    lower, _, upper = band(chart)
    assert chart.points_per_false_alarm == pytest.approx(arl(lower, upper), rel=1e-4)
    if mean < 1e9:
        assert max(arl(lower + 1, upper), arl(lower, upper - 1)) < 370.4 <= arl(lower, upper)
    else:
        assert arl(lower, upper) == pytest.approx(370.4, rel=1e-3)


def test_alpha_gives_each_side_half():
    law = stats.poisson(8)
    assert band(CChart(CountBaseline.known(8), alpha=0.0027)) == (
        law.ppf(0.00135),
        8,
        law.isf(0.00135),
    )


@pytest.mark.parametrize("calibrate", ["mean", "guaranteed"])
def test_other_calibrations(calibrate):
    means = stats.gamma.ppf((np.arange(20_000) + 0.5) / 20_000, 600.5, scale=1 / 30)

    def arl(upper):
        carl = 1 / stats.poisson.sf(upper, means)
        return carl.mean() if calibrate == "mean" else np.quantile(carl, 0.1)

    upper = CChart(CountBaseline(600.5, 30), calibrate=calibrate, sides="worse").limits.upper
    assert arl(upper - 1) < 370.4 <= arl(upper)


@pytest.mark.parametrize(
    "baseline",
    [
        CountBaseline.known(1.0),
        CountBaseline(1.5, 2.0),
        CountBaseline(40, 30, dispersion=0.5, fitted_from=30),
        CountBaseline.known(1.0, dispersion=30.0),
    ],
)
@pytest.mark.parametrize(
    "keys", [{}, {"arl0": 100, "sides": "worse"}, {"arl0": 3}, {"limits": "sigma"}]
)
def test_the_short_cuts_agree_with_the_limits_at_every_exposure(baseline, keys):
    chart = CChart(baseline, **keys)
    for exposure in np.geomspace(0.001, 5000, 25).tolist():
        limits = chart.limits_at(exposure)
        lower, upper = math.ceil(limits.lower or 0), math.floor(limits.upper)
        assert chart.update(upper + 1, exposure).direction == "worse"
        if lower <= upper:
            assert [chart.update(x, exposure) for x in (lower, upper)] == [None, None]
        if lower:
            assert chart.update(lower - 1, exposure).direction == "better"


def test_no_exposure():
    chart = CChart(CountBaseline.known(20))
    assert chart.update(0, exposure=0) is None
    assert math.isnan(chart.statistic)
    with pytest.raises(ObservationError, match="exposure"):
        chart.update(2, exposure=0)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1.0])
def test_impossible_points_are_refused(bad):
    chart = CChart(CountBaseline.known(0.5, dispersion=0.5), sides="worse")
    for count, exposure in [(bad, 1.0), (bad, 2.0), (1.0, bad), (0.0, bad)]:
        with pytest.raises(ObservationError):
            chart.update(count, exposure)
    assert math.isnan(chart.statistic)


@pytest.mark.parametrize("exposure", [1e-300, 1e300])
@pytest.mark.parametrize("dispersion", [0.0, 1.0])
def test_absurd_points_leave_the_chart_finite(exposure, dispersion):
    chart = CChart(CountBaseline(100, 30, dispersion=dispersion))
    assert chart.update(1e308, exposure).direction == "worse"
    assert all(map(math.isfinite, [*chart.state(), chart.nearness]))


def test_rare_defects_cannot_show_an_improvement():
    assert CChart(CountBaseline.known(2), sides="better").findings()[0].reason == "cannot_signal"
    assert CChart(CountBaseline.known(9), sides="better").findings() == []
    assert CChart(CountBaseline.known(2)).findings() == []
