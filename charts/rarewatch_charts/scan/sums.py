"""A stream's rows as cumulative sums on the clock.

A *position* p stands for the moment after the first p rows. A window is the rows between two
positions. All of it is a function of the rows and the stream's `Habits`, so none of it is stored.
"""

import numpy as np
from numpy.typing import NDArray

from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import clock
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.habits import Habits, Setting
from rarewatch_charts.scan.rows import NO_ROWS, Rows

Positions = NDArray[np.intp]
EXACT = 0.05
"""With fewer defects than this expected in a tick, times are treated as exact."""
_COLUMNS = len(Rows._fields)


class Sums:
    """A stream's rows, with the cumulative sums from which any window is one subtraction.

    A window's amount is `total[end] - total[start]`, and its span is the same in `clock`.

    Attributes:
        rows: The rows, in order of time.
        total: At each position, the cumulative amount.
        clock: At each position, the cumulative exposure, with the rhythm applied and stops capped.
        stops: At each position, how many waits have been capped so far.
        opens: For each row, where on the clock its tick or period begins; for an exact time, where
            its gap begins.
        after_defect: At index k, the position after the k-th row that has defects. Every
            measurement counts as such a row. Index 0 holds 0.
        rise_starts: At index k, the position at which a window for a rise starts, if its first
            defect is the k-th. Index 0 holds -1, which stands for no window.
        rise_opens: Where on the clock each of those windows starts.
        fall_starts: As `rise_starts`, for a window for a fall, which starts after that defect.
        inflation: The weekly dispersion, by which thresholds in numbers of defects are multiplied.
        longest_gap: The cap on a wait between two defects: `STOP` mean gaps, times the dispersion.
    """

    def __init__(self, setting: Setting, habits: Habits) -> None:
        self.setting, self.habits, self.rows = setting, habits, NO_ROWS
        self.inflation = 1.0 if setting.measurements else habits.weekly
        self.longest_gap = P.STOP * habits.gap * float(habits.curve.at(habits.gap / P.WIDER))
        weights = habits.rhythm
        self._week = None if weights is None else clock.Week(weights, setting.shares)
        # The arrays by row and by position are views of one table, which has room to grow.
        self._table = np.zeros((_COLUMNS + 4, 1))
        self.total = self.clock = self.stops = np.zeros(1)
        self.opens = np.zeros(0)
        self.after_defect: Positions = np.zeros(1, np.intp)
        self.rise_starts = self.fall_starts = self.after_defect - 1
        self.rise_opens = np.zeros(1)

    def __len__(self) -> int:
        return len(self.opens)

    def position(self, time: float) -> int:
        """The position after all rows dated up to `time`, which is the number of those rows."""
        return int(self.rows.times.searchsorted(time, "right"))

    @property
    def is_coarse(self) -> bool:
        """Whether a tick or a period is long enough to hold defects by chance."""
        return self.habits.grain / self.inflation >= EXACT

    @property
    def has_ticks(self) -> bool:
        """Whether further defects of the last row's tick may follow."""
        return self.is_coarse and not self.setting.periods

    @property
    def unit(self) -> float:
        """A typical exposure, so that nothing depends on what exposure is measured in."""
        return self.habits.gap or 1.0

    def counted(self) -> Floats:
        """How many defects or measurements lie before each position."""
        return self.clock if self.setting.measurements else self.total

    def unproven(self, stops: Floats | NDArray[np.bool_]) -> Floats:
        """The exposure to subtract for `stops` capped waits, when testing for a fall or a recovery.

        The line may have stood still, so only 2 of the `STOP` mean gaps in each wait count.
        """
        return np.asarray(stops * (self.longest_gap * (1 - 2 / P.STOP)))

    def extend(self, rows: Rows) -> None:
        """Append one or more later rows, and compute their sums."""
        old, size = len(self), len(self) + len(rows.times)
        table = self._table
        if size >= table.shape[1]:
            self._table = np.empty((len(table), size * 9 // 8 + 8))
            self._table[:, : old + 1] = table[:, : old + 1]
            table = self._table
        table[:_COLUMNS, old:size] = rows
        self.rows, self.opens = Rows(*table[:_COLUMNS, :size]), table[_COLUMNS, :size]
        self.total, self.clock, self.stops = sums = table[-3:, : size + 1]
        if self.setting.measurements:
            amounts, leads = rows.amounts - self.habits.center * rows.exposures, rows.exposures
            widths = stops = 0 * leads
            with_defects = np.arange(len(leads))
        else:
            amounts, with_defects = rows.amounts, rows.amounts.nonzero()[0]
            leads, widths, stops = self._exposures(rows, old)
        new = sums[:, old:]
        new[:, 1:] = amounts, leads + widths, stops
        new[:] = new.cumsum(1)
        self.opens[old:] = self.clock[old:-1] + leads * (widths > 0)
        self.after_defect = np.concatenate((self.after_defect, with_defects + (old + 1)))
        self._extend_starts(old)

    def _exposures(self, rows: Rows, old: int) -> tuple[Floats, Floats, Floats]:
        """The leads, widths and stops of the new `rows`, which follow position `old`."""
        if waited := old - int(self.after_defect[-1]):  # a wait is capped as a whole
            rows = self.rows.take(slice(old - waited, None))
        leads, widths = clock.weigh(rows, self._week, self.habits.gap)
        if self.setting.may_stop and self.habits.gap:
            leads, stops = clock.cut_stops(rows.amounts, leads, self.longest_gap)
        else:
            stops = 0 * leads
        return leads[waited:], widths[waited:], stops[waited:]

    def _extend_starts(self, old: int) -> None:
        """Find where windows start, for the defects after position `old` and those tied with it.

        Rows that are tied on the clock stay together: a window has all of them or none.
        """
        clock, after_defect = self.clock, self.after_defect
        kept = int(self.fall_starts.searchsorted(old))
        reached = clock[after_defect[kept:]]
        falls = clock.searchsorted(reached, "right") - 1
        rises = np.maximum(clock.searchsorted(reached) - 1, 0)
        if self.is_coarse:
            opens = self.opens[rises]
        else:  # each defect comes with the gap before it
            opens = clock[after_defect[after_defect[1:].searchsorted(rises, "right")]]
        self.fall_starts = np.concatenate((self.fall_starts[:kept], falls))
        self.rise_starts = np.concatenate((self.rise_starts[:kept], rises))
        self.rise_opens = np.concatenate((self.rise_opens[:kept], opens))
