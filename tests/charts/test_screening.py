import numpy as np
import pytest

from rarewatch_charts.baselines import (
    CountBaseline,
    GapBaseline,
    MixtureBaseline,
    NormalBaseline,
    ShiftedBaseline,
    UnitBaseline,
)
from rarewatch_charts.contract import Sample
from rarewatch_charts.fitting import learn_counts, learn_gaps
from rarewatch_charts.screening import screen

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

GAPS = np.random.default_rng(5).exponential(10, 30)


def points(values, learn, exposures=None):
    sample = Sample(values, exposures)
    findings = screen(sample, learn(sample))
    assert all(finding.reason == "unstable_baseline" for finding in findings)
    return [finding.points for finding in findings]


def overdispersed(sample):
    mean, variance = np.mean(sample.values), np.var(sample.values, ddof=1)
    return CountBaseline.learn(sample, max(variance - mean, 0) / mean**2)


def spoiled(values, replacements):
    return [replacements.get(position, value) for position, value in enumerate(values)]


@pytest.mark.parametrize("position", [0, 1, 14, 29])
def test_one_stoppage_is_an_outlier_and_no_shift(position):
    assert points(spoiled(GAPS, {position: 500}), GapBaseline.learn) == [(position,)]


def test_outliers_do_not_hide_one_another():
    assert points(spoiled(GAPS, {3: 400, 12: 500, 25: 450}), GapBaseline.learn) == [(3, 12, 25)]


def test_a_shift_names_its_shorter_side():
    assert points([10.0] * 20 + [0.5] * 10, GapBaseline.learn) == [tuple(range(20, 30))]
    assert points([200.0] * 6 + [10.0] * 24, GapBaseline.learn) == [tuple(range(6))]
    assert points([100] * 18 + [8] * 12, UnitBaseline.learn) == [tuple(range(18, 30))]
    assert points([5] * 20 + [15] * 10, overdispersed) == [tuple(range(20, 30))]


def test_an_outlier_and_a_shift_are_two_findings():
    values = np.random.default_rng(1).normal(np.repeat([0, 6], [20, 10]))
    assert points(spoiled(values, {7: -40}), NormalBaseline.learn) == [(7,), tuple(range(20, 30))]


def test_counts_are_judged_by_their_exposure():
    counts, exposures = [5] * 10 + [50, 0] + [5] * 10, [1] * 10 + [10, 0] + [1] * 10
    assert points(counts, CountBaseline.learn, exposures) == []
    assert points(spoiled(counts, {15: 50}), CountBaseline.learn, exposures) == [(15,)]


def test_a_stoppage_is_found_under_the_model_that_auto_chooses():
    assert points(spoiled(GAPS, {14: 500}), lambda sample: learn_gaps(sample, "auto")[0]) == [(14,)]


@pytest.mark.parametrize(
    "learn", [CountBaseline.learn, overdispersed, lambda sample: learn_counts(sample, "auto")[0]]
)
def test_samples_6_and_20_of_the_circuit_boards(public_data, learn):
    rows = np.loadtxt(public_data / "qcc_circuit.txt", skiprows=1, usecols=(1, 2))[:26]
    assert points(rows[:, 0], learn, rows[:, 1]) == [(5, 19)]


@pytest.mark.parametrize(
    ("draw", "learn"),
    [
        (lambda r: r.exponential(10, 30), GapBaseline.learn),
        (lambda r: r.exponential(10, 30).round(), GapBaseline.learn),
        (lambda r: r.weibull(0.6, 100), lambda sample: GapBaseline.learn(sample, 0.6)),
        (lambda r: 5 + r.exponential(2, 30), ShiftedBaseline.learn),
        (
            lambda r: r.exponential(r.choice([1, 20], 30)),
            lambda _: MixtureBaseline.known((1, 0.05), 0.5),
        ),
        (lambda r: r.geometric(0.02, 30), UnitBaseline.learn),
        (lambda r: r.poisson(20, 30), CountBaseline.learn),
        (lambda r: r.poisson(0.5, 30), CountBaseline.learn),
        (lambda r: r.negative_binomial(1, 0.2, 30), overdispersed),
        (lambda r: r.normal(7, 2, 30), NormalBaseline.learn),
    ],
)
def test_clean_baselines_are_seldom_doubted(draw, learn):
    random = np.random.default_rng(7)
    assert np.mean([bool(points(draw(random), learn)) for _ in range(500)]) < 0.06


@pytest.mark.parametrize("values", [[], [1, 2], [0] * 29 + [1], [1e9] * 30, [0] * 15 + [1e12] * 15])
@pytest.mark.parametrize(
    "baseline",
    [
        GapBaseline(2, 1, 20),
        CountBaseline(2, 1),
        CountBaseline(2, 1, 1, 3),
        NormalBaseline.known(0, 1),
    ],
)
def test_odd_samples_name_only_points_that_exist(values, baseline):
    for finding in screen(Sample(values), baseline):
        assert finding.points
        assert set(finding.points) < set(range(len(values)))
