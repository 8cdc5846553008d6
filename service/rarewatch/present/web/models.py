"""The queries, bodies and replies of the HTTP API."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, create_model, field_validator

from rarewatch.model.commands import Command
from rarewatch.model.records import Published, Record
from rarewatch.present.incidents.in_force import InForce, Present
from rarewatch.present.incidents.models import FollowUp
from rarewatch.present.ledger.compare import Comparison
from rarewatch.present.ledger.defects import MOST_LISTED, DefectList
from rarewatch.present.ledger.summary import PeriodSummary
from rarewatch.present.ledger.tallies import Coverage, TallyList
from rarewatch.present.views.models import FeedView, Fleet, Phase
from rarewatch_charts.contract import Direction

MAX_BODY = 16 * 2**20
MAX_PAGE = 10_000


class Query(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class StreamsQuery(Query):
    monitor: str | None = None
    search: str = Field("", max_length=500)
    """Text to look for in the monitor's name and the labels."""
    phase: Literal[Phase, "alarm", "better", "silent", "improved", "calm", "starting"] | None = None
    """One of the keys of the reply's `counts`."""
    offset: int = Field(0, ge=0, le=10**9)
    limit: int = Field(50, ge=0, le=MAX_PAGE)


class StreamQuery(Query):
    monitor: str
    key: str = ""
    """The stream's `key`; empty for a monitor without labels."""


class _Selection(Query):
    label: list[Annotated[str, Field(pattern="^[^=]+=")]] = Field([], max_length=50)
    """`name=value`. Repeat it to require several labels. Among records and alarms, `stream=KEY`
    selects one group's."""

    @property
    def labels(self) -> dict[str, str]:
        return {name: value for name, _, value in (text.partition("=") for text in self.label)}


class CountQuery(_Selection):
    monitor: str
    parked: bool = False
    """Count the parked streams, whose monitor was removed or changed, and not the watched ones."""
    defect: str | None = Field(None, max_length=1000)
    """Count only the streams that have the defect with this id."""


class _Period(_Selection):
    since: str | None = None
    """An ISO 8601 date or time; without an offset, in the monitor's time zone."""
    until: str | None = None
    """The same. A date includes that whole day."""


class DefectsQuery(_Period):
    monitor: str
    key: str | None = None
    """Only the stream with this `key`."""
    limit: int = Field(10_000, ge=0, le=MOST_LISTED)


class CompareQuery(_Period):
    monitor: str
    at: str
    """When the change was made, written like `since`."""


class SummaryQuery(_Period):
    monitor: str | None = None
    format: Literal["json", "html"] = "json"
    """`html` is the report, as one file."""


class CoverageQuery(Query):
    monitor: str


class TalliesQuery(_Selection):
    monitor: str
    edges: str
    """From 2 to 200 rising times, in seconds since the epoch, with commas between them."""
    first: FiniteFloat
    last: FiniteFloat
    """The monitor's coverage, like `first`."""

    @field_validator("edges")
    @classmethod
    def _rising(cls, edges: str) -> str:
        times = [float(each) for each in edges.split(",")]
        if not (2 <= len(times) <= 200 and all(abs(t) < 1e12 for t in times)) or times != sorted(
            times
        ):
            raise ValueError("give from 2 to 200 rising times")
        return edges

    @property
    def times(self) -> list[float]:
        return [float(each) for each in self.edges.split(",")]


class RecordsQuery(_Selection):
    monitor: str | None = None
    type: (
        Literal[
            "baseline",
            "signal",
            "alarm",
            "escalation",
            "regrouped",
            "resolved",
            "warning",
            "command",
            "config",
        ]
        | None
    ) = None
    limit: int = Field(1000, ge=1, le=100_000)


class RejectsQuery(Query):
    monitor: str | None = None
    """Only what this monitor refused, and messages of its topic that could not be read at all."""
    limit: int = Field(100, ge=1, le=1000)
    grouped: bool = False
    """Only the newest of each cause, with the `count` of its kind and when the `first` came."""


class IncidentsQuery(_Selection):
    since: str | None = None
    """An ISO 8601 date or time; without an offset, in each monitor's time zone. An alarm is
    listed if it was open at any moment from `since` to `until`."""
    until: str | None = None
    """The same. A date includes that whole day."""
    monitor: str | None = None
    limit: int | None = Field(None, ge=1, le=10**9)
    """By default all."""


class AlarmsQuery(IncidentsQuery):
    format: Literal["json", "csv"] = "json"
    follow_up: bool = True
    """False leaves out the follow-ups, for which the streams' ledgers are read."""


class SettingsQuery(_Selection):
    monitor: str | None = None
    at: str | None = None
    """An ISO 8601 date or time; without an offset, in each monitor's time zone. A date means the
    end of that day. By default now."""
    limit: int = Field(1000, ge=1, le=100_000)
    """Of each monitor's streams."""


class ChangedQuery(Query):
    monitor: str
    direction: Direction
    since: float
    until: float
    """In seconds since the epoch, like `since`."""


class EventsQuery(Query):
    # A misspelt `topic` would send the events to every monitor.
    model_config = ConfigDict(extra="forbid")

    topic: str | None = None
    """Only the monitors of this topic read the events. By default all do."""
    key: str | None = None
    """What the path `$key` gives for these events."""
    encoding: str | None = None
    """Of a CSV body, in place of its `charset`. This and the next two are otherwise worked out."""
    separator: str | None = None
    """Of a CSV body: one character, `tab` or `space`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a CSV body."""


def _order() -> type[BaseModel]:
    fields: dict[str, Any] = {
        name: (field.annotation, field)
        for name, field in Command.model_fields.items()
        if name not in ("action", "start")
    }
    for key, meaning in (
        ("to", "For `rewind`"),
        ("from", "For `pause`, its start, which is by default now"),
        ("until", "For `pause`, its end, which is by default the next `resume`"),
    ):
        description = (
            f"{meaning}: seconds since the epoch, or an ISO 8601 date or time. "
            "Without an offset that is in the monitor's time zone."
        )
        fields[key] = float | str | None, Field(None, description=description)
    fields["all"] = (
        bool,
        Field(False, description="Needed to select a whole monitor with labels."),
    )
    doc = "An operator's command, whose action is in the path."
    config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)
    return create_model("Order", __config__=config, __doc__=doc, **fields)


Order = _order()


class HandLogged(BaseModel):
    """A defect that a person logs."""

    model_config = ConfigDict(
        extra="forbid", coerce_numbers_to_str=True, use_attribute_docstrings=True
    )

    stream: dict[str, str] = {}
    """All of the monitor's labels."""
    time: str | None = None
    """ISO 8601; without an offset, in the monitor's time zone. By default now."""
    fields: dict[str, str | bool | None] = {}
    """By path: the monitor's `explain`, and its `volume.mix` and `input.cause`."""
    id: str | None = Field(None, min_length=1, max_length=100)
    """Send the same id again to retry safely."""
    note: str = Field("", max_length=500)
    by: str = Field("", max_length=100)
    """Goes, with the note, into a `command` record whose action is `defect`."""


class MonitorInfo(Published):
    name: str
    labels: tuple[str, ...]
    timezone: str
    fields: tuple[str, ...]
    """What a defect that is logged by hand may have."""
    by_hand: bool
    """Whether defects can be logged by hand."""


class Info(Published):
    """What the page needs to know of the service, and of who is asking."""

    user: str | None
    """From the login proxy, if `http.user_header` is set."""
    monitors: list[MonitorInfo]


class Gathered(Published):
    """An answer that was put together from all replicas."""

    partial: bool = False
    """Some streams may be missing, because a replica is not ready or did not answer."""
    unreachable: list[str] = Field(default_factory=list)
    """The replicas that did not answer."""
    problems: list[str] = Field(default_factory=list)
    """Why replicas are not ready."""


class Streams(Gathered, Fleet):
    """A page of streams: those in alarm first, then by nearness to a limit."""

    feeds: list[FeedView]
    """One for each monitor."""


class GatheredDefects(Gathered, DefectList):
    """Rows of the ledger."""


class Compared(Gathered, Comparison):
    """The defect rate before a time, against that after it."""


class Words(Published):
    period: str
    """Its first and last local date; empty if it has none."""
    sentences: list[str]


class Summary(Gathered, PeriodSummary):
    """A period in figures."""

    words: dict[str, Words]
    """By monitor: what the command and the report say of its totals."""


class FollowUps(Gathered):
    """What came after incidents."""

    follow_ups: list[FollowUp]


class SettingsInForce(Gathered, InForce):
    """The settings and limits that were in force at a time."""


class Running(Gathered):
    """The settings that the engines run their monitors under."""

    monitors: list[Present]


class Covered(Gathered, Coverage):
    """The times that a monitor's books cover, in seconds since the epoch."""


class Tallies(Gathered, TallyList):
    """Each stream's defects and exposure between some times."""


class Count(Gathered):
    """How many streams a command would reach."""

    streams: int


class Outcome(Count):
    """What a command did."""

    command: str
    """Its id. Sending that again does nothing more, and gives these records again."""
    pending: bool
    """It is stored and will be applied, but has not yet been seen to reach every stream."""
    records: list[Record]
    """The `command` records of up to 1,000 streams, and the records that these caused."""


class Reloaded(Published):
    """The monitors that a reload touched."""

    added: list[str]
    removed: list[str]
    changed: list[str]


class Problem(Published):
    error: str
