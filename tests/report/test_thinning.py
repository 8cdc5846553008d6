import numpy as np
import pytest

from rarewatch.present.reports.thinning import thinned
from tests.support.engine import Bench


@pytest.fixture(scope="module")
def detail():
    random = np.random.default_rng(3)
    bench = Bench(
        input={"kind": "counts", "value": "x", "exposure": "area"},
        baseline={"rate": 4},
        charts=[{"type": "c"}],
    )
    areas = random.integers(1, 4, 180)
    counts = random.poisson(4 * areas)
    counts[77] = 60
    bench.send(*({"x": int(x), "area": int(a)} for x, a in zip(counts, areas, strict=True)))
    return bench.stream()


def test_a_short_history_is_kept_whole(detail):
    stream = thinned(detail, 180)
    assert stream["values"] == detail.values
    assert stream["left_out"] == {"observations": 0, "signals": 0, "alarms": 0}


def test_thinning_keeps_the_ends_the_extremes_and_exact_totals(detail):
    stream = thinned(detail, 40)
    indices = stream["indices"]
    assert len(indices) <= 40
    assert stream["left_out"]["observations"] == 180 - len(indices)
    assert {1, 78, 180} <= set(indices)
    assert min(stream["values"]) == min(detail.values)
    at = np.array(indices) - 1
    assert stream["series"][0]["upper"] == np.array(detail.series[0].upper)[at].tolist()
    assert (np.cumsum(stream["value_sums"]) == np.cumsum(detail.values)[at]).all()
    assert (np.cumsum(stream["exposure_sums"]) == np.cumsum(detail.exposures)[at]).all()


def test_limits_that_follow_the_exposure_stay_with_their_observations():
    bench = Bench(input={"kind": "counts", "value": "x", "exposure": "e"}, baseline={"rate": 2})
    detail = bench.send(*({"x": 2 * e, "e": e} for e in range(1, 200))).stream()
    stream, upper = thinned(detail, 40), detail.observation_limits.upper
    assert stream["left_out"]["observations"] > 100
    assert stream["observation_limits"]["upper"] == [upper[n - 1] for n in stream["indices"]]
