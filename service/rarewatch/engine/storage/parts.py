"""The four stored parts of a stream.

|                            | Changes with every message | Seldom replaced, and immutable |
| -------------------------- | -------------------------- | ------------------------------ |
| Computed from the rows     | `Progress`                 | `Model`                        |
| Not rolled back by rework  | `Arrival`                  | `Status`                       |

When late data comes, the upper two are rolled back to a `Checkpoint` and computed again from the
stream's book (its part of the ledger). That is a *rework*; see `engine.revision`. An adaptive
stream rolls back only its `Progress`.

These structs, and those that they contain, are serialized exactly as they are declared, so a change
to any of them needs a new `state.FORMAT`. A field marked "format 2" belongs to that older format.
It remains so that old state can be read, and so that the later fields of an `array_like` struct
keep their positions.

An *index* is an observation's number in its stream, from 1. Times are event times in seconds since
the epoch, unless they are said to be on the wall clock or on the *engine's clock*, which counts
only the seconds that the engine has spent running with no backlog (`EngineState.clock`).
"""

import math
from typing import Literal

import msgspec

from rarewatch.engine.storage.alarm import Acknowledgement, Alarm, PagingState
from rarewatch.engine.storage.format2 import Format2Load, LegacyHabits
from rarewatch.engine.storage.meter import Meter
from rarewatch_charts.contract import Baseline, Direction
from rarewatch_charts.scan import Memory
from rarewatch_charts.together import SiteMemory

State = Literal["working", "paused", "silent"]
"""Where a stream is in its life. `engine.lifecycle` has the transitions."""


class Arrival(msgspec.Struct, array_like=True, gc=False):
    """When and how the stream's messages have arrived. Not rolled back by a rework."""

    newest: float | None = None
    """The latest event time seen."""
    arrived: float = 0.0
    """The engine's clock when the stream's time was `newest`. See `Watermark.time`."""
    seen: float = 0.0
    """The wall clock at the last message."""
    active: float | None = None
    """The engine's clock at the last message or `resume`."""
    pulse: float | None = None
    """The longest recent wait for a heartbeat, in seconds; None if the stream has never had one.
    See `silence.next_pulse`."""
    dropped: int = 0
    """Format 2: how many entries had been dropped from the front of the inbox."""
    tried: float | None = None
    """The value of `newest` at the last check of whether the held events would raise an alarm."""
    last_defect: float | None = None
    last_output: float | None = None
    """Unused, like `last_defect`. Both only keep their positions in the stored format."""
    spacing: float = 0.0
    """Seconds of event time between the last two reports of output."""
    waiting_since: float = 0.0
    """The engine's clock when the wait for the next report of output began: at the last report, or
    at the first defect since then."""
    largest: float = 0.0
    """The largest quantity in a report of output, against which absurd ones are rejected."""
    reports: int = 0
    """How many reports with a positive quantity `largest` is based on."""
    ids_at: float = 0.0
    new_ids: int = 0
    old_ids: int = 0
    """Format 2, like `ids_at` and `new_ids`. All three are unused."""
    first: float | None = None
    """The time of the first event received; None if release 0.1.0 created the stream."""
    delays: tuple[tuple[int, float], ...] = ()
    """For recent days: (days since the epoch, the longest delay of a row that day in seconds).
    Empty while no delay exceeds `lateness`. See `Watermark.delay`."""
    output_delays: tuple[tuple[int, float], ...] = ()
    """The same as `delays`, for reports of output."""
    fresh_at: float | None = None
    """The wall clock when the last row arrived; None if it was loaded or that is unknown."""
    edited_from: float | None = None
    """The earliest time at which the book has an edit that the charts do not reflect yet; None if
    no rework is pending."""
    edited_at: float = 0.0
    """The engine's clock at the first of those edits."""
    edits: int = 0
    """How many such edits there are."""


class Progress(msgspec.Struct, array_like=True, gc=False):
    """How far the stream's book has been turned into observations, and the charts' state there."""

    index: int = 0
    """The index of the newest observation, and so the number of observations."""
    applied: int = 0
    """The position in the book of the next row to be observed."""
    floor: float | None = None
    """The time of the last row, report or command applied. An event before it is late."""
    anchor: float | None = None
    """When the unfinished gap, window or period began; None if that is not known. It has nothing to
    do with `Stream.anchors`."""
    gathered: float = 0.0
    """The quantity, units or defects that the unfinished gap or window has so far."""
    grain: float = 86400.0
    """The precision of the event times, in seconds: the coarsest of day, hour, minute and second of
    which all are whole multiples; 0 if none."""
    resolution: float = 0.0
    """How coarsely the current gap is known, in the gap's unit."""
    charts: list[list[float]] = []
    """The state of each chart, as of the last `Stream.capture`."""
    recovery_worse: float = 0.0
    recovery_better: float = 0.0
    """For the open alarm of each direction: the evidence (log-likelihood ratio) for the baseline
    and against the alarm's shift, summed since its last signal."""
    reached: float | None = None
    """The time up to which conclusions were drawn from the clock alone, such as that a gap is
    overdue. They are provisional; None again once a row is observed."""
    overdue: bool = False
    """A chart has signalled on the unfinished gap."""
    idle: float = 0.0
    """The total exposure of the zero counts since the last defect."""
    long_gap: int = -9
    """The index of the last gap that was too long for chance."""
    units: float = 0.0
    """For the input kind `units`: the units in all completed gaps."""
    last: float | None = None
    """With a `volume`: the time of the last defect, for `merge_within`."""
    meter: Meter | None = None
    """The state of the line's output; None unless the monitor has a `volume`."""
    level: list[float] = []
    """The state of `Stream.level`, as of the last `Stream.capture`."""
    clusters: list[float] = []
    """The state of `Stream.spikes`, likewise."""
    incidents: dict[Direction, list[list[float]]] = {}
    """The states of `Stream.incidents`, likewise."""
    defects: int = 0
    """Format 2: how many rows had been added to the log of `explain` fields."""
    through: float = -math.inf
    """The time of the last row that was observed."""
    decided: int = 0
    """How many of the book's decisions have been carried out."""
    reports: int = 0
    """How many reports of output have been counted."""
    counted_until: float = -math.inf
    """The time of the last report of output that was counted."""
    withheld: float | None = None
    """The time of good news (a lack of defects) that was not acted on, because data for that time
    might still be missing. It is judged again once the data count as complete."""
    look_at: float = 0.0
    """How long the unfinished gap must be before an adaptive stream next judges it."""
    counter: float | None = None
    """With `input.counter`, the last running total."""


class Notice(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A warning about a stream that still applies, kept to be shown and not written twice."""

    reason: str
    """The warning's code, such as `design_failed`."""
    message: str
    index: int = 0
    """The stream's index when the warning was raised."""
    points: tuple[int, ...] = ()
    """The indices of the observations that it is about, if any."""


class StoredBaseline:
    """Wraps a baseline so that it is serialized by its own `dump`, not by its private fields."""

    __slots__ = ("baseline",)

    def __init__(self, baseline: Baseline) -> None:
        self.baseline = baseline


class Watching(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """The stored state of an adaptive stream's `Watch`, which runs its scan and learns its level.

    The watch is rebuilt from this and the stream's history. Late data do not roll it back.
    """

    memory: Memory = Memory()
    """What the watch has concluded and learned so far."""
    prior: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Prior knowledge of the level, apart from the rows: (amount, exposure, variance)."""
    prior_weights: bytes = b""
    """Weights by hour of the week, taken over from `LegacyHabits.weights`; otherwise empty. They
    are used until the rows span four weeks."""
    tick: float = 0.0
    """The resolution of the times at the last review."""
    earlier: tuple[float, float] | None = None
    """After a lasting rise: (the level before it, the level after it). None again once the level
    has come back, or an operator has accepted the new one."""


class Model(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """What the stream has learned and concluded from its rows: baseline, alarms and warnings."""

    revision: int = 0
    """Goes up with each new baseline or chart design that is announced. Part of record ids."""
    first_time: float | None = None
    """When the first gap or window began, which serves as the time of index 0."""
    learned: StoredBaseline | None = None
    """The baseline; None while learning. An adaptive one is as of its last review."""
    prior: StoredBaseline | None = None
    """The discounted old baseline, which a `rebaseline` left as the prior of the new one."""
    relearning: bool = False
    """An operator started this phase I, so a configured known baseline no longer holds."""
    baseline_settings: str = ""
    design_settings: str = ""
    clock_settings: str = ""
    chart_settings: tuple[str, ...] = ()
    """These four are the digests (`Settings`) of the configuration under which the model was
    computed. Comparing them with the present ones shows what a new configuration invalidates."""
    learning_from: int = 0
    """The present baseline learns from the observations after this index."""
    learn_at: int = 0
    """The index at which to try next to end phase I."""
    monitored_from: int = 0
    """The last index of phase I. Monitoring began after it."""
    sample: bytes = b""
    """A frozen baseline's phase I observations (`History.pack`); empty if there were too many."""
    excluded: tuple[int, ...] = ()
    """The indices that an operator has excluded from the baseline."""
    folded: int = 0
    """With `baseline.refresh`: observations up to this index have been added or passed over."""
    incidents: tuple[tuple[int, int], ...] = ()
    """Spans of indices, (after, through], that `refresh` must leave out."""
    pace: float | None = None
    """Observations per second, which converts `false_alarm_every` to a run length; None if it is
    not known."""
    paced: int = 0
    """The index at which the pace was last measured."""
    worse: str = "up"
    """The monitor's `worse` (`up` or `down`) under which the alarms got their directions."""
    habits: LegacyHabits | None = None
    """Format 2; None once the stream has been converted."""
    metered: bool = False
    """Whether exposure is measured in units made, and not in time."""
    alarms: tuple[Alarm, ...] = ()
    """The open alarms and the most recent ended ones, oldest first."""
    marks: tuple[tuple[str, int, Direction, float], ...] = ()
    """Recent signals: chart, index, direction and statistic."""
    notices: tuple[Notice, ...] = ()
    """The warnings about the stream's data that still apply."""

    def latest(self, direction: Direction) -> Alarm | None:
        """The newest alarm of a direction, whether open or ended."""
        return next((a for a in reversed(self.alarms) if a.direction == direction), None)

    def open_alarms(self) -> list[Alarm]:
        return [alarm for alarm in self.alarms if alarm.resolved_index is None]


class Hole(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A pause or an outage, which is left out of the exposure. `end` is None while it lasts."""

    cause: Literal["pause", "silence"]
    start: float
    end: float | None = None


class Tally(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """One chart's running totals of observations and signals, for metrics and views."""

    name: str
    """The chart's name."""
    restarted: int
    """The stream's index at the chart's start or last signal."""
    observed: int = 0
    """How many observations were charted up to `restarted`."""
    worse: int = 0
    better: int = 0
    """The number of signals in each direction."""


class Grouping(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """With `together`, a group of streams is stored as a `Stream` whose status has one of these."""

    key: str
    """The group's `key` in records."""
    labels: dict[str, str]
    """The group's labels, including the site's (`within`)."""
    group: dict[str, str]
    """The values of labels and fields that define the group, without the site's labels."""
    first: dict[str, str]
    """`labels` and `group` together, as they were when the group's alarm opened."""
    incident: int = 0
    """The number of its last incident in the site's memory."""
    usual: float = 0.0
    """The baseline rate for that incident, in defects per unit of exposure."""
    site: SiteMemory | None = None
    """The site's memory. Only the group that stands for the whole site has it."""
    known: tuple[int, ...] = ()
    """The numbers of the site's open incidents that had paged as alarms of single streams."""


class Status(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """What operators have done to the stream, and what people have been told of it.

    Not rolled back by a rework.
    """

    generation: int = 0
    """How many streams the monitor had deleted when this one was created. It makes record ids
    differ from those of a deleted stream with the same labels."""
    state: State = "working"
    paused_at: float | None = None
    """The wall clock when the present pause began."""
    holes: tuple[Hole, ...] = ()
    """Recent pauses and outages, in order of their start."""
    tallies: tuple[Tally, ...] = ()
    """One for each chart."""
    alarms: dict[Direction, int] = {}
    """How many alarms have been raised in each direction."""
    pages: dict[Direction, PagingState] = {}
    """The paging state of each direction that has had an alarm."""
    notices: tuple[Notice, ...] = ()
    """Warnings about how messages arrive, such as silence. `Model.notices` are about the data."""
    reworks: int = 0
    """How many times the stream has been computed again after an edit of its book."""
    written_through: int = -1
    """Records up to this index may have been written before a rework, so new records at those
    indices have `reworks` in their ids."""
    acknowledgements: tuple[Acknowledgement, ...] = ()
    """The latest acknowledgement of each stored alarm that has one."""
    explained: tuple[str, ...] = ()
    """The `explain` paths whose values the book's rows hold, in the order of `Measure.fields`."""
    loaded: tuple[Format2Load, ...] = ()
    """Format 2; `migration` moves it to the book's `Extent`."""
    covered: tuple[tuple[float, float], ...] = ()
    """Periods, (after, through], that an operator's `resolve` has dealt with. Their rows are left
    out of the statistics, including rows that arrive after the command."""
    planned: tuple[tuple[float, float | None], ...] = ()
    """Planned pauses that have not ended yet, as (start, end or None) on the wall clock."""
    grouping: Grouping | None = None
    """Set if this is a group of `together`, and not an ordinary stream."""


class Checkpoint(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A snapshot to which a stream can be rolled back, so that late rows are observed in order.

    It has nothing to do with a Kafka task's checkpoint of offsets.
    """

    progress: Progress
    model: Model
