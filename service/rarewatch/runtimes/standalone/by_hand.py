"""A defect that a person logs. It has no message, so `where` and the paths do not apply to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import msgspec

from rarewatch.config import Monitor
from rarewatch.engine import Pipeline, wording
from rarewatch.engine.exposure import TimeBase
from rarewatch.engine.local_time import rfc3339
from rarewatch.ingest.decoding.extractor import Extractor
from rarewatch.model.errors import ConfigError
from rarewatch.model.messages import Event, PlainMessage, Reading
from rarewatch.model.records import CommandRecord

_TIME, _ID = "$time", "$id"
"""No configured path can be one of these."""


@dataclass(frozen=True)
class Defect:
    monitor: str
    stream: dict[str, str]
    time: float | None = None
    """None for now."""
    fields: dict[str, Any] = field(default_factory=dict)
    """By path."""
    id: str | None = None
    note: str = ""
    by: str = ""


def takes_defects(monitor: Monitor) -> bool:
    return monitor.input.kind == "events"


def field_paths(monitor: Monitor) -> tuple[str, ...]:
    """The paths of the fields that a person may fill in, besides the stream and the time."""
    others = (monitor.volume.mix if monitor.volume else None, monitor.input.cause)
    return tuple(dict.fromkeys(filter(None, (*monitor.explain, *others))))


def _check(defect: Defect, monitor: Monitor) -> None:
    name, labels, paths = monitor.name, monitor.label_names, field_paths(monitor)
    if not takes_defects(monitor):
        raise ConfigError(
            f"only an `events` monitor takes defects by hand; {name!r} reads {monitor.input.kind}"
        )
    if defect.stream.keys() != set(labels):
        raise ConfigError(f"`stream` needs the labels of {name!r}: {', '.join(labels) or 'none'}")
    if unknown := defect.fields.keys() - paths:
        known = ", ".join(paths) or "none"
        raise ConfigError(f"{name!r} has no field {min(unknown)[:100]!r}; its fields are: {known}")


class _Form:
    """One row, whose values are given by whole paths."""

    cells = True

    def __init__(self, values: dict[str, Any]) -> None:
        self._values = values

    def __len__(self) -> int:
        return 1

    def column(self, path: str) -> list[Any]:
        return [self._values.get(path)]

    numbers = labels = column

    def select(self, positions: Sequence[int]) -> "_Form":
        return self


def reading_of(defect: Defect, monitor: Monitor, now: float) -> Reading:
    """A logged defect as the reading of a message. The monitor's own extractor makes it, so its
    values are checked as a message's are.

    Raises:
        ConfigError: The monitor is not of `events`, or has other labels or fields.
    """
    _check(defect, monitor)
    source = {"time": _TIME, "time_format": None, "id": defect.id and _ID}
    source |= {"each": None, "count": None, "missing": "reject"}
    plain = monitor.model_copy(
        update={"where": {}, "input": monitor.input.model_copy(update=source)}
    )
    values = {
        **{path: value for path, value in defect.fields.items() if value != ""},
        **{path: defect.stream[name] for name, path in monitor.by.items()},
        _TIME: rfc3339(now if defect.time is None else defect.time),
        _ID: defect.id,
    }
    found = Extractor(plain).extract(_Form(values), [0], now)
    faults = [
        msgspec.structs.replace(fault, reason=fault.reason.replace(f"`{_TIME}`", "the time"))
        for _, fault in found.faults
    ]
    message = PlainMessage(msgspec.json.encode(defect), monitor.topic or "", 0, 1, int(now * 1000))
    return Reading(now, message, list(map(Event, *found.events)), faults)


def check_not_paused(reading: Reading, pipeline: Pipeline) -> None:
    """Raise ConfigError if the defect is dated within a pause. The engine would filter it out
    silently, and take a later try with the same id for a repeat.
    """
    monitor = pipeline.monitor
    for event in reading.events:
        stream = pipeline.streams.get(event.labels)
        if stream is None or event.time is None:
            continue
        hole = TimeBase.hole_at(stream, event.time)
        dated = any(each.end is None for each in stream.status.holes)
        if (hole and hole.cause == "pause") or (stream.status.state == "paused" and not dated):
            raise ConfigError(
                f"the defect was not logged: monitoring of this stream was paused on "
                f"{wording.moment_of(monitor, event.time)}, and nothing counts during a pause"
            )


def record_of(
    defect: Defect, event: Event, monitor: Monitor, index: int, now: float
) -> CommandRecord:
    """The `command` record that says who logged a defect, and why. `index` is its stream's latest
    observation.
    """
    identity, when = uuid4().hex, wording.date(monitor, event.time or now)
    subject = wording.subject(monitor, event.labels)
    return CommandRecord(
        id=identity,
        monitor=monitor.name,
        stream=dict(zip(monitor.label_names, event.labels, strict=True)),
        index=index,
        time=rfc3339(event.time),
        message=f"{subject}: an operator logged a defect of {when}.",
        command=defect.id or identity,
        action="defect",
        applied=True,
        note=defect.note,
        at=rfc3339(now),
        by=defect.by,
    )
