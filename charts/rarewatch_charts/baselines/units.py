"""The baseline of units that pass or fail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from rarewatch_charts.baselines.common import (
    DEFAULT_SHIFT,
    information,
    observed,
    require_positive,
)
from rarewatch_charts.calibration import Floats, Grid, beta_at
from rarewatch_charts.contract import Baseline, DegenerateSampleError, DesignError, Family, Sample

_NEARLY_ONE = 1 - 1e-12
_MOST_UNITS = 1e18


class UnitScenarios(NamedTuple):
    """The true chance that a unit fails, at each node."""

    grid: Grid
    chance: Floats


@dataclass(frozen=True, slots=True)
class UnitBaseline(Baseline):
    """Units that fail with a chance that is Beta(`a`, `b`), or `fixed` where it is known.

    An observation is the number of units up to and including a failed one.

    >>> UnitBaseline(a=1, b=99).fold(Sample([40, 60])).level
    0.015
    """

    family: ClassVar[Family] = "units"

    a: float
    b: float
    fixed: float | None = None

    def __post_init__(self) -> None:
        if not (0 < self.a < math.inf and 0 < self.b < math.inf):
            require_positive(a=self.a, b=self.b)

    @classmethod
    def known(cls, rate: float) -> Self:
        if not 0 < rate < 1:
            raise DesignError(f"the chance that a unit fails lies between 0 and 1, not {rate!r}")
        return cls(1.0, 1.0, rate)

    @classmethod
    def learn(cls, sample: Sample) -> Self:
        """The posterior under Beta(0, 1/2), Jeffreys' prior for sampling until a failure."""
        passed = _passed(sample)
        if not passed:
            raise DegenerateSampleError("no unit has passed so far")
        return cls(float(len(sample.values)), passed + 0.5)

    @property
    def is_known(self) -> bool:
        return self.fixed is not None

    @property
    def model(self) -> str:
        return "geometric"

    @property
    def level(self) -> float:
        return self.fixed or min(self.a / (self.a + self.b), _NEARLY_ONE)

    @property
    def default_shift(self) -> float:
        """The usual multiplier, unless that takes the chance more than half way to 1."""
        return min(DEFAULT_SHIFT, (1 + self.level) / (2 * self.level))

    def scenarios(self, nodes: int = 49, reach: float = 6.0) -> UnitScenarios:
        if self.fixed is not None:
            return UnitScenarios(Grid.of(1), np.array([self.fixed]))
        grid = Grid.of(nodes, reach=reach)
        return UnitScenarios(grid, beta_at(self.a, self.b, grid.scores(0)))

    def level_interval(self, mass: float) -> tuple[float, float]:
        if self.fixed is not None:
            return self.fixed, self.fixed
        low, high = special.betaincinv(self.a, self.b, [(1 - mass) / 2, (1 + mass) / 2])
        return float(low), float(high)

    def level_density(self, levels: Sequence[float]) -> list[float] | None:
        if self.fixed is not None:
            return None
        chances = np.asarray(levels, dtype=float)
        inside = (chances > 0) & (chances < 1)
        chances = np.where(inside, chances, 0.5)
        logs = (self.a - 1) * np.log(chances) + (self.b - 1) * np.log1p(-chances)
        density: list[float] = (inside * np.exp(logs - special.betaln(self.a, self.b))).tolist()
        return density

    def posterior(self) -> dict[str, float]:
        return {"rate": self.fixed} if self.fixed else {"a": self.a, "b": self.b}

    def fold(self, sample: Sample) -> Self:
        if self.fixed is not None:
            return self
        return type(self)(self.a + len(sample.values), self.b + _passed(sample))

    def unfold(self, sample: Sample) -> Self:
        return type(self)(self.a - len(sample.values), self.b - _passed(sample))

    def discounted(self, weight: float) -> Self:
        weight = information(weight)
        return self if self.fixed else type(self)(self.a * weight, self.b * weight)

    def evidence(self, x: float, shift: float, exposure: float = 1.0) -> float:
        before = self.level
        after = min(before * shift, _NEARLY_ONE)
        return math.log(before / after) + (x - 1) * (math.log1p(-before) - math.log1p(-after))

    def dump(self) -> dict[str, Any]:
        if self.fixed is not None:
            return {"kind": "units", "fixed": self.fixed}
        return {"kind": "units", "a": self.a, "b": self.b}

    @classmethod
    def load(cls, dump: dict[str, Any]) -> Self:
        return cls.known(dump["fixed"]) if "fixed" in dump else cls(dump["a"], dump["b"])


def _passed(sample: Sample) -> float:
    return float(np.minimum(observed(sample.values, 1.0, "number of units") - 1, _MOST_UNITS).sum())
