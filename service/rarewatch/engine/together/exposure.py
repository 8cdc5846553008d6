"""The exposure of a site's groups: running time, the exposure that rows state, or output."""

import math
from functools import lru_cache

import numpy as np

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.baselines.history_rows import HistoryRows
from rarewatch.engine.exposure import TimeBase
from rarewatch.engine.local_time import DAY, HOUR, grain_of, week_shifts
from rarewatch.engine.together.pool import Pool
from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import Rows, Setting
from rarewatch_charts.together import Exposure, Group, SiteClock
from rarewatch_charts.together.stretch import ExposureOf

_MONTH = 28 * DAY
_SAMPLE = 64
"""The resolution of the times, and a line's pace, are estimated from this many of the newest."""
_MISSED_REPORTS = 3


class Clocks:
    """Chooses and builds the kind of exposure that a monitor's sites use."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._timebase = monitor, TimeBase(monitor)
        self._shares, calendar = (
            HistoryRows(monitor, self._timebase).shares,
            self._timebase.calendar,
        )
        self._running = lru_cache(maxsize=2**16)(calendar.between) if calendar else None

    def of(self, pool: Pool) -> ExposureOf:
        """The function from which a `SiteWatch` builds its exposure, for the rows in `pool`."""
        source = self._monitor.input
        if self._monitor.volume:
            exposure: Exposure = _Output(pool)
        elif source.kind == "events" or (source.period and not source.exposure):
            return self._running_time
        else:
            exposure = _Stated(pool, in_samples=source.kind != "units")
        return lambda times, defects, learned: exposure

    def _running_time(self, times: Floats, defects: Floats, learned: int) -> SiteClock:
        (months, seconds), zone = self._monitor.input.period_length, self._timebase.zone
        tick = months * _MONTH + seconds
        if not tick:
            tick = DAY
            for time in times[max(learned - _SAMPLE, 0) : learned].tolist():
                tick = tick and grain_of(time, zone, tick)
            tick *= tick >= HOUR
        ends = np.append(times[0], times + tick)
        steps = running = np.diff(ends)
        if self._running:
            running = np.array(list(map(self._running, ends[:-1].tolist(), ends[1:].tolist())))
        unit, hours = self._timebase.unit_seconds, ends[1:] / HOUR + week_shifts(times, zone)
        exposures, lengths = running / unit, np.full(len(times), tick / HOUR)
        widths, indices = np.minimum(exposures, tick / unit), np.arange(1.0, len(times) + 1)
        has_weeks = not wording.is_elapsed(self._monitor, float(times[-1]))
        setting = Setting(periods=True, may_stop=True, has_weeks=has_weeks, shares=self._shares)
        rows = Rows(indices, times, defects, exposures, widths, hours, steps / HOUR, lengths)
        return SiteClock(setting, rows, learned)

    def covered(self, pool: Pool, now: float) -> float:
        """The time up to which every line has reported its output; infinite without a `volume`.

        A line whose report is overdue at `now` is not waited for.
        """
        volume, times = self._monitor.volume, [math.inf]
        for stream in pool.lines.values() if volume else ():
            last, spacing = stream.book.output.last, stream.arrival.spacing
            if volume and now - last < max(volume.wait, _MISSED_REPORTS * spacing):
                times.append(last)
        return min(times)


class _Stated:
    """An `Exposure` that sums the exposures which the rows state.

    A unit that passed has no defect code, so a row with a blank field counts for every value of it.
    With `in_samples`, a defect lies somewhere within its row's exposure, and not at the end of it.
    """

    def __init__(self, pool: Pool, *, in_samples: bool) -> None:
        self._pool, self._in_samples = pool, in_samples
        self._sums: dict[Group, tuple[Floats, Floats]] = {}

    def __call__(self, group: Group, times: Floats) -> tuple[Floats, Floats]:
        if group not in self._sums:
            rows = self._pool.rows
            inside = self._pool.cells.members(group, or_blank=True)[rows["cell"]]
            self._sums[group] = (
                rows["time"][inside],
                np.append(0.0, rows["exposure"][inside].cumsum()),
            )
        at, sums = self._sums[group]
        ends = sums[at.searchsorted(times, "right")]
        return sums[at.searchsorted(times)] if self._in_samples else ends, ends


class _Output:
    """An `Exposure` in the units that a group's lines made, interpolated between their reports.

    Defects after a line's last report show that it kept running, so its output is extrapolated to
    the last of them at its recent pace.
    """

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._lines: dict[int, tuple[Floats, Floats]] = {}

    def _line(self, cell: int) -> tuple[Floats, Floats]:
        if cell not in self._lines:
            rows, cells = self._pool.rows, self._pool.cells
            reports = rows[(rows["cell"] == cell) & (rows["source"] % 2 == 1)]
            times, units = reports["time"], reports["exposure"].cumsum()
            line = tuple((n, v) for n, v in zip(cells.fields, cells.values[cell], strict=True) if v)
            last = rows["time"][cells.members(line)[rows["cell"]]].max(initial=-math.inf)
            first = max(len(times) - _SAMPLE, 0)
            if len(times) and times[first] < times[-1] < last:
                pace = (units[-1] - units[first]) / (times[-1] - times[first])
                units = np.append(units, units[-1] + pace * (last - times[-1]))
                times = np.append(times, last)
            self._lines[cell] = (times, units) if len(times) else (np.zeros(1), np.zeros(1))
        return self._lines[cell]

    def __call__(self, group: Group, times: Floats) -> tuple[Floats, Floats]:
        served, made = self._pool.cells.members(group, or_blank=True), np.zeros(len(times))
        for cell in self._pool.lines:
            if served[cell]:
                made += np.interp(times, *self._line(cell))
        return made, made
