"""What the engine asks of an input kind."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from rarewatch.config import Monitor
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.context import Context
from rarewatch.engine.detect import Detector
from rarewatch.engine.exposure import TimeBase
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Measure
from rarewatch.retired.observers import ReplaysHistory

SHORTEST = 4
"""A shorter run is no quicker than its rows."""
FEW = 48
"""The `room` of a kind whose runs are soon cut short by a defect or the end of a window."""


class InputObserver(ReplaysHistory, ABC):
    """Its state is in `Progress`: the `anchor`, what it has `gathered`, and the `resolution`."""

    by_clock = False
    """Whether time alone can complete an observation, so that a silence must be told from quiet."""

    def __init__(
        self,
        monitor: Monitor,
        timebase: TimeBase,
        recorder: Recorder,
        baselines: Baselines,
        charting: Detector,
    ) -> None:
        self._monitor, self._timebase = monitor, timebase
        self._recorder, self._baselines, self._charting = recorder, baselines, charting
        self._resolution = monitor.resolution

    def adopt(self, stream: Stream) -> None:
        if self._resolution is not None:
            stream.progress.resolution = self._resolution

    def consume(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure], context: Context
    ) -> None:
        """Observe the next rows of the book: at once as far as nothing comes of them, and else
        singly."""
        progress, timed, row, retry = stream.progress, bool(self._monitor.input.time), 0, 0
        while row < len(times):
            taken = 0
            if (
                timed
                and row >= retry
                and (room := min(self.room(stream), len(times) - row)) >= SHORTEST
            ):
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
        """Count them."""

    @abstractmethod
    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        """An event."""

    def horizons(self, stream: Stream, horizon: float, clock: float) -> tuple[float, float]:
        """How far the rows can be applied for good, and how far provisionally."""
        return horizon, -math.inf

    def release_at(self, stream: Stream, horizon: float, clock: float) -> float:
        """The horizon at which more of the book can be observed."""
        return stream.book.rows.time_at(stream.next_entry) if stream.held else math.inf

    def room(self, stream: Stream) -> int:
        """The most events that are worth offering to `take_quiet`."""
        return 0 if self._monitor.input.cause else self._charting.room(stream)

    def take_quiet(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure]
    ) -> int:
        """Take the first events of a run at once. Returns how many.

        Only the last event that is taken may produce a record.
        """
        return 0

    def advance(self, stream: Stream, until: float, vouched: float, may_end: bool) -> bool:
        """Time has passed with no event, `vouched` for so far. True if anything came of it."""
        return False

    def deadline(self, stream: Stream, now: float, vouched: float) -> float:
        """The earliest time at which `advance` could do anything."""
        return math.inf

    def interrupt(self, stream: Stream) -> None:
        """Forget what is unfinished, because what happened next is unknown."""
        stream.progress.anchor, stream.progress.gathered = None, 0.0

    def restart(self, stream: Stream, time: float) -> None:
        """After an interruption, a heartbeat shows that the stream is being watched again."""

    def finish(self, stream: Stream) -> None:
        """The input has ended."""
