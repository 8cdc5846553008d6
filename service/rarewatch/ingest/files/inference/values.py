"""Readings in which a row is a gap or a measurement."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from rarewatch.ingest.files import vocabulary
from rarewatch.ingest.files.inference.candidates import Candidate, Settings, Sheet
from rarewatch.ingest.files.inference.columns import Column

_MOST_TRIED = 50
_THE_VALUE = ("value", "val", "measurement", "reading", "wert", "messwert", "valeur", "valor")


def candidates(sheet: Sheet) -> Iterator[Candidate]:
    for column in sorted(sheet.measures, key=lambda c: not c.means("gap", "value"))[:_MOST_TRIED]:
        is_alone = sheet.stands_alone(column)
        # Whole numbers that come by the clock are tallies, whatever they are called.
        if not (sheet.rhythm.is_periodic and column.is_whole):
            yield _gaps(sheet, column).weigh(is_alone and not sheet.time, 1)
        yield _measurements(sheet, column).weigh(is_alone, 1, "it is the only column of numbers")


def _gaps(sheet: Sheet, column: Column) -> Candidate:
    settings: Settings = {"input": {"kind": "gaps", "value": column.path}}
    units = [word for word in column.tokens if word in vocabulary.SPAN]
    if units or column.is_durations:
        settings["unit"] = "hours" if column.is_durations else units[0]
    found = Candidate(f"gaps: {column.path!r} is the gap before each defect", [settings], [column])
    found.weigh(column.means("gap"), 6, f"{column.path!r} is named like a gap")
    found.weigh(column.means("gap") and len(column.numbers) > 20 and _is_steady(column), -4)
    if sheet.time:
        found.is_one_stream = _follows_times(sheet, column)
        return found.weigh(found.is_one_stream, 6, "it is the time since the row before")
    is_span = (column.means("span") or column.is_durations) and not column.means("aside")
    found.weigh(is_span, 3, f"{column.path!r} is a length of time or distance")
    is_scattered = not column.looks_measured and not _looks_poisson(column)
    is_other = column.means("bad", "tally", "aside", "ratio", "good", "checked", "made")
    found.weigh(is_scattered and not is_other, 2.5, "the numbers scatter as gaps do")
    return found.weigh(
        min(column.numbers) < 0 and column.looks_measured and not column.means("gap"), -3
    )


def _measurements(sheet: Sheet, column: Column) -> Candidate:
    settings: Settings = {"input": {"kind": "measurements", "value": column.path}}
    found = Candidate(f"measurements of {column.path!r}", [settings], [column])
    if column.means("good") or column.called("fpy", "oee"):
        settings["worse"] = "down"
    is_part = column.means("ratio") or not column.is_whole
    is_named = column.means("value", "extent") or (is_part and column.means("bad", "good"))
    # That `Torque` is a known word and `Vibration` is not says nothing of which one matters.
    physical = [c for c in sheet.measures if c.means("value") and not c.called(*_THE_VALUE)]
    is_named = is_named or (bool(physical) and not column.meanings and column.looks_measured)
    found.weigh(is_named, 2.5, f"{column.path!r} is named like a measurement")
    found.weigh(not is_named and not column.means("aside", "span", "gap"), 1)
    found.weigh(not is_part and column.means("good", "checked", "made", "amount", "tally"), -3)
    found.weigh(column.looks_measured, 1, "the numbers lie around a level")
    found.weigh(not column.looks_measured and not sheet.time, -2)
    found.weigh(column.looks_counted and (_looks_poisson(column) or not is_named), -2)
    found.weigh(column.is_whole and len(column.tally) < 5 < len(column.numbers) / 4, -1)
    found.weigh(column.is_whole and not column.looks_measured and not is_named, -1.5)
    has_counts = any(other.looks_counted for other in sheet.measures if other is not column)
    found.weigh(has_counts and not column.called(*_THE_VALUE), -1.5)
    return found.weigh(not sheet.is_log, 1)


def _is_steady(column: Column) -> bool:
    return bool(column.variance**0.5 < 0.1 * column.mean)


def _looks_poisson(column: Column) -> bool:
    return column.is_whole and (
        column.mean < 5 or column.mean / 4 < column.variance < 4 * column.mean
    )


def _follows_times(sheet: Sheet, column: Column) -> bool:
    """Whether its numbers are, in some unit, the steps between the rows' times."""
    rows = sorted((t, n) for t, n in zip(sheet.rhythm.times, column.by_row, strict=True) if t and n)
    ratios = [(later - earlier) / n for (earlier, _), (later, n) in pairwise(rows)]
    if len(ratios) < 5 or not sheet.is_log or _is_steady(column):
        return False
    usual = median(ratios)
    return usual > 0 and sum(abs(r - usual) <= 0.1 * usual for r in ratios) >= 0.7 * len(ratios)
