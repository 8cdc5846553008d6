"""Questions about all the streams of some engines."""

import heapq
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from operator import itemgetter
from urllib.parse import unquote

from rarewatch.engine import Engine, operators
from rarewatch.engine.stream import Stream
from rarewatch.engine.watch import Watch
from rarewatch.messages import Labels
from rarewatch.views import summary
from rarewatch.views.detail import detail
from rarewatch.views.models import FeedView, Fleet, StreamDetail, StreamSummary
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
    counts: Counter[str] = Counter(dict.fromkeys(_GROUPS, 0))
    matches = list(_ranked(engines, now, monitor, search, phase, counts))
    page = heapq.nsmallest(offset + limit, matches, key=itemgetter(0))[offset:]
    streams = [summarize(watch, stream, now) for _, watch, stream in page]
    return Fleet(total=len(matches), counts=counts, streams=streams)


def details(engines: Sequence[Engine], now: float, limit: int) -> list[StreamDetail]:
    ranked = heapq.nsmallest(limit, _ranked(engines, now, None, "", None, Counter()), itemgetter(0))
    return [detail(watch, stream, now) for _, watch, stream in ranked]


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


def _ranked(
    engines: Sequence[Engine],
    now: float,
    monitor: str | None,
    search: str,
    wanted: str | None,
    counts: Counter[str],
) -> Iterator[tuple[Rank, Watch, Stream]]:
    for watch in _watches(engines, monitor):
        name = watch.monitor.name
        known = " ".join((name, *watch.monitor.label_names)).casefold()
        words = [word for word in search.casefold().split() if word not in known.split()]
        for labels, stream in watch.streams.items():
            if words:
                text = f"{name} {'/'.join(labels)}".casefold()
                if not all(word in text for word in words):
                    continue
            states: list[str] = [summary.phase(stream)]
            if stream in watch.alarming:
                states += ["better"] if is_active(stream, "better", now) else []
                states += ["alarm"] if is_active(stream, "worse", now) else []
            for state in states:
                counts[state] += 1
            if wanted is None or wanted in states:
                yield (_GROUPS[states[-1]], -summary.nearness(stream), name, labels), watch, stream
