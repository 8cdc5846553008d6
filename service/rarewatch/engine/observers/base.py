"""What the engine asks of an input kind."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from rarewatch.config import Monitor
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.charting import Charting
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.storage.history import BY_INPUT
from rarewatch.engine.storage.stream import Entry, Stream
from rarewatch.engine.timebase import TimeBase
from rarewatch.model.messages import Measure

FEW = 48
"""The `room` of a kind whose runs are soon cut short by a defect or the end of a window."""


class InputObserver(ABC):
    """Its state is in `Progress`: the `anchor`, what it has `gathered`, and the `resolution`."""

    by_clock = False
    """Whether time alone can complete an observation, so that a silence must be told from quiet."""

    def __init__(
        self,
        monitor: Monitor,
        timebase: TimeBase,
        recorder: Recorder,
        baselines: Baselines,
        charting: Charting,
    ) -> None:
        self._monitor, self._timebase = monitor, timebase
        self._recorder, self._baselines, self._charting = recorder, baselines, charting
        self._resolution = monitor.resolution

    def adopt(self, stream: Stream) -> None:
        if self._resolution is not None:
            stream.progress.resolution = self._resolution

    @abstractmethod
    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        """An event."""

    def horizons(self, stream: Stream, horizon: float, clock: float) -> tuple[float, float]:
        """How far the inbox can be applied for good, and how far provisionally."""
        return horizon, -math.inf

    def release_at(self, stream: Stream, horizon: float, clock: float) -> float:
        """The horizon at which more of the inbox, which is not empty, can be applied."""
        return stream.inbox.items[stream.next_entry][0]

    def room(self, stream: Stream) -> int:
        """The most events that are worth offering to `take_quiet`."""
        return 0 if self._monitor.input.cause else self._charting.room(stream)

    def take_quiet(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure]
    ) -> int:
        """Take the first events of a run at once. Returns how many.

        Nothing comes of them, unless of the last.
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

    def restart(self, stream: Stream, time: float) -> None:  # noqa: B027
        """After an interruption, a heartbeat shows that the stream is being watched again."""

    def finish(self, stream: Stream) -> None:  # noqa: B027
        """The input has ended."""

    # Putting a history under a live stream.

    @property
    def lists_events(self) -> bool:
        """Whether its `past` has an entry for each event."""
        return False

    def past(self, stream: Stream) -> list[Entry]:
        """Entries, in order of time, that would give another stream the observations held."""
        history = stream.history
        return [
            (row.time, Measure(row.value, row.exposure, cause=row.cause, observed=True))
            for row, skipped in zip(history.rows(), history.skipped, strict=True)
            if row.time is not None and skipped != BY_INPUT
        ]

    def repeat(self, stream: Stream, time: float | None, measure: Measure) -> None:
        """An entry of such a past that is `observed`.

        One with a `count` of 0 began where the file ended, and adds to what has been gathered.
        """
        value = measure.value + (0.0 if measure.count else stream.progress.gathered)
        stream.progress.gathered = 0.0
        self._charting.observe(stream, value, time, measure.exposure, measure.cause)

    def carry_on(self, stream: Stream, other: Stream) -> None:
        """After another stream's past, take over what it had of its next observation."""
        stream.seal()
        stream.progress.floor, stream.progress.anchor = other.progress.floor, other.progress.anchor
        stream.progress.gathered = other.progress.gathered
