"""Bringing a stored stream to life under its monitor's present configuration."""

import math

from rarewatch.engine import alarm, designs, learning
from rarewatch.engine.stream import Stream
from rarewatch.engine.watch import NUMERIC_FAILURE, Watch


def adopt(watch: Watch, stream: Stream) -> None:
    story = stream.story
    watch.streams[stream.labels] = stream
    watch.unscheduled[stream] = None
    stream.wake, stream.milestone, stream.trim_at = math.inf, 0, 0
    stream.counted = stream.head.index
    if watch.resolution is not None:
        stream.head.resolution = watch.resolution
    elif watch.monitor.input.kind == "gaps":
        stream.head.resolution = 0.0
    if story.alarms:
        stream.alarmed = bool(story.open_alarms())
        watch.alarming[stream] = None
        if any(each.in_backlog for each in story.alarms):
            watch.backlog[stream] = None

    reconfigured = story.baseline_settings != watch.baseline_settings
    if reconfigured and not watch.monitor.baseline.size:
        story.relearning, story.carried = False, None  # a newly stated baseline overrules all
    if story.baseline is None:
        story.baseline_settings = watch.baseline_settings
        learning.conclude(watch, stream)
    elif reconfigured:
        if not learning.relearn(watch, stream, "config"):
            _start_over(watch, stream)
    else:
        try:
            if story.design_settings == watch.design_settings:
                designs.mount(watch, stream, story.baseline)
            else:
                designs.install(watch, stream, story.baseline, "config")
        except NUMERIC_FAILURE as error:
            _start_over(watch, stream)
            watch.warn(stream, "design_failed", f"The charts do not fit the baseline: {error}.")


def _start_over(watch: Watch, stream: Stream) -> None:
    for each in stream.story.open_alarms():
        alarm.resolve(watch, stream, each, "config", stream.head.newest)
    learning.begin(watch, stream, stream.head.index)
