import math

import numpy as np
import pytest
from pytest import approx

from rarewatch_charts.baselines import CountBaseline
from rarewatch_charts.contract import DesignError
from rarewatch_charts.ewma import EwmaChart


def test_the_reference_run_lengths():
    chart = EwmaChart(CountBaseline.known(20), 0.1, 2.67)
    runs = [chart.run_length(mean / 20).mean for mean in (20, 22, 26, 18, 14)]
    assert [float(f"{run:.3g}") for run in runs] == [341, 31.6, 6.60, 34.8, 6.49]


def test_the_recursion_and_the_limits():
    chart, average = EwmaChart(CountBaseline.known(20), 0.1, 2.67), 20
    half = 2.67 * math.sqrt(20 * 0.1 / 1.9)
    assert (chart.limits.lower, chart.limits.upper) == approx((20 - half, 20 + half))
    directions = set()
    for count in np.random.default_rng(1).poisson(20, 5000).tolist():
        average = 0.1 * count + 0.9 * average
        signal = chart.update(count)
        assert chart.statistic == approx(average)
        assert bool(signal) == (abs(average - 20) > half)
        if signal:
            assert signal.direction == ("worse" if average > 20 else "better")
            directions.add(signal.direction)
            average = 20
    assert directions == {"worse", "better"}


def test_a_count_is_judged_by_its_exposure():
    def signals(exposure):
        chart = EwmaChart(CountBaseline.known(0.01), width=2.7)
        return any(chart.update(6, exposure) for _ in range(5))

    assert signals(100)
    assert not signals(600)


@pytest.mark.parametrize(("mean", "sides"), [(0.05, "worse"), (0.1, "better"), (1e4, "both")])
def test_extreme_means_keep_the_stated_rate(mean, sides):
    chart = EwmaChart(CountBaseline.known(mean), sides=sides, arl0=60)
    counts = np.random.default_rng(2).poisson(mean, 200_000).tolist()
    simulated = len(counts) / sum(map(bool, map(chart.update, counts)))
    assert simulated == approx(chart.points_per_false_alarm, rel=0.05)
    assert simulated > 57


def test_an_improvement_that_cannot_be_seen_is_refused_or_reported():
    rare = CountBaseline.known(0.01)
    with pytest.raises(DesignError, match="zeros are too common"):
        EwmaChart(rare, sides="better")
    assert [f.reason for f in EwmaChart(rare, width=3, sides="better").findings()] == [
        "cannot_signal"
    ]
