"""Questions about all the streams of some engines."""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from operator import attrgetter, itemgetter
from typing import get_args
from urllib.parse import unquote

from rarewatch.engine import (
    Engine,
    Pipeline,
    Stream,
    label_names,
    lifecycle,
    monitor_name,
    paging,
    select,
)
from rarewatch.model.messages import Labels
from rarewatch.present.views import summary
from rarewatch.present.views.detail import detail
from rarewatch.present.views.models import (
    FeedView,
    Fleet,
    Phase,
    StreamDetail,
    StreamSummary,
    WarningView,
)
from rarewatch.present.views.summary import summarize

Rank = tuple[int, float, str, Labels]
_GROUPS = {"alarm": 0, "better": 1, "monitoring": 2, "learning": 3, "paused": 4}


def rank(stream: StreamSummary) -> Rank:
    """The order of a fleet: `worse` alarms, `better` ones, then by nearness to a limit."""
    state = "alarm" if stream.active["worse"] else "better" if stream.active["better"] else None
    group = _GROUPS[state or stream.phase]
    return group, -stream.nearness, stream.monitor, tuple(stream.stream.values())


def fleet(
    engines: Sequence[Engine],
    now: float,
    *,
    monitor: str | None = None,
    search: str = "",
    phase: str | None = None,
    offset: int = 0,
    limit: int = 50,
) -> Fleet:
    """`phase` is one of the keys of `Fleet.counts`, which are counted before it is applied."""
    counts, total = dict.fromkeys(_GROUPS, 0), 0
    first: list[tuple[Rank, Pipeline, Stream]] = []
    for pipeline in _pipelines(engines, monitor):
        found = _by_state(pipeline, _matching(pipeline, search), now)
        for state, streams in found.items():
            counts[state] += len(streams)
        wanted = None if phase is None else set(found.get(phase, ()))
        total += (
            sum(len(found[each]) for each in get_args(Phase)) if wanted is None else len(wanted)
        )
        first += _first(pipeline, found, wanted, offset + limit)
    page = sorted(first, key=itemgetter(0))[offset : offset + limit]
    return Fleet(total=total, counts=counts, streams=[summarize(w, s, now) for _, w, s in page])


def details(engines: Sequence[Engine], now: float, limit: int) -> list[StreamDetail]:
    """For a report: streams in alarm, then those that have been, then by nearness to a limit."""

    def interest(entry: tuple[Pipeline, Stream]) -> tuple[bool, bool, bool, float]:
        stream = entry[1]
        counts = {way for way, count in stream.status.alarms.items() if count}
        alarms = "worse" in counts, "better" in counts
        return paging.is_active(stream, "worse", now), *alarms, summary.nearness(stream)

    streams = ((pipeline, s) for pipeline in _pipelines(engines) for s in pipeline.streams.values())
    return [
        detail(pipeline, s, now) for pipeline, s in heapq.nlargest(limit, streams, key=interest)
    ]


def find(engines: Sequence[Engine], now: float, monitor: str, key: str) -> StreamDetail | None:
    for pipeline in _pipelines(engines, monitor):
        labels = tuple(map(unquote, key.split("/"))) if key or pipeline.monitor.by else ()
        if stream := pipeline.streams.get(labels):
            return detail(pipeline, stream, now)
    return None


def count(
    engines: Sequence[Engine], monitor: str, labels: Mapping[str, str], parked: bool = False
) -> int:
    """How many streams a command would reach."""
    if parked:
        found = [
            (label_names(s), each)
            for e in engines
            for s, each in e.parked.items()
            if monitor_name(s) == monitor
        ]
    else:
        found = [(list(w.monitor.label_names), w.streams) for w in _pipelines(engines, monitor)]
    return sum(1 for names, streams in found for _ in select(streams, names, labels))


def exported(
    engines: Sequence[Engine], now: float, limit: int
) -> tuple[list[StreamSummary], list[StreamSummary]]:
    """Up to `limit` streams, the oldest of each monitor; and all others with an active alarm."""
    pipelines = sorted(_pipelines(engines), key=lambda pipeline: len(pipeline.streams))
    chosen: dict[Stream, Pipeline] = {}
    for position, pipeline in enumerate(pipelines):
        share = (limit - len(chosen)) // (len(pipelines) - position)
        chosen.update(dict.fromkeys(islice(pipeline.streams.values(), share), pipeline))
    others = [
        summarize(w, stream, now) for w, stream in _active(engines, now) if stream not in chosen
    ]
    return [summarize(pipeline, stream, now) for stream, pipeline in chosen.items()], others


def alarming(engines: Sequence[Engine], now: float) -> list[StreamSummary]:
    return [summarize(pipeline, stream, now) for pipeline, stream in _active(engines, now)]


def feeds(engines: Sequence[Engine]) -> list[FeedView]:
    return [_feed(pipeline) for pipeline in _pipelines(engines)]


def _feed(pipeline: Pipeline) -> FeedView:
    feed = pipeline.feed
    resting = [stream for stream in pipeline.streams.values() if stream.status.state != "working"]
    pauses = [at for stream in resting if (at := stream.status.paused_at) is not None]
    return FeedView(
        monitor=pipeline.monitor.name,
        streams=len(pipeline.streams),
        last_seen=summary.finite(feed.last_seen),
        silent=feed.silent,
        signals=feed.signals,
        expected_signals=feed.expected_signals,
        alarms={"worse": feed.worse_alarms, "better": feed.better_alarms},
        expected_alarms=feed.expected_alarms,
        outcomes=dict(feed.outcomes),
        warnings=[
            WarningView(reason=reason, message=message, index=0, points=())
            for reason, message in feed.warnings.items()
        ],
        silent_streams=sum(map(summary.is_silent, resting)),
        paused_streams=len(pauses),
        oldest_pause=summary.finite(min(pauses, default=None)),
    )


def _pipelines(engines: Sequence[Engine], monitor: str | None = None) -> list[Pipeline]:
    return [w for e in engines for name, w in e.watches.items() if monitor in (None, name)]


def _active(engines: Sequence[Engine], now: float) -> Iterator[tuple[Pipeline, Stream]]:
    for pipeline in _pipelines(engines):
        for stream in pipeline.paging.alarming:
            if paging.is_active(stream, "worse", now) or paging.is_active(stream, "better", now):
                yield pipeline, stream


def _matching(pipeline: Pipeline, search: str) -> Iterable[Stream]:
    """The streams in whose monitor and labels every word occurs."""
    name = pipeline.monitor.name.casefold()
    names = {label.casefold() for label in pipeline.monitor.label_names}
    streams: Iterable[Stream] = pipeline.streams.values()
    for word in search.casefold().split():
        if word not in name and word not in names:
            streams = [stream for stream in streams if word in "/".join(stream.labels).casefold()]
    return streams


def _by_state(pipeline: Pipeline, streams: Iterable[Stream], now: float) -> dict[str, list[Stream]]:
    """Each stream under its phase, and again under each of its active alarms."""
    found: dict[str, list[Stream]] = {state: [] for state in _GROUPS}
    alarming = pipeline.paging.alarming
    for stream in streams:
        found[lifecycle.phase(stream)].append(stream)
        if stream in alarming:
            if paging.is_active(stream, "worse", now):
                found["alarm"].append(stream)
            if paging.is_active(stream, "better", now):
                found["better"].append(stream)
    return found


def _first(
    pipeline: Pipeline, found: dict[str, list[Stream]], wanted: set[Stream] | None, limit: int
) -> list[tuple[Rank, Pipeline, Stream]]:
    """The first of one monitor's streams in the fleet's order, without ranking them all."""
    first: dict[Stream, Rank] = {}
    for state, group in _GROUPS.items():
        if len(first) >= limit:
            break
        streams = [s for s in found[state] if s not in first and (wanted is None or s in wanted)]
        distances = [-summary.nearness(stream) for stream in streams]
        ranked = zip(distances, map(attrgetter("labels"), streams), strict=True)
        for distance, labels in heapq.nsmallest(limit - len(first), ranked):
            first[pipeline.streams[labels]] = (group, distance, pipeline.monitor.name, labels)
    return [(rank, pipeline, stream) for stream, rank in first.items()]
