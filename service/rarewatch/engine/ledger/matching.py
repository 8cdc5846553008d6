"""Telling the rows that a book has already, where ids cannot: by time and fields, as multisets."""

from collections import defaultdict
from collections.abc import Sequence

from rarewatch.engine.ledger.book import Book
from rarewatch.engine.ledger.table import LedgerRow, Source

_COARSE = 900.0
"""Dates and hours lie on a multiple of so many seconds, in any time zone."""


def _is_twin(new: LedgerRow, old: LedgerRow) -> bool:
    if new.id is not None and old.id is not None:
        return new.id == old.id
    return old.source == Source.MIGRATED or new.measure == old.measure


def _is_summed(book: Book, row: LedgerRow) -> bool:
    return row.measure.output and row.time <= book.extent.summed_until


def missing(book: Book, rows: Sequence[LedgerRow]) -> list[LedgerRow]:
    """The rows of a file, in order of time, that the book lacks.

    A day that has been folded into totals lacks none.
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
    """Whether a message brings a row that a file has brought. Each row is matched once.

    With dates only, a defect of the file's last day may as well be new. It is taken for new if it
    was `written` after the load, and no earlier one has come again.
    """
    extent, table = book.extent, book.table_for(row.measure)
    if row.time == extent.loaded_until and written > extent.loaded_at and row.time % _COARSE == 0:
        return False
    start = table.position(row.time, after=False)
    for position, old in enumerate(table.between(row.time, row.time).rows(), start):
        if old.source in (Source.LOAD, Source.MIGRATED) and _is_twin(row, old):
            table.replace(position, row)
            book.note(loaded_at=float("inf"))
            return True
    return False


def is_read_again(book: Book, row: LedgerRow) -> bool:
    """Whether the book has a row that a rewind brings. Each of its rows answers for one message."""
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
    """Two reports of a quantity that are alike in time, quantity and product are one sent twice."""
    if _is_summed(book, report):
        return True
    same = book.output.between(report.time, report.time).rows()
    return any(old.measure == report.measure for old in same)
