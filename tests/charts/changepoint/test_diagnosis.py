import math
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from rarewatch_charts.baselines import (
    CountBaseline,
    GapBaseline,
    MixtureBaseline,
    NormalBaseline,
    ShiftedBaseline,
    UnitBaseline,
)
from rarewatch_charts.changepoint import blocks, diagnose, summary
from rarewatch_charts.contract import ObservationError, Sample

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def run(values, baseline, family=None, exposures=None, **options):
    family = family or baseline.family
    return diagnose(Sample(values, exposures), baseline, family=family, **options)


def numbers(value):
    if isinstance(value, dict):
        value = tuple(value.values())
    if isinstance(value, tuple):
        return [number for part in value for number in numbers(part)]
    return [] if value is None or isinstance(value, str) else [value]


def magnitudes(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


WHOLE = magnitudes(0, 9).map(round)
POWERS = st.sampled_from([0.1, 0.6, 1.0, 2.0, 20.0])
INFORMATION = magnitudes(-0.3, 5)
EXTREMES = {
    "gaps": (
        magnitudes(-9, 12) | st.just(0.0),
        st.builds(GapBaseline.known, magnitudes(-12, 9), POWERS)
        | st.builds(GapBaseline, INFORMATION, magnitudes(-9, 14), POWERS)
        | st.builds(ShiftedBaseline, magnitudes(-9, 12), magnitudes(-9, 12), magnitudes(0.4, 5))
        | st.builds(MixtureBaseline.known, st.tuples(*[magnitudes(-12, 9)] * 2), st.just(0.3)),
    ),
    "counts": (
        WHOLE | st.just(0),
        st.builds(CountBaseline.known, magnitudes(-6, 9), st.just(1.0), st.sampled_from([0, 2.0]))
        | st.builds(CountBaseline, magnitudes(-0.3, 11), INFORMATION),
    ),
    "units": (
        WHOLE,
        st.builds(UnitBaseline.known, magnitudes(-9, -0.001))
        | st.builds(UnitBaseline, INFORMATION, magnitudes(-0.3, 12)),
    ),
    "measurements": (
        st.floats(-1e12, 1e12),
        st.builds(NormalBaseline.known, st.floats(-1e9, 1e9), magnitudes(-9, 9))
        | st.builds(NormalBaseline, st.just(5.0), INFORMATION, INFORMATION, magnitudes(-9, 9)),
    ),
}


@pytest.mark.parametrize("family", EXTREMES)
@settings(max_examples=80)
@given(data=st.data())
def test_any_valid_data_gives_plain_finite_numbers(family, data):
    value, baselines = EXTREMES[family]
    runs = data.draw(st.lists(st.tuples(value, st.integers(1, 12)), min_size=1, max_size=4))
    values = [value for value, length in runs for _ in range(length)]
    exposure = data.draw(st.none() | magnitudes(-6, 6))
    direction = data.draw(st.sampled_from([None, "worse", "better"]))
    diagnosis = run(
        values,
        data.draw(st.none() | baselines),
        family,
        exposure and [exposure if x or i % 2 else 0.0 for i, x in enumerate(values)],
        direction=direction,
        models="all",
        episodes=True,
        from_start=data.draw(st.booleans()),
        unfinished=data.draw(st.just(0.0) | magnitudes(-9, 12)),
    )
    assert all(type(n) in (int, float) and math.isfinite(n) for n in numbers(astuple(diagnosis)))
    assert sum(fit.model_probability for fit in diagnosis.fits) == approx(1)
    for fit in diagnosis.fits:
        assert sum(fit.posterior) == approx(1)
        assert 0 <= fit.interval[0] <= fit.index <= fit.interval[1] <= len(values)
        low, high = fit.onset.interval
        assert 0 <= low <= fit.onset.position <= high <= len(values) + 1
        if direction and family != "units" and fit.factor is not None:
            assert fit.factor >= 1 if direction == "worse" else fit.factor <= 1


@pytest.mark.parametrize(
    ("old", "new", "baseline", "factor"),
    [
        (20, 20_000, CountBaseline.known(20), 1000),
        (20_000, 20, CountBaseline(600_000, 30), 0.001),
        (1e9, 2e9, CountBaseline.known(1e9), 2),
        (1e9, 1.001e9, CountBaseline(3e10, 30), 1.001),
        (1e-9, 1e-6, GapBaseline.known(1e9), 0.001),
        (1e12, 1e9, GapBaseline(30, 3e13), 1000),
        (100_000, 100, UnitBaseline.known(1e-5), 1000),
    ],
)
@pytest.mark.parametrize("with_baseline", [True, False])
def test_extreme_steps_are_placed_and_sized(old, new, baseline, factor, with_baseline):
    values = [old] * 100 + [new] * 100
    best = run(values, baseline if with_baseline else None, baseline.family, models="all").best
    assert (best.model, best.index) == ("step", 100)
    assert math.log(best.factor) == approx(math.log(factor), rel=0.03)


def test_a_change_of_unit_changes_nothing():
    gaps = np.random.default_rng(1).exponential(np.repeat([10.0, 3.0], 25))
    hours, seconds = (run(gaps * k, GapBaseline(30, 300 * k)).best for k in (1, 3600))
    assert seconds.posterior == approx(hours.posterior)
    assert seconds.factor == approx(hours.factor)


def test_a_change_before_the_first_observation_must_be_allowed():
    gaps, baseline = [0.5] * 10, GapBaseline.known(0.1)
    assert run(gaps, baseline, from_start=True).best.index == 0
    assert run(gaps, baseline).best.index == 1


def test_an_overdue_gap_alone_is_an_improvement():
    best = run([], GapBaseline.known(0.1), direction="better", unfinished=200.0).best
    assert best.index == 0
    assert best.factor < 0.2
    assert run([10.0] * 9, GapBaseline.known(0.1), unfinished=900.0).best.index == 9


def test_ties_add_no_exposure():
    days = [1.0, *[0.0] * 9] * 10 + [1.0, *[0.0] * 29] * 5  # ten a day, then thirty
    best = diagnose(Sample(days, resolution=1.0), GapBaseline.known(10), family="gaps").best
    assert best.index == approx(100, abs=1)
    assert best.factor == approx(3, rel=0.1)


def test_recent_chances_and_classic_estimates():
    diagnosis = run([20] * 80 + [40] * 20, CountBaseline.known(20))
    assert diagnosis.best.recent == approx({10: 0, 25: 1, 50: 1}, abs=1e-6)
    assert diagnosis.estimates == {"ml": 80, "cusum": 80, "ewma": 80}


def test_a_clear_drift_is_called_a_trend():
    rates = 20 + np.maximum(np.arange(1, 101) - 40, 0)
    best = run(np.random.default_rng(2).poisson(rates), CountBaseline.known(20)).best
    assert best.model == "trend"
    assert best.index == approx(40, abs=4)
    assert best.size == approx(1, rel=0.1)
    assert best.factor == approx(4, rel=0.1)


@pytest.mark.parametrize(
    ("family", "draw", "baseline"),
    [
        ("counts", lambda r: r.negative_binomial(1, 0.2, 100), CountBaseline.known(4, 1, 1.0)),
        ("counts", lambda r: r.negative_binomial(1, 0.2, 100), None),
        ("counts", lambda r: r.poisson(0.3, 100), None),
        ("gaps", lambda r: r.weibull(0.6, 200), None),
        ("gaps", lambda r: r.exponential(1, 100), None),
        ("units", lambda r: r.geometric(0.3, 100), None),
        ("measurements", lambda r: r.normal(50, 3, 100), None),
    ],
)
def test_a_steady_process_seldom_shows_strong_evidence(family, draw, baseline):
    random = np.random.default_rng(3)
    fits = [run(draw(random), baseline, family, models="step").best for _ in range(100)]
    assert sum(fit.log_bayes_factor > math.log(10) for fit in fits) <= 5


@pytest.mark.parametrize(
    ("draw", "baseline", "factor"),
    [
        (lambda r: 5 + r.exponential(5, 100), ShiftedBaseline.known(5, 5), 1.5),
        (
            lambda r: r.exponential(r.choice([2, 10], 100)),
            MixtureBaseline.known((0.5, 0.1), 0.5),
            2.5,
        ),
        (
            lambda r: r.weibull(2, 100) * r.choice([2, 10], 100),
            MixtureBaseline.known((0.5, 0.1), 0.5, 2),
            2.5,
        ),
    ],
)
def test_intervals_hold_for_shifted_and_mixed_gaps(draw, baseline, factor):
    random, speed = np.random.default_rng(8), np.repeat([1.0, factor], 50)
    fits = [run(draw(random) / speed, baseline, models="step").best for _ in range(200)]
    assert 0.75 < np.mean([fit.interval[0] <= 50 <= fit.interval[1] for fit in fits]) < 0.95
    assert 0.7 < np.mean([f.factor_interval[0] < factor < f.factor_interval[1] for f in fits]) < 0.9


def test_pooling_a_long_record_agrees_with_the_exact_sum(monkeypatch):
    counts = np.random.default_rng(4).poisson(np.repeat([10, 14, 7], [130, 120, 150]))
    pooled = run(counts, None, "counts", models="all")
    monkeypatch.setattr(blocks, "_EXACT_UP_TO", 400)
    monkeypatch.setattr(summary, "_MOST_ROWS", 100_000)
    for rough, exact in zip(
        pooled.fits, run(counts, None, "counts", models="all").fits, strict=True
    ):
        assert (rough.index, rough.second_index) == (exact.index, exact.second_index)
        assert rough.log_bayes_factor == approx(exact.log_bayes_factor, abs=0.3)
        assert rough.factor_interval == approx(exact.factor_interval, rel=0.01)


def test_two_steps_in_a_long_record_are_found_to_the_observation():
    counts = np.repeat([10, 30, 3], [12_345, 20_000, 17_655])
    best = run(counts, None, "counts", models="all").best
    assert (best.model, best.index, best.second_index) == ("two_steps", 12_345, 32_345)
    assert best.factor == approx(0.3, rel=0.01)


@pytest.mark.parametrize("length", [150, 20_000])
@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("gaps", lambda random, up: random.exponential(np.where(up, 0.05, 1))),
        ("units", lambda random, up: random.geometric(np.where(up, 0.2, 0.01))),
        ("counts", lambda random, up: random.poisson(np.where(up, 12, 3))),
        ("counts", lambda random, up: random.negative_binomial(4, np.where(up, 0.1, 0.5))),
        ("measurements", lambda random, up: random.normal(np.where(up, -3, 0))),
    ],
)
def test_a_rise_that_ended_is_found_in_a_record_of_any_length(family, draw, length):
    begin = length * 2 // 3 + 7
    up = (np.arange(length) >= begin) & (np.arange(length) < begin + 20)
    best = run(draw(np.random.default_rng(9), up), None, family, episodes=True).best
    assert best.model == "episode"
    assert (best.index, best.second_index) == approx((begin, begin + 20), abs=2)
    assert (best.onset.position, best.end.position) == approx(
        (best.index, best.second_index), abs=1
    )


def test_a_rise_that_lasts_or_one_wild_measurement_is_no_episode():
    random = np.random.default_rng(10)
    lasting = random.exponential(np.repeat([1, 0.1], [80, 20]))
    wild = random.normal(np.repeat([0, 12, 0], [50, 1, 50]))
    for values, family in ((lasting, "gaps"), (wild, "measurements")):
        assert run(values, None, family, episodes=True).best.model == "step"


@pytest.mark.parametrize("values", [[], [1.0, math.nan], [1.0, -1.0], [math.inf]])
def test_impossible_samples_are_refused(values):
    with pytest.raises(ObservationError):
        run(values, None, "gaps")
