"""The interface between the engine and each input kind."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from rarewatch.config import Monitor
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.context import Context
from rarewatch.engine.detect import Detector
from rarewatch.engine.exposure import TimeBase
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Measure
from rarewatch.retired.observers import ReplaysHistory

SHORTEST = 4
"""The fast path is not tried on fewer rows than this, where it would save nothing."""
FEW = 48
"""The `room` of the input kinds whose runs a defect, or the end of a window, soon cuts short."""


class InputObserver(ReplaysHistory, ABC):
    """Turns the rows of a stream's book into observations, and passes them to the detector.

    One observer serves all of a monitor's streams. A stream's state is in its `Progress`: `anchor`
    is when the unfinished gap or window began, `gathered` is the quantity or defects that it has so
    far, and `resolution` is how coarsely gaps are known.
    """

    by_clock = False
    """Whether the passing of time is itself data, as in a growing gap or an empty window. A silent
    feed must then be told apart from a line with no defects."""

    def __init__(
        self,
        monitor: Monitor,
        timebase: TimeBase,
        recorder: RecordWriter,
        baselines: Baselines,
        charting: Detector,
    ) -> None:
        self._monitor, self._timebase = monitor, timebase
        self._recorder, self._baselines, self._charting = recorder, baselines, charting
        self._resolution = monitor.resolution

    def adopt(self, stream: Stream) -> None:
        """Bring a stream's input state under the present configuration."""
        if self._resolution is not None:
            stream.progress.resolution = self._resolution

    def consume(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure], context: Context
    ) -> None:
        """Observe the next rows of the book, and advance the stream's progress past them.

        Runs of rows go through `take_quiet` where possible, and the rest through `take`.
        """
        progress, timed, row, retry = stream.progress, bool(self._monitor.input.time), 0, 0
        while row < len(times):
            taken = 0
            left = len(times) - row if timed and row >= retry else 0
            if left >= SHORTEST and (room := min(self.room(stream), left)) >= SHORTEST:
                taken = self.take_quiet(stream, times[row : row + room], measures[row : row + room])
                retry = row + (taken + (taken < room) if taken else 1 + room // 4)
            row += taken or 1
            progress.applied += taken or 1
            progress.through = context.observing = times[row - 1]
            if timed:
                progress.floor, progress.reached = times[row - 1], None
            if not taken:
                self.take(stream, times[row - 1] if timed else None, measures[row - 1])

    def has_reports(self, stream: Stream, until: float) -> bool:
        """Whether reports of output up to a time have yet to be counted."""
        return False

    def catch_up(self, stream: Stream, until: float) -> None:
        """Count the reports of output up to `until`."""

    @abstractmethod
    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        """Process one row. `time` is None in a stream with no times."""

    def horizons(self, stream: Stream, horizon: float, clock: float) -> tuple[float, float]:
        """The event times up to which rows can be observed: finally, and provisionally.

        Args:
            stream: The stream.
            horizon: The event time up to which stragglers are no longer waited for.
            clock: The engine's clock.
        """
        return horizon, -math.inf

    def release_at(self, stream: Stream, horizon: float, clock: float) -> float:
        """The value of `horizon` at which more of the book can be observed; infinite if none
        waits."""
        return stream.book.rows.time_at(stream.next_entry) if stream.held else math.inf

    def room(self, stream: Stream) -> int:
        """The most rows to offer to `take_quiet`; 0 if the fast path cannot be used."""
        return 0 if self._monitor.input.cause else self._charting.room(stream)

    def take_quiet(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure]
    ) -> int:
        """The fast path: process a leading part of these rows at once, and return how many.

        Only the last row that is taken may produce a record.
        """
        return 0

    def advance(self, stream: Stream, until: float, vouched: float, may_end: bool) -> bool:
        """Let event time pass with no new row, which lengthens a gap or closes windows.

        Args:
            stream: The stream.
            until: The event time that has been reached.
            vouched: The time up to which the feed is known to have been alive, as by heartbeats.
                Beyond it, a lack of defects may be an outage.
            may_end: Whether this may end an open alarm.

        Returns:
            Whether anything was concluded that a late row would have to roll back.
        """
        return False

    def deadline(self, stream: Stream, now: float, vouched: float) -> float:
        """The earliest event time at which `advance` could have an effect; infinite if never.

        `now` is the present event time, and `vouched` is as for `advance`.
        """
        return math.inf

    def interrupt(self, stream: Stream) -> None:
        """Discard the unfinished gap or window, because the stream was not watched after it."""
        stream.progress.anchor, stream.progress.gathered = None, 0.0

    def restart(self, stream: Stream, time: float) -> None:
        """Begin a new gap or window at `time`, as when a heartbeat follows an interruption."""

    def finish(self, stream: Stream) -> None:
        """The input has ended: observe an unfinished window, if it can already be judged."""
