"""Choosing the phase II observations that `refresh` folds into the baseline.

Leaving out every block that held a signal would bias the rate downward, and false alarms would
grow more frequent. So only shifts that last, or that an operator confirms, are left out.
"""

from rarewatch.engine.stream import Alarm, Stream
from rarewatch.engine.watch import Watch
from rarewatch_charts.contract import Sample

HOLD_BACK = 50
"""The newest observations wait this long, in case they are of a shift not yet signalled."""
LASTING_SIGNALS = 3
LASTING_OBSERVATIONS = 100
"""An alarm with this many signals, or open for this many observations, is a lasting shift."""


def history_needed(watch: Watch) -> int:
    block = watch.monitor.baseline.refresh
    return block + HOLD_BACK + LASTING_OBSERVATIONS if block else 0


def due_at(watch: Watch, stream: Stream) -> int | None:
    block = watch.monitor.baseline.refresh
    return stream.story.folded + block + HOLD_BACK if block else None


def note_ended(watch: Watch, stream: Stream, alarm: Alarm, confirmed: bool) -> None:
    """Remember the span of an alarm that is ending, if it was a real shift."""
    if watch.monitor.baseline.refresh and (confirmed or _lasting(stream, alarm)):
        stream.story.shifts += ((alarm.change.interval[0], stream.head.index),)


def next_block(watch: Watch, stream: Stream) -> Sample | None:
    """Take the block that is due, less any shift. None while an open alarm is undecided."""
    story, index, block = stream.story, stream.head.index, watch.monitor.baseline.refresh
    assert block is not None
    after = max(story.folded, stream.oldest)
    through = min(after + block, index - HOLD_BACK)
    spans = list(story.shifts)
    for alarm in story.open_alarms():
        began = alarm.change.interval[0]
        if _lasting(stream, alarm):
            spans.append((began, index))
        elif began < through:
            return None
    skip = {i - after for low, high in spans for i in range(max(low, after), min(high, through))}
    story.folded = through
    story.shifts = tuple(span for span in story.shifts if span[1] > through)
    watch.amend(stream)
    return watch.sample(stream.between(after, through), stream.head.resolution, skip)


def _lasting(stream: Stream, alarm: Alarm) -> bool:
    age = stream.head.index - alarm.index
    return alarm.signals >= LASTING_SIGNALS or age >= LASTING_OBSERVATIONS
