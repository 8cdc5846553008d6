"""The data of an open alarm: whether it has got worse again, and whether it was real at all."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Literal

from rarewatch_charts.adaptive.cusum import EFFECTS, AdaptiveCusum
from rarewatch_charts.adaptive.level import RunningLevel, RunningMean
from rarewatch_charts.contract import Signal

YOUNG = 30
"""A level that rests on fewer observations is rough."""
ESCALATION = 1.8
"""A further rise counts once the shift is this many times the one that was last announced."""
_FADED = 3.0
"""The announced level has faded once its shift is this many times the present one."""
_SETTLED = 100
"""The announced level goes on learning for this many observations: the estimate made at a signal
is too high. After that it stays, so that several small rises add up."""
_STOPPED = 6.9
"""A wait whose `surprise` exceeds this, a chance of 1 in 1,000, is taken for a stop such as a
weekend. It is kept from the announced level and from the escalation chart."""
_CHANCE, _GROWTH, _MOST = 0.33, 1 / 170, 0.75
"""To stay open, an alarm must keep a fraction of ln(arl0) as evidence. These are that fraction at
the start, its growth with each observation, and its maximum."""
_SLIGHT = 1.45
"""A level within this factor of the baseline must keep the fraction `_MOST`, since no chart is
tuned to so small a shift."""
_LASTING, _LASTING_ANYHOW = 75.0, 1500.0
"""An improvement is lasting once the old level would have given this many defects since the change.
The second value applies while it could still be a holiday."""


class Incident:
    """The data of one open alarm, with a CUSUM that watches for a further rise.

    The CUSUM runs against the *announced* level: the one last reported to people.

    Args:
        since: The level of the observations since the change. `update` keeps adding to it.
        arl0: Observations per false escalation; None for an improvement, which never escalates.
        downward: For measurements: a fall is `worse`.
    """

    __slots__ = ("_announced", "_arl0", "_chart", "_downward", "_learned", "_peak", "since")

    def __init__(self, since: RunningLevel, arl0: float | None, *, downward: bool = False) -> None:
        self.since, self._arl0, self._downward = since, arl0, downward
        self._announced, self._learned, self._peak = copy(since), 0.0, 0.0
        self._chart = self._design()

    def _design(self) -> AdaptiveCusum | None:
        if self._arl0 is None:
            return None
        level, downward = self._announced, self._downward
        return AdaptiveCusum(level, arl0=self._arl0, effects=EFFECTS[1:], downward=downward)

    def allow_for(self, inflation: float) -> None:
        """Raise the escalation chart's variance inflation to `inflation`, if that is over 10%
        more."""
        if self._chart and inflation > 1.1 * (level := self._announced).slow_inflation:
            level.inflation = level.slow_inflation = inflation
            self.restore(self.state())

    def update(
        self, x: float, exposure: float, resolution: float, baseline: RunningLevel
    ) -> Signal | None:
        """Take an observation, and return a signal if the level has clearly risen again.

        Args:
            x: The gap, count or measurement.
            exposure: The exposure of a count.
            resolution: The length of a tick, in the unit of the gaps.
            baseline: The usual level, from which the shifts of measurements are measured.
        """
        announced = self._announced
        self.since.learn(x, exposure)
        wait = exposure * (not x) if announced.family == "counts" else max(x - resolution, 0.0)
        if announced.family != "measurements" and announced.surprise(wait) > _STOPPED:
            return None
        watching = self._chart if announced.proper else None
        if signal := watching.update(x, exposure, resolution) if watching else None:
            times = signal.shift or 0.0
            if isinstance(announced, RunningMean) and isinstance(baseline, RunningMean):
                times = 1 + times * announced.sd / (announced.mean - baseline.mean or 1e-100)
            return signal if abs(times) >= ESCALATION else None
        if self._learned < _SETTLED:
            self._learned += 1
            announced.learn(x, exposure)
        return None

    def announce(self, level: RunningLevel) -> None:
        """Make `level`, which has just been reported, the one that escalations are tested
        against."""
        self._announced.discount(0.0)
        self._announced.pool(level)
        self._learned = 0.0

    def has_faded(self, present: RunningLevel, baseline: RunningLevel) -> bool:
        """Whether the announced level, such as a burst's, is now far above the present one."""
        if self._arl0 is None or present.size < YOUNG or not self._announced.proper:
            return False
        told, now = (abs(level.shift_from(baseline)) for level in (self._announced, present))
        return told > _FADED * now

    def verdict(
        self,
        baseline: RunningLevel,
        *,
        age: int,
        arl0: float,
        recovered: bool,
        settled: bool = True,
        open_tick: float | None = None,
    ) -> Literal["recovered", "unconfirmed", "improved"] | None:
        """Decide whether the alarm ends now.

        Args:
            baseline: The usual level, from the data before the change only.
            age: Observations since the alarm opened.
            arl0: The run length of the chart that opened it. Its log is about the evidence that one
                signal takes.
            recovered: The latest data clearly favour the baseline.
            settled: The alarm has lasted longer than any holiday.
            open_tick: The exposure of a coarse tick of which only the first defect has come.

        Returns:
            `recovered` if a real change is over, `unconfirmed` if it may have been chance,
            `improved` if an improvement has lasted, or None if the alarm stays open.
        """
        since = self.since
        if open_tick:
            since = copy(since)
            since.learn(open_tick, weight=-1.0)
        evidence = since.difference(baseline) / baseline.slow_inflation
        proof = max(math.log(arl0), 2.0)
        self._peak = max(self._peak, evidence)
        was_real = self._peak > 2.5 * proof
        if recovered:
            return "recovered" if was_real or evidence > proof else "unconfirmed"
        if evidence < proof * self._share_to_keep(baseline, age):
            return "recovered" if was_real else "unconfirmed"
        clear = evidence > proof * (1 if baseline.size < 2 * YOUNG else 2)
        clear |= self.since.size >= 2 * max(baseline.size, YOUNG)  # it will get no clearer
        if self._arl0 is None and clear and self._lasts(baseline, age, settled):
            return "improved"
        return None

    def _share_to_keep(self, baseline: RunningLevel, age: int) -> float:
        """The fraction of ln(arl0) that the alarm's evidence must reach for it to stay open.

        It grows with age, as the evidence for a real change would, up to what the baseline's sample
        size allows.
        """
        seen, known = age * baseline.grain if baseline.family == "counts" else age, baseline.size
        if seen < 3:
            return 0.0
        doubtful = self._arl0 is None or known < YOUNG / 2  # it pages no one, or rests on a guess
        if doubtful and self.since.size >= 2 * max(known, YOUNG):
            return _MOST  # further data can add little
        is_rate = baseline.family != "measurements"
        if (
            is_rate
            and seen >= 2 * YOUNG
            and 1 / _SLIGHT < self.since.shift_from(baseline) < _SLIGHT
        ):
            return _MOST
        grown = seen * known / (known + 2 * seen + 1) / max(baseline.grain / 4, 1)
        return min(_CHANCE * known / (known + YOUNG) + _GROWTH * grown, _MOST)

    def _lasts(self, baseline: RunningLevel, age: int, settled: bool) -> bool:
        if baseline.size < YOUNG / 2 and baseline.family == "gaps":
            return age >= 4  # the old level was little more than a guess
        expected = self.since.size
        if baseline.family != "measurements":
            expected = self.since.total * baseline.size / baseline.total
        return age >= 10 and expected >= (_LASTING if settled else _LASTING_ANYHOW)

    def state(self) -> list[list[float]]:
        chart = self._chart.state() if self._chart else []
        return [self.since.state(), [*self._announced.state(), self._peak, self._learned], chart]

    def restore(self, state: Sequence[Sequence[float]]) -> None:
        self.since.restore(state[0])
        self._announced.restore(state[1])
        self._peak, self._learned = state[1][-2:]
        self._chart = self._design()
        if self._chart and state[2]:
            self._chart.restore(state[2])
