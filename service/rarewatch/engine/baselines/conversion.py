"""Giving a watch to a stream that had a frozen baseline, or the adaptive one of release 0.2.0."""

import math

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine.baselines.history_rows import HistoryRows
from rarewatch.engine.baselines.rescaling import remeasure
from rarewatch.engine.exposure import TimeBase
from rarewatch.engine.storage.history import BY_INPUT
from rarewatch.engine.storage.parts import Watching
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.adaptive import RunningLevel
from rarewatch_charts.scan import Episode, Era, Memory
from rarewatch_charts.scan.chart import prior_of
from rarewatch_charts.scan.parameters import LEAST_EFFECT


class Conversion:
    """Converts the stored streams of a monitor that now has `baseline: adaptive`."""

    def __init__(self, monitor: Monitor, timebase: TimeBase, rows: HistoryRows) -> None:
        self._monitor, self._timebase, self._rows = monitor, timebase, rows

    def take_over(self, stream: Stream, level: RunningLevel) -> None:
        """Set `stream.watching`, from the stream's `level`, its history and its alarms.

        What the level has learned beyond the history becomes the watch's prior.
        """
        model, habits = stream.model, stream.model.habits
        if habits and habits.weights:  # its history was weighted, and the watch weighs it itself
            self._unweigh(stream)
        amount, exposure, variance = prior_of(level)
        held = len(stream.history.usable(model.learning_from, stream.progress.index))
        known = stream.progress.index - model.learning_from
        share = max(1 - held / known, 0.0) if habits and known and not model.prior else 1.0
        since = (
            self._rows.time_of(stream, model.learning_from)
            if model.learning_from > stream.history.oldest
            else -math.inf
        )
        if not habits and model.learned:  # a frozen baseline has all that it is meant to have
            since = self._rows.time_of(stream, stream.progress.index)
        prior = share * amount, share * exposure, variance * bool(share)
        stream.watching = Watching(
            Memory(era=Era(since)),
            prior,
            habits.weights if habits else b"",
            self._rows.tick(stream),
        )
        stream.amend(habits=None, sample=b"", notices=model.notices if habits else ())
        progress = stream.progress
        progress.clusters, progress.incidents, progress.charts = [], {}, []
        stream.seal()
        self._adopt_alarms(stream, level)

    def _unweigh(self, stream: Stream) -> None:
        """Remove the rhythm's weights from a history that release 0.2.0 stored."""
        history = stream.history
        if self._monitor.input.kind == "counts":
            history.exposures[:] = type(history.exposures)("d", [1.0] * len(history.exposures))
            history.saved = 0
        else:
            history.skipped[:] = type(history.skipped)(
                "b", [each * (each == BY_INPUT) for each in history.skipped]
            )
            remeasure(self._monitor, self._timebase, stream, history)

    def _adopt_alarms(self, stream: Stream, level: RunningLevel) -> None:
        """Give the watch the alarms that a frozen baseline, or an earlier release, has opened."""
        stored, rows = stream.watching, self._rows
        assert stored is not None
        memory = stored.memory
        for alarm in sorted(
            stream.model.alarms, key=lambda each: (each.open, each.direction == "worse")
        ):
            sign = 1 if self._monitor.oriented(alarm.direction) == "worse" else -1
            onset, signalled = (
                rows.time_of(stream, index) for index in (alarm.change.index, alarm.last_signal)
            )
            change, now = alarm.change, rows.time_of(stream, stream.progress.index)
            effect = abs(
                change.size if change.factor is None else math.log(max(change.factor, 1e-9))
            )
            latest = max(onset, rows.time_of(stream, alarm.level_from or 0))
            episode = Episode(
                alarm.direction,
                sign,
                onset,
                latest,
                signalled,
                signalled,
                *prior_of(level)[:2],
                max(effect, LEAST_EFFECT),
                0.0,
                now,
            )
            memory = memory._replace(episodes=(episode,), checked=now)
            if alarm.resolved_index is not None or not level.proper:
                memory = memory.ended(rows.time_of(stream, alarm.resolved_index or 0))
        stream.watching = replace(stored, memory=memory)
