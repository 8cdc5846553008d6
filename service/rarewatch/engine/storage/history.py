"""A stream's recent observations, in named columns."""

import math
from array import array
from collections.abc import Collection, Iterator, Sequence
from itertools import count, repeat
from typing import Any, NamedTuple

import msgspec

from rarewatch_charts.contract import Sample

HISTORY = 200
"""The observations that a change is sought in, and that the page draws."""
BY_INPUT, BY_BASELINE = 1, 2
"""Why a row is skipped: it spans a silence or is merged; or it is taken for a shutdown or part of a
cluster, which a young baseline may think better of."""


class Row(NamedTuple):
    """One observation."""

    index: int  # type: ignore[assignment]  # hides tuple.index
    time: float | None
    value: float
    exposure: float
    cause: int


class HistoryDelta(msgspec.Struct, array_like=True, gc=False):
    """The rows after index `after`, as little-endian columns. Those up to `oldest` are gone."""

    oldest: int
    after: int
    charts: int
    columns: list[bytes]


class History:
    """The rows of the indices after `oldest`. A column that the input kind lacks is empty."""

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
        """NaN where there is none."""
        self.skipped = array("b")
        """Not 0 for a row that the statistics pass over: `BY_INPUT` or `BY_BASELINE`."""
        self.plotted = array("f")
        """For each row, what each of so many `charts` plotted, or NaN."""
        self.charts, self.oldest, self.saved = charts, oldest, oldest

    @property
    def end(self) -> int:
        return self.oldest + len(self.values)

    def _columns(self) -> tuple[tuple["array[Any]", int], ...]:
        return (
            (self.values, 1),
            (self.times, 1),
            (self.skipped, 1),
            (self.exposures, 1),
            (self.causes, 1),
            (self.plotted, self.charts),
        )

    def add_count(self, count: float, exposure: float, time: float) -> None:
        self.values.append(count)
        self.exposures.append(exposure)
        self.times.append(time)
        self.skipped.append(0)

    def cut_front(self, oldest: int) -> None:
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
        self.charts, self.saved = charts, 0
        self.plotted = array("f", [math.nan]) * (charts * len(self.values))

    def time_at(self, index: int) -> float | None:
        """When an observation ended; for one that is not held, the nearest time that is."""
        if not self.times:
            return None
        time = self.times[min(max(index - self.oldest, 1), len(self.times)) - 1]
        return None if math.isnan(time) else time

    def rows(self) -> Iterator[Row]:
        times = (None if math.isnan(time) else time for time in self.times)
        exposures, causes = self.exposures or repeat(1.0), self.causes or repeat(-1)
        return map(Row, count(self.oldest + 1), times, self.values, exposures, causes)

    def usable(self, after: int, through: int, without: Collection[int] = ()) -> Sequence[int]:
        """The indices in (after, through] that are held and not skipped."""
        first, skipped = self.oldest + 1, self.skipped
        held = range(max(after + 1, first), min(through, self.end) + 1)
        if not without and not any(skipped[held.start - first : max(held.stop - first, 0)]):
            return held
        return [index for index in held if not skipped[index - first] and index not in without]

    def sample(self, indices: Sequence[int], resolution: float = 0.0) -> Sample:
        first = self.oldest + 1

        def rows(column: "array[Any]") -> list[Any]:
            if isinstance(indices, range) and indices:
                return column[indices.start - first : indices.stop - first].tolist()
            return [column[index - first] for index in indices]

        exposures = rows(self.exposures) if self.exposures else None
        causes = rows(self.causes) if self.causes else None
        return Sample(rows(self.values), exposures, causes, resolution)

    def delta(self, after: int, through: int | None = None) -> HistoryDelta:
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
        """These rows alone, to keep when the history has moved on."""
        delta = self.delta(after, through)
        return msgspec.msgpack.encode(
            HistoryDelta(delta.after, delta.after, 0, [*delta.columns[:-1], b""])
        )

    @classmethod
    def unpack(cls, packed: bytes) -> "History":
        history = cls()
        history.apply(msgspec.msgpack.decode(packed, type=HistoryDelta))
        return history
