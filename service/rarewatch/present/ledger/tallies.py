"""Each stream's defects and exposure between given times: all that a summary or comparison reads.

It takes two steps, since the streams may be on several replicas. The first finds the `Coverage` of
the whole monitor, from which the asker chooses the times. The second fills each stream's
`IntervalCounts`.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from rarewatch.config import Monitor
from rarewatch.engine import Stream
from rarewatch.engine.ledger import Columns, queries
from rarewatch.model.messages import Labels
from rarewatch.model.records import Published
from rarewatch.present.ledger import exposure
from rarewatch.present.ledger.choosing import Chosen
from rarewatch_charts.calibration import Floats

_NEW = 1e-6
"""A stream is taken for a new one if chance would so rarely put all of its defects that late."""


class Coverage(Published):
    """The times that a monitor's books cover, in seconds since the epoch; null with no data."""

    first: float | None = None
    last: float | None = None

    @classmethod
    def of_stream(cls, chosen: Chosen) -> "Coverage":
        rows = chosen.stream.book.rows
        if chosen.timed:
            first, now = _first(chosen), chosen.pipeline.watermark.time(chosen.stream)
            last = max(now or -math.inf, chosen.stream.arrival.newest or 0.0, rows.last)
            return cls(first=min(first, last), last=last)
        if not len(rows):
            return cls()
        first, last = (
            _moments(rows.read(at, at + 1), False)[0] for at in (rows.start, rows.end - 1)
        )
        return cls(first=first, last=last)


def joined(parts: Iterable[Coverage]) -> Coverage:
    ends = [end for part in parts for end in (part.first, part.last) if end is not None]
    return Coverage(first=min(ends, default=None), last=max(ends, default=None))


class IntervalCounts(Published):
    """One stream. Each list has an entry for each interval between two edges."""

    stream: dict[str, str]
    line: list[str]
    """The labels of its output. Streams that share them are set against the same units."""
    defects: list[float]
    exposure: list[float]
    usual: list[float] | None
    """The exposure weighed by its weekly rhythm, if it has learned one."""
    uncovered: list[float]
    """Those of the defects for which no exposure is known."""
    above_earlier: bool
    """It has settled at a worse level than it once had, and nobody has accepted that."""


class TallyList(Published):
    streams: list[IntervalCounts]
    fields: dict[str, dict[str, float]]
    """For each `explain` path, the defects with each value. The first interval is left out."""


class Tallying:
    """Takes a monitor's streams one at a time."""

    def __init__(self, monitor: Monitor, edges: Sequence[float], coverage: Coverage) -> None:
        self._monitor, self._edges = monitor, np.array(edges)
        self._first, self._last = coverage.first or 0.0, coverage.last or 0.0
        self._running = exposure.WatchedTime(monitor, self._edges)
        self._streams: list[IntervalCounts] = []
        self._fields = [defaultdict[str, float](float) for _ in monitor.explain]
        self._output: dict[Stream, tuple[Floats, Floats]] = {}

    def result(self) -> TallyList:
        fields = dict(zip(self._monitor.explain, map(dict, self._fields), strict=True))
        return TallyList(streams=self._streams, fields=fields)

    def add(self, chosen: Chosen) -> None:
        monitor, stream, edges = self._monitor, chosen.stream, self._edges
        # Periods without a row are told from the rows around them, however far off those are.
        whole = not chosen.timed or monitor.input.period
        span = (-math.inf, math.inf) if whole else (float(edges[0]), float(edges[-1]))
        rows = queries.read(monitor, stream.book, *span)
        times = _moments(rows, chosen.timed)
        counts = np.array(list(map(queries.defects_of(monitor), rows.measures)), float)
        days, folded, folded_exposure = exposure.totals_of(stream.book)
        defects = exposure.binned(edges, times, counts) + exposure.binned(edges, days, folded)
        self._add_fields(stream, rows, times, counts)

        line, pace, uncovered = stream.labels, None, 0 * defects
        if monitor.volume:
            line = chosen.pipeline.registry.line_of(stream.labels)
            spent, since, until = self._made(chosen, line)
            at, many = np.append(days, times), np.append(folded, counts)
            uncovered = exposure.binned(edges, at, many * ((at < since) | (at > until)))
        elif exposure.is_time(monitor):
            spent = self._running.of(stream, self._watched_from(chosen), self._last)
            pace = self._running.pace(stream)
        else:
            spent = exposure.stated(monitor, stream, rows, times, edges)
            spent += exposure.binned(edges, days, folded_exposure)
            if monitor.input.kind == "gaps":
                uncovered = exposure.binned(edges, days, folded)
        tally = IntervalCounts(
            stream=chosen.labels,
            line=list(line),
            defects=defects.tolist(),
            exposure=spent.tolist(),
            usual=None if pace is None else (spent * pace).tolist(),
            uncovered=uncovered.tolist(),
            above_earlier=bool(stream.watching and stream.watching.earlier),
        )
        self._streams.append(tally)

    def _add_fields(self, stream: Stream, rows: Columns, times: Floats, counts: Floats) -> None:
        if not self._fields:
            return
        since, until = self._edges[1], self._edges[-1]
        inside, blank = (counts > 0) & (times >= since) & (times < until), [""] * len(self._fields)
        for measure, count in zip(
            compress(rows.measures, inside.tolist()), counts[inside].tolist(), strict=True
        ):
            for values, value in zip(self._fields, measure.fields or blank, strict=False):
                values[value] += count
        for total in stream.book.totals.items if stream.book.extent.lost else ():
            if total.defects and since <= total.day < until:  # it has only the first field
                for values, value in zip(self._fields, [total.value, *blank[1:]], strict=True):
                    values[value] += total.defects

    def _watched_from(self, chosen: Chosen) -> float:
        """A stream is born with its first defect, but its line has most often run before that."""
        first, book = min(_first(chosen), self._last), chosen.stream.book
        if first <= self._first:
            return first
        share = (self._last - first) / (self._last - self._first)
        # Its newest row may be what ends the coverage, and so is no evidence of being late.
        others = max(len(book.rows) + book.extent.lost - 1, 0)
        return first if share**others < _NEW else self._first

    def _made(self, chosen: Chosen, line: Labels) -> tuple[Floats, float, float]:
        """The line's output, and the times between which defects count as covered by it.

        A stream has only the reports since its birth, so those of the line's eldest are read.
        """
        assert self._monitor.volume is not None
        sharing = chosen.pipeline.registry.lines.get(line) or [chosen.stream]
        eldest = max(sharing, key=lambda each: len(each.book.output))
        found = self._output.get(eldest) or exposure.output_of(self._monitor, eldest, self._edges)
        if len(sharing) > 1:
            self._output[eldest] = found
        times, made = found
        spent = exposure.binned(self._edges, times, exposure.outside_pauses(chosen.stream, *found))
        table = eldest.book.output
        first = min(exposure.first_of(table), times[made > 0].min(initial=math.inf))
        spacing = eldest.progress.meter.interval if eldest.progress.meter else 0.0
        slack = max(self._monitor.volume.wait, spacing)
        return spent, first - slack, table.last + slack


def _moments(rows: Columns, timed: bool) -> Floats:
    """Rows with no times go by their arrival. Those of a file have none either, and get 0."""
    return np.array(rows.times) if timed else np.nan_to_num(np.array(rows.arrivals))


def _first(chosen: Chosen) -> float:
    book = chosen.stream.book
    days = [total.day for total in book.totals.items] if book.extent.lost else []
    output = exposure.first_of(book.output) if chosen.pipeline.monitor.volume else math.inf
    return min(
        exposure.first_of(book.rows), output, *days, *(each.time for each in book.withdrawals)
    )


def merged(parts: Iterable[TallyList]) -> TallyList:
    """While a task changes hands, two replicas may have the same stream. It is listed once."""
    streams: dict[Labels, IntervalCounts] = {}
    fields: dict[str, dict[str, float]] = {}
    for part in parts:
        streams |= {tuple(tally.stream.values()): tally for tally in part.streams}
        for path, values in part.fields.items():
            added = fields.setdefault(path, {})
            added |= {value: added.get(value, 0.0) + count for value, count in values.items()}
    return TallyList(streams=[streams[labels] for labels in sorted(streams)], fields=fields)


def pooled(
    streams: Sequence[IntervalCounts], size: int, *, usual: bool = False
) -> tuple[Floats, Floats]:
    """The defects and the exposure of some streams together. A line's output counts once."""
    defects, lines = np.zeros(size), dict[Labels, Floats]()
    for tally in streams:
        defects += tally.defects
        own = tally.usual if usual and tally.usual else tally.exposure
        lines[tuple(tally.line)] = np.maximum(lines.get(tuple(tally.line), 0.0), own)
    return defects, sum(lines.values(), np.zeros(size))
