"""The rows of all of a site's books, merged in order of time.

This is an in-memory copy that is never stored. Each book notes the earliest time at which it has
changed, and only the rows from then on are read again.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from rarewatch.config import Monitor
from rarewatch.config.paths import label_name
from rarewatch.engine.exposure.output import quantities
from rarewatch.engine.ledger import queries
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.together import Cells, Defects

ROW = np.dtype(
    [("time", "f8"), ("defects", "f8"), ("exposure", "f8"), ("cell", "i4"), ("source", "i4")]
)
"""`source` numbers the table that a row came from: a stream's rows, or its reports of output."""
_COUNTERS = 64
"""Running totals are read from this many reports further back, to find each product's previous
one."""


def pooled_labels(monitor: Monitor) -> tuple[str, ...]:
    """The labels that tell apart the streams of one site: those of `by` that are not in
    `within`."""
    within = monitor.together.within if monitor.together else ()
    return tuple(name for name in monitor.by if name not in within)


def field_names(monitor: Monitor) -> tuple[str, ...]:
    """The names of a cell's fields: the pooled labels, and then the `explain` paths.

    A path in `also` is named as a label, and so can define a group. Others get a leading dot.
    """
    also = monitor.together.also if monitor.together else ()
    fields = (label_name(path) if path in also else f".{path}" for path in monitor.explain)
    return (*pooled_labels(monitor), *fields)


class Pool:
    """One site's rows from time `since` on, as an array of `ROW` in order of time.

    A report of output is a row with no defects, whose fields are blank except for its line's
    labels.
    """

    def __init__(self, monitor: Monitor, streams: Sequence[Stream], since: float) -> None:
        self._monitor, self.since = monitor, since
        self.cells = Cells(field_names(monitor))
        self._places = [monitor.label_names.index(name) for name in pooled_labels(monitor)]
        self._metered = monitor.output.label_names if monitor.output else ()
        self._sources: dict[Stream, int] = {}
        self.lines: dict[int, Stream] = {}
        """For each line's cell, the stream whose book is read for that line's output."""
        self._buffer, self._size = np.zeros(64, ROW), 0
        oldest_first = sorted(streams, key=lambda s: (s.arrival.first or math.inf, s.labels))
        self._read((stream, since, since) for stream in oldest_first)

    @property
    def rows(self) -> np.ndarray:
        return self._buffer[: self._size]

    def follow(self, streams: Iterable[Stream]) -> None:
        """Read again what has changed in the books of these streams."""
        marks = []
        for stream in streams:
            book, self.since = stream.book, max(self.since, stream.book.extent.whole_from)
            reports = book.output.unread if self._monitor.volume else math.inf
            marks.append((stream, max(book.rows.unread, self.since), max(reports, self.since)))
        self._read(marks)

    def _read(self, marks: Iterable[tuple[Stream, float, float]]) -> None:
        """For each (stream, rows_from, reports_from), reread its rows and reports from those
        times."""
        new: list[tuple[float, float, float, int, int]] = []
        cuts: dict[int, float] = {}
        for stream, rows_from, reports_from in marks:
            source = self._sources.setdefault(stream, 2 * len(self._sources))
            labels = tuple(stream.labels[place] for place in self._places)
            if rows_from < math.inf:
                cuts[source] = rows_from
                new += self._rows_of(stream, labels, source, rows_from)
            if self._monitor.volume and reports_from < math.inf:
                cuts[source + 1] = reports_from
                new += self._reports_of(stream, labels, source + 1, reports_from)
        if not cuts:
            return
        limits = np.full(2 * len(self._sources), math.inf)
        limits[list(cuts)] = list(cuts.values())
        start = int(self.rows["time"].searchsorted(limits.min()))
        tail = self.rows[start:]
        tail = np.append(tail[tail["time"] < limits[tail["source"]]], np.array(new, ROW))
        self._size = start + len(tail)
        if self._size > len(self._buffer):
            self._buffer = np.resize(self._buffer, self._size + self._size // 2)
        self._buffer[start : self._size] = tail[tail["time"].argsort(kind="stable")]

    def _rows_of(
        self, stream: Stream, labels: tuple[str, ...], source: int, since: float
    ) -> list[tuple[float, float, float, int, int]]:
        monitor, number = self._monitor, self.cells.number
        rows, counted = (
            queries.read(monitor, stream.book, since, math.inf),
            queries.defects_of(monitor),
        )
        blank, stated = ("",) * len(monitor.explain), monitor.input.kind != "events"
        return [
            (
                time,
                counted(each),
                each.exposure * stated,
                number(labels + (each.fields or blank)),
                source,
            )
            for time, each in zip(rows.times, rows.measures, strict=True)
        ]

    def _reports_of(
        self, stream: Stream, labels: tuple[str, ...], source: int, since: float
    ) -> list[tuple[float, float, float, int, int]]:
        names, volume, table = self.cells.fields, self._monitor.volume, stream.book.output
        line = (value * (name in self._metered) for name, value in zip(names, labels, strict=False))
        cell = self.cells.number((*line, *[""] * len(self._monitor.explain)))
        if self.lines.setdefault(cell, stream) is not stream:
            return []
        start, counter = table.position(since, after=False), bool(volume and volume.counter)
        reports = table.read(max(start - _COUNTERS * counter, table.start))
        meter = stream.progress.meter
        made = quantities(reports, meter.pace if meter else 0.0, counter=counter)
        return [
            (time, 0.0, units, cell, source)
            for time, units in zip(reports.times, made, strict=True)
            if time >= since
        ]

    def has_defects(self, after: float, through: float) -> bool:
        start, end = self.rows["time"].searchsorted([after, through], "right")
        return bool(self.rows["defects"][start:end].any())

    def defects(self, through: float) -> tuple[Defects, Defects]:
        """The rows with defects up to a time: as the ledger counts them, and as the model does.

        With `merge_within`, the model counts a stream's cluster as one.
        """
        times = self.rows["time"]
        rows = self.rows[times.searchsorted(self.since) : times.searchsorted(through, "right")]
        rows = rows[rows["defects"] > 0]
        counted = Defects(rows["time"].copy(), rows["defects"].copy(), rows["cell"].astype(np.intp))
        if (merged := self._monitor.input.merge_within) is None:
            return counted, counted
        order, first = rows["source"].argsort(kind="stable"), np.ones(len(rows), bool)
        first[order[1:]] = (np.diff(rows["time"][order]) > merged) | (
            np.diff(rows["source"][order]) > 0
        )
        return counted, counted._replace(amounts=np.ones(len(rows))).take(first)
