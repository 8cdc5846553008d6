"""The c chart of defect counts, with limits that follow each point's exposure."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from scipy import special

from rarewatch_charts.baselines import CountBaseline
from rarewatch_charts.contract import (
    DEFAULT_ARL0,
    Baseline,
    Calibration,
    DesignError,
    Finding,
    Limits,
    RunLength,
    Sides,
    Signal,
)
from rarewatch_charts.exposure import check_count
from rarewatch_charts.shewhart import discrete
from rarewatch_charts.shewhart.base import FINITE, ShewhartChart, require
from rarewatch_charts.shewhart.count_law import CountLaw
from rarewatch_charts.shewhart.design import checked_target


class CChart(ShewhartChart):
    """Plots each count, and signals strictly beyond a limit.

    `exact` limits are tail probabilities of the predictive distribution. `sigma` limits are the
    classic mean ± 3 standard deviations, with 3 standing for `arl0` as it would on normal data.

    >>> from rarewatch_charts import CountBaseline
    >>> chart = CChart(CountBaseline.known(rate=0.01, exposure=100))
    >>> chart.update(6, exposure=100).direction, chart.update(6, exposure=600)
    ('worse', None)
    """

    __slots__ = ("_alpha", "_exposure", "_law", "_plotted", "_rate", "_spread", "_width")

    def __init__(
        self,
        baseline: Baseline,
        *,
        limits: Literal["exact", "sigma"] = "exact",
        arl0: float = DEFAULT_ARL0,
        alpha: float | None = None,
        calibrate: Calibration = "rate",
        sides: Sides = "both",
    ) -> None:
        if limits not in ("exact", "sigma"):
            raise DesignError(f"limits is exact or sigma, not {limits!r}")
        self._baseline = counts = require(baseline, CountBaseline, "c")
        self._target = target = checked_target(arl0, alpha, calibrate, sides)
        self._law = law = CountLaw(counts, counts.exposure)
        self._rate, self._exposure = counts.level, counts.exposure
        self._width: float | None = None
        if limits == "sigma":
            self._alpha, self._width = target.nominal, _width(target.tail(target.nominal))
            self._spread = counts.dispersion if self._width >= 2 else math.nan
        else:
            self._alpha = discrete.nominal_alpha(law, target)
            self._spread = (
                law.dispersion if self._alpha <= 0.01 and law.dispersion <= 1 else math.nan
            )
        self._lower, self._upper = self._limits(law)
        self._center = law.mean
        self.statistic, self._plotted = math.nan, counts.exposure

    def _limits(self, law: CountLaw) -> tuple[float, float]:
        sides = self.sides
        lower: float
        if self._width is None:
            lower, upper = discrete.limits(law, self._alpha, sides, self._target.alpha is None)
            return float(lower), min(float(upper), FINITE)
        reach = self._width * math.sqrt(law.mean * (1 + law.baseline.dispersion * law.mean))
        lower = 0.0 if sides == "worse" else max(law.mean - reach, 0.0)
        return lower, FINITE if sides == "better" else max(law.mean + reach, 0.0)

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if exposure == self._exposure:
            usual = self._lower <= x <= self._upper
        else:
            # From 1.5 standard deviations below the mean (or a quarter of it) to 2 above, no limit
            # need be worked out. `_spread` is NaN for designs too loose or skewed to promise that.
            mean = self._rate * exposure
            off = x - mean
            bound = (4.0 if off > 0.0 else 2.25) * mean * (1.0 + self._spread * mean)
            usual = off * off < bound and 0.0 < mean < 4.0 * x + 2.0 and x >= 0.0
        if usual:
            self.statistic, self._plotted = x, exposure
            return None
        return self._judge(x, exposure)

    def _judge(self, x: float, exposure: float) -> Signal | None:
        if not check_count(x, exposure):
            self.statistic = math.nan
            return None
        self.statistic, self._plotted = x, exposure
        law = CountLaw(self._law.baseline, exposure)
        if self._width is None and 1 <= x < 1e15 and self._alpha < 0.1:
            # One tail chance clears most points, at a tenth of the cost of the limits.
            high = x > law.mean
            if law.predictive(math.ceil(x) - 1 if high else math.floor(x) + 1, high) > self._alpha:
                return None
        lower, upper = self._limits(law)
        if x > upper:
            return Signal("worse", x, upper)
        return Signal("better", x, lower) if x < lower else None

    def state(self) -> list[float]:
        return [self.statistic if self.statistic >= 0 else -1.0, self._plotted]

    def restore(self, state: Sequence[float]) -> None:
        self.statistic, self._plotted = state[0] if state[0] >= 0 else math.nan, state[1]

    @property
    def limits(self) -> Limits:
        return self.limits_at(self._exposure)

    def limits_at(self, exposure: float) -> Limits:
        lower, center, upper = self._lower, self._center, self._upper
        if exposure != self._exposure:
            law = CountLaw(self._law.baseline, exposure)
            (lower, upper), center = self._limits(law), law.mean
        sides = self.sides
        return Limits(
            None if sides == "worse" else lower, center, None if sides == "better" else upper
        )

    @property
    def nearness(self) -> float:
        mean = self._rate * self._plotted
        if not self.statistic > mean:
            return 0.0
        upper = self.limits_at(self._plotted).upper
        if upper is None:
            return 0.0
        return 1.0 if self.statistic >= upper else (self.statistic - mean) / (upper - mean)

    @property
    def _whole_limits(self) -> tuple[int, float]:
        return math.ceil(self._lower), math.inf if self._upper == FINITE else self._upper

    @property
    def points_per_false_alarm(self) -> float:
        return discrete.points_per_signal(self._law, *self._whole_limits)

    def _run_length(self, shift: float, sides: Sides) -> RunLength:
        return discrete.run_length(self._law, *self._whole_limits, shift, sides)

    def findings(self, resolution: float = 0.0) -> list[Finding]:
        # Most two-sided charts of rare defects have no lower limit. That is worth a warning only
        # where it leaves the chart with nothing to do.
        if self.sides != "better" or self._lower > 0:
            return []
        message = (
            f"This chart can never signal better: at a mean of {self._center:.3g}, even a count of "
            "zero is not rare enough; count over a larger exposure, or use a cusum chart."
        )
        return [Finding("cannot_signal", message)]


@lru_cache(maxsize=256)
def _width(tail: float) -> float:
    """Standard deviations to a limit; rounded, so that 370.4 and 0.0027 both give exactly 3."""
    return round(-float(special.ndtri(tail)), 3)
