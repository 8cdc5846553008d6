"""A stream's recent defects, by their `explain` fields."""

import math
from collections import Counter
from collections.abc import Sequence

from rarewatch.engine import Pipeline, Stream
from rarewatch.engine.alarms import counts
from rarewatch.engine.ledger import queries
from rarewatch.present.views.models import DefectView, Pareto, ParetoBar
from rarewatch_charts.suspects import Defect

MOST_DEFECTS = 200
MOST_BARS = 10


def recent_defects(pipeline: Pipeline, stream: Stream) -> list[DefectView]:
    monitor, observed = pipeline.monitor, math.nextafter(stream.progress.through, math.inf)
    return [
        DefectView(
            time=time if monitor.input.time else None,
            count=round(count),
            fields=dict(zip(monitor.explain, values, strict=True)),
        )
        for time, count, values in queries.defects_before(
            monitor, stream.book, observed, MOST_DEFECTS
        )
        if monitor.explain
    ]


def paretos(pipeline: Pipeline, stream: Stream) -> list[Pareto]:
    """An alarm whose defects have all left the book splits nothing."""
    if not pipeline.monitor.explain:
        return []
    until = counts.until(pipeline.monitor, stream, stream.time_at(stream.progress.index))
    alarm = stream.model.latest("worse")
    usual, since = pipeline.explaining.split(
        stream, alarm, max(until, (alarm and alarm.last_signal_time) or until)
    )
    if not since:
        usual, since = pipeline.explaining.split(stream, None)
    return [
        Pareto(field=field, values=_bars(_tally(usual, position), _tally(since, position)))
        for position, field in enumerate(pipeline.monitor.explain)
    ]


def _tally(defects: Sequence[Defect], position: int) -> Counter[str]:
    tally = Counter[str]()
    for _, count, values in defects:
        if values[position]:
            tally[values[position]] += round(count)
    return tally


def _bars(before: Counter[str], since: Counter[str]) -> list[ParetoBar]:
    order = sorted(before | since, key=lambda value: (-since[value], -before[value], value))
    bars = [ParetoBar(value=v, before=before[v], since=since[v]) for v in order[:MOST_BARS]]
    if rest := order[MOST_BARS:]:
        old, new = (sum(tally[value] for value in rest) for tally in (before, since))
        bars.append(ParetoBar(value="(other)", before=old, since=new))
    return bars
