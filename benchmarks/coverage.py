"""Do the 80% intervals of a change's size and time hold 80% of changes, small and huge?

    python -m benchmarks.coverage [gaps] [units] [counts] [measurements] [episodes]

Each stream runs steadily, changes at a random moment, and is diagnosed as an alarm would be: at
the first signal of three CUSUMs side by side, on the last 200 observations. Streams that signal
before the change, or over 200 observations after it, are left out. The exit status is 1 if a target
is missed.
"""

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline, UnitBaseline
from rarewatch_charts.changepoint import diagnose
from rarewatch_charts.contract import Baseline, Family, Sample

HISTORY = 200
LEARNED_FROM = 30
"""A learned baseline has these first observations, and any others that precede the last 200."""
STEADY = (130, 330)
"""The change comes after so many observations, at random."""
LONGEST = 900
THRESHOLDS = math.log(3700) - 1 + np.array([-0.9, 0.1, 1.0])
MULTIPLIERS = np.array([1.6, 3.0, 10.0])
SHIFTS = np.array([0.5, 1.0, 3.0])
FACTORS = (2, 3, 5, 10, 20, 50, 100)
LOW, HIGH = 0.70, 0.92
Line = tuple[str, bool]
"""A row of a table, and whether it meets its target."""


@dataclass(frozen=True)
class Process:
    """`draw` gives the observations, and the change's position among them, as `Onset` counts."""

    known: Baseline
    draw: Callable[[Generator, float, float], tuple[np.ndarray, float]]
    increments: Callable[[np.ndarray], np.ndarray]
    """The log likelihood ratios of a column of observations, for each of the three CUSUMs."""


def _gaps(random: Generator, factor: float, change: float) -> tuple[np.ndarray, float]:
    due = random.exponential(size=LONGEST).cumsum()
    times = np.append(0.0, np.where(due < change, due, change + (due - change) / factor))
    return np.diff(times), float(np.interp(change, times, np.arange(len(times))))


def _units(chance: float) -> Process:
    def draw(random: Generator, factor: float, change: float) -> tuple[np.ndarray, float]:
        good = int(change / chance)
        old = random.geometric(chance, LONGEST).cumsum()
        new = good + random.geometric(chance * factor, LONGEST).cumsum()
        failures = np.concatenate(([0], old[old <= good], new))[:LONGEST]
        return np.diff(failures), float(np.interp(good + 0.5, failures, np.arange(LONGEST)))

    passing = np.log((1 - chance * MULTIPLIERS) / (1 - chance))
    return Process(
        UnitBaseline.known(chance), draw, lambda x: np.log(MULTIPLIERS) + (x - 1) * passing
    )


def _counts(mean: float) -> Process:
    def draw(random: Generator, factor: float, change: float) -> tuple[np.ndarray, float]:
        return random.poisson(np.where(np.arange(LONGEST) < int(change), 1, factor) * mean), int(
            change
        )

    def increments(x: np.ndarray) -> np.ndarray:
        return x * np.log(MULTIPLIERS) - (MULTIPLIERS - 1) * mean

    return Process(CountBaseline.known(mean), draw, increments)


def _measurements(random: Generator, shift: float, change: float) -> tuple[np.ndarray, float]:
    return random.normal(shift * (np.arange(1, LONGEST + 1) > change)), change


GAPS = Process(GapBaseline.known(1.0), _gaps, lambda x: np.log(MULTIPLIERS) - (MULTIPLIERS - 1) * x)
UNITS = _units(0.002)
COUNTS, SPARSE_COUNTS = _counts(4.0), _counts(0.1)
MEASUREMENTS = Process(
    NormalBaseline.known(0, 1), _measurements, lambda x: SHIFTS * (x - SHIFTS / 2)
)


def _signal(process: Process, values: np.ndarray) -> int:
    """The observations up to the first signal of charts that know the old level, or 0."""
    sums = np.vstack((np.zeros(3), process.increments(values[:, None]).cumsum(axis=0)))
    return int((sums - np.minimum.accumulate(sums) > THRESHOLDS).any(axis=1).argmax())


def _self_starting_signal(gaps: np.ndarray) -> int:
    """The same for charts that learn the rate of gaps as they go."""
    totals = gaps.cumsum().tolist()
    signals = []
    for factor, threshold in zip(MULTIPLIERS.tolist(), THRESHOLDS.tolist(), strict=True):
        count, total = 5, totals[4]
        for n, now in enumerate(totals[5 : min(signals, default=None)], 6):
            evidence = (n - count) * math.log(factor)
            evidence += n * math.log(now / (total + factor * (now - total)))
            if evidence <= 0:
                count, total = n, now
            elif evidence > threshold:
                signals.append(n)
                break
    return min(signals, default=0)


def coverage(process: Process, size: float, learned: bool, runs: int) -> tuple[float, float]:
    """The shares of alarms whose intervals hold the true size, and the true time."""
    random, hits = np.random.default_rng([round(size * 10), learned]), []
    while len(hits) < runs:
        values, change = process.draw(random, size, random.uniform(*STEADY))
        adaptive = learned and process is GAPS
        signal = _self_starting_signal(values) if adaptive else _signal(process, values)
        start = max(signal - HISTORY, LEARNED_FROM)
        if not start < change < signal or (learned and not values[:start].any()):
            continue
        baseline = type(process.known).learn(Sample(values[:start])) if learned else process.known
        fit = diagnose(
            Sample(values[start:signal]),
            baseline,
            family=baseline.family,
            direction="worse",
            from_start=True,
        ).best
        if isinstance(baseline, NormalBaseline):
            low, high = (baseline.sd * end for end in fit.size_interval)
        else:
            low, high = fit.factor_interval
        earliest, latest = fit.onset.interval
        hits.append((low <= size <= high, earliest <= change - start <= latest))
    sizes, times = np.mean(hits, axis=0).tolist()
    return sizes, times


def _table(name: str, process: Process, sizes: tuple[float, ...], runs: int) -> Iterator[Line]:
    family = process.known.family
    heads = [f"{size} sd" if family == "measurements" else f"×{size}" for size in sizes]
    yield f"\n| {name} | {' | '.join(heads)} |\n{'| --- ' * (len(sizes) + 1)}|", True
    for learned in (False, True):
        shares = np.array([coverage(process, size, learned, runs) for size in sizes])
        for what, row in zip(("Size", "Time"), shares.T, strict=True):
            # The time of a change in counts is given in whole periods, which hold more than 80%.
            most = 1.0 if (family, what) == ("counts", "Time") else HIGH
            cells = " | ".join(f"{share:.0%}" for share in row)
            met = row.min() >= LOW and row.max() <= most
            yield f"| {what}, {'learned' if learned else 'known'} baseline | {cells} |", met


STEADY_RECORDS: dict[str, tuple[Family, Callable[[Generator, int], np.ndarray]]] = {
    "Exponential gaps": ("gaps", lambda random, n: random.exponential(size=n)),
    "Weibull gaps of shape 0.6": ("gaps", lambda random, n: random.weibull(0.6, n)),
    "Units failing 1 in 50": ("units", lambda random, n: random.geometric(0.02, n)),
    "Counts of mean 4": ("counts", lambda random, n: random.poisson(4, n)),
    "Counts of mean 4, variance 8": (
        "counts",
        lambda random, n: random.negative_binomial(4, 0.5, n),
    ),
    "Counts of mean 4, variance 20": (
        "counts",
        lambda random, n: random.negative_binomial(1, 0.2, n),
    ),
    "Normal measurements": ("measurements", lambda random, n: random.normal(size=n)),
    "Skewed measurements": ("measurements", lambda random, n: random.exponential(size=n)),
}


def false_findings(name: str, length: int, runs: int) -> tuple[float, float]:
    """The shares of steady records with an episode, and with odds of 3.2 to 1 on a step."""
    (family, draw), random, found = STEADY_RECORDS[name], np.random.default_rng(length), []
    for _ in range(runs):
        sample = Sample(draw(random, length))
        result = diagnose(sample, None, family=family, models="step", episodes=True)
        found.append((len(result.fits) > 1, result.fits[0].log_bayes_factor > math.log(10) / 2))
    episodes, steps = np.mean(found, axis=0).tolist()
    return episodes, steps


def _episodes(runs: int) -> Iterator[Line]:
    yield (
        "\n| 100 steady observations | An episode is found | A step is |\n| --- | --- | --- |",
        True,
    )
    for name in STEADY_RECORDS:
        episodes, steps = false_findings(name, 100, runs)
        yield f"| {name} | {episodes:.1%} | {steps:.1%} |", episodes <= steps


def main() -> int:
    tables = {
        "gaps": [partial(_table, "Gaps", GAPS, FACTORS)],
        "units": [partial(_table, "Units failing 1 in 500", UNITS, FACTORS)],
        "counts": [
            partial(_table, "Counts of mean 4", COUNTS, FACTORS),
            partial(_table, "Counts of mean 0.1", SPARSE_COUNTS, FACTORS),
        ],
        "measurements": [partial(_table, "Measurements", MEASUREMENTS, (1, 2, 3, 5, 10, 30, 100))],
        "episodes": [_episodes],
    }
    parser = argparse.ArgumentParser(description="The coverage of a change's intervals.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(tables)}; the default is all")
    parser.add_argument("--runs", type=int, default=1000, help="streams for each figure")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - tables.keys():
        parser.error(f"there is no part {min(unknown)}")
    missed = 0
    for part in arguments.parts or tables:
        for table in tables[part]:
            for row, met in table(arguments.runs):
                print(row + ("" if met else " MISSED"), flush=True)
                missed += not met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
