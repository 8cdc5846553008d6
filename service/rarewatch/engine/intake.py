"""Admitting an event to its stream: birth, duplicates, and putting it in order of time."""

import math
from bisect import insort
from hashlib import blake2b
from operator import itemgetter

from rarewatch.engine import learning
from rarewatch.engine.stream import Head, Story, Stream
from rarewatch.engine.times import rfc3339
from rarewatch.engine.watch import Watch
from rarewatch.errors import Rejected
from rarewatch.messages import Event

OUTCOMES = ("filtered", "duplicate", "used", "rejected")
"""A message with several events takes the last of these that any of them has."""
FILTERED, DUPLICATE, USED, REJECTED = range(4)

ID_BYTES = 8
MAX_HELD = 10_000
"""Beyond this many waiting events, a stream lets the oldest go before its time."""
CLOCK_SKEW = 2.0
"""An event dated further ahead waits for its time, so that it makes no other event late."""


def admit(watch: Watch, event: Event) -> int:
    """Take an event, or raise Rejected with the stream untouched. Returns the outcome."""
    stream = watch.streams.get(event.labels)
    if stream is None:
        stream = _birth(watch, event)
    head, time, ledger = stream.head, event.time, watch.ledger

    if event.id is not None:
        mark = blake2b(event.id.encode(errors="replace"), digest_size=ID_BYTES).digest()
        if mark in stream.ids:
            return DUPLICATE
    paused = stream.story.paused_at is not None
    if time is not None and head.floor is not None and time < head.floor and not paused:
        raise _late(watch, stream, time)

    watch.touched[stream] = None
    head.seen = ledger.now
    if event.id is not None:
        _remember(watch, stream, mark)
    if paused:
        return FILTERED
    if time is None:
        watch.step(watch, stream, None, event.measure)
        return USED

    held = head.held
    if head.newest is None or time >= head.newest:
        head.newest = newest = time
        head.arrived = ledger.clock
        held.append((time, event.measure))
    else:
        newest = head.newest
        insort(held, (time, event.measure), key=itemgetter(0))
    if newest > ledger.now + CLOCK_SKEW and watch.wall_clock:
        newest = ledger.now + CLOCK_SKEW
    horizon = newest - watch.lateness
    while held and (held[0][0] <= horizon or len(held) > MAX_HELD):
        head.floor, measure = held.pop(0)
        watch.step(watch, stream, head.floor, measure)
    return USED


def release(watch: Watch, stream: Stream, horizon: float = math.inf) -> None:
    """Pass on the held events up to a time."""
    head = stream.head
    while head.held and head.held[0][0] <= horizon:
        head.floor, measure = head.held.pop(0)
        watch.step(watch, stream, head.floor, measure)
        watch.touched[stream] = None


def stream_time(watch: Watch, stream: Stream) -> float | None:
    """The newest event time, plus the time spent caught up since that event arrived."""
    head = stream.head
    if head.newest is None or not watch.wall_clock:
        return head.newest
    return min(head.newest + watch.ledger.clock - head.arrived, watch.ledger.now + CLOCK_SKEW)


def break_gap(watch: Watch, stream: Stream) -> None:
    """Forget the unfinished gap or window, because what happened next is unknown."""
    release(watch, stream)
    stream.head.anchor, stream.head.carry = None, 0.0
    watch.touched[stream] = None


def _birth(watch: Watch, event: Event) -> Stream:
    monitor = watch.monitor
    if len(watch.streams) >= monitor.max_streams:
        raise Rejected(
            "too_many_streams",
            f"monitor {monitor.name} already has its limit of {monitor.max_streams:,} streams; "
            "raise `max_streams`, or check that `by` names no ever-changing field",
        )
    head = Head(resolution=watch.resolution or 0.0)
    stream = Stream(event.labels, watch.width, head, Story(watch.feed.expired))
    watch.streams[event.labels] = stream
    learning.begin(watch, stream, 0)
    return stream


def _remember(watch: Watch, stream: Stream, mark: bytes) -> None:
    stream.ids += mark
    stream.new_ids += 1
    del stream.ids[: -watch.monitor.input.id_memory * ID_BYTES]


def _late(watch: Watch, stream: Stream, time: float) -> Rejected:
    behind = (stream_time(watch, stream) or time) - time
    return Rejected(
        "late",
        f"the event of {rfc3339(time)} came after its stream had moved on to "
        f"{rfc3339(stream.head.floor)}; `lateness: {math.floor(behind) + 1}s` would have kept it",
    )
