"""The data of an open alarm: the level since the change, and whether it has got worse again."""

from collections.abc import Sequence
from copy import copy

from rarewatch_charts.adaptive.cusum import EFFECTS, AdaptiveCusum
from rarewatch_charts.adaptive.level import RunningLevel
from rarewatch_charts.contract import Signal

ESCALATION = 1.8
"""A further rise counts once the shift is this many times the one that was last announced."""
_STOPPED = 6.9
"""So surprising a wait, such as a weekend, says nothing of the level that was announced."""
_SETTLED = 100
"""The announced level goes on learning for this many observations: the estimate made at a signal
is too high. After that it stays, so that several small rises add up."""


class Incident:
    """`since` holds all the data since the change. With `arl0`, a CUSUM watches for more."""

    __slots__ = ("_announced", "_arl0", "_chart", "_downward", "_learned", "peak", "since")

    def __init__(self, since: RunningLevel, arl0: float | None, *, downward: bool = False) -> None:
        self.since, self._arl0, self._downward = since, arl0, downward
        self._announced, self._learned = copy(since), 0.0
        self._chart = self._design()
        self.peak = 0.0
        """The strongest evidence that it has shown, for its owner to keep."""

    def _design(self) -> AdaptiveCusum | None:
        if self._arl0 is None:
            return None
        level, downward = self._announced, self._downward
        return AdaptiveCusum(level, arl0=self._arl0, effects=EFFECTS[1:], downward=downward)

    def allow_for(self, inflation: float) -> None:
        """The incident's data vary at least so many times more than the model says."""
        if self._chart and inflation > 1.1 * (level := self._announced).slow_inflation:
            level.inflation = level.slow_inflation = inflation
            self.restore(self.state())

    def update(
        self, x: float, exposure: float, resolution: float, baseline: RunningLevel
    ) -> Signal | None:
        """Take an observation. Returns a signal if the level has clearly risen again."""
        announced, signal = self._announced, None
        self.since.learn(x, exposure)
        wait = exposure * (not x) if announced.family == "counts" else x - resolution
        if announced.family != "measurements" and announced.surprise(max(wait, 0.0)) > _STOPPED:
            return None
        if self._chart is not None and announced.proper:
            signal = self._chart.update(x, exposure, resolution)
        if signal is not None and signal.shift is not None:
            if announced.family != "measurements":
                return signal if signal.shift >= ESCALATION else None
            before = announced.shift_from(baseline)
            now = before + signal.shift * announced.snapshot().posterior()["sd"] / _sd(baseline)
            if abs(now) >= ESCALATION * abs(before):
                return signal
        if self._learned < _SETTLED:
            self._learned += 1
            announced.learn(x, exposure)
        return None

    def announce(self, level: RunningLevel) -> None:
        """People have been told of this level."""
        self._announced.discount(0.0)
        self._announced.pool(level)
        self._learned = 0.0

    def state(self) -> list[list[float]]:
        chart = self._chart.state() if self._chart else []
        return [self.since.state(), [*self._announced.state(), self.peak, self._learned], chart]

    def restore(self, state: Sequence[Sequence[float]]) -> None:
        self.since.restore(state[0])
        self._announced.restore(state[1])
        self.peak, self._learned = state[1][-2:]
        self._chart = self._design()
        if self._chart and state[2]:
            self._chart.restore(state[2])


def _sd(level: RunningLevel) -> float:
    return level.snapshot().posterior()["sd"]
