"""The CUSUM's recursion, against its textbook forms, and what its signals say."""

import math

import numpy as np
import pytest
from pytest import approx

from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline, UnitBaseline
from rarewatch_charts.contract import DesignError, Sample
from rarewatch_charts.cusum import bayes_cutoff, cusum_chart
from rarewatch_charts.cusum.core import evidence_in_words

GAPS = GapBaseline.known(0.1)


def signals(chart, values):
    return [(at, signal) for at, x in enumerate(values, 1) if (signal := chart.update(x))]


def decision_interval(values, k, h, sign):
    """Page's scheme: each signal's index, and the last index at which the sum was zero."""
    total, zero, found = 0.0, 0, []
    for at, x in enumerate(values, 1):
        total = max(0.0, total + sign * (x - k))
        if total > h + 1e-9:
            found.append((at, zero))
            total = 0.0
        if total < 1e-9:
            zero = at
    return found


def v_mask(values, k, h, sign):
    """Barnard's mask: signal when an earlier point of the plain sum is outside its arm."""
    sums, start, found = np.concatenate([[0], np.cumsum(values)]), 0, []
    for at in range(1, len(sums)):
        arm = sums[at] - sign * h - k * np.arange(at - start, 0, -1)
        if (sign * (arm - sums[start:at]) > 1e-9).any():
            found.append(start := at)
    return found


def _case(baseline, shift, k, slope, draw):
    return baseline, shift, k, slope, draw(np.random.default_rng(1)).astype(float).tolist()


# The baseline, the shift, the classic k, the change in the natural parameter, and data.
FAMILIES = {
    "gaps": _case(GAPS, 2, 10 * math.log(2), -0.1, lambda r: r.exponential(8, 2000)),
    "long_gaps": _case(GAPS, 0.5, 20 * math.log(2), 0.05, lambda r: r.exponential(12, 2000)),
    "counts": _case(
        CountBaseline.known(4),
        1.5,
        2 / math.log(1.5),
        math.log(1.5),
        lambda r: r.poisson(4.5, 2000),
    ),
    "few_counts": _case(
        CountBaseline.known(4), 0.5, 2 / math.log(2), -math.log(2), lambda r: r.poisson(3, 2000)
    ),
    "upward": _case(NormalBaseline.known(0, 1), 1.5, 0.75, 1.5, lambda r: r.normal(0.4, 1, 2000)),
    "downward": _case(NormalBaseline.known(0, 1), -1, -0.5, -1, lambda r: r.normal(-0.3, 1, 2000)),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_the_classic_cusum_and_the_v_mask(family):
    baseline, shift, k, slope, values = FAMILIES[family]
    h, sign = 3 / abs(slope), math.copysign(1, slope)
    classic = decision_interval(values, k, h, sign)
    assert len(classic) > 20
    assert v_mask(values, k, h, sign) == [at for at, _ in classic]
    for chart in cusum_chart(baseline, shift, cutoff=-3), cusum_chart(baseline, k=k, h=h):
        assert chart.limits.cutoff == approx(-3)
        assert [(at, at - signal.since) for at, signal in signals(chart, values)] == classic


def test_a_sum_that_lands_on_h_does_not_signal():
    counts = np.random.default_rng(2).poisson(22, 5000).astype(float).tolist()
    chart = cusum_chart(CountBaseline.known(20), k=22.4, h=22)
    expected = [at for at, _ in decision_interval(counts, 22.4, 22, 1)]
    assert [at for at, _ in signals(chart, counts)] == expected


@pytest.mark.parametrize("shift", [3, 0.3])
def test_units_sum_the_evidence_of_each_unit(shift):
    p0, p1 = 0.02, 0.02 * shift
    chart = cusum_chart(UnitBaseline.known(p0), shift, cutoff=-3)
    crossings = w = 0
    for gap in np.random.default_rng(3).geometric(math.sqrt(p0 * p1), 500).tolist():
        lowest = 0
        for failed in [False] * (gap - 1) + [True]:
            w = min(0, w + (math.log(p0 / p1) if failed else math.log((1 - p0) / (1 - p1))))
            lowest = min(lowest, w) if shift < 1 else w
        signal = chart.update(gap)
        assert bool(signal) == (lowest < -3)
        assert chart.statistic == approx(lowest if signal else w)
        if signal:
            crossings, w = crossings + 1, 0
    assert crossings > 20


@pytest.mark.parametrize(
    ("baseline", "x", "exposure", "increment"),
    [
        (GapBaseline(30, 600), 2.0, 1, 0.05 * 2 - math.log(2)),
        (GapBaseline.known(0.1, 1.5), 2.0, 1, (2**1.5 - 1) * 0.2**1.5 - 1.5 * math.log(2)),
        (CountBaseline.known(0.01), 6.0, 300, 3 - 6 * math.log(2)),
        # A negative binomial of size 1 is geometric, with P(x) = mean^x / (1 + mean)^(x + 1).
        (CountBaseline.known(2, dispersion=1), 20.0, 2, math.log(4**20 / 5**21 * 9**21 / 8**20)),
        (NormalBaseline.known(10, 4), 18.0, 1, 2 - 2 * 2),
    ],
)
def test_the_increment_is_the_log_likelihood_ratio(baseline, x, exposure, increment):
    chart = cusum_chart(baseline, 2, cutoff=-9)
    chart.update(x, exposure)
    assert chart.statistic == approx(increment)


@pytest.mark.parametrize(
    ("baseline", "normal", "changed", "shift"),
    [
        (GAPS, 10, 0.5, 20),
        (GAPS, 10, 40, 0.25),
        (GapBaseline.known(0.1, 2), 12, 2.5, 4),
        (CountBaseline.known(4), 4, 8, 2),
        (CountBaseline.known(4), 4, 1, 0.25),
        (UnitBaseline.known(0.01), 100, 20, 5),
        (UnitBaseline.known(0.01), 100, 400, 0.25),
        (NormalBaseline.known(10, 2), 10, 13, 1.5),
    ],
)
def test_a_signal_tells_when_and_how_much(baseline, normal, changed, shift):
    direction = "worse" if shift > 1 else "better"
    chart = cusum_chart(baseline, direction=direction)
    (at, first), *later = signals(chart, [normal] * 30 + [changed] * 30)
    assert (first.direction, at - first.since, first.shift) == (direction, 30, approx(shift))
    assert first.statistic < first.limit == chart.limits.cutoff
    assert later


def test_one_large_count_signals_once():
    chart = cusum_chart(CountBaseline.known(1), k=2, h=3)
    assert [at for at, _ in signals(chart, [20] + [0] * 8)] == [1]


def test_short_gaps_do_not_move_the_limits():
    chart = cusum_chart(GapBaseline.learn(Sample([10.0] * 30)))
    before = chart.limits
    assert signals(chart, [0.5] * 20)
    assert chart.limits == before


def test_one_tie_does_not_signal_but_a_run_of_ties_does():
    chart = cusum_chart(GAPS)
    found = [chart.update(gap, resolution=1.0) for gap in [10, 0, 10, 10] + [0] * 5]
    assert [bool(signal) for signal in found] == [False] * 8 + [True]


def test_an_overdue_gap_signals_better_at_the_length_that_would_have_signalled():
    chart = cusum_chart(GAPS, 0.5, cutoff=-3)
    assert chart.patience() == approx((3 + math.log(2)) / 0.05)
    assert chart.overdue(74.5, resolution=1.0) is None
    signal = chart.overdue(80)
    assert (signal.direction, signal.since, signal.shift) == ("better", 1, approx(1 / 8))
    assert (chart.patience(), chart.overdue(900), chart.update(1000)) == (math.inf, None, None)
    assert cusum_chart(GAPS).patience() == math.inf


def test_evidence_goes_in_half_powers_of_ten():
    words = [evidence_in_words(-math.log(odds)) for odds in (1, 3, 3.2, 11, 32, 101, 1e200)]
    assert words[1:6] == ["bare mention", "substantial", "strong", "very strong", "decisive"]
    assert (words[0], words[-1]) == ("bare mention", "decisive")


def test_the_cutoff_from_losses():
    assert bayes_cutoff(100, 2, 0.5) == approx(math.log(0.01))
    with pytest.raises(DesignError, match="before any evidence"):
        bayes_cutoff(1, 2)


@pytest.mark.parametrize(
    ("baseline", "settings", "cause"),
    [
        (GAPS, {"arl0": 1}, "above 1"),
        (GAPS, {"k": 12, "direction": "worse"}, "mean of 10"),
        (GapBaseline.known(0.1, 2), {"h": 3}, "exponential gaps only"),
        (CountBaseline.known(4), {"k": 4}, "mean of 4"),
        (UnitBaseline.known(0.5), {"shift": 2}, "to 1 or more"),
        (UnitBaseline.known(0.01), {"cutoff": -0.5}, "single failure"),
    ],
)
def test_an_impossible_design_names_its_cause(baseline, settings, cause):
    with pytest.raises(DesignError, match=cause):
        cusum_chart(baseline, **settings)
