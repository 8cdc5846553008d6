"""What the Shewhart charts have in common."""

import math
import sys
from abc import abstractmethod
from collections.abc import Sequence
from typing import TypeVar

from rarewatch_charts.contract import (
    Baseline,
    Chart,
    DesignError,
    Direction,
    Limits,
    RunLength,
    Sides,
    Signal,
)
from rarewatch_charts.shewhart.design import LimitTarget

FINITE = sys.float_info.max
"""The upper limit of a chart that has none: it still keeps infinity off the quick path."""

LONGEST_BLOCK = 1000

B = TypeVar("B", bound=Baseline)


def require(baseline: Baseline, kind: type[B], chart: str) -> B:
    if not isinstance(baseline, kind):
        raise DesignError(f"a {chart} chart cannot watch {baseline.model} {baseline.family}")
    return baseline


def block_size(name: str, size: int, least: int = 1) -> int:
    if not least <= size <= LONGEST_BLOCK or size != int(size):
        raise DesignError(f"{name} is a whole number from {least} to {LONGEST_BLOCK}, not {size!r}")
    return int(size)


def checked_shift(shift: float) -> float:
    if not 0 < shift < math.inf:
        raise DesignError(f"a shift multiplies the defect rate, so it is above 0, not {shift!r}")
    return shift


class ShewhartChart(Chart):
    """A chart that judges each point by itself, against fixed limits."""

    __slots__ = ("_baseline", "_center", "_lower", "_target", "_upper")

    _baseline: Baseline
    _target: LimitTarget
    _lower: float
    _center: float
    _upper: float

    @property
    def sides(self) -> Sides:
        return self._target.sides

    @property
    def design_shift(self) -> float:
        shift = self._baseline.default_shift
        return 1 / shift if self.sides == "better" else shift

    def run_length(self, shift: float) -> RunLength:
        return self._run_length(checked_shift(shift), self.sides)

    def side_run_length(self, shift: float, side: Direction) -> RunLength:
        """AARL and SDCARL, counting only the signals in one direction."""
        if self.sides not in ("both", side):
            raise DesignError(f"the chart does not signal {side}")
        return self._run_length(checked_shift(shift), side)

    @abstractmethod
    def _run_length(self, shift: float, sides: Sides) -> RunLength: ...


class BlockChart(ShewhartChart):
    """A chart of gaps or units, one point to a block of them, where low is `worse`."""

    __slots__ = ("_last", "_seen", "_size")

    def _begin(self, size: int) -> None:
        self._size = size
        self._seen = 0
        self._last = -1.0
        self.statistic = math.nan

    @property
    def observations_per_point(self) -> int:
        return self._size

    @property
    def limits(self) -> Limits:
        lower = None if self.sides == "better" else self._lower
        return Limits(lower, self._center, None if self.sides == "worse" else self._upper)

    @property
    def nearness(self) -> float:
        """Where the last point lies from the centre to the lower limit, on a log scale."""
        if self._last < 0 or self._lower <= 0:
            return 0.0
        if self._last <= self._lower:
            return 1.0
        if self._last >= self._center:
            return 0.0
        top = math.log(self._center)
        return (top - math.log(self._last)) / (top - math.log(self._lower))

    def _plot(self, point: float, least: float, most: float) -> Signal | None:
        """End a block. It signals only if all that it may really be lies beyond a limit."""
        self.statistic = self._last = point
        self._seen = 0
        if most < self._lower:
            return Signal("worse", point, self._lower)
        if least > self._upper:
            return Signal("better", point, self._upper)
        return None

    def state(self) -> list[float]:
        return [self._last, float(self._seen)]

    def restore(self, state: Sequence[float]) -> None:
        self._last, self._seen = state[0], int(state[1])
        self.statistic = math.nan if self._seen or self._last < 0 else self._last
