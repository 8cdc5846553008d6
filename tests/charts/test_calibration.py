import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rarewatch_charts import DesignError
from rarewatch_charts.calibration import Grid, beta_at, first_true, gamma_at, knots, solve_limit


@pytest.mark.parametrize("shape", [2.0, 30.0, 1e5])
def test_the_grid_integrates_posteriors(shape):
    grid = Grid.of(49)
    assert grid.mean(gamma_at(shape, grid.scores(0)) ** 2) == pytest.approx(shape * (shape + 1))
    assert grid.mean(beta_at(shape, 9, grid.scores(0))) == pytest.approx(shape / (shape + 9))


def test_the_three_summaries_of_a_lognormal_run_length():
    grid = Grid.of(13, 17)
    carl = 100 * np.exp(0.3 * grid.scores(0) - 0.4 * grid.scores(1))
    law = stats.lognorm(0.5, scale=100)
    assert grid.arl(carl, "rate") == pytest.approx(100 * math.exp(-0.125))
    assert grid.arl(carl, "mean") == pytest.approx(law.mean())
    assert grid.arl(carl, "guaranteed") == pytest.approx(law.ppf(0.1), rel=2e-3)
    assert grid.run_length(carl).sd == pytest.approx(law.std(), rel=1e-4)


def test_an_unreachable_target_names_the_nearest():
    with pytest.raises(DesignError, match=r"nearest is 20\.09"):
        solve_limit(math.exp, 370.4, guess=1.0, bounds=(0.0, 3.0))


@given(st.floats(-50, 50))
def test_knots_reproduce_a_cubic(x):
    assert sum(weight * (k**3 - k) for weight, k in knots(x)) == pytest.approx(x**3 - x, abs=1e-8)


@given(st.integers(-5, 1100), st.floats(-10, 2000))
def test_the_search_finds_the_edge_from_any_guess(edge, guess):
    assert first_true(lambda n: n >= edge, guess, 0, 1000) == min(max(edge, 0), 1000)
