"""Published and independently recomputed run lengths."""

import math

import numpy as np
import pytest
from pytest import approx

from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline, gap_scenarios
from rarewatch_charts.cusum import cusum_chart
from rarewatch_charts.cusum.lattice import Lattice, log_run_lengths
from rarewatch_charts.cusum.laws import WeibullLaw

KNOWN = GapBaseline.known(0.1)


@pytest.mark.parametrize(
    ("shift", "cutoff", "in_control", "at_shift"),
    [
        (2, -2, 35.29, 1.780),
        (2, -3, 93.85, 2.236),
        (2, -4, 258.67, 2.738),
        (2, -5, 716.00, 3.247),
        (3, -3, 142.17, 1.377),
        (3, -4.5, 549.69, 1.657),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_normal(shift, cutoff, in_control, at_shift, sign):
    chart = cusum_chart(NormalBaseline.known(7, 3), sign * shift, cutoff=cutoff)
    assert chart.run_length(0).mean == approx(in_control, rel=3e-4)
    assert chart.run_length(sign * shift).mean == approx(at_shift, abs=6e-4)


@pytest.mark.parametrize(
    ("shift", "cutoff", "delay"),
    [
        (1.5, -3.1431, 36.62),
        (2, -3.8619, 18.71),
        (3, -4.3724, 10.28),
        (5, -4.6566, 6.254),
        (0.5, -3.4165, 11.88),
    ],
)
def test_gaps_of_known_rate(shift, cutoff, delay):
    chart = cusum_chart(KNOWN, shift)
    assert chart.limits.cutoff == approx(cutoff, abs=3e-4)
    assert chart.points_per_false_alarm == approx(370.4)
    assert float(f"{chart.run_length(shift).mean:.4g}") == delay


@pytest.mark.parametrize(
    ("size", "rule", "cutoff", "per_false_alarm", "delay"),
    [
        (30, {"cutoff": -3.862}, -3.862, 236, 23.7),
        (30, {"calibrate": "mean"}, -3.123, 130, 17.9),
        (30, {"calibrate": "rate"}, -4.505, 370.4, 29.6),
        (30, {"calibrate": "guaranteed"}, -6.329, 1043, 57.8),
        (100, {"calibrate": "rate"}, -4.044, 370.4, 20.8),
    ],
)
def test_gaps_of_learned_rate(size, rule, cutoff, per_false_alarm, delay):
    chart = cusum_chart(GapBaseline(size, 7.0 * size), 2, **rule)
    assert chart.limits.cutoff == approx(cutoff, abs=5e-4)
    assert chart.points_per_false_alarm == approx(per_false_alarm, abs=0.6)
    assert chart.run_length(2).mean == approx(delay, abs=0.1)


@pytest.mark.parametrize(("shift", "ratio"), [(1.5, 1.24), (2, 1.03), (3, 1.03), (5, 1.20)])
def test_the_default_shift_is_near_the_best_for_others(shift, ratio):
    delays = [cusum_chart(KNOWN, tuned).run_length(shift).mean for tuned in (None, shift)]
    assert delays[0] / delays[1] == approx(ratio, abs=0.005)


def test_poisson():
    up = cusum_chart(CountBaseline.known(20), k=22.4, h=22)
    down = cusum_chart(CountBaseline.known(20), k=17.4, h=14)
    assert (up.sides, down.sides) == ("worse", "better")
    runs = [up.run_length(mean / 20).mean for mean in (20, 22, 26)]
    runs += [down.run_length(mean / 20).mean for mean in (20, 18, 14)]
    assert [float(f"{run:.4g}") for run in runs] == [853.6, 49.12, 6.903, 286.6, 32.82, 4.838]
    assert 1 / (1 / runs[0] + 1 / runs[3]) == approx(215, abs=0.5)


def test_a_discrete_chart_takes_the_nearest_design_that_is_not_below_arl0():
    baseline = CountBaseline.known(1)
    chart = cusum_chart(baseline, k=2, arl0=370)
    assert chart.limits == cusum_chart(baseline, k=2, h=3).limits
    assert chart.points_per_false_alarm == approx(537.7, abs=0.05)
    assert cusum_chart(baseline, k=2, h=2).points_per_false_alarm == approx(151.6, abs=0.05)


def test_the_exponential_chart_false_alarms_every_45_bursty_gaps():
    gaps = np.random.default_rng(1).weibull(0.6, 200_000) * 10 / math.gamma(1 + 1 / 0.6)
    signals = sum(map(bool, map(cusum_chart(KNOWN, 2).update, gaps.tolist())))
    assert len(gaps) / signals == approx(45, rel=0.05)


# The exponential CUSUM column of the t_r paper's Table 6: HL, HU, then AARL and SDCARL by shift.
SHIFTS = 5, 4, 3, 2, 1, 0.8, 0.6, 0.4, 0.2
TABLE_6 = {
    30: (
        (2.3876, 7.1350),
        (8.2, 9.7, 13.7, 39.7, 370.0, 229.8, 60.1, 11.6, 3.7),
        (1.0, 1.6, 4.3, 32.1, 166.7, 179.4, 81.5, 7.5, 0.8),
    ),
    100: (
        (2.2792, 6.7573),
        (7.9, 9.2, 12.8, 32.2, 370.9, 156.7, 32.4, 9.3, 3.4),
        (0.5, 0.8, 2.0, 11.9, 89.7, 94.2, 15.4, 2.0, 0.3),
    ),
    500: (
        (2.2211, 6.5544),
        (7.6, 8.9, 12.1, 28.5, 369.4, 126.9, 28.6, 8.9, 3.3),
        (0.2, 0.3, 0.8, 3.9, 32.0, 36.6, 5.3, 0.8, 0.2),
    ),
}


def two_sided(size, intervals, shift):
    """AARL and SDCARL of the two CUSUMs together, tuned to 10/3 and 1/3 times the rate."""
    grid, rate, power = gap_scenarios(size)
    rates = 0
    for tuned, h in zip((10 / 3, 1 / 3), intervals, strict=True):
        k = math.log(tuned) / (tuned - 1)
        lattice = Lattice(k, -1 if tuned > 1 else 1, k / 24, 144, smooth=True)
        heights, logs = log_run_lengths(WeibullLaw(1 / (rate * shift), power), lattice)
        rates = rates + np.exp([-np.interp(h, heights, node) for node in logs.T])
    return grid.run_length(1 / rates)


@pytest.mark.parametrize("size", [100, 500])
def test_table_6(size):
    intervals, means, sds = TABLE_6[size]
    runs = [two_sided(size, intervals, shift) for shift in SHIFTS]
    assert [run.mean for run in runs] == approx(means, rel=0.01, abs=0.1)
    assert [run.sd for run in runs] == approx(sds, rel=0.045, abs=0.1)


def test_table_6_for_a_baseline_of_30_agrees_in_control_only():
    """At shifts 2 and 0.6 the paper prints 39.7 and 60.1. Plain simulation sides with us."""
    intervals, means, sds = TABLE_6[30]
    run = two_sided(30, intervals, 1)
    assert (run.mean, run.sd) == approx((means[4], sds[4]), rel=0.025)

    random = np.random.default_rng(1)
    references = np.array([[math.log(10 / 3) / (7 / 3)], [math.log(3) / (2 / 3)]])
    for shift in 2, 0.6:
        scales, sums, steps = 30 / random.gamma(30, size=40_000) / shift, 0, 0
        while scales.size:
            steps += scales.size
            sums = np.maximum(sums + [[1], [-1]] * (references - random.exponential(scales)), 0)
            quiet = (intervals >= sums.T).all(axis=1)
            scales, sums = scales[quiet], sums[:, quiet]
        assert two_sided(30, intervals, shift).mean == approx(steps / 40_000, rel=0.025)
