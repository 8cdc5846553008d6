"""The fast path for a busy topic: many events of one stream at once, where nothing happens.

Most events come in order and make no chart signal. A stream's events in a batch are tried as one
*run*, and if anything at all would come of them they are left to `intake`, one by one. A run
writes no record and leaves exactly the state that `intake` would, so results never depend on it.
"""

import struct
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from rarewatch.engine.charting import trim
from rarewatch.engine.intake import CLOCK_SKEW, MAX_HELD
from rarewatch.engine.stream import Stream
from rarewatch.engine.watch import NUMERIC_FAILURE, Watch
from rarewatch.messages import Labels, Measure, Reading

SHORTEST = 4
"""A shorter run is no quicker than its events."""
_PLAIN = Measure()


def absorb(watches: Mapping[str, Watch], readings: Sequence[Reading]) -> Sequence[Reading]:
    """Use the readings that make quiet runs, and return the others in their order."""
    suited = [watch for watch in watches.values() if _suits(watch)]
    if not suited or len(readings) < SHORTEST * sum(len(watch.streams) for watch in suited):
        return readings

    runs: dict[str, dict[Labels, list[float]]] = defaultdict(lambda: defaultdict(list))
    odd: list[Reading] = []
    for reading in readings:
        events = reading.events
        if len(events) == 1 and not reading.faults:
            event = events[0]
            runs[event.monitor][event.labels].append(reading.time)
        else:
            odd.append(reading)
    for reading in odd:
        for event in reading.events:
            runs[event.monitor][event.labels].clear()  # its stream's run would lack this event

    for watch in suited:
        by_stream = runs[watch.monitor.name]
        for labels, times in list(by_stream.items()):
            stream = watch.streams.get(labels)
            if stream and len(times) >= SHORTEST and _run(watch, stream, times):
                del by_stream[labels]
    if not any(runs.values()):
        return odd
    return [r for r in readings if not (e := r.events) or e[0].labels in runs[e[0].monitor]]


def _suits(watch: Watch) -> bool:
    source = watch.monitor.input
    extras = source.window or source.id or source.cause or watch.calendar or watch.context.observer
    return source.kind == "events" and not extras


def _run(watch: Watch, stream: Stream, times: list[float]) -> bool:
    """Take all of these events, or none."""
    head, ledger = stream.head, watch.ledger
    if head.anchor is None or head.newest is None or stream.story.paused_at is not None:
        return False
    if stream.alarmed or head.carry or times[0] < max(head.newest, head.anchor):
        return False
    if times != sorted(times) or times[-1] > ledger.now + CLOCK_SKEW:
        return False

    waiting = [time for time, _ in head.held] + times
    if len(waiting) > MAX_HELD:
        return False
    released = waiting[: bisect_right(waiting, times[-1] - watch.lateness)]
    if released and not _chart(watch, stream, head.anchor, released):
        return False
    head.held = [(time, _PLAIN) for time in waiting[len(released) :]]
    head.newest, head.arrived, head.seen = times[-1], ledger.clock, ledger.now
    watch.touched[stream] = None
    return True


def _chart(watch: Watch, stream: Stream, anchor: float, times: list[float]) -> bool:
    head, charts, unit = stream.head, stream.charts, watch.unit_seconds
    if head.index + len(times) >= stream.milestone or times[0] < anchor:
        return False
    if head.grain and watch.resolution is None and any(time % head.grain for time in times):
        return False

    gaps = [(time - before) / unit for before, time in pairwise([anchor, *times])]
    before, resolution = [chart.state() for chart in charts], head.resolution
    trail = [0.0] * (len(gaps) * len(charts))
    for position, chart in enumerate(charts):
        update = chart.update
        try:
            quiet = [chart.statistic for gap in gaps if update(gap, 1.0, resolution) is None]
        except NUMERIC_FAILURE:
            quiet = []
        if len(quiet) < len(gaps):
            for each, state in zip(charts, before, strict=True):
                each.restore(state)
            return False
        trail[position :: len(charts)] = quiet

    rows = gaps + times
    rows[::2], rows[1::2] = gaps, times
    stream.rows.frombytes(struct.pack(f"{len(rows)}d", *rows))  # twice as quick as `fromlist`
    stream.trail.fromlist(trail)
    head.index += len(gaps)
    head.anchor = head.floor = times[-1]
    if head.index >= stream.trim_at:
        trim(watch, stream)
    return True
