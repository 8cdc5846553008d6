import itertools
import math

import pytest
from scipy import stats

from rarewatch_charts import Belief, DesignError, elicit_prior

EDGES = [0, 1, 2, 4, 8, 16, 32, 64]


def beliefs(causes, power, unit=1.0):
    """The prior predictive of gap^power is a mixture of Lomax distributions."""

    def below(x):
        return sum(w * stats.lomax.cdf(x**power, shape, scale=rate) for w, shape, rate in causes)

    return [Belief(a * unit, b * unit, below(b) - below(a)) for a, b in itertools.pairwise(EDGES)]


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_a_known_prior_is_recovered(power, unit):
    result = elicit_prior(beliefs([(1, 3.5, 80)], power, unit), power=power)
    assert (result.prior.shape, result.prior.rate / unit**power) == pytest.approx(
        (3.5, 80), rel=1e-4
    )
    assert result.misfit < 1e-7


def test_a_known_mixture_prior_is_recovered():
    stated = beliefs([(0.4, 3, 12), (0.6, 2, 800)], 2)
    prior = elicit_prior(stated, power=2, mixture=True, strength=5).prior
    found = (
        prior.first.shape,
        prior.first.rate,
        prior.second.shape,
        prior.second.rate,
        prior.a,
        prior.b,
    )
    assert found == pytest.approx((3, 12, 2, 800, 2, 3), rel=1e-3)


def test_chances_that_no_prior_gives_show_as_misfit():
    assert elicit_prior([Belief(0, 10, 0.9), Belief(10, math.inf, 0.5)]).misfit == pytest.approx(
        0.2
    )


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (Belief(0, 1, 0.4), "2 different intervals"),
        (Belief(5, 2, 0.1), "no useful interval"),
        (Belief(0, math.inf, 0.1), "no useful interval"),
        (Belief(1, 2, 15), "between 0 and 1"),
        (Belief(1, math.nan, 0.1), "no useful interval"),
    ],
)
def test_mistakes(second, cause):
    with pytest.raises(DesignError, match=cause):
        elicit_prior([Belief(0, 1, 0.5), second])
