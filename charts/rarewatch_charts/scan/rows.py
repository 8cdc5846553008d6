"""The model's input: observations as rows, each with an amount and an exposure."""

from typing import NamedTuple

import numpy as np

from rarewatch_charts.calibration import Floats

RECENT = 1024
"""At least this many of the newest rows are kept individually. Older ones are *folded*: summed by
the hour."""
FOLDED = 1536
"""At most this many hourly sums are kept: nine weeks, if every hour has a defect."""


class Rows(NamedTuple):
    """Observations in order of time, as columns. Every input kind takes this form.

    A gap is a row of one defect. Defects that share a coarse tick are rows of no exposure after
    the first. A measurement is a row whose amount is its value and whose exposure is 1.
    """

    indices: Floats
    """The observations' numbers in their stream."""
    times: Floats
    """In seconds."""
    amounts: Floats
    exposures: Floats
    widths: Floats
    """The last part of the exposure, within which the defects lie; 0 for an exact time."""
    hours: Floats
    """When the exposure ends, in hours on the local clock since a Monday's midnight."""
    spans: Floats
    """How many hours the exposure lasted."""
    lengths: Floats
    """How many hours the tick or period lasted."""

    @classmethod
    def untimed(cls, first: int, amounts: Floats, exposures: Floats, widths: Floats) -> "Rows":
        """Build rows for data with no timestamps, numbered from `first`. Ten rows count as a
        day."""
        indices, none = first + np.arange(float(len(amounts))), np.zeros(len(amounts))
        return cls(indices, indices * UNTIMED_STEP, amounts, exposures, widths, none, none, none)

    @classmethod
    def unpack(cls, packed: bytes) -> "Rows":
        return cls(*np.frombuffer(packed).reshape(len(cls._fields), -1))

    def pack(self) -> bytes:
        return np.array(self).tobytes()

    def take(self, which: slice | np.typing.NDArray[np.bool_]) -> "Rows":
        return Rows(*(column[which] for column in self))

    def joined(self, later: "Rows") -> "Rows":
        return Rows(*map(np.concatenate, zip(self, later, strict=True)))

    def by_hour(self) -> "Rows":
        """The sum of each hour's rows. Rows with no defects join the next one that has some."""
        busy = np.flatnonzero(self.amounts)
        hour = self.times[busy] // 3600
        ends = busy[np.append(hour[1:] != hour[:-1], True)] if len(busy) else busy
        if not len(ends):
            return self.take(slice(0))
        starts, rows = np.append(0, ends[:-1] + 1), self.take(slice(ends[-1] + 1))
        first = busy[busy.searchsorted(starts)]
        amounts, exposures, spans = (
            np.add.reduceat(column, starts) for column in (rows.amounts, rows.exposures, rows.spans)
        )
        elapsed = rows.exposures.cumsum()
        widths = elapsed[ends] - elapsed[first] + rows.widths[first]
        lengths = rows.hours[ends] - rows.hours[first] + rows.lengths[first]
        summed = amounts, exposures, np.minimum(widths, exposures), rows.hours[ends], spans, lengths
        return Rows(rows.indices[ends], rows.times[ends], *summed)


UNTIMED_STEP = 8640.0
"""The nominal seconds between two rows that have no timestamps."""
NO_ROWS = Rows.unpack(b"")
