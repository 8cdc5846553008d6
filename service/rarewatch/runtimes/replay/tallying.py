"""What monitors read from a file, row by row, before any chart has seen it."""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from rarewatch.config import Monitor
from rarewatch.ingest.decoding import Reader
from rarewatch.ingest.files import Source
from rarewatch.model.messages import Event, Labels, PlainMessage

Floats = NDArray[np.float64]

_CLUSTER_WIDTHS = {"10s": 10, "30s": 30, "1m": 60, "2m": 120, "5m": 300}
_LARGEST_CLUSTER = 20


@dataclass
class StreamRows:
    """One stream's rows in order of time. Without times, a row's time is its place in the file."""

    times: Floats
    values: Floats
    """Defects; for measurements, the readings."""
    exposures: Floats

    @staticmethod
    def joined(parts: Iterable["StreamRows"]) -> "StreamRows":
        tables = (np.array([each.times, each.values, each.exposures]) for each in parts)
        return StreamRows(*np.hstack([np.empty((3, 0)), *tables]))


@dataclass
class ReadTotals:
    """What one monitor read. Repeated ids are left out, and running totals are differenced."""

    monitor: Monitor
    streams: dict[Labels, StreamRows] = field(default_factory=dict)
    output: "ReadTotals | None" = None
    """What its `volume` read. There, the values are the quantities made."""

    @property
    def total(self) -> float:
        return sum(float(series.values.sum()) for series in self.streams.values())

    @property
    def rows(self) -> int:
        return sum(len(series.times) for series in self.streams.values())

    @property
    def exposure(self) -> float | None:
        """What the defects are out of, in all; None if that is only time."""
        source = self.monitor.input
        if self.output:
            return self.output.total
        if source.exposure or source.kind in ("inspections", "units", "gaps"):
            return sum(float(series.exposures.sum()) for series in self.streams.values())
        return None

    def pooled(self) -> StreamRows:
        """All the streams' rows together, in no order."""
        return StreamRows.joined(self.streams.values())

    def tight_clusters(self) -> tuple[str, float] | None:
        """A `merge_within` for rows that come in small, tight clusters, and the share it merges.

        Many gaps must be shorter than it, far more than chance gives, and few just longer. Large
        clusters are bursts, which ought to page.
        """
        source = self.monitor.input
        gaps = np.hstack([[], *(np.diff(series.times) for series in self.streams.values())])
        is_clocked = (self.pooled().times % 900 > 0).mean() > 0.5 if len(gaps) else False
        if source.kind != "events" or source.count or not is_clocked:
            return None
        for written, width in _CLUSTER_WIDTHS.items():
            close = gaps <= width
            if close.sum() < max(10, len(gaps) / 10) or (~close).sum() < 10:
                continue
            beyond = ((gaps <= 10 * width) & ~close).sum()
            largest = np.diff(np.flatnonzero(np.r_[True, ~close, True])).max()
            is_apart = beyond <= close.sum() / 5 and np.median(gaps[~close]) >= 100 * width
            if is_apart and largest <= _LARGEST_CLUSTER:
                return written, float(close.mean())
        return None


def tally(
    source: Source, monitors: Sequence[Monitor], output: Source | None = None
) -> list[ReadTotals]:
    """Read a file without charting it, and return what each monitor found. `output` is a second
    file, for the monitors' `volume`.
    """
    readers = {each.name: each for monitor in monitors for each in monitor.sources}
    rows: dict[str, dict[Labels, array[float]]] = {name: {} for name in readers}
    seen: set[tuple[str, Labels, str]] = set()
    files = [(source, Reader(monitors, mixed=output is None))]
    files += [(output, Reader([m.output for m in monitors if m.output]))] if output else []
    for place, event in enumerate(event for each in files for event in _events(*each)):
        if event.id is not None:
            if (key := (event.monitor, event.labels, event.id)) in seen:
                continue
            seen.add(key)
        own = rows[event.monitor].setdefault(event.labels, array("d"))
        time = place if event.time is None else event.time
        own.extend((time, *_value_and_exposure(readers[event.monitor], event)))

    def of(monitor: Monitor) -> ReadTotals:
        counts_up = (
            monitor.volume.counter
            if monitor.volume and monitor.is_output
            else monitor.input.counter
        )
        streams = {labels: _series(own, counts_up) for labels, own in rows[monitor.name].items()}
        return ReadTotals(monitor, streams, *map(of, monitor.sources[1:]))

    return list(map(of, monitors))


def _events(source: Source, reader: Reader) -> Iterator[Event]:
    for rows, lines, failures, _ in source.batches():
        messages = list(map(PlainMessage, repeat(None, len(lines))))
        for reading in reader.read_rows(rows, messages, failures, math.inf):
            yield from reading.events


def _value_and_exposure(monitor: Monitor, event: Event) -> tuple[float, float]:
    measure = event.measure
    if monitor.input.kind in ("events", "gaps") and not measure.output:
        return measure.count, measure.value
    return measure.value, measure.exposure


def _series(flat: "array[float]", is_counter: bool) -> StreamRows:
    table = np.frombuffer(flat).reshape(-1, 3)
    times, values, exposures = table[np.argsort(table[:, 0], kind="stable")].T
    if is_counter:  # The first reading only starts the count, and after a reset it begins at 0.
        steps = np.diff(values, prepend=values[0])
        values = np.where(steps < 0, values, steps)
    return StreamRows(times, values, exposures)
