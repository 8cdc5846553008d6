"""What the engine asks of a kind of baseline."""

import math
from abc import ABC, abstractmethod
from array import array
from collections.abc import Sequence
from itertools import groupby

from rarewatch.config import Monitor
from rarewatch.config.baseline import BaselineConfig
from rarewatch.engine import wording
from rarewatch.engine.baselines.mounting import Mounting
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.settings import Settings
from rarewatch.engine.storage.history import BY_INPUT, History
from rarewatch.engine.storage.parts import Alarm, StoredBaseline
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase import TimeBase
from rarewatch_charts.adaptive import RunningLevel, Spikes, running_level
from rarewatch_charts.adaptive.cusum import COARSE
from rarewatch_charts.contract import Baseline

NEVER = 2**62
RARE = 9.2
"""A wait of so many mean gaps comes by chance once in 10,000."""


def scale_exposure(history: History, factor: float) -> None:
    column = history.exposures or history.values
    column[:], history.saved = array("d", (factor * x for x in column)), 0


class Baselines(ABC):
    """Learns the baselines of one monitor's streams, and keeps their charts on them."""

    def __init__(
        self,
        monitor: Monitor,
        settings: Settings,
        timebase: TimeBase,
        recorder: Recorder,
        mounting: Mounting,
    ) -> None:
        self._monitor, self._settings, self._timebase = monitor, settings, timebase
        self._recorder, self._mounting = recorder, mounting
        self._between_events = monitor.input.kind == "events" and not monitor.input.window

    def _in_time(self, stream: Stream) -> bool:
        """Whether its observations are gaps in time, of which one may span a shutdown."""
        return self._between_events and not stream.model.metered

    def config(self, stream: Stream) -> BaselineConfig:
        return self._monitor.stream_baseline

    def size(self, stream: Stream) -> int:
        """About how many observations it takes before the charts watch."""
        return self.config(stream).size

    def begin(self, stream: Stream, after: int, prior: Baseline | None = None) -> None:
        """Start learning with the observations after an index, and finish if they are enough."""
        self._mounting.unmount(stream)
        stream.amend(
            prior=prior and StoredBaseline(prior),
            baseline_settings=self._settings.baseline,
            clock_settings=self._settings.clock,
            learning_from=max(after, stream.history.oldest),
            learn_at=0,
            sample=b"",
            excluded=(),
            incidents=(),
            notices=(),
        )
        stream.milestone = stream.trim_at = 0

    @abstractmethod
    def adopt(self, stream: Stream) -> bool:
        """Bring a stored stream under the present configuration. False if it must begin anew."""

    @abstractmethod
    def admits(self, stream: Stream, x: float, exposure: float, time: float | None) -> bool:
        """Whether the statistics are to see the observation that comes next."""

    def is_one_cause(self, stream: Stream, count: float, exposure: float) -> bool:
        """Whether a lot's or a period's many defects are to count as one."""
        if stream.model.learned is None:
            return False
        if stream.spikes is None:
            stream.spikes = Spikes(stream.progress.clusters)
        level = stream.level
        rate = level.size / level.total if level else stream.model.learned.baseline.level
        inflation = level.inflation if level and level.grain > 1 else 1.0
        if excused := stream.spikes.follows(count, rate * exposure, inflation):
            message = (
                "Defects sometimes come many at once, as if one cause failed a whole lot. One such "
                "lot is passed over, unless it is far larger than those before or follows another."
            )
            self._recorder.warn(stream, "failed_lots", message)
        return excused

    def admits_all(self, stream: Stream, gaps: Sequence[float]) -> bool:
        """Whether `admits` and `learn` would have nothing to do for any of these gaps."""
        return False

    def learn(self, stream: Stream, x: float, exposure: float) -> None:  # noqa: B027
        """The charts have seen an observation."""

    @abstractmethod
    def upkeep(self, stream: Stream) -> int:
        """Do what is due, and return the index at which more will be. An early call is harmless."""

    @abstractmethod
    def history_needed(self, stream: Stream) -> int: ...

    @abstractmethod
    def exclude(self, stream: Stream, points: Sequence[int]) -> str | None:
        """Take observations out of the baseline, or say why that cannot be done."""

    def rescale(self, stream: Stream, factor: float | None) -> None:
        """Exposure has a new unit, of which `factor` make one of the old; None if that is unknown."""
        history, index = stream.history, stream.progress.index
        stream.progress.charts, stream.charts = [], ()
        if factor and stream.model.learned and not self._monitor.baseline.is_stated:
            scale_exposure(history, factor)
            if self._rescale(stream, factor):
                return
        history.skipped, history.saved = array("b", [BY_INPUT]) * len(history.values), 0
        self.begin(stream, index)

    @abstractmethod
    def _rescale(self, stream: Stream, factor: float) -> bool: ...

    def before(self, stream: Stream, indices: Sequence[int]) -> Baseline | None:
        """The baseline as it would be without these observations; None if nothing would be left."""
        return stream.baseline

    def search_from(self, stream: Stream) -> int:
        """A change is sought after this index."""
        return stream.model.monitored_from

    def opened(self, stream: Stream, alarm: Alarm) -> Alarm:
        return alarm

    @abstractmethod
    def ended(self, stream: Stream, alarm: Alarm, reason: str, confirmed: bool) -> None:
        """An alarm is about to end."""

    def verdict(self, stream: Stream, alarm: Alarm, recovered: bool) -> str | None:
        """The reason for which an open alarm ends now, if any."""
        return "recovered" if recovered else None

    @abstractmethod
    def level(self, stream: Stream) -> RunningLevel:
        """The baseline as running totals, with the stream's grain and inflation."""

    @abstractmethod
    def believable(self, stream: Stream, alarm: Alarm, quiet: float) -> float:
        """How much of an exposure with no defect counts for recovery, if it may be a shutdown."""

    def clumping(self, stream: Stream, after: int) -> float:
        """With `count`: the variance inflation that comes of rows with several defects; else 0."""
        if not (self._monitor.input.count and self._between_events):
            return 0.0
        history = stream.history
        start = max(after - history.oldest, 0)
        rows = groupby(zip(history.times[start:], history.values[start:], strict=True))
        sizes = [len(list(row)) for (_, gap), row in rows if gap] + [2]  # a row of two may yet come
        # One large row says more than that, since a sum of few is far from normal.
        return math.sqrt(sum(n**3 for n in sizes) / sum(sizes))

    def _is_tied(self, stream: Stream, gaps: Sequence[float]) -> bool:
        """Whether the stream's times are so coarse that defects share them by chance."""
        coarse = stream.progress.resolution * len(gaps) >= COARSE * sum(gaps)
        return self._in_time(stream) and coarse and 0.0 in gaps

    def _absurd(self, stream: Stream, history: History, indices: Sequence[int]) -> int | None:
        """The one observation, if any, that is wildly unlike the others."""
        sample = history.sample(indices)
        if len(indices) < 5 or not (
            self._in_time(stream) or self._monitor.family == "measurements"
        ):
            return None
        middle = sorted(sample.values)[len(indices) // 2]
        *others, (_, x, index) = sorted(
            (abs(x - middle), x, i) for x, i in zip(sample.values, indices, strict=True)
        )
        rest = running_level(self._monitor.family)
        for _, value, _ in others:
            rest.learn(value)
        # Among bursty gaps, the longest is often far beyond the mean, but not beyond the next.
        alone = abs(x - middle) > 2 * others[-1][0]
        return index if rest.proper and alone and rest.surprise(x) > RARE else None

    def _warn_of_stop(self, stream: Stream, start: float | None, end: float | None) -> None:
        if start is not None and end is not None:
            message = (
                f"{self._recorder.subject(stream)} had none for {wording.duration(end - start)}, "
                f"until {wording.date(self._monitor, end)}. That is taken for a stopped line or a "
                "wrong date, and is left out; a `calendar` or `rarewatch pause` would say so."
            )
            self._recorder.warn(stream, "long_gap", message, once=True)

    def _remeasure(self, stream: Stream, history: History) -> float:
        """Put a history's rows on the present time base. Returns their new sum over the old."""
        column = history.exposures or history.values
        if self._monitor.input.kind != "events" or stream.model.metered or not column:
            return 1.0
        old = new = 0.0
        merged, window = self._monitor.input.merge_within or -1.0, self._monitor.input.window
        starts = [stream.model.first_time if not history.oldest else None, *history.times]
        counted = history.skipped.count(0)
        for row, (start, end) in enumerate(zip(starts, history.times, strict=False)):
            if start is None or end - start > 1.1 * (window or end - start):
                counted -= not history.skipped[row]
                history.skipped[row] = BY_INPUT
            elif not history.skipped[row]:
                old += column[row]
                column[row] = self._timebase.span(stream, start, end)
                new += column[row]
                history.skipped[row] = not column[row] if window else end - start <= merged
        history.saved = 0
        left = history.skipped.count(0)
        fewer = counted / left if left and not window else 1.0
        return new / old * fewer if old and new else 1.0
