"""The detector for adaptive baselines, which runs a `Watch` over each stream's history.

Observations are first listed in the history, and then judged together. After a late row, the
history is rebuilt from that point and the watch judges it again. Unlike on a frozen baseline, the
alarms are not rolled back first.
"""

import math
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial

import numpy as np

from rarewatch.engine import wording
from rarewatch.engine.baselines import AdaptiveBaselines
from rarewatch.engine.context import NUMERIC_FAILURE
from rarewatch.engine.detect.base import Detector
from rarewatch.engine.detect.describing import Describing
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.contract import Signal
from rarewatch_charts.scan import Crossing, Ending, Plotted, Reviewed, ScanChart, Watch
from rarewatch_charts.scan.chart import plotted, signal_of
from rarewatch_charts.scan.findings import Finding

_RUN = 512
"""The most observations to list in one call. Twice as many are judged at a time."""
_FIRST_LOOK, _NEXT_LOOK = 3.0, 1.2
"""An unfinished gap is first judged at `_FIRST_LOOK` recent mean gaps, and again whenever it has
grown by a factor of `_NEXT_LOOK`."""
_WEAKER = 0.5
"""An edit revises an alarm only if it has cost the alarm more evidence than this."""


class AdaptiveDetector(Detector):
    """Turns the findings of each stream's watch into chart points, alarms and their ends."""

    _baselines: AdaptiveBaselines
    _holding = False

    @cached_property
    def _describing(self) -> Describing:
        return Describing(self._monitor, self._recorder, self._baselines)

    def current(self, stream: Stream, alarm: Alarm) -> Alarm:
        watch = self._baselines.watch(stream)
        if watch.episode is None or watch.episode.direction != alarm.direction:
            return alarm
        time = self._time(watch, watch.judged)
        return self._describing.resized(
            stream, watch, alarm, watch.judged, time and max(time, alarm.last_signal_time or time)
        )

    # Listing.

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
        self._begin(stream)
        # An empty window that is not `vouched` may be an outage, so from its time on rows count as
        # incomplete, until another observation bears it out.
        progress = stream.progress
        unproven = progress.withheld or math.nextafter(time or 0.0, -math.inf)
        progress.withheld = unproven if vouched is False else None
        self._list(stream, x, time, exposure, cause, not skip, skip)
        stream.history.plotted.extend(self._unplotted)

    def room(self, stream: Stream) -> int:
        return _RUN * (self._context.observer is None)

    def observe_quiet(
        self,
        stream: Stream,
        xs: Sequence[float],
        times: Sequence[float],
        exposures: Sequence[float] | None = None,
    ) -> int:
        if xs:
            self._begin(stream)
            self._list_run(stream, xs, times[: len(xs)], exposures, self._unplotted * len(xs))
        return len(xs)

    @staticmethod
    def _begin(stream: Stream) -> None:
        stream.progress.look_at = 0.0
        if stream.judging is None:
            stream.judging = stream.progress.index

    # Judging.

    def judge(self, stream: Stream) -> None:
        if stream.judging is None or self._holding:
            return
        baselines, watch = self._baselines, self._baselines.watch(stream)
        # These rows were listed earlier, so their records must not be tied to the row that is being
        # consumed now.
        observing, self._context.observing = self._context.observing, -math.inf
        while (listed := stream.judged) < stream.progress.index or watch.judged < len(watch.series):
            through = min(listed + 2 * _RUN, stream.progress.index)
            watch.series.extend(baselines.rows(stream, listed, through))
            self._follow(stream, watch, watch.judge())
            stream.judging = through
        stream.judging, self._context.observing = None, observing
        baselines.settle(stream, watch)
        if stream.progress.index >= stream.trim_at:
            self._trim(stream)

    def _follow(
        self,
        stream: Stream,
        watch: Watch,
        findings: Iterator[Finding],
        partial_time: float | None = None,
    ) -> None:
        """Act on a watch's findings: plot points, redesign the charts, and open or end alarms.

        `partial_time` is set when the findings come from an incomplete row, and dates their
        signals.
        """
        others = not all(isinstance(chart, ScanChart) for chart in stream.charts)
        watch.others = partial(self._run_others, stream, watch) if others else None
        try:
            with np.errstate(all="ignore"):
                for finding in findings:
                    if isinstance(finding, Plotted):
                        self._plot(stream, watch, finding)
                        continue
                    stream.judging = self._index(watch, finding.position)
                    if isinstance(finding, Reviewed):
                        self._baselines.reviewed(stream, watch)
                        others = not all(isinstance(chart, ScanChart) for chart in stream.charts)
                        watch.others = partial(self._run_others, stream, watch) if others else None
                    elif self.is_muted(stream):
                        watch.end(float(watch.series.rows.times[finding.position - 1]))
                    elif isinstance(finding, Ending):
                        self._end(stream, watch, finding)
                    elif self._is_its_sites(stream, finding):
                        continue  # the watch still keeps the rise out of its reference
                    elif partial_time is None or finding.kind != "joins":
                        self._cross(stream, watch, finding, partial_time)
        except NUMERIC_FAILURE as error:
            watch.judged = len(watch.series)
            self._recorder.warn(
                stream,
                "unusable_observation",
                f"A chart skipped some observations: {error}.",
                once=True,
            )

    def _is_its_sites(self, stream: Stream, crossing: Crossing) -> bool:
        """Whether a crossing is left to the stream's site, which alone pages under `together`.

        Signals still join an alarm that the stream had open before `together` was set.
        """
        if self._monitor.together is None or crossing.direction != "worse":
            return False
        own = stream.model.latest("worse")
        return not (crossing.kind == "joins" and own and own.open)

    @staticmethod
    def _index(watch: Watch, position: int) -> int:
        return int(watch.series.rows.indices[position - 1]) if position else 0

    def _time(self, watch: Watch, position: int) -> float | None:
        timed = self._monitor.input.time and position
        return float(watch.series.rows.times[position - 1]) if timed else None

    def _scans(self, stream: Stream) -> list[int]:
        """For each of the watch's rules, the index of its chart in `stream.charts`."""
        return [n for n, chart in enumerate(stream.charts) if isinstance(chart, ScanChart)]

    def _plot(self, stream: Stream, watch: Watch, found: Plotted) -> None:
        history, end = stream.history, found.after + len(found.scores[0])
        rows = watch.series.rows.indices[found.after : end].astype(int) - history.oldest - 1
        if len(rows) and rows[0] >= 0:
            points = np.frombuffer(history.plotted, np.float32).reshape(-1, history.charts)
            for place, scores in zip(self._scans(stream), found.scores, strict=True):
                points[rows, place] = 0.0 - np.minimum(scores, 1e6)
                stream.charts[place].statistic = plotted(float(scores[-1]))
            history.saved = min(history.saved, history.oldest + int(rows[0]))

    def _run_others(self, stream: Stream, watch: Watch, after: int, end: int) -> list[Crossing]:
        """Run the charts that are not scans, such as t_r, up to the first row at which any signals.

        Each sees the usual level from before the row. In the crossings returned, `rule` is `-2 -
        place`, where `place` is the chart's index in `stream.charts`.
        """
        history, series, crossings = stream.history, watch.series, list[Crossing]()
        for position in range(after + 1, end + 1):
            row = self._index(watch, position) - history.oldest - 1
            if row < 0 or not self._baselines.show(stream, watch, position - 1):
                continue
            x, exposure = self._baselines.weighted(watch, position, history.values[row])
            for place, chart in enumerate(stream.charts):
                if not isinstance(chart, ScanChart):
                    signal = chart.update(x, exposure, stream.progress.resolution)
                    history.plotted[row * history.charts + place] = chart.statistic
                    start = max(position - chart.observations_per_point, 0)
                    if signal and series.rows.times[position - 1] > watch.quiet_since(
                        signal.direction
                    ):
                        figures = signal.statistic, signal.limit, 0.0
                        crossings.append(
                            Crossing(
                                -2 - place, signal.direction, "opens", start, position, *figures
                            )
                        )
            if crossings:
                break
        return crossings

    def _cross(
        self, stream: Stream, watch: Watch, crossing: Crossing, partial_time: float | None
    ) -> None:
        position, episode = crossing.position, watch.episode
        assert episode is not None
        time = self._time(watch, position) if partial_time is None else partial_time
        signal = signal_of(crossing, watch.series.setting.measurements, episode.sign)
        place = (
            self._scans(stream)[crossing.rule] if crossing.rule >= 0 else max(-2 - crossing.rule, 0)
        )
        if crossing.rule < -1:
            signal = Signal(crossing.direction, crossing.score, crossing.height)
        self._baselines.show(stream, watch, position)
        describing, alarm = self._describing, stream.model.latest(crossing.direction)
        if crossing.kind == "escalates" and alarm:
            alarm, rise = describing.escalated(stream, watch, alarm, crossing, time)
            self._alarms.escalate(stream, alarm, signal, rise, stream.judged, time)
        else:
            size = partial(describing.signalled, stream, watch, crossing=crossing, time=time)
            # A row may have signalled already, before it was complete.
            again = alarm is not None and alarm.last_signal == stream.judged
            turn = (
                sum(each.worse + each.better for each in stream.status.tallies) if again else None
            )
            self._alarms.signal(
                stream, self._names[place], signal, stream.judged, time, size, turn=turn
            )

    def _end(self, stream: Stream, watch: Watch, ending: Ending) -> None:
        alarm = stream.model.latest(ending.direction)
        if alarm is None:
            return
        how, more, time = str(ending.reason), "", ending.time if self._monitor.input.time else None
        if how == "lasting":
            how = "lasting" if ending.direction == "worse" else "improved"
            before = stream.baseline
            self._baselines.show(stream, watch, ending.position)
            if before and (after := stream.baseline) and how == "lasting":
                more = wording.both_levels(wording.terms(self._monitor, stream), before, after)
                self._baselines.mark_risen(stream, before, after)
        self._alarms.end(stream, alarm, how, time, index=stream.judged, more=more)

    # Rows that are not complete.

    def _peek(
        self, stream: Stream, amount: float, exposure: float, time: float | None, ends: float | None
    ) -> None:
        """Judge an incomplete row without keeping it. It ends at `ends`, and signals at `time`."""
        self.judge(stream)
        if self._holding or not stream.charts:
            return
        watch = self._baselines.watch(stream)
        row = self._baselines.partial_row(stream, amount, exposure, ends)
        if amount or row.times[0] <= watch.series.settled:
            before, model = watch.memory, stream.model
            self._follow(stream, watch, watch.peek(row), time or 0.0)
            stream.judging = None
            if (
                stream.model is model
            ):  # nothing came of it, so the row is judged anew when it is whole
                watch.memory = before
            self._baselines.settle(stream, watch)

    def _recent_gap(self, stream: Stream) -> float:
        gaps = stream.history.values[-32:]
        return sum(gaps) / len(gaps) if len(gaps) >= 4 and any(gaps) else math.inf

    def would_be_overdue(self, stream: Stream, elapsed: float) -> bool:
        progress = stream.progress
        if not progress.look_at:
            progress.look_at = _FIRST_LOOK * self._recent_gap(stream)
        return elapsed > progress.look_at

    def patience(self, stream: Stream, elapsed: float) -> float:
        return max(_FIRST_LOOK * self._recent_gap(stream), _NEXT_LOOK * elapsed)

    def observe_unfinished(
        self, stream: Stream, elapsed: float, time: float | None, *, may_end: bool = True
    ) -> None:
        by_clock = self._baselines.oddities.in_time(stream)
        if not by_clock:
            if not self.would_be_overdue(stream, elapsed):
                return
            stream.progress.look_at = _NEXT_LOOK * elapsed
        if elapsed > 0 and (may_end or not stream.alarmed):
            self._peek(stream, 0.0, elapsed, time, time)

    def observe_partial(self, stream: Stream, count: float, exposure: float, time: float) -> None:
        usual = stream.level.grain if stream.level else math.inf
        if (
            not stream.alarmed
            and count > usual + math.sqrt(usual)
            and stream.progress.anchor is not None
        ):
            self._peek(
                stream,
                count,
                exposure,
                time,
                stream.progress.anchor + (self._monitor.input.window or 0.0),
            )

    # After an edit of the book.

    @contextmanager
    def listing_again(self, stream: Stream, index: int, time: float) -> Iterator[None]:
        """A context in which the caller rebuilds the history, after an edit of the book.

        Nothing is judged inside it. On exit, an open alarm that the edit has undone ends as
        `revised`, and the watch judges the changed rows.

        Args:
            stream: The stream that was edited.
            index: The observations after this index are rebuilt.
            time: The earliest time at which the book has changed.
        """
        before = self._baselines.watch(stream).support()
        history = stream.history
        points = history.plotted[max(index - history.oldest, 0) * history.charts :]
        self._holding = True
        try:
            yield
        finally:
            self._holding = False
        self._keep_points(stream, index, points)
        stream.judging, stream.watch = None, None
        if stream.progress.meter and not stream.progress.meter.estimating and stream.model.metered:
            self._recorder.withdraw(stream, "no_output")
        self._baselines.unfold(stream, index)
        watch = self._baselines.watch(stream)
        episode = watch.episode
        if episode and watch.support() < min(episode.height, before - _WEAKER):
            watch.memory = watch.memory._replace(episodes=())
            self._alarms.end_all(stream, "revised", self._watermark.time(stream))
        for alarm in stream.recent_alarms():
            if not (alarm.open or alarm.doubted) and time <= (alarm.resolved_time or -math.inf):
                stream.amend_alarm(alarm, doubted=True)
        watch.judged = watch.series.position(math.nextafter(time, -math.inf))
        stream.judging = stream.progress.index
        self.judge(stream)

    @staticmethod
    def _keep_points(stream: Stream, index: int, points: "array[float]") -> None:
        """Put back the chart points from before an edit. Judging overwrites those that change."""
        history = stream.history
        start = max(index - history.oldest, 0) * history.charts
        kept = points[: len(history.plotted) - start]
        history.plotted[start : start + len(kept)] = kept
