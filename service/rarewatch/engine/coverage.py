"""The time that a loaded file covers, and how live messages meet it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter

from msgspec.structs import replace

from rarewatch.engine.storage.parts import Hole, Loaded
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Event

_UNWATCHED = 4.0
"""So many mean spacings between a file and live data are a time in which nobody was watching."""
_COARSE = 900.0
"""Dates and hours lie on a multiple of so many seconds, in any time zone."""


def time_of(event: Event) -> float:
    return event.time or 0.0


def spacing(events: Sequence[Event]) -> float:
    """The mean seconds between their distinct times; infinite if there is only one."""
    span = time_of(events[-1]) - time_of(events[0])
    return span / (len(set(map(attrgetter("time"), events))) - 1) if span else math.inf


def extend(
    stream: Stream, events: Sequence[Event], id_memory: int, now: float, live: float
) -> None:
    """Note that the stream has these events, which are in order. It had seen up to time `live`."""
    spans = {span.output: span for span in stream.status.loaded}
    for output in (False, True):
        if sort := [event for event in events if event.measure.output == output]:
            first, last = time_of(sort[0]), time_of(sort[-1])
            forgotten = time_of(events[-id_memory - 1]) if len(events) > id_memory else -math.inf
            ties = len(sort) - bisect_left(sort, last, key=time_of) if last > live else 0
            by_id = forgotten if all(event.id for event in sort[-id_memory:]) else math.inf
            span = Loaded(output, first, last, ties, by_id, spacing(events), len(events), now)
            if old := spans.get(output):
                span = replace(max(old, span, key=attrgetter("last")), first=min(first, old.first))
            spans[output] = span
    stream.note(loaded=tuple(spans.values()))


def has_file(stream: Stream, events: Sequence[Event]) -> bool:
    """Whether these are the events that it was loaded with before."""
    ends, spans = (time_of(events[0]), time_of(events[-1])), stream.status.loaded
    if not spans or any(span.size != len(events) for span in spans):
        return False
    return ends == (min(span.first for span in spans), max(span.last for span in spans))


def repeats(stream: Stream, event: Event, written: float | None) -> bool:
    """Whether a live event, whose id if any is not remembered, is one that a file had.

    With dates only, one of the file's last day may as well be new. It is taken for new if it was
    `written` after the load, and no earlier one has come again.
    """
    time, spans = time_of(event), stream.status.loaded
    span = next((each for each in spans if each.output == event.measure.output), None)
    if span is None or not span.first <= time <= span.last:
        return False
    if event.id is not None and time > span.known_by_id:
        return False
    if time == span.last:
        is_fresh = (math.inf if written is None else written) > span.at
        if not span.ties or (is_fresh and time % _COARSE == 0):
            return False
    new = replace(span, ties=span.ties - (time == span.last), at=math.inf)
    if new != span:
        stream.note(loaded=tuple(new if each is span else each for each in spans))
    return True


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
