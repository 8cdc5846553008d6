"""What each record does to an incident.

A first request folds every record that is kept, so these are msgspec structs that change in place.
`Folded` is written as the JSON of an `Incident`.
"""

from datetime import datetime
from typing import Annotated, Any, Literal

import msgspec
from pydantic_core import from_json

from rarewatch.present.views import stream_key
from rarewatch_charts.contract import Direction

Moment = Annotated[datetime, msgspec.Meta(tz=True)]
_ENDING_ACTIONS = ("resolve", "rebaseline", "forget")


class _Change(msgspec.Struct, frozen=True, gc=False):
    factor: float | None = None
    time: Moment | None = None
    began: Moment | None = None
    defects: int | None = None
    expected: float | None = None


class _Suspect(msgspec.Struct, gc=False):
    field: str
    value: str
    defects: int
    of: int
    usual_share: Annotated[float, msgspec.Meta(ge=0, le=1)]


class Logged(msgspec.Struct, gc=False):
    """As much of a record as the log needs, whichever version wrote it."""

    id: str
    type: Literal[
        "alarm", "signal", "escalation", "regrouped", "resolved", "command", "baseline", "config"
    ]
    monitor: str
    stream: dict[str, str]
    message: str
    group: dict[str, str] | None = None
    key: str | None = None
    time: Moment | None = None
    at: Moment | None = None
    alarm: str = ""
    alarms: tuple[str, ...] | None = None
    """Those that a command concerned. 0.1.0 did not say."""
    direction: Direction = "worse"
    severity: str = ""
    change: _Change | None = None
    suspects: tuple[_Suspect, ...] = ()
    reason: str | None = None
    action: str | None = None
    applied: bool = True
    by: str | None = None
    note: str | None = None
    cause: str | None = None
    corrective_action: str | None = None


class _Entry(msgspec.Struct, gc=False):
    id: str
    type: str
    action: str | None
    at: datetime | None
    by: str | None
    note: str | None
    cause: str | None
    corrective_action: str | None
    message: str


class Folded(msgspec.Struct, gc=False):
    """An incident so far. `Incident` describes its fields."""

    id: str
    monitor: str
    stream: dict[str, str]
    key: str
    direction: Direction
    severity: str
    time: datetime | None
    at: datetime | None
    began: datetime | None
    entries: list[_Entry]
    group: dict[str, str] | None = None
    message: str = ""
    factor: float | None = None
    defects: int | None = None
    expected: float | None = None
    suspects: tuple[_Suspect, ...] = ()
    open: bool = True
    escalations: int = 0
    acknowledged_by: str | None = None
    acknowledged_at: datetime | None = None
    resolved_time: datetime | None = None
    resolved_at: datetime | None = None
    resolved_reason: str | None = None
    resolved_by: str | None = None
    cause: str | None = None
    corrective_action: str | None = None


_NO_CHANGE = _Change()
_LOGGED = msgspec.json.Decoder(Logged)


def parse(body: str | bytes) -> Any:
    """A state file keeps infinities, which strict JSON has not. Raises ValueError."""
    return from_json(body, allow_inf_nan=True)


def read(body: str | bytes) -> Logged | None:
    """None for a record of another type, or for no record: anybody may write to a topic."""
    try:
        try:
            return _LOGGED.decode(body)
        except msgspec.ValidationError:
            return None
        except msgspec.DecodeError:
            return msgspec.convert(parse(body), Logged)
    except (ValueError, RecursionError):
        return None


def opened(record: Logged) -> Folded:
    change = record.change or _NO_CHANGE
    incident = Folded(
        record.id,
        record.monitor,
        record.stream,
        record.key or stream_key(tuple(record.stream.values())),
        record.direction,
        record.severity,
        record.time,
        record.at,
        change.began or change.time,
        [_entry(record)],
        record.group,
    )
    _paged(incident, record)
    return incident


def apply(incident: Folded, record: Logged) -> None:
    """A record that is written again, as after the import of an older state, counts once.

    A command that was refused, such as a second `resolve`, is no part of the incident.
    """
    if record.type == "signal":
        incident.suspects = record.suspects or incident.suspects
        return
    if record.type == "alarm" and not incident.open:
        incident.open = True
        incident.resolved_time = incident.resolved_at = None
        incident.resolved_reason = incident.resolved_by = None
    elif record.type == "resolved" and incident.open:
        incident.open, incident.suspects = False, record.suspects
        incident.resolved_time, incident.resolved_at = record.time, record.at
        incident.resolved_reason = record.reason
    elif not record.applied or record.id in [entry.id for entry in incident.entries]:
        return
    elif record.type == "escalation":
        incident.escalations += 1
        _paged(incident, record)
    elif record.type == "regrouped":
        incident.stream, incident.group = record.stream, record.group
        incident.began = (record.change or _NO_CHANGE).began
        _paged(incident, record)
    elif record.type == "command":
        _commanded(incident, record)
    incident.entries.append(_entry(record))


def was_ended_by(incident: Folded, command: Logged) -> bool:
    """A command's record comes right after those of the alarms that it ended."""
    return (
        command.applied
        and command.action in _ENDING_ACTIONS
        and incident.entries[-1].type == "resolved"
        and incident.resolved_reason in ("operator", "rebaseline")
        and incident.resolved_time == command.time
    )


def _commanded(incident: Folded, command: Logged) -> None:
    incident.cause = command.cause or incident.cause
    incident.corrective_action = command.corrective_action or incident.corrective_action
    if command.action == "ack" and "ack" not in [entry.action for entry in incident.entries]:
        incident.acknowledged_by, incident.acknowledged_at = command.by or None, command.at
    if was_ended_by(incident, command):
        incident.resolved_by = command.by or None
        incident.resolved_at = incident.resolved_at or command.at
        # The record is dated by the stream's newest data, which may be long before the command.
        if command.time and command.at:
            incident.resolved_time = max(command.time, command.at)


def _paged(incident: Folded, record: Logged) -> None:
    change = record.change or _NO_CHANGE
    incident.message, incident.suspects = record.message, record.suspects
    incident.factor, incident.defects = change.factor, change.defects
    incident.expected = change.expected


def _entry(record: Logged) -> _Entry:
    return _Entry(
        record.id,
        record.type,
        record.action,
        record.at,
        record.by or None,
        record.note or None,
        record.cause or None,
        record.corrective_action or None,
        record.message,
    )
