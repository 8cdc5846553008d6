"""A baseline that keeps learning, by the model of `rarewatch_charts.scan`.

Each stream has a `Watch`, which holds the model, and a `RunningLevel`, which is a copy of the
watch's usual level for charts and records to read. A watch can be rebuilt from the stream's history
and its stored `Watching`, so only a limited number are kept in memory.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from rarewatch.engine.baselines import advice
from rarewatch.engine.baselines.base import NEVER, Baselines
from rarewatch.engine.baselines.conversion import Conversion
from rarewatch.engine.baselines.history_rows import HistoryRows
from rarewatch.engine.context import NUMERIC_FAILURE
from rarewatch.engine.exposure import Watermark
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.history import HISTORY
from rarewatch.engine.storage.parts import Watching
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.adaptive import RunningLevel, running_level
from rarewatch_charts.adaptive.level import RunningMean
from rarewatch_charts.contract import Baseline
from rarewatch_charts.scan import Era, Memory, Rows, ScanChart, Setting, Watch
from rarewatch_charts.scan.chart import prior_of
from rarewatch_charts.scan.parameters import FEWEST, LEAST_EFFECT, NEWEST

_LONGEST_REST = 4.5 * 86400.0
"""A longer stop is no weekend, and is worth a warning."""
_ALIVE = 1024
"""The most watches that a monitor keeps in memory. The one built first is dropped first."""


class AdaptiveBaselines(Baselines):
    """Builds, stores and reconfigures the watches of a monitor with `baseline: adaptive`."""

    watermark: Watermark

    @cached_property
    def _rows(self) -> HistoryRows:
        return HistoryRows(self._monitor, self._timebase)

    @cached_property
    def _alive(self) -> dict[Stream, None]:
        return {}

    # The watch.

    def watch(self, stream: Stream) -> Watch:
        """The stream's watch, holding the rows that have been judged.

        It is rebuilt if it is not in memory, or if any of these has changed: the time up to which
        rows are complete, whether a long gap may be a stop, and the resolution of the times.
        """
        watch, stored = stream.watch, _watching(stream)
        settled, may_stop = self.watermark.complete(stream), self._rows.may_stop(stream)
        settled, tick = min(settled, stream.progress.withheld or math.inf), self._rows.tick(stream)
        if watch and (watch.series.settled, watch.series.setting.may_stop, stored.tick) == (
            settled,
            may_stop,
            tick,
        ):
            return watch
        source, memory = self._monitor.input, stored.memory
        since = math.nextafter(self._monitor.baseline.period(source.timezone)[0], -math.inf)
        setting = Setting(
            measurements=self._monitor.family == "measurements",
            periods=self._monitor.family == "counts",
            downward=self._monitor.worse == "down",
            may_stop=may_stop,
            has_weeks=self._rows.has_weeks(stream),
            shares=self._rows.shares,
            since=since,
            prior=stored.prior[:2],
            prior_variance=stored.prior[2],
            prior_weights=stored.prior_weights,
        )
        rows = Rows.unpack(stream.folded).joined(
            self.rows(stream, int(memory.folded_through), stream.judged)
        )
        if stored.tick != tick:
            memory = memory._replace(habits=memory.habits._replace(due=0))
            stream.watching = replace(stored, memory=memory, tick=tick)
        with np.errstate(all="ignore"):
            watch = stream.watch = Watch(setting, memory, rows, settled)
        watch.settle_after = self._monitor.for_stream(stream.labels).alert.settle_after
        watch.pages = self._monitor.together is None
        self._set_rules(stream, watch)
        self._alive[stream] = None
        if len(self._alive) > _ALIVE:
            oldest = next(iter(self._alive))
            del self._alive[oldest]
            oldest.watch = oldest.watch if oldest is stream else None
        return watch

    def rows(self, stream: Stream, after: int, through: int) -> Rows:
        """The observations with indices in (after, through], as the model's rows."""
        return self._rows.between(stream, after, through)

    def partial_row(
        self, stream: Stream, amount: float, exposure: float, time: float | None
    ) -> Rows:
        """The unfinished gap, or the open window's count so far, as a row for `Watch.peek`."""
        return self._rows.partial(stream, amount, exposure, time)

    @staticmethod
    def _set_rules(stream: Stream, watch: Watch) -> None:
        watch.rules = [chart.rule for chart in stream.charts if isinstance(chart, ScanChart)]

    def settle(self, stream: Stream, watch: Watch) -> None:
        """Save the watch's memory and hourly sums in the stream, and update the stream's level."""
        stored = _watching(stream)
        if watch.memory.folded_through != stored.memory.folded_through:
            rows = watch.series.rows
            stream.folded = rows.take(rows.indices <= watch.memory.folded_through).pack()
            stream.trim_at = 0
        if watch.memory is not stored.memory:
            stream.watching = replace(stored, memory=watch.memory)
            stream.touch()
        self.show(stream, watch, len(watch.series))

    def show(self, stream: Stream, watch: Watch, position: int, *, exactly: bool = False) -> bool:
        """Copy the watch's usual level at `position` into the stream's `RunningLevel`.

        `exactly` is as for `Watch.usual`. Returns False if there is no usable level yet.
        """
        (amount, exposure), habits, level = (
            watch.usual(position, exactly=exactly),
            watch.memory.habits,
            self.level(stream),
        )
        if not exposure > 0:
            return False
        if isinstance(level, RunningMean):
            variance = habits.curve.values[0]
            level.size, level.total, level.skew = exposure, amount, habits.skew
            level.squares, level.slow_inflation = (
                variance * max(exposure - 1, 1.0),
                max(habits.curve.values) / variance,
            )
        else:
            level.size, level.total, level.grain = (
                amount + 0.5 * (level.family == "counts" or not amount),
                exposure,
                habits.grain,
            )
            level.inflation, level.slow_inflation = habits.curve.values[0], watch.series.inflation
        return level.proper

    def weighted(self, watch: Watch, position: int, value: float) -> tuple[float, float]:
        """The observation that ends at `position`, as (x, exposure) for `Chart.update`.

        A gap, or a count's exposure, is measured on the watch's clock, and so allows for the weekly
        rhythm. `value` is the observation as the history has it.
        """
        exposure = float(watch.series.clock[position] - watch.series.clock[position - 1])
        if self._monitor.family == "gaps":
            return exposure, 1.0
        return value, exposure if self._monitor.family == "counts" else 1.0

    def reviewed(self, stream: Stream, watch: Watch, reason: str | None = None) -> None:
        """Redesign the charts, and update the warnings, after the watch has relearned its habits.

        With a `reason`, or for the stream's first baseline, a `baseline` record is written too.
        """
        position, model = watch.judged, stream.model
        if not self.show(stream, watch, position, exactly=bool(reason)):
            return
        level, habits = self.level(stream), watch.memory.habits
        if model.learned is None:
            stated = bool(_watching(stream).prior[1])
            reason = (
                "rebaseline"
                if model.relearning
                else "known"
                if stated and not position
                else "learned"
            )
            stream.amend(monitored_from=stream.judged)
        try:
            baseline = level.snapshot()
            pace = level.size / level.total * habits.per_second
            if self._monitor.family in ("counts", "measurements"):
                pace = self._rows.pace(watch, position)
            pace = self._monitor.implied_pace(baseline) or (
                pace if self._monitor.input.time else 0.0
            )
            stream.amend(paced=stream.judged, pace=pace if 0 < pace < math.inf else None)
            if reason:
                self._mounting.install(stream, baseline, reason)
            else:
                findings = self._mounting.mount(stream, baseline)
                if position > NEWEST:
                    self._mounting.review(stream, findings)
        except NUMERIC_FAILURE as error:
            self._recorder.warn(stream, "design_failed", f"No new limits: {error}.", once=True)
        self._set_rules(stream, watch)
        self._check_risen(stream, watch)
        self._warn_of_stop(stream, watch)
        if position > NEWEST:
            advice.give(self._monitor, self._recorder, stream, watch)

    def _warn_of_stop(self, stream: Stream, watch: Watch) -> None:
        """Warn if the latest recent wait that the model took for a stop was longer than a
        weekend."""
        series, end = watch.series, watch.judged
        if (
            self.oddities.in_time(stream)
            and end > NEWEST
            and series.stops[end] > series.stops[max(end - HISTORY, 0)]
        ):
            row = int(series.stops.searchsorted(series.stops[end])) - 1
            time, seconds = (
                float(series.rows.times[row]),
                float(series.rows.exposures[row]) * self._timebase.unit_seconds,
            )
            if seconds > max(_LONGEST_REST, 2 * series.longest_gap * self._timebase.unit_seconds):
                self.oddities.warn_of_stop(stream, time - seconds, time)

    # A level that has risen for good.

    def mark_risen(self, stream: Stream, before: Baseline, after: Baseline) -> None:
        """Mark the stream as having risen for good, and remember the level before its first
        rise."""
        stored = _watching(stream)
        earliest = stored.earlier[0] if stored.earlier else before.level
        stream.watching = replace(stored, earlier=(earliest, after.level))

    def _check_risen(self, stream: Stream, watch: Watch) -> None:
        """Clear that mark once the level is less than half of `LEAST_EFFECT` worse than before."""
        stored, level = _watching(stream), self.level(stream)
        if stored.earlier and not watch.episode and (baseline := stream.baseline):
            effect = (
                math.log(baseline.level / stored.earlier[0])
                if not isinstance(level, RunningMean)
                else (baseline.level - stored.earlier[0]) / level.sd
            )
            if watch.sign_of("worse") * effect < LEAST_EFFECT / 2:
                stream.watching = replace(stored, earlier=None)

    # Starting, adopting and editing a baseline.

    def size(self, stream: Stream) -> int:
        return 0 if stream.watching and stream.watching.prior[1] else FEWEST

    def begin(self, stream: Stream, after: int, prior: Baseline | None = None) -> None:
        """Learn the level afresh after index `after`. The habits, such as the rhythm, are kept."""
        super().begin(stream, after, prior)
        monitor, stored = self._monitor, _watching(stream)
        if prior is None and not stream.model.relearning:
            prior = monitor.stream_baseline.prior_baseline(monitor.family, monitor.model)
        since = self._rows.time_of(stream, after) if after else -math.inf
        memory = stored.memory._replace(era=Era(since), episodes=())
        known = prior_of(running_level(monitor.family, prior)) if prior else (0.0, 0.0, 0.0)
        stream.watching = replace(stored, memory=memory, prior=known, earlier=None)
        stream.level, stream.watch = running_level(monitor.family), None
        self._review_now(stream, None)

    def _review_now(self, stream: Stream, reason: str | None) -> None:
        stream.watch = None
        watch = self.watch(stream)
        with np.errstate(all="ignore"):
            watch.review()
        self.reviewed(stream, watch, reason)
        self.settle(stream, watch)

    def adopt(self, stream: Stream) -> bool:
        model, settings = stream.model, self._settings
        since = self._monitor.baseline.period(self._monitor.input.timezone)[0]
        reconfigured = model.baseline_settings != settings.baseline
        if reconfigured and (
            model.learned is None or since > (stream.time_at(model.learning_from + 1) or math.inf)
        ):
            return False
        if reconfigured:
            stream.amend(baseline_settings=settings.baseline)
        stream.level = running_level(
            self._monitor.family, None if stream.progress.level else stream.baseline
        )
        if stream.progress.level:
            stream.level.restore(stream.progress.level)
        converted, was_frozen = (
            stream.watching is None,
            stream.watching is None and model.habits is None,
        )
        if converted:
            Conversion(self._monitor, self._timebase, self._rows).take_over(
                stream, self.level(stream)
            )
        if (moved := self._move_to_new_clock(stream)) is not None:
            self._scale(stream, moved)
        if model.learned and not moved:
            self._mounting.mount(stream, model.learned.baseline)
        changed = bool(
            model.learned and (moved or was_frozen or model.design_settings != settings.design)
        )
        if changed or converted:
            self._review_now(stream, "config" if changed else None)
        return True

    def _scale(self, stream: Stream, factor: float) -> None:
        """Multiply the watch's stored exposures by `factor`, after a change of their unit.

        The caller has converted the history already.
        """
        stored, folded = _watching(stream), Rows.unpack(stream.folded)
        stream.folded = folded._replace(
            exposures=factor * folded.exposures, widths=factor * folded.widths
        ).pack()
        episodes = tuple(
            each._replace(spent=factor * each.spent) for each in stored.memory.episodes
        )
        amount, exposure, variance = stored.prior
        stream.watching = replace(
            stored,
            memory=stored.memory._replace(episodes=episodes),
            prior=(amount, factor * exposure, variance),
            prior_weights=b"",
        )

    def _rescale(self, stream: Stream, factor: float) -> bool:
        self._scale(stream, factor)
        self._review_now(stream, "config")
        return True

    def unfold(self, stream: Stream, index: int) -> None:
        """Drop the hourly sums of observations after `index`, since an edit has rebuilt those."""
        stored = _watching(stream)
        if index < stored.memory.folded_through:
            folded = Rows.unpack(stream.folded)
            stream.folded = folded.take(folded.indices <= index).pack()
            stream.watching = replace(
                stored, memory=stored.memory._replace(folded_through=float(index))
            )

    def exclude(self, stream: Stream, points: Sequence[int]) -> str | None:
        model, history = stream.model, stream.history
        first = max(
            model.learning_from, history.oldest, int(_watching(stream).memory.folded_through)
        )
        last = min((alarm.change.index for alarm in model.open_alarms()), default=history.end)
        if not points or not all(first < point <= last for point in points):
            if last <= first:
                return "the baseline has no observations to exclude"
            return f"only observations {first + 1} to {last} can be excluded"
        if stream.charts and len(
            history.usable(first, last, {*model.excluded, *points})
        ) < self.size(stream):
            return "the baseline cannot be learned again without those observations"
        stream.amend(excluded=(*(i for i in model.excluded if i > history.oldest), *points))
        self._review_now(stream, "rebaseline" if stream.charts else None)
        return None

    def history_needed(self, stream: Stream) -> int:
        return stream.progress.index - int(_watching(stream).memory.folded_through) + 2

    def level(self, stream: Stream) -> RunningLevel:
        assert stream.level is not None
        return stream.level

    def ending(self, stream: Stream, alarm: Alarm, how: str, confirmed: bool) -> None:
        """Tell the watch of an end that it did not decide itself, such as an operator's.

        A rise that an operator resolves was not normal running, so its rows are left out from now
        on.
        """
        memory = stream.watch.memory if stream.watch else _watching(stream).memory
        if not any(each.direction == alarm.direction for each in memory.episodes):
            return  # the watch has ended it itself
        now, onset = self._rows.time_of(stream, stream.progress.index), memory.episodes[0].onset
        stream.watching, stream.watch = replace(_watching(stream), memory=memory.ended(now)), None
        if how == "operator" and alarm.direction == "worse":
            stream.note(covered=(*stream.status.covered, (onset, now))[-HISTORY:])

    def ended(self, stream: Stream, how: str) -> None:
        if how in ("lasting", "improved") and stream.watch:
            self.reviewed(stream, stream.watch, how)

    # What only a frozen baseline needs.

    def admits(self, stream: Stream, x: float, exposure: float, time: float | None) -> bool:
        return True

    def upkeep(self, stream: Stream) -> int:
        return NEVER

    def believable(self, stream: Stream, alarm: Alarm, quiet: float) -> float:
        return quiet


def _watching(stream: Stream) -> Watching:
    if stream.watching is None:
        stream.watching = Watching(Memory())
    return stream.watching
