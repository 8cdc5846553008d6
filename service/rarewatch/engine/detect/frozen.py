"""The detector for frozen and known baselines, which judges each observation as it comes."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from math import nan
from operator import add

from rarewatch.engine.alarms.reconciler import FURTHER
from rarewatch.engine.context import NUMERIC_FAILURE
from rarewatch.engine.detect import recovery
from rarewatch.engine.detect.base import Detector
from rarewatch.engine.detect.sizing import Sizing
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.adaptive import Incident
from rarewatch_charts.baselines import CountBaseline
from rarewatch_charts.contract import DEFAULT_ARL0, Signal

ESCALATION_ARL0 = 6.0
"""How many times rarer than a false alarm a false escalation is."""


class FrozenDetector(Detector):
    """Updates each stream's charts, and tests its open alarms for escalation and recovery."""

    @cached_property
    def _sizing(self) -> Sizing:
        return Sizing(self._monitor, self._timebase, self._recorder, self._baselines)

    def adopt(self, stream: Stream) -> None:
        super().adopt(stream)
        for alarm in () if self.is_muted(stream) else stream.model.open_alarms():
            self._watch(stream, alarm, stream.progress.incidents.get(alarm.direction))

    def current(self, stream: Stream, alarm: Alarm) -> Alarm:
        return self._sizing.described(
            stream, alarm, alarm.change, stream.time_at(stream.progress.index)
        )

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
        progress, baselines = stream.progress, self._baselines
        skip = skip or self._is_covered(stream, time)
        used = not skip and baselines.admits(stream, x, exposure, time)
        self._list(stream, x, time, exposure, cause, used, skip)
        if used and stream.charts:
            self._chart(stream, x, exposure, time)
        else:
            stream.history.plotted.extend(self._unplotted)
        if stream.incidents and (used or (self._counts and not (x or skip))):
            alive = self._monitor.input.kind != "events" or stream.model.metered
            self._judge_recovery(stream, x, exposure, time, alive, vouched is not False)
        progress.overdue = False
        if self._counts:
            progress.idle = 0.0 if x else progress.idle + exposure
        if progress.index >= stream.milestone:
            stream.milestone, stream.trim_at = baselines.upkeep(stream), 0
        if progress.index >= stream.trim_at:
            self._trim(stream)

    def _chart(self, stream: Stream, x: float, exposure: float, time: float | None) -> None:
        plotted, resolution, signals = stream.history.plotted, stream.progress.resolution, []
        for name, chart in zip(self._names, stream.charts, strict=True):
            try:
                if (signal := chart.update(x, exposure, resolution)) is not None:
                    signals.append((name, signal))
                plotted.append(chart.statistic)
            except NUMERIC_FAILURE as error:
                plotted.append(nan)
                self._unusable(stream, error)
        try:
            self._watch_for_more(stream, x, exposure, time)
        except NUMERIC_FAILURE as error:
            self._unusable(stream, error)
        for name, signal in signals:
            self._signalled(stream, name, signal, time)

    def _unusable(self, stream: Stream, error: Exception) -> None:
        self._recorder.warn(
            stream, "unusable_observation", f"A chart skipped an observation: {error}."
        )

    def _is_complete(self, stream: Stream, time: float | None) -> bool:
        """Whether the rows up to `time` are complete, so that an improvement or recovery is
        credible.

        If not, the time is noted in `Progress.withheld`, to be judged again later.
        """
        if time is None or time <= self._watermark.complete(stream):
            return True
        stream.progress.withheld = stream.progress.withheld or time
        return False

    def _signalled(
        self,
        stream: Stream,
        chart: str,
        signal: Signal,
        time: float | None,
        unfinished: float = 0.0,
    ) -> None:
        """Open or join an alarm for a chart's signal. A `worse` one ends an open improvement.

        `unfinished` is the length of the gap so far, if the signal came before its defect.
        """
        direction, recorder = signal.direction, self._recorder
        if self.is_muted(stream) or (direction == "better" and not self._is_complete(stream, time)):
            return
        better, is_new = stream.model.latest("better"), direction not in stream.incidents
        with recorder.drafting() as reversal:
            if better and direction == "worse":
                self._alarms.end(stream, better, "reversed", time)
        index = stream.progress.index + (1 if unfinished else 0)
        alarm = self._alarms.signal(
            stream,
            chart,
            signal,
            index,
            time,
            lambda each: self._sizing.update(stream, each, time, unfinished),
        )
        recovery.set_recovery(stream, direction, 0.0)
        if is_new:
            self._watch(stream, alarm, None)
        elif alarm.level_from:
            self._follow_down(stream, alarm)
        stream.incidents[direction].allow_for(
            self._baselines.oddities.clumping(stream, alarm.change.index)
        )
        for draft in reversal:
            recorder.write(stream, *draft)

    # While an alarm is open.

    def _watch(self, stream: Stream, alarm: Alarm, state: list[list[float]] | None) -> None:
        """Give an open alarm its `Incident`, from a stored `state` or else from the history."""
        if state:
            since = self._baselines.level(stream).blank().restore(state[0])
        else:
            after = alarm.change.index if alarm.split is None else alarm.split
            since = self._sizing.level_since(stream, max(after, alarm.level_from or 0))
        arl0 = ESCALATION_ARL0 * max(1 / (stream.paging_hazard or math.inf), DEFAULT_ARL0)
        worse, downward = alarm.direction == "worse", self._monitor.worse == "down"
        incident = Incident(since, arl0 if worse else None, downward=downward)
        if state:
            incident.restore(state)
        stream.incidents[alarm.direction] = incident

    def _follow_down(self, stream: Stream, alarm: Alarm) -> None:
        """If the level has fallen far below the one last announced, test escalations against the
        present one. Otherwise a peak that has passed would hide the next rise."""
        incident = stream.incidents[alarm.direction]
        present = self._sizing.level_since(stream, alarm.level_from or 0)
        if incident.has_faded(present, self._baselines.level(stream)):
            incident.announce(present)
            stream.amend_alarm(alarm, escalated_to=0.0)

    def _watch_for_more(
        self, stream: Stream, x: float, exposure: float, time: float | None
    ) -> None:
        """Add an observation to the open incidents, and escalate if it shows a further rise."""
        if not stream.incidents:
            return
        level, baseline = self._baselines.level(stream), stream.baseline
        for direction, incident in stream.incidents.items():
            if isinstance(baseline, CountBaseline):  # overdispersion grows with the count
                incident.allow_for(1 + baseline.dispersion * x / 2)
            signal = incident.update(x, exposure, stream.progress.resolution, level)
            if signal is not None and (alarm := stream.model.latest(direction)):
                self._escalate(stream, alarm, signal, time)

    def _escalate(self, stream: Stream, alarm: Alarm, signal: Signal, time: float | None) -> None:
        rise = self._sizing.further_rise(stream, alarm, signal.since or 1, time)
        if (abs(rise.size) if rise.factor is None else rise.factor) < FURTHER * alarm.escalated_to:
            return
        stream.incidents["worse"].announce(self._sizing.level_since(stream, rise.index))
        recovery.set_recovery(stream, "worse", 0.0)
        alarm, rise = self._sizing.escalated(stream, alarm, rise, time)
        self._alarms.escalate(stream, alarm, signal, rise, stream.progress.index, time)

    def _judge_recovery(
        self,
        stream: Stream,
        x: float,
        exposure: float,
        time: float | None,
        alive: bool,
        may_end: bool,
    ) -> None:
        """Add an observation to each open alarm's evidence of recovery, and end those with enough.

        `alive` is as for `recovery.weigh`. Without `may_end`, the evidence is only added.
        """
        for alarm in stream.model.open_alarms():
            if alarm.last_signal < stream.progress.index:
                recovered = recovery.weigh(self._baselines, stream, alarm, x, exposure, alive)
                if (
                    recovered
                    and may_end
                    and (alarm.direction == "better" or self._is_complete(stream, time))
                ):
                    self._alarms.end(stream, alarm, "recovered", time)

    # Unfinished gaps, and the fast path for runs of observations.

    def observe_unfinished(
        self, stream: Stream, elapsed: float, time: float | None, *, may_end: bool = True
    ) -> None:
        progress = stream.progress
        if elapsed <= 0:
            return
        for name, chart in zip(self._names, stream.charts, strict=False):
            if (signal := chart.overdue(elapsed, progress.resolution)) is not None:
                progress.overdue = True
                self._signalled(stream, name, signal, time, elapsed)
        for alarm in stream.model.open_alarms() if stream.incidents and may_end else ():
            if recovery.would_recover(
                self._baselines, stream, alarm, elapsed
            ) and self._is_complete(stream, time):
                self._alarms.end(stream, alarm, "recovered", time, index=progress.index + 1)

    def would_be_overdue(self, stream: Stream, elapsed: float) -> bool:
        return elapsed > self.patience(stream, elapsed)

    def patience(self, stream: Stream, elapsed: float) -> float:
        return min(
            (chart.patience(stream.progress.resolution) for chart in stream.charts),
            default=math.inf,
        )

    def room(self, stream: Stream) -> int:
        if stream.incidents or stream.progress.overdue or self._context.observer is not None:
            return 0
        return stream.milestone - stream.progress.index - 1

    def observe_quiet(
        self,
        stream: Stream,
        xs: Sequence[float],
        times: Sequence[float],
        exposures: Sequence[float] | None = None,
    ) -> int:
        if not xs or any(end >= times[0] for _, end in stream.status.covered):
            return 0
        if not (plots := self._baselines.pass_quietly(stream, xs, times, exposures)):
            return 0
        count, width, plotted = len(plots[0]), len(plots), plots[0]
        if width > 1:
            plotted = plotted * width
            for position in range(width):
                plotted[position::width] = plots[position]
        self._list_run(stream, xs[:count], times[:count], exposures and exposures[:count], plotted)
        if exposures is not None:
            zeros = next((n for n, x in enumerate(reversed(xs[:count])) if x), count)
            idle = stream.progress.idle if zeros == count else 0.0
            stream.progress.idle = reduce(add, exposures[count - zeros : count], idle)
        if stream.progress.index >= stream.trim_at:
            self._trim(stream)
        return count
