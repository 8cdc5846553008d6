"""Quadrature over a baseline's posterior, and the three ways to set a limit from it.

A chart's conditional ARL (CARL) depends on the true parameters, which a learned baseline knows
only roughly. A `Grid` places nodes at evenly spaced normal scores of each uncertain parameter.
The trapezoid rule converges geometrically there, so a few dozen nodes give many digits, and the
even spacing lets a quantile be found by interpolation.

>>> grid = Grid.of(49)
>>> round(grid.mean(gamma_at(30.0, grid.scores(0))), 5)
30.0

A one-sided chart on a very small baseline can have an infinite mean CARL (AARL), which then shows
as a very large number.

A fitted parameter is a second axis. Weibull estimates are pivotal, so the posterior of one typical
sample serves every baseline of that size. The logarithm of a negative binomial's variance-to-mean
ratio takes its spread from Fisher's information, and its skew from the posterior of a normal
variance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rarewatch_charts.contract import Calibration, DesignError, RunLength

Floats = NDArray[np.float64]

GUARANTEE = 0.9
"""The posterior probability with which `guaranteed` keeps the CARL at `arl0` or above."""

LONGEST_RUN = 1e100
"""Run lengths are cut here, so that their squares stay finite."""


@dataclass(frozen=True, slots=True)
class Grid:
    """Nodes over independent standard normal scores, from -`reach` to `reach` on each axis.

    Values on a grid are flat arrays, in the order of `scores`. An axis of one node is a parameter
    that is known.
    """

    sizes: tuple[int, ...]
    reach: float = 6.0

    @classmethod
    def of(cls, *sizes: int, reach: float = 6.0) -> "Grid":
        return cls(sizes, reach)

    def scores(self, axis: int) -> Floats:
        """The normal score of every node along one axis."""
        return _layout(self)[0][axis]

    @property
    def weights(self) -> Floats:
        return _layout(self)[1]

    def mean(self, values: Floats) -> float:
        return float(self.weights @ values)

    def quantile(self, values: Floats, chance: float) -> float:
        """A posterior quantile of a smooth function, given by its values at the nodes."""
        if values.size == 1:
            return float(values[0])
        fine = values.reshape(self.sizes)
        weights = np.ones(())
        points = {1: 2001, 2: 161}.get(sum(size > 1 for size in self.sizes), 41)
        for size in self.sizes:
            matrix, mass = _refinement(size, points, self.reach)
            fine = np.tensordot(fine, matrix, axes=(0, 1))
            weights = np.multiply.outer(weights, mass)
        order = np.argsort(fine, axis=None)
        masses = weights.ravel()[order]
        return float(np.interp(chance, np.cumsum(masses) - masses / 2, fine.ravel()[order]))

    def arl(self, carl: Floats, calibrate: Calibration) -> float:
        """The summary of the CARL that `calibrate` holds to `arl0`."""
        carl = np.clip(carl, 1.0, LONGEST_RUN)
        if calibrate == "rate":
            return 1.0 / self.mean(1.0 / carl)
        if calibrate == "mean":
            return self.mean(carl)
        if calibrate == "guaranteed":
            return math.exp(self.quantile(np.log(carl), 1.0 - GUARANTEE))
        raise DesignError(f"calibrate is rate, mean or guaranteed, not {calibrate!r}")

    def run_length(self, carl: Floats) -> RunLength:
        """AARL and SDCARL."""
        carl = np.clip(carl, 1.0, LONGEST_RUN)
        mean = self.mean(carl)
        return RunLength(mean, math.sqrt(self.mean((carl - mean) ** 2)))


def _axis(size: int, reach: float) -> tuple[Floats, Floats]:
    scores = np.linspace(-reach, reach, size) if size > 1 else np.zeros(1)
    density = np.exp(-0.5 * scores**2)
    return scores, density / density.sum()


@lru_cache(maxsize=64)
def _layout(grid: Grid) -> tuple[list[Floats], Floats]:
    axes = [_axis(size, grid.reach) for size in grid.sizes]
    scores = [mesh.ravel() for mesh in np.meshgrid(*(a[0] for a in axes), indexing="ij")]
    weights = np.prod(np.meshgrid(*(a[1] for a in axes), indexing="ij"), axis=0).ravel()
    for shared in (*scores, weights):
        shared.setflags(write=False)
    return scores, weights


@lru_cache(maxsize=16)
def _refinement(size: int, points: int, reach: float) -> tuple[Floats, Floats]:
    """The matrix that interpolates an axis, by local cubics, at finer scores; and their weights."""
    if size == 1:
        return np.ones((1, 1)), np.ones(1)
    scores, weights = _axis(points, min(reach, 4.5))
    position = (scores + reach) / (2 * reach) * (size - 1)
    width = min(4, size)
    first = np.clip(position.astype(int) - 1, 0, size - width)
    matrix = np.zeros((points, size))
    for j in range(width):
        factors = [(position - first - i) / (j - i) for i in range(width) if i != j]
        matrix[np.arange(points), first + j] = np.prod(factors, axis=0)
    return matrix, weights


def gamma_at(shape: float, scores: Floats) -> Floats:
    """The quantiles of Gamma(`shape`, 1) at these normal scores, accurate in both tails."""
    distinct, back = np.unique(scores, return_inverse=True)
    tail = special.ndtr(-np.abs(distinct))
    low, high = special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)
    values: Floats = np.where(distinct < 0, low, high)[back]
    return values.clip(1e-300)


def beta_at(a: float, b: float, scores: Floats) -> Floats:
    """The quantiles of Beta(`a`, `b`) at these normal scores, strictly between 0 and 1."""
    tail = special.ndtr(-np.abs(scores))
    low, high = special.betaincinv(a, b, tail), special.betainccinv(a, b, tail)
    values: Floats = np.where(scores < 0, low, high)
    return values.clip(1e-300, 1 - 1e-16)


def root(function: Callable[[float], float], low: float, high: float, tol: float = 1e-12) -> float:
    """The zero of a function that changes sign between `low` and `high`."""
    # Importing scipy.optimize takes longer than most designs, so it waits for the first need.
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=tol, rtol=1e-14, maxiter=300))


def solve_limit(
    arl: Callable[[float], float],
    arl0: float,
    guess: float,
    *,
    step: float = 0.5,
    bounds: tuple[float, float] = (-math.inf, math.inf),
    tol: float = 1e-10,
) -> float:
    """The limit at which `arl`, which must rise with it, is `arl0`.

    The search walks from `guess` in doubling steps, so `arl` is asked only near the answer.

    >>> round(solve_limit(math.exp, 370.4, guess=1.0), 4)
    5.9146

    Raises:
        DesignError: no limit within `bounds` gives `arl0`.
    """
    if not 1 < arl0 < math.inf:
        raise DesignError(f"arl0 must be above 1, not {arl0:g}")

    @lru_cache(maxsize=8)
    def excess(limit: float) -> float:
        return math.log(min(arl(limit), 10 * LONGEST_RUN) / arl0)

    near = min(max(guess, bounds[0]), bounds[1])
    too_long = excess(near) > 0
    for _ in range(60):
        far = max(near - step, bounds[0]) if too_long else min(near + step, bounds[1])
        if far == near:
            break
        if (excess(far) > 0) != too_long:
            return root(excess, min(near, far), max(near, far), tol)
        near, step = far, 2 * step
    nearest = arl0 * math.exp(excess(near))
    raise DesignError(f"no limit gives an arl0 of {arl0:g}; the nearest is {nearest:.4g}")


def knots(position: float) -> list[tuple[float, int]]:
    """Weights and whole numbers that interpolate a smooth function at `position`, by a cubic.

    Designs are cached at the knots alone, so that streams which differ a little share the work,
    and no result depends on which stream came first.

    >>> knots(2.0), knots(2.5)[:2]
    ([(1.0, 2)], [(-0.0625, 1), (0.5625, 2)])
    """
    whole = math.floor(position)
    t = position - whole
    if t == 0:
        return [(1.0, whole)]
    return [
        (-t * (t - 1) * (t - 2) / 6, whole - 1),
        ((t + 1) * (t - 1) * (t - 2) / 2, whole),
        (-(t + 1) * t * (t - 2) / 2, whole + 1),
        ((t + 1) * t * (t - 1) / 6, whole + 2),
    ]


def first_true(holds: Callable[[int], bool], guess: float, low: int, high: int) -> int:
    """The least whole number from `low` at which `holds` turns true; `high` if none below does.

    >>> first_true(lambda n: n * n > 50, guess=3, low=0, high=100)
    8
    """
    start, step = int(min(max(guess, low), high)), 1
    if start == high or holds(start):
        true = start
        while (false := max(true - step, low - 1)) >= low and holds(false):
            true, step = false, 2 * step
    else:
        false = start
        while (true := min(false + step, high)) < high and not holds(true):
            false, step = true, 2 * step
    while true - false > 1:
        middle = (true + false) // 2
        false, true = (false, middle) if holds(middle) else (middle, true)
    return true
