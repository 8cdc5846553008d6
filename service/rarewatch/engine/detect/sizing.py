"""On a frozen baseline: when an alarm's change began and how large it is now, from the stream's
recent history."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np
from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.alarms import counts
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.changes import describe
from rarewatch.engine.context import NUMERIC_FAILURE
from rarewatch.engine.detect.recovery import reference_shift
from rarewatch.engine.exposure import TimeBase
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.history import HISTORY
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.records import Change
from rarewatch_charts.adaptive import RunningLevel
from rarewatch_charts.adaptive.stretch import last_stretch, shift_interval
from rarewatch_charts.changepoint import Diagnosis, diagnose
from rarewatch_charts.contract import Baseline

_MARGIN = 20
"""The change point is no longer refitted once fewer observations than this are left in the history
from before it, since the estimate would only get worse."""
_SHORT = 40
"""With fewer observations than this in an incident, the fit of a further rise is given the earlier
level, and does not estimate both."""


def _recent(stream: Stream, after: int) -> Sequence[int]:
    index = stream.progress.index
    return stream.history.usable(max(after, index - HISTORY), index)


@dataclass
class Sizing:
    """Gives the alarms of frozen baselines their start, size, counts and message."""

    monitor: Monitor
    timebase: TimeBase
    recorder: RecordWriter
    baselines: Baselines

    def level_since(self, stream: Stream, after: int) -> RunningLevel:
        """The level of the observations after index `after`, among the latest `HISTORY`."""
        blank = self.baselines.level(stream).blank()
        return blank.fold(stream.history.sample(_recent(stream, after)))

    def update(self, stream: Stream, alarm: Alarm, time: float | None, unfinished: float) -> Alarm:
        """A copy of the alarm, with its change and message updated for a new signal.

        The change point is refitted while the history reaches back far enough and the incident has
        had one level. After that only the size is updated. `unfinished` is the length of a gap that
        has no defect yet, or 0.
        """
        if not alarm.change_json:
            return self._locate(stream, alarm, _recent(stream, alarm.start), time, unfinished)
        change = alarm.change
        indices = _recent(stream, alarm.level_from or change.index)
        if position := last_stretch(stream.history.sample(indices), self.baselines.level(stream)):
            alarm = replace(alarm, level_from=indices[position] - 1)
        oldest = stream.progress.index - HISTORY
        if alarm.level_from or (oldest > alarm.start and change.interval[0] < oldest + _MARGIN):
            present = self._resized(stream, change, alarm.level_from or change.index)
            return self.described(stream, alarm, present, time)
        return self._locate(stream, alarm, _recent(stream, alarm.start), time, unfinished)

    def further_rise(self, stream: Stream, alarm: Alarm, since: int, time: float | None) -> Change:
        """Estimate when an incident got worse, and its new size against the baseline.

        `since` is the escalation chart's estimate of how many observations ago that was.
        """
        indices = _recent(stream, alarm.level_from or alarm.change.index)
        earlier = self.baselines.level(stream).blank().fold(stream.history.sample(indices[:-since]))
        before = earlier.snapshot() if len(indices) < _SHORT and earlier.proper else None
        diagnosis = self._diagnose(stream, alarm, indices, before, 0.0)
        change = self._place(stream, diagnosis, indices, time)
        earlier = earlier.blank().fold(stream.history.sample(indices[: diagnosis.best.index]))
        if not (change.factor and change.factor_interval and earlier.size and earlier.total):
            return self._resized(stream, change, change.index)
        # The raw rate of the last few is biased upward, since they were picked for being fast. So
        # multiply the earlier level by the fitted factor.
        times = earlier.shift_from(self.baselines.level(stream))
        low, high = (times * end for end in change.factor_interval)
        return self._sized(stream, change, times * change.factor, (low, high))

    def escalated(
        self, stream: Stream, alarm: Alarm, rise: Change, time: float | None
    ) -> tuple[Alarm, Change]:
        """The alarm with the message of a further rise, and that rise with its counts."""
        present = self._resized(stream, alarm.change, rise.index)
        alarm = self.described(stream, replace(alarm, level_from=rise.index), present, time)
        since = counts.began(self.monitor, stream, rise)
        span = since, counts.until(self.monitor, stream, time)
        rise = counts.with_counts(
            self.monitor, stream, rise, span, self._expected(stream, rise.index, since, time)
        )
        message = wording.escalation(self.monitor, stream.labels, rise, time, self.recorder.today)
        return replace(alarm, message=message + wording.in_units(stream, rise)), rise

    def _locate(
        self,
        stream: Stream,
        alarm: Alarm,
        indices: Sequence[int],
        time: float | None,
        unfinished: float,
    ) -> Alarm:
        """A copy of the alarm with a change point fitted to the observations `indices`."""
        before = self.baselines.before(stream, indices)
        diagnosis = self._diagnose(stream, alarm, indices, before, unfinished)
        change, places = self._place(stream, diagnosis, indices, time), _places(stream, indices)
        chances = diagnosis.best.posterior
        posterior = np.zeros(places[len(chances) - 1] - places[0] + 1, dtype="<f2")
        posterior[[place - places[0] for place in places[: len(chances)]]] = chances
        began = change.began or change.time
        alarm = replace(
            alarm,
            change_time=datetime.fromisoformat(began).timestamp() if began else None,
            posterior_from=places[0],
            posterior=posterior.tobytes(),
        )
        return self.described(stream, alarm, change, time, unfinished)

    def _diagnose(
        self,
        stream: Stream,
        alarm: Alarm,
        indices: Sequence[int],
        before: Baseline | None,
        unfinished: float,
    ) -> Diagnosis:
        """Run the change-point fit. If `before` is None, the earlier level is estimated too."""
        fit = partial(
            diagnose,
            stream.history.sample(indices, stream.progress.resolution),
            family=self.monitor.family,
            direction=self.monitor.oriented(alarm.direction),
            from_start=True,
            unfinished=unfinished,
        )
        try:
            before = before or (stream.baseline if len(indices) < 2 else None)
            return fit(before, models="step" if alarm.change_json else "auto")
        except NUMERIC_FAILURE:  # a page must not be lost for want of a fine estimate
            return fit(stream.baseline, models="step")

    def _place(
        self, stream: Stream, diagnosis: Diagnosis, indices: Sequence[int], time: float | None
    ) -> Change:
        """Convert a diagnosis of the observations `indices` to the stream's own indices and
        times."""
        monitor, history, places = self.monitor, stream.history, _places(stream, indices)

        def place(position: int) -> int:
            return places[min(position, len(places) - 1)]

        def time_at(position: int) -> float | None:
            index = place(position)
            return time if index > stream.progress.index else stream.time_at(index)

        units = None
        if monitor.family == "units":
            units = round(stream.progress.units - sum(history.values[places[0] - history.oldest :]))
        in_time = monitor.input.kind == "events" and not stream.model.metered
        uneven = in_time and not self.timebase.is_plain(stream, time_at(0) or 0.0)
        clock = partial(self.timebase.span, stream) if uneven else None
        known = units if units is not None and units >= places[0] else None
        found = describe(diagnosis, 0, time_at, monitor=monitor, units_before=known, clock=clock)
        indexed = {
            "index": place(found.index),
            "interval": tuple(map(place, found.interval)),
            "interval50": tuple(map(place, found.interval50)),
            "second_index": None if found.second_index is None else place(found.second_index),
            "estimates": {name: place(at) for name, at in found.estimates.items()},
        }
        return found.model_copy(update=indexed)

    def _resized(self, stream: Stream, change: Change, after: int) -> Change:
        """A change, with the size of what came after an index against the baseline."""
        baseline, present = self.baselines.level(stream), self.level_since(stream, after)
        if not present.size:
            return change
        if baseline.family == "gaps":  # the defects of one tick did not come in no time at all
            least = present.size * baseline.total / baseline.size / 1e6
            present.total = max(present.total, stream.progress.resolution, least)
        ends = shift_interval(present, baseline, 0.8)
        return self._sized(stream, change, present.shift_from(baseline), ends)

    def _sized(
        self, stream: Stream, change: Change, shift: float, ends: tuple[float, float]
    ) -> Change:
        baseline = self.baselines.level(stream)
        if baseline.family == "measurements":
            return change.model_copy(update={"size": shift, "size_interval": ends})
        update: dict[str, object] = {"factor": shift, "factor_interval": ends}
        if change.model == "step":
            usual = baseline.snapshot().level
            update["size"] = (shift - 1) * usual
            update["size_interval"] = tuple((end - 1) * usual for end in ends)
        return change.model_copy(update=update)

    def _expected(self, stream: Stream, after: int, since: float, time: float | None) -> float:
        """The usual number of defects in the observations after an index, from a time on."""
        history, baseline = stream.history, stream.baseline
        assert baseline is not None
        exposure, in_time = 0.0, self.monitor.input.kind == "events"
        for index in history.usable(after, stream.progress.index):
            start, end, share = stream.time_at(index - 1), stream.time_at(index), 1.0
            if in_time and start is not None and end is not None and start < since:
                share = max(end - since, 0.0) / (end - start) if end > start else 0.0
            elif end is not None and end < since:
                share = 0.0
            exposure += share * (history.exposures or history.values)[index - history.oldest - 1]
        return (
            exposure * baseline.level
            if baseline.family == "counts"
            else exposure / baseline.expected
        )

    def described(
        self,
        stream: Stream,
        alarm: Alarm,
        change: Change,
        time: float | None,
        unfinished: float = 0.0,
    ) -> Alarm:
        """A copy of the alarm with `change`, its counts up to `time`, and a message stating them.

        It also sets the shift that recovery is tested against. `unfinished` is as for `update`.
        """
        monitor, baseline = self.monitor, stream.baseline
        assert baseline is not None
        reference = reference_shift(baseline, change, monitor.oriented(alarm.direction))
        if alarm.level_from and 1 < reference < alarm.reference:
            reference = alarm.reference  # else the all-clear would come ever slower as a rise fades
        since, expected = alarm.since, alarm.expected
        if monitor.family != "measurements":
            if since is None or change.index >= stream.progress.index - HISTORY:
                since = counts.began(monitor, stream, change)
                expected = self._expected(stream, change.index, since, time)
            else:  # the history no longer has all of it
                expected += self._expected(stream, alarm.expected_through, since, time)
            span = since, counts.until(monitor, stream, time)
            change = counts.with_counts(
                monitor, stream, change, span, expected + unfinished / baseline.expected
            )
        words = wording.present if alarm.level_from else wording.alarm
        message = words(monitor, stream.labels, change, alarm.direction, time, self.recorder.today)
        return replace(
            alarm,
            change_json=change.model_dump_json(),
            reference=reference,
            message=message + wording.in_units(stream, change),
            since=since,
            expected=expected,
            expected_through=stream.progress.index,
        )


def _places(stream: Stream, indices: Sequence[int]) -> list[int]:
    """Map a change point within `indices` to the stream's index of the last observation before it.

    Element k is for a change after the first k of these observations.
    """
    return [index - 1 for index in indices] + [stream.progress.index, stream.progress.index + 1]
