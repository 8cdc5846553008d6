"""The settings and limits that were in force at a time, by the wall clock.

A `config` record has the settings on both sides of a change, and the engines have the present ones.
So every time is covered, back to the start of the settings that the oldest record replaced.
"""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from rarewatch.config import Monitor
from rarewatch.config.stated import listed
from rarewatch.engine import Engine, audit
from rarewatch.engine.local_time import rfc3339
from rarewatch.engine.settings import scope_of
from rarewatch.model.errors import ConfigError
from rarewatch.model.records import ConfigRecord, Published
from rarewatch.present.incidents.selection import Selection, Zones
from rarewatch.present.incidents.trail import Limited, Trail
from rarewatch.present.views import stream_key

_ROUNDING = 0.002
"""Records are stamped in whole milliseconds."""


class Present(Published):
    """The settings that an engine runs a monitor under."""

    monitor: str
    since: float
    """In seconds since the epoch."""
    settings: dict[str, Any]


class StreamLimits(Published):
    """A stream's newest `baseline` record until then."""

    stream: dict[str, str]
    key: str
    since: str | None
    """When it was written, by the wall clock."""
    reason: str
    level: str
    """The baseline in words, such as `one every 10 hours`."""
    model: str
    posterior: dict[str, float | None]
    limits: dict[str, dict[str, float | None]]
    in_force: bool
    """False if an operator had since had the stream learn anew, or had deleted it."""
    action: str | None
    """The newest `rebaseline` or `forget` that it had been given. The next three are of that."""
    by: str | None
    at: str | None
    note: str | None


class MonitorInForce(Published):
    monitor: str
    timezone: str
    at: str | None
    """The moment that was asked for."""
    settings: dict[str, Any] | None
    """As in a `config` record. Null if it was not configured then, or that is not on record."""
    keys: dict[str, str]
    """The same as paths, each with its value as text."""
    since: str | None
    until: str | None
    """When they came into force, and when they ceased to be. Null if they still are."""
    streams: list[StreamLimits]
    total: int
    """How many streams have limits on record, with those beyond the `limit`."""
    changes: list[ConfigRecord]
    """All that are on record, also later ones. Newest first."""
    notes: list[str]


class InForce(Published):
    monitors: list[MonitorInForce]


class _Version(NamedTuple):
    since: float
    until: float
    settings: dict[str, Any]


def present(engines: Sequence[Engine]) -> list[Present]:
    return [
        Present(monitor=name, since=noted.since, settings=noted.settings)
        for engine in engines
        for name, noted in audit.unpack(engine.context.engine_state.settings).items()
    ]


def in_force(
    trail: Trail, running: Sequence[Present], selection: Selection, at: str | None, now: float
) -> InForce:
    """`selection` has the monitor, the labels, and the `limit` of each monitor's streams.

    A date means the end of that day. Raises ConfigError for one that cannot be read.
    """
    zones, changes = selection.zones, trail.changes(Selection(monitor=selection.monitor))
    names = {each.monitor for each in running} | {each.monitor for each in changes}
    names = {name for name in names | set(zones.monitors) if selection.monitor in (None, name)}
    return InForce(
        monitors=[
            _of_monitor(
                trail,
                Selection(zones, monitor=name, labels=selection.labels, limit=selection.limit),
                [each for each in running if each.monitor == name],
                [each for each in changes if each.monitor == name],
                min(_moment(at, name, zones), now),
            )
            for name in sorted(names)
        ]
    )


def _moment(at: str | None, monitor: str, zones: Zones) -> float:
    try:
        return Selection(Zones({monitor: str(zones.of(monitor))}), until=at).span[1]
    except ConfigError as error:
        raise ConfigError(str(error).replace("`until`", "`at`")) from None


def _of_monitor(
    trail: Trail,
    selection: Selection,
    running: Sequence[Present],
    changes: list[ConfigRecord],
    moment: float,
) -> MonitorInForce:
    assert selection.monitor is not None
    versions = _versions(running, changes)
    begun = [each for each in versions if each.since <= moment]
    version = begun[-1] if begun and moment < begun[-1].until else None
    spans, notes = [(-math.inf, moment)], []
    if version:
        spans = _spans_of_its_streams(begun, moment)
        if "baseline.adaptive" in listed(version.settings):
            notes.append(
                "Its baseline keeps learning, so the level and the limits have moved since they "
                "were recorded. Each alarm's record has those that it was judged by."
            )
    elif begun or (changes and changes[-1].reason == "added"):
        spans, notes = [], ["It was not configured then."]
    else:
        notes = ["Its settings at that time are not on record."]
    limited, total = trail.limits(selection.monitor, selection.labels, spans, selection.limit)
    return MonitorInForce(
        monitor=selection.monitor,
        timezone=str(selection.zones.of(selection.monitor)),
        at=rfc3339(moment),
        settings=version and version.settings,
        keys=listed(version.settings) if version else {},
        since=rfc3339(version.since) if version else None,
        until=rfc3339(version.until) if version and version.until < math.inf else None,
        streams=list(map(_stream_limits, limited)),
        total=total,
        changes=changes,
        notes=notes,
    )


def _versions(running: Sequence[Present], changes: Sequence[ConfigRecord]) -> list[_Version]:
    """Oldest first. One with no known end lasts until the next begins."""
    found = {_seconds(rfc3339(each.since)): (math.inf, each.settings) for each in running}
    found |= {_seconds(each.at): (math.inf, each.settings) for each in changes if each.settings}
    for each in changes:
        if each.previous and each.previous_since:
            found[_seconds(each.previous_since)] = _seconds(each.at), each.previous
    starts = sorted(found)
    return [
        _Version(since, min(found[since][0], following), found[since][1])
        for since, following in zip(starts, [*starts[1:], math.inf], strict=False)
    ]


def _spans_of_its_streams(begun: Sequence[_Version], moment: float) -> list[tuple[float, float]]:
    """The times at which the last version's streams were at work, and not parked."""
    spans, scope = list[tuple[float, float]](), _scope(begun[-1].settings)
    for version in begun:
        if _scope(version.settings) == scope:
            start = -math.inf if version is begun[0] else version.since - _ROUNDING
            if spans and spans[-1][1] >= start:
                start = spans.pop()[0]
            spans.append((start, min(version.until - _ROUNDING, moment)))
    return [*spans[:-1], (spans[-1][0], moment)]


def _scope(settings: Mapping[str, Any]) -> str | None:
    keys = {key: settings[key] for key in ("name", "input", "unit", "by") if key in settings}
    try:
        return scope_of(Monitor.model_validate(keys))
    except ValueError:  # written by another release
        return None


def _stream_limits(found: Limited) -> StreamLimits:
    record, command = found.record, found.command
    return StreamLimits(
        **{key: getattr(record, key) for key in ("stream", "reason", "model")},
        level=record.message.rpartition(": ")[2].removesuffix("."),
        key=stream_key(tuple(record.stream.values())),
        since=rfc3339(found.since) if math.isfinite(found.since) else None,
        posterior=record.posterior,
        limits=record.limits,
        in_force=command is None or _seconds(command.at or command.time) <= found.since + _ROUNDING,
        **{key: getattr(command, key, None) or None for key in ("action", "by", "at", "note")},
    )


def _seconds(time: str | None) -> float:
    return datetime.fromisoformat(time).timestamp() if time else -math.inf
