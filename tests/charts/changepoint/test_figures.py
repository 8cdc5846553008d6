"""Figures computed elsewhere, by quadrature and by JAGS."""

import json

import numpy as np
import pytest
from pytest import approx

from rarewatch_charts.baselines import CountBaseline, GapBaseline
from rarewatch_charts.changepoint import diagnose
from rarewatch_charts.contract import Sample
from tests.support.tools import REFERENCE

SERIES = json.loads((REFERENCE / "change_point_counts.json").read_text())


def diagnosis_of(name, models="all"):
    return diagnose(Sample(SERIES[name]), CountBaseline.known(20), family="counts", models=models)


def fit_of(name):
    return {fit.model: fit for fit in diagnosis_of(name).fits}[name]


@pytest.mark.parametrize(
    ("name", "probability", "mean", "size", "dic"),
    [("step", 0.234, 47.86, 6.432, 373.8), ("trend", 0.137, 45.85, 1.033, 361.9)],
)
def test_one_change_in_counts(name, probability, mean, size, dic):
    fit = fit_of(name)
    assert fit.index == 48
    assert fit.probability == approx(probability, abs=0.0005)
    assert fit.mean == approx(mean, abs=0.005)
    assert fit.size == approx(size, abs=0.0005)
    assert fit.dic == approx(dic, abs=0.05)


def test_two_steps_in_counts():
    fit = fit_of("two_steps")
    assert (fit.index, fit.second_index) == (33, 48)
    assert fit.probability == approx(0.322, abs=0.0005)
    assert fit.second_probability == approx(0.996, abs=0.0005)


def test_the_dearer_models_run_only_where_the_step_fits_poorly():
    assert [fit.model for fit in diagnosis_of("step", "auto").fits] == ["step"]
    assert diagnosis_of("two_steps", "auto").best.model == "two_steps"
    assert [fit.model for fit in diagnosis_of("two_steps", "step").fits] == ["step"]


def test_the_coal_record_changed_after_gap_124():
    gaps = np.loadtxt(REFERENCE / "coal_gaps.csv", skiprows=1)
    best = diagnose(Sample(gaps), None, family="gaps", models="all").best
    assert (best.model, best.index) == ("step", 124)
    assert best.probability == approx(0.25, abs=0.015)
    assert best.factor == approx(gaps[:124].mean() / gaps[124:].mean(), rel=0.06)
    day = np.datetime64("1851-03-15") + int(gaps[:124].sum())
    assert day.astype("datetime64[M]") == np.datetime64("1890-03")


def alarms_after_a_change(factor, cutoff, runs):
    """Gaps up to the first signal of a known-rate CUSUM, in runs with none before the change."""
    random, before = np.random.default_rng(factor), 50
    while runs:
        gaps = random.exponential(np.repeat([1.0, 1.0 / factor], [before, 150]))
        sums = np.concatenate(([0.0], np.cumsum((factor - 1) * gaps - np.log(factor))))
        signals = np.flatnonzero(sums - np.maximum.accumulate(sums) < cutoff)
        if len(signals) and signals[0] > before:
            runs -= 1
            yield gaps[: signals[0]], before


@pytest.mark.parametrize(
    ("factor", "cutoff", "error", "coverage"), [(2, -3.8619, 4, 0.91), (3, -4.3724, 1, 0.89)]
)
def test_simulated_alarms_on_gaps(factor, cutoff, error, coverage):
    errors, covered = [], []
    for gaps, tau in alarms_after_a_change(factor, cutoff, 1000):
        fit = diagnose(Sample(gaps), GapBaseline.known(1.0), family="gaps", models="step").best
        errors.append(abs(fit.index - tau))
        covered.append(fit.interval[0] <= tau <= fit.interval[1])
    # At a doubled rate half the errors are 3 or less, so a simulation's median may be 3 or 4.
    noise = 2 * np.sqrt(0.25 / len(errors))
    assert np.mean(np.less(errors, error)) - noise < 0.5 < np.mean(np.less_equal(errors, error))
    assert np.mean(covered) == approx(coverage, abs=0.03)
