"""Watching measurements whose bad side is down, with charts that know only of up."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from rarewatch_charts.baselines import NormalBaseline
from rarewatch_charts.contract import (
    Baseline,
    Chart,
    DesignError,
    Finding,
    Limits,
    RunLength,
    Sides,
    Signal,
)


class Mirrored(Chart):
    """A chart of minus the measurements, so that a fall is `worse`. Shifts keep their own sign.

    >>> from rarewatch_charts import cusum_chart
    >>> chart = Mirrored(NormalBaseline.known(5, 1), cusum_chart)
    >>> signal = chart.update(-1.0)
    >>> signal.direction, round(signal.shift)
    ('worse', -6)
    """

    __slots__ = ("chart",)

    def __init__(self, baseline: Baseline, build: Callable[[Baseline], Chart]) -> None:
        if not isinstance(baseline, NormalBaseline):
            raise DesignError(f"only measurements can be mirrored, not {baseline.family}")
        self.chart = build(replace(baseline, mean=-baseline.mean))
        self.statistic = self.chart.statistic

    def _back(self, point: float) -> float:
        """A log Bayes factor has no sign to undo."""
        return -point if self.chart.limits.cutoff is None else point

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        signal = self.chart.update(-x, exposure, resolution)
        self.statistic = self._back(self.chart.statistic)
        if signal is None:
            return None
        statistic, limit = self._back(signal.statistic), self._back(signal.limit)
        return replace(
            signal, statistic=statistic, limit=limit, shift=signal.shift and -signal.shift
        )

    def state(self) -> list[float]:
        return self.chart.state()

    def restore(self, state: Sequence[float]) -> None:
        self.chart.restore(state)
        self.statistic = self._back(self.chart.statistic)

    @property
    def limits(self) -> Limits:
        limits = self.chart.limits
        lines = (limits.upper, limits.center, limits.lower)
        return limits if limits.cutoff is not None else Limits(*(x and -x for x in lines))

    @property
    def sides(self) -> Sides:
        return self.chart.sides

    @property
    def nearness(self) -> float:
        return self.chart.nearness

    @property
    def observations_per_point(self) -> int:
        return self.chart.observations_per_point

    @property
    def points_per_false_alarm(self) -> float:
        return self.chart.points_per_false_alarm

    @property
    def design_shift(self) -> float:
        return -self.chart.design_shift

    def run_length(self, shift: float) -> RunLength:
        return self.chart.run_length(-shift)

    def findings(self, resolution: float = 0.0) -> list[Finding]:
        return self.chart.findings(resolution)
