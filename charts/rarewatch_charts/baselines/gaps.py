"""The baseline of exponential, Rayleigh and Weibull gaps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from rarewatch_charts.baselines.common import (
    DEFAULT_SHIFT,
    LARGEST,
    gamma_density,
    gamma_interval,
    information,
    observed,
    require_positive,
)
from rarewatch_charts.calibration import Floats, Grid, gamma_at, root
from rarewatch_charts.contract import Baseline, DegenerateSampleError, DesignError, Family, Sample

POWERS = (0.1, 20.0)
"""The Weibull shapes allowed. Within them, powers of gaps from 1e-9 to 1e12 stay finite."""

FEWEST_TO_FIT = 5
_MODELS = {1.0: "exponential", 2.0: "rayleigh"}


@dataclass(frozen=True, slots=True)
class GapBaseline(Baseline):
    """Gaps with P(gap > x) = exp(-(λx)^`power`), and λ^`power` ~ Gamma(`shape`, `rate`).

    `power` is the Weibull shape; `fitted_from` is the number of gaps it was estimated from, or 0
    where it is given. `fixed` is λ where that is known. `prior_shape` and `prior_rate` are the part
    of the posterior that came from a prior, which the frequentist charts leave out.

    >>> prior = GapBaseline.prior(shape=2.0, rate=20.0)
    >>> prior.fold(Sample([4.0, 16.0, 10.0])).posterior()
    {'shape': 5.0, 'rate': 50.0}
    """

    family: ClassVar[Family] = "gaps"

    shape: float
    rate: float
    power: float = 1.0
    fitted_from: int = 0
    fixed: float | None = None
    prior_shape: float = 0.0
    prior_rate: float = 0.0

    def __post_init__(self) -> None:
        if not (0 < self.shape < math.inf and 0 < self.rate < math.inf):
            require_positive(shape=self.shape, rate=self.rate)
        if not POWERS[0] <= self.power <= POWERS[1]:
            raise DesignError(f"a Weibull shape lies between 0.1 and 20, not {self.power!r}")

    @classmethod
    def known(cls, rate: float, power: float = 1.0) -> Self:
        """A process whose λ is `rate`."""
        require_positive(rate=rate)
        return cls(1.0, 1.0, power, 0, rate)

    @classmethod
    def prior(cls, shape: float, rate: float, power: float = 1.0) -> Self:
        """A gamma prior, into which `fold` takes the observations."""
        return cls(shape, rate, power, 0, None, shape, rate)

    @classmethod
    def learn(cls, sample: Sample, power: float = 1.0, fitted_from: int = 0) -> Self:
        """The posterior under Jeffreys' prior."""
        total = _sum_of_powers(sample, power)
        if total < 1 / LARGEST:
            raise DegenerateSampleError("every gap so far is zero, so the rate is unknown")
        return cls(float(len(sample.values)), total, power, fitted_from)

    @property
    def is_known(self) -> bool:
        return self.fixed is not None

    @property
    def lam(self) -> float:
        """The estimate of λ: (λx)^`power` is then a standard exponential."""
        if self.fixed is not None:
            return self.fixed
        if self.power == 1:
            return self.shape / self.rate
        logged = (math.log(self.shape) - math.log(self.rate)) / self.power
        return math.exp(min(max(logged, -660.0), 660.0))

    @property
    def uncertainty(self) -> tuple[float, int]:
        """All that a design depends on: the arguments of `gap_scenarios`."""
        return (self.shape if self.fixed is None else math.inf), self.fitted_from

    @property
    def model(self) -> str:
        return "weibull" if self.fitted_from else _MODELS.get(self.power, "weibull")

    @property
    def level(self) -> float:
        """Defects per unit, one over the mean gap. That is λ only for exponential gaps."""
        return self.lam / math.gamma(1 + 1 / self.power)

    @property
    def default_shift(self) -> float:
        return DEFAULT_SHIFT

    def level_interval(self, mass: float) -> tuple[float, float]:
        level = self.level
        if self.fixed is not None:
            return level, level
        low, high = gamma_interval(self.shape, mass)
        exponent = 1 / self.power
        return level * (low / self.shape) ** exponent, level * (high / self.shape) ** exponent

    def level_density(self, levels: Sequence[float]) -> list[float] | None:
        if self.fixed is not None:
            return None
        rate = self.rate * math.gamma(1 + 1 / self.power) ** self.power
        return gamma_density(self.shape, rate, np.asarray(levels, dtype=float), self.power)

    def posterior(self) -> dict[str, float]:
        named = {"rate": self.fixed} if self.fixed else {"shape": self.shape, "rate": self.rate}
        return {**named, "weibull_shape": self.power} if self.model == "weibull" else named

    def fold(self, sample: Sample) -> Self:
        if self.fixed is not None:
            return self
        total = self.rate + _sum_of_powers(sample, self.power)
        return replace(self, shape=self.shape + len(sample.values), rate=total)

    def unfold(self, sample: Sample) -> Self:
        total = self.rate - _sum_of_powers(sample, self.power)
        return replace(self, shape=self.shape - len(sample.values), rate=total)

    def discounted(self, weight: float) -> Self:
        weight = information(weight)
        if self.fixed is not None:
            return self
        return self._scaled(weight, weight)

    def _scaled(self, shapes: float, rates: float) -> Self:
        return replace(
            self,
            shape=self.shape * shapes,
            rate=self.rate * rates,
            prior_shape=self.prior_shape * shapes,
            prior_rate=self.prior_rate * rates,
        )

    def without_prior(self) -> Self:
        """What the observations alone say; or everything, where they say nothing."""
        size, total = self.shape - self.prior_shape, self.rate - self.prior_rate
        if not (self.prior_shape and size > 0 and total > 0):
            return self
        return type(self)(size, total, self.power, self.fitted_from)

    def with_power(self, power: float, fitted_from: int = 0) -> Self:
        """As much information about the same defect rate, under another Weibull shape."""
        if power == self.power:
            return replace(self, fitted_from=fitted_from)
        lam = self.level * math.gamma(1 + 1 / power)
        if self.fixed is not None:
            return self.known(lam, power)
        rate = self.shape * math.exp(min(max(-power * math.log(lam), -660.0), 660.0))
        return replace(self._scaled(1.0, rate / self.rate), power=power, fitted_from=fitted_from)

    def cdf(self, gaps: Floats) -> Floats:
        return -np.expm1(-(np.minimum(self.lam * gaps, 1e12) ** self.power))

    def evidence(self, x: float, shift: float, exposure: float = 1.0) -> float:
        power = self.power
        factor: float = shift**power
        standard: float = min(self.lam * x, 1e12) ** power
        return (factor - 1) * standard - power * math.log(shift)

    def dump(self) -> dict[str, Any]:
        if self.fixed is not None:
            return {"kind": "gaps", "fixed": self.fixed, "power": self.power}
        dump = {"kind": "gaps", "shape": self.shape, "rate": self.rate}
        if self.power != 1 or self.fitted_from:
            dump.update(power=self.power, fitted_from=self.fitted_from)
        if self.prior_shape:
            dump.update(prior=[self.prior_shape, self.prior_rate])
        return dump

    @classmethod
    def load(cls, dump: dict[str, Any]) -> Self:
        if "fixed" in dump:
            return cls.known(dump["fixed"], dump["power"])
        power, fitted_from = dump.get("power", 1.0), dump.get("fitted_from", 0)
        return cls(dump["shape"], dump["rate"], power, fitted_from, None, *dump.get("prior", ()))


def _sum_of_powers(sample: Sample, power: float) -> float:
    gaps = observed(sample.values, 0.0, "gap")
    with np.errstate(over="ignore"):
        return float(np.minimum(gaps**power, LARGEST).sum())


class GapScenarios(NamedTuple):
    """What the truth may be, in terms of the standardised gap u = (lam·x)^power.

    At each node P(u > t) = exp(-`rate`·t^`power`). Both are 1 where the estimates are right. When
    the defect rate is multiplied by d, `rate` is multiplied by (d^baseline.power)^`power`.
    """

    grid: Grid
    rate: Floats
    power: Floats


@lru_cache(maxsize=256)
def gap_scenarios(
    shape: float, fitted_from: int = 0, nodes: int = 49, shape_nodes: int = 13, reach: float = 6.0
) -> GapScenarios:
    """The posterior of a baseline with this `uncertainty`. It is free of the scale of the gaps.

    A fitted Weibull shape adds a first axis. Its estimates are pivotal, so one typical sample of
    the same size stands for every baseline.
    """
    if shape == math.inf:
        return GapScenarios(Grid.of(1), np.ones(1), np.ones(1))
    if not fitted_from:
        grid = Grid.of(nodes, reach=reach)
        return GapScenarios(grid, gamma_at(shape, grid.scores(0)) / shape, np.ones(nodes))
    grid = Grid.of(shape_nodes, nodes, reach=reach)
    power, log_moment = _shape_posterior(max(fitted_from, FEWEST_TO_FIT), grid.scores(0))
    return GapScenarios(grid, gamma_at(shape, grid.scores(1)) / shape / np.exp(log_moment), power)


def _shape_posterior(size: int, scores: Floats) -> tuple[Floats, Floats]:
    """The true shape over the fitted one at these scores, and ln mean(u^that) in the sample."""
    points = min(size, 500)
    logs = np.log(-np.log1p(-(np.arange(points) + 0.5) / points))
    logs *= root(lambda k: special.softmax(k * logs) @ logs - logs.mean() - 1 / k, 0.2, 5.0)
    logs -= math.log(np.exp(logs).mean())

    spread = 0.8 / math.sqrt(size)
    log_ratio = np.linspace(-25 * spread, 8 * spread, 661)
    log_moment = special.logsumexp(np.outer(np.exp(log_ratio), logs), axis=1) - math.log(points)
    log_density = (size - 1) * log_ratio + size * (np.exp(log_ratio) * logs.mean() - log_moment)
    mass = np.exp(log_density - log_density.max())
    mass /= mass.sum()
    below, above = np.cumsum(mass) - mass / 2, np.cumsum(mass[::-1])[::-1] - mass / 2
    score = np.where(below < 0.5, 1, -1) * special.ndtri(np.minimum(below, above).clip(1e-300))
    ratio = np.interp(scores, score, log_ratio)
    return np.exp(ratio), np.interp(ratio, log_ratio, log_moment)
