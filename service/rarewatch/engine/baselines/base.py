"""What the engine asks of a kind of baseline."""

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
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.settings import Settings
from rarewatch.engine.storage.history import BY_INPUT
from rarewatch.engine.storage.parts import Alarm, StoredBaseline
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.adaptive import RunningLevel
from rarewatch_charts.contract import Baseline

NEVER = 2**62
Exposures = Sequence[float] | None
Plots = list[list[float]]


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
        self.oddities = Oddities(monitor, recorder)

    # Its life.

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
    def exclude(self, stream: Stream, points: Sequence[int]) -> str | None:
        """Take observations out of the baseline, or say why that cannot be done."""

    def announce(self, stream: Stream) -> None:
        """Write down the baseline that the stream has now."""
        if baseline := stream.baseline:
            self._mounting.install(
                stream, baseline, "learned" if stream.level or self.size(stream) else "known"
            )

    def rescale(self, stream: Stream, factor: float | None) -> None:
        """Exposure has a new unit, of which `factor` make one of the old; None if not known."""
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
        """If the history reads differently under the present settings, returns by what factor.

        A holiday that is added to the calendar, say, changes nothing that has been learned.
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
        """Whether the statistics are to see the observation that comes next."""

    def pass_quietly(
        self, stream: Stream, xs: Sequence[float], times: Sequence[float], exposures: Exposures
    ) -> Plots:
        """Admit, chart and learn the first of these observations, as far as nothing comes of them.

        Returns what each chart plotted; nothing if none was taken.
        """
        return []

    @staticmethod
    def _all_or_none(stream: Stream, update: Callable[[Any], list[float] | None]) -> Plots:
        """Each chart's points, or with all of them untouched nothing, if one would signal."""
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
        """The charts have seen an observation."""

    @abstractmethod
    def upkeep(self, stream: Stream) -> int:
        """Do what is due, and return the index at which more will be. An early call is harmless."""

    def history_needed(self, stream: Stream) -> int:
        return 0

    # Its alarms.

    @abstractmethod
    def level(self, stream: Stream) -> RunningLevel:
        """The baseline as running totals, with the stream's grain and inflation."""

    def search_from(self, stream: Stream) -> int:
        """A change is sought after this index."""
        return stream.model.monitored_from

    def before(self, stream: Stream, indices: Sequence[int]) -> Baseline | None:
        """The baseline as it would be without these observations; None if nothing would be left."""
        return stream.baseline

    def opened(self, stream: Stream, alarm: Alarm) -> Alarm:
        return alarm

    @abstractmethod
    def believable(self, stream: Stream, alarm: Alarm, quiet: float) -> float:
        """How much of an exposure with no defect counts for recovery, if it may be a shutdown."""

    def verdict(self, stream: Stream, alarm: Alarm, recovered: bool) -> str | None:
        """How an open alarm ends now, if it does."""
        return "recovered" if recovered else None

    @abstractmethod
    def ending(self, stream: Stream, alarm: Alarm, how: str, confirmed: bool) -> None:
        """An alarm is about to end."""

    def ended(self, stream: Stream, how: str) -> None:  # noqa: B027
        """Its record has been written."""
