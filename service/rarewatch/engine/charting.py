"""One observation's way through a stream: history, charts, alarms, and the upkeep between."""

import struct
from collections.abc import Callable, Sequence
from functools import cache, reduce
from math import nan
from operator import add

from rarewatch.config import Monitor
from rarewatch.engine import recovery
from rarewatch.engine.alarms import Alarms
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.context import NUMERIC_FAILURE, Context
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.storage.history import BY_BASELINE, BY_INPUT, HISTORY, Row
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.adaptive import AdaptiveCusum

TRIM_STEP = 24
_PASSING = ("unusable_observation", "long_silence", "long_gap")
"""These warnings are about one observation, and go when it leaves the history."""


@cache
def _packer(count: int) -> Callable[..., bytes]:
    return struct.Struct(f"{count}d").pack


class Charting:
    def __init__(
        self,
        monitor: Monitor,
        context: Context,
        recorder: Recorder,
        baselines: Baselines,
        alarms: Alarms,
    ) -> None:
        self._monitor, self._context, self._recorder = monitor, context, recorder
        self._baselines, self._alarms = baselines, alarms
        self._names = [chart.name for chart in monitor.charts]
        self._counts, self._causes = monitor.family == "counts", bool(monitor.input.cause)
        self._unplotted = [nan] * len(monitor.charts)
        self._reported = monitor.input.kind != "events"
        """Each observation came in a message, which shows that the line was running."""

    def observe(
        self,
        stream: Stream,
        x: float,
        time: float | None,
        exposure: float = 1.0,
        cause: int = -1,
        *,
        skip: bool = False,
        vouched: bool | None = None,
    ) -> None:
        """With `skip` it is only listed. `vouched` is None unless the clock alone concluded it."""
        progress, history, baselines = stream.progress, stream.history, self._baselines
        used = not skip and baselines.admits(stream, x, exposure, time)
        progress.index = index = progress.index + 1
        history.values.append(x)
        history.times.append(nan if time is None else time)
        history.skipped.append(0 if used else BY_INPUT if skip else BY_BASELINE)
        if self._counts:
            history.exposures.append(exposure)
        elif self._causes:
            history.causes.append(cause)
        if self._context.observer is not None:
            self._context.observer(
                self._monitor, stream.labels, Row(index, time, x, exposure, cause)
            )

        if used and stream.charts:
            self._chart(stream, x, exposure, time)
        else:
            history.plotted.extend(self._unplotted)
            if used:
                baselines.learn(stream, x, exposure)
        if stream.alarmed and (used or (self._counts and not (x or skip))):
            alive = self._reported or stream.model.metered or bool(vouched and stream.level)
            self._judge(stream, x, exposure, time, alive, vouched is not False)
        progress.overdue = False
        if self._counts:
            progress.idle = 0.0 if x else progress.idle + exposure
        if index >= stream.milestone:
            stream.milestone, stream.trim_at = baselines.upkeep(stream), 0
        if index >= stream.trim_at:
            self._trim(stream)

    def _chart(self, stream: Stream, x: float, exposure: float, time: float | None) -> None:
        plotted, resolution, signals = stream.history.plotted, stream.progress.resolution, []
        for chart in stream.charts:
            try:
                if (signal := chart.update(x, exposure, resolution)) is not None:
                    signals.append((self._names[stream.charts.index(chart)], signal))
                plotted.append(chart.statistic)
            except NUMERIC_FAILURE as error:
                plotted.append(nan)
                self._unusable(stream, error)
        try:
            if stream.progress.overdue and self._counts:  # this count has signalled already
                signals = [(name, s) for name, s in signals if s.direction != "worse"]
                self._alarms.complete(stream, time)
            elif stream.alarmed:
                self._alarms.observe(stream, x, exposure, time)
            elif stream.level is not None:
                self._baselines.learn(stream, x, exposure)
        except NUMERIC_FAILURE as error:
            self._unusable(stream, error)
        for name, signal in signals:
            # Until a rise has ended, an adaptive stream's lull is a weekend or a recovery.
            if not (stream.level and signal.direction == "better" and "worse" in stream.incidents):
                self._alarms.signalled(stream, name, signal, time)

    def _unusable(self, stream: Stream, error: Exception) -> None:
        message = f"A chart skipped an observation: {error}."
        self._recorder.warn(stream, "unusable_observation", message)

    def _judge(
        self,
        stream: Stream,
        x: float,
        exposure: float,
        time: float | None,
        alive: bool,
        may_end: bool,
    ) -> None:
        """End the open alarms that this observation, with those before it, refutes."""
        for alarm in stream.model.open_alarms():
            if alarm.last_signal < stream.progress.index:
                recovered = recovery.weigh(self._baselines, stream, alarm, x, exposure, alive)
                if may_end and (ending := self._baselines.verdict(stream, alarm, recovered)):
                    self._alarms.end(stream, alarm, ending, time)

    def observe_unfinished(
        self, stream: Stream, elapsed: float, time: float | None, *, may_end: bool = True
    ) -> None:
        """Let the charts and the open alarm see a gap that has no defect yet."""
        progress = stream.progress
        if elapsed <= 0:
            return
        for name, chart in zip(self._names, stream.charts, strict=False):
            if (signal := chart.overdue(elapsed, progress.resolution)) is not None:
                progress.overdue = True
                self._alarms.signalled(stream, name, signal, time, elapsed)
        for alarm in stream.model.open_alarms() if stream.alarmed and may_end else ():
            if recovery.would_recover(self._baselines, stream, alarm, elapsed):
                ending = self._baselines.verdict(stream, alarm, True) or "recovered"
                self._alarms.end(stream, alarm, ending, time, index=progress.index + 1)

    @staticmethod
    def would_be_overdue(stream: Stream, elapsed: float) -> bool:
        return any(elapsed > chart.patience(stream.progress.resolution) for chart in stream.charts)

    def observe_partial(self, stream: Stream, count: float, exposure: float, time: float) -> None:
        """Raise the alarm for a count that is not complete, if it is already too high."""
        progress, history, level = stream.progress, stream.history, stream.level
        if level is None or stream.alarmed or progress.overdue or count <= level.grain:
            return
        if stream.spikes and stream.spikes.excuses(count):
            return
        for name, chart in zip(self._names, stream.charts, strict=False):
            if not isinstance(chart, AdaptiveCusum) or chart.sides != "worse":
                continue
            if signal := chart.peek(count, exposure):
                progress.index += 1
                history.add_count(count, exposure, time)
                level.learn(count, exposure)
                self._alarms.signalled(stream, name, signal, time)
                progress.index -= 1
                history.cut_back(progress.index)
                progress.overdue = True
                return

    def room(self, stream: Stream) -> int:
        """How many observations may yet pass quietly."""
        if stream.alarmed or stream.progress.overdue or self._context.observer is not None:
            return 0
        return stream.milestone - stream.progress.index - 1

    def observe_quiet(
        self,
        stream: Stream,
        xs: Sequence[float],
        times: Sequence[float],
        exposures: Sequence[float] | None = None,
    ) -> int:
        """Take the first observations of a run at once, if nothing comes of them. How many?"""
        progress, history = stream.progress, stream.history
        if not xs or not (plots := self._baselines.pass_quietly(stream, xs, times, exposures)):
            return 0
        count, width = len(plots[0]), len(plots)
        plotted = plots[0]
        if width > 1:
            plotted = plotted * width
            for position in range(width):
                plotted[position::width] = plots[position]
        if count < len(times):
            xs, times, exposures = xs[:count], times[:count], exposures and exposures[:count]
        pack = _packer(count)  # twice as quick as `fromlist`
        history.values.frombytes(pack(*xs))
        history.times.frombytes(pack(*times))
        history.skipped.frombytes(bytes(count))
        history.plotted.fromlist(plotted)
        if exposures is not None:
            history.exposures.frombytes(pack(*exposures))
            zeros = next((n for n, x in enumerate(reversed(xs)) if x), count)
            idle = progress.idle if zeros == count else 0.0
            progress.idle = reduce(add, exposures[count - zeros :], idle)
        progress.index += count
        if progress.index >= stream.trim_at:
            self._trim(stream)
        return count

    def _trim(self, stream: Stream) -> None:
        """Cut the history by whole steps, so that its length never depends on when it is cut."""
        history, index, checkpoints = (
            stream.history,
            stream.progress.index,
            stream.checkpoints.items,
        )
        keep = max(HISTORY + 1, self._baselines.history_needed(stream))
        needed = (checkpoints[0].progress.index if checkpoints else index) - keep
        if (oldest := needed - needed % TRIM_STEP) > history.oldest and not self._context.keep_all:
            history.cut_front(oldest)
        stream.trim_at = index + TRIM_STEP - (index - keep) % TRIM_STEP
        passed = (index - keep) - (index - keep) % TRIM_STEP
        notices = stream.model.notices
        if notices and any(n.reason in _PASSING and n.index < passed for n in notices):
            stream.amend(
                notices=tuple(n for n in notices if n.reason not in _PASSING or n.index >= passed)
            )
