"""Detecting rows that a book already has, when a file, a rewind or a retry brings them again.

Two rows of the same time match by id if both have one, and otherwise by their contents. Identical
rows can be separate defects, so they are compared as multisets: a stored row matches one new row.
"""

from collections import defaultdict
from collections.abc import Sequence

from rarewatch.engine.ledger.book import Book
from rarewatch.engine.ledger.table import LedgerRow, Origin

_COARSE = 900.0
"""In every time zone, midnight and whole hours fall on a multiple of this many seconds."""


def _is_twin(new: LedgerRow, old: LedgerRow) -> bool:
    """Whether two rows of the same time are the same event."""
    if new.id is not None and old.id is not None:
        return new.id == old.id
    return old.source == Origin.MIGRATED or new.measure == old.measure


def _is_summed(book: Book, row: LedgerRow) -> bool:
    return row.measure.output and row.time <= book.extent.summed_until


def missing(book: Book, rows: Sequence[LedgerRow]) -> list[LedgerRow]:
    """The rows of a file that the book lacks.

    Withdrawn rows count as present. So do all rows of a period that is kept only as daily totals or
    summed reports, since there is nothing to compare them with.

    Args:
        book: The stream's book.
        rows: The file's rows for that stream, sorted by time. There must be at least one.
    """
    first, last = rows[0].time, rows[-1].time
    tables = [book.rows, *[book.output] * any(row.measure.output for row in rows)]
    held = [row for table in tables for row in table.between(first, last).rows()]
    held += [LedgerRow(w.time, w.measure) for w in book.withdrawals]
    ids = {row.id for row in held if not row.measure.output} | {w.id for w in book.withdrawals}
    by_time: dict[tuple[float, bool], list[LedgerRow]] = defaultdict(list)
    for row in held:
        by_time[row.time, row.measure.output].append(row)
    folded_from = min((total.day for total in book.totals.items), default=book.extent.whole_from)
    summed_from = (
        book.output.time_at(book.output.start) if len(tables) > 1 and len(book.output) else last
    )
    new = []
    for row in rows:
        same = by_time.get((row.time, row.measure.output), [])
        if (
            twin := next((n for n, old in enumerate(same) if _is_twin(row, old)), None)
        ) is not None:
            del same[twin]
        elif not (
            (row.id is not None and not row.measure.output and row.id in ids)
            or folded_from <= row.time < book.extent.whole_from
            or (_is_summed(book, row) and row.time >= summed_from)
        ):
            new.append(row)
    return new


def repeats_a_file(book: Book, row: LedgerRow, written: float) -> bool:
    """Whether a message repeats a row that was loaded from a file, or migrated.

    If so, the message's row replaces that one in the book, so that it is matched only once.

    Where times are bare dates, a defect dated on the file's last day could equally be a new one. It
    is taken for new if it was written after the load, and no message has repeated a loaded row yet.

    Args:
        book: The stream's book.
        row: The message's row.
        written: The wall clock when the message was written; infinite if that is not known.
    """
    extent, table = book.extent, book.table_for(row.measure)
    if row.time == extent.loaded_until and written > extent.loaded_at and row.time % _COARSE == 0:
        return False
    start = table.position(row.time, after=False)
    for position, old in enumerate(table.between(row.time, row.time).rows(), start):
        if old.source in (Origin.LOAD, Origin.MIGRATED) and _is_twin(row, old):
            table.replace(position, row)
            book.note(loaded_at=float("inf"))
            return True
    return False


def is_read_again(book: Book, row: LedgerRow) -> bool:
    """Whether the book already has a row that a rewind has read again.

    Rows without an id are counted in `Extent.reread`, so that n stored rows of one time account for
    at most n messages.
    """
    if _is_summed(book, row) or row.time < book.extent.whole_from:
        return True
    same = book.table_for(row.measure).between(row.time, row.time).rows()
    same += [LedgerRow(w.time, w.measure) for w in book.withdrawals if w.time == row.time]
    seen = book.extent.reread.get(row.time, 0)
    if row.measure.output or row.id is not None:
        return any(_is_twin(row, old) for old in same)
    if len(same) > 1 or row.time % _COARSE == 0 or seen:
        book.note(reread={**book.extent.reread, row.time: seen + 1})
    return seen < len(same) and any(_is_twin(row, old) for old in same)


def repeats_a_report(book: Book, report: LedgerRow) -> bool:
    """Whether a report of output is a duplicate: a stored one has its time, quantity and product.

    A report dated in the period that is kept only as sums counts as a duplicate too.
    """
    if _is_summed(book, report):
        return True
    same = book.output.between(report.time, report.time).rows()
    return any(old.measure == report.measure for old in same)
