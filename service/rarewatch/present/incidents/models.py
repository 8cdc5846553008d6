"""The public form of the log. Times are RFC 3339, and what is not known is null."""

from rarewatch.model.records import Published, Suspect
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


class Incidents(Published):
    alarms: list[Incident]
    """Newest first."""
