"""Whether a file's rows come by the clock, as tallies and readings do, or when things happen."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import combinations, pairwise

from rarewatch.ingest.files.inference.columns import Column

DAY, WEEK = 86400.0, 604800.0
_MOST_STREAMS = 1000
_UNIQUE = 0.98
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class RowSpacing:
    """`times` has each row's time, or None where that cannot be read."""

    times: list[float | None]
    key: list[Column]
    """The columns that tell apart the rows of one time, where some do."""
    period: str | None = None
    """The period, such as `1d`, if each stream has at most one row in each; None for a log of
    events.
    """
    absent: int = 0
    """Periods with no row, over all streams. Days of the week that never have one do not count."""

    @property
    def is_periodic(self) -> bool:
        return self.period is not None


def rhythm_of(times: list[float | None], columns: list[Column]) -> RowSpacing:
    stamps = sorted({time for time in times if time is not None})
    if len(stamps) < 2:
        return RowSpacing(times, [])
    grid = _grid(stamps) if len(stamps) >= 4 else None
    period, ticks = grid or (None, list(range(len(stamps))))
    rows, span = len(times) - times.count(None), ticks[-1] - ticks[0] + 1
    key, streams, distinct = _key(times, columns)
    # Events fall on the same tick by chance, and the rows of a tally never do.
    by_chance = rows + span * streams * math.expm1(-rows / span / streams)
    avoids_ties = by_chance >= 5 and rows - distinct <= by_chance / 5
    is_full = sum(b - a == 1 for a, b in pairwise(ticks)) >= 0.6 * (len(ticks) - 1)
    is_coarse = period is not None and period.endswith(("w", "mo", "y"))
    is_complete = (is_full or is_coarse) and rows >= 0.8 * len(stamps) * streams
    if distinct < _UNIQUE * rows or not (avoids_ties or is_complete):
        return RowSpacing(times, [])
    if period == "1d":
        worked = {tick % 7 for tick in ticks} if len(ticks) >= 30 else set(range(7))
        span = sum(tick % 7 in worked for tick in range(ticks[0], ticks[-1] + 1))
    return RowSpacing(times, key, period, max(0, span * streams - distinct) if period else 0)


def few_valued(columns: list[Column]) -> list[Column]:
    """The columns that could name streams."""
    return [
        column
        for column in columns
        if len(column.tally) <= min(_MOST_STREAMS, max(2, len(column.values) / 4))
        and len(column.present) >= 0.9 * len(column.values)
    ]


def _key(times: list[float | None], columns: list[Column]) -> tuple[list[Column], int, int]:
    """The fewest columns that make the rows unique, and how many streams and unique rows result."""
    words = [column for column in few_valued(columns) if _may_be_label(column)]
    words = sorted(words, key=lambda column: not column.means("stream", "shift"))[:8]
    timed = [row for row, time in enumerate(times) if time is not None]
    for size in range(4):
        found = []
        for key in combinations(words, size):
            labels = [tuple(str(column.values[row]) for column in key) for row in timed]
            distinct = len(set(zip(labels, map(times.__getitem__, timed), strict=True)))
            if distinct >= _UNIQUE * len(timed):
                found.append((list(key), len(set(labels)), distinct))
        if found:
            return min(found, key=lambda each: each[1])
    return [], 1, 0


def _may_be_label(column: Column) -> bool:
    if not column.numbers or column.why_no_measure == "a code":
        return True
    # Numbers that all come equally often were dealt out, and not counted.
    often = column.tally.values()
    return column.is_whole and not column.meanings and 1 < min(often) >= 0.9 * max(often) - 1


def _grid(stamps: list[float]) -> tuple[str, list[int]] | None:
    """The period on whose multiples the times lie, and the number of each."""
    steps = sorted(later - earlier for earlier, later in pairwise(stamps))
    if steps[0] >= 27 * DAY:
        dates = [_EPOCH + timedelta(seconds=stamp) for stamp in stamps]
        at_turn = all((date + timedelta(2)).day <= 4 for date in dates)
        if at_turn or len({date.day for date in dates}) == 1:
            nearest = [date + timedelta(2 * at_turn) for date in dates]
            months = [12 * date.year + date.month for date in nearest]
            each = math.gcd(*(b - a for a, b in pairwise(months))) or 1
            period = f"{each}mo" if each % 12 else f"{each // 12}y"
            return period, [month // each for month in months]
    usual = steps[len(steps) // 5]
    for length in (WEEK, DAY if abs(usual - DAY) < DAY / 9 else usual, DAY):
        multiples = [step / length for step in steps]
        slack = 0.11 if length in (usual, DAY) else 0.01
        if sum(abs(m - max(1, round(m))) <= slack for m in multiples) >= 0.9 * len(steps):
            ticks = [0]
            for earlier, later in pairwise(stamps):
                ticks.append(ticks[-1] + round((later - earlier) / length))
            return _written(length), ticks
    return None


def _written(seconds: float) -> str:
    for unit, length in (("w", WEEK), ("d", DAY), ("h", 3600), ("m", 60)):
        if seconds % length == 0:
            return f"{seconds / length:g}{unit}"
    return f"{seconds:g}s"
