"""The other streams of a monitor that changed at about the same time as one.

Two changes coincide if they go the same way and the 80% intervals of their beginnings overlap.
In a large fleet some do so by chance. A stream that changes `rate` times a second does it with a
chance of about `rate` times the two widths together, and the Benjamini-Hochberg rule over the
whole fleet keeps those that chance would supply at most a fifth of.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from operator import itemgetter

from rarewatch.engine import Engine
from rarewatch.model.records import Change, Published
from rarewatch.present.views.models import StreamDetail, StreamSummary
from rarewatch.present.views.summary import summarize
from rarewatch_charts.contract import Direction

BY_CHANCE = 0.2
MOST_NAMED = 50
MOST_SUMMARIZED = 200


class Alongside(Published):
    """Another stream that changed at about the same time, and in the same direction."""

    stream: dict[str, str]
    key: str
    began: str | None
    """RFC 3339."""
    factor: float | None


class StreamInFleet(StreamDetail):
    """A stream with its recent history, and the others that changed with it."""

    alongside: list[Alongside] = []
    """For its open alarm or else its newest, `worse` before `better`. The least likely by chance
    come first."""


class Candidates(Published):
    """The streams of some engines whose newest alarms began within a span of time."""

    streams: list[StreamSummary]
    among: int
    """The size of the fleet that they stand out from; less if they are only some of many."""


@dataclass
class StreamOnset:
    """A stream's change. `rate` is how often a second it would show one on its own."""

    stream: dict[str, str]
    key: str
    direction: Direction
    change: Change
    rate: float

    @cached_property
    def span(self) -> tuple[float, float]:
        return span_of(self.change)


def span_of(change: Change) -> tuple[float, float]:
    """The interval of its beginning. One with no times overlaps nothing."""
    if change.time_interval is None:
        return math.inf, -math.inf
    first, last = (datetime.fromisoformat(time).timestamp() for time in change.time_interval)
    return first, last


def together(own: StreamOnset, others: Iterable[StreamOnset], fleet_size: int) -> list[Alongside]:
    """`fleet_size` counts every stream that could have been among `others`, and this one."""
    first, last = own.span
    chances = []
    for other in others:
        start, end = other.span
        alike = other.direction == own.direction and other.key != own.key
        if alike and start <= last and first <= end:
            chances.append((other.rate * (last - first + end - start), other))
    chances.sort(key=itemgetter(0))
    ranks = enumerate(chances, 1)
    kept = max((k for k, (p, _) in ranks if p * (fleet_size - 1) <= BY_CHANCE * k), default=0)
    return [
        Alongside(
            stream=o.stream,
            key=o.key,
            began=o.change.began or o.change.time,
            factor=o.change.factor,
        )
        for _, o in chances[: min(kept, MOST_NAMED)]
    ]


def onset_of(stream: StreamSummary, direction: Direction | None = None) -> StreamOnset | None:
    """Of its newest alarm in a direction; by default of the one that matters most. A group has
    none, since it lists its own streams."""
    alarms = [a for a in stream.latest_alarms.values() if direction in (None, a.direction)]
    if not alarms or stream.group:
        return None
    alarm = max(alarms, key=lambda each: (each.open, each.direction == "worse"))
    way = alarm.direction
    designed = sum(
        1 / (chart.arl_in_control * chart.observations_per_point)
        for chart in stream.charts
        if chart.sides in (way, "both")
    )
    seen = (stream.alarms_total[way] - 1) / max(stream.index, 1)
    per_observation = max(designed or 1 / max(stream.index, 1), seen)
    pace = stream.pace or _pace_around(alarm.change)
    return StreamOnset(stream.stream, stream.key, way, alarm.change, per_observation * pace)


def _pace_around(change: Change) -> float:
    """Observations a second, for a stream that has not learned its pace."""
    first, last = span_of(change)
    return (change.interval[1] - change.interval[0] + 1) / max(last - first, 1.0)


def alongside(
    stream: StreamSummary, others: Sequence[StreamSummary], fleet_size: int | None = None
) -> list[Alongside]:
    """By default `others` are the whole fleet."""
    own = onset_of(stream)
    fleet = {other.key: other for other in (*others, stream) if other.monitor == stream.monitor}
    if own is None:
        return []
    onsets = filter(None, (onset_of(other, own.direction) for other in fleet.values()))
    return together(own, onsets, max(fleet_size or 0, len(fleet)))


def candidates(
    engines: Sequence[Engine],
    now: float,
    monitor: str,
    direction: Direction,
    span: tuple[float, float],
) -> Candidates:
    """What `alongside` needs to know of these engines, without a summary of every stream."""
    pipelines = [engine.watches[monitor] for engine in engines if monitor in engine.watches]
    found = []
    for pipeline in pipelines:
        for stream in pipeline.streams.values():
            if stream.model.alarms and (alarm := stream.model.latest(direction)):
                start, end = span_of(alarm.change)
                if start <= span[1] and span[0] <= end:
                    found.append((pipeline, stream))
    share = min(MOST_SUMMARIZED / max(len(found), 1), 1.0)
    return Candidates(
        streams=[summarize(pipeline, stream, now) for pipeline, stream in found[:MOST_SUMMARIZED]],
        among=math.ceil(share * sum(len(pipeline.streams) for pipeline in pipelines)),
    )
