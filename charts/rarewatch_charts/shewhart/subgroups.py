"""Charts for gaps that have a floor, from subgroups of them.

van Zyl and van der Merwe, Bayesian Control Charts for the Two-parameter Exponential Distribution.

From each subgroup, `location` is the minimum, `scale` the mean less the minimum, and `tolerance` is
location + k × scale, with k set so that it exceeds the share `content` of all gaps with the given
`confidence`. A low point is `worse`. The paper simulates and we integrate, so we differ on its
carrier mileages (m = 19, alpha 0.0027):

| Figure | The paper | Here |
| --- | --- | --- |
| k | 3.6784 | 3.67958 |
| `location` limits | 13.527, 489.52 | 13.485, 488.83 |
| `scale` limits | 297.5, 2278 | 297.59, 2293.8 |
| `tolerance` limits | 1249.05, 7973 | 1251.6, 8638.7 |
| Predictive mean of `location` | 168.78 | 168.95, as its Theorem 4.2 gives |

Its run lengths leave out the point that signals; ours count it.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

from rarewatch_charts.baselines import ShiftedBaseline
from rarewatch_charts.contract import (
    DEFAULT_ARL0,
    Baseline,
    Calibration,
    DesignError,
    Finding,
    ObservationError,
    RunLength,
    Sides,
    Signal,
)
from rarewatch_charts.shewhart.base import FINITE, BlockChart, block_size, require
from rarewatch_charts.shewhart.design import (
    LimitTarget,
    checked_target,
    design,
    points_per_signal,
    run_length,
)
from rarewatch_charts.shewhart.subgroup_laws import (
    Statistic,
    SubgroupLaw,
    room_below,
    tolerance_factor,
)

DEFAULT_SUBGROUP = 5
_LONGEST = 1e290


class SubgroupChart(BlockChart):
    """Plots the subgroup's minimum, its mean less its minimum, or a weighted sum of the two."""

    __slots__ = ("_law", "_minimum", "_origin", "_slack", "_total", "_unit", "_weights")

    _STATISTIC: ClassVar[Statistic]
    _WEIGHTS: ClassVar[tuple[float, float]]

    def __init__(
        self,
        baseline: Baseline,
        subgroup: int = DEFAULT_SUBGROUP,
        *,
        arl0: float = DEFAULT_ARL0,
        alpha: float | None = None,
        calibrate: Calibration = "rate",
        sides: Sides = "both",
    ) -> None:
        size = block_size("subgroup", subgroup, 2 if self._WEIGHTS[1] else 1)
        self._design(baseline, size, self._WEIGHTS, checked_target(arl0, alpha, calibrate, sides))

    def _design(
        self, baseline: Baseline, size: int, weights: tuple[float, float], target: LimitTarget
    ) -> None:
        gaps = require(baseline, ShiftedBaseline, self._STATISTIC)
        self._baseline, self._target, self._weights = gaps, target, weights
        room = room_below(gaps.size, gaps.location / gaps.scale)
        self._law = SubgroupLaw(self._STATISTIC, size, weights[1], gaps.size, room)
        self._unit = gaps.scale
        self._origin = weights[0] * max(gaps.location - room * gaps.scale, 0.0)
        lower, center, upper = design(self._law, target)
        self._lower = self._origin + lower * gaps.scale if lower else 0.0
        self._center = self._origin + center * gaps.scale
        self._upper = min(self._origin + upper * gaps.scale, FINITE)
        self._slack = abs(weights[0] - weights[1]) + weights[1]
        self._total = self._minimum = 0.0
        self._begin(size)

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if not 0.0 <= x <= _LONGEST:
            if not 0.0 <= x <= FINITE:
                raise ObservationError(f"{x!r} is not a possible gap")
            x = _LONGEST
        if x < self._minimum or not self._seen:
            self._minimum = x
        self._total += x
        self._seen += 1
        if self._seen < self._size:
            self.statistic = math.nan
            return None
        location, scale = self._weights
        spread = self._total / self._size - self._minimum
        point = location * self._minimum + (scale * spread if spread > 0.0 else 0.0)
        self._total = self._minimum = 0.0
        slack = self._slack * resolution
        return self._plot(point, point - slack, point + slack)

    def state(self) -> list[float]:
        return [*super().state(), self._total, self._minimum]

    def restore(self, state: Sequence[float]) -> None:
        super().restore(state)
        self._total, self._minimum = state[2], state[3]

    def _standard(self, shift: float, sides: Sides) -> tuple[float, float]:
        """The limits in standard units. A shift divides every gap, floor and all."""
        lower, upper = (
            min(max((limit * shift - self._origin) / self._unit, 0.0), 1e200)
            for limit in (self._lower, self._upper)
        )
        return 0.0 if sides == "better" else lower, math.inf if sides == "worse" else upper

    @property
    def points_per_false_alarm(self) -> float:
        return points_per_signal(self._law, *self._standard(1.0, self.sides))

    def _run_length(self, shift: float, sides: Sides) -> RunLength:
        return run_length(self._law, *self._standard(shift, sides))

    def findings(self, resolution: float = 0.0) -> list[Finding]:
        if self.sides == "better" or self._slack * resolution < self._lower:
            return []
        message = (
            f"This chart can never signal worse: gaps are known only to within {resolution:.4g}, "
            f"which is too coarse for its lower limit of {self._lower:.4g}."
        )
        return [Finding("cannot_signal", message)]


class LocationChart(SubgroupChart):
    """Watches the floor, by the minimum of each subgroup.

    >>> from rarewatch_charts import ShiftedBaseline
    >>> chart = LocationChart(ShiftedBaseline.known(location=100, scale=50), subgroup=3)
    >>> [chart.update(gap) for gap in (130, 90, 170)][-1].direction
    'worse'
    """

    __slots__ = ()
    _STATISTIC = "location"
    _WEIGHTS = (1.0, 0.0)


class ScaleChart(SubgroupChart):
    """Watches the scale, by each subgroup's mean less its minimum."""

    __slots__ = ()
    _STATISTIC = "scale"
    _WEIGHTS = (0.0, 1.0)


class ToleranceChart(SubgroupChart):
    """Watches floor and scale at once, by each subgroup's upper tolerance limit.

    That is the gap under which a share `content` of all gaps lie, with this `confidence`.
    """

    __slots__ = ()
    _STATISTIC = "tolerance"

    def __init__(
        self,
        baseline: Baseline,
        subgroup: int = DEFAULT_SUBGROUP,
        *,
        content: float = 0.9,
        confidence: float = 0.95,
        arl0: float = DEFAULT_ARL0,
        alpha: float | None = None,
        calibrate: Calibration = "rate",
        sides: Sides = "both",
    ) -> None:
        for name, value in (("content", content), ("confidence", confidence)):
            if not 0.5 <= value <= 0.999999:
                raise DesignError(f"{name} lies between 0.5 and 0.999999, not {value!r}")
        size = block_size("subgroup", subgroup, 2)
        weights = (1.0, tolerance_factor(size, content, confidence))
        self._design(baseline, size, weights, checked_target(arl0, alpha, calibrate, sides))
