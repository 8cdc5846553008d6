"""The exponentially weighted moving average of counts.

Z = weight·x + (1 - weight)·Z starts at the mean, and signals beyond `width` long-run standard
deviations of Z. A count at another exposure enters by its standard score.

Assareh, Noorossana and Mengersen (2013), Bayesian change point estimation in Poisson-based control
charts.

The paper prints a minus sign in the recursion, where a plus belongs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from rarewatch_charts.baselines import CountBaseline
from rarewatch_charts.contract import (
    DEFAULT_ARL0,
    Calibration,
    Chart,
    DesignError,
    Finding,
    Limits,
    RunLength,
    Sides,
    Signal,
)
from rarewatch_charts.cusum.core import bounded, rate_shift
from rarewatch_charts.cusum.design import CusumTarget
from rarewatch_charts.cusum.discrete import counts_of
from rarewatch_charts.ewma.design import Chain, ewma_design
from rarewatch_charts.exposure import UsualExposure, check_count

__all__ = ["EwmaChart"]

LEAST_WEIGHT = 0.01


class EwmaChart(Chart):
    """The statistic and the limits are counts at the stream's usual exposure.

    >>> chart = EwmaChart(CountBaseline.known(20), width=2.67)
    >>> round(chart.limits.upper, 2), round(chart.points_per_false_alarm)
    (22.74, 341)
    >>> next(filter(None, map(chart.update, [19] * 5 + [30] * 10))).since
    4
    """

    __slots__ = (
        "_baseline",
        "_chain",
        "_counted",
        "_design",
        "_expected",
        "_limit",
        "_rule",
        "_score",
        "_since",
        "_usual",
    )

    def __init__(
        self,
        baseline: CountBaseline,
        weight: float = 0.1,
        width: float | None = None,
        *,
        sides: Sides = "both",
        arl0: float = DEFAULT_ARL0,
        calibrate: Calibration = "rate",
    ) -> None:
        if not LEAST_WEIGHT <= weight <= 1:
            raise DesignError(f"weight lies between {LEAST_WEIGHT} and 1, not {weight:g}")
        if width is not None and not 0 < width < math.inf:
            raise DesignError(f"width must be a positive number, not {width:g}")
        if not 1 < arl0 < math.inf:
            raise DesignError(f"arl0 must be above 1, not {arl0:g}")
        self.statistic = math.nan
        self._baseline, self._usual = baseline, UsualExposure(baseline)
        self._rule = CusumTarget(arl0, calibrate) if width is None else width
        self._score = self._since = self._counted = self._expected = 0.0
        self._follow(weight, sides)

    def _follow(self, weight: float, sides: Sides) -> None:
        self._chain = Chain(counts_of(self._baseline, self._usual.rounded), weight, sides)
        self._design = ewma_design(self._chain, self._rule)
        self._limit = self._design.width * math.sqrt(weight / (2 - weight))

    def _as_count(self, score: float) -> float:
        counts = self._chain.counts
        return max(counts.mean + score * counts.sd, 0.0)

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if not check_count(x, exposure):
            self.statistic = math.nan
            return None
        _, weight, sides = self._chain
        if self._usual.add(exposure):
            self._follow(weight, sides)
        mean, x = min(max(self._baseline.level * exposure, 1e-12), 1e15), min(x, 1e100)
        sd = math.sqrt(mean * (1 + self._baseline.dispersion * mean))
        score = weight * (x - mean) / sd + (1 - weight) * self._score
        if score * self._score <= 0:
            self._since = self._counted = self._expected = 0.0
        self._score, self.statistic = score, self._as_count(score)
        self._since += 1
        self._counted += x
        self._expected += mean
        if abs(score) <= self._limit or sides == ("better" if score > 0 else "worse"):
            return None
        self._score = 0.0
        return Signal(
            "worse" if score > 0 else "better",
            self.statistic,
            self._as_count(math.copysign(self._limit, score)),
            since=int(self._since),
            shift=bounded(self._counted / self._expected),
        )

    def state(self) -> list[float]:
        plotted = self.statistic if self.statistic >= 0 else -1.0
        run = self._since, self._counted, self._expected
        return [plotted, self._score, *run, *self._usual.state()]

    def restore(self, state: Sequence[float]) -> None:
        plotted, self._score, self._since, self._counted, self._expected = state[:5]
        self.statistic = plotted if plotted >= 0 else math.nan
        if self._usual.restore(state[5:]):
            self._follow(self._chain.weight, self._chain.sides)

    @property
    def limits(self) -> Limits:
        return Limits(
            None if self.sides == "worse" else self._as_count(-self._limit),
            self._chain.counts.mean,
            None if self.sides == "better" else self._as_count(self._limit),
        )

    @property
    def sides(self) -> Sides:
        return self._chain.sides

    @property
    def nearness(self) -> float:
        return 0.0 if self.sides == "better" else min(max(self._score / self._limit, 0.0), 1.0)

    @property
    def points_per_false_alarm(self) -> float:
        return self._design.arl(0.0, "rate")

    @property
    def design_shift(self) -> float:
        shift = replace(self._baseline, exposure=self._usual.rounded).default_shift
        return 1 / shift if self.sides == "better" else shift

    def run_length(self, shift: float) -> RunLength:
        return self._design.run_length(self._chain.counts.effect(rate_shift(shift)))

    def median_run_length(self, shift: float) -> float:
        """The CARL of a stream of middling luck. A few unlucky baselines can swamp the AARL."""
        return self._design.arl(self._chain.counts.effect(rate_shift(shift)), "median")

    def findings(self, resolution: float = 0.0) -> list[Finding]:
        if self.sides != "better" or self.limits.lower:
            return []
        message = "The EWMA's lower limit is not above zero, so it cannot signal; lower its width."
        return [Finding("cannot_signal", message)]
