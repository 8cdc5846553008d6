"""Probability limits for a statistic that is a whole number, and their run lengths.

A point signals strictly beyond a limit. Such limits cannot meet `arl0` exactly, so they are the
tightest that do not fall short of it.

Predictively a count is negative binomial, and the number of units to the r-th failure is beta
negative binomial. On a learned baseline the stated rate is an average over the means that remain
possible, and the true rate jumps with the mean: for a c chart, from 0.95 to 1.08 of the stated.
"""

import math
from abc import ABC, abstractmethod
from functools import cache, lru_cache
from typing import ClassVar

import numpy as np

from rarewatch_charts.calibration import LONGEST_RUN, Floats, Grid, first_true
from rarewatch_charts.contract import Direction, RunLength, Sides
from rarewatch_charts.shewhart.design import LimitTarget

_LARGEST = 10**18
_STEP = 0.01
"""The search for a nominal alpha moves its logarithm in steps of this size."""


class DiscreteLaw(ABC):
    """The distribution of a whole number, at each node of a posterior. Hashable."""

    __slots__ = ()

    HIGH: ClassVar[Direction]
    """What a high point means."""

    @property
    @abstractmethod
    def least(self) -> int:
        """The lowest possible point."""

    @property
    @abstractmethod
    def grid(self) -> Grid: ...

    @abstractmethod
    def tails(self, n: int, upper: bool, shift: float) -> Floats:
        """The chance, at each node, of a point above `n` if `upper`, and else below it."""

    @abstractmethod
    def predictive(self, n: int, upper: bool) -> float:
        """That chance in control, averaged over the posterior."""

    @abstractmethod
    def guess(self, tail: float, upper: bool) -> float:
        """Roughly where the predictive distribution has this tail."""

    @abstractmethod
    def rounded(self) -> "DiscreteLaw":
        """A similar law that many streams share."""

    def watches(self, upper: bool, sides: Sides) -> bool:
        return sides == "both" or (sides == self.HIGH) == upper

    def limit(self, tail: float, upper: bool) -> tuple[float, float]:
        """The tightest limit with at most `tail` beyond it, and the chance that is beyond it."""
        chances = {} if upper else {self.least: 0.0}

        def beyond(n: int) -> float:
            if n not in chances:
                chances[n] = self.predictive(n, upper)
            return chances[n]

        tail = max(tail, 1e-100)
        guess = self.guess(tail, upper)
        if upper:
            n = first_true(lambda n: beyond(n) <= tail, guess, self.least, _LARGEST)
            if n == _LARGEST:
                return math.inf, 0.0
        else:
            n = first_true(lambda n: beyond(n + 1) > tail, guess, self.least, _LARGEST)
        return n, beyond(n)


@lru_cache(maxsize=8192)
def limits(law: DiscreteLaw, alpha: float, sides: Sides, share: bool) -> tuple[int, float]:
    """The lower and the upper limit, with at most `alpha` beyond them.

    Each side has half. With `share`, what `better` cannot use of its half goes to `worse`, and
    what is then left goes back.
    """
    worse = law.HIGH == "worse"
    found: dict[bool, float] = {False: law.least, True: math.inf}
    if sides != "both":
        upper = sides == law.HIGH
        found[upper] = law.limit(alpha, upper)[0]
    else:
        found[not worse], used = law.limit(alpha / 2, not worse)
        found[worse], used = law.limit(alpha - used if share else alpha / 2, worse)
        if share and used < alpha / 2:
            found[not worse] = law.limit(alpha - used, not worse)[0]
    return int(found[False]), found[True]


def nominal_alpha(law: DiscreteLaw, target: LimitTarget) -> float:
    """The largest alpha whose `limits` meet the target."""
    if target.alpha is not None or target.calibrate == "rate" or law.grid.weights.size == 1:
        return target.nominal
    # The long search is made once for similar streams. Each then needs only a step or two.
    rough = target._replace(arl0=1 + round_log(target.arl0 - 1))
    guess = _search(law.rounded(), rough, round(math.log(rough.arl0) / _STEP))
    return math.exp(-_STEP * _search(law, target, guess))


@lru_cache(maxsize=4096)
def _search(law: DiscreteLaw, target: LimitTarget, guess: int) -> int:
    @cache
    def arl(lower: int, upper: float) -> float:
        return law.grid.arl(_carl(law, lower, upper, 1.0), target.calibrate)

    def meets(steps: int) -> bool:
        return arl(*limits(law, math.exp(-_STEP * steps), target.sides, True)) >= target.arl0

    return first_true(meets, guess, 1, round(200 / _STEP))


def round_log(value: float) -> float:
    """`value` to the nearest 5%."""
    return math.exp(round(math.log(value) * 20) / 20)


def _carl(law: DiscreteLaw, lower: int, upper: float, shift: float) -> Floats:
    chance = np.zeros(law.grid.weights.size)
    if lower > law.least:
        chance = chance + law.tails(lower, False, shift)
    if upper < math.inf:
        chance = chance + law.tails(int(upper), True, shift)
    return 1 / np.maximum(chance, 1 / LONGEST_RUN)


@lru_cache(maxsize=4096)
def run_length(law: DiscreteLaw, lower: int, upper: float, shift: float, sides: Sides) -> RunLength:
    lower = lower if law.watches(False, sides) else law.least
    upper = upper if law.watches(True, sides) else math.inf
    return law.grid.run_length(_carl(law, lower, upper, shift))


@lru_cache(maxsize=4096)
def points_per_signal(law: DiscreteLaw, lower: int, upper: float) -> float:
    below = law.predictive(lower, False) if lower > law.least else 0.0
    above = law.predictive(int(upper), True) if upper < math.inf else 0.0
    return 1 / max(below + above, 1 / LONGEST_RUN)
