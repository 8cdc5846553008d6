import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from rarewatch_charts import LocationChart, Sample, ScaleChart, ShiftedBaseline, ToleranceChart
from rarewatch_charts.shewhart import tolerance_factor
from rarewatch_charts.shewhart.subgroup_laws import SubgroupLaw
from tests.support.reference import assert_printed, band, column

MILES = np.array(column("carrier_mileages.csv"))
CARRIERS = ShiftedBaseline.learn(Sample(MILES))
K = 3.67958
KINDS = [LocationChart, ScaleChart, ToleranceChart]


@pytest.mark.parametrize(
    ("kind", "alpha", "printed"),
    [
        (LocationChart, 0.0027, "13.485 163.82 488.83"),
        (LocationChart, 0.0258, "40.62 163.82 352.16"),
        (ScaleChart, 0.0027, "297.59 829.20 2293.8"),
        (ScaleChart, 0.018, "372.06 829.20 1839.9"),
        (ToleranceChart, 0.0027, "1251.6 3219.1 8638.7"),
        (ToleranceChart, 0.018, "1527.9 3219.1 6958.3"),
    ],
)
def test_carrier_limits(kind, alpha, printed):
    chart = kind(CARRIERS, 19, alpha=alpha)
    assert_printed(band(chart), printed)
    assert chart.points_per_false_alarm == pytest.approx(1 / alpha, rel=1e-4)


def gauss(low, high, nodes):
    x, w = special.roots_legendre(nodes)
    return low + (high - low) * (x + 1) / 2, w * (high - low) / 2


def independent_aarl(kind, lower, upper):
    """By Gauss-Legendre rules over the joint posterior itself, split at the location's corner."""
    corner = lower if kind is LocationChart else 80
    mu, mu_weights = np.concatenate([gauss(0, corner, 200), gauss(corner, 162, 40)], axis=1)
    log_theta, theta_weights = gauss(math.log(100), math.log(6000), 120)
    mu, theta = mu[:, None], np.exp(log_theta)
    mass = (
        np.outer(mu_weights, theta_weights) * theta**-19 * np.exp(-19 * (MILES.mean() - mu) / theta)
    )

    def above(t):
        if kind is ScaleChart:
            return special.gammaincc(18, 19 * t / theta) + 0 * mu
        z = 19 * np.maximum(t - mu, 0) / theta
        if kind is LocationChart:
            return np.exp(-z)
        nodes, weights = special.roots_laguerre(12)
        return special.gammaincc(18, np.maximum(z[..., None] - nodes, 0) / K) @ weights

    return (mass / (1 - above(lower) + above(upper))).sum() / mass.sum()


@pytest.mark.parametrize(
    ("kind", "alpha", "rough"),
    [
        (LocationChart, 0.0258, 370),
        (ScaleChart, 0.0027, 9440),
        (ScaleChart, 0.018, 376.4),
        (ToleranceChart, 0.0027, 10158),
        (ToleranceChart, 0.018, 390.3),
    ],
)
def test_carrier_run_lengths(kind, alpha, rough):
    chart = kind(CARRIERS, 19, alpha=alpha)
    aarl = chart.run_length(1).mean
    assert aarl == pytest.approx(independent_aarl(kind, *band(chart)[::2]), rel=5e-4)
    assert aarl == pytest.approx(rough, rel=0.005)


@pytest.mark.parametrize(
    ("statistic", "k", "mean"), [("location", 0, 168.95), ("scale", 1, 877), ("tolerance", K, 3396)]
)
def test_predictive_moments_match_the_papers_theorems(statistic, k, mean):
    n = m = 19
    scale, average = MILES.mean() - 162, MILES.mean()
    first, second = (
        (n - 1)
        / (n - 1 - j)
        * (scale ** (j + 1 - n) - average ** (j + 1 - n))
        / (scale ** (1 - n) - average ** (1 - n))
        for j in (1, 2)
    )
    a = n / (m * (n - 1))
    # The paper's 168.78 and 3394.7 are not what its own theorems give.
    if statistic == "scale":
        exact = (m - 1) * a * first
        variance = (
            n
            * n
            * (m - 1)
            / (m * (n - 1))
            * (second / (n - 2) - (m - 1) / (m * (n - 1)) * first**2)
        )
    else:
        h, j = 1 + k * (m - 1), 1 + k * k * (m - 1)
        exact = average + first * (a * h - 1)
        variance = n * n / (m * m * (n - 1) * (n - 2)) * (j + h * h / (n - 1)) * second
        variance += (1 - a * h) ** 2 * (second - first**2)

    law = SubgroupLaw(statistic, m, k, n, 162 / scale)
    points = np.linspace(1e-9, 12 * mean, 1201)
    above = np.array([law.predictive(t / scale, True) for t in points])
    found = integrate.simpson(above, x=points)
    assert found == pytest.approx(exact, rel=1e-5)
    assert exact == pytest.approx(mean, rel=2e-4)
    assert integrate.simpson(2 * points * above, x=points) - found**2 == pytest.approx(
        variance, rel=2e-3
    )


@pytest.mark.parametrize(
    ("m", "content", "confidence"), [(19, 0.9, 0.95), (2, 0.9, 0.95), (50, 0.5, 0.5)]
)
def test_the_tolerance_limit_covers_as_often_as_it_says(m, content, confidence):
    gaps = np.random.default_rng(m).exponential(size=(40_000, m))
    least = gaps.min(axis=1)
    limit = least + tolerance_factor(m, content, confidence) * (gaps.mean(axis=1) - least)
    assert np.mean(limit > stats.expon.ppf(content)) == pytest.approx(confidence, abs=0.006)


@pytest.mark.parametrize(
    ("kind", "point"), list(zip(KINDS, [162, 835.21, 162 + K * 835.21], strict=True))
)
def test_what_is_plotted(kind, point):
    chart, plotted = kind(CARRIERS, 19), []
    for gap in MILES[::-1].tolist():
        assert chart.update(gap) is None
        plotted.append(chart.statistic)
    assert np.isnan(plotted[:-1]).all()
    assert plotted[-1] == pytest.approx(point, rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("floor", [0.0, 2.0, 1e6])
def test_a_known_process_signals_as_computed(kind, floor):
    chart, shift = kind(ShiftedBaseline.known(floor, 3.0), 4, arl0=20), 1 + 0.1 / (1 + floor)
    gaps = (floor + np.random.default_rng(5).exponential(3.0, 40_000)) / shift
    signals = sum(chart.update(gap) is not None for gap in gaps.tolist())
    expected = 10_000 / chart.run_length(shift).mean
    assert signals == pytest.approx(expected, abs=3.5 * math.sqrt(expected))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("location", "size"), [(0.0, 30), (1e12, 30), (1.0, 100_000), (5.0, 2)])
def test_extreme_baselines(kind, location, size):
    chart = kind(ShiftedBaseline(location, 1e3, size))
    lower, center, upper = band(chart)
    assert 0 < lower < center < upper < math.inf
    assert chart.points_per_false_alarm == pytest.approx(370.4, rel=0.005)


def test_calibrating_the_mean_finds_the_papers_alpha():
    chart = LocationChart(CARRIERS, 19, calibrate="mean")
    assert chart.run_length(1).mean == pytest.approx(370.4, rel=1e-3)
    assert_printed([1 / chart.points_per_false_alarm], "0.0258")


def test_rounding_must_not_explain_a_signal():
    chart = LocationChart(ShiftedBaseline.known(100, 50), 1)
    assert chart.update(98, resolution=5) is None
    assert chart.update(94, resolution=5).direction == "worse"
    assert chart.findings(5) == []
    assert chart.findings(200)[0].reason == "cannot_signal"
