"""What a stream's defects are set against, between given times: output, or running time."""

import math
from itertools import pairwise

import numpy as np

from rarewatch.config import Monitor
from rarewatch.engine import Stream
from rarewatch.engine.baselines.history_rows import HistoryRows
from rarewatch.engine.exposure import TimeBase
from rarewatch.engine.exposure.output import quantities
from rarewatch.engine.ledger import Book, Columns
from rarewatch.engine.ledger.table import Table
from rarewatch.engine.local_time import DAY, week_hours
from rarewatch_charts.adaptive.rhythm import HOURS
from rarewatch_charts.calibration import Floats

_MONTH = 365.25 / 12 * DAY
_MOST_EMPTY = 2000
"""More periods without a row are more likely a wrong date, as for the charts."""


def is_time(monitor: Monitor) -> bool:
    return monitor.input.kind == "events" and not monitor.volume


def counts_units(monitor: Monitor) -> bool:
    """Whether exposure is what was made or inspected, so that ppm has a meaning."""
    source = monitor.input
    return bool(monitor.volume or source.exposure or source.kind in ("units", "inspections"))


def unit_of(monitor: Monitor) -> str:
    if is_time(monitor):
        return monitor.unit
    if monitor.volume or monitor.input.kind == "units":
        return "units"
    if monitor.input.kind == "counts" and not monitor.input.exposure:
        return "periods"
    return monitor.unit if "unit" in monitor.model_fields_set else "units"


def binned(edges: Floats, times: Floats, amounts: Floats) -> Floats:
    """The sums from each edge up to, but without, the next."""
    places = edges.searchsorted(times, "right")
    return np.bincount(places, amounts, len(edges) + 1)[1:-1].astype(float)


def stated(monitor: Monitor, stream: Stream, rows: Columns, times: Floats, edges: Floats) -> Floats:
    """The exposure that rows state themselves."""
    source = monitor.input
    amounts = np.array([m.value if source.kind == "gaps" else m.exposure for m in rows.measures])
    if source.counter and len(times) and times[0] <= first_of(stream.book.rows):
        amounts[0] = 0.0  # a running total's first value says nothing
    exposure = binned(edges, times, amounts)
    if source.period and len(times) > 1:  # a period with no row is a zero, like the row after it
        months, seconds = source.period_length
        missing = np.round(np.diff(times) / (months * _MONTH + seconds)).astype(int) - 1
        for row in np.flatnonzero((missing > 0) & (missing < _MOST_EMPTY)):
            starts = np.linspace(times[row], times[row + 1], missing[row] + 2)[1:-1]
            watched = np.array([not TimeBase.hole_at(stream, each) for each in starts])
            # A day that is cut short by daylight saving must not slip into the one before.
            middles = starts + (starts[0] - times[row]) / 2
            exposure += binned(edges, middles, watched * (amounts[row + 1] or 1.0))
    return exposure


def output_of(monitor: Monitor, stream: Stream, edges: Floats) -> tuple[Floats, Floats]:
    """The times and quantities of a stream's reports of output, and of its daily totals."""
    table, meter = stream.book.output, stream.progress.meter
    start = max(table.position(edges[0], after=False) - 1, table.start)
    reports = table.read(start, table.position(edges[-1], after=False))
    counter = bool(monitor.volume and monitor.volume.counter)
    made = quantities(reports, meter.pace if meter else 0.0, counter=counter)
    days = totals_of(stream.book)
    return np.append(days[0], reports.times), np.append(days[2], made)


def first_of(table: Table) -> float:
    """The oldest time."""
    return table.blocks[0].first if table.blocks else next(iter(table.tail.times), math.inf)


def totals_of(book: Book) -> Floats:
    """The days, defects and exposures of the daily totals, as three rows."""
    days = book.totals.items if book.extent.lost else ()
    return np.array([(t.day, t.defects, t.exposure) for t in days]).reshape(-1, 3).T


def outside_pauses(stream: Stream, times: Floats, amounts: Floats) -> Floats:
    for hole in stream.status.holes:
        if hole.cause == "pause":
            amounts = amounts * ((times < hole.start) | (times >= (hole.end or math.inf)))
    return amounts


class WatchedTime:
    """The calendar's time between some edges, less each stream's pauses and outages."""

    def __init__(self, monitor: Monitor, edges: Floats) -> None:
        self._timebase, self._edges = TimeBase(monitor), edges
        self._shares = HistoryRows(monitor, self._timebase).shares
        self._whole: dict[tuple[float, float], float] = {}

    def of(self, stream: Stream, first: float, last: float) -> Floats:
        """For a stream that was watched from one time to another."""
        spans = []
        for span in pairwise(self._edges.clip(first, last).tolist()):
            if TimeBase.has_hole_after(stream, span[0]):
                spans.append(self._timebase.span(stream, *span))
                continue
            if span not in self._whole:
                self._whole[span] = self._timebase.span(stream, *span)
            spans.append(self._whole[span])
        return np.array(spans)

    def pace(self, stream: Stream) -> Floats | None:
        """How busy each interval usually is, by the weekly rhythm that the stream has learned."""
        rhythm = stream.watching.memory.habits.rhythm if stream.watching else None
        if rhythm is None:
            return None
        hours = [week_hours(edge, self._timebase.zone) for edge in self._edges.tolist()]
        weeks, rest = np.divmod(hours, HOURS)

        def within(hourly: Floats) -> Floats:
            sums = np.append(0.0, hourly.cumsum())
            so_far: Floats = weeks * sums[-1] + np.interp(rest, np.arange(HOURS + 1), sums)
            return np.diff(so_far)

        return np.asarray(within(rhythm * self._shares) / np.maximum(within(self._shares), 1e-12))
