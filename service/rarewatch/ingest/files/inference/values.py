"""Readings in which a row is a gap or a measurement."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from rarewatch.ingest.files.inference.answers import Answers
from rarewatch.ingest.files.inference.candidates import Candidate, Sheet
from rarewatch.ingest.files.inference.columns import Column

_MOST_TRIED = 50
_THE_VALUE = ("value", "val", "measurement", "reading", "wert", "messwert", "valeur", "valor")


def candidates(sheet: Sheet) -> Iterator[Candidate]:
    for column in sorted(sheet.measures, key=lambda c: not c.means("gap", "value"))[:_MOST_TRIED]:
        # Whole numbers that come by the clock are tallies, whatever they are called.
        if not (sheet.rhythm.is_periodic and column.is_whole):
            yield _gaps(sheet, column)
        yield _measurements(sheet, column)


def _gaps(sheet: Sheet, column: Column) -> Candidate:
    timeless, follows, is_named = not sheet.time, _follows_times(sheet, column), column.means("gap")
    is_span = (column.means("span") or column.is_durations) and not column.means("aside")
    is_scattered = not column.looks_measured and not _looks_poisson(column)
    is_other = column.means("bad", "tally", "aside", "ratio", "good", "checked", "made")
    return Candidate(
        # Gaps that relate each row to the one before are one stream, whatever the rows' labels.
        Answers("gaps", value=(column.path,), by=() if follows else None),
        [column],
        (is_named, 6, f"{column.path!r} is named like a gap"),
        (is_named and len(column.numbers) > 20 and _is_steady(column), -4),
        (follows, 6, "it is the time since the row before"),
        # Where the times do not bear it out, it may be just another detail of each row.
        (is_named and sheet.is_log and not follows and len(sheet.measures) > 1, -3),
        (is_named and sheet.is_log and 5 * column.numbers.count(0) > len(column.numbers), -1),
        (timeless and is_span, 3, f"{column.path!r} is a length of time or distance"),
        (timeless and is_scattered and not is_other, 2.5, "the numbers scatter as gaps do"),
        (timeless and min(column.numbers) < 0 and column.looks_measured and not is_named, -3),
        (timeless and sheet.stands_alone(column), 1),
    )


def _measurements(sheet: Sheet, column: Column) -> Candidate:
    is_part = column.means("ratio") or not column.is_whole
    # That `Torque` is a known word and `Vibration` is not says nothing of which one matters.
    physical = any(c.means("value") and not c.called(*_THE_VALUE) for c in sheet.measures)
    is_named = (
        column.means("value", "extent")
        or (is_part and column.means("bad", "good"))
        or (physical and not column.meanings and column.looks_measured)
    )
    has_counts = any(other.looks_counted for other in sheet.measures if other is not column)
    return Candidate(
        Answers("measurements", value=(column.path,)),
        [column],
        (is_named, 2.5, f"{column.path!r} is named like a measurement"),
        (not is_named and not column.means("aside", "span", "gap"), 1),
        (not is_part and column.means("good", "checked", "made", "amount", "tally"), -3),
        (column.looks_measured, 1, "the numbers lie around a level"),
        (not column.looks_measured and not sheet.time, -2),
        (column.looks_counted and (_looks_poisson(column) or not is_named), -2),
        (column.is_whole and len(column.tally) < 5 < len(column.numbers) / 4, -1),
        (column.is_whole and not column.looks_measured and not is_named, -1.5),
        (has_counts and not column.called(*_THE_VALUE), -1.5),
        (not sheet.is_log, 1),
        (sheet.stands_alone(column), 1, "it is the only column of numbers"),
    )


def _is_steady(column: Column) -> bool:
    return bool(column.variance**0.5 < 0.1 * column.mean)


def _looks_poisson(column: Column) -> bool:
    return column.is_whole and (
        column.mean < 5 or column.mean / 4 < column.variance < 4 * column.mean
    )


def _follows_times(sheet: Sheet, column: Column) -> bool:
    """Whether its numbers are, in some unit, the steps between the rows' times."""
    if not sheet.is_log or _is_steady(column):
        return False
    rows = sorted((t, n) for t, n in zip(sheet.rhythm.times, column.by_row, strict=True) if t and n)
    ratios = [(later - earlier) / n for (earlier, _), (later, n) in pairwise(rows)]
    usual = median(ratios) if len(ratios) >= 5 else 0
    return usual > 0 and sum(abs(r - usual) <= 0.1 * usual for r in ratios) >= 0.7 * len(ratios)
