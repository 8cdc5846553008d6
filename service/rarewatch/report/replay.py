"""The report of `rarewatch replay --report`."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from rarewatch.records import AlarmRecord, Record, WarningRecord
from rarewatch.report.document import stream_name, write_document
from rarewatch.report.thinning import thinned, width
from rarewatch.views.models import StreamDetail

MAX_DRAWN = 25
"""Streams that get pictures."""
MAX_LISTED = 200
"""Rows in each of the tables of streams, alarms and warnings."""

_NUMBERS = 200_000
"""Shared among the drawn streams; a number takes up to 20 bytes."""
_MAX_POINTS = 5000
_OUTCOMES = ("read", "used", "filtered", "duplicate", "rejected")
_ROW = {"monitor", "stream", "key", "index", "phase", "active", "latest_alarms", "alarms_total"}
_ROW |= {"family", "unit", "learned", "baseline_size", "level", "timezone"}


def write_report(
    path: Path,
    title: str,
    details: Sequence[StreamDetail],
    records: Iterable[Record],
    summary: Mapping[str, object],
) -> None:
    """Write one HTML file of a few megabytes at most, which says what it left out.

    `summary` counts the rows by outcome. Where `details` are only the first of the streams, its
    `streams` says how many there were.

    Raises:
        RarewatchError: the file cannot be written.
    """
    counts: Counter[str] = Counter()
    alarms: deque[AlarmRecord] = deque(maxlen=MAX_LISTED)
    warnings: deque[WarningRecord] = deque(maxlen=MAX_LISTED)
    for record in records:
        if isinstance(record, AlarmRecord):
            counts[record.direction] += 1
            alarms.append(record)
        elif isinstance(record, WarningRecord):
            counts["warnings"] += 1
            warnings.append(record)

    # In a finished log, a stream that went bad and recovered matters more than one near a limit.
    ranked = sorted(details, key=_interest, reverse=True)
    drawn = ranked[:MAX_DRAWN]
    data = {
        "summary": {outcome: summary.get(outcome, 0) for outcome in _OUTCOMES},
        "counts": {name: counts[name] for name in ("worse", "better", "warnings")},
        "total": summary.get("streams", len(details)),
        "drawn": [thinned(d, min(_MAX_POINTS, _NUMBERS // len(drawn) // width(d))) for d in drawn],
        "listed": [detail.model_dump(include=_ROW) for detail in ranked[:MAX_LISTED]],
        "timezones": {detail.monitor: detail.timezone for detail in details},
        "alarms": list(alarms),
        "warnings": list(warnings),
    }
    plain = [f"Alarms for the worse: {counts['worse']:,}. For the better: {counts['better']:,}."]
    plain += [f"{stream_name(alarm.monitor, alarm.stream)}: {alarm.message}" for alarm in alarms]
    write_document(path, "report/replay.js", title, data, plain)


def _interest(detail: StreamDetail) -> tuple[bool, ...]:
    totals = detail.alarms_total
    return bool(detail.active.get("worse")), bool(totals.get("worse")), bool(totals.get("better"))
