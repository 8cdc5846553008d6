"""The coverage of `compare`, the funnel's false marks, and the cost of a summary."""

import asyncio
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from rarewatch.config import Monitor
from rarewatch.present.incidents import IncidentLog
from rarewatch.present.ledger.compare import compare
from rarewatch.present.ledger.shelf import EngineShelf
from rarewatch.present.ledger.summary import summarize
from rarewatch.runtimes.replay import replay_file

DAY, START = 86400, 1_767_225_600  # 1 January 2026
SETTINGS = {"name": "m", "by": ["line"], "input": {"kind": "events", "time": "ts"}}
LEARNING = {"size": 1000}
"""A baseline that is never complete, so that no time goes into alarms."""
CASES = {
    # Defects a day for 90 days, the mean cluster, the days after, and the factor.
    "plain": (1.0, 1, 60, 0.5),
    "rare": (0.15, 1, 60, 0.5),
    "one week after": (1.0, 1, 7, 1.0),
    "clusters of 4": (1.0, 4, 60, 0.5),
    "clusters of 4, two weeks after": (1.0, 4, 14, 1.0),
    "clusters of 10": (2.0, 10, 60, 0.5),
}


def defects(rng, days, rate, cluster):
    """Times in days. Clusters have a geometric size of this mean, and last about an hour."""
    starts = days * rng.random(rng.poisson(days * rate / cluster))
    times = np.repeat(starts, rng.geometric(1 / cluster, len(starts)))
    return times + (cluster > 1) * rng.exponential(1 / 24, len(times))


def shelved(lines, baseline=LEARNING):
    """The books and the monitor after a replay. `lines` has the times of each, in days."""
    rows = sorted((START + DAY * t, n) for n, times in enumerate(lines) for t in times)
    monitor = Monitor.model_validate(SETTINGS | {"baseline": baseline})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "defects.jsonl"
        path.write_text("\n".join(json.dumps({"ts": t, "line": n}) for t, n in rows))
        return EngineShelf(replay_file(path, [monitor]).engine), monitor


def comparisons(lines, at, baseline=LEARNING):
    shelf, monitor = shelved(lines, baseline)
    known = asyncio.run(shelf.coverage(monitor))
    shelf.coverage = lambda _: asyncio.sleep(0, known)  # the same for every line

    async def each():
        return [await compare(shelf, monitor, {"line": str(n)}, at) for n in range(len(lines))]

    return asyncio.run(each())


def coverage(case, streams, seed=0):
    rng, (rate, cluster, days, factor) = np.random.default_rng(seed), CASES[case]
    lines = [
        [*defects(rng, 90, rate, cluster), *90 + defects(rng, days, rate * factor, cluster)]
        for _ in range(streams)
    ]
    intervals = [each.factor_interval for each in comparisons(lines, "2026-04-01")]
    return np.mean([low <= factor <= (high or np.inf) for low, high in intervals])


def false_marks(cluster, plants=400, size=12):
    """The share of plants of like lines in which the summary of half a year marks any."""
    rng = np.random.default_rng(cluster)
    marked = 0
    for _ in range(plants):
        shelf, monitor = shelved([defects(rng, 182, 0.25, cluster) for _ in range(size)])
        [totals] = asyncio.run(summarize(shelf, IncidentLog(), [monitor], {}, None, None)).monitors
        marked += any(each.high for each in totals.streams)
    return marked / plants


def cost():
    """CPU-seconds for a summary of 1,000 streams with a defect a day for two years, as JSON."""
    rng = np.random.default_rng(0)
    shelf, monitor = shelved([defects(rng, 730, 1.0, 1) for _ in range(1000)])
    began = time.process_time()
    asyncio.run(summarize(shelf, IncidentLog(), [monitor], {}, None, None)).model_dump_json()
    return time.process_time() - began


def main():
    seconds = cost()
    print(f"A summary of 1,000 streams over two years: {seconds:.2f} CPU-seconds", flush=True)
    met = [seconds < 2]
    for case in CASES:
        covered = coverage(case, 1000)
        print(f"The 80% interval of `compare`, {case}: {covered:.1%}", flush=True)
        met.append(0.75 <= covered <= 0.88)
    for cluster in (1, 4):
        share = false_marks(cluster)
        print(f"Funnels that mark a like line, clusters of {cluster}: {share:.1%}", flush=True)
        met.append(share <= 0.05)
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
