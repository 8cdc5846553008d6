"""Do in-control streams, run through the engine, signal as often as `rarewatch design` says?

    python -m benchmarks.false_alarms [--scale 1] [PART_OF_A_NAME ...]

Every stream learns from its own first observations, so a fleet's rate depends on the luck of its
baselines. To spend less on that luck, baselines are a systematic sample, in order of their mean,
from twenty times as many. The error is estimated from the differences between neighbours.
"""

import argparse
import math
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from rarewatch.design.figures import describe
from rarewatch.design.situation import replayed
from tests.support.engine import Bench
from tests.support.processes import PROCESSES

OVERSAMPLING = 20


@dataclass(frozen=True)
class Trial:
    """A fleet of one model. `size` is the baseline's, 0 where it is known."""

    process: str
    size: int
    charts: dict[str, dict]
    streams: int
    length: int
    settings: dict = field(default_factory=dict)
    tolerance: float = 0.05
    dates: bool = False

    @property
    def name(self) -> str:
        data = f"{self.process}, dates only" if self.dates else self.process
        return f"{data}, {self.size or 'known'}"


@dataclass(frozen=True)
class Result:
    trial: Trial
    chart: str
    stated: float
    """Observations per false alarm."""
    ratio: float
    """The false alarms seen, over those stated."""
    error: float

    @property
    def passed(self) -> bool:
        allowed = max(self.trial.tolerance, 2.5 * self.error)
        return abs(self.ratio - 1) <= allowed or (self.trial.dates and self.ratio < 1)


def _charts(arl0: float, **charts: dict) -> dict[str, dict]:
    return {name: {"type": name, "arl0": arl0, **keys} for name, keys in charts.items()}


def trials() -> Iterator[Trial]:
    """Each chart type. Where a point is dear, a smaller arl0 gives as many signals for less."""
    cusums = {"cusum": {}, "cusum_better": {"type": "cusum", "direction": "better"}}
    subgroups = {name: {"subgroup": 4} for name in ("location", "scale", "tolerance")}
    tr3 = {"type": "tr", "r": 3, "arl0": 120}
    composite = _charts(100, composite_cusum={})
    for size in 0, 30:
        yield Trial(
            "exponential", size, _charts(370.4, **cusums, tr={}, tr3=tr3, cqc={}), 350, 1200
        )
        # A learned `c` chart is exactly 4% off at this mean, so it takes many streams to judge.
        counts = _charts(370.4, **cusums, c={}, ewma={})
        yield Trial("poisson", size, counts, 3600 if size else 600, 1200)
        yield Trial("normal", size, _charts(370.4, **cusums), 600, 1200)
        yield Trial("geometric", size, _charts(50, **cusums, ccc={"r": 2}), 100, 300)
        yield Trial("rayleigh", size, _charts(100, cusum={}, cqc={}), 150, 500)
        yield Trial("rayleigh_mixture", size, _charts(100, cqc={}), 200, 400)
        yield Trial("shifted_exponential", size, _charts(40, **subgroups), 200, 600)
        for process in "exponential", "poisson", "normal":
            # A stated model spares a simulation for the odd stream that `auto` finds bursty.
            yield Trial(process, size, composite, 100, 600, {"model": PROCESSES[process].model})
    yield Trial("weibull", 100, _charts(370.4, **cusums, tr={}), 200, 1000, tolerance=0.25)
    yield Trial("negative_binomial", 100, counts, 150, 1000, tolerance=0.25)
    dated = _charts(370.4, **cusums, tr={}, tr3=tr3)
    yield Trial("exponential", 30, dated, 150, 1000, tolerance=0.25, dates=True)


def _monitor(trial: Trial) -> dict:
    process = PROCESSES[trial.process]
    monitor = {
        "input": process.input,
        "by": ["s"],
        "charts": [{"name": name, **chart} for name, chart in trial.charts.items()],
        "baseline": {"size": trial.size} if trial.size else process.known(1.0),
    }
    chosen_by_auto = ("exponential", "weibull", "poisson", "negative_binomial")
    if not (trial.size and trial.process in chosen_by_auto):
        monitor["model"] = process.model
    if process.cause:
        monitor["input"] = {**process.input, "cause": "c"}
    if trial.dates:
        monitor |= {"input": {"kind": "events", "time": "x"}, "unit": "days"}
    return monitor | trial.settings


def _messages(trial: Trial, stream: int, values: np.ndarray, random) -> list[bytes]:
    process = PROCESSES[trial.process]
    if trial.dates:
        days = np.concatenate([[0], np.cumsum(values)]) + stream / trial.streams
        texts = [f'"{date(1980, 1, 1) + timedelta(int(day))}"' for day in days]
    elif process.cause:
        pairs = zip(values.tolist(), process.cause(random, values).tolist(), strict=True)
        texts = [f'{value!r},"c":{cause + 1}' for value, cause in pairs]
    elif process.kind == "units":
        texts = [text for gap in values.tolist() for text in ["false"] * (gap - 1) + ["true"]]
    else:
        texts = list(map(repr, values.tolist()))
    encoded = {text: f'{{"s":{stream},"x":{text}}}'.encode() for text in set(texts)}
    return [encoded[text] for text in texts]


def run(trial: Trial, seed: int = 1) -> list[Result]:
    process, random = PROCESSES[trial.process], np.random.default_rng([seed, *trial.name.encode()])
    pool = process.in_control(random, (OVERSAMPLING * trial.streams, trial.size))
    baselines = pool[pool.sum(axis=1).argsort()[OVERSAMPLING // 2 :: OVERSAMPLING]]
    bench = Bench(**_monitor(trial))
    seen: Counter[tuple[str, str]] = Counter()
    for stream, first in enumerate(baselines):
        values = np.concatenate([first, process.in_control(random, trial.length)])
        bench.send(*_messages(trial, stream, values, random))
        if stream == trial.streams - 1:
            bench.flush()
        seen.update((signal.chart, signal.stream["s"]) for signal in bench.of("signal"))
        del bench.records[:], bench.observations[:]
    assert not bench.rejects, bench.rejects[0].faults

    stated = {
        (design.chart, design.stream["s"]): trial.length / design.observations_per_false_alarm
        for situation in replayed(bench.engine)
        for design in describe(situation, shifts=())
    }
    results = []
    for chart in trial.charts:
        keys = [(chart, str(stream)) for stream in range(trial.streams)]
        expected = sum(stated[key] for key in keys)
        surplus = np.array([seen[key] - stated[key] for key in keys])
        error = math.sqrt((np.diff(surplus) ** 2).sum() / 2) / expected
        per_alarm = trial.streams * trial.length / expected
        results.append(Result(trial, chart, per_alarm, 1 + surplus.sum() / expected, error))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "names", nargs="*", help="run only the trials with one of these in the name"
    )
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of streams")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    missed = 0
    print("| Data, baseline | Chart | Stated | Seen over stated | Standard error | |")
    print("| --- | --- | --- | --- | --- | --- |")
    for trial in trials():
        if options.names and not any(name in trial.name for name in options.names):
            continue
        sized = replace(trial, streams=max(10, round(trial.streams * options.scale)))
        for result in run(sized, options.seed):
            missed += not result.passed
            print(
                f"| {trial.name} | `{result.chart}` | {result.stated:.0f} | {result.ratio:.3f} "
                f"| {result.error:.3f} | {'ok' if result.passed else 'MISSED'} |",
                flush=True,
            )
    print(f"\n{missed} missed, in {time.process_time():.0f} s of CPU time")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
