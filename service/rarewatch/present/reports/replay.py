"""The report of `rarewatch replay --report`."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from rarewatch.model.records import (
    AlarmRecord,
    EscalationRecord,
    Record,
    RegroupedRecord,
    WarningRecord,
)
from rarewatch.present.reports.document import page, save, stream_name
from rarewatch.present.reports.group_incidents import GroupFinding, SpreadOf, group_findings
from rarewatch.present.reports.hindsight import PastIncident, bar_for, findings
from rarewatch.present.reports.incident_rows import MAX_PAGES, incident_row
from rarewatch.present.reports.thinning import thinned, width
from rarewatch.present.views.alongside import alongside
from rarewatch.present.views.models import StreamDetail

MAX_DRAWN = 25
"""Streams that get pictures."""
MAX_LISTED = 200
"""Rows in each of the tables of incidents, streams and warnings."""

_NUMBERS = 150_000
"""Shared among the drawn streams; a number takes up to 20 bytes."""
_MAX_POINTS = 5000
_OUTCOMES = ("read", "used", "filtered", "duplicate", "rejected")
_ROW = {"monitor", "stream", "key", "index", "phase", "active", "latest_alarms", "alarms_total"}
_ROW |= {"family", "unit", "learned", "baseline_size", "level", "timezone", "pace", "group"}


def write_report(
    path: Path,
    title: str,
    details: Sequence[StreamDetail],
    records: Iterable[Record],
    summary: Mapping[str, object],
    config: str = "",
) -> None:
    """Write `report_page` to a file.

    Raises:
        RarewatchError: the file cannot be written.
    """
    save(path, report_page(title, details, records, summary, config))


def report_page(
    title: str,
    details: Sequence[StreamDetail],
    records: Iterable[Record],
    summary: Mapping[str, object],
    config: str = "",
    spread_of: SpreadOf | None = None,
) -> str:
    """One HTML page of a few megabytes at most, which says what it left out.

    `summary` counts the rows by outcome. Where `details` are only the first of the streams, its
    `streams` says how many there were. Its `codes` count the rejected rows by their fault.
    `config` is the YAML of the monitors. Without `spread_of`, only a group's last incident has a
    picture.
    """
    counts: Counter[str] = Counter()
    pages: dict[str, list[AlarmRecord | EscalationRecord]] = {
        alarm.id: [] for detail in details for alarm in detail.alarms
    }
    regrouped: dict[str, list[RegroupedRecord]] = defaultdict(list)
    warnings: deque[WarningRecord] = deque(maxlen=MAX_LISTED)
    for record in records:
        if isinstance(record, AlarmRecord):
            counts[record.direction] += 1
        if isinstance(record, AlarmRecord | EscalationRecord) and record.alarm in pages:
            pages[record.alarm].append(record)
        elif isinstance(record, RegroupedRecord):
            regrouped[record.alarm].append(record)
        elif isinstance(record, WarningRecord):
            counts["warnings"] += 1
            warnings.append(record)

    singles = [detail for detail in details if not detail.group]
    total = summary.get("streams", len(singles))
    assert isinstance(total, int)
    of_groups = group_findings(details, bar_for(singles, total), pages, regrouped, spread_of)
    found: list[PastIncident | GroupFinding] = [*findings(singles, total, pages), *of_groups]
    found.sort(key=lambda finding: finding.weight, reverse=True)
    # Streams come in the order of their weightiest incidents.
    ranked = list({(d.monitor, d.key): d for d in (*(f.stream for f in found), *details)}.values())
    drawn = ranked[:MAX_DRAWN]
    data = {
        "summary": {outcome: summary.get(outcome, 0) for outcome in _OUTCOMES},
        "counts": {name: counts[name] for name in ("worse", "better", "warnings")},
        "clear": {way: _clear(found, way) for way in ("worse", "better")},
        "codes": summary.get("codes", {}),
        "total": total,
        "incidents": [
            each.row()
            if isinstance(each, GroupFinding)
            else incident_row(each, pages[each.alarm.id])
            for each in found[:MAX_LISTED]
        ],
        "drawn": [
            thinned(d, min(_MAX_POINTS, _NUMBERS // len(drawn) // width(d)))
            | {"alongside": alongside(d, singles, total if total > len(singles) else None)}
            for d in drawn
        ],
        "listed": [detail.model_dump(include=_ROW) for detail in ranked[:MAX_LISTED]],
        "config": config,
        "timezones": {detail.monitor: detail.timezone for detail in details},
        "warnings": list(warnings),
    }
    plain = [f"Alarms for the worse: {counts['worse']:,}. For the better: {counts['better']:,}."]
    plain += [
        f"{stream_name(record.monitor, record.stream | (record.group or {}))}: {record.message}"
        for each in found[:MAX_LISTED]
        for record in pages[each.alarm.id][:MAX_PAGES]
    ]
    return page("report/replay.js", title, data, plain)


def _clear(found: Sequence[PastIncident | GroupFinding], direction: str) -> dict[str, int]:
    """How many incidents of a direction are clear, in how many streams, and how many of groups."""
    clear = [f.stream for f in found if f.verdict == "clear" and f.alarm.direction == direction]
    streams = {(d.monitor, d.key) for d in clear if not d.group}
    groups = sum(d.group is not None for d in clear)
    return {"incidents": len(clear), "streams": len(streams), "of_groups": groups}
