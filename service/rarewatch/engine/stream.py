"""The state of one stream.

`Head` changes with every message and `Story` seldom, so they are saved apart. Both are stored as
they stand here: a field may be added with a default, at the end, but never removed or reordered.
"""

import math
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec

from rarewatch.messages import Labels, Measure
from rarewatch.records import Change
from rarewatch_charts.contract import Baseline, Chart, Direction


class Head(msgspec.Struct, array_like=True, gc=False):
    """Where the stream stands. Times are seconds since the epoch unless noted."""

    index: int = 0
    newest: float | None = None
    """The latest event time seen."""
    arrived: float = 0.0
    """The engine's clock when that event came."""
    seen: float = 0.0
    """The wall clock at the last message."""
    floor: float | None = None
    """An event before this time is late."""
    held: list[tuple[float, Measure]] = []
    """Events that wait for stragglers, in order of time."""
    anchor: float | None = None
    """When the unfinished gap or window began."""
    carry: float = 0.0
    """What it has gathered so far: quantity, units, a count, or time from before a pause."""
    grain: float = 86400.0
    """The coarsest of day, hour, minute and second on which all its times lie; 0 if none."""
    resolution: float = 0.0
    """How coarsely the current gap is known, in the gap's unit."""
    charts: list[list[float]] = []
    """The charts' states as of the last save, in step with `Story.tallies`."""
    recovery_worse: float = 0.0
    recovery_better: float = 0.0
    """The evidence for the baseline since the last signal of the open alarm."""


class Tally(msgspec.Struct, array_like=True, gc=False):
    """A chart's identity and its counts."""

    name: str
    settings: str
    """A digest of the settings that give the chart's state its meaning."""
    restarted: int
    """The stream's index at the chart's start or last signal."""
    observed: int = 0
    """Observations charted before that."""
    worse: int = 0
    better: int = 0


class Alarm(msgspec.Struct, array_like=True, gc=False):
    """An incident, open or past."""

    id: str
    direction: Direction
    chart: str
    index: int
    time: float | None
    opened_at: float | None
    start: int
    """The change is sought after this index."""
    last_signal: int
    signals: int = 1
    message: str = ""
    change_json: str = ""
    change_time: float | None = None
    posterior_from: int = 0
    posterior: bytes = b""
    """The chance of each change index from `posterior_from` on, in half precision."""
    reference: float = 0.0
    """The shift against which recovery is judged."""
    in_backlog: bool = False
    """It opened on old data and pages only once it proves to be current."""
    held_until: float = 0.0
    resolved_index: int | None = None
    resolved_reason: str | None = None

    @property
    def open(self) -> bool:
        return self.resolved_index is None

    @property
    def change(self) -> Change:
        return Change.model_validate_json(self.change_json)

    def active(self, now: float) -> bool:
        return (self.open and not self.in_backlog) or now < self.held_until


class Doubt(msgspec.Struct, array_like=True, gc=False):
    """A warning that still applies."""

    reason: str
    message: str
    index: int
    points: tuple[int, ...] = ()


class Boxed:
    """Holds a baseline so that it is stored by its own `dump`, not by its private fields."""

    __slots__ = ("baseline",)

    def __init__(self, baseline: Baseline) -> None:
        self.baseline = baseline


class Story(msgspec.Struct, omit_defaults=True, gc=False):
    """What the stream has learned, and what has happened to it."""

    generation: int = 0
    """Tells its record ids from those of an expired stream with the same labels."""
    revision: int = 0
    """Counts its baselines and designs."""
    first_time: float | None = None
    learned: Boxed | None = None
    carried: Boxed | None = None
    """The prior that a `rebaseline` carried over."""
    relearning: bool = False
    """An operator started this phase I, so a configured known baseline no longer holds."""
    baseline_settings: str = ""
    design_settings: str = ""
    learning_from: int = 0
    learn_at: int = 0
    """The index at which to try next to end phase I."""
    monitored_from: int = 0
    sample: bytes = b""
    """The rows of phase I, which end at `monitored_from`."""
    excluded: tuple[int, ...] = ()
    folded: int = 0
    """`refresh` has dealt with the observations up to here."""
    shifts: tuple[tuple[int, int], ...] = ()
    """Spans of indices, (after, through], that `refresh` must leave out."""
    pace: float | None = None
    paced: int = 0
    """The index at which the pace was last measured."""
    paused_at: float | None = None
    tallies: tuple[Tally, ...] = ()
    alarms: tuple[Alarm, ...] = ()
    worse_alarms: int = 0
    better_alarms: int = 0
    marks: tuple[tuple[str, int, Direction, float], ...] = ()
    """Recent signals: chart, index, direction and statistic."""
    doubts: tuple[Doubt, ...] = ()

    @property
    def baseline(self) -> Baseline | None:
        return self.learned.baseline if self.learned else None

    @property
    def prior(self) -> Baseline | None:
        return self.carried.baseline if self.carried else None

    def latest(self, direction: Direction) -> Alarm | None:
        return next((a for a in reversed(self.alarms) if a.direction == direction), None)

    def open_alarms(self) -> list[Alarm]:
        return [alarm for alarm in self.alarms if alarm.open]


class Row(NamedTuple):
    """One observation."""

    index: int  # type: ignore[assignment]  # hides tuple.index
    time: float | None
    value: float
    exposure: float
    cause: int


class Stream:
    """`rows`, `trail` and `ids` are bounded logs that grow at the end and are cut at the front."""

    __slots__ = (
        "alarmed",
        "charts",
        "counted",
        "hazard",
        "head",
        "ids",
        "labels",
        "milestone",
        "new_ids",
        "paging_hazard",
        "rows",
        "saved",
        "story",
        "story_changed",
        "trail",
        "trim_at",
        "wake",
        "whole_page",
        "width",
    )

    def __init__(self, labels: Labels, width: int, head: Head, story: Story) -> None:
        self.labels = labels
        self.width = width
        self.head = head
        self.story = story
        self.rows = array("d")
        """Per observation: its value, its time or NaN, and its exposure or cause if it has one."""
        self.trail = array("f")
        """Per observation, what each chart plotted."""
        self.ids = bytearray()
        """Eight bytes of hash per recent event id."""

        # The rest is rebuilt after a restore.
        self.charts: Sequence[Chart] = ()
        self.alarmed = False
        self.milestone = 0
        """The index at which there is more to do than charting."""
        self.trim_at = 0
        self.counted = head.index
        """Its observations up to here are in its feed's expected signals."""
        self.hazard = 0.0
        self.paging_hazard = 0.0
        """False signals to expect per observation, from all charts and from those that page."""
        self.wake = math.inf
        self.saved = 0
        """The index at the last save."""
        self.whole_page = 0
        """The stored page that last held all of it; 0 if none has."""
        self.new_ids = 0
        self.story_changed = True

    @property
    def size(self) -> int:
        """About how many bytes it takes to store."""
        logs = 8 * len(self.rows) + 4 * len(self.trail) + len(self.ids)
        return 600 + logs + 900 * len(self.story.alarms)

    @property
    def oldest(self) -> int:
        """The index before the first observation that is still held."""
        return self.head.index - len(self.rows) // self.width

    def between(self, after: int, through: int) -> "array[float]":
        """The rows of the indices (after, through] that are still held."""
        oldest, width = self.oldest, self.width
        return self.rows[max(after - oldest, 0) * width : max(through - oldest, 0) * width]

    def time_at(self, index: int) -> float | None:
        """When an observation ended; for one that is not held, the nearest time that is."""
        if not self.rows or (index <= 0 and self.story.first_time is not None):
            return self.story.first_time
        oldest, width = self.oldest, self.width
        time = self.rows[(min(max(index, oldest + 1), self.head.index) - oldest - 1) * width + 1]
        return None if math.isnan(time) else time

    def recent_alarms(self) -> Iterator[Alarm]:
        """The newest alarm of each direction."""
        return filter(None, (self.story.latest("worse"), self.story.latest("better")))
