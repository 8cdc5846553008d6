"""What each record does to an incident."""

from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel

from rarewatch.model.records import Suspect
from rarewatch.present.incidents.models import Entry, Incident
from rarewatch.present.views import stream_key
from rarewatch_charts.contract import Direction

_ENDING_ACTIONS = ("resolve", "rebaseline", "forget")


class _Change(BaseModel):
    factor: float | None = None
    time: AwareDatetime | None = None
    began: AwareDatetime | None = None


class Logged(BaseModel):
    """As much of a record as the log needs, whichever version wrote it."""

    id: str
    type: Literal["alarm", "signal", "escalation", "regrouped", "resolved", "command"]
    monitor: str
    stream: dict[str, str]
    group: dict[str, str] | None = None
    key: str | None = None
    message: str
    time: AwareDatetime | None = None
    at: AwareDatetime | None = None
    alarm: str = ""
    alarms: list[str] | None = None
    """Those that a command concerned. 0.1.0 did not say."""
    direction: Direction = "worse"
    severity: str = ""
    change: _Change = _Change()
    suspects: list[Suspect] = []
    reason: str | None = None
    action: str | None = None
    applied: bool = True
    by: str | None = None
    note: str | None = None
    cause: str | None = None
    corrective_action: str | None = None


def opened(record: Logged) -> Incident:
    return Incident(
        id=record.id,
        monitor=record.monitor,
        stream=record.stream,
        key=record.key or stream_key(tuple(record.stream.values())),
        group=record.group,
        direction=record.direction,
        severity=record.severity,
        time=_text(record.time),
        at=_text(record.at),
        began=_text(record.change.began or record.change.time),
        entries=[_entry(record)],
        **_paged(record),
    )


def after(incident: Incident, record: Logged) -> Incident:
    """A record that is written again, as after the import of an older state, counts once.

    A command that was refused, such as a second `resolve`, is no part of the incident.
    """
    if record.type == "signal":
        return incident.model_copy(update={"suspects": record.suspects or incident.suspects})
    again = any(entry.id == record.id for entry in incident.entries)
    changes: dict[str, Any] = {}
    if record.type == "alarm" and not incident.open:
        ending = ("resolved_time", "resolved_at", "resolved_reason", "resolved_by")
        changes = {"open": True, **dict.fromkeys(ending)}
    elif record.type == "resolved" and incident.open:
        changes = {
            "open": False,
            "resolved_time": _text(record.time),
            "resolved_at": _text(record.at),
            "resolved_reason": record.reason,
            "suspects": record.suspects,
        }
    elif again or not record.applied:
        return incident
    elif record.type == "escalation":
        changes = {"escalations": incident.escalations + 1, **_paged(record)}
    elif record.type == "regrouped":
        changes = {"stream": record.stream, "group": record.group, **_paged(record)}
        changes["began"] = _text(record.change.began)
    elif record.type == "command":
        changes = _commanded(incident, record)
    return incident.model_copy(update={**changes, "entries": [*incident.entries, _entry(record)]})


def was_ended_by(incident: Incident, command: Logged) -> bool:
    """A command's record comes right after those of the alarms that it ended."""
    return (
        command.applied
        and command.action in _ENDING_ACTIONS
        and incident.entries[-1].type == "resolved"
        and incident.resolved_reason in ("operator", "rebaseline")
        and incident.resolved_time == _text(command.time)
    )


def _commanded(incident: Incident, command: Logged) -> dict[str, Any]:
    changes: dict[str, Any] = {
        "cause": command.cause or incident.cause,
        "corrective_action": command.corrective_action or incident.corrective_action,
    }
    if command.action == "ack" and not any(entry.action == "ack" for entry in incident.entries):
        changes |= {"acknowledged_by": command.by or None, "acknowledged_at": _text(command.at)}
    if was_ended_by(incident, command):
        changes["resolved_by"] = command.by or None
        changes["resolved_at"] = incident.resolved_at or _text(command.at)
        # The record is dated by the stream's newest data, which may be long before the command.
        if command.time and command.at:
            changes["resolved_time"] = _text(max(command.time, command.at))
    return changes


def _paged(record: Logged) -> dict[str, Any]:
    return {"message": record.message, "factor": record.change.factor, "suspects": record.suspects}


def _entry(record: Logged) -> Entry:
    return Entry(
        id=record.id,
        type=record.type,
        action=record.action,
        at=_text(record.at),
        by=record.by or None,
        note=record.note or None,
        cause=record.cause or None,
        corrective_action=record.corrective_action or None,
        message=record.message,
    )


def _text(moment: AwareDatetime | None) -> str | None:
    return moment.isoformat().replace("+00:00", "Z") if moment else None
