from functools import partial

import pytest

from rarewatch_charts import DesignError, GapBaseline, NormalBaseline, cusum_chart
from rarewatch_charts.mirror import Mirrored

BASELINE = NormalBaseline.known(50, 2)


def test_a_mirrored_cusum_weighs_the_evidence_for_a_fall():
    chart = Mirrored(BASELINE, partial(cusum_chart, shift=1.0))
    for x in (47.0, 48.0):
        assert chart.update(x) is None
    assert chart.statistic == pytest.approx(-(1.5 - 0.5) - (1.0 - 0.5))
    assert chart.design_shift == -1
    signal = chart.update(40.0)
    assert (signal.direction, signal.since, signal.shift) == ("worse", 3, pytest.approx(-2.5))


def test_only_measurements_can_be_mirrored():
    with pytest.raises(DesignError, match="only measurements"):
        Mirrored(GapBaseline.known(1.0), cusum_chart)
