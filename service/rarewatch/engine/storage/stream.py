"""One stream: its stored parts, and the live objects that are rebuilt from them."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any

from msgspec.structs import replace

from rarewatch.engine.ledger import Book
from rarewatch.engine.ledger.logs import Log, RecentIds
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.defects import Format2Defects
from rarewatch.engine.storage.history import History
from rarewatch.engine.storage.parts import (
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
"""An entry of the old formats' inbox: an event time, and an event or a command as JSON."""
_NONE: list[Any] = []


class Unmigrated:
    """What formats 1 and 2 kept in place of a book.

    `migration` converts it when the stream's monitor starts, so a parked stream keeps it.
    """

    __slots__ = ("defects", "inbox")

    def __init__(self) -> None:
        self.inbox: Log[Entry] = Log()
        """In order of time: applied entries that a rollback may replay, then ones not yet
        applied."""
        self.defects: Format2Defects | None = None


class Stream:
    """All the state of one monitor for one combination of labels.

    Besides its stored parts it has *live objects*, such as the charts, which are not stored but
    built from those parts. Building the charts is called *mounting* them.

    `model` and `status` are immutable, and are replaced through `amend`, `note` and `put`, which
    mark the stream for saving. `arrival`, `progress` and the logs change in place, so whatever
    handles a message, a command or a timer must call `touch` to have them saved.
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
        """Recent snapshots to roll back to for late data, a few hundred rows apart."""
        self.anchors: Log[Checkpoint] = Log()
        """Sparse checkpoints along the whole book, for edits that `checkpoints` do not reach. The
        observations before one may have left `history`."""
        self.watching: Watching | None = None
        """The stored state of the watch; None unless the baseline is adaptive."""
        self.folded = b""
        """An adaptive stream's rows from before its history, summed by the hour."""
        self.unmigrated: Unmigrated | None = None

        # The rest is rebuilt after a restore.
        self.changed: dict[Stream, None] = {}
        """The registry's ordered set of streams that need saving, to which `touch` adds this
        one."""
        self.saved_model: Model | None = None
        self.saved_status: Status | None = None
        self.saved_watching: Watching | None = None
        self.saved_folded = b""
        """The `saved_` attributes are the values last saved, so that a delta can leave them out."""
        self.whole_page = 0
        """The number of the page of state that last held the stream in full; 0 if none has."""
        self.counted = progress.index
        """The last index that has been added to `Feed.expected_signals`."""
        self.wake = math.inf
        """When the `Scheduler` will next wake the stream, on the engine's clock."""
        self.unmount()

    def unmount(self) -> None:
        """Drop the live objects. Call `capture` first if their state is to be kept."""
        self.charts: Sequence[Chart] = ()
        self.level: RunningLevel | None = None
        self.watch: Watch | None = None
        """An adaptive stream's scan and learned level; built when it is first needed."""
        self.spikes: Spikes | None = None
        self.incidents: dict[Direction, Incident] = {}
        self.judging: int | None = None
        """While an adaptive stream has observations in its history that the watch has not judged
        yet: the last index that it has judged. Otherwise None."""
        self.alarmed = False
        """Whether an alarm is open; a cache of `model.open_alarms()`."""
        self.milestone = 0
        """The next index at which a frozen baseline needs upkeep, such as ending phase I or a
        refresh. 0 asks for it at the next observation."""
        self.trim_at = 0
        """The next index at which old rows are dropped from `history`. 0 asks for it at once."""
        self.hazard = 0.0
        """The expected number of false signals per observation, from all charts."""
        self.paging_hazard = 0.0
        """The same, from the charts that page."""

    def copy(self) -> "Stream":
        """An independent copy of the stored parts. `Adoption.revive` gives it live objects."""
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
        """Copy the state of the live objects into `progress`, so that it can be stored."""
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
        """Save memory by dropping the copies of chart and level state that `capture` made.

        Call `capture` again before `progress` is stored.
        """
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
        """The labels as a dict, given the monitor's label names. A group has only some of them."""
        grouping = self._status.grouping
        return grouping.labels if grouping else dict(zip(names, self.labels, strict=True))

    def touch(self) -> None:
        """Mark the stream as changed, so that it is saved and scheduled again."""
        self.changed[self] = None

    def amend(self, **fields: Any) -> None:
        """Replace some fields of `model`."""
        self.put(model=replace(self._model, **fields))

    def note(self, **fields: Any) -> None:
        """Replace some fields of `status`."""
        self.put(status=replace(self._status, **fields))

    def put(self, *, model: Model | None = None, status: Status | None = None) -> None:
        """Replace the whole of `model`, `status` or both."""
        self._model, self._status = model or self._model, status or self._status
        self.touch()

    def seal(self) -> None:
        """Drop the recent checkpoints, so that what has been concluded is no longer provisional.

        The `anchors` stay, so an edit of the book can still cause a rework from one of those.
        """
        self.checkpoints.drop(len(self.checkpoints.items))
        self.trim_at = 0

    def amend_alarm(self, alarm: Alarm, **fields: Any) -> Alarm:
        """Store `alarm`, with these fields replaced, over the alarm of the same id; return it."""
        new = replace(alarm, **fields)
        self.amend(alarms=tuple(new if old.id == alarm.id else old for old in self._model.alarms))
        return new

    @property
    def baseline(self) -> Baseline | None:
        """The baseline with all that it has learned so far; None while the stream is learning."""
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
        """How many rows are in the book but not observed yet.

        They wait for `lateness` to pass, or for the report of output that covers them.
        """
        return max(self.book.rows.end - self.progress.applied, 0)

    @property
    def held_events(self) -> int:
        """The same as `held`. Reports of output are not counted in either."""
        return self.held

    @property
    def size(self) -> int:
        """An estimate of the stream's stored size, in bytes."""
        history, model = self.history, self._model
        rows = (18 + 4 * history.charts) * len(history.values) + 8 * len(history.exposures)
        learned = 500 + 900 * len(model.alarms)
        logs = rows + len(self.ids.marks) + self.book.bytes_held + len(self.folded)
        return 100 + logs + learned * (1 + len(self.checkpoints.items) + len(self.anchors.items))

    def time_at(self, index: int) -> float | None:
        """The time of an observation. For an index outside the history, the nearest known time."""
        first = self._model.first_time
        if not self.history.times or (index <= 0 and first is not None):
            return first
        return self.history.time_at(index)

    def recent_alarms(self) -> Iterator[Alarm]:
        """The newest alarm of each direction."""
        return filter(None, (self._model.latest("worse"), self._model.latest("better")))
