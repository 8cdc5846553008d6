"""The interface that frozen and adaptive baselines offer to the engine."""

import math
from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable, Sequence
from typing import Any

from rarewatch.config import Monitor
from rarewatch.config.baseline import BaselineConfig
from rarewatch.engine.baselines.mounting import Mounting
from rarewatch.engine.baselines.oddities import Oddities
from rarewatch.engine.baselines.rescaling import remeasure, scale_exposure
from rarewatch.engine.exposure import TimeBase
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.settings import SettingDigests
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.history import BY_INPUT
from rarewatch.engine.storage.parts import StoredBaseline
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.adaptive import RunningLevel
from rarewatch_charts.contract import Baseline

NEVER = 2**62
"""An observation index that is never reached."""
Exposures = Sequence[float] | None
Plots = list[list[float]]
"""For each chart, the statistic that it plotted at each observation."""


class Baselines(ABC):
    """Learns the baselines of one monitor's streams, and keeps their charts on them."""

    def __init__(
        self,
        monitor: Monitor,
        settings: SettingDigests,
        timebase: TimeBase,
        recorder: RecordWriter,
        mounting: Mounting,
    ) -> None:
        self._monitor, self._settings, self._timebase = monitor, settings, timebase
        self._recorder, self._mounting = recorder, mounting
        self.oddities = Oddities(monitor, recorder)

    # Starting, adopting and editing a baseline.

    def config(self, stream: Stream) -> BaselineConfig:
        """The baseline settings that apply to this stream."""
        return self._monitor.stream_baseline

    def size(self, stream: Stream) -> int:
        """About how many observations the stream needs before monitoring starts."""
        return self.config(stream).size

    def begin(self, stream: Stream, after: int, prior: Baseline | None = None) -> None:
        """Discard the baseline, and learn a new one from the observations after index `after`.

        If there are enough of them already, monitoring starts at once. `prior` is what to keep of
        the old baseline.
        """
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
        """Bring a stored stream under the present configuration.

        Returns False if its baseline cannot be kept, so that the caller must `begin` a new one.
        """

    @abstractmethod
    def exclude(self, stream: Stream, points: Sequence[int]) -> str | None:
        """Take the observations with the indices in `points` out of the baseline.

        Returns None on success, and otherwise the reason why not, worded for an operator.
        """

    def announce(self, stream: Stream) -> None:
        """Write a `baseline` record of the stream's present baseline, if it has one."""
        if baseline := stream.baseline:
            self._mounting.install(
                stream, baseline, "learned" if stream.level or self.size(stream) else "known"
            )

    def rescale(self, stream: Stream, factor: float | None) -> None:
        """Convert a stream to a new unit of exposure, such as from hours to units made.

        `factor` is the number of new units in one old one. If it is None, or the baseline cannot be
        converted, the history is skipped and learning starts again.
        """
        history = stream.history
        stream.progress.charts, stream.charts = [], ()
        if factor and stream.model.learned and not self._monitor.baseline.is_stated:
            scale_exposure(history, factor)
            if self._rescale(stream, factor):
                return
        history.skipped, history.saved = array("b", [BY_INPUT]) * len(history.values), 0
        self.begin(stream, stream.progress.index)

    @abstractmethod
    def _rescale(self, stream: Stream, factor: float) -> bool: ...

    def _move_to_new_clock(self, stream: Stream) -> float | None:
        """Measure the history again if the settings that define exposure have changed.

        Returns:
            The new exposure per defect over the old. None, with the history untouched, if they are
            within 5%: adding one holiday to the calendar need not disturb what was learned.
        """
        if stream.model.clock_settings == self._settings.clock:
            return None
        stream.amend(clock_settings=self._settings.clock)
        history = stream.history.copy()
        factor = remeasure(self._monitor, self._timebase, stream, history)
        if math.isclose(factor, 1.0, rel_tol=0.05):
            return None
        stream.history, stream.progress.charts, stream.progress.incidents = history, [], {}
        return factor

    # Each observation.

    @abstractmethod
    def admits(self, stream: Stream, x: float, exposure: float, time: float | None) -> bool:
        """Whether the next observation is to be used, and not skipped as a shutdown."""

    def pass_quietly(
        self, stream: Stream, xs: Sequence[float], times: Sequence[float], exposures: Exposures
    ) -> Plots:
        """The fast path: run the charts over a leading part of these observations in one call.

        Returns:
            Each chart's points for the observations that were taken. It is empty if none was, as
            when a chart would signal, and the caller must then go one at a time.
        """
        return []

    @staticmethod
    def _all_or_none(stream: Stream, update: Callable[[Any], list[float] | None]) -> Plots:
        """Call `update` on every chart, and return their points.

        If it returns None for any chart, because that would signal, all charts are left as they
        were and the result is empty.
        """
        if len(stream.charts) == 1:
            return [points] if (points := update(stream.charts[0])) else []
        plots, before = [], [(chart.state(), chart.statistic) for chart in stream.charts[:-1]]
        for position, chart in enumerate(stream.charts):
            if (points := update(chart)) is None:
                for each, (state, statistic) in zip(stream.charts[:position], before, strict=False):
                    each.restore(state)
                    each.statistic = statistic
                return []
            plots.append(points)
        return plots

    def learn(self, stream: Stream, x: float, exposure: float) -> None:  # noqa: B027
        """A hook for learning an observation that the charts have seen. It does nothing here."""

    @abstractmethod
    def upkeep(self, stream: Stream) -> int:
        """Do any periodic work that is due, such as ending phase I or a `refresh`.

        Returns the index at which to call it next. An earlier call is harmless.
        """

    def history_needed(self, stream: Stream) -> int:
        """How many of the newest observations the history must keep for this baseline."""
        return 0

    # What alarms need of a baseline.

    @abstractmethod
    def level(self, stream: Stream) -> RunningLevel:
        """The baseline as running totals, with the stream's grain and inflation."""

    def search_from(self, stream: Stream) -> int:
        """A change is sought after this index."""
        return stream.model.monitored_from

    def before(self, stream: Stream, indices: Sequence[int]) -> Baseline | None:
        """The level before a change that is sought among `indices`: the stream's baseline."""
        return stream.baseline

    def opened(self, stream: Stream, alarm: Alarm) -> Alarm:
        return alarm

    @abstractmethod
    def believable(self, stream: Stream, alarm: Alarm, quiet: float) -> float:
        """How much of `quiet`, an exposure with no defect, counts as evidence of recovery.

        It may be less than all, since the line may have been shut down.
        """

    def verdict(self, stream: Stream, alarm: Alarm, recovered: bool) -> str | None:
        """The key of `ENDINGS` with which an open alarm ends now; None if it stays open."""
        return "recovered" if recovered else None

    @abstractmethod
    def ending(self, stream: Stream, alarm: Alarm, how: str, confirmed: bool) -> None:
        """Called just before an alarm ends.

        `how` is a key of `ENDINGS`, and `confirmed` says that an operator found the change real.
        """

    def ended(self, stream: Stream, how: str) -> None:  # noqa: B027
        """Called after an alarm's `resolved` record has been written."""
