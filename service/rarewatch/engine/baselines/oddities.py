"""Features of real logs that break a frozen baseline's assumption of independent, exact gaps.

These are stopped lines, tied timestamps, rows with several defects, and lots that one cause has
failed.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import partial
from itertools import groupby

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.storage.history import History
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.adaptive import Spikes, running_level
from rarewatch_charts.adaptive.cusum import COARSE

RARE = 9.2
"""A wait of this many mean gaps comes by chance once in 10,000."""
MAX_ORDINARY = 31
"""A lot with more defects than this never takes the fast path, and is tested singly."""


class Oddities:
    """Recognizes stops, ties, outliers and failed lots in one monitor's streams."""

    def __init__(self, monitor: Monitor, recorder: RecordWriter) -> None:
        self._monitor, self._recorder = monitor, recorder
        self.between_events = monitor.input.kind == "events" and not monitor.input.window

    def in_time(self, stream: Stream) -> bool:
        """Whether the stream's observations are gaps in time, so that one may span a shutdown."""
        return self.between_events and not stream.model.metered

    def is_tied(self, stream: Stream, gaps: Sequence[float]) -> bool:
        """Whether the stream's times are so coarse that defects share them by chance."""
        coarse = stream.progress.resolution * len(gaps) >= COARSE * sum(gaps)
        return self.in_time(stream) and coarse and 0.0 in gaps

    def absurd(self, stream: Stream, history: History, indices: Sequence[int]) -> int | None:
        """The index of a single gross outlier among the observations `indices`; None if none.

        It must be over twice as far from the median as any other, and have a `surprise` above
        `RARE` given the others.
        """
        if len(indices) < 5 or not (self.in_time(stream) or self._monitor.family == "measurements"):
            return None
        values = history.sample(indices).values
        middle = sorted(values)[len(values) // 2]
        rows = sorted((abs(x - middle), x, index) for x, index in zip(values, indices, strict=True))
        *others, (distance, x, index) = rows
        rest = running_level(self._monitor.family)
        for _, value, _ in others:
            rest.learn(value)
        # Among bursty gaps, the longest is often far beyond the mean, but not beyond the next.
        alone = distance > 2 * others[-1][0]
        return index if rest.proper and alone and rest.surprise(x) > RARE else None

    def warn_of_stop(self, stream: Stream, start: float | None, end: float | None) -> None:
        """Warn once that the wait from `start` to `end` was taken for a stopped line."""
        if start is not None and end is not None:
            message = (
                f"{self._recorder.subject(stream)} had none for {wording.duration(end - start)}, "
                f"until {wording.date(self._monitor, end)}. That is taken for a stopped line or a "
                "wrong date, and is left out; a `calendar` or `rarewatch pause` would say so."
            )
            self._recorder.warn(stream, "long_gap", message, once=True)

    def clumping(self, stream: Stream, after: int) -> float:
        """The variance inflation caused by rows with several defects, since index `after`.

        It is 0 unless the input is events with a `count`, charted as gaps.
        """
        if not (self._monitor.input.count and self.between_events):
            return 0.0
        history = stream.history
        start = max(after - history.oldest, 0)
        rows = groupby(zip(history.times[start:], history.values[start:], strict=True))
        sizes = [len(list(row)) for (_, gap), row in rows if gap] + [2]  # a pair may yet come
        # Their squares would give the variance, but a sum of few large rows is far from normal.
        return math.sqrt(sum(size**3 for size in sizes) / sum(sizes))

    def is_one_cause(self, stream: Stream, count: float, exposure: float) -> bool:
        """Record a lot's count, and say whether its defects are to count as one; see `Spikes`.

        It is always False while learning, and on an adaptive baseline.
        """
        if stream.model.learned is None or stream.level:  # there the dispersion covers lots
            return False
        if excused := _spikes(stream).follows(
            count, stream.model.learned.baseline.level * exposure, 1.0
        ):
            message = (
                "Defects sometimes come many at once, as if one cause failed a whole lot. One such "
                "lot is passed over, unless it is far larger than those before or follows another."
            )
            self._recorder.warn(stream, "failed_lots", message)
        return excused

    @staticmethod
    def most_ordinary(stream: Stream, exposure: float) -> int:
        """The largest count, up to `MAX_ORDINARY`, that is within chance for a lot of this size."""
        if stream.model.learned is None:
            return MAX_ORDINARY
        expected = stream.model.learned.baseline.level * exposure
        beyond = partial(Spikes.is_beyond_chance, expected=expected, inflation=1.0)
        return bisect_left(range(MAX_ORDINARY + 1), True, key=beyond) - 1

    @staticmethod
    def note_ordinary(stream: Stream, lots: int) -> None:
        """Record a number of lots that the fast path has taken, without `is_one_cause` for each."""
        if lots and stream.model.learned is not None and not stream.level:
            _spikes(stream).take_ordinary(lots)


def _spikes(stream: Stream) -> Spikes:
    if stream.spikes is None:
        stream.spikes = Spikes(stream.progress.clusters)
    return stream.spikes
