"""The cumulative count of conforming (CCC) chart, for units that pass or fail."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from rarewatch_charts.baselines import UnitBaseline, UnitScenarios
from rarewatch_charts.calibration import Floats, Grid
from rarewatch_charts.contract import DEFAULT_ARL0, Baseline, Calibration, Finding, RunLength, Sides
from rarewatch_charts.shewhart import discrete
from rarewatch_charts.shewhart.base import FINITE, block_size, require
from rarewatch_charts.shewhart.design import LimitTarget, checked_target
from rarewatch_charts.shewhart.gap_laws import sum_law
from rarewatch_charts.shewhart.waiting import WaitingChart


@dataclass(frozen=True, slots=True)
class UnitsLaw(discrete.DiscreteLaw):
    """The units up to and including the r-th failed one: negative binomial, given the chance."""

    HIGH = "better"

    baseline: UnitBaseline
    r: int

    @property
    def least(self) -> int:
        return self.r

    @property
    def grid(self) -> Grid:
        return _scenarios(self.baseline).grid

    def tails(self, n: int, upper: bool, shift: float) -> Floats:
        chance = np.minimum(_scenarios(self.baseline).chance * shift, 1.0)
        if self.r == 1:
            passing = special.xlog1py(n if upper else n - 1, -chance)
            tail: Floats = np.exp(passing) if upper else -np.expm1(passing)
        elif upper:
            tail = special.betaincc(self.r, float(n - self.r + 1), chance)
        else:
            tail = special.betainc(self.r, float(n - self.r), chance)
        return tail

    def predictive(self, n: int, upper: bool) -> float:
        a, b = self.baseline.a, self.baseline.b
        if self.baseline.is_known or self.r > 20 or max(n, a + b) > 1e6:
            return self.grid.mean(self.tails(n, upper, 1.0))
        # Beta-binomial terms are quicker than quadrature, while their logarithms keep their digits.
        units = n if upper else n - 1
        log_none = math.lgamma(b + units) - math.lgamma(b)
        log_none -= math.lgamma(a + b + units) - math.lgamma(a + b)
        term = fewer = math.exp(log_none)
        for failed in range(self.r - 1):
            term *= (units - failed) * (a + failed) / ((failed + 1) * (b + units - failed - 1))
            fewer += term
        if log_none < -600 or (not upper and fewer > 1 - 1e-5):
            return self.grid.mean(self.tails(n, upper, 1.0))
        return fewer if upper else 1 - fewer

    def guess(self, tail: float, upper: bool) -> float:
        shape = math.inf if self.baseline.is_known else self.baseline.a
        waiting = sum_law(self.r, shape, 0).quantile(tail, upper)
        return waiting / -math.log1p(-self.baseline.level) + (self.r + 1) / 2

    def rounded(self) -> "UnitsLaw":
        a, b = map(discrete.round_log, (self.baseline.a, self.baseline.b))
        return replace(self, baseline=UnitBaseline(a, b))


@lru_cache(maxsize=256)
def _scenarios(baseline: UnitBaseline) -> UnitScenarios:
    return baseline.scenarios(nodes=57 if baseline.a > 10 else 281, reach=7.0)


@lru_cache(maxsize=4096)
def _design(law: UnitsLaw, target: LimitTarget) -> tuple[int, float, float]:
    alpha = discrete.nominal_alpha(law, target)
    lower, upper = discrete.limits(law, alpha, target.sides, target.alpha is None)
    return lower, law.limit(0.5, True)[0], upper


class CccChart(WaitingChart):
    """Plots the number of units up to and including every `r`-th failed one.

    An observation is the number of units up to and including one failed unit.

    >>> from rarewatch_charts import UnitBaseline
    >>> chart = CccChart(UnitBaseline.known(rate=0.0001), alpha=0.0027)
    >>> chart.limits.lower, chart.update(13).direction, chart.update(14)
    (14.0, 'worse', None)
    """

    __slots__ = ("_law",)

    _LEAST = 1.0
    _OBSERVATION = "number of units"

    def __init__(
        self,
        baseline: Baseline,
        r: int = 1,
        *,
        arl0: float = DEFAULT_ARL0,
        alpha: float | None = None,
        calibrate: Calibration = "rate",
        sides: Sides = "both",
    ) -> None:
        self._baseline = baseline
        self._law = UnitsLaw(require(baseline, UnitBaseline, "CCC"), block_size("r", r))
        self._target = checked_target(arl0, alpha, calibrate, sides)
        lower, center, upper = _design(self._law, self._target)
        self._lower = 0.0 if sides == "better" else float(lower)
        self._center, self._upper = min(float(center), FINITE), min(float(upper), FINITE)
        self._begin(self._law.r)

    @property
    def _whole_limits(self) -> tuple[int, float]:
        return int(self._lower), math.inf if self._upper == FINITE else self._upper

    @property
    def points_per_false_alarm(self) -> float:
        return discrete.points_per_signal(self._law, *self._whole_limits)

    def _run_length(self, shift: float, sides: Sides) -> RunLength:
        return discrete.run_length(self._law, *self._whole_limits, shift, sides)

    def findings(self, resolution: float = 0.0) -> list[Finding]:
        def with_r(r: int) -> CccChart:
            return CccChart(self._baseline, r, **self._target._asdict())

        run = (
            "a failure at the very next unit"
            if self._size == 1
            else f"{self._size} failures running"
        )
        why = f"when {self._baseline.level:.2%} of units fail, even {run} is not rare enough"
        return self._cannot_signal(resolution, why, "ccc", with_r)
