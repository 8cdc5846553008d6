"""The CUSUM for the mean of normal measurements."""

import math
from collections.abc import Sequence

from rarewatch_charts.baselines import NormalBaseline
from rarewatch_charts.contract import Direction, ObservationError, Signal
from rarewatch_charts.cusum.continuous import normal_design
from rarewatch_charts.cusum.core import Cusum, Tuning


class NormalCusum(Cusum):
    """T(x) is the standardised measurement, and `k` and `h` are in standard deviations."""

    __slots__ = ("_mean", "_sd")

    def __init__(self, baseline: NormalBaseline, tuning: Tuning) -> None:
        super().__init__()
        self._mean, self._sd = baseline.mean, baseline.sd
        upward = tuning.side(measurements=True) == "worse"
        size = abs(2 * tuning.k if tuning.k else tuning.shift or baseline.default_shift)
        shift = size if upward else -size
        design = normal_design(*baseline.uncertainty, shift, tuning.rule(shift))
        self._tune(design, shift, -shift, shift * shift / 2)

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if not -math.inf < x < math.inf:
            raise ObservationError(f"{x!r} is not a possible measurement")
        return self._advance(self._w + self._slope * ((x - self._mean) / self._sd) + self._offset)

    def update_quietly(
        self, xs: Sequence[float], resolution: float = 0.0, exposures: Sequence[float] | None = None
    ) -> list[float] | None:
        mean, sd = self._mean, self._sd
        if xs and math.isfinite(sum(xs)) and (run := self._glide([(x - mean) / sd for x in xs])):
            return run[0]
        return super().update_quietly(xs, resolution, exposures)

    @property
    def _direction(self) -> Direction:
        return "worse" if self._shift > 0 else "better"

    def _effect(self, shift: float) -> float:
        return min(max(shift, -1e3), 1e3)

    def _estimate(self, mean: float) -> float:
        return mean
