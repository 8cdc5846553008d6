"""A period in figures: totals against the target, the streams, the trend and a Pareto."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from rarewatch.config import Monitor
from rarewatch.config.target import parse_target
from rarewatch.engine.local_time import DAY, moment, rfc3339
from rarewatch.model.errors import ConfigError
from rarewatch.model.records import Published
from rarewatch.present.incidents import Incident, IncidentLog, Selection, Zones
from rarewatch.present.ledger import rates
from rarewatch.present.ledger.defects import plain
from rarewatch.present.ledger.exposure import counts_units, is_time, unit_of
from rarewatch.present.ledger.follow_up import with_follow_ups
from rarewatch.present.ledger.rates import Rate
from rarewatch.present.ledger.shelf import Shelf
from rarewatch.present.ledger.tallies import IntervalCounts, TallyList, pooled
from rarewatch.present.views.summary import stream_key
from rarewatch_charts.calibration import Floats
from rarewatch_charts.comparison import Dispersion, dispersion_of, funnel_limits

Step = Literal["day", "week", "month", "year"]
MOST_INCIDENTS = 200
_PARETO = 10
_MOST_STEPS = 120
_OWN_FREEDOM = 4
"""With fewer degrees of freedom, a stream's interval takes the dispersion of all the streams."""


class Judged(Rate):
    target: str | None
    """As it is configured."""
    target_rate: float | None
    """As defects per unit of exposure. Null for ppm or % where no output is known."""
    over_target: bool | None


class StreamTotals(Judged):
    stream: dict[str, str]
    key: str
    limit: float | None
    """The funnel's: the highest rate that chance explains, at this stream's exposure."""
    high: bool
    """Its rate is above that limit."""
    above_earlier: bool
    """It has settled at a worse level than it once had, and nobody has accepted that."""


class SummaryPeriod(Rate):
    since: str | None
    until: str | None


class Bar(Published):
    value: str | None
    """Empty where defects have none. Null stands for all values beyond the first ten."""
    defects: int | float


class MonitorTotals(Judged):
    monitor: str
    unit: str
    added_up: bool
    """The exposure is the time of several streams together, so the rate is that of one."""
    timezone: str
    since: str | None
    until: str | None
    """As much of the period as there are data for. Null with no data, or no times."""
    previous: SummaryPeriod | None
    """A period of the same length before, as far as there are data."""
    dispersion: float
    """Variance over mean of the streams' counts from step to step, pooled."""
    funnel: list[tuple[float, float]]
    """Points on the funnel's limit, each an exposure and a rate. Empty with one stream."""
    streams: list[StreamTotals]
    """By falling rate."""
    step: Step
    trend: list[SummaryPeriod]
    pareto: dict[str, list[Bar]]
    """For each label and each `explain` path."""
    notes: list[str]


class PeriodSummary(Published):
    monitors: list[MonitorTotals]
    """Without those that read measurements."""
    incidents: list[Incident]
    """The newest 200 alarms that were open in the period, without their `entries`."""
    more_incidents: bool
    left_out: list[str] = []
    """The monitors that read measurements, and so have no totals. Their alarms are listed."""
    timezones: dict[str, str] = {}
    """Of all the monitors."""


async def summarize(
    shelf: Shelf,
    log: IncidentLog,
    monitors: Sequence[Monitor],
    labels: Mapping[str, str],
    since: str | None,
    until: str | None,
) -> PeriodSummary:
    """Of the monitors that have these labels. Raises ConfigError for a wrong date or label."""
    chosen = [each for each in monitors if labels.keys() <= set(each.label_names)]
    if labels and not chosen:
        raise ConfigError(f"no monitor has the label{'s' * (len(labels) > 1)} {', '.join(labels)}")
    zones = Zones({each.name: each.input.timezone for each in chosen})
    only = chosen[0].name if len(chosen) == 1 else None
    selection = Selection(zones, since, until, only, labels, MOST_INCIDENTS + 1)
    totals = [
        await _of_monitor(shelf, each, labels, since, until)
        for each in chosen
        if each.family != "measurements"
    ]
    incidents = await asyncio.to_thread(lambda: list(log.find(selection)))
    incidents = list(with_follow_ups(incidents, *await shelf.follow_ups(log, selection)))
    return PeriodSummary(
        timezones={each.name: each.input.timezone for each in chosen},
        left_out=[each.name for each in chosen if each.family == "measurements"],
        monitors=totals,
        incidents=[each.model_copy(update={"entries": []}) for each in incidents[:MOST_INCIDENTS]],
        more_incidents=len(incidents) > MOST_INCIDENTS,
    )


async def _of_monitor(
    shelf: Shelf, monitor: Monitor, labels: Mapping[str, str], since: str | None, until: str | None
) -> MonitorTotals:
    known = await shelf.coverage(monitor)
    span = rates.covered(monitor, since, until, known)
    if span is None or known.first is None:
        return _totals(monitor, TallyList(streams=[], fields={}), [0.0, 0.0], "day")
    start, end = span
    step, cuts = _steps(start, end, ZoneInfo(monitor.input.timezone))
    edges = [max(2 * start - end, known.first), start, *cuts, end]
    found = await shelf.tallies(monitor, labels, edges, known)
    return await asyncio.to_thread(_totals, monitor, found, edges, step)


def _steps(start: float, end: float, zone: ZoneInfo) -> tuple[Step, list[float]]:
    """The trend's step, and the local midnights within a period at which a new one begins."""
    first, last = (moment(each).astimezone(zone).date() for each in (start, end))
    length, years = (end - start) / DAY, range(first.year, last.year + 1)
    step: Step
    if length > 5 * 366:
        step, days = "year", [date(y, 1, 1) for y in years[:: len(years) // _MOST_STEPS + 1]]
    elif length > 190:
        step, days = "month", [date(year, month, 1) for year in years for month in range(1, 13)]
    else:
        step = "week" if length > 35 else "day"
        days = [first + timedelta(n) for n in range((last - first).days + 1)]
        days = [day for day in days if step == "day" or day.weekday() == 0]
    midnights = (datetime.combine(day, time.min, zone).timestamp() for day in days)
    return step, [each for each in midnights if start < each < end - 2 * rates.INSTANT]


def _totals(monitor: Monitor, found: TallyList, edges: list[float], step: Step) -> MonitorTotals:
    """The first interval is the period before, and the others are the steps of the trend."""
    tallies = found.streams
    defects, exposure = pooled(tallies, len(edges) - 1)
    scatter = dispersion_of(map(_series, tallies))
    # Streams may rise and fall together, so their sum has a dispersion of its own.
    usual = pooled(tallies, len(edges) - 1, usual=True)[1]
    together = dispersion_of([(defects[1:], usual[1:])]).allowing()
    dated = bool(edges[1]) or edges[-1] > 1
    stretches = [
        SummaryPeriod.of(monitor, float(n), spent, together, since=rfc3339(a), until=rfc3339(b))
        for n, spent, (a, b) in zip(defects, exposure, pairwise(edges), strict=True)
    ]
    total, spent = float(defects[1:].sum()), float(exposure[1:].sum())
    streams, funnel = _streams(monitor, tallies, scatter)
    pareto = {name: _by_label(streams, name) for name in monitor.label_names} | found.fields
    notes = rates.uncovered_notes(sum(sum(each.uncovered[1:]) for each in tallies))
    target = _against_target(monitor, total, spent)
    if monitor.customer_limit and target["target_rate"] is None:
        notes.append(f"A target of {monitor.customer_limit} needs the output; set `volume`.")
    return MonitorTotals.of(
        monitor,
        total,
        spent,
        together,
        **target,
        monitor=monitor.name,
        unit=unit_of(monitor),
        added_up=is_time(monitor) and len(streams) > 1,
        timezone=monitor.input.timezone,
        since=rfc3339(edges[1]) if dated else None,
        until=rfc3339(edges[-1]) if dated else None,
        previous=stretches[0] if stretches[0].exposure else None,
        dispersion=scatter.allowing(),
        funnel=funnel,
        streams=streams,
        step=step,
        trend=stretches[1:] if dated else [],
        pareto={name: _bars(values) for name, values in pareto.items()},
        notes=notes,
    )


def _series(tally: IntervalCounts) -> tuple[Floats, Floats]:
    return np.array(tally.defects[1:]), np.array((tally.usual or tally.exposure)[1:])


def _streams(
    monitor: Monitor, tallies: list[IntervalCounts], scatter: Dispersion
) -> tuple[list[StreamTotals], list[tuple[float, float]]]:
    """The streams by falling rate, and the funnel's limit."""
    defects = np.array([sum(each.defects[1:]) for each in tallies])
    exposure = np.array([sum(each.exposure[1:]) for each in tallies]).round(6)
    judged, limits, funnel = exposure > 0, np.full(len(tallies), np.inf), []
    if (count := int(judged.sum())) > 1:
        rate = defects[judged].sum() / exposure.sum()
        limits[judged] = funnel_limits(rate * exposure[judged], scatter, count)
        grid = exposure.max() * np.linspace(0.025, 1, 40)
        curve = funnel_limits(rate * grid, scatter, count) / grid
        funnel = list(zip(grid.tolist(), curve.tolist(), strict=True))
    streams = []
    for tally, n, spent, limit in zip(
        tallies, defects.tolist(), exposure.tolist(), limits.tolist(), strict=True
    ):
        labels, own = tuple(tally.stream.values()), dispersion_of([_series(tally)])
        streams.append(
            StreamTotals.of(
                monitor,
                n,
                spent,
                (own if own.freedom >= _OWN_FREEDOM else scatter).allowing(),
                **_against_target(monitor.for_stream(labels), n, spent),
                stream=tally.stream,
                key=stream_key(labels),
                limit=limit / spent if limit < np.inf else None,
                high=n > limit,
                above_earlier=tally.above_earlier,
            )
        )
    return sorted(streams, key=lambda each: (-(each.rate or 0.0), -each.defects)), funnel


def _against_target(monitor: Monitor, defects: float, exposure: float) -> dict[str, object]:
    rate = None
    if monitor.customer_limit:
        target = parse_target(monitor.customer_limit)
        rate = target.value if not target.unit else target.share if counts_units(monitor) else None
    over = defects / exposure > rate if rate is not None and exposure else None
    return {"target": monitor.customer_limit, "target_rate": rate, "over_target": over}


def _by_label(streams: list[StreamTotals], name: str) -> dict[str, float]:
    values = defaultdict[str, float](float)
    for each in streams:
        values[each.stream[name]] += each.defects
    return values


def _bars(values: Mapping[str, float]) -> list[Bar]:
    ranked = sorted((-count, value) for value, count in values.items() if count)
    bars = [Bar(value=value, defects=plain(-count)) for count, value in ranked[:_PARETO]]
    if rest := -sum(count for count, _ in ranked[_PARETO:]):
        bars.append(Bar(value=None, defects=plain(rest)))
    return bars
