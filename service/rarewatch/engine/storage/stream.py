"""One stream: its stored parts, and the live objects that are rebuilt from them."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any

from msgspec.structs import replace

from rarewatch.engine.ledger import Book
from rarewatch.engine.ledger.logs import Log, RecentIds
from rarewatch.engine.storage.defects import Defects
from rarewatch.engine.storage.history import History
from rarewatch.engine.storage.parts import (
    Alarm,
    Arrival,
    Checkpoint,
    Model,
    Notice,
    Progress,
    Status,
    Watching,
)
from rarewatch.model.messages import Labels, Measure
from rarewatch_charts.adaptive import Incident, RunningLevel, Spikes
from rarewatch_charts.contract import Baseline, Chart, Direction
from rarewatch_charts.scan import Watch

Entry = tuple[float, Measure | str]
"""An event, or a command as JSON, at its place in event time."""
_NONE: list[Any] = []


class Unmigrated:
    """What formats 1 and 2 kept in place of a book. It stays until the stream's monitor runs."""

    __slots__ = ("defects", "inbox")

    def __init__(self) -> None:
        self.inbox: Log[Entry] = Log()
        """In order of time: what a checkpoint may need again, then what waits for stragglers."""
        self.defects: Defects | None = None


class Stream:
    """`model` and `status` change only by `amend` and `note`, which mark the stream for saving.

    `arrival`, `progress` and the logs change in place, after the `touch` with which a message, a
    command or the clock enters a stream.
    """

    __slots__ = (
        "_model",
        "_status",
        "alarmed",
        "anchors",
        "arrival",
        "book",
        "changed",
        "charts",
        "checkpoints",
        "counted",
        "folded",
        "hazard",
        "history",
        "ids",
        "incidents",
        "judging",
        "labels",
        "level",
        "milestone",
        "paging_hazard",
        "progress",
        "saved_folded",
        "saved_model",
        "saved_status",
        "saved_watching",
        "spikes",
        "trim_at",
        "unmigrated",
        "wake",
        "watch",
        "watching",
        "whole_page",
    )

    def __init__(
        self, labels: Labels, arrival: Arrival, progress: Progress, model: Model, status: Status
    ) -> None:
        self.labels, self.arrival, self.progress = labels, arrival, progress
        self._model, self._status = model, status
        self.history, self.ids = History(), RecentIds()
        self.book = Book()
        self.checkpoints: Log[Checkpoint] = Log()
        """Recent points to go back to, a few hundred rows apart."""
        self.anchors: Log[Checkpoint] = Log()
        """Sparse ones along the whole book. The history before them may be gone."""
        self.watching: Watching | None = None
        self.folded = b""
        """An adaptive stream's rows from before its history, summed by the hour."""
        self.unmigrated: Unmigrated | None = None

        # The rest is rebuilt after a restore.
        self.changed: dict[Stream, None] = {}
        """Its monitor's register of the streams that need saving."""
        self.saved_model: Model | None = None
        self.saved_status: Status | None = None
        self.saved_watching: Watching | None = None
        self.saved_folded = b""
        self.whole_page = 0
        """The stored page that last held all of it; 0 if none has."""
        self.counted = progress.index
        """Its observations up to here are in its feed's expected signals."""
        self.wake = math.inf
        self.unmount()

    def unmount(self) -> None:
        """Let go of the live objects. `capture` first, unless their state is to be lost."""
        self.charts: Sequence[Chart] = ()
        self.level: RunningLevel | None = None
        self.watch: Watch | None = None
        """Of an adaptive stream; built when it is first needed."""
        self.spikes: Spikes | None = None
        self.incidents: dict[Direction, Incident] = {}
        self.judging: int | None = None
        """The last index that an adaptive stream has judged, while its history is further."""
        self.alarmed = False
        self.milestone = 0
        """The index at which there is more to do than charting."""
        self.trim_at = 0
        self.hazard = 0.0
        self.paging_hazard = 0.0
        """False signals to expect per observation, from all charts and from those that page."""

    def copy(self) -> "Stream":
        """One that shares nothing that changes, and has to be brought to life."""
        self.capture()
        other = Stream(
            self.labels, copy(self.arrival), copy(self.progress), self.model, self.status
        )
        other.history, other.ids = self.history.copy(), self.ids.copy()
        other.checkpoints, other.anchors = self.checkpoints.copy(), self.anchors.copy()
        other.watching, other.folded = self.watching, self.folded
        other.book.apply(self.book.delta(whole=True))
        return other

    def capture(self) -> None:
        """Bring `progress` up to date with the live objects."""
        progress = self.progress
        if self.charts:
            progress.charts = [chart.state() for chart in self.charts]
            if self.incidents or progress.incidents:
                progress.incidents = {way: each.state() for way, each in self.incidents.items()}
        if self.level is not None:
            progress.level = self.level.state()
        if self.spikes is not None:
            progress.clusters = self.spikes.state()

    def shed(self) -> None:
        """Free what `capture` has copied from the live objects, until it is called again."""
        progress = self.progress
        if self.charts:
            progress.charts = _NONE
            if self.level is not None:
                progress.level = _NONE

    @property
    def model(self) -> Model:
        return self._model

    @property
    def status(self) -> Status:
        return self._status

    def named(self, names: Sequence[str]) -> dict[str, str]:
        """Its labels, given the names of its monitor's. A group has only some of them."""
        grouping = self._status.grouping
        return grouping.labels if grouping else dict(zip(names, self.labels, strict=True))

    def touch(self) -> None:
        self.changed[self] = None

    def amend(self, **fields: Any) -> None:
        self.put(model=replace(self._model, **fields))

    def note(self, **fields: Any) -> None:
        self.put(status=replace(self._status, **fields))

    def put(self, *, model: Model | None = None, status: Status | None = None) -> None:
        self._model, self._status = model or self._model, status or self._status
        self.touch()

    def seal(self) -> None:
        """Make all that has been concluded final."""
        self.checkpoints.drop(len(self.checkpoints.items))
        self.trim_at = 0

    def amend_alarm(self, alarm: Alarm, **fields: Any) -> Alarm:
        new = replace(alarm, **fields)
        self.amend(alarms=tuple(new if old.id == alarm.id else old for old in self._model.alarms))
        return new

    @property
    def baseline(self) -> Baseline | None:
        """As it stands now; None while the stream is learning."""
        learned = self._model.learned
        if learned is None:
            return None
        return self.level.snapshot() if self.level and self.level.proper else learned.baseline

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self._model.notices + self._status.notices

    @property
    def judged(self) -> int:
        """The index of the observation that records are now written about."""
        return self.progress.index if self.judging is None else self.judging

    @property
    def next_entry(self) -> int:
        """The position in the book of the first row that has not been observed."""
        return self.progress.applied

    @property
    def held(self) -> int:
        """How many rows wait for stragglers, or for their report of output."""
        return max(self.book.rows.end - self.progress.applied, 0)

    @property
    def held_events(self) -> int:
        """The same. Reports of output are not among the rows."""
        return self.held

    @property
    def size(self) -> int:
        """About how many bytes it takes to store."""
        history, model = self.history, self._model
        rows = (18 + 4 * history.charts) * len(history.values) + 8 * len(history.exposures)
        learned = 500 + 900 * len(model.alarms)
        logs = rows + len(self.ids.marks) + self.book.bytes_held + len(self.folded)
        return 100 + logs + learned * (1 + len(self.checkpoints.items) + len(self.anchors.items))

    def time_at(self, index: int) -> float | None:
        """When an observation ended; for one that is not held, the nearest time that is."""
        first = self._model.first_time
        if not self.history.times or (index <= 0 and first is not None):
            return first
        return self.history.time_at(index)

    def recent_alarms(self) -> Iterator[Alarm]:
        """The newest alarm of each direction."""
        return filter(None, (self._model.latest("worse"), self._model.latest("better")))
