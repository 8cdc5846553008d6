"""What the Shewhart charts cost, and whether the model checks keep the stated false-alarm rate.

Run as `python -m benchmarks.shewhart [speed|models]`. Times are CPU times.
"""

import sys
import time

import numpy as np
from scipy import stats

from rarewatch_charts import (
    CccChart,
    CChart,
    CountBaseline,
    CqcChart,
    GapBaseline,
    LocationChart,
    MixtureBaseline,
    Sample,
    ScaleChart,
    ShiftedBaseline,
    ToleranceChart,
    TrChart,
    UnitBaseline,
    learn_counts,
    learn_gaps,
)

STREAMS = 10_000
SIZE = 30


def _mixture(rng):
    causes = rng.permutation(np.arange(SIZE) < rng.integers(8, 16)).astype(int)
    return MixtureBaseline.learn(Sample(rng.exponential(1 + 4 * causes), causes=causes))


def _shifted(rng):
    return ShiftedBaseline.learn(Sample(0.3 + rng.exponential(1, SIZE)))


def _gaps(rng):
    return GapBaseline.learn(Sample(rng.exponential(1, SIZE)))


def _counts(rng):
    return CountBaseline.learn(Sample(rng.poisson(rng.uniform(1, 50), SIZE)))


def _units(rng):
    return UnitBaseline.learn(Sample(rng.geometric(0.001, SIZE)))


def _bursts(rng):
    return learn_gaps(Sample(rng.weibull(0.6, SIZE)), "fit")[0]


def _overdispersed(rng):
    return learn_counts(Sample(rng.negative_binomial(1, 0.2, SIZE)), "fit")[0]


CASES = {
    "tr": (TrChart, {}, _gaps),
    "tr, r 3": (TrChart, {"r": 3}, _gaps),
    "tr, r 3, fitted Weibull": (TrChart, {"r": 3}, _bursts),
    "cqc, mixture": (CqcChart, {}, _mixture),
    "location": (LocationChart, {}, _shifted),
    "scale": (ScaleChart, {}, _shifted),
    "tolerance": (ToleranceChart, {}, _shifted),
    "ccc": (CccChart, {}, _units),
    "c": (CChart, {}, _counts),
    "c, negative binomial": (CChart, {}, _overdispersed),
}


def _seconds(function, *args, **keys):
    start = time.process_time()
    function(*args, **keys)
    return time.process_time() - start


def _forget_designs():
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("rarewatch_charts") else ():
            if hasattr(value, "cache_clear"):
                value.cache_clear()


def _feed(chart, values):
    update = chart.update
    for x in values:
        update(x)


def _build(kind, keys, baselines, targets):
    return [kind(b, arl0=arl0, **keys) for b, arl0 in zip(baselines, targets, strict=True)]


def speed():
    print("| Chart | `update` | Slowest first design | Cached | 10,000 streams |")
    print("| --- | --- | --- | --- | --- |")
    TrChart(GapBaseline(5, 5), calibrate="mean")  # Imports are no part of a design.
    for name, (kind, keys, draw) in CASES.items():
        rng = np.random.default_rng(1)
        baselines = [draw(rng) for _ in range(STREAMS)]
        first, slowest = baselines[0], 0.0
        for calibrate in ("rate", "mean", "guaranteed"):
            _forget_designs()
            slowest = max(slowest, _seconds(kind, first, arl0=500, calibrate=calibrate, **keys))
        chart = kind(first, **keys)
        cached = _seconds(_build, kind, keys, [first] * 2000, [370.4] * 2000) / 2000
        _forget_designs()
        fleet = _seconds(_build, kind, keys, baselines, rng.uniform(200, 2000, STREAMS).tolist())
        values = (first.expected * rng.uniform(0.7, 1.6, 200_000)).tolist()
        update = min(_seconds(_feed, chart, values) for _ in range(3)) / len(values)
        print(
            f"| {name} | {update * 1e9:.0f} ns | {slowest * 1e3:.0f} ms | {cached * 1e6:.0f} µs "
            f"| {fleet:.1f} s |"
        )


def points_per_false_alarm(truth, size, streams, **keys):
    """Over a fleet that learns under `auto` from `truth`: one over the mean chance of a signal."""
    rng, chances = np.random.default_rng(2), []
    for values in truth.rvs((streams, size), random_state=rng):
        if hasattr(truth, "pmf"):
            limits = CChart(learn_counts(Sample(values))[0], **keys).limits
            below = truth.cdf((limits.lower or 0) - 1)
        else:
            limits = TrChart(learn_gaps(Sample(values))[0], **keys).limits
            below = truth.cdf(limits.lower or 0)
        chances.append(below + truth.sf(limits.upper or np.inf))
    return 1 / np.mean(chances), np.std(chances) / np.mean(chances) / np.sqrt(streams)


def models():
    print("| In-control data | Baseline of 30 | Baseline of 100 |")
    print("| --- | --- | --- |")
    truths = {
        "Exponential gaps, `tr`": stats.expon(),
        "Weibull gaps of shape 0.6, `tr`": stats.weibull_min(0.6),
        "Poisson counts of mean 4, `c`": stats.poisson(4),
        "Counts of mean 4 and variance 20, `c`": stats.nbinom(1, 0.2),
    }
    for name, truth in truths.items():
        results = [points_per_false_alarm(truth, size, 4000) for size in (30, 100)]
        print(f"| {name} | " + " | ".join(f"{n:.0f} ± {n * e:.0f}" for n, e in results) + " |")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "models"]:
        {"speed": speed, "models": models}[part]()
