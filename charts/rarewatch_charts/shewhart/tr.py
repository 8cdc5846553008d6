"""The t_r chart of times between events.

Bayesian Monitoring of Times Between Events: The Shewhart t_r-Chart. Journal of Quality Technology
49(2), 2017.

T_r is the sum of r gaps, in blocks that do not overlap. With a posterior Gamma(s, b), T_r/b is
predictively beta-prime(r, s), and the limits are its equal-tail quantiles. Weibull gaps are
combined as (Σx^k)^(1/k), which keeps the point in the unit of a gap.

With `calibrate="mean"`, the tests reproduce the paper's Tables 1, 2, 3 and 5 and the t_r columns of
Table 6, to within 0.6 of the last printed digit, and its signals on the coal-mining record. These
cells are the exceptions; for each, a separate adaptive quadrature agrees with ours.

| Table | Cell | Printed | Computed |
| --- | --- | --- | --- |
| 2 | m = 100, r = 1, A2* | 6.63633 | 6.63634 |
| 2 | m = 500, r = 3, A2* | 10.89633 | 10.89632 |
| 2 | m = 1,000, r = 1, 2, 3, A2* | 6.61068, 8.90803, 10.88321 | 6.61076, 8.90812, 10.88331 |
| 2 | m = 1,000, r = 3, A1* | 0.21084 | 0.21083 |
| 5 | Frequentist, m = 20, SDCARL at shift 2, r = 1 | 82.5 | 82.4 |
| 5 | The same at shift 0.6, r = 2, 3 | 73.7, 76.6 | 73.8, 76.7 |
| 5 | The same at shift 0.4, r = 1, 2, 3 | 13.1, 9.5, 7.6 | 13.2, 9.7, 7.9 |
| 5 | Known rate, r = 1, AARL at shifts 5 and 3 | 148.5, 247.2 | 148.6, 247.3 |
"""

import math
from typing import Literal

from rarewatch_charts.baselines import GapBaseline
from rarewatch_charts.contract import (
    DEFAULT_ARL0,
    Baseline,
    Calibration,
    DesignError,
    Finding,
    RunLength,
    Sides,
)
from rarewatch_charts.shewhart.base import FINITE, block_size, require
from rarewatch_charts.shewhart.design import (
    Band,
    StatisticLaw,
    bounded_exp,
    checked_target,
    design,
    points_per_signal,
    run_length,
)
from rarewatch_charts.shewhart.gap_laws import sum_law
from rarewatch_charts.shewhart.waiting import WaitingChart

Method = Literal["bayes", "frequentist", "plugin"]


class GapChart(WaitingChart):
    """A chart whose limits are a `Band` of standardised gaps, (λx)^k."""

    __slots__ = ("_band", "_law", "_shape")

    def _place(self, band: Band, truth: StatisticLaw, unit: GapBaseline, r: int) -> None:
        self._band, self._law, self._shape = band, truth, unit.power
        log_lam, power = math.log(unit.lam), unit.power
        lower, center, upper = band
        self._lower = bounded_exp(math.log(lower) / power - log_lam) if lower > 0 else 0.0
        self._center = bounded_exp(math.log(center) / power - log_lam) if center > 0 else 0.0
        self._upper = bounded_exp(math.log(upper) / power - log_lam) if upper < math.inf else FINITE
        self._begin(r, power)

    @property
    def points_per_false_alarm(self) -> float:
        return points_per_signal(self._law, self._band.lower, self._band.upper)

    def _run_length(self, shift: float, sides: Sides) -> RunLength:
        factor = math.exp(min(max(self._shape * math.log(shift), -300.0), 300.0))
        lower = 0.0 if sides == "better" else self._band.lower * factor
        upper = math.inf if sides == "worse" else self._band.upper * factor
        return run_length(self._law, lower, upper)

    def _too_coarse(self, resolution: float) -> str:
        return (
            f"gaps are known only to within {resolution:.4g}, "
            f"which is too coarse for its lower limit of {self._lower:.4g}"
        )


class TrChart(GapChart):
    """Plots the sum of each `r` gaps, in blocks that do not overlap.

    `bayes` takes its limits from the predictive distribution. `plugin` treats the observed rate as
    the true one, and so misses `arl0`; `frequentist` does the same with alpha adjusted to meet it.
    Both ignore any prior. On a known baseline the three agree.

    >>> from rarewatch_charts import GapBaseline
    >>> chart = TrChart(GapBaseline.known(rate=0.1), r=2)
    >>> round(chart.limits.lower, 3), round(chart.run_length(5).mean, 1)
    (0.529, 34.1)
    >>> chart.update(0.25), chart.update(0.125).direction
    (None, 'worse')
    """

    __slots__ = ("_method",)

    def __init__(
        self,
        baseline: Baseline,
        r: int = 1,
        *,
        method: Method = "bayes",
        arl0: float = DEFAULT_ARL0,
        alpha: float | None = None,
        calibrate: Calibration = "rate",
        sides: Sides = "both",
    ) -> None:
        gaps = require(baseline, GapBaseline, "t_r")
        r = block_size("r", r)
        self._baseline, self._method = gaps, method
        self._target = target = checked_target(arl0, alpha, calibrate, sides)
        if method == "bayes":
            truth = sum_law(r, *gaps.uncertainty)
            band = design(truth, target)
        elif method in ("frequentist", "plugin"):
            gaps = gaps.without_prior()
            truth = sum_law(r, *gaps.uncertainty)
            band = design(sum_law(r, math.inf, 0), target, None if method == "plugin" else truth)
        else:
            raise DesignError(f"method is bayes, frequentist or plugin, not {method!r}")
        self._place(band, truth, gaps, r)

    def findings(self, resolution: float = 0.0) -> list[Finding]:
        def with_r(r: int) -> TrChart:
            return TrChart(self._baseline, r, method=self._method, **self._target._asdict())

        return self._cannot_signal(resolution, self._too_coarse(resolution), "tr", with_r)
