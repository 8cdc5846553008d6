"""Questions about all the streams of some engines."""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from operator import itemgetter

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
from rarewatch.model.messages import Labels, labels_of
from rarewatch.model.records import Change
from rarewatch.present.views import summary
from rarewatch.present.views.detail import detail
from rarewatch.present.views.groups import summarize_group
from rarewatch.present.views.models import (
    FeedView,
    Fleet,
    StreamDetail,
    StreamSummary,
    WarningView,
)
from rarewatch_charts.contract import Direction

Urgency = tuple[float, ...]
"""Orders the streams of one state, the lowest first."""
Rank = tuple[int, Urgency, str, Labels]

STATES = ("alarm", "silent", "improved", "calm", "starting", "paused")
"""Each stream is in exactly one of these, and a fleet is listed in their order."""
_OVERLAPPING = ("better", "monitoring", "learning")
"""Counted as well. A stream is under these whatever its state."""
_GROUPS_FIRST: Urgency = (-2.0,)
"""Among those with no alarm. A single stream's nearness is at most 1."""
_ALARM_OF: dict[str, Direction] = {"alarm": "worse", "improved": "better"}


def summarize(pipeline: Pipeline, stream: Stream, now: float) -> StreamSummary:
    return (summarize_group if stream.status.grouping else summary.summarize)(pipeline, stream, now)


def _shown(pipeline: Pipeline, *, past: bool = False) -> Iterable[Stream]:
    """Its groups and its streams. With `past`, also the groups whose incidents are over."""
    if (groups := pipeline.groups) is None:
        return pipeline.streams.values()
    shown = (each for each in groups.streams.values() if past or groups.is_shown(each))
    return [*shown, *pipeline.streams.values()]


def _alarming(pipeline: Pipeline) -> dict[Stream, None]:
    own = pipeline.paging.alarming
    return pipeline.groups.paging.alarming | own if pipeline.groups else own


def _state(phase: str, worse: bool, better: bool, silent: bool) -> str:
    if phase == "paused":
        return "paused"
    if worse:
        return "alarm"
    if silent:
        return "silent"
    if phase == "learning":
        return "starting"
    return "improved" if better else "calm"


def _alarm_urgency(is_open: bool, acknowledged: bool, change: Change, way: Direction) -> Urgency:
    """Open alarms first, of those the ones that nobody has taken, and then the largest change."""
    if change.factor is None:
        return not is_open, acknowledged, -abs(change.size)
    return not is_open, acknowledged, -change.factor if way == "worse" else change.factor


def rank(stream: StreamSummary) -> Rank:
    """The order of a fleet: by state, then by an alarm's urgency or the nearness to a limit."""
    state = _state(stream.phase, stream.active["worse"], stream.active["better"], stream.silent)
    urgency: Urgency = _GROUPS_FIRST if stream.group else (-stream.nearness,)
    if (way := _ALARM_OF.get(state)) and (alarm := stream.latest_alarms.get(way)):
        urgency = _alarm_urgency(alarm.open, alarm.acknowledged is not None, alarm.change, way)
    labels = labels_of(stream.key) if stream.group else tuple(stream.stream.values())
    return STATES.index(state), urgency, stream.monitor, labels


def _urgency(stream: Stream, state: str) -> Urgency:
    """As in `rank`, without the cost of a summary."""
    if (way := _ALARM_OF.get(state)) and (alarm := stream.model.latest(way)):
        taken = any(each.alarm == alarm.id for each in stream.status.acknowledgements)
        return _alarm_urgency(alarm.open, taken, alarm.change, way)
    return _GROUPS_FIRST if stream.status.grouping else (-summary.nearness(stream),)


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
    counts, total, groups = dict.fromkeys(STATES + _OVERLAPPING, 0), 0, 0
    first: list[tuple[Rank, Pipeline, Stream]] = []
    for pipeline in _pipelines(engines, monitor):
        found = _by_state(pipeline, _matching(pipeline, search), now)
        for state, streams in found.items():
            counts[state] += len(streams)
        wanted = None if phase is None else set(found.get(phase, ()))
        total += sum(len(found[state]) for state in STATES) if wanted is None else len(wanted)
        if pipeline.groups:
            matches = chain(*(found[state] for state in STATES)) if wanted is None else wanted
            groups += sum(each.status.grouping is not None for each in matches)
        first += _first(pipeline, found, wanted, offset + limit)
    page = sorted(first, key=itemgetter(0))[offset : offset + limit]
    listed = [_listed(w, s, now) for _, w, s in page]
    return Fleet(total=total, counts=counts, streams=listed, groups=groups)


def all_groups(engines: Sequence[Engine], now: float) -> list[StreamSummary]:
    """With `together`: the sites' wholes and the groups that have had an incident, by `rank`."""
    found = (
        summarize_group(pipeline, group, now)
        for pipeline in _pipelines(engines)
        for group in (pipeline.groups.streams.values() if pipeline.groups else ())
    )
    return sorted(found, key=rank)


def _listed(pipeline: Pipeline, stream: Stream, now: float) -> StreamSummary:
    """As on its own page, a stream is silent when its monitor's feed is."""
    found = summarize(pipeline, stream, now)
    return found.model_copy(update={"silent": True}) if pipeline.feed.silent else found


def details(engines: Sequence[Engine], now: float, limit: int) -> list[StreamDetail]:
    """For a report: streams in alarm, then those that have been, then by nearness to a limit."""

    def interest(entry: tuple[Pipeline, Stream]) -> tuple[bool, bool, bool, float]:
        stream = entry[1]
        counts = {way for way, count in stream.status.alarms.items() if count}
        alarms = "worse" in counts, "better" in counts
        nearness = 1.0 if stream.status.grouping else summary.nearness(stream)
        return paging.is_active(stream, "worse", now), *alarms, nearness

    streams = (
        (pipeline, s) for pipeline in _pipelines(engines) for s in _shown(pipeline, past=True)
    )
    return [
        detail(pipeline, s, now) for pipeline, s in heapq.nlargest(limit, streams, key=interest)
    ]


def find(engines: Sequence[Engine], now: float, monitor: str, key: str) -> StreamDetail | None:
    for pipeline in _pipelines(engines, monitor):
        labels = labels_of(key) if key or pipeline.monitor.by else ()
        groups = pipeline.groups.streams if pipeline.groups else {}
        if stream := groups.get(labels) or pipeline.streams.get(labels):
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
    groups = (
        w.groups.select(labels) for w in _pipelines(engines, monitor) if w.groups and not parked
    )
    own = sum(1 for names, streams in found for _ in select(streams, names, labels))
    return own + sum(map(len, groups))


def exported(
    engines: Sequence[Engine], now: float, limit: int
) -> tuple[list[StreamSummary], list[StreamSummary]]:
    """Up to `limit` streams, the oldest of each monitor; and all others with an active alarm."""
    pipelines = sorted(_pipelines(engines), key=lambda pipeline: len(pipeline.streams))
    chosen: dict[Stream, Pipeline] = {}
    for position, pipeline in enumerate(pipelines):
        share = (limit - len(chosen)) // (len(pipelines) - position)
        chosen.update(dict.fromkeys(islice(_shown(pipeline), share), pipeline))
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
        for stream in _alarming(pipeline):
            if paging.is_active(stream, "worse", now) or paging.is_active(stream, "better", now):
                yield pipeline, stream


def _matching(pipeline: Pipeline, search: str) -> Iterable[Stream]:
    """The streams in whose monitor and labels every word occurs.

    A word such as `line=3` asks for that label's whole value, or for the first of its words.
    """
    name = pipeline.monitor.name.casefold()
    names = [label.casefold() for label in pipeline.monitor.label_names]
    streams = _shown(pipeline)
    for word in search.casefold().split():
        label, _, value = word.partition("=")
        if label in names and value:
            at = names.index(label)
            streams = [
                s for s in streams if _label(pipeline, s, at).casefold().partition(" ")[0] == value
            ]
        elif label not in names and word not in name:
            streams = [stream for stream in streams if word in _searched(stream).casefold()]
    return streams


def _searched(stream: Stream) -> str:
    """A group is also found by what it has been regrouped to."""
    fields = stream.status.grouping.group.items() if stream.status.grouping else ()
    return "/".join([*stream.labels, *map("=".join, fields)])


def _label(pipeline: Pipeline, stream: Stream, place: int) -> str:
    grouping = stream.status.grouping
    return (
        grouping.labels.get(pipeline.monitor.label_names[place], "")
        if grouping
        else stream.labels[place]
    )


def _by_state(pipeline: Pipeline, streams: Iterable[Stream], now: float) -> dict[str, list[Stream]]:
    """Each stream under its state, and again under those of `_OVERLAPPING` that apply."""
    found: dict[str, list[Stream]] = {state: [] for state in STATES + _OVERLAPPING}
    alarming, unfed = _alarming(pipeline), pipeline.feed.silent
    for stream in streams:
        phase, worse, better = lifecycle.phase(stream), False, False
        if stream in alarming:
            worse, better = (paging.is_active(stream, way, now) for way in summary.DIRECTIONS)
        silent = unfed or (bool(stream.status.notices) and summary.is_silent(stream))
        found[_state(phase, worse, better, silent)].append(stream)
        if phase != "paused":
            found[phase].append(stream)
        if better:
            found["better"].append(stream)
    return found


def _first(
    pipeline: Pipeline, found: dict[str, list[Stream]], wanted: set[Stream] | None, limit: int
) -> list[tuple[Rank, Pipeline, Stream]]:
    """The first of one monitor's streams in the fleet's order, without ranking them all."""
    first: list[tuple[Rank, Pipeline, Stream]] = []
    for group, state in enumerate(STATES):
        if len(first) >= limit:
            break
        ranked = [
            (_urgency(s, state), s.labels, n)
            for n, s in enumerate(found[state])
            if wanted is None or s in wanted
        ]
        first += [
            ((group, urgency, pipeline.monitor.name, labels), pipeline, found[state][number])
            for urgency, labels, number in heapq.nsmallest(limit - len(first), ranked)
        ]
    return first
