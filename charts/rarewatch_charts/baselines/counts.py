"""The baseline of Poisson and negative binomial counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from rarewatch_charts.baselines.common import (
    DEFAULT_SHIFT,
    gamma_density,
    gamma_interval,
    information,
    observed,
    require_positive,
)
from rarewatch_charts.calibration import Floats, Grid, gamma_at
from rarewatch_charts.contract import (
    Baseline,
    DegenerateSampleError,
    DesignError,
    Family,
    ObservationError,
    Sample,
)

_LARGEST = 1e60


class CountScenarios(NamedTuple):
    """The true mean count and dispersion at each node. A dispersion of 0 is Poisson."""

    grid: Grid
    mean: Floats
    dispersion: Floats


@dataclass(frozen=True, slots=True)
class CountBaseline(Baseline):
    """Counts of mean μ = λ × exposure and variance μ + `dispersion`·μ².

    λ is Gamma(`shape`, `rate`), or `fixed` where it is known. `exposure` is the typical one, for
    which charts are designed. `fitted_from` is the number of counts that the dispersion was
    estimated from, or 0 where it is given. An overdispersed count says less about λ than a Poisson
    one, so it enters the posterior divided by the ratio of variance to mean.

    >>> CountBaseline.learn(Sample([3, 5, 4], exposures=[100, 100, 100])).posterior()
    {'shape': 12.5, 'rate': 300.0}
    """

    family: ClassVar[Family] = "counts"

    shape: float
    rate: float
    exposure: float = 1.0
    dispersion: float = 0.0
    fitted_from: int = 0
    fixed: float | None = None

    def __post_init__(self) -> None:
        if not (0 < self.shape < math.inf and 0 < self.rate < math.inf):
            require_positive(shape=self.shape, rate=self.rate)
        if not 0 < self.exposure < math.inf:
            require_positive(exposure=self.exposure)
        if not 0 <= self.dispersion < math.inf:
            raise DesignError(f"dispersion must be 0 or more, not {self.dispersion!r}")

    @classmethod
    def known(cls, rate: float, exposure: float = 1.0, dispersion: float = 0.0) -> Self:
        require_positive(rate=rate)
        return cls(1.0, 1.0, exposure, dispersion, 0, rate)

    @classmethod
    def learn(cls, sample: Sample, dispersion: float = 0.0, fitted_from: int = 0) -> Self:
        """The posterior under Jeffreys' prior, Gamma(1/2, 0)."""
        counts, exposures = informative(sample)
        if not counts.any():
            raise DegenerateSampleError("every count so far is zero, so the rate is unknown")
        weights = 1 / (1 + dispersion * exposures * (counts.sum() / exposures.sum()))
        shape, rate = 0.5 + float(weights @ counts), float(weights @ exposures)
        return cls(shape, rate, float(exposures.mean()), dispersion, fitted_from)

    @property
    def is_known(self) -> bool:
        return self.fixed is not None

    @property
    def model(self) -> str:
        return "negative_binomial" if self.dispersion else "poisson"

    @property
    def level(self) -> float:
        return self.fixed or self.shape / self.rate

    @property
    def mean(self) -> float:
        """The expected count at the typical exposure."""
        return self.level * self.exposure

    @property
    def default_shift(self) -> float:
        """One standard deviation, but no more than the usual multiplier."""
        return min(DEFAULT_SHIFT, 1 + math.sqrt(max(1 / self.mean + self.dispersion, 1e-15)))

    def scenarios(
        self, nodes: int = 49, dispersion_nodes: int = 13, reach: float = 6.0
    ) -> CountScenarios:
        """The posterior at the typical exposure. A fitted dispersion adds a first axis."""
        fitted = bool(self.fitted_from and self.dispersion)
        grid = Grid.of(dispersion_nodes if fitted else 1, 1 if self.fixed else nodes, reach=reach)
        dispersion = np.full(grid.weights.size, self.dispersion)
        widening = np.ones(grid.weights.size)
        if fitted:
            # The likelihood of a variance is skewed, and its maximum too low, as for normal data.
            spread = _spread_of_log_ratio(self.mean, self.dispersion) / math.sqrt(self.fitted_from)
            spread, z = min(spread, 0.7), grid.scores(0)
            factor = np.exp(spread * z + spread**2 * (z * z + 5) / 6)
            dispersion = np.maximum((1 + self.dispersion * self.mean) * factor - 1, 0.0) / self.mean
            widening = np.sqrt(factor.clip(0.25, 4.0))
        if self.fixed is not None:
            return CountScenarios(grid, np.full(dispersion.size, self.mean), dispersion)
        relative = gamma_at(self.shape, grid.scores(1)) / self.shape
        return CountScenarios(
            grid, self.mean * np.maximum(relative, 1e-100) ** widening, dispersion
        )

    def level_interval(self, mass: float) -> tuple[float, float]:
        if self.fixed is not None:
            return self.fixed, self.fixed
        low, high = gamma_interval(self.shape, mass)
        return low / self.rate, high / self.rate

    def level_density(self, levels: Sequence[float]) -> list[float] | None:
        if self.fixed is not None:
            return None
        return gamma_density(self.shape, self.rate, np.asarray(levels, dtype=float))

    def posterior(self) -> dict[str, float]:
        named = {"rate": self.fixed} if self.fixed else {"shape": self.shape, "rate": self.rate}
        return {**named, "dispersion": self.dispersion} if self.dispersion else named

    def fold(self, sample: Sample) -> Self:
        if self.fixed is not None:
            return self
        counts, exposures = informative(sample)
        weights = 1 / (1 + self.dispersion * self.level * exposures)
        shape, rate = self.shape + float(weights @ counts), self.rate + float(weights @ exposures)
        return replace(self, shape=shape, rate=rate)

    def unfold(self, sample: Sample) -> Self:
        folded = self.fold(sample)
        return replace(self, shape=2 * self.shape - folded.shape, rate=2 * self.rate - folded.rate)

    def discounted(self, weight: float) -> Self:
        weight = information(weight)
        if self.fixed is not None:
            return self
        return replace(self, shape=self.shape * weight, rate=self.rate * weight)

    def evidence(self, x: float, shift: float, exposure: float = 1.0) -> float:
        mean, dispersion = self.level * exposure, self.dispersion
        if not dispersion:
            return (shift - 1) * mean - x * math.log(shift)
        spread = math.log1p(dispersion * mean * shift) - math.log1p(dispersion * mean)
        return (x + 1 / dispersion) * spread - x * math.log(shift)

    def dump(self) -> dict[str, Any]:
        dump: dict[str, Any] = {"kind": "counts", "exposure": self.exposure}
        dump.update(
            {"fixed": self.fixed} if self.fixed else {"shape": self.shape, "rate": self.rate}
        )
        if self.dispersion or self.fitted_from:
            dump.update(dispersion=self.dispersion, fitted_from=self.fitted_from)
        return dump

    @classmethod
    def load(cls, dump: dict[str, Any]) -> Self:
        exposure, dispersion = dump["exposure"], dump.get("dispersion", 0.0)
        if "fixed" in dump:
            return cls.known(dump["fixed"], exposure, dispersion)
        return cls(dump["shape"], dump["rate"], exposure, dispersion, dump.get("fitted_from", 0))


def informative(sample: Sample) -> tuple[Floats, Floats]:
    """The counts and their exposures, without the points of no exposure."""
    counts = np.minimum(observed(sample.values, 0.0, "count"), _LARGEST)
    if sample.exposures is None:
        return counts, np.ones(counts.size)
    exposures = np.minimum(observed(sample.exposures, 0.0, "exposure"), _LARGEST)
    if exposures.size != counts.size:
        raise ObservationError(f"{counts.size} counts came with {exposures.size} exposures")
    if counts[exposures == 0].any():
        raise ObservationError("a count above zero needs an exposure above zero")
    return counts[exposures > 0], np.maximum(exposures[exposures > 0], 1 / _LARGEST)


def _spread_of_log_ratio(mean: float, dispersion: float) -> float:
    """√n times the standard error of ln(variance / mean), from Fisher's information."""
    if dispersion * mean < 0.05 or dispersion < 1e-3:
        return math.sqrt(2 * (1 + dispersion))
    # Beyond this mean the figure hardly moves, and the sum would grow long.
    mean = min(mean, 50 / dispersion, 500.0)
    size, ratio = 1 / dispersion, 1 + dispersion * mean
    counts = np.arange(int(mean + 10 * math.sqrt(mean * ratio) + 30 * ratio))
    beyond = special.betainc(counts + 1, size, 1 - 1 / ratio)
    fisher = float(beyond @ (size + counts) ** -2.0) - mean / (size * (size + mean))
    return (1 - 1 / ratio) / (size * math.sqrt(max(fisher, 1e-300)))
