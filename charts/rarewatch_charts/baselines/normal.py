"""The baseline of normal measurements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from rarewatch_charts.baselines.common import information, observed, require_positive
from rarewatch_charts.calibration import Floats, Grid, gamma_at
from rarewatch_charts.contract import Baseline, DegenerateSampleError, DesignError, Family, Sample

_LARGEST = 1e140


@dataclass(frozen=True, slots=True)
class NormalBaseline(Baseline):
    """A normal-inverse-gamma posterior.

    The variance σ² is inverse gamma (`shape`, `scale`), and given that, the mean is normal about
    `mean` with variance σ²/`count`. `fixed` is σ where it and the mean are known.

    >>> baseline = NormalBaseline.learn(Sample([9.0, 10.0, 11.0]))
    >>> baseline.mean, baseline.sd
    (10.0, 1.0)
    """

    family: ClassVar[Family] = "measurements"

    mean: float
    count: float
    shape: float
    scale: float
    fixed: float | None = None

    def __post_init__(self) -> None:
        require_positive(count=self.count, shape=self.shape, scale=self.scale)
        if not math.isfinite(self.mean):
            raise DesignError(f"mean must be a number, not {self.mean!r}")

    @classmethod
    def known(cls, mean: float, sd: float) -> Self:
        require_positive(sd=sd)
        return cls(mean, 1.0, 1.0, 1.0, sd)

    @classmethod
    def learn(cls, sample: Sample) -> Self:
        """The posterior under Jeffreys' prior, 1/σ."""
        size, mean, squares = _summary(sample)
        if size < 2 or min(sample.values) == max(sample.values) or squares < 1e-300:
            raise DegenerateSampleError("the measurements so far are all the same")
        return cls(mean, float(size), (size - 1) / 2, squares / 2)

    @property
    def is_known(self) -> bool:
        return self.fixed is not None

    @property
    def sd(self) -> float:
        return self.fixed or math.sqrt(self.scale / self.shape)

    @property
    def uncertainty(self) -> tuple[float, float]:
        """All that a design depends on: the arguments of `normal_scenarios`."""
        return (math.inf, math.inf) if self.fixed else (self.count, self.shape)

    @property
    def model(self) -> str:
        return "normal"

    @property
    def level(self) -> float:
        return self.mean

    @property
    def default_shift(self) -> float:
        return 1.0

    def level_interval(self, mass: float) -> tuple[float, float]:
        if self.fixed is not None:
            return self.mean, self.mean
        score = float(special.stdtrit(2 * self.shape, (1 + mass) / 2))
        half = score * self.sd / math.sqrt(self.count)
        return self.mean - half, self.mean + half

    def level_density(self, levels: Sequence[float]) -> list[float] | None:
        if self.fixed is not None:
            return None
        width = math.sqrt(2 * self.scale / self.count)
        scores = (np.asarray(levels, dtype=float) - self.mean) / width
        logs = -(self.shape + 0.5) * np.log1p(scores**2) - special.betaln(self.shape, 0.5)
        density: list[float] = (np.exp(logs) / width).tolist()
        return density

    def posterior(self) -> dict[str, float]:
        named = {"mean": self.mean, "sd": self.sd}
        if self.fixed is None:
            named.update(count=self.count, shape=self.shape, scale=self.scale)
        return named

    def fold(self, sample: Sample) -> Self:
        if self.fixed is not None or not len(sample.values):
            return self
        size, mean, squares = _summary(sample)
        count, offset = self.count + size, mean - self.mean
        scale = self.scale + (squares + offset * offset * self.count * size / count) / 2
        return type(self)(self.mean + offset * size / count, count, self.shape + size / 2, scale)

    def unfold(self, sample: Sample) -> Self:
        size, mean, squares = _summary(sample)
        count, offset = self.count - size, mean - self.mean
        require_positive(count=count)
        scale = self.scale - (squares + offset * offset * self.count * size / count) / 2
        return type(self)(self.mean - offset * size / count, count, self.shape - size / 2, scale)

    def discounted(self, weight: float) -> Self:
        weight = information(weight)
        if self.fixed is not None:
            return self
        return type(self)(self.mean, self.count * weight, self.shape * weight, self.scale * weight)

    def evidence(self, x: float, shift: float, exposure: float = 1.0) -> float:
        return shift * (shift / 2 - min(max((x - self.mean) / self.sd, -1e100), 1e100))

    def dump(self) -> dict[str, Any]:
        dump: dict[str, Any] = {"kind": "normal", "mean": self.mean}
        if self.fixed is not None:
            return {**dump, "fixed": self.fixed}
        return {**dump, "count": self.count, "shape": self.shape, "scale": self.scale}

    @classmethod
    def load(cls, dump: dict[str, Any]) -> Self:
        if "fixed" in dump:
            return cls.known(dump["mean"], dump["fixed"])
        return cls(dump["mean"], dump["count"], dump["shape"], dump["scale"])


def _summary(sample: Sample) -> tuple[int, float, float]:
    """The size, the mean and the sum of squares about it."""
    values = observed(sample.values, -math.inf, "measurement").clip(-_LARGEST, _LARGEST)
    mean = float(values.mean()) if values.size else 0.0
    return values.size, mean, float(((values - mean) ** 2).sum())


class NormalScenarios(NamedTuple):
    """The true mean and standard deviation of (x - baseline.mean) / baseline.sd at each node."""

    grid: Grid
    mean: Floats
    sd: Floats


def normal_scenarios(
    count: float, shape: float, nodes: int = 17, sd_nodes: int = 13, reach: float = 6.0
) -> NormalScenarios:
    """The posterior of a baseline with this `uncertainty`. The first axis is the deviation's."""
    if count == math.inf:
        return NormalScenarios(Grid.of(1), np.zeros(1), np.ones(1))
    grid = Grid.of(sd_nodes, nodes, reach=reach)
    sd = np.sqrt(shape / gamma_at(shape, grid.scores(0)))
    return NormalScenarios(grid, sd * grid.scores(1) / math.sqrt(count), sd)
