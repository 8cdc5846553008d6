"""Read-only queries of a stream's book, from which all counts shown to people come.

A period from `since` to `until` includes both ends.
"""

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
    """A function that gives a row's number of defects. A measurement or a gap counts as one."""
    return attrgetter(
        "count" if monitor.input.kind in ("events", "gaps", "measurements") else "value"
    )


def read(monitor: Monitor, book: Book, since: float, until: float) -> Columns:
    """The rows of a period. With `input.counter`, running totals become their increases."""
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
    """The increase of a counter from `before` to `total`.

    It is 0 for the first reading. A counter that has fallen was reset, so all of `total` is new.
    """
    return 0.0 if before is None else total - before if total >= before else total


def count(monitor: Monitor, book: Book, since: float, until: float) -> float:
    """The defects of a period, including the daily totals of folded days that start within it."""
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
    """The last `most` rows with defects before `time`, leaving out the periods in `without`."""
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
    """Yield each row with its id, generating one for a row that came with none.

    A generated id is `<hash of the labels>_<time>_<n>`, where n numbers such rows of that time. The
    numbers of withdrawn rows are skipped, so a withdrawal renames no other row.

    Args:
        labels: The stream's labels.
        book: The stream's book.
        rows: Consecutive rows of the book. They must begin with the first row of some time, or the
            numbering is wrong.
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
    """The position and the row with an id, its own or a generated one; None if there is none."""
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
