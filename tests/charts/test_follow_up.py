"""How often the verdict on a fix is wrong, on Poisson counts."""

from collections import Counter

import numpy as np
import pytest

from rarewatch_charts.follow_up import judge


def shares(factor, days, runs=2000):
    """The usual rate is 1 a day, known from 100 days. The incident had 4 a day, for 5 days."""
    counts = np.random.default_rng(days).poisson([100, 20, factor * days], (runs, 3)).tolist()
    verdicts = Counter(judge((a, 100), (b, 5), (c, days)).verdict for a, b, c in counts)
    return {verdict: verdicts[verdict] / runs for verdict in ("usual", "lower", "no_better")}


@pytest.mark.parametrize("days", [1, 2, 5, 20, 200])
def test_neither_a_fix_nor_a_failure_is_often_mistaken(days):
    fixed = shares(1, days)
    assert fixed["lower"] + fixed["no_better"] <= 0.05
    assert shares(4, days)["usual"] <= 0.05
    assert days < 20 or fixed["usual"] >= 0.9


def test_the_time_to_go_is_what_a_usual_rate_takes():
    before = (100, 100), (20, 5)
    days = 1 + judge(*before, (1, 1)).lacking
    verdicts = [judge(*before, (share * days, share * days)).verdict for share in (0.99, 1.01)]
    assert verdicts == ["too_early", "usual"]
