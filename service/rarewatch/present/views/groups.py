"""A group of streams, with `together`: its alarm, and where in its site the defects are."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from rarewatch.engine import Engine, Pipeline, Stream, lifecycle, paging, wording
from rarewatch.engine.local_time import WEEK
from rarewatch.engine.together import Groups
from rarewatch.engine.together.describing import defects_of, usual_defects
from rarewatch.engine.together.pool import pooled_labels
from rarewatch.engine.together.site import Site, SiteState, grouping_of, plan_of
from rarewatch.model.messages import labels_of, stream_key
from rarewatch.present.views import sentences
from rarewatch.present.views.models import (
    GroupCount,
    GroupLink,
    GroupView,
    SiteGrid,
    Spread,
    StreamDetail,
    StreamSummary,
    WarningView,
)
from rarewatch.present.views.summary import DIRECTIONS, alarm_view, finite, site_key
from rarewatch_charts.calibration import Floats
from rarewatch_charts.together import Defects, Group

MOST_STREAMS = 50
MOST_VALUES = 12
"""On each side of the grid."""
MOST_POINTS = 500
_CONTEXT = 30
"""The picture shows at least so many rows before the period."""
_USUAL = 5000
"""Streams' usual shares of a group are those among so many of its rows."""
_MOST_LINES = 100
"""With more, their shares are not corrected for their exposure."""
_OTHER = "(other)"


def groups_of(pipeline: Pipeline) -> Groups:
    assert pipeline.groups is not None
    return pipeline.groups


def summarize_group(
    pipeline: Pipeline, group: Stream, now: float, reading: SiteState | None = None
) -> StreamSummary:
    """An open alarm is as of its last signal or, with a `reading`, as of that."""
    monitor, groups, grouping = pipeline.monitor, groups_of(pipeline), grouping_of(group)
    alarms = [
        groups.current(group, each, reading) if reading else each for each in group.recent_alarms()
    ]
    site = groups.site_of(group)
    arrival, labels, fields = site.whole.arrival, grouping.labels, grouping.group
    if group is site.whole and not (group.alarmed or paging.is_active(group, "worse", now)):
        labels, fields = site.labels, {}  # its last incident may have been regrouped
    return StreamSummary(
        monitor=monitor.name,
        stream=labels,
        key=grouping.key,
        group=GroupView(
            fields=fields,
            first=grouping.first,
            subject=wording.group_subject(monitor, labels | fields),
            false_alarm_every=plan_of(monitor).budget,
        ),
        site=grouping_of(site.whole).key,
        family=monitor.family,
        unit="",
        headlines={each.direction: sentences.headline(monitor, each) for each in alarms},
        phase=lifecycle.phase(group),
        index=group.progress.index,
        learned=0,
        baseline_size=0,
        last_time=finite(arrival.newest),
        last_seen=finite(arrival.seen),
        model=None,
        level=None,
        level_interval=None,
        pace=None,
        nearness=0.0,
        active={way: paging.is_active(group, way, now) for way in DIRECTIONS},
        alarms_total={way: group.status.alarms.get(way, 0) for way in DIRECTIONS},
        latest_alarms={each.direction: alarm_view(group, each) for each in alarms},
        charts=[],
        warnings=[
            WarningView(reason=each.reason, message=each.message, index=each.index, points=())
            for each in group.notices
        ],
        silent=pipeline.feed.silent,
        paused_at=finite(group.status.paused_at),
        adaptive=True,
    )


def group_detail(pipeline: Pipeline, group: Stream, now: float) -> StreamDetail:
    groups = groups_of(pipeline)
    site = groups.site_of(group)
    reading = site.read(site.memory.judged)
    with np.errstate(all="ignore"):
        summary = summarize_group(pipeline, group, now, reading)
        spread = None if reading.watch.is_learning else _latest_spread(site, reading, group)
    latest = {alarm.id: alarm for alarm in summary.latest_alarms.values()}
    return StreamDetail(
        **dict(summary),
        timezone=pipeline.monitor.input.timezone,
        runbook=groups.paging.alert_of(group).runbook,
        **{name: [] for name in ("indices", "times", "values", "series", "marks")},
        **dict.fromkeys(("exposures", "expected", "monitored_from", "density", "change_posterior")),
        learned_from=0,
        alarms=[
            latest.get(each.id) or alarm_view(group, each) for each in reversed(group.model.alarms)
        ],
        spread_of_group=spread,
        incidents=incidents_of(pipeline, group),
    )


def incidents_of(pipeline: Pipeline, stream: Stream) -> list[GroupLink]:
    """The groups in alarm whose labels do not rule out a stream; for a group, the others of its
    site."""
    if not (stream.status.grouping or site_key(pipeline.monitor, stream)):
        return []
    labels = stream.named(pipeline.monitor.label_names)
    if pipeline.groups and stream.status.grouping:
        labels = pipeline.groups.site_of(stream).labels
    return [
        GroupLink(key=grouping_of(group).key, message=alarm.message)
        for group in (pipeline.groups.paging.alarming if pipeline.groups else ())
        for alarm in group.model.open_alarms()
        if group is not stream
        and all(labels.get(n, v) == v for n, v in grouping_of(group).labels.items())
    ]


class Retrospect:
    """The spreads of any past periods, for a report on an engine that is at rest."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._readings: dict[Stream, SiteState] = {}

    def spread(
        self, carrier: StreamSummary, fields: Mapping[str, str], since: float, until: float
    ) -> Spread | None:
        """Of the group with these fields in a carrier's site. None if the site's watch no longer
        reaches back so far."""
        groups = groups_of(self._engine.watches[carrier.monitor])
        site, group = groups.site_of(groups.streams[labels_of(carrier.key)]), tuple(fields.items())
        if site.whole not in self._readings:
            self._readings[site.whole] = site.read(site.memory.judged)
        reading = self._readings[site.whole]
        if reading.watch.is_learning or since <= reading.watch.stretch.times[0]:
            return None
        with np.errstate(all="ignore"):
            rate = reading.watch.usual_rate(group, since)
            return _spread(site, reading, group, (since, until), rate)


def _latest_spread(site: Site, reading: SiteState, carrier: Stream) -> Spread:
    grouping, stretch, alarm = (
        grouping_of(carrier),
        reading.watch.stretch,
        carrier.model.latest("worse"),
    )
    group, until = tuple(grouping.group.items()), float(stretch.times[-1])
    if alarm and alarm.since is not None and (alarm.open or carrier is not site.whole):
        incident = next(
            (each for each in site.memory.incidents if each.number == grouping.incident), None
        )
        since, rate = alarm.since, incident.rate if incident else grouping.usual
        until = until if alarm.open else alarm.last_signal_time or until
    else:
        group, since = (), max(until - 2 * WEEK, float(stretch.times[len(stretch.times) // 2]))
        rate = reading.watch.usual_rate((), since)
    return _spread(site, reading, group, (since, until), rate)


def _spread(
    site: Site, reading: SiteState, group: Group, period: tuple[float, float], rate: float
) -> Spread:
    """`rate` is the group's usual defects for each unit of exposure."""
    stretch, (since, until) = reading.watch.stretch, period

    def expected(of: Group, per_unit: float) -> float:
        opens, ends = stretch.exposure(of, np.array([since, until]))
        return per_unit * float(ends[1] - opens[0])

    # What is expected of the group is shared among its cells, and likewise for the rest of the
    # site. So the table of streams and the grid both add up to the sentence.
    rows, usual = (
        defects_of(reading, group, since, until),
        usual_defects(reading, group, since, _USUAL),
    )
    seen, due = (
        _by_cell(reading, rows),
        _shared(site, reading, usual, period, expected(group, rate)),
    )
    everywhere = expected((), reading.watch.usual_rate((), since))
    others = _shared(site, reading, usual_defects(reading, (), since, _USUAL), period, everywhere)
    others[reading.pool.cells.members(group)] = 0.0
    labels = pooled_labels(site.monitor)
    streams = [each for each in _tallies(reading, labels, seen, due) if each.observed]
    sides = (*labels, *reading.watch.plan.also)
    sides = tuple(dict.fromkeys((*sides[:1], *(name for name, _ in group), *sides)))[:2]
    all_seen = _by_cell(reading, defects_of(reading, (), since, until))
    cells = _tallies(reading, sides, all_seen, due + others)

    first = max(min([2 * since - until, *usual.times[-_CONTEXT:][:1]]), float(stretch.times[0]))
    last = max(min(until + (until - first) / 2, float(stretch.times[-1])), until)
    shown = defects_of(reading, group, first, last)
    step = len(shown.times) // MOST_POINTS + 1
    times = np.unique([first, *shown.times[::step], since, until, last])
    totals = np.append(0.0, shown.amounts.cumsum())
    counts = totals[shown.times.searchsorted(times, "right")]
    opens, clock = stretch.exposure(group, times)
    start = opens[times.searchsorted(since)]
    return Spread(
        since=since,
        until=until,
        observed=round(float(rows.amounts.sum())),
        expected=expected(group, rate),
        dispersion=float(stretch.habits(group).curve.at(expected(group, 1.0))),
        streams=[_keyed(site, each) for each in streams[:MOST_STREAMS]],
        more_streams=max(len(streams) - MOST_STREAMS, 0),
        grid=SiteGrid(rows=sides[0], columns=(*sides, None)[1], cells=_folded(cells, sides))
        if sides
        else None,
        times=times.tolist(),
        defects=(counts - totals[shown.times.searchsorted(since)]).tolist(),
        usual=(rate * (clock - start)).tolist(),
    )


def _by_cell(reading: SiteState, rows: Defects) -> Floats:
    return np.bincount(rows.cells, rows.amounts, len(reading.pool.cells.values)).astype(float)


def _shared(
    site: Site, reading: SiteState, usual: Defects, period: tuple[float, float], expected: float
) -> Floats:
    """Expected defects, shared among the cells as the `usual` rows were. A line whose exposure has
    grown or shrunk since then gets more or less."""
    weights, output = _by_cell(reading, usual), site.monitor.output
    labels, cells = pooled_labels(site.monitor), reading.pool.cells
    kind = tuple(name for name in labels if name in output.by) if output else labels[:1]
    lines = {cells.group(kind, cell) for cell in np.flatnonzero(weights).tolist()}
    for line in lines if 1 < len(lines) <= _MOST_LINES else ():
        opens, ends = reading.watch.stretch.exposure(line, np.array([usual.times[0], *period]))
        before, during = opens[1] - opens[0], ends[2] - opens[1]
        weights[cells.members(line)] *= during / before if before > 0 else 0.0
    return np.asarray(weights * expected / (weights.sum() or math.inf))


def _tallies(
    reading: SiteState, fields: Sequence[str], seen: Floats, due: Floats
) -> list[GroupCount]:
    """Of the cells' defects for each combination of some fields' values, the largest excess
    first."""
    sums: dict[Group, Floats] = defaultdict(lambda: np.zeros(2))
    for cell in np.flatnonzero(seen + due).tolist():
        sums[reading.pool.cells.group(tuple(fields), cell)] += seen[cell], due[cell]
    tallies = (
        GroupCount(labels=dict(group), observed=round(sums[group][0]), expected=sums[group][1])
        for group in sorted(sums)
    )
    return sorted(tallies, key=lambda each: each.expected - each.observed)


def _keyed(site: Site, tally: GroupCount) -> GroupCount:
    labels = site.labels | tally.labels
    return tally.model_copy(
        update={"key": stream_key(tuple(labels[name] for name in site.monitor.by))}
    )


def _folded(cells: list[GroupCount], sides: Sequence[str]) -> list[GroupCount]:
    kept = {
        name: list(dict.fromkeys(each.labels[name] for each in cells))[:MOST_VALUES]
        for name in sides
    }
    sums: dict[tuple[str, ...], tuple[int, float]] = {}
    for each in cells:
        values = tuple(each.labels[n] if each.labels[n] in kept[n] else _OTHER for n in sides)
        observed, expected = sums.get(values, (0, 0.0))
        sums[values] = observed + each.observed, expected + each.expected
    return [
        GroupCount(
            labels=dict(zip(sides, values, strict=True)), observed=observed, expected=expected
        )
        for values, (observed, expected) in sums.items()
    ]
