"""The time that a loaded file covers, and how live messages meet it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter

from msgspec.structs import replace

from rarewatch.engine.storage.parts import Hole, Loaded
from rarewatch.engine.storage.stream import Stream
from rarewatch.messages import Event

_UNWATCHED = 4.0
"""So many mean spacings between a file and live data are a time in which nobody was watching."""


def time_of(event: Event) -> float:
    return event.time or 0.0


def spacing(events: Sequence[Event]) -> float:
    """The mean seconds between their distinct times; infinite if there is only one."""
    span = time_of(events[-1]) - time_of(events[0])
    return span / (len(set(map(attrgetter("time"), events))) - 1) if span else math.inf


def extend(stream: Stream, events: Sequence[Event], id_memory: int) -> None:
    """Note that the stream has these events, which are in order."""
    spans = {span.output: span for span in stream.status.loaded}
    for output in (False, True):
        if sort := [event for event in events if event.measure.output == output]:
            first, last = time_of(sort[0]), time_of(sort[-1])
            forgotten = time_of(events[-id_memory - 1]) if len(events) > id_memory else -math.inf
            ties = len(sort) - bisect_left(sort, last, key=time_of)
            known_by_id = forgotten if all(event.id for event in sort[-id_memory:]) else math.inf
            span = Loaded(output, first, last, ties, known_by_id, spacing(events))
            if old := spans.get(output):
                span = replace(max(span, old, key=attrgetter("last")), first=min(first, old.first))
            spans[output] = span
    stream.note(loaded=tuple(spans.values()))


def repeats(stream: Stream, event: Event) -> bool:
    """Whether a live event, whose id if any is not remembered, is one that a file had."""
    time, spans = time_of(event), stream.status.loaded
    for span in spans:
        if span.output != event.measure.output or not span.first <= time <= span.last:
            continue
        if event.id is not None and time > span.known_by_id:
            return False
        if time == span.last and span.ties:
            stream.note(loaded=tuple(replace(s, ties=s.ties - (s is span)) for s in spans))
        return time < span.last or span.ties > 0
    return False


def meet(stream: Stream, time: float) -> None:
    """A live event is about to be taken. If it is the first since a file, bridge the seam."""
    span = max(stream.status.loaded, key=attrgetter("last"))
    if span.last == stream.arrival.newest:
        bridge(stream, time, span.spacing)


def bridge(stream: Stream, time: float, spacing: float) -> None:
    """Measure nothing from the stream's newest event to this time, if that is too long."""
    newest, holes = stream.arrival.newest, stream.status.holes
    if newest is None or time - newest <= _UNWATCHED * spacing:
        return
    if not any(hole.start < time and (hole.end or math.inf) > newest for hole in holes):
        new = sorted((*holes, Hole("silence", newest, time)), key=attrgetter("start"))
        stream.note(holes=tuple(new))
