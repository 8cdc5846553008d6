"""How often `compare` covers the true factor, and how often a funnel marks a like line."""

import numpy as np
import pytest

from benchmarks.summary import comparisons, coverage, defects
from rarewatch_charts.comparison import FUNNEL_RISK, dispersion_of, funnel_limits


@pytest.mark.parametrize("case", ["plain", "clusters of 4"])
def test_the_interval_covers_the_true_factor_four_times_in_five(case):
    assert 0.75 <= coverage(case, 800) <= 0.88


def test_a_weekend_is_no_improvement():
    times = defects(np.random.default_rng(1), 88, 60.0, 1)  # up to Sunday, 29 March
    working = [*times[(times + 3) % 7 < 5], 87.99]
    [found] = comparisons([working], "2026-03-26", baseline="adaptive")
    assert found.after.rate / found.before.rate < 0.8
    assert found.factor / (found.after.rate / found.before.rate) == pytest.approx(10 / 7, rel=0.1)


@pytest.mark.parametrize("cluster", [1, 4])
def test_a_funnel_marks_like_lines_no_more_than_it_states_and_finds_a_bad_one(cluster):
    rng, exposures = np.random.default_rng(cluster), np.geomspace(0.2, 20, 12)

    def marked(factors):
        clusters = rng.poisson(np.outer(exposures * factors, np.ones(12)) / cluster)
        counts = clusters + rng.negative_binomial(clusters + 1e-9, 1 / cluster)
        scatter = dispersion_of((c, np.full(12, e)) for c, e in zip(counts, exposures, strict=True))
        expected = counts.sum() * exposures / exposures.sum()
        return counts.sum(1) > funnel_limits(expected, scatter, 12)

    assert np.mean([marked(1.0).any() for _ in range(600)]) <= FUNNEL_RISK
    assert np.mean([marked(np.where(np.arange(12) == 8, 3.0, 1.0))[8] for _ in range(100)]) > 0.9
