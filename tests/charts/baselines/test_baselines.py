"""What every baseline promises, and each one's conjugate arithmetic."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

from rarewatch_charts import (
    CountBaseline,
    DegenerateSampleError,
    GapBaseline,
    MixtureBaseline,
    NormalBaseline,
    ObservationError,
    Sample,
    ShiftedBaseline,
    UnitBaseline,
    load_baseline,
)

VALUES = [3.0, 11.0, 1.0, 7.0, 24.0, 2.0, 5.0, 16.0]
CAUSES = [0, 1, 0, 0, 1, 0, 1, 1]
KINDS = [GapBaseline, UnitBaseline, CountBaseline, NormalBaseline, MixtureBaseline, ShiftedBaseline]

# As stored by the first release. These must load for ever: add to them, never change them.
LEARNED = [
    {"kind": "gaps", "shape": 30.0, "rate": 310.5},
    {"kind": "gaps", "shape": 62.0, "rate": 6581.0, "prior": [35.0, 3295.0]},
    {"kind": "gaps", "shape": 30.0, "rate": 99.0, "power": 0.6, "fitted_from": 30},
    {"kind": "units", "a": 30.0, "b": 900.5},
    {"kind": "counts", "exposure": 100.0, "shape": 40.5, "rate": 3000.0},
    {
        "kind": "counts",
        "exposure": 1.0,
        "shape": 24.5,
        "rate": 6.0,
        "dispersion": 1.0,
        "fitted_from": 30,
    },
    {"kind": "normal", "mean": -3.0, "count": 30.0, "shape": 14.5, "scale": 60.0},
    {"kind": "shifted", "location": 162.0, "scale": 835.2, "size": 19.0},
    {
        "kind": "mixture",
        "causes": [
            {"kind": "gaps", "shape": 9.0, "rate": 8.0},
            {"kind": "gaps", "shape": 21.0, "rate": 90.0},
        ],
        "a": 9.5,
        "b": 21.5,
    },
]
KNOWN = [
    {"kind": "gaps", "fixed": 0.1, "power": 2.0},
    {"kind": "units", "fixed": 0.01},
    {"kind": "counts", "exposure": 1.0, "fixed": 4.0},
    {"kind": "normal", "mean": 0.0, "fixed": 1.0},
    {"kind": "shifted", "location": 0.0, "scale": 2.0},
    {
        "kind": "mixture",
        "causes": [{"kind": "gaps", "fixed": rate, "power": 2.0} for rate in (0.4, 0.2)],
        "a": 0.375,
        "b": 0.625,
    },
]


@pytest.mark.parametrize("dump", LEARNED + KNOWN)
def test_stored_baselines_load(dump):
    baseline = load_baseline(dump)
    assert json.loads(json.dumps(baseline.dump(), allow_nan=False)) == dump
    assert all(map(math.isfinite, baseline.posterior().values()))
    shift = baseline.default_shift
    assert all(math.isfinite(baseline.evidence(x, shift)) for x in (1e-9, 1.0, 1e12))


@pytest.mark.parametrize(
    "dump", [{}, {"kind": "future"}, {"kind": "gaps"}, {"kind": "units", "a": "1", "b": 2}, None]
)
def test_damaged_dumps_are_refused(dump):
    with pytest.raises(ValueError, match="damaged"):
        load_baseline(dump)


@pytest.mark.parametrize("dump", KNOWN)
def test_a_known_baseline_stays_as_it_is(dump):
    baseline = load_baseline(dump)
    assert baseline.fold(Sample(VALUES)) == baseline.discounted(0.5) == baseline
    assert baseline.level_interval(0.9) == (baseline.level, baseline.level)
    assert baseline.level_density([1.0]) is None


@pytest.mark.parametrize("dump", LEARNED)
def test_the_interval_holds_its_share_of_the_density(dump):
    baseline = load_baseline(dump)
    levels = np.linspace(*baseline.level_interval(0.8), 201)
    assert levels[0] < baseline.level < levels[-1]
    assert integrate.simpson(baseline.level_density(levels), x=levels) == pytest.approx(0.8)


@pytest.mark.parametrize("dump", LEARNED)
def test_discounting_keeps_the_estimate_and_widens_the_interval(dump):
    baseline = load_baseline(dump)
    weaker = baseline.discounted(0.25)
    assert weaker.level == pytest.approx(baseline.level) == baseline.discounted(0).level
    assert np.ptp(weaker.level_interval(0.8)) / np.ptp(
        baseline.level_interval(0.8)
    ) == pytest.approx(2, rel=0.1)
    assert baseline.fold(Sample([])) == baseline


@pytest.mark.parametrize("kind", KINDS)
def test_folding_equals_learning_at_once(kind):
    first, rest = (Sample(VALUES[part], causes=CAUSES[part]) for part in (slice(3, 8), slice(3)))
    whole = kind.learn(Sample(VALUES, causes=CAUSES))
    assert kind.learn(first).fold(rest).posterior() == pytest.approx(whole.posterior())


@pytest.mark.parametrize("kind", KINDS)
def test_samples_that_say_nothing_or_are_impossible(kind):
    with pytest.raises(DegenerateSampleError):
        kind.learn(Sample([1.0 if kind is UnitBaseline else 0.0] * 30))
    with pytest.raises(DegenerateSampleError):
        kind.learn(Sample([]))
    with pytest.raises(ObservationError):
        kind.learn(Sample([*VALUES, math.nan]))


@pytest.mark.parametrize("kind", KINDS)
def test_absurd_observations_do_not_overflow(kind):
    baseline = kind.learn(Sample([*VALUES, 1.7e308, 1.7e308], causes=[*CAUSES, 0, 1]))
    assert all(map(math.isfinite, [baseline.level, *baseline.posterior().values()]))


def test_the_normal_interval_is_students():
    expected = stats.ttest_1samp(VALUES, 0).confidence_interval(0.9)
    assert NormalBaseline.learn(Sample(VALUES)).level_interval(0.9) == pytest.approx(
        tuple(expected)
    )


def test_the_level_of_weibull_gaps_is_one_over_their_mean():
    assert GapBaseline.known(0.1, 0.6).expected == pytest.approx(
        stats.weibull_min.mean(0.6, scale=10)
    )


@pytest.mark.parametrize(
    ("baseline", "log_density"),
    [
        (GapBaseline.known(0.1, 0.6), lambda d: stats.weibull_min.logpdf(7, 0.6, scale=10 / d)),
        (UnitBaseline.known(0.1), lambda d: stats.geom.logpmf(7, 0.1 * d)),
        (CountBaseline.known(2), lambda d: stats.poisson.logpmf(7, 6 * d)),
        (
            CountBaseline.known(2, dispersion=0.5),
            lambda d: stats.nbinom.logpmf(7, 2, 2 / (2 + 6 * d)),
        ),
        (NormalBaseline.known(5, 2), lambda d: stats.norm.logpdf(7, 5 + 2 * d * (d > 1), 2)),
        (ShiftedBaseline.known(2, 4), lambda d: stats.expon.logpdf(7, 2 / d, 4 / d)),
        (
            MixtureBaseline.known((0.5, 0.1), 0.3, 2),
            lambda d: math.log(
                stats.weibull_min.pdf(7, 2, scale=np.array([2, 10]) / d) @ [0.3, 0.7]
            ),
        ),
    ],
)
def test_evidence_is_the_log_likelihood_ratio(baseline, log_density):
    assert baseline.evidence(7, 2.5, exposure=3) == pytest.approx(log_density(1) - log_density(2.5))


def test_points_of_no_exposure_say_nothing():
    padded = CountBaseline.learn(Sample([4, 0, 6], exposures=[10, 0, 30]))
    assert padded == CountBaseline(10.5, 40, exposure=20)


@pytest.mark.parametrize("labelled", [0.0, 0.3])
def test_gaps_of_unknown_cause_are_shared_out(labelled):
    rng = np.random.default_rng(1)
    causes = (rng.random(5000) > 0.3).astype(int)
    gaps = rng.exponential(np.where(causes, 50.0, 1.0))
    baseline = MixtureBaseline.learn(
        Sample(gaps, causes=np.where(rng.random(5000) < labelled, causes, -1))
    )
    found = baseline.first.lam, baseline.second.lam, baseline.weight
    assert found == pytest.approx((1.0, 0.02, 0.3), rel=0.1)


def test_a_mixture_waits_for_both_causes():
    with pytest.raises(DegenerateSampleError, match="each of its causes"):
        MixtureBaseline.learn(Sample(VALUES, causes=[0] * 8))
