"""What a stream stores about an alarm, its pages and its acknowledgement. `parts` has the rules."""

import msgspec

from rarewatch.model.records import Change
from rarewatch_charts.contract import Direction
from rarewatch_charts.suspects import Share


class Alarm(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """One incident on one stream in one direction, open or ended."""

    id: str
    """The id of the `alarm` record that first opened it."""
    direction: Direction
    chart: str
    """The name of the chart whose signal opened it."""
    index: int
    """The index of the observation at which it opened."""
    time: float | None
    """The event time at which it opened; None in a stream with no times."""
    opened_at: float | None
    """The wall clock when it opened; None in a replay."""
    start: int
    """The change point is searched for after this index."""
    last_signal: int
    """The index of its latest signal or escalation."""
    signals: int = 1
    """How many signals it has had, the first included."""
    message: str = ""
    """The sentence that describes it to people."""
    change_json: str = ""
    """The estimated `Change`, as JSON. The property `change` parses it."""
    change_time: float | None = None
    """The estimated time of the change."""
    posterior_from: int = 0
    posterior: bytes = b""
    """The posterior probability of each change index from `posterior_from` on, as packed
    half-precision floats. Only the newest alarm of a direction keeps it."""
    reference: float = 0.0
    """The size of shift that is compared with the baseline to judge recovery."""
    resolved_index: int | None = None
    """The index at which it ended; None while it is open."""
    resolved_reason: str | None = None
    """The `reason` of its `resolved` record, such as `recovered` or `operator`."""
    resolved_time: float | None = None
    """The event time at which it ended."""
    last_signal_time: float | None = None
    """The event time of `last_signal`."""
    escalations: int = 0
    """How many times it has escalated."""
    escalated_to: float = 0.0
    """The size that its last escalation stated: a factor, or standard deviations."""
    level_from: int | None = None
    """If the level changed again during the alarm: the last index before the present level."""
    split: int | None = None
    """Set only by earlier releases: the observations after this index were taken out of an adaptive
    baseline because of this alarm."""
    suspects: tuple[Share, ...] = ()
    """Values of `explain` fields that are unusually common since the change."""
    coinciding: tuple[Share, ...] = ()
    """Values that merely began at about the time of the change."""
    usual: bytes = b""
    usual_fields: tuple[str, ...] = ()
    """Format 2: `usual` is the packed defects from before the alarm, and these their fields."""
    since: float | None = None
    """The book's rows from this time on are counted as part of the incident."""
    expected: float = 0.0
    """The defects that the baseline expected from `since` to the index `expected_through`."""
    expected_through: int = 0
    """The index up to which `expected` has been summed."""
    explained: float = 0.0
    """How many defects it had when its suspects were last computed."""
    doubted: bool = False
    """The data on which it ended have been edited since, so a new alarm may reopen this one."""

    @property
    def open(self) -> bool:
        return self.resolved_index is None

    @property
    def change(self) -> Change:
        return Change.model_validate_json(self.change_json)


class PagingState(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """The paging state of a stream's alarms in one direction: what has paged, and who was told."""

    id: str = ""
    """The id of the record that last paged."""
    live: bool = False
    """Whether that record's alarm is still open."""
    held_until: float = 0.0
    """The page stays active until this wall-clock time even if its alarm ends (`alert.hold`)."""
    waiting: str = ""
    """The id of a record that has not paged yet, because its data were old or its stream was
    paused. See `engine.paging`."""
    waiting_since: float = 0.0
    """The engine's clock when that record began to wait."""
    told: tuple[str, ...] = ()
    """The names of the lists that have been told of `alarm`."""
    escalations: int = 0
    """How many of its escalations they have been told of."""
    alarm: str = ""
    """The id of the newest alarm. Who knows of it is kept after it ends, since late data may reopen
    it."""
    paged: bool = False
    """Whether that alarm has ever been active."""
    since: float | None = None
    """The wall clock when it began to page. A route's `after` counts from here."""
    informed: dict[str, float] = {}
    """The destinations that know of it, by key, with the wall-clock time of their last message.
    A route's `every` counts from there."""


class Acknowledgement(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """An operator's statement that they are dealing with an alarm."""

    alarm: str
    """The alarm's id."""
    by: str
    at: float | None
    """The wall clock when it was given; None in a replay."""
    note: str
