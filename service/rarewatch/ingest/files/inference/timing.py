"""Which columns hold a file's times."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.ingest.decoding.rows import JOIN
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.source import Note
from rarewatch.ingest.files.time_survey import is_time

_MONTH = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)([-/ ])(\d\d)", re.I)
_OF_TIME = ("time", "week", "month", "year")


class Time(NamedTuple):
    """One column of times, or the parts of a time in several."""

    parts: Sequence[Column]
    format: str | None = None
    """Where the columns' names tell what their values cannot."""

    @property
    def path(self) -> str:
        return JOIN.join(column.path for column in self.parts)


def find_time(columns: list[Column], note: Note) -> Time | None:
    return (
        _dates(columns) or _months(columns) or _calendar_parts(columns) or _numeric(columns, note)
    )


def _dates(columns: list[Column]) -> Time | None:
    def doubt(column: Column) -> tuple[bool, ...]:
        is_sparse = len(column.present) < 0.5 * len(column.values)
        is_later = column.means("later") and not column.called("received", "datereceived")
        is_coarse = column.means("week", "month", "year")
        unnamed = not column.means("time"), not column.means("bad")
        return column.is_constant, is_sparse, is_later, is_coarse, *unnamed

    if not (dates := [column for column in columns if column.is_dates]):
        return None
    best = min(dates, key=doubt)
    clocks = [c for c in columns if c.is_clock and not c.means("aside", "later", "span", "gap")]
    clocks = [c for c in clocks if c.means("time") or not c.meanings]
    written = [str(value).removesuffix(" 00:00:00") for value in best.present[:20]]
    if clocks and not any(":" in value for value in written):
        return Time([best, min(clocks, key=lambda clock: not clock.means("time"))])
    return Time([best])


def _months(columns: list[Column]) -> Time | None:
    """`Jan-26`, as a spreadsheet shows a month. Were 26 a day, it would have more values."""
    for column in columns:
        found = [match for value in column.tally if (match := _MONTH.fullmatch(value))]
        if len(found) > 0.8 * len(column.tally):
            months, marks, years = map(set, zip(*(match.groups() for match in found), strict=True))
            if len(marks) == 1 and len(years) <= 2 + len(found) / 12 and len(months) > 3:
                return Time([column], f"%b{marks.pop()}%y")
    return None


def _calendar_parts(columns: list[Column]) -> Time | None:
    """A year beside a month or week, or both in one number such as 202603."""

    def within(meaning: str, low: int, high: int) -> Column | None:
        named = (c for c in columns if c.means(meaning) and c.is_whole)
        return next((c for c in named if low <= min(c.numbers) <= max(c.numbers) <= high), None)

    if year := within("year", 1600, 2399):
        named = (c for c in columns if c.means("month") and not c.numbers)
        spelled = next((c for c in named if is_time(f"{c.present[0]} 2000")), None)
        if month := within("month", 1, 12) or spelled:
            day = within("time", 1, 31)
            return Time([year, month, day] if day and max(day.numbers) > 24 else [year, month])
        if week := within("week", 1, 53):
            return Time([year, week], "%G %V")
    for meaning, pattern, last in (("week", "%G%V", 53), ("month", "%Y%m", 12)):
        both = within(meaning, 190001, 239953)
        if both and all(1 <= number % 100 <= last for number in both.numbers):
            return Time([both], pattern)
    return None


def _numeric(columns: list[Column], note: Note) -> Time | None:
    numeric = [c for c in columns if c.numbers and not c.means("gap", "aside")]
    named = [c for c in numeric if c.means(*_OF_TIME) or c.tokens[-1:] == ["at"] != c.tokens]
    found = [
        *(column for column in named if column.is_epoch),
        *(c for c in numeric if c.is_monotonic and _is_unnamed_time(c)),
        *(column for column in numeric if _is_compact_dates(column)),
        *(c for c in named if c.is_monotonic and not _starts_over(c)),
        *(c for c in named if c.called("ts", "timestamp", "eventtime", "date")),
    ]
    return Time(found[:1], _elapsed_unit(found[0], note)) if found else None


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


def _elapsed_unit(time: Column, note: Note) -> str | None:
    """The unit of times that count from some start, where the file itself cannot tell it."""
    if time.is_durations or max(map(abs, time.numbers)) >= 1e7:
        return None
    is_year = time.means("year") or "date" in time.tokens
    if is_year and all(1600 <= number < 2400 for number in time.numbers):
        return "decimal_year"
    for unit in UNIT_SECONDS:
        if {unit, unit[:-1]} & set(time.tokens):
            return unit
    if time.means("week"):
        return "weeks"
    if max(time.numbers) < 20_000 and not time.is_whole:
        note(f"{time.path!r} has no unit and is read as days; --time-format names another")
        return "days"
    return None
