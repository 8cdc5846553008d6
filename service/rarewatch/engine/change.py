"""Estimating when a stream changed, from its recent history."""

from collections.abc import Callable

import numpy as np

from rarewatch.engine.stream import Alarm, Stream
from rarewatch.engine.times import rfc3339
from rarewatch.engine.watch import HISTORY, Watch
from rarewatch.records import Change
from rarewatch_charts.changepoint import Diagnosis, diagnose

# With fewer observations than this left from before the change, an estimate only gets worse.
_MARGIN = 20


def describe(diagnosis: Diagnosis, start: int, time_at: Callable[[int], float | None]) -> Change:
    """A diagnosis of the observations after index `start`, in the stream's indices and times."""
    fit = diagnosis.best
    low, high = (start + position for position in fit.interval)
    # The change came after its last index and before the next one.
    earliest, latest = rfc3339(time_at(low)), rfc3339(time_at(high + 1))
    return Change(
        model=fit.model,
        index=start + fit.index,
        time=rfc3339(time_at(start + fit.index)),
        interval=(low, high),
        time_interval=(earliest, latest) if earliest and latest else None,
        factor=fit.factor,
        factor_interval=fit.factor_interval,
        size=fit.size,
        size_interval=fit.size_interval,
        probability=fit.probability,
        sd=fit.sd,
        interval50=(start + fit.interval50[0], start + fit.interval50[1]),
        second_index=None if fit.second_index is None else start + fit.second_index,
        recent=fit.recent,
        dic=fit.dic,
        models={each.model: each.model_probability for each in diagnosis.fits},
        estimates={name: start + position for name, position in diagnosis.estimates.items()},
    )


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
    change = describe(diagnosis, start, time_at)
    alarm.change_json = change.model_dump_json()
    alarm.change_time = time_at(change.index)
    alarm.posterior_from = start
    alarm.posterior = np.asarray(diagnosis.best.posterior, dtype="<f2").tobytes()
    return change
