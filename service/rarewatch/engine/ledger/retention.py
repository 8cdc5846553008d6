"""Keeping a book within bounds: old rows fold into daily totals, and old reports into sums."""

from collections import defaultdict
from itertools import groupby
from operator import attrgetter
from zoneinfo import ZoneInfo

import numpy as np
from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine.ledger.book import Book, DailyTotal
from rarewatch.engine.ledger.queries import defects_of, read
from rarewatch.engine.ledger.table import Columns, LedgerRow
from rarewatch.engine.local_time import DAY, HOUR, window_around

MOST_ROWS = 100_000
"""The limit on single rows for one stream."""
MOST_IN_ALL = 20_000_000
"""The limit for all streams of a monitor, which is divided equally among them."""
LEAST_ROWS = 2048
"""A stream may keep this many rows, however many streams there are."""
SINGLE_REPORTS = 20_000
"""Beyond this many reports of output, a stream's oldest are summed by the hour."""
TOTALS_KEPT = 5 * 366 * DAY
"""Seconds for which daily totals are kept."""


def most_rows(streams: int) -> int:
    """The limit on each stream's rows, for a monitor with this many streams."""
    return min(max(MOST_IN_ALL // max(streams, 1), LEAST_ROWS), MOST_ROWS)


def fold(monitor: Monitor, book: Book, before: float, expired: float, most: int) -> int:
    """Replace the rows of old blocks by daily totals.

    For the input kinds `units` and `inspections`, a block is first only *thinned*: its rows without
    defects are folded, and those with defects stay, so that passed units do not push failed ones
    out. Those go too once they have expired, or while thinned blocks hold over `most / 2` rows.

    Args:
        monitor: The stream's monitor.
        book: The book to shrink.
        before: Only blocks that end before this time are folded.
        expired: Rows before this time are older than `keep`.
        most: The stream's limit on rows.

    Returns:
        How many rows with defects were folded although they had not expired.
    """
    rows, counted, early = book.rows, defects_of(monitor), 0
    ended = [block for block in rows.blocks if block.last < before]
    spare = sum(block.size for block in ended if block.last < book.extent.whole_from) - most // 2
    thins = monitor.input.kind in ("units", "inspections")
    for block in ended:
        was_thinned = block.last < book.extent.whole_from
        stays = thins and block.last >= expired and not (was_thinned and spare > 0)
        if was_thinned and stays:
            continue
        spare -= block.size * was_thinned
        old = Columns.unpack(block.data).rows()
        if monitor.input.counter:
            old = read(monitor, book, block.first, block.last).rows()[: block.size]
        kept = [row for row in old if stays and counted(row.measure)]
        _add_totals(monitor, book, [row for row in old if not (stays and counted(row.measure))])
        early += sum(row.time >= expired and bool(counted(row.measure)) for row in old) - len(kept)
        rows.put_block(rows.blocks.index(block), Columns.of(kept))
        book.note(lost=book.extent.lost + block.size * (not was_thinned))
    if ended:
        book.note(whole_from=max(book.extent.whole_from, _just_after(ended[-1].last)))
        _forget(monitor, book, expired)
    return early


def _just_after(time: float) -> float:
    return time + max(abs(time) * 1e-15, 1e-9)


def _forget(monitor: Monitor, book: Book, expired: float) -> None:
    """Drop old totals and expired withdrawals, and fold the reports that precede the whole rows."""
    totals, withdrawn, newest = book.totals, book.withdrawn, book.rows.last
    totals.drop(next((n for n, t in enumerate(totals.items) if t.day > newest - TOTALS_KEPT), 0))
    withdrawn.drop(
        next((n for n, w in enumerate(withdrawn.items) if w.time >= expired), len(withdrawn.items))
    )
    output = book.output if monitor.volume else None
    while (
        output is not None
        and output.blocks
        and output.blocks[0].last < book.extent.whole_from - DAY
    ):
        reports = Columns.unpack(output.blocks[0].data).rows()
        if monitor.volume and not monitor.volume.counter:
            _add_totals(monitor, book, reports)
        output.put_block(0, Columns.of())


def _add_totals(monitor: Monitor, book: Book, rows: list[LedgerRow]) -> None:
    if monitor.input.time is None or monitor.family == "measurements":
        return
    zone, counted = ZoneInfo(monitor.input.timezone), defects_of(monitor)
    stated = monitor.input.kind in ("units", "inspections", "counts")
    sums: dict[tuple[float, str], list[float]] = defaultdict(lambda: [0.0, 0.0])
    start = end = 0.0
    for time, measure, *_ in rows:
        if not start <= time < end:
            start, end = window_around(time, DAY, zone)
        defects = 0.0 if measure.output else counted(measure)
        total = sums[start, measure.fields[0] if measure.fields and defects else ""]
        total[0] += defects
        total[1] += measure.value if measure.output else measure.exposure * stated
    totals = book.totals
    # A busy day's blocks come one after another, so only the newest totals can be of the same day.
    first = len(totals.items)
    while (
        first
        and sums
        and totals.items[first - 1].day >= min(sums)[0]
        and len(totals.items) - first < 200
    ):
        first -= 1
    for old in totals.items[first:]:
        sums[old.day, old.value][0] += old.defects
        sums[old.day, old.value][1] += old.exposure
    totals.truncate(first)
    totals.items += [DailyTotal(*key, *sums[key]) for key in sorted(sums)]


def sum_reports(book: Book, counter: bool, before: float) -> None:
    """While there are over `SINGLE_REPORTS` single reports, sum the oldest by hour and product.

    Args:
        book: The book to shrink.
        counter: Reports are running totals, so the last of an hour is kept instead of a sum.
        before: Only blocks that end before this time are summed.
    """
    output = book.output
    while len(output) > SINGLE_REPORTS:
        single = [b for b in output.blocks if b.last > book.extent.summed_until]
        if sum(block.size for block in single) <= SINGLE_REPORTS or single[0].last >= before:
            return
        some = [block for block in single[:32] if block.last < before]
        reports, sums, end = Columns.joined(Columns.unpack(block.data) for block in some), [], 0
        hours = np.ceil(np.frombuffer(reports.times) / HOUR).tolist()
        for _, group in groupby(
            zip(hours, map(attrgetter("product"), reports.measures), strict=True)
        ):
            start, end = end, end + len(list(group))
            (last,), others = reports.part(end - 1, end).rows(), reports.measures[start : end - 1]
            made = last.measure.value + (0.0 if counter else sum(each.value for each in others))
            sums.append(last._replace(id=None, measure=replace(last.measure, value=made)))
        for block in some:
            output.put_block(
                output.blocks.index(block), Columns.of(sums if block is some[0] else ())
            )
        book.note(summed_until=some[-1].last)
