"""How long does a design take, and do streams share it?

    python -m benchmarks.design_time

Every figure is CPU time in a fresh process, after the imports, so that no cache is warm.
"""

import multiprocessing
import sys
import time
import timeit
from collections.abc import Callable
from importlib import import_module

import numpy as np

from rarewatch.config import Monitor
from rarewatch_charts.baselines import GapBaseline
from rarewatch_charts.contract import Baseline, Sample
from rarewatch_charts.cusum import cusum_chart
from tests.support.engine import monitors
from tests.support.processes import PROCESSES

STREAMS = 10_000
CUSUM = {"type": "cusum"}
DESIGNS = [
    *(
        (model, CUSUM)
        for model in (
            "exponential",
            "weibull",
            "geometric",
            "poisson",
            "negative_binomial",
            "normal",
        )
    ),
    ("exponential", {"type": "cusum", "arl0": 1e7}),
    ("exponential", {"type": "cusum", "calibrate": "guaranteed"}),
    ("exponential", {"type": "tr"}),
    ("weibull", {"type": "tr"}),
    ("rayleigh_mixture", {"type": "cqc"}),
    ("geometric", {"type": "ccc"}),
    ("poisson", {"type": "c"}),
    ("poisson", {"type": "ewma"}),
    ("negative_binomial", {"type": "ewma"}),
    *(("shifted_exponential", {"type": name}) for name in ("location", "scale", "tolerance")),
    *((model, {"type": "composite_cusum"}) for model in ("exponential", "poisson", "normal")),
]
FLEETS = [
    *((model, CUSUM) for model in ("exponential", "weibull", "geometric", "poisson", "normal")),
    ("negative_binomial", CUSUM),
    ("exponential", {"type": "tr"}),
    ("poisson", {"type": "c"}),
    ("poisson", {"type": "ewma"}),
    ("poisson", {"type": "composite_cusum"}),
]


def _learned(model: str, chart: dict, spread: float, count: int) -> tuple[Monitor, list[Baseline]]:
    """Baselines of 30, from processes whose rates lie within a factor of `spread` of the usual."""
    process, random = PROCESSES[model], np.random.default_rng(1)
    fitted = {"weibull": "fit"} if model == "weibull" else process.model
    (monitor,) = monitors({"input": process.input, "model": fitted, "charts": [chart]})
    samples = (
        Sample(process.draw(random, 30, spread ** random.uniform(-1, 1)).tolist())
        for _ in range(count)
    )
    return monitor, [monitor.baseline.learn(monitor.family, monitor.model, s)[0] for s in samples]


def one_design(model: str, chart: dict) -> float:
    monitor, (baseline,) = _learned(model, chart, 1.0, 1)
    import_module("scipy.optimize")
    start = time.process_time()
    assert monitor.design(baseline)[0][0].points_per_false_alarm > 1
    return time.process_time() - start


def fleet(model: str, chart: dict) -> tuple[float, float]:
    """The time for all streams, and per stream for as many again, which find the grid filled."""
    monitor, baselines = _learned(model, chart, 3.0, 2 * STREAMS)
    arl0s = np.round(np.random.default_rng(2).uniform(300, 600, 2 * STREAMS)).tolist()
    times = []
    for part in slice(STREAMS), slice(STREAMS, None):
        start = time.process_time()
        for baseline, arl0 in zip(baselines[part], arl0s[part], strict=True):
            assert monitor.charts[0].build(baseline, arl0).points_per_false_alarm > 1
        times.append(time.process_time() - start)
    return times[0], times[1] / STREAMS


def hot_path() -> dict[str, float]:
    baseline = GapBaseline(30, 300)
    chart, gaps = cusum_chart(baseline), np.random.default_rng(1).exponential(10, 1000).tolist()
    statements = {
        "update": "for x in gaps: chart.update(x)",
        "state": "for x in gaps: chart.state()",
        "build from a cached design": "for x in gaps: cusum_chart(baseline)",
    }
    names = {"chart": chart, "gaps": gaps, "baseline": baseline, "cusum_chart": cusum_chart}
    return {
        name: min(timeit.repeat(code, timer=time.process_time, number=5, globals=names)) / 5000
        for name, code in statements.items()
    }


def fresh(function: Callable, *arguments: object):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(function, arguments)


def _label(chart: dict) -> str:
    return ", ".join(
        str(value) if key == "type" else f"{key} {value}" for key, value in chart.items()
    )


def main() -> None:
    missed, alone = 0, {}
    print("| Model | Chart | One design, s | |\n| --- | --- | --- | --- |")
    for model, chart in DESIGNS:
        alone[model, _label(chart)] = seconds = fresh(one_design, model, chart)
        passed = seconds < (10 if chart["type"] == "composite_cusum" else 1)
        missed += not passed
        print(f"| {model} | {_label(chart)} | {seconds:.3f} | {'ok' if passed else 'MISSED'} |")
    print(
        f"\n| Model | Chart | {STREAMS:,} streams, s | In single designs | Each further one, µs |"
    )
    print("| --- | --- | --- | --- | --- |")
    for model, chart in FLEETS:
        seconds, further = fresh(fleet, model, chart)
        designs = seconds / alone[model, _label(chart)]
        print(
            f"| {model} | {_label(chart)} | {seconds:.1f} | {designs:.0f} | {further * 1e6:.0f} |",
            flush=True,
        )
    print()
    for name, seconds in hot_path().items():
        print(f"CUSUM for gaps, {name}: {seconds * 1e6:.2f} µs")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
