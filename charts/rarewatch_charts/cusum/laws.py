"""Distributions of what a CUSUM sums. Each parameter has one entry per possible true process."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rarewatch_charts.calibration import Floats

Indices = NDArray[np.intp]


class Law(ABC):
    """The distribution of X."""

    @abstractmethod
    def shortfall_and_excess(self, points: Floats) -> tuple[Floats, Floats]:
        """E max(0, c - X) and E max(0, X - c), for each c in a column of points."""

    @abstractmethod
    def draw(self, random: np.random.Generator, nodes: Indices) -> Floats:
        """One value for each entry of `nodes`."""


@dataclass(frozen=True)
class Normal(Law):
    mean: Floats
    sd: Floats

    def shortfall_and_excess(self, points: Floats) -> tuple[Floats, Floats]:
        z = (points - self.mean) / self.sd
        far = np.abs(z)
        tail = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - far * special.ndtr(-far)
        return self.sd * (tail + np.maximum(z, 0)), self.sd * (tail + np.maximum(-z, 0))

    def draw(self, random: np.random.Generator, nodes: Indices) -> Floats:
        return random.normal(self.mean[nodes], self.sd[nodes])


@dataclass(frozen=True)
class WeibullLaw(Law):
    """X is `scale` times a standard exponential to the `power`."""

    scale: Floats
    power: Floats

    def shortfall_and_excess(self, points: Floats) -> tuple[Floats, Floats]:
        mean = self.scale * special.gamma(1 + self.power)
        with np.errstate(over="ignore"):
            z = (np.maximum(points, 0) / self.scale) ** (1 / self.power)
        tail = np.exp(-z) if np.all(self.power == 1) else special.gammaincc(self.power, z)
        under = np.maximum(points, 0) - mean * (1 - tail)
        return np.maximum(under, 0), mean * tail + np.maximum(-points, 0)

    def draw(self, random: np.random.Generator, nodes: Indices) -> Floats:
        return self.scale[nodes] * random.standard_exponential(nodes.shape) ** self.power[nodes]


@dataclass(frozen=True)
class Geometric(Law):
    """The number of passes before a failure."""

    chance: Floats

    def shortfall_and_excess(self, points: Floats) -> tuple[Floats, Floats]:
        mean = 1 / self.chance - 1
        whole = np.maximum(np.floor(points), -1)
        over = np.exp((whole + 1) * np.log1p(-self.chance)) * (whole + 1 + mean - points)
        return np.where(points > 0, np.maximum(over + points - mean, 0), 0.0), over

    def draw(self, random: np.random.Generator, nodes: Indices) -> Floats:
        return (random.geometric(self.chance[nodes]) - 1).astype(float)


@dataclass(frozen=True)
class PoissonOrNegativeBinomial(Law):
    """Poisson, or negative binomial with variance mean + mean²/size."""

    mean: Floats
    size: Floats | None = None

    def shortfall_and_excess(self, points: Floats) -> tuple[Floats, Floats]:
        wholes, row = np.unique(np.maximum(np.floor(points[:, 0]), -1), return_inverse=True)
        at_most, more = self.tails(wholes[:, None])
        # x·P(x) is the mean times the chance of x - 1 under a law of the same kind.
        biased = (
            PoissonOrNegativeBinomial(self.mean)
            if self.size is None
            else self._size_biased(self.size)
        )
        mass_at_most, mass_more = biased.tails(wholes[:, None] - 1)
        under = points * at_most[row] - self.mean * mass_at_most[row]
        over = self.mean * mass_more[row] - points * more[row]
        return np.maximum(under, 0), np.maximum(over, 0)

    def draw(self, random: np.random.Generator, nodes: Indices) -> Floats:
        means = self.mean[nodes]
        if self.size is not None:
            means = random.gamma(self.size[nodes], means / self.size[nodes])
        return random.poisson(np.minimum(means, 1e18)).astype(float)

    def _size_biased(self, size: Floats) -> "PoissonOrNegativeBinomial":
        return PoissonOrNegativeBinomial(self.mean * (size + 1) / size, size + 1)

    def tails(self, wholes: Floats) -> tuple[Floats, Floats]:
        """P(X <= n) and P(X > n) for whole numbers n."""
        above = np.maximum(wholes, 0) + 1
        if self.size is None:
            at_most = special.gammaincc(above, self.mean)
            more = special.gammainc(above, self.mean)
        else:
            total = self.size + self.mean
            at_most = special.betainc(self.size, above, self.size / total)
            more = special.betainc(above, self.size, self.mean / total)
        return np.where(wholes < 0, 0.0, at_most), np.where(wholes < 0, 1.0, more)
