"""The running sum behind the t_r, CQC and CCC charts.

A point signals only if all that it may really be lies beyond the limit. Rounding errors cancel
within a sum of gaps between timed events, so the sum is known to within one resolution too. In a
Weibull combination each gap's error counts. Only a block's last gap can signal while unfinished.
"""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar

from rarewatch_charts.calibration import first_true
from rarewatch_charts.contract import Finding, ObservationError, Signal
from rarewatch_charts.shewhart.base import FINITE, LONGEST_BLOCK, BlockChart

_LONGEST = 1e300


class WaitingChart(BlockChart):
    """Plots the wait for every r-th defect.

    Rounding errors cancel within a plain sum of gaps, which is therefore known to within one
    `resolution`. Weibull gaps are combined as (Σ x^k)^(1/k), where each error counts.
    """

    __slots__ = ("_high", "_low", "_power", "_quick", "_told", "_total")

    _LEAST: ClassVar[float] = 0.0
    _OBSERVATION: ClassVar[str] = "gap"

    def _begin(self, size: int, power: float = 1.0) -> None:
        super()._begin(size)
        self._power = power if size > 1 else 1.0
        self._quick = max(self._lower, self._LEAST) if size == 1 else math.inf
        self._total = self._low = self._high = 0.0
        self._told = False

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if self._quick <= x <= self._upper:
            self.statistic = self._last = x
            self._told = False
            return None
        if not self._LEAST <= x <= FINITE:
            raise ObservationError(f"{x!r} is not a possible {self._OBSERVATION}")
        if self._power == 1.0:
            total = self._total + (x if x < _LONGEST else _LONGEST)
            if self._seen + 1 < self._size:
                self._total = total
                self._seen += 1
                self.statistic = math.nan
                return None
            least, most = total - resolution, total + resolution
        else:
            total, least, most = self._combine(x, resolution)
            if self._seen + 1 < self._size:
                self._total, self._low, self._high = total, least, most
                self._seen += 1
                self.statistic = math.nan
                return None
            self._low = self._high = 0.0
        if self._told:
            least, self._told = 0.0, False
        self._total = 0.0
        return self._plot(total, least, most)

    def _combine(self, x: float, resolution: float) -> tuple[float, float, float]:
        """The block's norm with `x` in it: as seen, at the least and at the most."""
        total = _norm(self._total, x, self._power)
        if not resolution and self._low == self._high:
            return total, total, total
        least = _norm(self._low, max(x - resolution, 0.0), self._power)
        return total, least, _norm(self._high, x + resolution, self._power)

    def patience(self, resolution: float = 0.0) -> float:
        # Only a block's last gap can signal, or the signal's index would depend on the clock.
        if self._told or self._upper == FINITE or self._seen + 1 < self._size:
            return math.inf
        if self._power == 1.0:
            return max(self._upper - self._total + resolution, 0.0)
        if self._low > self._upper:
            return 0.0
        left = 1 - (self._low / self._upper) ** self._power
        return float(self._upper * left ** (1 / self._power) + resolution)

    def overdue(self, elapsed: float, resolution: float = 0.0) -> Signal | None:
        if not self.patience(resolution) < elapsed <= FINITE:
            return None
        self._told = True
        plain = self._power == 1.0
        total = self._total + elapsed if plain else _norm(self._total, elapsed, self._power)
        return Signal("better", total, self._upper)

    def state(self) -> list[float]:
        return [
            self._last,
            float(self._seen),
            float(self._told),
            self._total,
            self._low,
            self._high,
        ]

    def restore(self, state: Sequence[float]) -> None:
        super().restore(state)
        self._told, self._total = bool(state[2]), state[3]
        # A block begun on exponential gaps has no bounds of its own.
        self._low, self._high = state[4:6] if state[5] else (self._total, self._total)
        if self._power == 1.0:
            self._low = self._high = 0.0

    def _can_signal_worse(self, resolution: float) -> bool:
        slack: float = (
            resolution * self._size ** (1 / self._power) if self._power != 1 else resolution
        )
        return self._size * self._LEAST + slack < self._lower

    def _cannot_signal(
        self,
        resolution: float,
        why: str,
        chart: str,
        with_r: Callable[[int], "WaitingChart"] | None,
    ) -> list[Finding]:
        """The finding for a chart that is blind to `worse`, with the least r that is not."""
        if self.sides == "better" or self._can_signal_worse(resolution):
            return []
        cure = "change its limits, or measure the gaps more finely"
        if with_r is not None:
            least, none = self._size + 1, LONGEST_BLOCK + 1
            r = first_true(lambda r: with_r(r)._can_signal_worse(resolution), least, least, none)
            cure = "no r is enough here" if r == none else f"a {chart} chart with r: {r} can"
        return [Finding("cannot_signal", f"This chart can never signal worse: {why}; {cure}.")]


def _norm(a: float, b: float, power: float) -> float:
    """(a^power + b^power)^(1/power), without overflow."""
    if a < b:
        a, b = b, a
    norm: float = a * (1.0 + (b / a) ** power) ** (1.0 / power) if a else 0.0
    return norm if norm < _LONGEST else _LONGEST
