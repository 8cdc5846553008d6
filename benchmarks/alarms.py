"""Are the alarms worth acting on? Seeded streams through the reader and the engine.

    python -m benchmarks.alarms [coverage] [paging] [refresh] [speed]

The exit status is 1 if a target is missed.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.parts import run_parts
from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline, UnitBaseline
from rarewatch_charts.changepoint import diagnose
from rarewatch_charts.changepoint.blocks import Blocks
from rarewatch_charts.changepoint.records import record_of
from rarewatch_charts.changepoint.trend import fit_trend
from rarewatch_charts.changepoint.two_steps import fit_two_steps
from rarewatch_charts.contract import DEFAULT_ARL0, Sample
from tests.support.engine import Bench

STEADY = 50
"""Monitored observations before the change."""
Line = tuple[str, bool]
"""A row of a table, and whether it meets its target."""


@dataclass(frozen=True)
class Process:
    """A monitor with the default charts, and a way to draw so many observations at a shift."""

    name: str
    settings: dict[str, Any]
    draw: Callable[[Generator, float, int], np.ndarray]
    normal: float = 1.0

    @property
    def change(self) -> int:
        return STEADY + self.settings["baseline"].get("size", 0)

    def feed(self, bench: Bench, random: Generator, shift: float, count: int) -> None:
        values = self.draw(random, shift, count).tolist()
        if self.settings["input"]["kind"] == "units":
            bench.send(*(m for n in values for m in [b'{"x":false}'] * (n - 1) + [b'{"x":true}']))
        else:
            bench.values(values)

    def steady_runs(self, runs: int, seed: int) -> Iterator[tuple[Bench, Generator]]:
        """Streams that have reached the change with no false `worse` alarm."""
        random, bench = np.random.default_rng(seed), Bench(**self.settings)
        while runs:
            bench.records.clear()
            bench.observations.clear()
            self.feed(bench.restart(), random, self.normal, self.change)
            if not bench.of("alarm", direction="worse"):
                runs -= 1
                yield bench, random


def _monitor(kind: str, model: object = None, **baseline: float) -> dict[str, Any]:
    source = {"kind": kind, "failed" if kind == "units" else "value": "x"}
    return {"input": source, "baseline": baseline, "model": model}


def _gaps(random: Generator, shift: float, count: int) -> np.ndarray:
    return random.exponential(10 / shift, count)


KNOWN = Process("Gaps, known rate", _monitor("gaps", rate=0.1), _gaps)
LEARNED = Process("Gaps, baseline of 30", _monitor("gaps", size=30), _gaps)
BURSTY = Process(
    "Weibull gaps of shape 0.6, baseline of 100",
    _monitor("gaps", size=100),
    lambda random, shift, count: random.weibull(0.6, count) / shift,
)
COUNTS = Process(
    "Counts of mean 4, baseline of 30",
    _monitor("counts", size=30),
    lambda random, shift, count: random.poisson(4 * shift, count),
)
SCATTERED = Process(
    "Counts of mean 4 and variance 20, known",
    _monitor("counts", rate=4, dispersion=1),
    lambda random, shift, count: random.negative_binomial(1, 1 / (1 + 4 * shift), count),
)
UNITS = Process(
    "Units failing 1 in 20, known",
    _monitor("units", rate=0.05),
    lambda random, shift, count: random.geometric(0.05 * shift, count),
)
MEASURED = Process(
    "Measurements, baseline of 30",
    _monitor("measurements", size=30),
    lambda random, shift, count: random.normal(shift, 1, count),
    normal=0.0,
)


def _share(hits: list[bool]) -> tuple[float, str]:
    share = float(np.mean(hits))
    return share, f"{share:.1%} ± {100 * math.sqrt(share * (1 - share) / len(hits)):.1f}"


def coverage() -> Iterator[Line]:
    """| Process | Shift | Alarms | 80% interval covers (75 to 93%) | Median error |"""
    cases = [(gaps, shift, 1000) for gaps in (KNOWN, LEARNED) for shift in (2, 3)]
    cases += [(BURSTY, 3, 400), (COUNTS, 1.5, 400), (SCATTERED, 3, 400), (UNITS, 3, 400)]
    for seed, (process, shift, runs) in enumerate([*cases, (MEASURED, 1, 400)]):
        changes = []
        for bench, random in process.steady_runs(runs, seed):
            for _ in range(200):
                process.feed(bench, random, shift, 5)
                if alarms := bench.of("alarm", direction="worse"):
                    changes.append(alarms[0].change)
                    break
        share, text = _share([c.interval[0] <= process.change <= c.interval[1] for c in changes])
        error = np.median([abs(change.index - process.change) for change in changes])
        size = f"×{shift}" if process.normal else f"{shift} sd"
        row = f"| {process.name} | {size} | {len(changes)} | {text} | {error:g} |"
        yield row, 0.75 <= share <= 0.93


def paging() -> Iterator[Line]:
    """| A tripled rate for 200 observations | Runs | Paged once (95% or more) | Never | Again |"""
    for seed, (process, runs) in enumerate([(KNOWN, 400), (LEARNED, 800), (BURSTY, 300)], 100):
        pages = []
        for bench, random in process.steady_runs(runs, seed):
            process.feed(bench, random, 3, 200)
            pages.append(len(bench.of("alarm", pages=True)))
        share, text = _share([count == 1 for count in pages])
        again = sum(count > 1 for count in pages)
        yield f"| {process.name} | {runs} | {text} | {pages.count(0)} | {again} |", share >= 0.95


def refresh() -> Iterator[Line]:
    """| In control | Observations | Per false signal (370.4, within 10%) | Per page |"""
    streams, length = 1000, 1500
    for seed, block in enumerate((100, 30), 200):
        process = Process("", _monitor("gaps", size=30, refresh=block), _gaps)
        random, bench = np.random.default_rng(seed), Bench(**process.settings)
        signals, pages = [], 0
        for _ in range(streams):
            bench.records.clear()
            bench.observations.clear()
            process.feed(bench.restart(), random, 1, 30 + length)
            signals.append(len(bench.of("signal", chart="cusum")))
            pages += len(bench.of("alarm", pages=True))
        per_signal = length / np.mean(signals)
        error = per_signal * np.std(signals) / np.mean(signals) / math.sqrt(streams)
        row = (
            f"| Gaps, baseline of 30, `refresh: {block}` | {streams * length:,} "
            f"| {per_signal:.0f} ± {error:.0f} | {streams * length / pages:.0f} |"
        )
        yield row, abs(DEFAULT_ARL0 / per_signal - 1) <= 0.1


def speed() -> Iterator[Line]:
    """| 200 observations, learned baseline | CPU time, ms | Target |"""
    random, shifts = np.random.default_rng(300), np.repeat([1.0, 3.0], [185, 15])
    gaps, counts = Sample(random.exponential(1 / shifts)), Sample(random.poisson(4 * shifts))
    cases = (
        (gaps, GapBaseline(30, 30)),
        (counts, CountBaseline(120, 30)),
        (Sample(random.geometric(0.01 * shifts)), UnitBaseline(30, 2970)),
        (Sample(random.normal(shifts - 1)), NormalBaseline(0, 30, 15, 15)),
    )
    step = partial(diagnose, direction="worse", models="step", from_start=True)
    jobs = [(f"Step, {b.family}", partial(step, s, b, family=b.family), 2) for s, b in cases]
    record = record_of(*cases[1], "counts")
    blocks = Blocks.of(record, 0, ())
    jobs.append(("Trend, counts", partial(fit_trend, record, blocks, 1), 50))
    jobs.append(("Two steps, counts", partial(fit_two_steps, record, blocks, 1), 500))
    for name, job, target in jobs:
        spent = []
        for _ in range(max(1000 // target, 9)):
            began = time.process_time()
            job()
            spent.append(1000 * (time.process_time() - began))
        yield f"| {name} | {np.median(spent):.3g} | {target} |", bool(np.median(spent) < target)


def main() -> int:
    return run_parts("The quality of alarms.", coverage, paging, refresh, speed)


if __name__ == "__main__":
    sys.exit(main())
