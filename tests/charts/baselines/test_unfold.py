import numpy as np
import pytest

from rarewatch_charts import (
    CountBaseline,
    DesignError,
    GapBaseline,
    NormalBaseline,
    Sample,
    UnitBaseline,
)

VALUES = np.random.default_rng(0).integers(1, 40, 50).astype(float).tolist()
KINDS = [GapBaseline, CountBaseline, UnitBaseline, NormalBaseline]


@pytest.mark.parametrize("kind", KINDS)
def test_unfolding_leaves_what_the_other_observations_teach(kind):
    rest = kind.learn(Sample(VALUES)).unfold(Sample(VALUES[30:]))
    assert rest.posterior() == pytest.approx(kind.learn(Sample(VALUES[:30])).posterior())


@pytest.mark.parametrize("kind", KINDS)
def test_more_than_was_learned_cannot_be_unfolded(kind):
    with pytest.raises(DesignError):
        kind.learn(Sample(VALUES[:10])).unfold(Sample(VALUES))
