"""The frozen CUSUM of gaps, where many defects share a tick of the clock."""

import math

import numpy as np
import pytest

from rarewatch_charts import GapBaseline, cusum_chart


def signals(per_tick, shift, factor=1.0, size=200_000):
    chart = cusum_chart(GapBaseline.known(per_tick), shift, arl0=500)
    times = np.random.default_rng(0).exponential(1 / per_tick / factor, size).cumsum()
    return sum(chart.update(gap, 1.0, 1.0) is not None for gap in np.diff(times // 1).tolist())


@pytest.mark.parametrize("shift", [2.0, 0.5])
@pytest.mark.parametrize("per_tick", [0.3, 3.0, 20.0])
def test_ties_bring_no_more_false_signals_than_stated(per_tick, shift):
    assert signals(per_tick, shift) <= 1.15 * 400


@pytest.mark.parametrize("shift", [2.0, 0.5])
@pytest.mark.parametrize("per_tick", [3.0, 20.0])
def test_a_change_among_ties_is_still_seen(per_tick, shift):
    assert signals(per_tick, shift, factor=shift, size=5000) > 5000 / 60


def test_a_tick_is_scored_as_its_count():
    chart = cusum_chart(GapBaseline.known(4.0), 2.0, arl0=1e6)
    for gap in [1.0] + [0.0] * 8:
        chart.update(gap, 1.0, 1.0)
    assert -chart.statistic == pytest.approx(9 * math.log(2) - 4)
