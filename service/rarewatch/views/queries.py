"""Questions about all the streams of some engines."""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from operator import attrgetter, itemgetter
from typing import get_args
from urllib.parse import unquote

from rarewatch.engine import Engine, operators
from rarewatch.engine.stream import Stream
from rarewatch.engine.watch import Watch
from rarewatch.messages import Labels
from rarewatch.views import summary
from rarewatch.views.detail import detail
from rarewatch.views.models import FeedView, Fleet, Phase, StreamDetail, StreamSummary
from rarewatch.views.summary import is_active, summarize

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
    first: list[tuple[Rank, Watch, Stream]] = []
    for watch in _watches(engines, monitor):
        found = _by_state(watch, _matching(watch, search), now)
        for state, streams in found.items():
            counts[state] += len(streams)
        wanted = None if phase is None else set(found.get(phase, ()))
        total += (
            sum(len(found[each]) for each in get_args(Phase)) if wanted is None else len(wanted)
        )
        first += _first(watch, found, wanted, offset + limit)
    page = sorted(first, key=itemgetter(0))[offset : offset + limit]
    return Fleet(total=total, counts=counts, streams=[summarize(w, s, now) for _, w, s in page])


def details(engines: Sequence[Engine], now: float, limit: int) -> list[StreamDetail]:
    """For a report: streams in alarm, then those that have been, then by nearness to a limit."""

    def interest(entry: tuple[Watch, Stream]) -> tuple[bool, bool, bool, float]:
        stream = entry[1]
        alarms = stream.story.worse_alarms > 0, stream.story.better_alarms > 0
        return is_active(stream, "worse", now), *alarms, summary.nearness(stream)

    streams = ((watch, s) for watch in _watches(engines) for s in watch.streams.values())
    return [detail(watch, s, now) for watch, s in heapq.nlargest(limit, streams, key=interest)]


def find(engines: Sequence[Engine], now: float, monitor: str, key: str) -> StreamDetail | None:
    for watch in _watches(engines, monitor):
        labels = tuple(map(unquote, key.split("/"))) if key or watch.monitor.by else ()
        if stream := watch.streams.get(labels):
            return detail(watch, stream, now)
    return None


def count(engines: Sequence[Engine], monitor: str, labels: Mapping[str, str]) -> int:
    """How many streams a command would reach."""
    return sum(1 for watch in _watches(engines, monitor) for _ in operators.select(watch, labels))


def exported(
    engines: Sequence[Engine], now: float, limit: int
) -> tuple[list[StreamSummary], list[StreamSummary]]:
    """Up to `limit` streams, the oldest of each monitor; and all others with an active alarm."""
    watches = sorted(_watches(engines), key=lambda watch: len(watch.streams))
    chosen: dict[Stream, Watch] = {}
    for position, watch in enumerate(watches):
        share = (limit - len(chosen)) // (len(watches) - position)
        chosen.update(dict.fromkeys(islice(watch.streams.values(), share), watch))
    others = [
        summarize(w, stream, now) for w, stream in _active(engines, now) if stream not in chosen
    ]
    return [summarize(watch, stream, now) for stream, watch in chosen.items()], others


def alarming(engines: Sequence[Engine], now: float) -> list[StreamSummary]:
    return [summarize(watch, stream, now) for watch, stream in _active(engines, now)]


def feeds(engines: Sequence[Engine]) -> list[FeedView]:
    return [
        FeedView(
            monitor=watch.monitor.name,
            streams=len(watch.streams),
            last_seen=summary.finite(watch.feed.last_seen),
            silent=watch.feed.silent,
            signals=watch.feed.signals,
            expected_signals=watch.feed.expected_signals,
            alarms={"worse": watch.feed.worse_alarms, "better": watch.feed.better_alarms},
            expected_alarms=watch.feed.expected_alarms,
        )
        for watch in _watches(engines)
    ]


def _watches(engines: Sequence[Engine], monitor: str | None = None) -> list[Watch]:
    return [w for e in engines for name, w in e.watches.items() if monitor in (None, name)]


def _active(engines: Sequence[Engine], now: float) -> Iterator[tuple[Watch, Stream]]:
    for watch in _watches(engines):
        for stream in watch.alarming:
            if is_active(stream, "worse", now) or is_active(stream, "better", now):
                yield watch, stream


def _matching(watch: Watch, search: str) -> Iterable[Stream]:
    """The streams in whose monitor and labels every word occurs."""
    name = watch.monitor.name.casefold()
    names = {label.casefold() for label in watch.monitor.label_names}
    streams: Iterable[Stream] = watch.streams.values()
    for word in search.casefold().split():
        if word not in name and word not in names:
            streams = [stream for stream in streams if word in "/".join(stream.labels).casefold()]
    return streams


def _by_state(watch: Watch, streams: Iterable[Stream], now: float) -> dict[str, list[Stream]]:
    """Each stream under its phase, and again under each of its active alarms."""
    found: dict[str, list[Stream]] = {state: [] for state in _GROUPS}
    alarming = watch.alarming
    for stream in streams:
        found[summary.phase(stream)].append(stream)
        if stream in alarming:
            if is_active(stream, "worse", now):
                found["alarm"].append(stream)
            if is_active(stream, "better", now):
                found["better"].append(stream)
    return found


def _first(
    watch: Watch, found: dict[str, list[Stream]], wanted: set[Stream] | None, limit: int
) -> list[tuple[Rank, Watch, Stream]]:
    """The first of one monitor's streams in the fleet's order, without ranking them all."""
    first: dict[Stream, Rank] = {}
    for state, group in _GROUPS.items():
        if len(first) >= limit:
            break
        streams = [s for s in found[state] if s not in first and (wanted is None or s in wanted)]
        distances = [-summary.nearness(stream) for stream in streams]
        ranked = zip(distances, map(attrgetter("labels"), streams), strict=True)
        for distance, labels in heapq.nsmallest(limit - len(first), ranked):
            first[watch.streams[labels]] = (group, distance, watch.monitor.name, labels)
    return [(rank, watch, stream) for stream, rank in first.items()]
