"""The report of `rarewatch replay --report`."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from rarewatch.model.records import AlarmRecord, EscalationRecord, Record, WarningRecord
from rarewatch.present.reports.document import page, save, stream_name
from rarewatch.present.reports.ranking import Standing, ranked_streams
from rarewatch.present.reports.thinning import thinned, width
from rarewatch.present.views.alongside import alongside
from rarewatch.present.views.models import StreamDetail

MAX_DRAWN = 25
"""Streams that get pictures."""
MAX_LISTED = 200
"""Rows in each of the tables of streams, alarms and warnings."""

_NUMBERS = 200_000
"""Shared among the drawn streams; a number takes up to 20 bytes."""
_MAX_POINTS = 5000
_OUTCOMES = ("read", "used", "filtered", "duplicate", "rejected")
_ROW = {"monitor", "stream", "key", "index", "phase", "active", "latest_alarms", "alarms_total"}
_ROW |= {"family", "unit", "learned", "baseline_size", "level", "timezone", "pace"}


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
) -> str:
    """One HTML page of a few megabytes at most, which says what it left out.

    `summary` counts the rows by outcome. Where `details` are only the first of the streams, its
    `streams` says how many there were. Its `codes` count the rejected rows by their fault.
    `config` is the YAML of the monitors.
    """
    counts: Counter[str] = Counter()
    alarms: deque[AlarmRecord | EscalationRecord] = deque(maxlen=MAX_LISTED)
    warnings: deque[WarningRecord] = deque(maxlen=MAX_LISTED)
    for record in records:
        if isinstance(record, AlarmRecord):
            counts[record.direction] += 1
            alarms.append(record)
        elif isinstance(record, EscalationRecord):
            counts["escalations"] += 1
            alarms.append(record)
        elif isinstance(record, WarningRecord):
            counts["warnings"] += 1
            warnings.append(record)

    total = summary.get("streams", len(details))
    assert isinstance(total, int)
    ranked = ranked_streams(details, total)
    drawn = [detail for detail, _ in ranked[:MAX_DRAWN]]
    data = {
        "summary": {outcome: summary.get(outcome, 0) for outcome in _OUTCOMES},
        "counts": {name: counts[name] for name in ("worse", "better", "escalations", "warnings")},
        "codes": summary.get("codes", {}),
        "total": total,
        "drawn": [
            thinned(d, min(_MAX_POINTS, _NUMBERS // len(drawn) // width(d)))
            | {"alongside": alongside(d, details, total if total > len(details) else None)}
            for d in drawn
        ],
        "listed": [_row(detail, standing) for detail, standing in ranked[:MAX_LISTED]],
        "config": config,
        "timezones": {detail.monitor: detail.timezone for detail in details},
        "alarms": list(alarms),
        "warnings": list(warnings),
    }
    plain = [f"Alarms for the worse: {counts['worse']:,}. For the better: {counts['better']:,}."]
    places = {stream_name(d.monitor, d.stream): place for place, (d, _) in enumerate(ranked)}
    named = [(stream_name(alarm.monitor, alarm.stream), alarm.message) for alarm in alarms]
    named.sort(key=lambda pair: places.get(pair[0], len(places)))
    plain += [f"{name}: {message}" for name, message in named]
    return page("report/replay.js", title, data, plain)


def _row(detail: StreamDetail, standing: Standing | None) -> dict[str, object]:
    return {**detail.model_dump(include=_ROW), "standing": standing and standing._asdict()}
