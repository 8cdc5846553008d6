"""Estimating when a stream changed, from its recent history."""

import numpy as np

from rarewatch.changes import describe
from rarewatch.engine.stream import Alarm, Stream
from rarewatch.engine.watch import HISTORY, Watch
from rarewatch.records import Change
from rarewatch_charts.changepoint import diagnose

# With fewer observations than this left from before the change, an estimate only gets worse.
_MARGIN = 20


def estimate(
    watch: Watch, stream: Stream, alarm: Alarm, time: float | None, unfinished: float
) -> Change:
    """Estimate the change behind an alarm, and keep the result with it."""
    index = stream.head.index
    start = max(alarm.start, index - HISTORY, stream.oldest)
    if alarm.change_json and start > alarm.start:
        known = alarm.change
        if known.interval[0] < start + _MARGIN:
            return known

    def time_at(at: int) -> float | None:
        return time if at > index else stream.time_at(at)

    diagnosis = diagnose(
        watch.sample(stream.between(start, index), stream.head.resolution),
        stream.story.baseline,
        family=watch.monitor.family,
        direction=watch.monitor.oriented(alarm.direction),
        models="step" if alarm.change_json else "auto",
        from_start=True,
        unfinished=unfinished,
    )
    change = describe(diagnosis, start, time_at, monitor=watch.monitor)
    alarm.change_json = change.model_dump_json()
    alarm.change_time = time_at(change.index)
    alarm.posterior_from = start
    alarm.posterior = np.asarray(diagnosis.best.posterior, dtype="<f2").tobytes()
    return change
