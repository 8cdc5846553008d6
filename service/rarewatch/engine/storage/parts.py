"""The four stored parts of a stream.

|                      | Changes with every message | Changes seldom, and is immutable |
| -------------------- | -------------------------- | -------------------------------- |
| Follows from events  | `Progress`                 | `Model`                          |
| Stands whatever else | `Arrival`                  | `Status`                         |

When late data comes, the upper two are taken back to a `Checkpoint` and worked out again. All are
stored as they stand here, so a change to any of them needs a new `state.FORMAT`.

Times are event times in seconds since the epoch, unless they are said to be on the wall clock or
on the engine's clock, which runs only while the engine is caught up.
"""

import math
from typing import Literal

import msgspec

from rarewatch.model.records import Change
from rarewatch_charts.contract import Baseline, Direction
from rarewatch_charts.scan import Memory
from rarewatch_charts.suspects import Share
from rarewatch_charts.together import SiteMemory

State = Literal["working", "paused", "silent"]


class Arrival(msgspec.Struct, array_like=True, gc=False):
    """What has reached the stream."""

    newest: float | None = None
    """The latest event time seen."""
    arrived: float = 0.0
    """The engine's clock when the stream's time was `newest`."""
    seen: float = 0.0
    """The wall clock at the last message."""
    active: float | None = None
    """The engine's clock at the last message or `resume`."""
    pulse: float | None = None
    """The longest recent wait for a heartbeat; None if the stream has never had one."""
    dropped: int = 0
    """Of format 2: how many entries had left the front of its inbox."""
    tried: float | None = None
    """`newest` when it was last tried whether the held events would raise an alarm."""
    last_defect: float | None = None
    last_output: float | None = None
    """With a `volume`, the latest event time of each sort."""
    spacing: float = 0.0
    """Between the last two reports of output."""
    waiting_since: float = 0.0
    """The engine's clock at the last report, or at the first defect since."""
    largest: float = 0.0
    reports: int = 0
    """The largest quantity reported, among so many."""
    ids_at: float = 0.0
    new_ids: int = 0
    old_ids: int = 0
    """These three are of format 2, and only hold their places."""
    first: float | None = None
    """The time of the first event that came; not known of a stream that 0.1.0 began."""
    delays: tuple[tuple[int, float], ...] = ()
    output_delays: tuple[tuple[int, float], ...] = ()
    """For each recent day on which some came late, how late the latest was."""
    fresh_at: float | None = None
    """When its last row arrived, on the wall clock; None if that was history."""
    edited_from: float | None = None
    """The book has been edited from this time on, and the charts have yet to follow."""
    edited_at: float = 0.0
    edits: int = 0
    """The engine's clock at the first of those edits, and their number."""


class Meter(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """What a stream with a `volume` knows of its line's output."""

    reported: float | None = None
    """The time of the last report."""
    covered: float | None = None
    """Output is counted up to this time, which may be that of a later defect."""
    spent: float = 0.0
    """The share of the next report that is counted already."""
    estimated: float = 0.0
    """Units that were counted, since the last report, by the line's usual pace."""
    estimating: bool = False
    taken: int = 0
    """Of format 2, and only holds its place."""
    filled: float = 0.0
    """The exposure of the open window."""
    interval: float = 0.0
    """The usual time between reports."""
    units: float = 0.0
    seconds: float = 0.0
    running: float = 0.0
    """So many units were made lately, in so many seconds, for so many of which the line ran."""
    counters: dict[str, float] = {}
    """The last running total of each product, and under the empty name the last of all."""
    products: dict[str, tuple[float, float]] = {}
    """Each product's defects, and those that the baseline expected of it."""
    reference: float = 0.0
    """The defect rate when a second product came; 0 before."""
    product: str = ""
    """The one that is running."""
    made: dict[str, tuple[float, float]] = {}
    """Each product's defects and units, as counted outside alarms."""

    @property
    def pace(self) -> float:
        """Units a second, while the line runs; 0 if that is not known."""
        return self.units / self.running if self.running else 0.0

    def interrupted(self) -> "Meter":
        """With nothing known of what came just before the next report."""
        unknown = {"reported": None, "covered": None, "spent": 0.0, "taken": 0, "filled": 0.0}
        return msgspec.structs.replace(self, **unknown, counters={})


class Progress(msgspec.Struct, array_like=True, gc=False):
    """How far the stream has been worked out."""

    index: int = 0
    applied: int = 0
    """The position in the book of the next row to be observed."""
    floor: float | None = None
    """An event before this time is late."""
    anchor: float | None = None
    """When the unfinished gap, window or period began."""
    gathered: float = 0.0
    """The quantity, units or defects that it has so far."""
    grain: float = 86400.0
    """The coarsest of day, hour, minute and second on which all its times lie; 0 if none."""
    resolution: float = 0.0
    """How coarsely the current gap is known, in the gap's unit."""
    charts: list[list[float]] = []
    recovery_worse: float = 0.0
    recovery_better: float = 0.0
    """The evidence for the baseline since the last signal of the open alarm."""
    reached: float | None = None
    """The clock alone has drawn conclusions up to here, and no event has borne them out."""
    overdue: bool = False
    """A chart has signalled on the unfinished gap."""
    idle: float = 0.0
    """The exposure of the zero counts since the last defect."""
    long_gap: int = -9
    """The index of the last gap that was too long for chance."""
    units: float = 0.0
    """For `units`: the sum of its observations."""
    last: float | None = None
    """The time of the last defect, for `merge_within`."""
    meter: Meter | None = None
    level: list[float] = []
    clusters: list[float] = []
    incidents: dict[Direction, list[list[float]]] = {}
    """These three, and `charts`, hold the states of live objects as of the last `capture`."""
    defects: int = 0
    """Of format 2: how many rows had gone into its log of `explain` fields."""
    through: float = -math.inf
    """The time of the last row that was observed."""
    decided: int = 0
    """How many of the book's decisions have been carried out."""
    reports: int = 0
    """How many reports of output have been counted."""
    counted_until: float = -math.inf
    """The time of the last of them."""
    withheld: float | None = None
    """Good news of this time was not acted on, because data might still be missing."""
    look_at: float = 0.0
    """How long the unfinished gap must be before an adaptive stream next judges it."""
    counter: float | None = None
    """With `input.counter`, the last running total."""


class Alarm(msgspec.Struct, array_like=True, frozen=True, gc=False):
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
    resolved_index: int | None = None
    resolved_reason: str | None = None
    resolved_time: float | None = None
    last_signal_time: float | None = None
    escalations: int = 0
    escalated_to: float = 0.0
    """The factor, or standard deviations, that its last escalation stated."""
    level_from: int | None = None
    """The last index before the present level, once that is not the level of the first change."""
    split: int | None = None
    """The observations after this index were taken out of an adaptive baseline for it."""
    suspects: tuple[Share, ...] = ()
    coinciding: tuple[Share, ...] = ()
    usual: bytes = b""
    usual_fields: tuple[str, ...] = ()
    """Of format 2, whose log of defects was short: those from before the alarm, packed."""
    since: float | None = None
    """The book's rows from this time on are the incident's."""
    expected: float = 0.0
    expected_through: int = 0
    """The usual number of defects from `since` to this index."""
    explained: float = 0.0
    """How many defects it had when its suspects were last sought."""
    doubted: bool = False
    """What it ended on has changed since, so what follows may be the same incident."""

    @property
    def open(self) -> bool:
        return self.resolved_index is None

    @property
    def change(self) -> Change:
        return Change.model_validate_json(self.change_json)


class Notice(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A warning that still applies."""

    reason: str
    message: str
    index: int = 0
    points: tuple[int, ...] = ()


class StoredBaseline:
    """Holds a baseline so that it is stored by its own `dump`, not by its private fields."""

    __slots__ = ("baseline",)

    def __init__(self, baseline: Baseline) -> None:
        self.baseline = baseline


class LegacyHabits(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """What an adaptive stream of format 2 had learned besides its level. `migration` reads it."""

    pooled_from: int = 0
    """The level holds every observation after this index, unless an alarm is open."""
    review_at: int = 0
    resolution: float = 0.0
    """At the last review."""
    variation: tuple[float, ...] = ()
    variation_through: int = 0
    rhythm: bytes = b""
    rhythm_through: int = 0
    rhythm_apart: bytes = b""
    """The same for the rows of an open alarm, which may yet turn out to be the rhythm's doing."""
    charged: float = 0.0
    """The hours that the rhythm's data counted for, by the weights in force."""
    fitted_on: float = 0.0
    """How many defects the weights rest on."""
    weights: bytes = b""
    """For each hour of the week, in single precision; empty while they are all 1."""
    zone: str = ""
    """Whose clock the weights go by."""
    allowance: float = 1.0


class Watching(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """What an adaptive stream's watch stores. Late data do not take it back."""

    memory: Memory = Memory()
    prior: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The amount, exposure and variance of what is known besides the rows."""
    prior_weights: bytes = b""
    tick: float = 0.0
    """The resolution of the times at the last review."""
    earlier: tuple[float, float] | None = None
    """The level before a lasting rise, and that rise's effect, until it returns or is accepted."""


class Model(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """What the stream has learned and concluded."""

    revision: int = 0
    """Counts its baselines and designs."""
    first_time: float | None = None
    learned: StoredBaseline | None = None
    """An adaptive baseline is here as of its last review."""
    prior: StoredBaseline | None = None
    """What a `rebaseline` left of the old baseline."""
    relearning: bool = False
    """An operator started this phase I, so a configured known baseline no longer holds."""
    baseline_settings: str = ""
    design_settings: str = ""
    clock_settings: str = ""
    chart_settings: tuple[str, ...] = ()
    """Digests of the configuration under which all this was worked out."""
    learning_from: int = 0
    learn_at: int = 0
    """The index at which to try next to end phase I."""
    monitored_from: int = 0
    sample: bytes = b""
    """The rows of phase I, which end at `monitored_from`."""
    excluded: tuple[int, ...] = ()
    folded: int = 0
    """`refresh` has dealt with the observations up to here."""
    incidents: tuple[tuple[int, int], ...] = ()
    """Spans of indices, (after, through], that `refresh` must leave out."""
    pace: float | None = None
    paced: int = 0
    """The index at which the pace was last measured."""
    worse: str = "up"
    """The bad side, by which its alarms have their directions."""
    habits: LegacyHabits | None = None
    metered: bool = False
    """Its exposure is in units made, not in time."""
    alarms: tuple[Alarm, ...] = ()
    marks: tuple[tuple[str, int, Direction, float], ...] = ()
    """Recent signals: chart, index, direction and statistic."""
    notices: tuple[Notice, ...] = ()

    def latest(self, direction: Direction) -> Alarm | None:
        return next((a for a in reversed(self.alarms) if a.direction == direction), None)

    def open_alarms(self) -> list[Alarm]:
        return [alarm for alarm in self.alarms if alarm.resolved_index is None]


class Hole(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A time in which the stream was not watched. `end` is None while it lasts."""

    cause: Literal["pause", "silence"]
    start: float
    end: float | None = None


class Tally(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A chart's counts."""

    name: str
    restarted: int
    """The stream's index at the chart's start or last signal."""
    observed: int = 0
    """Observations charted before that."""
    worse: int = 0
    better: int = 0


class Page(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """What people have been told of one direction's alarms."""

    id: str = ""
    """The record that last paged."""
    live: bool = False
    """That record's alarm is open."""
    held_until: float = 0.0
    """On the wall clock."""
    waiting: str = ""
    """A record of old data, which pages only if it proves to be current."""
    waiting_since: float = 0.0
    """On the engine's clock."""
    told: tuple[str, ...] = ()
    escalations: int = 0
    """The lists of destinations that know of `alarm`, and of how many escalations."""
    alarm: str = ""
    """The newest alarm. What is known of it outlasts its end, since late data may reopen it."""
    paged: bool = False
    """That alarm has been active."""
    since: float | None = None
    """On the wall clock, when it began to page. A route's `after` counts from here."""
    informed: dict[str, float] = {}
    """The destinations that know of it, by key, with the wall-clock time of their last message.
    A route's `every` counts from there."""


class Acknowledgement(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """Someone is on an alarm, since a time on the wall clock."""

    alarm: str
    by: str
    at: float | None
    note: str


class Loaded(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """Of format 2: the time for which a file gave the stream's defects, or its reports of
    `output`."""

    output: bool
    first: float
    last: float
    ties: int
    """How many of its events at the last time have not come again live."""
    known_by_id: float
    """The ids of its events after this time are remembered."""
    spacing: float
    """The mean seconds between its times."""
    size: int
    """How many events the file had."""
    at: float
    """When it was loaded; infinite once live messages have repeated some of it."""


class Grouping(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """What makes a stream stand for a group of streams, with `together`."""

    key: str
    labels: dict[str, str]
    """The group's labels, with `within`."""
    group: dict[str, str]
    """Its labels and fields, without `within`."""
    first: dict[str, str]
    """Both together, as they were when its alarm opened."""
    incident: int = 0
    """The number of its last incident in the site's memory."""
    usual: float = 0.0
    """That incident's usual defects for each unit of exposure."""
    site: SiteMemory | None = None
    """The whole of a site keeps the site's memory."""
    known: tuple[int, ...] = ()
    """Of a site's open incidents, those that had paged as alarms of single streams."""


class Status(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """What has been done to the stream, and what has been said of it."""

    generation: int = 0
    """Tells its record ids from those of a deleted stream with the same labels."""
    state: State = "working"
    paused_at: float | None = None
    """On the wall clock."""
    holes: tuple[Hole, ...] = ()
    tallies: tuple[Tally, ...] = ()
    alarms: dict[Direction, int] = {}
    pages: dict[Direction, Page] = {}
    notices: tuple[Notice, ...] = ()
    """Warnings about its messages, where `Model.notices` are about its data."""
    reworks: int = 0
    written_through: int = -1
    """Records up to this index were written before a rework, so new ones there need new ids."""
    acknowledgements: tuple[Acknowledgement, ...] = ()
    explained: tuple[str, ...] = ()
    """The `explain` paths whose values its book holds."""
    loaded: tuple[Loaded, ...] = ()
    """Of format 2."""
    covered: tuple[tuple[float, float], ...] = ()
    """Times, (after, through], that a `resolve` has seen to although their rows had not come."""
    planned: tuple[tuple[float, float | None], ...] = ()
    """Pauses that have not ended yet, from and until."""
    grouping: Grouping | None = None


class Checkpoint(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A point to which a stream can go back."""

    progress: Progress
    model: Model
