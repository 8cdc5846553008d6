import numpy as np
import pytest
from scipy import stats

from rarewatch_charts import CccChart, ObservationError, UnitBaseline
from tests.support.reference import band


@pytest.mark.parametrize("r", [1, 3, 25])
@pytest.mark.parametrize("chance", [0.3, 0.01, 1e-4])
@pytest.mark.parametrize("known", [True, False])
def test_limits_are_the_tightest_that_keep_the_rate(r, chance, known):
    b = 30 / chance - 30
    chart = CccChart(UnitBaseline.known(chance) if known else UnitBaseline(30, b), r)

    def within(units):
        """The r-th failure comes within so many units if they hold r failures or more."""
        law = stats.binom(int(units), chance) if known else stats.betabinom(int(units), 30, b)
        return 1 - law.pmf(np.arange(r)).sum()

    def arl(lower, upper):
        return 1 / (within(lower - 1) + 1 - within(upper))

    lower, center, upper = band(chart)
    assert within(center - 1) < 0.5 + 1e-7 and within(center) >= 0.5 - 1e-7
    assert chart.points_per_false_alarm == pytest.approx(arl(lower, upper), rel=1e-4)
    assert arl(lower, upper) >= 370.4 * (1 - 1e-5)
    assert max(arl(lower + 1, upper), arl(lower, upper - 1)) < 370.4 * (1 + 1e-5)


def test_run_length_at_a_shift():
    chart, law = CccChart(UnitBaseline.known(0.001), 2), stats.nbinom(2, 0.003, loc=2)
    lower, _, upper = band(chart)
    assert chart.run_length(3).mean == pytest.approx(1 / (law.cdf(lower - 1) + law.sf(upper)))


@pytest.mark.parametrize(("chance", "least"), [(0.01, 2), (0.066, 3), (0.3, 6)])
def test_cannot_signal_names_the_least_r_that_can(chance, least):
    baseline = UnitBaseline.known(chance)
    assert chance**least <= 0.00135 < chance ** (least - 1)
    (finding,) = CccChart(baseline, alpha=0.0027).findings()
    assert f"r: {least} can" in finding.message
    chart = CccChart(baseline, least, alpha=0.0027)
    assert chart.findings() == []
    assert [chart.update(1) for _ in range(least)][-1].direction == "worse"


def test_a_long_run_of_good_units_signals_once():
    chart = CccChart(UnitBaseline.known(0.01))
    assert chart.overdue(chart.patience()) is None
    assert chart.overdue(chart.patience() + 1).direction == "better"
    assert chart.overdue(5000) is None
    assert chart.update(6000) is None
    assert chart.update(6000).direction == "better"


@pytest.mark.parametrize("calibrate", ["rate", "mean", "guaranteed"])
@pytest.mark.parametrize(
    ("a", "b"), [(1e5, 1e14), (30, 1.5e19), (1, 50), (30, 0.5), (0.001, 0.001)]
)
def test_extreme_baselines(a, b, calibrate):
    chart = CccChart(UnitBaseline(a, b), calibrate=calibrate)
    lower, center, upper = band(chart)
    assert 1 <= lower <= center <= upper
    assert calibrate != "rate" or len(chart.findings()) == (lower == 1)
    assert calibrate != "rate" or chart.points_per_false_alarm >= 370.4
    assert np.isfinite([upper, chart.points_per_false_alarm, chart.run_length(2).sd]).all()


def test_a_failed_unit_is_at_least_one_unit():
    with pytest.raises(ObservationError):
        CccChart(UnitBaseline.known(0.01), sides="better").update(0)
