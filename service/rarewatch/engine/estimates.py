"""Estimating when a stream changed and where it stands now, from its recent history."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from rarewatch.changes import describe
from rarewatch.config import Monitor
from rarewatch.engine.storage.history import HISTORY
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase import TimeBase
from rarewatch.records import Change
from rarewatch_charts.adaptive import RunningLevel
from rarewatch_charts.adaptive.stretch import last_stretch, shift_interval
from rarewatch_charts.changepoint import diagnose
from rarewatch_charts.contract import Baseline, Direction


class Estimate(NamedTuple):
    change: Change
    time: float | None
    posterior_from: int
    posterior: bytes


def recent(stream: Stream, after: int) -> list[int]:
    """The observations after an index that a change can still be sought in."""
    index = stream.progress.index
    return stream.history.usable(max(after, index - HISTORY), index)


class Estimates:
    def __init__(self, monitor: Monitor, timebase: TimeBase) -> None:
        self._monitor, self._timebase = monitor, timebase

    def change(
        self,
        stream: Stream,
        indices: Sequence[int],
        baseline: Baseline | None,
        direction: Direction,
        time: float | None,
        *,
        unfinished: float = 0.0,
        step_only: bool = False,
    ) -> Estimate:
        """The change among these observations. `time` is that of the signal."""
        monitor, history, index = self._monitor, stream.history, stream.progress.index
        diagnosis = diagnose(
            history.sample(indices, stream.progress.resolution),
            baseline,
            family=monitor.family,
            direction=monitor.oriented(direction),
            models="step" if step_only else "auto",
            from_start=True,
            unfinished=unfinished,
        )
        # A position is the number of these observations before the change; some rows are not here.
        places = [i - 1 for i in indices] + [index, index + 1]

        def place(position: int) -> int:
            return places[min(position, len(places) - 1)]

        def time_at(position: int) -> float | None:
            return time if place(position) > index else stream.time_at(place(position))

        units = None
        if monitor.family == "units" and not history.oldest:
            units = round(sum(history.values[: places[0]]))
        timed = (
            monitor.input.kind == "events"
            and not stream.model.metered
            and not self._timebase.is_plain(stream, time_at(0) or 0)
        )
        clock = partial(self._timebase.span, stream) if timed else None
        found = describe(diagnosis, 0, time_at, monitor=monitor, units_before=units, clock=clock)
        second = found.second_index
        indexed = {
            "index": place(found.index),
            "interval": tuple(map(place, found.interval)),
            "interval50": tuple(map(place, found.interval50)),
            "second_index": None if second is None else place(second),
            "estimates": {name: place(at) for name, at in found.estimates.items()},
        }
        chances = diagnosis.best.posterior
        posterior = np.zeros(place(len(chances) - 1) - places[0] + 1, dtype="<f2")
        posterior[[place(n) - places[0] for n in range(len(chances))]] = chances
        began = datetime.fromisoformat(found.began).timestamp() if found.began else None
        return Estimate(
            found.model_copy(update=indexed),
            began or time_at(found.index),
            places[0],
            posterior.tobytes(),
        )

    @staticmethod
    def level_from(stream: Stream, after: int, baseline: RunningLevel) -> int:
        """Where the present level began: `after`, unless it has clearly changed again since."""
        indices = recent(stream, after)
        position = last_stretch(stream.history.sample(indices), baseline)
        return indices[position] - 1 if position else after

    @staticmethod
    def resized(stream: Stream, change: Change, after: int, baseline: RunningLevel) -> Change:
        """A change, with the size of what came after an index against the baseline."""
        present = baseline.blank().fold(stream.history.sample(recent(stream, after)))
        if not present.size:
            return change
        if baseline.family == "gaps":  # defects of one tick did not come in no time at all
            floor = max(
                stream.progress.resolution, present.size * baseline.total / baseline.size / 1e6
            )
            present.total = max(present.total, floor)
        shift, ends = present.shift_from(baseline), shift_interval(present, baseline, 0.8)
        if baseline.family == "measurements":
            return change.model_copy(update={"size": shift, "size_interval": ends})
        usual = baseline.snapshot().level
        sizes = {"size": (shift - 1) * usual, "size_interval": tuple((x - 1) * usual for x in ends)}
        step = sizes if change.model == "step" else {}
        return change.model_copy(update={"factor": shift, "factor_interval": ends, **step})
