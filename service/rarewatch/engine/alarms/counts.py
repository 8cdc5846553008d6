"""An alarm's counts: the ledger's defects in its period, and how many were expected.

Periods are given in the times of the stream's *book*, its part of the ledger. In a stream with no
timestamps, the book uses row numbers as times.
"""

import math
from datetime import datetime

from rarewatch.config import Monitor
from rarewatch.engine.ledger import queries
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.records import Change


def seconds(time: str) -> float:
    """Convert an RFC 3339 time to seconds since the epoch."""
    return datetime.fromisoformat(time).timestamp()


def began(monitor: Monitor, stream: Stream, change: Change) -> float:
    """The book time at which a change began: rows from then on belong to the incident."""
    if monitor.input.time and (text := change.began or change.time):
        return seconds(text)
    return row_of(monitor, stream, change.index + 1)


def row_of(monitor: Monitor, stream: Stream, index: int) -> float:
    """In a stream with no times, the book's row number for observation `index`.

    It is minus infinity if the book no longer has that row.
    """
    left, counted = stream.progress.index - index + 1.0, queries.defects_of(monitor)
    for _, rows in stream.book.rows.backwards(stream.progress.applied):
        for time, measure in zip(rows.times[::-1], rows.measures[::-1], strict=True):
            left -= bool(measure.exposure) if monitor.family == "counts" else counted(measure)
            if left <= 0:
                return time
    return -math.inf


def until(monitor: Monitor, stream: Stream, time: float | None) -> float:
    """The book time of the last row that a record covers.

    That is the record's `time`, or in a stream with no times the row of the observation being
    judged.
    """
    if time is not None:
        return time
    if stream.judged >= stream.progress.index:
        return stream.progress.through
    return row_of(monitor, stream, stream.judged)


def period(monitor: Monitor, stream: Stream, alarm: Alarm) -> queries.Span:
    """An alarm's period, as (since, until) in book time. It has no end while the alarm is open.

    An ended alarm's period stops at its last signal, since the rows after that were normal ones.
    """
    since = began(monitor, stream, alarm.change) if alarm.since is None else alarm.since
    if alarm.open:
        return since, math.inf
    if monitor.input.time is None:
        return since, row_of(monitor, stream, alarm.last_signal)
    return since, alarm.last_signal_time or alarm.time or math.inf


def with_counts(
    monitor: Monitor, stream: Stream, change: Change, span: queries.Span, expected: float
) -> Change:
    """A copy of `change` with `expected` and the book's defects in `span`.

    For measurements, which have no defects to count, it is returned as it is.
    """
    if monitor.family == "measurements":
        return change
    defects = round(queries.count(monitor, stream.book, *span))
    return change.model_copy(update={"defects": defects, "expected": float(f"{expected:.6g}")})
