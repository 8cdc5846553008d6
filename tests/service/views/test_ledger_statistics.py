"""How often `compare` covers the true factor, and how often a funnel marks a like line."""

import asyncio
import json

import numpy as np
import pytest

from rarewatch.config import Monitor
from rarewatch.present.ledger.compare import compare
from rarewatch.present.ledger.shelf import EngineShelf
from rarewatch.runtimes.replay import replay_file
from rarewatch_charts.comparison import FUNNEL_RISK, dispersion_of, funnel_limits

DAY, START = 86400, 1_767_225_600  # 1 January 2026
SETTINGS = {"name": "m", "by": ["line"], "input": {"kind": "events", "time": "ts"}}


def defects(rng, days, rate, cluster):
    """Times in days. Clusters have a geometric size of this mean, and last about an hour."""
    starts = days * rng.random(rng.poisson(days * rate / cluster))
    times = np.repeat(starts, rng.geometric(1 / cluster, len(starts)))
    return times + (cluster > 1) * rng.exponential(1 / 24, len(times))


def comparisons(folder, lines, at, **settings):
    """Each line's, where `lines` has the times of each in days."""
    rows = sorted((START + DAY * t, n) for n, times in enumerate(lines) for t in times)
    (folder / "d.jsonl").write_text("\n".join(json.dumps({"ts": t, "line": n}) for t, n in rows))
    monitor = Monitor.model_validate(SETTINGS | settings)
    shelf = EngineShelf(replay_file(folder / "d.jsonl", [monitor]).engine)
    known = asyncio.run(shelf.coverage(monitor))
    shelf.coverage = lambda _: asyncio.sleep(0, known)  # the same for every line

    async def each():
        return [await compare(shelf, monitor, {"line": str(n)}, at) for n in range(len(lines))]

    return asyncio.run(each())


def coverage(found, factor):
    return np.mean(
        [low <= factor <= (high or np.inf) for low, high in (f.factor_interval for f in found)]
    )


@pytest.mark.parametrize("cluster", [1, 4])
def test_the_interval_covers_the_true_factor_four_times_in_five(tmp_path, cluster):
    rng = np.random.default_rng(cluster)
    lines = [
        [*defects(rng, 90, 1.0, cluster), *90 + defects(rng, 60, 0.5, cluster)] for _ in range(500)
    ]
    found = comparisons(tmp_path, lines, "2026-04-01", baseline={"size": 1000})
    assert 0.75 <= coverage(found, 0.5) <= 0.88


def test_a_weekend_is_no_improvement(tmp_path):
    times = defects(np.random.default_rng(1), 88, 60.0, 1)  # up to Sunday, 29 March
    working = [*times[(times + 3) % 7 < 5], 87.99]
    [found] = comparisons(tmp_path, [working], "2026-03-26", baseline="adaptive")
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
