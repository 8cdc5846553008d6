"""Where `rarewatch alarms` gets the log, and how it shows it."""

import asyncio
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from rarewatch.cli.remote import ask
from rarewatch.cli.tables import group_arguments, print_table
from rarewatch.config import Config, load_config
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.model.records import ConfigRecord
from rarewatch.plumbing.terminal import counted, printable
from rarewatch.present.incidents import (
    Incident,
    IncidentLog,
    Selection,
    Zones,
    csv_parts,
    json_parts,
)
from rarewatch.present.incidents.export import local
from rarewatch.present.ledger.summary_text import change_text

_HEAD = (
    "TIME",
    "MONITOR",
    "STREAM",
    "CHANGE",
    "SUSPECT",
    "ACK",
    "END",
    "CAUSE",
    "ACTION",
    "AFTERWARDS",
)
_ENDINGS = {"unconfirmed": "not borne out", "lasting": "a lasting level"}


class Question(NamedTuple):
    since: str | None
    until: str | None
    monitor: str | None
    labels: dict[str, str]
    limit: int | None


Found = tuple[Iterable[Incident], list[ConfigRecord], Zones]


def show(question: Question, source: Path | str, form: str, file: Path | None) -> None:
    """`source` is a configuration, or a service's address."""
    if file and form == "table":
        raise ConfigError("--output needs --format csv or --format json")
    found, changes, zones = (
        _read(question, source) if isinstance(source, Path) else _ask(question, source)
    )
    if question.monitor and question.monitor not in zones:
        print(printable(f"No monitor {question.monitor!r} is configured."), file=sys.stderr)
    if form == "table":
        if rows := [_row(incident, zones) for incident in found]:
            end = None if any(row[-1] for row in rows) else -1
            print_table(row[:end] for row in (_HEAD, *rows))
        print(f"{counted(len(rows), 'alarm')}.", file=sys.stderr)
        if changes:
            many = counted(len(changes), "change")
            print(f"{many} of settings; see `rarewatch settings`.", file=sys.stderr)
        return
    parts = csv_parts(found, zones, changes) if form == "csv" else json_parts(found, changes)
    if file is None:
        sys.stdout.buffer.writelines(parts)
        return
    try:
        with file.open("wb") as target:
            target.writelines(parts)
    except OSError as error:
        raise RarewatchError(f"cannot write {file}: {error.strerror}") from None


def _ask(question: Question, url: str) -> Found:
    query = {name: value for name, value in question._asdict().items() if value}
    query["label"] = [f"{name}={value}" for name, value in query.pop("labels", {}).items()]
    found = ask(url, "alarms", query=query, expect="alarms")
    monitors = ask(url, "info", expect="monitors")["monitors"]
    return (
        map(Incident.model_validate, found["alarms"]),
        list(map(ConfigRecord.model_validate, found.get("changes", ()))),
        Zones({each["name"]: each["timezone"] for each in monitors}),
    )


def _read(question: Question, path: Path) -> Found:
    config = load_config(path)
    zones = Zones.of_config(config)
    selection = Selection(zones, *question)
    log = _stored_log(config)
    return log.find(selection), log.trail.changes(selection), zones


def _stored_log(config: Config) -> IncidentLog:
    if config.kafka:
        from rarewatch.runtimes.kafka.admin.history import read_incidents

        return asyncio.run(read_incidents(config.kafka))
    from rarewatch.runtimes.standalone.history import RecordHistory

    path = Path(config.state.path)
    if not path.exists():
        raise RarewatchError(f"there is no state file at {path.absolute()}; check `state.path`")
    return RecordHistory(path).incidents()


def _row(incident: Incident, zones: Zones) -> tuple[str, ...]:
    zone = zones.of(incident.monitor)
    ended = local(incident.resolved_time or incident.resolved_at, zone)[:16]
    reason = incident.resolved_reason or ""
    end = f"{ended} {incident.resolved_by or _ENDINGS.get(reason, reason)}".strip()
    return (
        local(incident.time or incident.at, zone)[:16],
        incident.monitor,
        group_arguments(incident.stream, incident.group),
        change_text(incident),
        "".join(f"{each.field}={each.value}" for each in incident.suspects[:1]),
        incident.acknowledged_by or ("yes" if incident.acknowledged_at else ""),
        "open" if incident.open else end,
        incident.cause or "",
        incident.corrective_action or "",
        incident.follow_up.verdict.replace("_", " ") if incident.follow_up else "",
    )
