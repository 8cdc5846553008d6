"""Turning events, in order of time, into observations: one step for each input kind."""

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.charting import observe, observe_unfinished
from rarewatch.engine.stream import Stream
from rarewatch.engine.times import grain_of, window_around
from rarewatch.engine.watch import Step, Watch
from rarewatch.messages import Measure

MAX_EMPTY_WINDOWS = 100_000
"""A longer silence is more likely a wrong date than a good line, and is skipped."""


def step_for(monitor: Monitor) -> Step:
    if monitor.input.window:
        return _window
    steps: dict[str, Step] = {"events": _event, "inspections": _inspection, "units": _unit}
    return steps.get(monitor.input.kind, _value)


def _event(watch: Watch, stream: Stream, time: float | None, measure: Measure) -> None:
    assert time is not None
    head = stream.head
    anchor = head.anchor
    head.anchor = time
    if head.grain and (anchor is None or time % head.grain) and watch.resolution is None:
        head.grain = grain_of(time, watch.zone, head.grain)
        head.resolution = head.grain / watch.unit_seconds
    if anchor is None:
        if not head.index:
            stream.story.first_time = time
            watch.amend(stream)
        return
    if watch.calendar is None and time >= anchor:
        gap = (time - anchor) / watch.unit_seconds
    else:
        gap = watch.span(anchor, time)
    if head.carry:
        gap, head.carry = gap + head.carry, 0.0
    observe(watch, stream, gap, time, 1.0, measure.cause)


def _value(watch: Watch, stream: Stream, time: float | None, measure: Measure) -> None:
    if measure.exposure:  # no exposure, no information
        observe(watch, stream, measure.value, time, measure.exposure, measure.cause)


def _unit(watch: Watch, stream: Stream, time: float | None, measure: Measure) -> None:
    head = stream.head
    head.carry += 1
    if measure.value:
        gap, head.carry = head.carry, 0.0
        observe(watch, stream, gap, time)
    else:
        observe_unfinished(watch, stream, head.carry, time)


def _inspection(watch: Watch, stream: Stream, time: float | None, measure: Measure) -> None:
    head, quantity, defects = stream.head, measure.exposure, int(measure.value)
    # Defects whose place is unknown are spread evenly, and are known to within the sample.
    places = measure.at or [quantity * (i + 0.5) / defects for i in range(defects)]
    blur = watch.resolution
    if blur is None:
        blur = 0.0 if measure.at else quantity
    passed = 0.0
    for place in places:
        gap, head.carry, passed = head.carry + (place - passed), 0.0, place
        head.resolution = max(head.resolution, blur)  # of both its ends
        observe(watch, stream, gap, time, 1.0, measure.cause)
        head.resolution = blur
    head.carry += quantity - passed
    observe_unfinished(watch, stream, head.carry, time)


def _window(watch: Watch, stream: Stream, time: float | None, measure: Measure) -> None:
    assert time is not None
    head = stream.head
    if head.anchor is None:
        head.anchor = window_of(watch, time)[0]
        if not head.index:
            stream.story.first_time = head.anchor
            watch.amend(stream)
    close_windows(watch, stream, time)
    head.carry += 1
    head.floor = head.anchor  # order does not matter within a window


def window_of(watch: Watch, time: float) -> tuple[float, float]:
    assert watch.monitor.input.window is not None
    return window_around(time, watch.monitor.input.window, watch.zone)


def close_windows(watch: Watch, stream: Stream, until: float) -> None:
    """Observe every window that has ended by `until`, the empty ones too."""
    head = stream.head
    while head.anchor is not None and (end := window_of(watch, head.anchor)[1]) <= until:
        start, count = head.anchor, head.carry
        head.anchor, head.carry = end, 0.0
        # Events outside working time show that the line ran after all.
        exposure = watch.span(start, end) or (count and (end - start) / watch.unit_seconds)
        if exposure:
            observe(watch, stream, count, end, exposure)
        if until - end > MAX_EMPTY_WINDOWS * (end - start):
            head.anchor = window_of(watch, until)[0]
            message = (
                f"No event came for {wording.duration(until - end)}, which is more than "
                f"{MAX_EMPTY_WINDOWS:,} windows, so they are skipped and not counted as zeros."
            )
            watch.warn(stream, "long_silence", message)
        if head.floor is None or head.anchor > head.floor:
            head.floor = head.anchor


def close_last_window(watch: Watch, stream: Stream) -> None:
    """At the end of a file. The count may be incomplete, so a low one proves nothing."""
    head, baseline = stream.head, stream.story.baseline
    if head.anchor is not None:
        end = window_of(watch, head.anchor)[1]
        if baseline is None or head.carry >= baseline.expected * watch.span(head.anchor, end):
            close_windows(watch, stream, end)
