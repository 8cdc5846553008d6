import math

import numpy as np
import pytest
from scipy import stats

from rarewatch_charts import CqcChart, DesignError, GapBaseline, MixtureBaseline, Sample
from tests.support.reference import assert_printed, band

RAYLEIGH = GapBaseline.known(0.0002, power=2)


def mixture(power):
    return MixtureBaseline.known((0.0004, 0.0002), 0.375, power)


@pytest.mark.parametrize(
    ("baseline", "limits", "printed"),
    [
        (GapBaseline.known(0.0002), "exact", "6.7546 3465.74 33038.25"),
        (RAYLEIGH, "exact", "183.774 4162.77 12852.68"),
        (mixture(2), "published", "357.516 4174.05 12856.33"),
        (mixture(1), "published", "1599.02 5058.00 34630.52"),
        (mixture(2), "exact", "126.088 3133.15 12387.14"),
        (mixture(1), "exact", "4.9128 2632.51 30694.70"),
    ],
)
def test_limits(baseline, limits, printed):
    assert_printed(band(CqcChart(baseline, limits=limits, tau=0.01, alpha=0.0027)), printed)


@pytest.mark.parametrize(("power", "plain"), [(2, "0.0051"), (1, "0.27")])
def test_published_limits_report_their_true_rate(power, plain):
    chart = CqcChart(mixture(power), limits="published", alpha=0.0027)
    lower, _, upper = band(chart)
    first, second = (stats.weibull_min(power, scale=scale) for scale in (2500, 5000))
    assert_printed([second.cdf(lower)], plain)
    below = 0.375 * first.cdf(lower) + 0.625 * second.cdf(lower)
    above = 0.375 * first.sf(upper) + 0.625 * second.sf(upper)
    assert chart.points_per_false_alarm == pytest.approx(1 / (below + above))
    assert chart.side_run_length(1, "worse").mean == pytest.approx(1 / below)


@pytest.mark.parametrize(
    ("baseline", "limits", "second"),
    [(mixture(2), "published", "worse"), (RAYLEIGH, "exact", None)],
)
def test_the_papers_example(baseline, limits, second):
    chart = CqcChart(baseline, limits=limits, alpha=0.0027)
    assert chart.update(1800.6) is None
    assert getattr(chart.update(250), "direction", None) == second
    early = {quantity: chart.overdue(quantity) for quantity in range(400, 22246, 400)}
    assert [(q, s.direction, s.statistic) for q, s in early.items() if s] == [
        (13200, "better", 13200)
    ]
    assert chart.update(22246) is None
    assert chart.update(8773.4) is None
    assert [chart.status(q) for q in (100, 400, 13200)] == ["no decision", "in control", "improved"]


def test_run_length_by_side_and_length_of_inspection():
    chart, shifted = CqcChart(RAYLEIGH, alpha=0.0027), stats.weibull_min(2, scale=5000 / 0.8)
    worse, better = shifted.cdf(183.774), shifted.sf(12852.68)
    assert chart.side_run_length(0.8, "worse").mean == pytest.approx(1 / worse, rel=1e-4)
    assert chart.side_run_length(0.8, "better").mean == pytest.approx(1 / better, rel=1e-4)
    assert chart.inspection_length(0.8, "worse") == pytest.approx(shifted.mean() / worse, rel=1e-4)
    assert chart.inspection_length(0.8) == pytest.approx(
        shifted.mean() / (worse + better), rel=1e-4
    )


@pytest.mark.parametrize("loss", ["wblf", "plf"])
def test_point_estimates_replace_the_rate(loss):
    rate = stats.nakagami(12, scale=math.sqrt(12 / 900))
    estimate = rate.moment(2) / rate.mean() if loss == "wblf" else math.sqrt(rate.moment(2))
    chart = CqcChart(GapBaseline(12, 900, power=2), estimate=loss, alpha=0.01)
    expected = stats.weibull_min.ppf([0.005, 0.5, 0.995], 2, scale=1 / estimate)
    assert band(chart) == pytest.approx(tuple(expected))
    assert chart.points_per_false_alarm < 100


def test_point_estimates_of_a_mixture():
    baseline = MixtureBaseline(GapBaseline(10, 20), GapBaseline(20, 400), 10, 20)
    known = MixtureBaseline.known((11 / 20, 21 / 400), 11 / 31)
    assert band(CqcChart(baseline, estimate="wblf")) == pytest.approx(band(CqcChart(known)))


@pytest.mark.parametrize("power", [1, 2])
def test_a_learned_mixture_keeps_each_promise(power):
    rng = np.random.default_rng(power)
    causes = (rng.random(60) > 0.4).astype(int)
    gaps = rng.weibull(power, 60) * (1 + 4 * causes)
    baseline = MixtureBaseline.learn(Sample(gaps, causes=causes), power)
    one, two = (
        rng.gamma((causes == i).sum(), 1 / (gaps[causes == i] ** power).sum(), 200_000)
        for i in (0, 1)
    )
    share = rng.beta((causes == 0).sum() + 0.5, causes.sum() + 0.5, 200_000)

    def carl(calibrate):
        lower, _, upper = band(CqcChart(baseline, calibrate=calibrate))
        above = [
            share * np.exp(-one * q**power) + (1 - share) * np.exp(-two * q**power)
            for q in (lower, upper)
        ]
        return 1 / (1 - above[0] + above[1])

    assert 1 / np.mean(1 / carl("rate")) == pytest.approx(370.4, rel=0.01)
    assert np.mean(carl("mean")) == pytest.approx(370.4, rel=0.01)
    assert np.mean(carl("guaranteed") >= 370.4) == pytest.approx(0.9, abs=0.005)


def test_samples_too_large_to_see_a_short_gap():
    (finding,) = CqcChart(GapBaseline.known(0.0002)).findings(resolution=400)
    assert "a tr chart with r: 3 can" in finding.message
    assert CqcChart(mixture(1)).findings(resolution=400)[0].reason == "cannot_signal"


def test_published_limits_that_make_no_sense():
    with pytest.raises(DesignError, match="mixture"):
        CqcChart(RAYLEIGH, limits="published")
    with pytest.raises(DesignError, match="faster cause first"):
        CqcChart(MixtureBaseline.known((1, 100), 0.9), limits="published")
    chart = CqcChart(MixtureBaseline.known((1, 2), 0.3), limits="published")
    assert "below 0" in chart.findings()[0].message
