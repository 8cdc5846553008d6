"""The life of a stream.

A stream is born `working`, and is in one state at a time until it is deleted. Time spent in any
other state is a *hole*, which the time base takes out of every gap and window. So nothing else
needs to know of pauses or silences: events dated outside the hole still count, whenever they come.

Whether it has a baseline yet is a separate matter, since late data can change that.
"""

import math
from operator import attrgetter
from typing import Literal

from msgspec.structs import replace

from rarewatch.engine.storage.parts import Hole, State
from rarewatch.engine.storage.stream import Stream

Trigger = Literal["pause", "resume", "fall_silent", "hear", "expire", "forget"]
Phase = Literal["learning", "monitoring", "paused"]

TRANSITIONS: dict[tuple[State, Trigger], State | Literal["deleted"]] = {
    ("working", "pause"): "paused",
    ("working", "fall_silent"): "silent",
    ("working", "expire"): "deleted",
    ("working", "forget"): "deleted",
    ("paused", "resume"): "working",
    ("paused", "forget"): "deleted",
    ("silent", "hear"): "working",
    ("silent", "pause"): "paused",
    ("silent", "expire"): "deleted",
    ("silent", "forget"): "deleted",
}
_HOLES: dict[State, Literal["pause", "silence"]] = {"paused": "pause", "silent": "silence"}
_KEPT_HOLES = 256
"""Holes kept per stream. In a rework, a hole that has been dropped counts as running time."""


def allows(stream: Stream, trigger: Trigger) -> bool:
    return (stream.status.state, trigger) in TRANSITIONS


def move(stream: Stream, trigger: Trigger, time: float | None) -> bool:
    """Apply a trigger, and return whether `TRANSITIONS` allows it in the stream's state.

    The open hole ends at the event time `time`, and a pause or a silence opens a new one there. If
    `time` is None, no hole is recorded. Deleting a stream is left to the caller.
    """
    state = TRANSITIONS.get((stream.status.state, trigger))
    if state is None or state == "deleted":
        return state is not None
    holes = [hole for hole in stream.status.holes if hole.end is not None]
    for hole in stream.status.holes:
        if hole.end is None and time is not None and time > hole.start:
            holes.append(replace(hole, end=time))
    if state in _HOLES and time is not None:
        holes.append(Hole(_HOLES[state], max([time, *(hole.end or time for hole in holes)])))
    holes = sorted(holes, key=attrgetter("start"))[-_KEPT_HOLES:]
    stream.note(state=state, holes=tuple(holes))
    return True


def phase(stream: Stream) -> Phase:
    """The phase that people are shown: `learning` (phase I), `monitoring` (II) or `paused`."""
    if stream.status.state == "paused":
        return "paused"
    if grouping := stream.status.grouping:
        return "learning" if grouping.site and grouping.site.reviewed == -math.inf else "monitoring"
    return "monitoring" if stream.charts else "learning"
