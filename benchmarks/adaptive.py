"""`baseline: adaptive` through the reader and the engine: false signals, delays and intervals.

    python -m benchmarks.adaptive [rate] [rare] [delay] [intervals]

The streams are `events` with exact times, three a day. The exit status is 1 if a target is missed.
"""

import sys
from collections.abc import Iterator
from datetime import datetime

import numpy as np
from scipy import stats

from benchmarks import changes
from benchmarks.parts import run_parts
from rarewatch.model.records import Record
from rarewatch_charts import GapBaseline, cusum_chart
from tests.support.engine import HOUR, NOON, Bench

MEAN_GAP = 8 * HOUR
CHARTS = {
    "cusum": [{"type": "cusum"}, {"type": "cusum", "name": "better", "direction": "better"}],
    "tr3": [{"type": "tr", "r": 3, "sides": "worse"}],
    "cqc": [{"type": "cqc", "sides": "worse"}],
}
Line = tuple[str, bool]
"""A row of a table, and whether it meets its target."""


def bench_for(chart: str, arl0: float) -> Bench:
    source = {"kind": "events", "time": "t", "lateness": "0s"}
    charts = [{**each, "arl0": arl0} for each in CHARTS[chart]]
    return Bench(input=source, baseline="adaptive", charts=charts, observed=False)


def send(bench: Bench, times: np.ndarray, kind: str = "signal") -> list[Record]:
    """Send defects at times that are in mean gaps. Returns the new `worse` records of a kind."""
    bench.records.clear()
    bench.send(*(b'{"t":%.3f}' % time for time in (NOON + MEAN_GAP * times).tolist()))
    return bench.of(kind, direction="worse")


def fresh(bench: Bench) -> Bench:
    bench.pages, bench.live = {}, (1, 0)
    return bench.restart()


def first(bench: Bench, times: np.ndarray, kind: str) -> Record | None:
    """The first such record, when the stream goes on from what was last saved."""
    bench.restart()
    for block in np.array_split(times, len(times) // 5):
        if found := send(bench, block, kind):
            return found[0]
    return None


def gaps_since_start(time: str) -> float:
    return (datetime.fromisoformat(time).timestamp() - NOON) / MEAN_GAP


def steady(chart: str, arl0: int, streams: int, length: int) -> Line:
    """Up to 50 defects, the rate is only bounded above: the first four are not watched."""
    random, bench = np.random.default_rng([arl0, length]), bench_for(chart, arl0)
    times = (random.exponential(size=length + 1).cumsum() for _ in range(streams))
    signals = np.array([len(send(fresh(bench), each)) for each in times])
    stated = length / arl0 / CHARTS[chart][0].get("r", 1)
    ratio, error = signals.mean() / stated, stats.sem(signals) / stated
    spread = signals.var(ddof=1) / signals.mean() if signals.any() else 1.0
    row = f"| `{chart}` | {arl0:,} | {streams:,} | {length:,} | {ratio:.2f} ± {error:.2f} |"
    if length <= 50:
        return f"{row} |", ratio <= 1.15
    by_chance = stats.chi2.sf(spread * (streams - 1), streams - 1) > 0.01
    return f"{row} {spread:.2f} |", abs(ratio - 1) <= 0.15 and by_chance


def rate() -> Iterator[Line]:
    """| Chart | `arl0` | Streams | Defects in each | Seen over stated | Spread |"""
    yield steady("cusum", 370, 200, 2000)
    yield steady("cusum", 370, 3000, 50)
    for chart, arl0 in (("tr3", 120), ("cqc", 370)):
        yield steady(chart, arl0, 150, 2000)
        yield steady(chart, arl0, 2000, 50)


def rare() -> Iterator[Line]:
    """| Chart | `arl0` | Streams | Defects in each | Seen over stated | Spread |"""
    yield steady("cusum", 37_000, 150, 37_000)
    yield steady("cusum", 37_000, 6000, 50)


def _told(run: int, quiet: int, factor: float) -> int:
    chart = cusum_chart(GapBaseline.known(1.0), factor, arl0=changes.ARL0)
    for gap in changes.before(run, quiet).tolist():
        chart.update(gap)
    gaps = changes.after(run, factor).tolist()
    return next((n for n, gap in enumerate(gaps, 1) if chart.update(gap)), changes.LONGEST)


def _delays(quiet: int) -> list[list[int]]:
    bench, found = bench_for("cusum", changes.ARL0), [[] for _ in changes.FACTORS]
    for run in range(changes.RUNS[quiet]):
        past = np.append(0.0, changes.before(run, quiet).cumsum())
        send(fresh(bench), past)
        bench.save()
        for delays, factor in zip(found, changes.FACTORS, strict=True):
            signal = first(bench, past[-1] + changes.after(run, factor).cumsum(), "signal")
            delays.append(signal.index - quiet if signal else changes.LONGEST)
    return found


def delay() -> Iterator[Line]:
    """| Defects to the signal | ×1.5 | ×2 | ×3 | ×5 | ×20 |"""
    runs = range(changes.RUNS[1000])
    told = [[_told(run, 1000, factor) for run in runs] for factor in changes.FACTORS]
    yield f"| CUSUM told the rate and the shift | {' | '.join(map(changes.cell, told))} |", True
    limit = np.mean(told, axis=1)
    most = limit * [1.4, 1.25, 1.25, 1.25, 1] + [0, 0, 0, 0, 1]
    for quiet in changes.RUNS:
        ours = _delays(quiet)
        met = quiet < 1000 or all(np.mean(ours, axis=1) <= most)
        yield f"| Adaptive, after {quiet:,} | {' | '.join(map(changes.cell, ours))} |", met


def intervals(runs: int = 400) -> Iterator[Line]:
    """| 80% intervals | ×2 | ×3 | ×5 | ×10 | ×20 | ×50 | ×100 |"""
    bench, factors = bench_for("cusum", changes.ARL0), (2, 3, 5, 10, 20, 50, 100)
    for change in (1000, 100):
        random, hits = np.random.default_rng(change), {factor: [] for factor in factors}
        for _ in range(runs):
            send(fresh(bench), np.sort(random.uniform(0, change, random.poisson(change))))
            bench.save()
            for factor in factors:
                times = change + random.exponential(1 / factor, 200).cumsum()
                if alarm := first(bench, times, "alarm"):
                    low, high = alarm.change.factor_interval
                    earliest, latest = map(gaps_since_start, alarm.change.time_interval)
                    hits[factor].append((low <= factor <= high, earliest <= change <= latest))
        shares = np.array([np.mean(each, axis=0) for each in hits.values()])
        for what, row in zip(("Size", "Time"), shares.T, strict=True):
            cells = " | ".join(f"{share:.0%}" for share in row)
            yield f"| {what}, after {change:,} | {cells} |", row.min() >= 0.7 and row.max() <= 0.92


def main() -> int:
    return run_parts("The adaptive baseline, measured.", rate, rare, delay, intervals)


if __name__ == "__main__":
    sys.exit(main())
