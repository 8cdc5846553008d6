"""The distributions of a subgroup's statistics under the two-parameter exponential posterior.

Standard units are those of the baseline's `scale`. Their origin lies `room` below its minimum:
at zero, unless that is so far down that the posterior of the floor never reaches it.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import special

from rarewatch_charts.calibration import Floats, Grid, gamma_at, knots, root
from rarewatch_charts.shewhart.design import Law
from rarewatch_charts.shewhart.gap_laws import gamma_tail

Statistic = Literal["location", "scale", "tolerance"]

_ROOM_STEP = 0.125
_FINE = Grid.of(4001, reach=7.0)


def room_below(size: float, ratio: float) -> float:
    """The `room` of a baseline of this size whose minimum is `ratio` times its scale."""
    if size == math.inf:
        return 0.0
    # Both bounds are knots, so that the many streams which reach one need no interpolation.
    most = math.ceil(math.log(math.expm1(30 / (size - 1))) / _ROOM_STEP)
    least = math.floor(math.log(1e-9 / size) / _ROOM_STEP)
    return min(max(ratio, math.exp(least * _ROOM_STEP)), math.exp(most * _ROOM_STEP))


@dataclass(frozen=True, slots=True)
class SubgroupLaw(Law):
    """The law of one statistic of `m` gaps; `k` is the tolerance factor."""

    statistic: Statistic
    m: int
    k: float
    size: float
    room: float

    @property
    def grid(self) -> Grid:
        if self.size == math.inf:
            return Grid.of(1)
        # The minimum's law has a corner at the floor, which takes many nodes to resolve.
        return Grid.of(321 if self.statistic == "location" else 25, 49, reach=8.0)

    def tails(self, t: float, upper: bool) -> Floats:
        floor, theta = _truths(self.grid, self.size, self.room)
        if self.statistic == "scale":
            return gamma_tail(self.m - 1, self.m * t / theta, upper)
        z = self.m * np.maximum(t - floor, 0.0) / theta
        if self.statistic == "location":
            return gamma_tail(1, z, upper)
        return _tolerance_tail(self.m, self.k, z, upper)

    def predictive(self, t: float, upper: bool) -> float:
        if self.statistic != "location" or self.size == math.inf:
            return self.grid.mean(self.tails(t, upper))
        # θ integrates out, which leaves time for a much finer look at that corner.
        depth = _depths(_FINE, self.size, self.room)
        z = self.m * np.maximum(t - self.room + depth, 0.0) / (self.size * (1 + depth))
        return _FINE.mean(gamma_tail(1, self.size * np.log1p(z), upper))

    def neighbours(self) -> list[tuple[float, Law]]:
        if self.size == math.inf:
            return [(1.0, self)]
        return [
            (weight, replace(self, room=math.exp(knot * _ROOM_STEP)))
            for weight, knot in knots(round(math.log(self.room) / _ROOM_STEP, 10))
        ]


@lru_cache(maxsize=16)
def _depths(grid: Grid, size: float, room: float) -> Floats:
    """How far the floor lies below the sample's minimum: the density goes as (1 + depth)^-size."""
    log_beyond = -(size - 1) * math.log1p(room)
    within, scores = -math.expm1(log_beyond), grid.scores(0)
    near = np.log1p(-within * special.ndtr(np.minimum(scores, 0.0)))
    far = np.log(math.exp(log_beyond) + within * special.ndtr(-scores))
    depths: Floats = np.expm1(-np.where((scores < 0), near, far) / (size - 1))
    return depths.clip(0.0, room)


@lru_cache(maxsize=16)
def _truths(grid: Grid, size: float, room: float) -> tuple[Floats, Floats]:
    """The floor μ and the scale θ at each node."""
    if size == math.inf:
        return np.zeros(1), np.ones(1)
    depth = _depths(grid, size, room)
    return room - depth, size * (1 + depth) / _gammas(grid, size)


@lru_cache(maxsize=16)
def _gammas(grid: Grid, size: float) -> Floats:
    return gamma_at(size, grid.scores(1))


def _tolerance_tail(m: int, k: float, z: Floats, upper: bool) -> Floats:
    """The chance that E + k·G is beyond `z`, for E exponential and G ~ Gamma(m - 1)."""
    y = np.minimum(z / k, 1e9)
    # The chance that k·G alone stays under z while the sum does not. Kummer's function is taken
    # in whichever of its two forms has a negative argument.
    logs = special.xlogy(m - 1, y) - math.lgamma(m) - min(k, 1.0) * y
    between: Floats = np.exp(logs) * special.hyp1f1(1 if k >= 1 else m - 1, m, -abs(k - 1) * y)
    alone = gamma_tail(m - 1, y, upper)
    return alone + between if upper else np.maximum(alone - between, 0.0)


@lru_cache(maxsize=256)
def tolerance_factor(m: int, content: float, confidence: float) -> float:
    """The k for which location + k·scale of `m` gaps exceeds `content` of all, with `confidence`.

    >>> round(tolerance_factor(19, 0.9, 0.95), 5)
    3.67958
    """
    z = np.array([-m * math.log1p(-content)])

    def excess(log_k: float) -> float:
        return float(_tolerance_tail(m, math.exp(log_k), z, False)[0]) - (1 - confidence)

    return math.exp(root(excess, -2.0, 20.0))
