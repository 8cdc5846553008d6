"""The distributions of gaps, and of sums of them, in units of the standardised gap (λx)^k."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from rarewatch_charts.baselines import GapBaseline, GapScenarios, MixtureBaseline, gap_scenarios
from rarewatch_charts.calibration import Floats, Grid, beta_at, gamma_at, knots
from rarewatch_charts.shewhart.design import StatisticLaw


def gamma_tail(shape: float, z: Floats, upper: bool) -> Floats:
    """The chance that Gamma(`shape`, 1) is above `z` if `upper`, and else below it."""
    if shape == 1:
        return np.exp(-z) if upper else -np.expm1(-z)
    chance: Floats = (special.gammaincc if upper else special.gammainc)(shape, z)
    return chance


@lru_cache(maxsize=1024)
def sum_law(r: int, shape: float, fitted_from: int) -> StatisticLaw:
    """The law of the sum of `r` standardised gaps, for a baseline of this `uncertainty`."""
    return FittedSum(r, shape, fitted_from) if fitted_from else GammaSum(r, shape)


@dataclass(frozen=True, slots=True)
class GammaSum(StatisticLaw):
    """Gamma(r) given the rate; over its gamma posterior, `shape` times a beta prime."""

    r: int
    shape: float

    @property
    def _scenarios(self) -> GapScenarios:
        return gap_scenarios(self.shape, 0, nodes=161 if self.shape > 10 else 641, reach=8.0)

    @property
    def grid(self) -> Grid:
        return self._scenarios.grid

    @property
    def closed_form(self) -> bool:
        return True

    def tails(self, t: float, upper: bool) -> Floats:
        return gamma_tail(self.r, self._scenarios.rate * t, upper)

    def predictive(self, t: float, upper: bool) -> float:
        if self.shape == math.inf:
            return float(self.tails(t, upper)[0])
        if t < self.shape:
            tail = special.betaincc if upper else special.betainc
            return float(tail(self.r, self.shape, t / (t + self.shape)))
        tail = special.betainc if upper else special.betaincc
        return float(tail(self.shape, self.r, self.shape / (t + self.shape)))

    def quantile(self, tail: float, upper: bool) -> float:
        if self.shape == math.inf:
            return float((special.gammainccinv if upper else special.gammaincinv)(self.r, tail))
        near, far = special.betaincinv, special.betainccinv
        x = float((far if upper else near)(self.r, self.shape, tail))
        # Close to 1, x has lost the digits of 1 - x, which the mirrored distribution keeps.
        rest = 1 - x if x < 0.9 else float((near if upper else far)(self.shape, self.r, tail))
        return self.shape * x / max(rest, 1e-130)


@dataclass(frozen=True, slots=True)
class FittedSum(StatisticLaw):
    """The sum where the Weibull shape was fitted, so that each term is itself slightly Weibull."""

    r: int
    shape: float
    fitted_from: int

    @property
    def _scenarios(self) -> GapScenarios:
        return gap_scenarios(self.shape, self.fitted_from, nodes=29, shape_nodes=29, reach=7.0)

    @property
    def grid(self) -> Grid:
        return self._scenarios.grid

    def tails(self, t: float, upper: bool) -> Floats:
        _, rate, power = self._scenarios
        z = np.exp(np.minimum(np.log(rate) + power * math.log(t), 600.0))
        if self.r == 1:
            return gamma_tail(1, z, upper)
        weights, norms = _dirichlet_norms(self)
        chance: Floats = (weights * gamma_tail(self.r, z / norms, upper)).sum(axis=0)
        return chance


@lru_cache(maxsize=64)
def _dirichlet_norms(law: FittedSum) -> tuple[Floats, Floats]:
    """Weights and nodes, two for each node of the grid, of W in (Σ E^(1/p))^p = Gamma(r)·W.

    W is a norm of a flat Dirichlet vector, independent of the gamma, and varies little. Two nodes
    match the first three moments of its logarithm, taken from a seeded sample.
    """
    powers, back = np.unique(law._scenarios.power, return_inverse=True)
    shares = np.random.default_rng(0).dirichlet(np.ones(law.r), size=max(60_000 // law.r, 300))
    logs = np.array([p * special.logsumexp(np.log(shares) / p, axis=1) for p in powers])
    mean, sd = logs.mean(axis=1), logs.std(axis=1) + 1e-12
    skew = ((logs - mean[:, None]) ** 3).mean(axis=1) / sd**3
    scores = skew / 2 + np.outer([-1, 1], np.sqrt(1 + skew**2 / 4))
    weights = np.abs(scores[::-1]) / (scores[1] - scores[0])
    return weights[:, back], np.exp(mean + sd * scores)[:, back]


_RATIO_STEP = 0.25


@dataclass(frozen=True, slots=True)
class MixtureLaw(StatisticLaw):
    """One gap of two causes, standardised by the second. The first's rate is `ratio` times that.

    The shapes are those of the rates' gamma posteriors, infinite where known. The first's share is
    Beta(`a`, `b`), or a/(a + b) where known.
    """

    ratio: float
    shapes: tuple[float, float]
    a: float
    b: float

    @classmethod
    def of(cls, baseline: MixtureBaseline) -> "MixtureLaw":
        first, second = baseline.first, baseline.second
        shapes = (first.uncertainty[0], second.uncertainty[0])
        return cls(rate_ratio(first, second), shapes, baseline.a, baseline.b)

    @property
    def _known(self) -> bool:
        return self.shapes[0] == math.inf

    @property
    def grid(self) -> Grid:
        return Grid.of(1) if self._known else _MIXTURE_GRID

    def tails(self, t: float, upper: bool) -> Floats:
        if self._known:
            return np.array([self.predictive(t, upper)])
        first, second, share = _mixture_axes(self.shapes, self.a, self.b)
        one = gamma_tail(1, first * min(self.ratio * t, 1e250), upper)[:, None, None]
        two = gamma_tail(1, second * t, upper)[None, :, None]
        return (share * one + (1 - share) * two).ravel()

    def predictive(self, t: float, upper: bool) -> float:
        chance = 0.0
        causes = ((self.a, self.ratio * t, self.shapes[0]), (self.b, t, self.shapes[1]))
        for share, z, shape in causes:
            hazard = z if self._known else shape * math.log1p(z / shape)
            chance += share * (math.exp(-hazard) if upper else -math.expm1(-hazard))
        return chance / (self.a + self.b)

    def neighbours(self) -> list[tuple[float, StatisticLaw]]:
        if self._known:
            return [(1.0, self)]
        return [
            (weight, replace(self, ratio=math.exp(knot * _RATIO_STEP)))
            for weight, knot in knots(math.log(self.ratio) / _RATIO_STEP)
        ]


def rate_ratio(first: GapBaseline, second: GapBaseline) -> float:
    return float(min(max(first.lam / second.lam, 1e-40), 1e40) ** first.power)


_MIXTURE_GRID = Grid.of(25, 25, 11)


@lru_cache(maxsize=256)
def _mixture_axes(shapes: tuple[float, float], a: float, b: float) -> tuple[Floats, Floats, Floats]:
    rates, _, shares = (Grid.of(size).scores(0) for size in _MIXTURE_GRID.sizes)
    first, second = (gamma_at(shape, rates) / shape for shape in shapes)
    return first, second, beta_at(a, b, shares)
