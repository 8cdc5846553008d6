import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import quad

from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline
from rarewatch_charts.composite import GammaPrior, NormalPrior, composite_cusum_chart

STANDARD = NormalBaseline.known(0, 1)
INF = math.inf


def test_the_simulated_reference_figures():
    chart = composite_cusum_chart(STANDARD, NormalPrior(0, 1), window=50, cutoff=-3.4)
    runs = [chart.run_length(shift).mean for shift in (0, 0.5, 1, 2)]
    assert runs == approx([307, 30.9, 9.7, 3.45], rel=0.03)


# A baseline, a prior and its density, the likelihood of a shift, data, and two intervals.
FAMILIES = {
    "measurements": (
        NormalBaseline.known(10, 2),
        NormalPrior(0.3, 1.5),
        lambda d: math.exp(-(((d - 0.3) / 1.5) ** 2) / 2),
        lambda xs, d: math.prod(math.exp(-(((x - 10) / 2 - d) ** 2) / 2) for x in xs),
        [9.0, 14.5, 11.0, 13.9, 15.2],
        ((-0.5, 0.5), (1.0, INF)),
    ),
    "gaps": (
        GapBaseline.known(0.1),
        GammaPrior(3, 2),
        lambda d: d**2 * math.exp(-2 * d),
        lambda xs, d: math.prod(d * math.exp(-0.1 * d * x) for x in xs),
        [14.0, 0.5, 2.0, 0.1, 1.0],
        ((0.8, 1.2), (2.0, 6.0)),
    ),
    "counts": (
        CountBaseline.known(4),
        GammaPrior(3, 2),
        lambda d: d**2 * math.exp(-2 * d),
        lambda xs, d: stats.poisson.pmf(xs, 4 * d).prod(),
        [5.0, 0.0, 1.0, 2.0, 0.0],
        ((0.9, 1.5), (0.0, 0.5)),
    ),
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("given", [(0, 0), (1, 1), (1, 0), (0, 1)])
def test_the_statistic_is_the_least_log_bayes_factor_in_the_window(family, given):
    baseline, prior, density, likelihood, values, intervals = FAMILIES[family]
    inside, outside = (part if used else None for part, used in zip(intervals, given, strict=True))
    none, lowest = (0, -30) if family == "measurements" else (1, 0)
    rest = [(lowest, inside[0]), (inside[1], 30)] if inside else [(lowest, 30)]

    def marginal(xs, region):
        mass = sum(quad(density, *part)[0] for part in region)
        return (
            sum(quad(lambda d: density(d) * likelihood(xs, d), *p, epsabs=0)[0] for p in region)
            / mass
        )

    def log_factor(xs):
        null = marginal(xs, [inside]) if inside else likelihood(xs, none)
        return math.log(null / marginal(xs, [outside] if outside else rest))

    chart = composite_cusum_chart(
        baseline, prior, window=3, in_control=inside, out_of_control=outside, cutoff=-50
    )
    for x in values:
        chart.update(x)
    assert chart.statistic < 0
    assert chart.statistic == approx(min(log_factor(values[-n:]) for n in (1, 2, 3)), rel=1e-6)


def test_a_long_quiet_past_does_not_delay_a_signal():
    chart = composite_cusum_chart(GapBaseline.known(0.1), cutoff=-3)
    found = [chart.update(gap) for gap in [10.0] * 1000 + [1.0] * 10]
    signal = next(filter(None, found))
    assert found.index(signal) + 1 - signal.since == 1000
    assert (signal.direction, signal.shift, signal.evidence) == ("worse", approx(10), "very strong")


def test_data_far_beyond_a_bounded_interval_still_signal():
    chart = composite_cusum_chart(
        CountBaseline.known(100), in_control=(0.9, 1.1), out_of_control=(1.3, 2), cutoff=-4
    )
    assert chart.update(0) is None
    assert chart.update(50_000).direction == "worse"


def test_interval_hypotheses_are_calibrated():
    chart = composite_cusum_chart(
        GapBaseline.known(0.1), window=10, in_control=(0, 1.2), out_of_control=(2, INF), arl0=20
    )
    gaps = np.random.default_rng(1).exponential(10, 8000).tolist()
    found = list(filter(None, map(chart.update, gaps)))
    assert {signal.direction for signal in found} == {chart.sides} == {"worse"}
    assert len(gaps) / len(found) == approx(20, rel=0.1)
