"""The log as JSON and as CSV, a part at a time."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, tzinfo
from itertools import islice

from rarewatch.engine.audit import in_words
from rarewatch.model.records import ConfigRecord
from rarewatch.present.incidents.models import Entry, Incident
from rarewatch.present.incidents.selection import Zones

COLUMNS = (
    *("id", "monitor", "stream", "direction", "severity", "open", "time", "at", "began"),
    *("timezone", "message", "factor", "suspects", "escalations"),
    *("acknowledged_by", "acknowledged_at"),
    *("resolved_time", "resolved_at", "resolved_reason", "resolved_by"),
    *("cause", "corrective_action", "notes"),
    *("follow_up", "follow_up_verdict", "type", "group"),
)
_TIMES = ("time", "at", "began", "acknowledged_at", "resolved_time", "resolved_at")
_PER_PART = 200
# Where lists are separated by semicolons, Excel starts a cell inside our quotes too.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[ \"]*[-+=@－＋＝＠])|^(?=[\t\r\n])")


def json_parts(
    incidents: Iterable[Incident], changes: Sequence[ConfigRecord] = ()
) -> Iterator[bytes]:
    yield b'{"alarms":['
    for number, batch in enumerate(_batches(incidents)):
        yield (bool(number) * "," + ",".join(each.model_dump_json() for each in batch)).encode()
    if changes:
        yield f'],"changes":[{",".join(each.model_dump_json() for each in changes)}'.encode()
    yield b"]}\n"


def csv_parts(
    incidents: Iterable[Incident], zones: Zones, changes: Sequence[ConfigRecord] = ()
) -> Iterator[bytes]:
    """With local times that a spreadsheet can sort, and the mark by which Excel knows UTF-8.

    The changes of settings follow the alarms.
    """
    yield codecs.BOM_UTF8 + csv_lines([COLUMNS])
    for batch in _batches(incidents):
        yield csv_lines(_row(incident, zones.of(incident.monitor)) for incident in batch)
    if changes:
        yield csv_lines(_change_row(change, zones.of(change.monitor)) for change in changes)


def local(time: str | None, zone: tzinfo) -> str:
    """Such as `2026-03-10 14:00:00`; empty for no time."""
    if time is None:
        return ""
    moment = datetime.fromisoformat(time)
    with suppress(OverflowError):
        moment = moment.astimezone(zone)
    return moment.replace(tzinfo=None).isoformat(" ", "seconds")


def group_text(group: Mapping[str, str] | None) -> str:
    """Such as `supplier=B`. It is `(whole)` for a site's whole, and empty for a single stream."""
    if group is None:
        return ""
    return ", ".join(f"{name}={value}" for name, value in group.items()) or "(whole)"


def _batches(incidents: Iterable[Incident]) -> Iterator[list[Incident]]:
    rest = iter(incidents)
    while batch := list(islice(rest, _PER_PART)):
        yield batch


def csv_lines(rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([_FORMULA.sub(r"\1'", cell) for cell in row] for row in rows)
    return text.getvalue().encode()


def _row(incident: Incident, zone: tzinfo) -> list[str]:
    cells = dict(incident) | {name: local(getattr(incident, name), zone) for name in _TIMES}
    cells |= {
        "stream": ", ".join(f"{name}={value}" for name, value in incident.stream.items()),
        "group": group_text(incident.group),
        "open": str(incident.open).lower(),
        "timezone": zone,
        "factor": None if incident.factor is None else f"{incident.factor:.4g}",
        "suspects": ", ".join(
            f"{each.field}={each.value} ({each.defects} of {each.of})" for each in incident.suspects
        ),
        "notes": "\n".join(_note(e, zone) for e in incident.entries if e.type == "command"),
        "follow_up": incident.follow_up and incident.follow_up.message,
        "follow_up_verdict": incident.follow_up and incident.follow_up.verdict,
        "type": "alarm",
    }
    return ["" if cells[name] is None else str(cells[name]) for name in COLUMNS]


def _change_row(change: ConfigRecord, zone: tzinfo) -> list[str]:
    cells = {name: getattr(change, name) for name in ("id", "monitor", "message", "type")}
    cells |= dict.fromkeys(("time", "at"), local(change.at, zone))
    cells |= {"timezone": str(zone), "notes": "\n".join(map(in_words, change.differences))}
    return [cells.get(name, "") for name in COLUMNS]


def _note(entry: Entry, zone: tzinfo) -> str:
    head = filter(None, (local(entry.at, zone), entry.action, entry.by and f"by {entry.by}"))
    said = (
        entry.note,
        entry.cause and f"cause: {entry.cause}",
        entry.corrective_action and f"action: {entry.corrective_action}",
    )
    return " | ".join(filter(None, (" ".join(head), *said)))
