"""What an input kind asks of a detector, and the history of observations that both sorts keep."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from math import nan

from rarewatch.config import Monitor
from rarewatch.engine.alarms.writer import Alarms
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.context import Context
from rarewatch.engine.exposure import TimeBase, Watermark
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.storage.history import BY_BASELINE, BY_INPUT, HISTORY, Row
from rarewatch.engine.storage.parts import Alarm
from rarewatch.engine.storage.stream import Stream

TRIM_STEP = 24
_PASSING = ("unusable_observation", "long_silence", "long_gap")
"""These warnings are about one observation, and go when it leaves the history."""


@cache
def _packer(count: int) -> Callable[..., bytes]:
    return struct.Struct(f"{count}d").pack


class Detector(ABC):
    def __init__(
        self,
        monitor: Monitor,
        context: Context,
        recorder: Recorder,
        baselines: Baselines,
        alarms: Alarms,
        timebase: TimeBase,
        watermark: Watermark,
    ) -> None:
        self._monitor, self._context, self._recorder = monitor, context, recorder
        self._baselines, self._alarms = baselines, alarms
        self._timebase, self._watermark = timebase, watermark
        self._names = [chart.name for chart in monitor.charts]
        self._counts, self._causes = monitor.family == "counts", bool(monitor.input.cause)
        self._unplotted = [nan] * len(monitor.charts)

    def adopt(self, stream: Stream) -> None:
        """Rebuild the live side of a stored stream's open alarms."""
        stream.alarmed = bool(stream.model.open_alarms())

    @abstractmethod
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
        """Take one observation. With `skip` it is only listed.

        `vouched` is None unless the clock alone concluded it, and then says whether the stream is
        known to have been alive.
        """

    @abstractmethod
    def room(self, stream: Stream) -> int:
        """How many observations `observe_quiet` may be offered."""

    @abstractmethod
    def observe_quiet(
        self,
        stream: Stream,
        xs: Sequence[float],
        times: Sequence[float],
        exposures: Sequence[float] | None = None,
    ) -> int:
        """Take the first observations of a run at once, short of any that signals. How many?"""

    @abstractmethod
    def observe_unfinished(
        self, stream: Stream, elapsed: float, time: float | None, *, may_end: bool = True
    ) -> None:
        """Let the charts and the open alarm see a gap that has no defect yet."""

    @abstractmethod
    def would_be_overdue(self, stream: Stream, elapsed: float) -> bool:
        """Whether `observe_unfinished` must see a gap of this length, outside an alarm."""

    @abstractmethod
    def patience(self, stream: Stream, elapsed: float) -> float:
        """The length of the unfinished gap at which the clock should next have it observed."""

    def observe_partial(self, stream: Stream, count: float, exposure: float, time: float) -> None:  # noqa: B027
        """Raise the alarm for a count that is not complete, if it is already too high."""

    def judge(self, stream: Stream) -> None:  # noqa: B027
        """Judge the observations that have only been listed so far."""

    @abstractmethod
    def current(self, stream: Stream, alarm: Alarm) -> Alarm:
        """An open alarm with its counts and its sentence as of the newest row. Nothing changes."""

    def is_muted(self, stream: Stream) -> bool:
        """Whether the stream's alarms come from its defects, and not from its charts."""
        return self._monitor.for_stream(stream.labels).alert.trigger == "every_defect"

    @staticmethod
    def _is_covered(stream: Stream, time: float | None) -> bool:
        """Whether an operator's `resolve` has seen to an observation before it came."""
        return time is not None and any(a < time <= b for a, b in stream.status.covered)

    def _list(
        self,
        stream: Stream,
        x: float,
        time: float | None,
        exposure: float,
        cause: int,
        used: bool,
        skip: bool,
    ) -> None:
        progress, history = stream.progress, stream.history
        progress.index += 1
        history.values.append(x)
        history.times.append(nan if time is None else time)
        history.skipped.append(0 if used else BY_INPUT if skip else BY_BASELINE)
        if self._counts:
            history.exposures.append(exposure)
        elif self._causes:
            history.causes.append(cause)
        if self._context.observer is not None:
            self._context.observer(
                self._monitor, stream.labels, Row(progress.index, time, x, exposure, cause)
            )

    @staticmethod
    def _list_run(
        stream: Stream,
        xs: Sequence[float],
        times: Sequence[float],
        exposures: Sequence[float] | None,
        plotted: list[float],
    ) -> None:
        progress, history, count = stream.progress, stream.history, len(xs)
        pack = _packer(count)  # twice as quick as `fromlist`
        history.values.frombytes(pack(*xs))
        history.times.frombytes(pack(*times))
        history.skipped.frombytes(bytes(count))
        history.plotted.fromlist(plotted)
        if exposures is not None:
            history.exposures.frombytes(pack(*exposures))
        progress.index += count

    def _trim(self, stream: Stream) -> None:
        """Cut the history by whole steps, so that its length never depends on when it is cut."""
        history, index, checkpoints = (
            stream.history,
            stream.progress.index,
            stream.checkpoints.items,
        )
        keep = max(HISTORY + 1, self._baselines.history_needed(stream))
        needed = min(
            (checkpoints[0].progress.index if checkpoints else index) - HISTORY - 1, index - keep
        )
        if checkpoints and not stream.watching:
            needed = checkpoints[0].progress.index - keep
        if (oldest := needed - needed % TRIM_STEP) > history.oldest and not self._context.keep_all:
            history.cut_front(oldest)
        stream.trim_at = index + TRIM_STEP - (index - keep) % TRIM_STEP
        passed = (index - keep) - (index - keep) % TRIM_STEP
        notices = stream.model.notices
        if notices and any(n.reason in _PASSING and n.index < passed for n in notices):
            stream.amend(
                notices=tuple(n for n in notices if n.reason not in _PASSING or n.index >= passed)
            )
