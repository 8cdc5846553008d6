"""What plants do to logs, as far as a frozen baseline must know: stops, ties and lumps."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import partial
from itertools import groupby

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.storage.history import History
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.adaptive import Spikes, running_level
from rarewatch_charts.adaptive.cusum import COARSE

RARE = 9.2
"""A wait of so many mean gaps comes by chance once in 10,000."""
MAX_ORDINARY = 31
"""A lot with more defects gets a look of its own."""


class Oddities:
    def __init__(self, monitor: Monitor, recorder: Recorder) -> None:
        self._monitor, self._recorder = monitor, recorder
        self.between_events = monitor.input.kind == "events" and not monitor.input.window

    def in_time(self, stream: Stream) -> bool:
        """Whether its observations are gaps in time, of which one may span a shutdown."""
        return self.between_events and not stream.model.metered

    def is_tied(self, stream: Stream, gaps: Sequence[float]) -> bool:
        """Whether the stream's times are so coarse that defects share them by chance."""
        coarse = stream.progress.resolution * len(gaps) >= COARSE * sum(gaps)
        return self.in_time(stream) and coarse and 0.0 in gaps

    def absurd(self, stream: Stream, history: History, indices: Sequence[int]) -> int | None:
        """The one observation, if any, that is wildly unlike the others."""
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
        if start is not None and end is not None:
            message = (
                f"{self._recorder.subject(stream)} had none for {wording.duration(end - start)}, "
                f"until {wording.date(self._monitor, end)}. That is taken for a stopped line or a "
                "wrong date, and is left out; a `calendar` or `rarewatch pause` would say so."
            )
            self._recorder.warn(stream, "long_gap", message, once=True)

    def clumping(self, stream: Stream, after: int) -> float:
        """With `count`: the variance inflation that comes of rows with several defects; else 0."""
        if not (self._monitor.input.count and self.between_events):
            return 0.0
        history = stream.history
        start = max(after - history.oldest, 0)
        rows = groupby(zip(history.times[start:], history.values[start:], strict=True))
        sizes = [len(list(row)) for (_, gap), row in rows if gap] + [2]  # a pair may yet come
        # Their squares would give the variance, but a sum of few large rows is far from normal.
        return math.sqrt(sum(size**3 for size in sizes) / sum(sizes))

    def is_one_cause(self, stream: Stream, count: float, exposure: float) -> bool:
        """Whether a lot's or a period's many defects are to count as one."""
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
        """The largest count of a lot that is within chance."""
        if stream.model.learned is None:
            return MAX_ORDINARY
        expected = stream.model.learned.baseline.level * exposure
        beyond = partial(Spikes.is_beyond_chance, expected=expected, inflation=1.0)
        return bisect_left(range(MAX_ORDINARY + 1), True, key=beyond) - 1

    @staticmethod
    def note_ordinary(stream: Stream, lots: int) -> None:
        """In place of `is_one_cause`, for lots that are known to be within chance."""
        if lots and stream.model.learned is not None and not stream.level:
            _spikes(stream).take_ordinary(lots)


def _spikes(stream: Stream) -> Spikes:
    if stream.spikes is None:
        stream.spikes = Spikes(stream.progress.clusters)
    return stream.spikes
