"""The conjugate posterior of a process's level, kept as running totals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import accumulate, repeat
from typing import Self

from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline, UnitBaseline
from rarewatch_charts.contract import Baseline, DesignError, Family, ObservationError, Sample

_LARGEST = 1e100
"""Observations are cut here, so that no sum of them overflows."""
_SMALLEST = 1e-100

Step = tuple[float, float, float, float]
"""What an observation adds to a level's `size` and `total`, and those two before it."""


def _are_ordinary(gaps: Sequence[float]) -> bool:
    return min(gaps, default=0.0) >= 0.0 and sum(gaps) < _LARGEST


class RunningLevel(ABC):
    """What is known of the level so far. Unlike a `Baseline`, it changes as it learns.

    A chart that is built on it reads it at every observation. Update the charts first, and then
    `learn` the observation:

    >>> level = running_level("gaps")
    >>> for gap in (4.0, 16.0, 10.0):
    ...     level.learn(gap)
    >>> level.snapshot().posterior()
    {'shape': 3.0, 'rate': 30.0}
    """

    __slots__ = ("family", "grain", "inflation", "size", "slow_inflation", "total")

    def __init__(self, family: Family) -> None:
        self.family = family
        self.size = 0.0
        """The number of defects, or of measurements."""
        self.total = 0.0
        """The exposure in which those defects came, or the sum of the measurements."""
        self.grain = 0.0
        """The expected defects in one period of counts, or in one tick of coarse timestamps; 0 for
        exact times."""
        self.inflation = 1.0
        """The variance of sums of a few observations, as a multiple of what the model predicts."""
        self.slow_inflation = 1.0
        """The same for long sums."""

    @abstractmethod
    def terms(self, x: float, exposure: float = 1.0) -> tuple[float, float]:
        """What an observation adds to `size` and `total`. Raises ObservationError."""

    @abstractmethod
    def learn(self, x: float, exposure: float = 1.0, weight: float = 1.0) -> None:
        """Take an observation in; with a weight of -1, take it out again."""

    @abstractmethod
    def pool(self, other: Self) -> None:
        """Add all the data of another level to this one."""

    @abstractmethod
    def shift_from(self, other: Self) -> float:
        """This level against another: a multiplier, or for measurements standard deviations."""

    @abstractmethod
    def difference(self, other: Self) -> float:
        """The log likelihood ratio for the two sets of data having separate levels, and not one."""

    @abstractmethod
    def surprise(self, x: float) -> float:
        """Minus the log predictive probability of a wait longer than `x`.

        For measurements it is the log likelihood ratio of Student's t, for a value as far out as
        `x`.
        """

    @abstractmethod
    def snapshot(self) -> Baseline:
        """The posterior as it stands. Raises DesignError unless it is `proper`."""

    @property
    @abstractmethod
    def proper(self) -> bool:
        """Whether enough has been seen for a posterior."""

    def tail(self, effect: float) -> float:
        """The factor by which to divide the evidence for `effect`, if it lies in a long tail.

        It is the next term of Cramér's expansion, 1 + skewness * effect / 3.
        """
        extra = 1 - 1 / self.inflation if self.grain else 0.0  # as of a negative binomial
        return 1 + max(extra, 0.0) * max(effect, 0.0) / 3

    def terms_of(self, sample: Sample) -> Iterator[tuple[float, float]]:
        """The `terms` of each observation in a sample."""
        return map(self.terms, sample.values, sample.exposures or repeat(1.0))

    def fold(self, sample: Sample, weight: float = 1.0) -> Self:
        """`learn` every observation of a sample, and return this level."""
        for x, exposure in zip(sample.values, sample.exposures or repeat(1.0), strict=False):
            self.learn(x, exposure, weight)
        return self

    def discount(self, weight: float) -> None:
        """Multiply the effective sample size by `weight`, leaving the estimate as it is."""
        self.size *= weight
        self.total *= weight

    def blank(self) -> Self:
        """A level for the same kind of data that has seen nothing."""
        level = copy(self)
        level.discount(0.0)
        return level

    def state(self) -> list[float]:
        return [self.size, self.total, self.grain, self.inflation, self.slow_inflation]

    def restore(self, state: Sequence[float]) -> Self:
        self.size, self.total, self.grain, self.inflation, self.slow_inflation = state[:5]
        return self


class RunningRate(RunningLevel):
    """A gamma posterior for a defect rate: `size` defects in an exposure of `total`.

    It serves gaps, counts and units alike.
    """

    __slots__ = ()

    def terms(self, x: float, exposure: float = 1.0) -> tuple[float, float]:
        if self.family == "counts":
            if not (0.0 <= x < math.inf and 0.0 <= exposure < math.inf and (exposure or not x)):
                raise ObservationError(f"{x!r} in an exposure of {exposure!r} is no possible count")
            return min(x, _LARGEST), min(exposure, _LARGEST)
        if self.family == "units":
            if not 1.0 <= x < math.inf:
                raise ObservationError(f"{x!r} is not a possible number of units")
            x -= 0.5  # on average, the failed unit counts for half
        elif not 0.0 <= x < math.inf:
            raise ObservationError(f"{x!r} is not a possible gap")
        return 1.0, x if x < _LARGEST else _LARGEST

    def learn(self, x: float, exposure: float = 1.0, weight: float = 1.0) -> None:
        defects, exposure = self.terms(x, exposure)
        self.size += weight * defects
        self.total += weight * exposure

    def terms_of(self, sample: Sample) -> Iterator[tuple[float, float]]:
        if self.family == "gaps" and _are_ordinary(sample.values):
            return zip(repeat(1.0), sample.values)
        return super().terms_of(sample)

    def pool(self, other: Self) -> None:
        self.size += other.size
        self.total += other.total

    def steps(self, gaps: Sequence[float]) -> list[Step]:
        """The `Step` that learning each gap in turn would take, without changing the level.

        The list is empty if any gap is negative, or their sum is too large.
        """
        if not _are_ordinary(gaps):
            return []
        sizes = accumulate(repeat(1.0), initial=self.size)
        return list(zip(repeat(1.0), gaps, sizes, accumulate(gaps, initial=self.total)))

    def take(self, step: Step) -> None:
        """Set the totals to what they are after `step`, which came from `steps`."""
        self.size, self.total = step[2] + step[0], step[3] + step[1]

    @property
    def rate(self) -> float:
        return max(self.size, 0.5) / max(self.total, _SMALLEST)

    def shift_from(self, other: Self) -> float:
        return self.rate / other.rate

    def difference(self, other: Self) -> float:
        pooled = (self.size + other.size) / max(self.total + other.total, _SMALLEST)
        parts = (level for level in (self, other) if level.size > 0)
        return sum(p.size * math.log(p.size / max(p.total, _SMALLEST) / pooled) for p in parts)

    def surprise(self, x: float) -> float:
        return max(self.size, 0.5) * math.log1p(x / max(self.total, _SMALLEST))

    def snapshot(self) -> Baseline:
        if self.family == "gaps":
            return GapBaseline(self.size, self.total)
        if self.family == "units":
            return UnitBaseline(self.size, max(self.total - self.size / 2, 0.5))
        exposure = self.grain / self.rate if self.grain else 1.0
        dispersion = max(self.inflation - 1, 0.0) / self.grain if self.grain else 0.0
        weight = 1 / self.inflation if dispersion else 1.0
        size = max(self.size, 0.5)
        return CountBaseline(size * weight, self.total * weight, exposure, dispersion)

    @property
    def proper(self) -> bool:
        return self.total > _SMALLEST and (self.size > 0 or self.family == "counts")


class RunningMean(RunningLevel):
    """A normal-inverse-gamma posterior for the mean and variance of measurements."""

    __slots__ = ("skew", "squares")

    def __init__(self, family: Family) -> None:
        super().__init__(family)
        self.squares = 0.0
        """The sum of squared deviations from the mean."""
        self.skew = 0.0

    def tail(self, effect: float) -> float:
        return 1 + max(self.skew * effect, 0.0) / 3

    def terms(self, x: float, exposure: float = 1.0) -> tuple[float, float]:
        if not -math.inf < x < math.inf:
            raise ObservationError(f"{x!r} is not a possible measurement")
        return 1.0, min(max(x, -_LARGEST), _LARGEST)

    def learn(self, x: float, exposure: float = 1.0, weight: float = 1.0) -> None:
        self._add(weight, self.terms(x)[1], 0.0)

    def pool(self, other: Self) -> None:
        self._add(other.size, other.mean, other.squares)

    def _add(self, size: float, mean: float, squares: float) -> None:
        both = self.size + size
        if self.size > 0 and both > 0:
            squares += (mean - self.mean) ** 2 * self.size * size / both
        self.size, self.total = both, self.total + size * mean
        self.squares = max(self.squares + squares, 0.0)

    @property
    def mean(self) -> float:
        return self.total / self.size if self.size > 0 else 0.0

    @property
    def sd(self) -> float:
        return max(math.sqrt(self.squares / max(self.size - 1, 1.0)), _SMALLEST)

    def sd_with(self, x: float) -> float:
        """The standard deviation with `x` included. It keeps a young chart from overreacting."""
        far = (x - self.mean) ** 2 * self.size / (self.size + 1)
        return max(math.sqrt((self.squares + far) / max(self.size, 1.0)), _SMALLEST)

    def shift_from(self, other: Self) -> float:
        return (self.mean - other.mean) / other.sd

    def difference(self, other: Self) -> float:
        size = self.size + other.size
        between = (self.mean - other.mean) ** 2 * self.size * other.size / size
        return size / 2 * math.log1p(between / max(self.squares + other.squares, _SMALLEST))

    def surprise(self, x: float) -> float:
        far = (x - self.mean) ** 2 * self.size / (self.size + 1)
        return (self.size - 1) / 2 * math.log1p(far / max(self.squares, _SMALLEST))

    def snapshot(self) -> Baseline:
        return NormalBaseline(self.mean, self.size, max(self.size - 1, 1.0) / 2, self.squares / 2)

    @property
    def proper(self) -> bool:
        return self.size > 0 and self.sd > max(1e-13 * abs(self.mean), _SMALLEST)

    def discount(self, weight: float) -> None:
        before = max(self.size - 1, 1.0)
        super().discount(weight)
        self.squares *= max(self.size - 1, 1.0) / before if weight else 0.0

    def state(self) -> list[float]:
        return [*super().state(), self.squares, self.skew]

    def restore(self, state: Sequence[float]) -> Self:
        self.squares, self.skew = state[5:7]
        return super().restore(state)


def running_level(family: Family, start: Baseline | None = None) -> RunningLevel:
    """A level that has seen nothing, or as much as `start`, a prior or a learned baseline.

    A known baseline counts for 1,000 observations.
    """
    level = RunningMean(family) if family == "measurements" else RunningRate(family)
    if start is None:
        return level
    if start.family != family:
        raise DesignError(f"a baseline of {start.family} says nothing of {family}")
    named = start.posterior()
    if isinstance(level, RunningMean):
        level.size = named.get("count", 1000.0)
        level.total = level.size * start.level
        level.squares = named["sd"] ** 2 * max(level.size - 1, 1.0)
    else:
        level.size = named.get("shape", named.get("a", 1000.0))
        level.total = level.size * (1 / start.level - (0.5 if family == "units" else 0.0))
    return level
