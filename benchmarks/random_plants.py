"""False pages over the budget, on plants that are drawn at random.

    python -m benchmarks.random_plants [--seed N] [--plants N]

The model was tuned on the fixed plants of `benchmarks.plants`. Here their parts are combined anew:
a rate, an output pattern and a logging habit, each drawn independently. Every stream ends in a
tripling, so that a blind monitor is seen too. The exit status is 1 if all plants together give more
than 1.3 times their budget of false pages.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks import plant_logs as parts
from benchmarks import plants
from benchmarks.plants import Score

TARGET = 1.3
RATES = (0.2, 100.0)
"""Defects a day, between which a plant's rate is log-uniform."""
DEFECTS, DAYS = 2000, (70, 730)
"""A stream is in control for about so many defects, within these bounds on its days."""
STREAMS = 8
"""Each has a budget of two false pages for its time in control."""
TRIPLING = ((3, 150),)

OUTPUTS = {
    "flat": lambda rng: {},
    "three shifts": lambda rng: {"output": parts.shifts},
    "day shift": lambda rng: {"output": parts.day_shift},
    "shutdown": lambda rng: {"output": parts.shutdown(int(rng.integers(5, 50)))},
    "shifts and shutdown": lambda rng: {"output": parts.shifts_and_shutdown},
    "orders, unreported": lambda rng: {"output": parts.orders},
    "orders, reported": lambda rng: {"output": parts.orders, "told": True},
    "product mix, reported": lambda rng: {"told": True, "mix": (0.4, 0.85, 1.75)},
}
HABITS = {
    "exact times": lambda rng: {},
    "dates only": lambda rng: {"record": parts.dates},
    "clusters": lambda rng: {"record": parts.clusters(rng.uniform(0.1, 1.0))},
    "dated clusters": lambda rng: {"record": parts.dated_clusters},
    "typed in after the shift": lambda rng: {"record": parts.typed_in},
}
"""No monitor is told its plant's habit, nor any output but the reported."""


class Drawn(NamedTuple):
    output: str
    habit: str
    plant: parts.Plant

    @property
    def band(self) -> str:
        rate = self.plant.per_day
        return "under 2 a day" if rate < 2 else "2 to 15 a day" if rate < 15 else "over 15 a day"


def draw(seed: int, number: int) -> Drawn:
    """One plant of a seed's series, which does not depend on how many are drawn."""
    rng = np.random.default_rng([seed, number])
    per_day = float(np.exp(rng.uniform(*np.log(RATES))))
    output, habit = (str(rng.choice(list(each))) for each in (OUTPUTS, HABITS))
    days = int(np.clip(DEFECTS / per_day, *DAYS))
    settings = OUTPUTS[output](rng) | HABITS[habit](rng)
    plant = parts.Plant(per_day, days, STREAMS, days // 2, np.inf, TRIPLING, **settings)
    return Drawn(output, habit, plant)


def over_budget(scores: Sequence[Score]) -> float:
    return float(sum(each.false for each in scores) / sum(each.budget for each in scores))


def row(name: str, scores: Sequence[Score]) -> str:
    alarmed, missed = np.mean([(each.alarmed, each.missed) for each in scores], axis=0)
    return f"| {name} | {len(scores)} | {over_budget(scores):.2f} | {alarmed:.1%} | {missed:.1%} |"


def interval(scores: Sequence[Score]) -> tuple[float, float]:
    """80%, by resampling whole plants, since they differ by more than Poisson counts do."""
    samples = np.random.default_rng(0).integers(len(scores), size=(2000, len(scores)))
    low, high = np.quantile(
        [over_budget([scores[n] for n in each]) for each in samples], [0.1, 0.9]
    )
    return low, high


def main() -> int:
    parser = argparse.ArgumentParser(description="False pages on plants drawn at random.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plants", type=int, default=60)
    options = parser.parse_args()
    if options.plants < 1 or options.seed < 0:
        parser.error("--plants must be at least 1, and --seed at least 0")
    print("| Plant | A day | Output | Log | False pages | Budget | Never paged | Seconds |")
    print("| --- " * 8 + "|")
    groups: list[dict[str, list[Score]]] = [{}, {}, {}]
    scores = []
    for number in range(options.plants):
        began, drawn = time.monotonic(), draw(options.seed, number)
        scores.append(score := plants.run(f"random {number}", drawn.plant, options.seed))
        for group, name in zip(groups, (drawn.band, drawn.output, drawn.habit), strict=True):
            group.setdefault(name, []).append(score)
        print(
            f"| {number} | {drawn.plant.per_day:.3g} | {drawn.output} | {drawn.habit} "
            f"| {score.false} | {score.budget:.0f} | {score.missed:.0%} "
            f"| {time.monotonic() - began:.0f} |",
            flush=True,
        )
    print("\n| Plants with | How many | False pages, of budget | In alarm | Never paged |")
    print("| --- " * 5 + "|")
    for group in groups:
        for name in sorted(group):
            print(row(name, group[name]))
    print(row("**All**", scores))
    ratio, (low, high) = over_budget(scores), interval(scores)
    print(
        f"\nFalse pages are {ratio:.2f} of the budget (80%: {low:.2f} to {high:.2f}); "
        f"the target is at most {TARGET}." + " MISSED" * (ratio > TARGET)
    )
    return int(ratio > TARGET)


if __name__ == "__main__":
    sys.exit(main())
