"""The t_r and CQC charts on a level that keeps learning.

Other Shewhart charts are designed again whenever the baseline has grown by an eighth.
"""

import math
from collections.abc import Callable, Sequence

from rarewatch_charts.adaptive.level import RunningLevel
from rarewatch_charts.baselines import GapBaseline
from rarewatch_charts.contract import Baseline, Chart, Finding, Limits, RunLength, Sides, Signal


class PredictiveChart(Chart):
    """Wraps a chart for exponential gaps, so that its limits follow a level that keeps learning.

    Given n gaps that sum to b, the next gap x makes n·ln(1 + x/b) a standard exponential, whatever
    the true rate. The wrapped chart, which `build` makes for a known rate of 1, watches that
    transform. Its points and limits are converted back to the gaps' own unit.

    >>> from rarewatch_charts import TrChart
    >>> from rarewatch_charts.adaptive import running_level
    >>> level = running_level("gaps", GapBaseline.prior(5, 50))
    >>> chart = PredictiveChart(level, TrChart)
    >>> round(chart.limits.upper)
    137
    >>> level.discount(100)
    >>> round(chart.limits.upper)
    67
    """

    __slots__ = ("_chart", "_level")

    def __init__(self, level: RunningLevel, build: Callable[[Baseline], Chart]) -> None:
        self._level, self._chart = level, build(GapBaseline.known(1.0))
        self.statistic = math.nan

    def _gap(self, standard: float, level: RunningLevel | None = None) -> float:
        """Convert a value on the standard exponential scale back to a gap."""
        level = level or self._level
        return level.total * math.expm1(min(standard / level.size, 200.0))

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        level = self._level
        signal = self._chart.update(
            level.surprise(level.terms(x)[1]), 1.0, level.surprise(resolution)
        )
        self.statistic = self._gap(self._chart.statistic)
        return signal and Signal(signal.direction, self.statistic, self._gap(signal.limit))

    def state(self) -> list[float]:
        return [self.statistic if self.statistic >= 0 else -1.0, *self._chart.state()]

    def restore(self, state: Sequence[float]) -> None:
        self.statistic = state[0] if state[0] >= 0 else math.nan
        self._chart.restore(state[1:])

    @property
    def limits(self) -> Limits:
        return self.limits_on(self._level)

    def limits_on(self, level: RunningLevel) -> Limits:
        """The limits as they were, or would be, on another level."""
        inner = self._chart.limits
        return Limits(
            *(x and self._gap(x, level) for x in (inner.lower, inner.center, inner.upper))
        )

    @property
    def sides(self) -> Sides:
        return self._chart.sides

    @property
    def nearness(self) -> float:
        return self._chart.nearness

    @property
    def observations_per_point(self) -> int:
        return self._chart.observations_per_point

    @property
    def points_per_false_alarm(self) -> float:
        return self._chart.points_per_false_alarm

    @property
    def design_shift(self) -> float:
        return self._chart.design_shift

    def run_length(self, shift: float) -> RunLength:
        """The run length if the level were known exactly. A level that rests on few gaps may absorb
        a shift before the chart signals it."""
        return self._chart.run_length(shift)

    def findings(self, resolution: float = 0.0) -> list[Finding]:
        message = "This chart can never signal worse: the times are too coarse for its lower limit."
        blind = self._chart.findings(self._level.surprise(resolution))
        return [Finding(f.reason, f"{message} Raise its r, or use cusum.") for f in blind]
