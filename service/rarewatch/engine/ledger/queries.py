"""Questions to a stream's book. Every count that people see is one of these."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from hashlib import blake2b
from operator import attrgetter

from rarewatch.config import Monitor
from rarewatch.engine.ledger.book import Book
from rarewatch.engine.ledger.table import Columns, LedgerRow
from rarewatch.model.messages import Labels, Measure
from rarewatch_charts.suspects import Defect

Span = tuple[float, float]
"""Two times, both included."""


def defects_of(monitor: Monitor) -> Callable[[Measure], float]:
    """How many defects a row stands for. A measurement counts as one, and so does a gap."""
    return attrgetter(
        "count" if monitor.input.kind in ("events", "gaps", "measurements") else "value"
    )


def read(monitor: Monitor, book: Book, since: float, until: float) -> Columns:
    """The rows of a period. A running total is given as its rise since the row before."""
    rows = book.rows
    start, end = rows.position(since, after=False), rows.position(until)
    if not monitor.input.counter:
        return rows.read(start, end)
    found = rows.read(max(start - 1, rows.start), end)
    totals = [measure.value for measure in found.measures]
    rises = map(rise_of, [None, *totals], totals)
    found.measures[:] = [
        Measure(rise, m.exposure, fields=m.fields)
        for rise, m in zip(rises, found.measures, strict=False)
    ]
    return found.part(start > rows.start)


def rise_of(before: float | None, total: float) -> float:
    """What a counter has gained. One that has fallen was reset, and its first value says
    nothing."""
    return 0.0 if before is None else total - before if total >= before else total


def count(monitor: Monitor, book: Book, since: float, until: float) -> float:
    """The defects of a period. Whole days within it count also once their rows have been folded."""
    folded = 0.0
    if since < book.extent.whole_from:
        folded = sum(t.defects for t in book.totals.items if since <= t.day <= until)
    return folded + sum(map(defects_of(monitor), read(monitor, book, since, until).measures))


def defects(
    monitor: Monitor, book: Book, since: float = -math.inf, until: float = math.inf
) -> list[Defect]:
    """The rows of a period that have defects, with their `explain` fields."""
    return _with_fields(monitor, read(monitor, book, since, until))


def _with_fields(monitor: Monitor, rows: Columns) -> list[Defect]:
    counted, blank = defects_of(monitor), ("",) * len(monitor.explain)
    return [
        (time, many, measure.fields or blank)
        for time, measure in zip(rows.times, rows.measures, strict=True)
        if (many := counted(measure))
    ]


def defects_before(
    monitor: Monitor, book: Book, time: float, most: int, without: Sequence[Span] = ()
) -> list[Defect]:
    """The last so many rows with defects before a time, leaving out some periods."""
    found: list[Defect] = []
    for _, rows in book.rows.backwards(book.rows.position(time, after=False)):
        if monitor.input.counter:
            rows = read(monitor, book, rows.times[0], rows.times[-1])
        some = _with_fields(monitor, rows)
        found[:0] = [each for each in some if not any(a <= each[0] <= b for a, b in without)]
        if len(found) >= most:
            break
    return found[-most:]


def named(labels: Labels, book: Book, rows: Columns) -> Iterator[tuple[str, LedgerRow]]:
    """Each row with its id. The rows begin with the first of their time.

    A row that came with no id is named by its stream, its time and its turn among those of that
    time. A withdrawn row keeps its turn.
    """
    stream = blake2b(repr(labels).encode(), digest_size=4).hexdigest()
    taken, turns = {each.id for each in book.withdrawals}, Counter[float]()
    for row in rows.rows():
        identity = row.id
        while identity is None or (row.id is None and identity in taken):
            turns[row.time] += 1
            identity = f"{stream}_{row.time!r}_{turns[row.time]}"
        yield identity, row


def find(labels: Labels, book: Book, identity: str) -> tuple[int, LedgerRow] | None:
    """The row with an id, and its position."""
    for start, rows in book.rows.backwards():
        if identity in rows.ids:
            position = rows.ids.index(identity)
            return start + position, rows.part(position, position + 1).rows()[0]
    try:
        time = float(identity.split("_")[1])
    except (IndexError, ValueError):
        return None
    same = enumerate(
        named(labels, book, book.rows.between(time, time)), book.rows.position(time, after=False)
    )
    return next(((position, row) for position, (name, row) in same if name == identity), None)
