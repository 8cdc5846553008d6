"""t_r and CQC on a level that keeps learning."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from rarewatch_charts import CqcChart, GapBaseline, PredictiveChart, TrChart, running_level
from tests.support.processes import Learning


@pytest.mark.parametrize("kind", [TrChart, CqcChart])
def test_the_limits_are_quantiles_of_the_next_gap_as_it_is_now_predicted(kind):
    level, gaps = running_level("gaps", GapBaseline(2, 30)), [4.0, 19.0, 7.0, 11.0]
    chart = Learning(PredictiveChart(level, partial(kind, arl0=100)), level)
    for seen, gap in enumerate(gaps, 1):
        chart.update(gap)
        assert chart.statistic == pytest.approx(gap)
        lomax = stats.lomax(2 + seen, scale=30 + sum(gaps[:seen]))
        assert [chart.limits.lower, chart.limits.upper] == pytest.approx(lomax.ppf([0.005, 0.995]))


@pytest.mark.parametrize("build", [TrChart, partial(TrChart, r=3), CqcChart])
def test_the_very_first_point_signals_as_often_as_stated(build):
    level = running_level("gaps")
    chart, signals = Learning(PredictiveChart(level, partial(build, arl0=10)), level), []
    fresh, size = chart.state(), 2 + chart.observations_per_point
    for gaps in np.random.default_rng(0).exponential(7.0, (8000, size)).tolist():
        chart.restore(fresh)
        for gap in gaps[:2]:
            level.learn(gap)
        signals += [signal.direction for signal in map(chart.update, gaps[2:]) if signal]
    assert [signals.count(side) for side in ("worse", "better")] == pytest.approx([400] * 2, abs=65)
