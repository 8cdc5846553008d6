"""The distributions of a subgroup's statistics under the two-parameter exponential posterior.

Standard units are those of the baseline's `scale`. Their origin lies `room` below its minimum:
at zero, unless that is so far down that the posterior of the floor never reaches it.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import special

from rarewatch_charts.calibration import LONGEST_RUN, Floats, Grid, gamma_at, knots, root
from rarewatch_charts.contract import RunLength
from rarewatch_charts.shewhart.design import StatisticLaw
from rarewatch_charts.shewhart.gap_laws import gamma_tail

Statistic = Literal["location", "scale", "tolerance"]

_ROOM_STEP = 0.125
_DEPTHS, _THETAS = Grid.of(41, reach=7.0), Grid.of(81, reach=7.0)
_POSTERIOR = Grid.of(41, 81, reach=7.0)


def room_below(size: float, ratio: float) -> float:
    """The `room` of a baseline of this size whose minimum is `ratio` times its scale."""
    if size == math.inf:
        return 0.0
    # Both bounds are knots, so that the many streams which reach one need no interpolation.
    most = math.ceil(math.log(math.expm1(30 / (size - 1))) / _ROOM_STEP)
    least = math.floor(math.log(1e-9 / size) / _ROOM_STEP)
    return min(max(ratio, math.exp(least * _ROOM_STEP)), math.exp(most * _ROOM_STEP))


@dataclass(frozen=True, slots=True)
class SubgroupLaw(StatisticLaw):
    """The law of one statistic of `m` gaps; `k` is the tolerance factor.

    The first axis of its grid is the depth of the floor below the baseline's minimum.
    """

    statistic: Statistic
    m: int
    k: float
    size: float
    room: float

    @property
    def grid(self) -> Grid:
        return Grid.of(1) if self.size == math.inf else _POSTERIOR

    def tails(self, t: float, upper: bool) -> Floats:
        if self.size == math.inf:
            return self._given(np.zeros(1), np.ones(1), t, upper)
        depth = _whole_posterior(self.size, self.room)[:, None]
        return self._given(depth, self._thetas(depth), t, upper).ravel()

    def _thetas(self, depth: Floats) -> Floats:
        return self.size * (1 + depth) / _gammas(self.size)

    def _given(self, depth: Floats, theta: Floats, t: float, upper: bool) -> Floats:
        if self.statistic == "scale":
            return gamma_tail(self.m - 1, self.m * t / theta, upper)
        z = self.m * np.maximum(t - self.room + depth, 0.0) / theta
        if self.statistic == "location":
            return gamma_tail(1, z, upper)
        log_z, log_tail = _tolerance_table(self.m, self.k, upper)
        chance: Floats = np.exp(np.interp(np.log(z + 1e-300), log_z, log_tail))
        return chance

    def predictive(self, t: float, upper: bool) -> float:
        if self.statistic == "tolerance" or self.size == math.inf:
            return self.grid.mean(self.tails(t, upper))
        # θ integrates out, and leaves a beta prime.
        depth, weights = self._split(t)
        if self.statistic == "location":
            z = self.m * np.maximum(t - self.room + depth, 0.0) / (self.size * (1 + depth))
            return float(weights @ gamma_tail(1, self.size * np.log1p(z), upper))
        z = self.m * t / (self.size * (1 + depth))
        if upper:
            return float(weights @ special.betainc(self.size, self.m - 1, 1 / (1 + z)))
        return float(weights @ special.betainc(self.m - 1, self.size, z / (1 + z)))

    def run_length(self, lower: float, upper: float) -> RunLength:
        if self.size == math.inf:
            return StatisticLaw.run_length(self, lower, upper)
        depth, weights = self._split(lower, upper)
        given = depth[:, None], self._thetas(depth[:, None])
        chance = np.zeros(given[1].shape)
        if lower > 0:
            chance += self._given(*given, lower, False)
        if upper < math.inf:
            chance += self._given(*given, upper, True)
        carl = 1 / np.maximum(chance, 1 / LONGEST_RUN)
        mean = float(weights @ carl @ _THETAS.weights)
        return RunLength(mean, math.sqrt(weights @ (carl - mean) ** 2 @ _THETAS.weights))

    def _split(self, *limits: float) -> tuple[Floats, Floats]:
        """Depths and their weights, in pieces that end where the floor passes a limit.

        The chance of a signal has a corner there, which no even grid integrates well.
        """
        corners = [self.room - t for t in limits if 0 < t < self.room and self.statistic != "scale"]
        edges = sorted({0.0, *corners, self.room})
        pieces = [_piece(self.size, low, high) for low, high in itertools.pairwise(edges)]
        weights = np.concatenate([mass * _DEPTHS.weights for _, mass in pieces])
        return np.concatenate([depths for depths, _ in pieces]), weights / weights.sum()

    def neighbours(self) -> list[tuple[float, StatisticLaw]]:
        if self.size == math.inf:
            return [(1.0, self)]
        return [
            (weight, replace(self, room=math.exp(knot * _ROOM_STEP)))
            for weight, knot in knots(round(math.log(self.room) / _ROOM_STEP, 10))
        ]


def _piece(size: float, low: float, high: float) -> tuple[Floats, float]:
    """Nodes from `low` to `high` of the density (1 + depth)^-size, and its relative mass there."""
    log_beyond = -(size - 1) * math.log1p((high - low) / (1 + low))
    within, scores = -math.expm1(log_beyond), _DEPTHS.scores(0)
    tail = within * special.ndtr(-np.abs(scores))
    logs = np.where(scores < 0, np.log1p(-tail), np.log(math.exp(log_beyond) + tail))
    depths = low + (1 + low) * np.expm1(-logs / (size - 1))
    return depths.clip(low, high), within * math.exp(-(size - 1) * math.log1p(low))


@lru_cache(maxsize=64)
def _whole_posterior(size: float, room: float) -> Floats:
    return _piece(size, 0.0, room)[0]


@lru_cache(maxsize=64)
def _gammas(size: float) -> Floats:
    return gamma_at(size, _THETAS.scores(0))


def _tolerance_tail(m: int, k: float, z: Floats, upper: bool) -> Floats:
    """The chance that E + k·G is beyond `z`, for E exponential and G ~ Gamma(m - 1)."""
    y = np.minimum(z / k, 1e9)
    # The chance that k·G alone stays under z while the sum does not. Kummer's function is taken
    # in whichever of its two forms has a negative argument.
    logs = special.xlogy(m - 1, y) - math.lgamma(m) - min(k, 1.0) * y
    between: Floats = np.exp(logs) * special.hyp1f1(1 if k >= 1 else m - 1, m, -abs(k - 1) * y)
    alone = gamma_tail(m - 1, y, upper)
    return alone + between if upper else np.maximum(alone - between, 0.0)


@lru_cache(maxsize=16)
def _tolerance_table(m: int, k: float, upper: bool) -> tuple[Floats, Floats]:
    """That chance, in logarithms, to interpolate: a design would wait seconds for Kummer's."""
    low = min(k, 1.0) * special.gammaincinv(m, 1e-18)
    z = np.geomspace(low, max(k, 1.0) * special.gammainccinv(m, 1e-110), 12_000)
    return np.log(z), np.log(np.maximum(_tolerance_tail(m, k, z, upper), 1e-300))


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
