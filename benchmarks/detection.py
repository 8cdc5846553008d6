"""Events until the alarm, ours against the peers', at one measured false-alarm rate.

    make bench ARGS=detection

That runs it in the peers' own environment. There, `--plot FILE` also draws the picture.

Every detector sees the same seeded gaps. The exit status is 1 if the target is missed.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import optimize, stats

from benchmarks.detectors import DEFAULT, PEERS, Detector, Past, Watch, rarewatch
from rarewatch_charts.baselines import GapBaseline
from rarewatch_charts.contract import DEFAULT_ARL0
from rarewatch_charts.cusum import cusum_chart

SHIFTS = (1.5, 2.0, 3.0, 5.0)
SIZES = {"Known rate": None, "Baseline of 100": 100, "Baseline of 30": 30}
LIMIT = "CUSUM told the shift"
TARGET = 1.25

HISTORY = 300
"""The gaps that stand in for a known rate where a detector cannot be told one."""
STREAM = 1000
ROUGH_STREAMS = 40
STREAMS = 400
TOLERANCE = 0.015
RUNS = 1000
LONGEST = 5000


@dataclass(frozen=True)
class Result:
    """Observations per false alarm, and the delays at each shift."""

    per_false_alarm: float | None
    delays: list[np.ndarray]


def pasts(size: int | None, count: int, seed: int) -> Iterator[Past]:
    """Baselines whose totals are spread evenly over their distribution, which steadies a mean."""
    random, length = np.random.default_rng(seed), size or HISTORY
    for total in stats.gamma(length).ppf((np.arange(count) + 0.5) / count):
        yield Past((total * random.dirichlet(np.ones(length))).tolist(), size is None)


def start(detector: Detector, past: Past, setting: float) -> tuple[Watch, bool]:
    """The detector as monitoring begins, and whether it has signalled on the past."""
    watch = detector.build(past, setting)
    return watch, detector.learns and sum(map(watch, past.gaps)) > 0


def false_alarms(
    detector: Detector, size: int | None, setting: float, streams: int, seed: int
) -> float:
    """Observations per false alarm over a fleet of streams in control."""
    random, signals = np.random.default_rng([seed, 1]), 0
    for past in pasts(size, streams, seed):
        watch, _ = start(detector, past, setting)
        signals += sum(1 for gap in random.exponential(1.0, STREAM).tolist() if watch(gap))
    return streams * STREAM / max(signals, 0.5)


def tune(detector: Detector, size: int | None) -> float:
    """The setting at which the detector false-alarms as often as ours promises to."""
    if detector.settings is None:
        return math.nan

    @cache
    def miss(setting: float, streams: int) -> float:
        error = math.log(false_alarms(detector, size, setting, streams, streams) / DEFAULT_ARL0)
        return 0.0 if abs(error) < TOLERANCE else error

    # A few streams find the neighbourhood cheaply; many then settle it, mostly in two steps.
    rough = optimize.brentq(miss, *detector.settings, args=(ROUGH_STREAMS,), xtol=1e-3)
    if not (error := miss(rough, STREAMS)):
        return rough
    step = math.copysign(0.04 * (detector.settings[1] - detector.settings[0]), -error)
    while miss(rough + step, STREAMS) * error > 0:
        rough += step
    return optimize.brentq(miss, rough, rough + step, args=(STREAMS,), xtol=1e-4)


def delays(detector: Detector, size: int | None, setting: float, shift: float) -> np.ndarray:
    """Events until the first signal, when the rate changes as monitoring begins.

    A self-starting detector that signalled on the past has forgotten it. Such runs are left out,
    which is to its advantage.
    """
    found = []
    for run, past in enumerate(pasts(size, RUNS, seed=2)):
        watch, spoiled = start(detector, past, setting)
        if not spoiled:
            gaps = np.random.default_rng([run, round(10 * shift)]).exponential(1 / shift, LONGEST)
            signals = (count for count, gap in enumerate(map(float, gaps), 1) if watch(gap))
            found.append(next(signals, LONGEST))
    return np.array(found)


def compare(size: int | None) -> dict[str, Result]:
    best = [delays(Detector(LIMIT, rarewatch(shift)), size, math.nan, shift) for shift in SHIFTS]
    results = {LIMIT: Result(None, best)}
    for detector in (DEFAULT, *PEERS):
        setting = tune(detector, size)
        results[detector.name] = Result(
            false_alarms(detector, size, setting, STREAMS, seed=1),
            [delays(detector, size, setting, shift) for shift in SHIFTS],
        )
    return results


def print_table(title: str, results: dict[str, Result]) -> None:
    """Mean ± standard error (median). A star marks a peer whose mean or median beats ours."""
    print(f"\n| {title} | Per false alarm | " + " | ".join(f"×{s:g}" for s in SHIFTS) + " |")
    print("| --- " * (2 + len(SHIFTS)) + "|")
    for name, result in results.items():
        cells = [f"{result.per_false_alarm:.0f}" if result.per_false_alarm else ""]
        for own, ours in zip(result.delays, results[DEFAULT.name].delays, strict=True):
            mean, median = (
                "*" if name != LIMIT and measure(own) < measure(ours) else ""
                for measure in (np.mean, np.median)
            )
            error = stats.sem(own)
            bound = "≥ " if own.max() == LONGEST else ""
            cell = f"{bound}{own.mean():.1f}{mean} ± {error:.1f} ({np.median(own):.0f}{median})"
            cells.append(cell)
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


def ratios_to_the_limit() -> list[float]:
    """Computed, not simulated: the margin at 1.5 is smaller than the simulation's error."""
    known = GapBaseline.known(1.0)
    return [
        cusum_chart(known).run_length(shift).mean / cusum_chart(known, shift).run_length(shift).mean
        for shift in SHIFTS
    ]


def plot(path: Path, tables: dict[str, dict[str, Result]]) -> None:
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.hashsalt": "detection", "svg.fonttype": "none", "font.size": 10})
    figure, panels = plt.subplots(1, len(tables), figsize=(10, 4.6), sharey=True, layout="tight")
    styles = {
        LIMIT: {"color": "black", "linestyle": ":", "zorder": 4},
        DEFAULT.name: {"color": "#d55e00", "linewidth": 2.6, "marker": "o", "zorder": 3},
    }
    colours = (
        "#0072b2",
        "#56b4e9",
        "#009e73",
        "#8fce6b",
        "#cc79a7",
        "#444444",
        "#888888",
        "#bbbbbb",
    )
    for peer, colour, marker in zip(PEERS, colours, "s^v<Dx+1", strict=True):
        styles[peer.name] = {"color": colour, "linewidth": 1.2, "marker": marker, "markersize": 4}
    for panel, (title, results) in zip(panels, tables.items(), strict=True):
        for name, result in results.items():
            panel.plot(SHIFTS, [own.mean() for own in result.delays], label=name, **styles[name])
        panel.set(title=title, xscale="log", yscale="log", xlabel="New rate over old")
        panel.set_xticks(SHIFTS, [f"×{shift:g}" for shift in SHIFTS])
        panel.set_yticks(ticks := (5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000), map(str, ticks))
        panel.minorticks_off()
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("Mean events until the alarm")
    figure.legend(
        *panels[0].get_legend_handles_labels(),
        loc="lower center",
        ncols=5,
        columnspacing=0.8,
        frameon=False,
    )
    figure.set_layout_engine("tight", rect=(0, 0.11, 1, 1))
    figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)


def main() -> int:
    parser = argparse.ArgumentParser(description="Detection delay against the peers.")
    parser.add_argument("--plot", type=Path, nargs="+", default=[], help="files to draw it in")
    arguments = parser.parse_args()
    tables = {}
    for title, size in SIZES.items():
        tables[title] = compare(size)
        print_table(title, tables[title])
    for path in arguments.plot:
        plot(path, tables)
    ratios = ratios_to_the_limit()
    met = max(ratios) <= TARGET
    figures = ", ".join(f"{ratio:.3f}" for ratio in ratios)
    print(f"\nDefault over the limit, known rate: {figures}: {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
