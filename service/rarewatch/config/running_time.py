"""The seconds that a line ran between two instants."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from itertools import count
from typing import NamedTuple
from zoneinfo import ZoneInfo

_DAY = 86400
_BLOCK_DAYS = 128
_BLOCK = _BLOCK_DAYS * _DAY
_EPOCH_ORDINAL = date(1970, 1, 1).toordinal()


class WeeklyShift(NamedTuple):
    """Minutes from local midnight, on some weekdays (Monday is 0) and some dates (as ordinals)."""

    start: int
    end: int
    weekdays: frozenset[int]
    extra_days: frozenset[int]


class _Block(NamedTuple):
    """Disjoint spells of running, and the seconds run before each and in all."""

    starts: list[float]
    ends: list[float]
    before: list[float]

    def until(self, time: float) -> float:
        spell = bisect_right(self.starts, time) - 1
        if spell < 0:
            return 0.0
        return self.before[spell] + min(time, self.ends[spell]) - self.starts[spell]


class RunningTime:
    """Shifts laid out as real instants, so a night in which the clocks change has its true length.

    Time is cut into blocks that are laid out on first use: a gap costs two searches, and one
    addition for each whole block that it spans.
    """

    def __init__(self, shifts: Sequence[WeeklyShift], holidays: frozenset[int], timezone: str):
        self._shifts = shifts
        self._holidays = holidays
        self._zone = ZoneInfo(timezone)
        self._block = lru_cache(maxsize=64)(self._lay_out)
        self._total = cache(lambda number: self._block(number).before[-1])

    def between(self, start: float, end: float) -> float:
        """Running seconds from `start` to `end`, both since the epoch; 0 unless `end` is later."""
        if end <= start:
            return 0.0
        first, last = math.floor(start / _BLOCK), math.floor(end / _BLOCK)
        whole: float = sum(map(self._total, range(first, last)))
        return max(0.0, whole - self._block(first).until(start) + self._block(last).until(end))

    def next_running(self, time: float) -> float:
        """The first instant from `time` on that lies in a shift."""
        for number in count(math.floor(time / _BLOCK)):
            block = self._block(number)
            if (spell := bisect_right(block.ends, time)) < len(block.ends):
                break
        return max(time, block.starts[spell])

    def _lay_out(self, number: int) -> _Block:
        block = _Block([], [], [0.0])
        reached, close = float(number * _BLOCK), float((number + 1) * _BLOCK)
        for start, end in sorted(self._spells(_EPOCH_ORDINAL + number * _BLOCK_DAYS)):
            start, end = max(start, reached), min(end, close)
            if end > start:
                block.starts.append(start)
                block.ends.append(end)
                block.before.append(block.before[-1] + end - start)
                reached = end
        return block

    def _spells(self, first_day: int) -> Iterator[tuple[float, float]]:
        # The margins catch shifts that reach into the block overnight or from another zone.
        for day in range(first_day - 3, first_day + _BLOCK_DAYS + 2):
            if day in self._holidays:
                continue
            midnight = datetime.fromordinal(day).replace(tzinfo=self._zone)
            for shift in self._shifts:
                if midnight.weekday() in shift.weekdays or day in shift.extra_days:
                    yield (
                        (midnight + timedelta(minutes=shift.start)).timestamp(),
                        (midnight + timedelta(minutes=shift.end)).timestamp(),
                    )
