"""The baseline of two-parameter exponential gaps, which have a floor."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rarewatch_charts.baselines.common import (
    LARGEST,
    CompoundGapBaseline,
    information,
    observed,
    require_positive,
)
from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import DegenerateSampleError, DesignError, Sample

_FEWEST = 2.0


@dataclass(frozen=True, slots=True)
class ShiftedBaseline(CompoundGapBaseline):
    """Gaps that are a floor μ plus an exponential of mean θ, under the prior 1/θ on μ > 0.

    The posterior depends on the `size` of the sample, its minimum (`location`) and its mean less
    its minimum (`scale`). An infinite size means that these are μ and θ themselves.

    >>> ShiftedBaseline.learn(Sample([12.0, 10.0, 17.0])).posterior()
    {'location': 10.0, 'scale': 3.0, 'size': 3.0}
    """

    location: float
    scale: float
    size: float

    def __post_init__(self) -> None:
        require_positive(scale=self.scale)
        if not 0 <= self.location < math.inf:
            raise DesignError(f"location must be 0 or more, not {self.location!r}")
        if not self.size >= _FEWEST:
            raise DesignError(f"size must be 2 or more, not {self.size!r}")

    @classmethod
    def known(cls, location: float, scale: float) -> Self:
        return cls(location, scale, math.inf)

    @classmethod
    def learn(cls, sample: Sample) -> Self:
        gaps = np.minimum(observed(sample.values, 0.0, "gap"), LARGEST)
        if gaps.size < _FEWEST or (scale := float((gaps - gaps.min()).mean())) < 1 / LARGEST:
            raise DegenerateSampleError("the gaps so far are all the same")
        return cls(float(gaps.min()), scale, float(gaps.size))

    @property
    def model(self) -> str:
        return "shifted_exponential"

    @property
    def level(self) -> float:
        return 1 / (self.location + self.scale)

    @property
    def is_known(self) -> bool:
        return self.size == math.inf

    @property
    def relative_variance(self) -> float:
        return (self.scale * self.level) ** 2 / self.size

    def posterior(self) -> dict[str, float]:
        named = {"location": self.location, "scale": self.scale}
        return named if self.is_known else {**named, "size": self.size}

    def fold(self, sample: Sample) -> Self:
        if self.is_known or not len(sample.values):
            return self
        gaps = np.minimum(observed(sample.values, 0.0, "gap"), LARGEST)
        location, size = min(self.location, float(gaps.min())), self.size + gaps.size
        excess = self.size * (self.scale + self.location - location) + (gaps - location).sum()
        return type(self)(location, float(excess) / size, size)

    def discounted(self, weight: float) -> Self:
        return type(self)(self.location, self.scale, max(self.size * information(weight), _FEWEST))

    def cdf(self, gaps: Floats) -> Floats:
        return -np.expm1(-np.maximum(gaps - self.location, 0.0) / self.scale)

    def evidence(self, x: float, shift: float, exposure: float = 1.0) -> float:
        """A shift divides every gap by itself. Under a floor the density falls off steeply."""
        before, after = (self._surprise(min(x, LARGEST) * factor) for factor in (1.0, shift))
        return after - before - math.log(shift)

    def _surprise(self, x: float) -> float:
        excess = min((x - self.location) / self.scale, 1e12)
        return excess if excess >= 0 else min(-excess * min(self.size, 1e6), 50.0)

    def dump(self) -> dict[str, Any]:
        return {"kind": "shifted", **self.posterior()}

    @classmethod
    def load(cls, dump: dict[str, Any]) -> Self:
        return cls(dump["location"], dump["scale"], dump.get("size", math.inf))
