"""Run lengths of a *ladder*: several CUSUMs, its *rungs*, each tuned to one size of shift.

The ladder signals when any rung does. Its *height* is the limit that the rungs have in common.

No formula gives these, so they are simulated, from fixed seeds. An *effect* is the log of a rate
multiplier, or a shift in standard deviations.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rarewatch_charts.calibration import Floats

_HEIGHTS = np.linspace(0.0, 12.0, 121)
_CYCLES = 40_000
_ONSET = 0.2
"""The chance, at each step of a simulated cycle, that its shift sets in."""
_RUNS = 500
STALE = 3.0
"""A rung restarts once it has seen this many times the data that its starting level rested on. More
data then add little evidence against that level, and the rung would miss a later change."""
HORIZON = 1000
"""A change that has not been seen after this many steps has been learned as normal."""


class Ladder(NamedTuple):
    """CUSUMs side by side. Rung k is tuned to `effects[k]`, and its limit is the height plus
    `offsets[k]`.

    `grain` is the mean count of a tick, for defects that are known only by their tick; 0 for exact
    gaps, and infinite for normal data. A *step* is a gap, a tick that is not empty, or a value.
    """

    effects: tuple[float, ...]
    offsets: tuple[float, ...]
    grain: float


class Delay(NamedTuple):
    """The mean and median steps from a change to its signal, and the fraction of changes `missed`.

    A missed change counts as `HORIZON` steps.
    """

    mean: float
    median: float
    missed: float


def _draw(ladder: Ladder, effect: Floats, random: np.random.Generator) -> list[tuple[Floats, ...]]:
    """Simulate one step of each run, as stages of (size, total). A rung may restart after each."""
    ones = np.ones(len(effect))
    if ladder.grain == math.inf:
        return [(ones, effect + random.standard_normal(len(effect)))]
    rate = np.exp(effect)
    gap = random.standard_exponential(len(effect)) / rate
    if not ladder.grain:
        return [(ones, gap)]
    idle = gap // ladder.grain * ladder.grain
    others = random.poisson(rate * (idle + ladder.grain - gap).clip(0))
    stages: list[tuple[Floats, ...]] = [(0 * ones, idle), (ones + others, ladder.grain * ones)]
    # A step must end where the rungs can be at rest, or no cycle would ever end.
    return stages[::-1] if ladder.effects[0] > 0 else stages


@lru_cache(maxsize=256)
def _log_run_lengths(ladder: Ladder) -> Floats:
    """The log of the in-control run length at each of `_HEIGHTS`, for a known level.

    The run length is the mean length of a cycle, which ends when all rungs are back at 0, divided
    by the chance that a cycle signals. That chance is tiny, so it is estimated by importance
    sampling: cycles are drawn with a shift, and weighted by their likelihood ratio.
    """
    random, bins = np.random.default_rng(0), len(_HEIGHTS) + 1
    effects, offsets = np.array(ladder.effects)[:, None], np.array(ladder.offsets)[:, None]
    truth, onset = random.choice(ladder.effects, _CYCLES), random.geometric(_ONSET, _CYCLES)
    scores, odds = np.zeros((2, len(effects), _CYCLES))
    weight, reached = np.ones(_CYCLES), np.zeros(_CYCLES, dtype=np.intp)
    steps, signals, step = np.zeros(bins), np.zeros(bins), 0
    while len(weight):
        step += 1
        steps += np.bincount(reached, weight, bins)
        odds += _ONSET * (1 - _ONSET) ** (step - 1)
        before = reached
        for size, total in _draw(ladder, truth * (step >= onset), random):
            if ladder.grain == math.inf:
                gain = effects * (total - effects / 2)
            else:
                gain = size * effects - np.expm1(effects) * total
            odds *= np.exp(gain.clip(max=200))
            scores = (scores + gain).clip(0)
            reached = np.maximum(reached, np.searchsorted(_HEIGHTS, (scores - offsets).max(0)))
        weight = 1 / (odds.mean(0) + (1 - _ONSET) ** step)
        signals += np.bincount(before, weight, bins) - np.bincount(reached, weight, bins)
        on = scores.any(0) & (reached < len(_HEIGHTS))
        scores, odds = scores[:, on], odds[:, on]
        truth, onset, weight, reached = truth[on], onset[on], weight[on], reached[on]
    chance = signals.cumsum()[:-1].clip(1e-300)
    return np.maximum.accumulate(np.log(steps.cumsum()[:-1] / chance))


@lru_cache(maxsize=4096)
def height_for(ladder: Ladder, steps: float) -> float:
    """The height at which the in-control run length is `steps`."""
    logs, wanted = _log_run_lengths(ladder), math.log(steps)
    return max(float(np.interp(wanted, logs, _HEIGHTS)) + max(wanted - float(logs[-1]), 0), 0.05)


@lru_cache(maxsize=4096)
def steps_at(ladder: Ladder, height: float) -> float:
    """The in-control run length at a height, in steps. It is the inverse of `height_for`."""
    log = np.interp(height, _HEIGHTS, _log_run_lengths(ladder)) + max(height - _HEIGHTS[-1], 0)
    return math.exp(min(log, 600))


@lru_cache(maxsize=4096)
def delay(ladder: Ladder, height: float, known: float, effect: float) -> Delay:
    """Simulate the delay of a self-starting ladder whose rungs are all at 0 when a change comes.

    Args:
        ladder: The rungs.
        height: Their common limit.
        known: The number of defects or measurements that the level was learned from.
        effect: The true size of the change.
    """
    random, normal = np.random.default_rng(1), ladder.grain == math.inf
    effects, offsets = np.array(ladder.effects)[:, None], np.array(ladder.offsets)[:, None]
    size = np.full(_RUNS, known)
    total = random.normal(0, math.sqrt(known), _RUNS) if normal else random.gamma(known, 1, _RUNS)
    size0, total0 = np.tile(size, (len(effects), 1)), np.tile(total, (len(effects), 1))
    ends: list[int] = []
    for step in range(1, HORIZON + 1):
        hit = np.zeros(len(size), dtype=bool)
        for more, added in _draw(ladder, np.full(len(size), effect), random):
            size, total = size + more, total + added
            since, spent = size - size0, total - total0
            if normal:
                scores = effects * size0 / size * (spent - since * (total0 / size0 + effects / 2))
            else:
                scores = since * effects - size * np.log1p(np.expm1(effects) * spent / total)
            hit |= (scores - offsets > height).any(0)
            on = (scores > 0) & (since <= STALE * (size0 + 5))
            size0, total0 = np.where(on, size0, size), np.where(on, total0, total)
        ends += [step] * int(hit.sum())
        size, total, size0, total0 = size[~hit], total[~hit], size0[:, ~hit], total0[:, ~hit]
        if not len(size):
            break
    ends += [HORIZON] * len(size)
    return Delay(float(np.mean(ends)), float(np.median(ends)), len(size) / _RUNS)
