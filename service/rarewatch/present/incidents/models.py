"""The public form of the log. Times are RFC 3339, and what is not known is null."""

from typing import Literal

from pydantic import ConfigDict

from rarewatch.model.records import ConfigRecord, Published, Suspect
from rarewatch_charts.contract import Direction


class Entry(Published):
    """One record in the life of an alarm."""

    id: str
    type: str
    """`alarm`, `escalation`, `regrouped`, `command` or `resolved`."""
    action: str | None
    """Of a command, such as `ack`."""
    at: str | None
    """By the wall clock."""
    by: str | None
    note: str | None
    cause: str | None
    corrective_action: str | None
    message: str


class FollowUp(Published):
    """The ledger's defects since an incident ended, as they stand when it is asked."""

    alarm: str
    since: str
    until: str | None = None
    """When the stream's next rise began; null if there has been none."""
    defects: int | float | None = None
    at_alarm_level: float | None = None
    """How many would have come at the incident's rate. Null after a burst."""
    at_usual_level: float | None = None
    """How many would have come at the rate before it."""
    verdict: Literal["usual", "lower", "no_better", "too_early", "recurred", "unknown"]
    """`lower` is still above usual. `recurred`: the next rise came too early to say. `unknown`: a
    replica that may hold the stream did not answer."""
    seconds_to_go: float | None = None
    """If it is too early: about how much longer it will take to say, if all is well."""
    message: str


class Incident(Published):
    """An alarm. It last paged with its `message` and `factor`; its `suspects` are the newest."""

    id: str
    monitor: str
    stream: dict[str, str]
    key: str
    group: dict[str, str] | None = None
    """With `together`, the labels and fields of the group that explains it best."""
    direction: Direction
    severity: str
    open: bool = True
    time: str | None
    """The event time at which it opened."""
    at: str | None
    """The same by the wall clock."""
    message: str
    factor: float | None
    began: str | None
    """When the process changed."""
    defects: int | None = None
    expected: float | None = None
    """The counts that it last paged with."""
    suspects: list[Suspect]
    escalations: int = 0
    acknowledged_by: str | None = None
    acknowledged_at: str | None = None
    """Of the first `ack`."""
    resolved_time: str | None = None
    """The event time at which it ended; if an operator ended it, when they did so."""
    resolved_at: str | None = None
    resolved_reason: str | None = None
    resolved_by: str | None = None
    cause: str | None = None
    corrective_action: str | None = None
    """The newest that was given, like `cause`. Earlier ones stay in `entries`."""
    entries: list[Entry] = []
    """Oldest first."""
    follow_up: FollowUp | None = None
    """For a rise in defects that has ended."""


class Incidents(Published):
    model_config = ConfigDict(json_schema_extra={"required": ["alarms"]})

    alarms: list[Incident]
    """Newest first."""
    changes: list[ConfigRecord] = []
    """Those of the monitors' settings between the dates, newest first. Left out if none."""
