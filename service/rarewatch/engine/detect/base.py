"""The interface that input observers use to have observations judged.

To *list* an observation is to append it to the stream's history. To *judge* it is to run the charts
and the alarms on it. A frozen detector does both at once; an adaptive one lists many observations,
and then judges them together.
"""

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
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.history import BY_BASELINE, BY_INPUT, HISTORY, Row
from rarewatch.engine.storage.stream import Stream

TRIM_STEP = 24
"""The history is cut at multiples of this many observations."""
_PASSING = ("unusable_observation", "long_silence", "long_gap")
"""These warnings are about one observation, and go when it leaves the history."""


@cache
def _packer(count: int) -> Callable[..., bytes]:
    return struct.Struct(f"{count}d").pack


class Detector(ABC):
    """Feeds the observations of one monitor's streams to their charts, and acts on the signals."""

    def __init__(
        self,
        monitor: Monitor,
        context: Context,
        recorder: RecordWriter,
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
        """Rebuild the in-memory state of a stored stream's open alarms."""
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
        """Add one observation to the stream.

        Args:
            stream: The stream.
            x: The gap, count or measurement.
            time: Its event time; None in a stream with no times.
            exposure: The exposure of a count.
            cause: The defect's mixture component, 0 or 1; -1 if it is not known.
            skip: List it in the history, but keep it from the charts and the baseline.
            vouched: For an empty window that was closed by the clock and not by an event: whether
                the feed is known to have been alive through it. If False, the zero may be an
                outage, and cannot end an alarm. None for every other observation.
        """

    @abstractmethod
    def room(self, stream: Stream) -> int:
        """The most observations that `observe_quiet` may be offered now; 0 if it must not be
        used."""

    @abstractmethod
    def observe_quiet(
        self,
        stream: Stream,
        xs: Sequence[float],
        times: Sequence[float],
        exposures: Sequence[float] | None = None,
    ) -> int:
        """The fast path: add a leading part of a run of observations, without writing a record.

        Returns how many were taken, which may be 0. The caller passes the rest to `observe`.
        """

    @abstractmethod
    def observe_unfinished(
        self, stream: Stream, elapsed: float, time: float | None, *, may_end: bool = True
    ) -> None:
        """Judge the gap since the last defect, which may already show an improvement or a recovery.

        Args:
            stream: The stream.
            elapsed: The exposure since the last defect.
            time: The event time that has been reached.
            may_end: Whether this may end an open alarm.
        """

    @abstractmethod
    def would_be_overdue(self, stream: Stream, elapsed: float) -> bool:
        """Whether an unfinished gap of `elapsed` is long enough to need `observe_unfinished`.

        It applies to a stream that is not in alarm.
        """

    @abstractmethod
    def patience(self, stream: Stream, elapsed: float) -> float:
        """The length of the unfinished gap, now `elapsed`, at which it should next be judged."""

    def observe_partial(self, stream: Stream, count: float, exposure: float, time: float) -> None:  # noqa: B027
        """Open an alarm early if a window's `count` so far is too high for its whole `exposure`.

        Only an adaptive detector does this.
        """

    def judge(self, stream: Stream) -> None:  # noqa: B027
        """Judge the observations that have only been listed so far."""

    @abstractmethod
    def current(self, stream: Stream, alarm: Alarm) -> Alarm:
        """A copy of an open alarm, with its counts and message as of the newest observation.

        The stored alarm is not changed.
        """

    def is_muted(self, stream: Stream) -> bool:
        """Whether chart signals are ignored, because the stream has `trigger: every_defect`."""
        return self._monitor.for_stream(stream.labels).alert.trigger == "every_defect"

    @staticmethod
    def _is_covered(stream: Stream, time: float | None) -> bool:
        """Whether `time` is in a period that an operator resolved before its rows had arrived."""
        covered = stream.status.covered
        return bool(covered) and time is not None and any(a < time <= b for a, b in covered)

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
        """Append one observation to the history.

        One that is not `used` is marked as skipped: by the input if `skip`, and else by the
        baseline.
        """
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
        """Append many observations to the history, with the charts' points interleaved in
        `plotted`."""
        progress, history, count = stream.progress, stream.history, len(xs)
        pack = _packer(count)  # twice as quick as `fromlist`
        history.values.frombytes(pack(*xs))
        history.times.extend(times)
        history.skipped.frombytes(bytes(count))
        history.plotted.fromlist(plotted)
        if exposures is not None:
            history.exposures.frombytes(pack(*exposures))
        progress.index += count

    def _trim(self, stream: Stream) -> None:
        """Drop the old observations that no baseline or checkpoint needs, and their warnings.

        The cut is at a multiple of `TRIM_STEP`, so that what is kept does not depend on batching.
        """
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
