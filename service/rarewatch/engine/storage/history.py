"""A stream's recent observations, in named columns."""

import math
from array import array
from collections.abc import Collection, Iterator, Sequence
from itertools import count, repeat
from typing import Any, NamedTuple

import msgspec

from rarewatch_charts.contract import Sample

HISTORY = 200
"""How many recent observations are searched for a change point, and drawn on the web page."""
BY_INPUT, BY_BASELINE = 1, 2
"""Why the statistics skip a row. `BY_INPUT`: its gap spans a silence, or `merge_within` merged it.
`BY_BASELINE`: it was judged to be a shutdown or part of a cluster, a judgement that may be revised
while the baseline is young."""


class Row(NamedTuple):
    """One observation."""

    index: int  # type: ignore[assignment]  # hides tuple.index
    time: float | None
    value: float
    """The gap, count or measurement."""
    exposure: float
    cause: int
    """The mixture component, 0 or 1; -1 if it is not known."""


class HistoryDelta(msgspec.Struct, array_like=True, gc=False):
    """A change to a `History`: replace the rows after index `after`, and drop those up to `oldest`.

    `columns` holds the new rows as little-endian arrays, in the order of `History._columns`.
    """

    oldest: int
    after: int
    charts: int
    columns: list[bytes]


class History:
    """The observations with indices in (`oldest`, `end`], as parallel arrays.

    A column that the input kind lacks is empty. Rows up to the index `saved` have not changed since
    the last save.
    """

    __slots__ = (
        "causes",
        "charts",
        "exposures",
        "oldest",
        "plotted",
        "saved",
        "skipped",
        "times",
        "values",
    )

    def __init__(self, charts: int = 0, oldest: int = 0) -> None:
        self.values, self.exposures, self.causes = array("d"), array("d"), array("b")
        self.times = array("d")
        """Each observation's time, or NaN if it has none."""
        self.skipped = array("b")
        """Not 0 for a row that the statistics pass over: `BY_INPUT` or `BY_BASELINE`."""
        self.plotted = array("f")
        """Each chart's statistic after each row, or NaN: `charts` values per row, row by row."""
        self.charts, self.oldest, self.saved = charts, oldest, oldest

    @property
    def end(self) -> int:
        return self.oldest + len(self.values)

    def _columns(self) -> tuple[tuple["array[Any]", int], ...]:
        """Each column, with the number of values that it has per row."""
        return (
            (self.values, 1),
            (self.times, 1),
            (self.skipped, 1),
            (self.exposures, 1),
            (self.causes, 1),
            (self.plotted, self.charts),
        )

    def cut_front(self, oldest: int) -> None:
        """Drop the rows up to and including index `oldest`."""
        rows, self.oldest = oldest - self.oldest, oldest
        for column, width in self._columns():
            if column:
                del column[: rows * width]

    def cut_back(self, index: int) -> None:
        """Forget the rows after an index."""
        self.oldest, self.saved = min(self.oldest, index), min(self.saved, index)
        rows = index - self.oldest
        if rows < len(self.values) or rows * self.charts < len(self.plotted):
            for column, width in self._columns():
                del column[rows * width :]

    def clear_plots(self, charts: int) -> None:
        """Set every plotted statistic to NaN, and the number of charts to `charts`."""
        self.charts, self.saved = charts, 0
        self.plotted = array("f", [math.nan]) * (charts * len(self.values))

    def time_at(self, index: int) -> float | None:
        """The time of an observation. For an index outside the history, that of the nearest row."""
        if not self.times:
            return None
        time = self.times[min(max(index - self.oldest, 1), len(self.times)) - 1]
        return None if math.isnan(time) else time

    def rows(self) -> Iterator[Row]:
        times = (None if math.isnan(time) else time for time in self.times)
        exposures, causes = self.exposures or repeat(1.0), self.causes or repeat(-1)
        return map(Row, count(self.oldest + 1), times, self.values, exposures, causes)

    def usable(self, after: int, through: int, without: Collection[int] = ()) -> Sequence[int]:
        """The indices in (after, through] that are stored, not skipped, and not in `without`."""
        first, skipped = self.oldest + 1, self.skipped
        held = range(max(after + 1, first), min(through, self.end) + 1)
        if not without and not any(skipped[held.start - first : max(held.stop - first, 0)]):
            return held
        return [index for index in held if not skipped[index - first] and index not in without]

    def sample(self, indices: Sequence[int], resolution: float = 0.0) -> Sample:
        """The rows with these indices, in the form that the statistics take."""
        first = self.oldest + 1

        def rows(column: "array[Any]") -> list[Any]:
            if isinstance(indices, range) and indices:
                return column[indices.start - first : indices.stop - first].tolist()
            return [column[index - first] for index in indices]

        exposures = rows(self.exposures) if self.exposures else None
        causes = rows(self.causes) if self.causes else None
        return Sample(rows(self.values), exposures, causes, resolution)

    def delta(self, after: int, through: int | None = None) -> HistoryDelta:
        """The rows in (after, through] as a delta. By default it reaches the newest row."""
        after = max(after, self.oldest)
        start, end = after - self.oldest, (self.end if through is None else through) - self.oldest
        columns = [
            each[start * n : end * n].tobytes() if each else b"" for each, n in self._columns()
        ]
        return HistoryDelta(self.oldest, after, self.charts, columns)

    def apply(self, delta: HistoryDelta) -> None:
        if delta.after == delta.oldest:
            self.cut_back(self.oldest)
            self.oldest = delta.oldest
        self.cut_back(delta.after)
        if delta.charts != self.charts:
            self.clear_plots(delta.charts)
        for (column, _), data in zip(self._columns(), delta.columns, strict=True):
            column.frombytes(data)
        if delta.oldest != self.oldest:
            self.cut_front(delta.oldest)

    def copy(self) -> "History":
        history = History()
        history.apply(self.delta(0))
        return history

    def pack(self, after: int, through: int) -> bytes:
        """Serialize the rows in (after, through], without plots, to keep after trimming."""
        delta = self.delta(after, through)
        return msgspec.msgpack.encode(
            HistoryDelta(delta.after, delta.after, 0, [*delta.columns[:-1], b""])
        )

    @classmethod
    def unpack(cls, packed: bytes) -> "History":
        history = cls()
        history.apply(msgspec.msgpack.decode(packed, type=HistoryDelta))
        return history
