"""Which columns hold a file's times."""

import math
import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.ingest.decoding.times import Times
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.time_survey import EITHER_ORDER, is_time

_MONTH = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)([-/ ])(\d\d)", re.I)
_FAR_DAYS = 30
"""If two date columns lie further apart than this, the user is asked which is the time."""
_OF_TIME = ("time", "week", "month", "year")


class Time(NamedTuple):
    """One column of times, or the parts of a time in several."""

    parts: Sequence[Column]
    format: str | None = None
    """Where the columns' names tell what their values cannot."""


def likely_times(columns: list[Column]) -> list[Sequence[Column]]:
    """The likely times, each as the columns that make it up. There are several only if nothing
    decides between them.
    """
    columns = [column for column in columns if column.present]
    if dates := _dates(columns):
        return dates
    found = _months(columns) or _calendar_parts(columns)
    return [found.parts] if found else [[column] for column in _numeric(columns)[:1]]


def time_from(parts: list[Column]) -> Time:
    """How to read the columns that the user named as the time."""
    for found in (_months(parts), _calendar_parts([c for c in parts if c.present])):
        if found and len(found.parts) == len(parts):
            return found
    if len(parts) == 2 and parts[0].is_dates and parts[1].is_whole:
        return Time(parts, "%Y-%m-%d %H")
    return Time(parts, _elapsed_unit(parts[0]) if len(parts) == 1 and parts[0].numbers else None)


def _dates(columns: list[Column]) -> list[Sequence[Column]]:
    def doubt(column: Column) -> tuple[bool, ...]:
        is_sparse = len(column.present) < 0.5 * len(column.values)
        is_later = column.means("later") and not column.called("received", "datereceived")
        is_coarse = column.means("week", "month", "quarter", "year")
        unnamed = not column.means("time"), not column.means("bad")
        return column.is_constant, is_sparse, is_later, is_coarse, *unnamed

    if not (dates := sorted((column for column in columns if column.is_dates), key=doubt)):
        return []
    best, stamps = dates[0], [c for c in columns if c.is_dates or c.is_epoch]
    if not _has_clock(best):
        clocks = [c for c in columns if c.is_clock and not c.means("aside", "later", "span", "gap")]
        if clocks := [c for c in clocks if c.means("time") or not c.meanings]:
            return [[best, min(clocks, key=lambda clock: not clock.means("time"))]]
        # A timestamp of the same days says all that the date does, and more.
        finer = (c for c in stamps if (c.is_epoch or _has_clock(c)) and not c.means("later"))
        if stamp := next((column for column in finer if abs(_days_after(best, column)) < 1), None):
            return [[stamp]]
    # A defect happens a little before it is entered. Dates that lie far apart are a question.
    after = {c: _days_after(best, c) for c in dates if doubt(c) == doubt(best)}
    best = min((c for c in after if c is best or -1 < after[c] < 0), key=after.__getitem__)
    return [
        [column]
        for column in (best, *[c for c in after if _FAR_DAYS < abs(after[c]) < math.inf][:1])
    ]


def _has_clock(column: Column) -> bool:
    return any(":" in str(value).removesuffix(" 00:00:00") for value in column.present[:20])


def _days_after(one: Column, other: Column) -> float:
    """How much later a row's other time usually is, by the order of day and month that fits."""
    pairs = list(zip(one.values, other.values, strict=True))[:100]
    both = ([times.sound([a]) + times.sound([b]) for a, b in pairs] for times in EITHER_ORDER)
    days = ([(t[1] - t[0]) / 86400 for t in read if len(t) == 2] for read in both)
    return min(map(median, filter(None, days)), key=abs, default=math.inf)


def _months(columns: list[Column]) -> Time | None:
    """A column of months such as `Jan-26`. If 26 were a day, it would have more distinct values."""
    for column in columns:
        found = [match for value in column.tally if (match := _MONTH.fullmatch(value))]
        if len(found) > 0.8 * len(column.tally):
            months, marks, years = map(set, zip(*(match.groups() for match in found), strict=True))
            if len(marks) == 1 and len(years) <= 2 + len(found) / 12 and len(months) > 3:
                return Time([column], f"%b{marks.pop()}%y")
    return None


def _calendar_parts(columns: list[Column]) -> Time | None:
    """A year beside a month, week or quarter, or both in one number such as 202603."""

    def within(meaning: str, low: int, high: int) -> Column | None:
        whole = (
            c for c in columns if c.is_whole and low <= min(c.numbers) <= max(c.numbers) <= high
        )
        return next((c for c in whole if c.means(meaning) or _counts_round(c, high)), None)

    if year := within("year", 1600, 2399):
        named = (c for c in columns if c.means("month", "quarter") and not c.numbers)
        spelled = next((c for c in named if is_time(f"{c.present[0]} 2000")), None)
        if month := within("month", 1, 12) or spelled:
            day = within("time", 1, 31)
            return Time([year, month, day] if day and max(day.numbers) > 24 else [year, month])
        if week := within("week", 1, 53):
            long_years = {y for y, w in zip(year.by_row, week.by_row, strict=True) if w == 53 and y}
            ends = [f"{each:.0f} 53" for each in long_years]
            is_mmwr = ends and len(Times("%Y %E", "UTC").sound(ends)) == len(ends)
            is_iso = all(date(int(each), 12, 28).isocalendar().week == 53 for each in long_years)
            return Time([year, week], "%Y %E" if is_mmwr and not is_iso else "%G %V")
        if quarter := within("quarter", 1, 4):
            return Time([year, quarter], "%Y %q")
    for meaning, pattern, last in (("week", "%G%V", 53), ("month", "%Y%m", 12)):
        both = within(meaning, 190001, 239953)
        if both and all(1 <= number % 100 <= last for number in both.numbers):
            return Time([both], pattern)
    return None


def _counts_round(column: Column, high: int) -> bool:
    """Whether it goes up by one and starts over, as the months or weeks of a year do."""
    steps = [b - a for a, b in pairwise(column.numbers) if a != b]
    is_full = (
        not column.meanings and high - (high == 53) <= max(column.numbers) and high in (12, 53)
    )
    return is_full and steps.count(1) >= 0.8 * len(steps) > 0


def _numeric(columns: list[Column]) -> list[Column]:
    numeric = [c for c in columns if c.numbers and not c.means("gap", "aside")]
    named = [c for c in numeric if c.means(*_OF_TIME) or c.tokens[-1:] == ["at"] != c.tokens]
    return [
        *(column for column in named if column.is_epoch),
        *(c for c in numeric if c.is_monotonic and _is_unnamed_time(c)),
        *(column for column in numeric if _is_compact_dates(column)),
        *(c for c in named if c.is_monotonic and not _starts_over(c)),
        *(c for c in named if c.called("ts", "timestamp", "eventtime", "date")),
        *(c for c in numeric if c.is_epoch and (c.called("t") or len(columns) == 1)),
    ]


def _is_unnamed_time(column: Column) -> bool:
    is_code = column.counts_up or column.means("code", "number", "thing", "stream")
    return column.is_durations or (column.is_epoch and not is_code)


def _is_compact_dates(column: Column) -> bool:
    """Numbers such as 20260310."""
    head = [str(int(number)) for number in column.numbers[:100]]
    dates = (f"{n[:4]}-{n[4:6]}-{n[6:8]}" for n in head if len(n) in (8, 12, 14))
    sound = sum("1970" < date < "2100" and is_time(date) for date in dates)
    return sound == len(head) and not column.is_constant and not column.means("code", "number")


def _starts_over(column: Column) -> bool:
    """Numbers of weeks or months that run over the end of a year."""
    ordered = sorted(column.numbers)
    return column.is_whole and ordered[-1] <= 53 and column.numbers not in (ordered, ordered[::-1])


def _elapsed_unit(time: Column) -> str | None:
    """The unit of times that count from some start, where their column's name tells it."""
    if time.is_durations or max(map(abs, time.numbers)) >= 1e7:
        return None
    is_year = time.means("year") or "date" in time.tokens
    if is_year and all(1600 <= number < 2400 for number in time.numbers):
        return "decimal_year"
    named = [unit for unit in UNIT_SECONDS if {unit, unit[:-1]} & set(time.tokens)]
    named += [f"{unit}s" for unit in ("week", "month") if time.means(unit)]
    return named[0] if named else None
