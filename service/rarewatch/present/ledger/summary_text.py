"""The sentences and tables of a summary, which the terminal and the report share."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from rarewatch.engine import wording
from rarewatch.present.incidents import Incident
from rarewatch.present.incidents.export import local
from rarewatch.present.ledger.rates import amount, in_words, rate_text
from rarewatch.present.ledger.summary import MonitorTotals, PeriodSummary, StreamTotals

STREAM_HEAD = ("Stream", "Defects", "Exposure", "Rate", "80% interval", "Remarks")
INCIDENT_HEAD = ("Opened", "Stream", "Change", "Ended", "Cause", "Action")
_TAKEN_BACK = {"unconfirmed": ", not borne out", "revised": ", withdrawn", "rewound": ", withdrawn"}
_NAMED = 5
_MOST_FACTOR = 100
"""A greater one is that of a burst, and says only how short the burst was."""


def name_of(labels: dict[str, str]) -> str:
    return " ".join(f"{name}={value}" for name, value in labels.items())


def days(since: str | None, until: str | None, timezone: str) -> tuple[str, str]:
    """The first and the last local date of a period, whose end is not part of it."""
    if since is None or until is None:
        return "", ""
    last = (datetime.fromisoformat(until) - timedelta(microseconds=1)).isoformat()
    return local(since, ZoneInfo(timezone))[:10], local(last, ZoneInfo(timezone))[:10]


def period(totals: MonitorTotals) -> str:
    return " to ".join(filter(None, days(totals.since, totals.until, totals.timezone)))


def heading(totals: MonitorTotals) -> str:
    return ", ".join(filter(None, (totals.monitor, period(totals))))


def sentences(totals: MonitorTotals) -> list[str]:
    if not totals.streams:
        return ["There are no data for this selection."]
    said = [f"{in_words(totals, totals.unit, totals.added_up)}."]
    if totals.over_target is not None:
        side = "above" if totals.over_target else "within"
        said.append(f"That is {side} the target of {target_text(totals)}.")
    if before := totals.previous:
        first, last = days(before.since, before.until, totals.timezone)
        then = in_words(before, totals.unit, totals.added_up)
        said.append(f"Before, from {first} to {last}: {then}.")
    if high := [each for each in totals.streams if each.high]:
        said.append(f"Above the streams' common rate, beyond chance: {_listed(high)}.")
    elif any(each.limit is not None for each in totals.streams):
        said.append("No stream is above their common rate beyond chance.")
    if above := [each for each in totals.streams if each.above_earlier]:
        said.append(f"Still above the earlier level: {_listed(above) or totals.monitor}.")
    return [*said, *totals.notes]


def target_text(totals: MonitorTotals) -> str:
    return rate_text(totals.target_rate, totals.unit, totals.ppm is not None)


def _listed(streams: list[StreamTotals]) -> str:
    more = f"; and {len(streams) - _NAMED:,} more" if len(streams) > _NAMED else ""
    return "; ".join(name_of(each.stream) for each in streams[:_NAMED]) + more


def stream_cells(totals: MonitorTotals, stream: StreamTotals) -> tuple[str, ...]:
    scale = 1.0 if stream.ppm is None else 1e6
    remarks = {
        "high": stream.high,
        "above target": stream.over_target,
        "above its earlier level": stream.above_earlier,
    }
    return (
        name_of(stream.stream) or totals.monitor,
        f"{stream.defects:,}",
        amount(stream.exposure),
        rate_text(stream.rate, totals.unit, stream.ppm is not None),
        " to ".join(amount(scale * end) for end in stream.rate_interval or ()),
        ", ".join(remark for remark, holds in remarks.items() if holds),
    )


def left_out(summary: PeriodSummary) -> list[str]:
    names = ", ".join(summary.left_out)
    return [f"Measurements have no defects, so there are no totals for {names}."] * bool(names)


def change_text(incident: Incident) -> str:
    """Such as `worse x3.2`. A burst has its counts in place of a factor."""
    factor, defects, expected = incident.factor, incident.defects, incident.expected
    if factor is None:
        return incident.direction
    if defects and expected is not None and (wording.is_burst(incident) or factor > _MOST_FACTOR):
        usual = "hardly any" if expected < 0.05 else wording.number(expected, 2)
        return f"{incident.direction}: {defects:,} where {usual} expected"
    size = f"over x{_MOST_FACTOR}" if factor > _MOST_FACTOR else f"x{factor:.3g}"
    return f"{incident.direction} {size}"


def _place_of(incident: Incident) -> str:
    name = name_of(incident.stream | (incident.group or {}))
    return f"{name} as a whole".lstrip() if incident.group == {} else name


def incident_cells(incident: Incident, timezone: str) -> tuple[str, ...]:
    zone = ZoneInfo(timezone)
    ended = local(incident.resolved_time or incident.resolved_at, zone)[:16]
    return (
        local(incident.time or incident.at, zone)[:16],
        " ".join(filter(None, (incident.monitor, _place_of(incident)))),
        change_text(incident),
        "open"
        if incident.open
        else (ended or "ended") + _TAKEN_BACK.get(incident.resolved_reason or "", ""),
        incident.cause or "",
        incident.corrective_action or "",
    )
