"""What comes out of the engine. These models are the public format of the alarms topic."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from rarewatch_charts.contract import Direction


class Published(BaseModel):
    """A model that other programs read. A number that is not finite is written as null."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Change(Published):
    """When the process changed, and by how much."""

    model: str
    """`step`, `trend` or `two_steps`; from `rarewatch diagnose`, also `episode`."""
    index: int
    """The last observation before the change: the posterior mode."""
    time: str | None
    """The time of that observation."""
    interval: tuple[int, int]
    """The 80% credible interval of `index`."""
    began: str | None = None
    """The best estimate of the moment at which the new level began, RFC 3339."""
    time_interval: tuple[str, str] | None
    """The 80% credible interval of `began`."""
    unit: int | None = None
    """For `units`, the first one at the new level, counting all of the stream's units from 1."""
    unit_interval: tuple[int, int] | None = None
    """The 80% credible interval of `unit`."""
    factor: float | None
    """The new rate over the old; null for measurements."""
    factor_interval: tuple[float, float] | None = None
    size: float
    """The change in the model's own terms: a step in the rate, a slope, or standard deviations."""
    size_interval: tuple[float, float]
    probability: float
    """The posterior probability of `index` itself."""
    sd: float
    interval50: tuple[int, int]
    second_index: int | None = None
    recent: dict[int, float]
    """The chance that the change lies within the last 10, 25 and 50 observations."""
    dic: float
    models: dict[str, float]
    """The posterior probability of each model that was fitted."""
    estimates: dict[str, int]
    """Other estimates of `index`, by method."""
    defects: int | None = None
    """The ledger's count from `began` to the record's time, both included; null for
    measurements."""
    expected: float | None = None
    """How many the usual rate would have given in that time."""


class Suspect(Published):
    """A value of an `explain` field, with its share of the defects since the change and before."""

    field: str
    value: str
    defects: int
    of: int
    """The defects since the change that have the field."""
    usual_share: float


class _Record(Published):
    version: Literal[1] = 1
    id: str
    """Derived from the record's position in its stream, so the same on any re-run."""
    type: str
    monitor: str
    stream: dict[str, str]
    index: int
    time: str | None
    """Event time, RFC 3339."""
    message: str
    group: dict[str, str] | None = Field(None, exclude_if=lambda group: group is None)
    """With `together`: the labels and fields that name the group, without `within`; `{}` is the
    whole. `stream` then has the group's labels, with `within`. Other records lack the field."""
    key: str | None = Field(None, exclude_if=lambda key: key is None)
    """With `group`: the key of the incident's page, which stays when it is regrouped."""


def selectors(
    stream: dict[str, str], group: dict[str, str] | None, key: str | None
) -> dict[str, str]:
    """The labels by which a query finds a record. A group's include its fields, and its key as the
    label `stream`."""
    return stream if group is None else {**stream, **group, "stream": key or ""}


class BaselineRecord(_Record):
    """A stream entered phase II, or its baseline or limits were updated."""

    type: Literal["baseline"] = "baseline"
    reason: str
    """`known`, `learned`, `refresh`, `rebaseline`, `improved`, `pace` or `config`."""
    model: str
    posterior: dict[str, float]
    limits: dict[str, dict[str, float | None]]


class _Crossing(_Record):
    chart: str
    direction: Direction
    statistic: float
    limit: float
    alarm: str
    """The id of the alarm that this opened or joined."""
    baseline: dict[str, float]
    """The posterior that the chart was designed on."""
    since: int | None = None
    """A CUSUM's own estimate of the last observation before the change."""
    shift: float | None = None
    """A CUSUM's own estimate of the shift."""
    evidence: str | None = None
    """Jeffreys' word for a CUSUM's Bayes factor."""
    suspects: tuple[Suspect, ...] = ()
    """With `explain`: the values that stand out since the change, strongest first."""
    coinciding: tuple[Suspect, ...] = ()
    """Values that merely began with the change, such as the only lot running."""


class SignalRecord(_Crossing):
    """A chart crossed its limit. One that joins an open alarm has the updated `change`."""

    type: Literal["signal"] = "signal"
    change: Change | None = None


class _Page(_Crossing):
    change: Change
    pages: bool
    severity: str
    labels: dict[str, str]
    runbook: str | None


class AlarmRecord(_Page):
    """An incident opened. People are paged once for it."""

    type: Literal["alarm"] = "alarm"
    revised: bool = False
    """It was found only when late data came. If `id` is not `alarm`, that alarm had ended too early
    and is open again, which pages nobody."""


class EscalationRecord(_Page):
    """An open alarm has become clearly worse, and pages again.

    `change` tells when it did so, and its `factor` is against the baseline.
    """

    type: Literal["escalation"] = "escalation"


class RegroupedRecord(_Record):
    """An open alarm is better explained by another `group`. It pages nobody."""

    type: Literal["regrouped"] = "regrouped"
    alarm: str
    direction: Direction
    change: Change
    suspects: tuple[Suspect, ...] = ()


class ResolvedRecord(_Record):
    """An incident ended."""

    type: Literal["resolved"] = "resolved"
    alarm: str
    direction: Direction
    reason: str
    """`recovered`, `unconfirmed`, `lasting`, `revised`, `operator`, `rebaseline`, `reversed`,
    `config` or `expired`."""
    suspects: tuple[Suspect, ...] = ()
    """The alarm's, as of its last signal."""


class WarningRecord(_Record):
    """Something casts doubt on the charts. `points` are the observations concerned."""

    type: Literal["warning"] = "warning"
    reason: str
    points: tuple[int, ...] = ()


class CommandRecord(_Record):
    """An operator's command reached a stream. `applied` is false if there was nothing to do."""

    type: Literal["command"] = "command"
    command: str
    """The command's id."""
    action: str
    applied: bool
    note: str
    at: str | None = None
    """When it was given, by the wall clock. Records of the data have none, so a replay is alike."""
    by: str = ""
    cause: str = ""
    corrective_action: str = ""
    alarms: tuple[str, ...] = ()
    """The ids of the alarms that it concerned."""


class Difference(Published):
    """A key of a monitor, such as `alert.severity`, with its two values as text."""

    key: str
    before: str | None
    after: str | None
    """Null where the key is not set, or is at its default."""


class ConfigRecord(_Record):
    """A running service took other settings for a monitor. Its `time` is the wall clock too."""

    type: Literal["config"] = "config"
    at: str
    """When they came into force, by the wall clock."""
    reason: str
    """`changed`, `added` or `removed`."""
    settings: dict[str, Any] | None
    """The monitor's keys that are not at their default, without secrets. Null if it was removed."""
    differences: tuple[Difference, ...]
    previous: dict[str, Any] | None
    """The settings until then. Null if it was added."""
    previous_since: str | None


Record = Annotated[
    BaselineRecord
    | SignalRecord
    | AlarmRecord
    | EscalationRecord
    | RegroupedRecord
    | ResolvedRecord
    | WarningRecord
    | CommandRecord
    | ConfigRecord,
    Field(discriminator="type"),
]
RECORD: TypeAdapter[Record] = TypeAdapter(Record)
