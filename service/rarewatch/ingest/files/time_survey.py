"""What a whole file tells about its times that one message cannot: their form and their order."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain
from statistics import median
from typing import Any, Literal

import numpy as np

from rarewatch.config import Monitor
from rarewatch.ingest.decoding import values
from rarewatch.ingest.decoding.dates import NUMERIC_DATE
from rarewatch.ingest.decoding.extractor import Extractor
from rarewatch.ingest.decoding.times import COMPACT, Times, epoch_unit
from rarewatch.ingest.files.source import Note, RowBatch, Source
from rarewatch.model.errors import ConfigError, Rejected

Order = Literal["ascending", "descending", "mixed"]

_ENOUGH_VOTES = 1000
_EXCEL_DAYS = (25_000, 60_000)
"""Spreadsheets' day numbers from 1968 to 2064."""
_SMALL = 1e8
"""Seconds since the epoch were below this until 1973."""
EITHER_ORDER = (Times("day_first", "UTC"), Times("month_first", "UTC"))


class UnknownDateOrder(ConfigError):
    """No date in the file shows whether its day or its month comes first."""


def is_time(value: Any) -> bool:
    """Whether a value is a date, with or without a time, and not a mere number."""
    if as_number(value) is None:
        for times in EITHER_ORDER:
            with suppress(Rejected):
                times.one(value)
                return True
    return False


def as_number(value: Any) -> float | None:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    try:
        number = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def is_epoch(number: float) -> bool:
    """Seconds to nanoseconds between 2001 and 2065."""
    return any(1e9 <= number / 1000**k < 3e9 for k in range(4))


def _time_column(extractor: Extractor, batch: RowBatch) -> list[Any]:
    rows, _ = extractor.select(batch.rows, range(len(batch.rows)), [], [])
    return [time for time in rows.column(extractor.monitor.input.time or "") if time is not None]


def settle_format(source: Source, monitor: Monitor, note: Note) -> str | None:
    """The `time_format` that a file's times need, where the monitor states none."""
    extractor = Extractor(monitor)
    columns = (_time_column(extractor, batch) for batch in source.batches())
    first = next(filter(None, columns), [])
    where = f"{monitor.input.time!r} in {source.name}"
    numbers = [number for value in first if (number := as_number(value)) is not None]
    if 2 * len(numbers) > len(first):
        return _numeric_format(numbers, where, note)
    if any(isinstance(value, str) and NUMERIC_DATE.match(value) for value in first):
        return _date_order(chain(first, chain.from_iterable(columns)), where)
    return None


def _date_order(texts: Iterable[Any], where: str) -> str | None:
    votes = Counter[str]()
    examples: dict[str, str] = {}
    for text in texts:
        if isinstance(text, str) and (found := NUMERIC_DATE.match(text)):
            first, second = int(found[1]), int(found[3])
            order = "day_first" if first > 12 else "month_first" if second > 12 else found[2]
            examples.setdefault(order, found[0].strip())
            if len(order) > 1 and min(first, second) <= 12:
                votes[order] += 1
                if votes.total() >= _ENOUGH_VOTES:
                    break
    if len(votes) == 2 and min(votes.values()) * 20 > votes.total():
        raise ConfigError(
            f"{where} has dates in both orders, such as {examples['day_first']} and "
            f"{examples['month_first']}; mend the file, or set `time_format` (--time-format) to "
            "day_first or month_first to reject the others"
        )
    if votes:
        return votes.most_common(1)[0][0]
    if set(examples) == {"."}:
        return None
    raise UnknownDateOrder(
        f"no day is above 12 in {where}, so {next(iter(examples.values()))} could have its day or "
        "its month first; set `time_format` (--time-format) to day_first or month_first, or to a "
        "pattern such as %d/%m/%Y"
    )


def _numeric_format(numbers: list[float], where: str, note: Note) -> str | None:
    texts = [values.text(number) or "" for number in numbers]
    for digits, pattern in ((8, "%Y%m%d"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
        compact = sum(len(t) == digits and bool(COMPACT.fullmatch(t.ljust(14, "0"))) for t in texts)
        if compact > 0.9 * len(texts):
            return pattern
    sizes = sorted(map(abs, numbers))
    if sizes[-1] >= _SMALL:
        _doubt_elapsed(sizes[len(sizes) // 10], sizes[-1 - len(sizes) // 10], numbers, where, note)
        # Times around 1970 are small in any unit, so early ones take the unit of the largest.
        return epoch_unit(sizes[-1]) if min(numbers) < 0 and median(numbers) < _SMALL else None
    if _EXCEL_DAYS[0] < sizes[0] and sizes[-1] < _EXCEL_DAYS[1]:
        note(f"{where} is read as a spreadsheet's day numbers; if not, set `time_format`")
        return "excel"
    note(f"{where} is read as seconds; for another unit set `time_format`, say to days")
    return "seconds"


def _doubt_elapsed(low: float, high: float, numbers: list[float], where: str, note: Note) -> None:
    """Warn or raise if the numbers look like time elapsed since some start. Epoch times are all of
    a size, while those grow from near 0.
    """
    if low > high / 4 or min(numbers) < 0 or all(map(is_epoch, (low, high))):
        return
    doubt = f"{where} seems to be the time elapsed since some start, such as a pandas timedelta"
    advice = "set `time_format` (--time-format) to its unit, such as milliseconds or nanoseconds"
    if high >= 1e11:
        raise ConfigError(f"{doubt}; {advice}")
    note(f"{doubt}, and is read as seconds; if that is wrong, {advice}")


class OrderSurvey:
    """Whether the rows are in order of time for every monitor, and if not, their main direction.

    Rows that `where` leaves out count too, for they may be heartbeats.
    """

    def __init__(self, monitors: Sequence[Monitor]) -> None:
        timed = {
            (m.input.each, m.input.time, m.input.time_format, m.input.timezone): m.model_copy(
                update={"where": {}, "input": m.input.model_copy(update={"missing": "reject"})}
            )
            for m in monitors
            if m.input.time
        }
        self._clocks = [
            (Extractor(m), Times(m.input.time_format, m.input.timezone)) for m in timed.values()
        ]
        self._last: list[list[float]] = [[] for _ in timed]
        self._rises = self._falls = 0

    @property
    def order(self) -> Order:
        """Of the batches so far."""
        falls = self._falls
        return "ascending" if not falls else "descending" if falls > self._rises else "mixed"

    def add(self, batch: RowBatch, read: Sequence[Any] = ()) -> None:
        """Take in the next batch. `read` may give the time of every row, to save parsing them
        again.
        """
        for number, (extractor, times) in enumerate(self._clocks):
            known = read and len(self._clocks) == 1 and not extractor.monitor.input.each
            own = read if known else times.sound(_time_column(extractor, batch))
            run = [*self._last[number], *own]
            steps = np.diff(np.array(run))
            self._falls += int(np.count_nonzero(steps < 0))
            self._rises += int(np.count_nonzero(steps > 0))
            self._last[number] = run[-1:]

    def is_ascending(self, source: Source, progress: Callable[[float], None]) -> bool:
        """Whether a whole file is in order of time. It reads no further than the first batch that
        is not.
        """
        for batch in source.batches() if self._clocks else ():
            self.add(batch)
            if self._falls:
                return False
            progress(batch.done)
        return True
