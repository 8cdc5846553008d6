"""Choosing the phase II observations that `refresh` folds into a frozen baseline.

Leaving out every block that held a signal would bias the rate downward, and false alarms would
grow more frequent. So only shifts that last, or that an operator confirms, are left out.
"""

from rarewatch.config import Monitor
from rarewatch.engine.baselines.base import NEVER
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.stream import Stream

HOLD_BACK = 50
"""The newest this many observations are held back, in case a shift has begun and not yet
signalled."""
LASTING_SIGNALS = 3
LASTING_OBSERVATIONS = 100
"""An alarm with this many signals, or open for this many observations, is a lasting shift."""


def history_needed(monitor: Monitor) -> int:
    block = monitor.baseline.refresh
    return block + HOLD_BACK + LASTING_OBSERVATIONS if block else 0


def due_at(monitor: Monitor, stream: Stream) -> int:
    """The observation index at which the next block is due to be folded in."""
    block = monitor.baseline.refresh
    return stream.model.folded + block + HOLD_BACK if block else NEVER


def note_ended(stream: Stream, alarm: Alarm, confirmed: bool) -> None:
    """Remember the span of an alarm that is ending, if it was a real shift."""
    if confirmed or _lasting(stream, alarm):
        span = alarm.change.interval[0], stream.progress.index
        stream.amend(incidents=(*stream.model.incidents, span))


def next_block(monitor: Monitor, stream: Stream) -> list[int]:
    """Mark the next block as dealt with, and return its indices, less those of lasting shifts.

    If the block overlaps an open alarm that is not yet known to be lasting, the result is empty and
    the block stays due.
    """
    model, index, block = stream.model, stream.progress.index, monitor.baseline.refresh
    assert block is not None
    after = max(model.folded, stream.history.oldest)
    through = min(after + block, index - HOLD_BACK)
    spans = list(model.incidents)
    for alarm in model.open_alarms():
        began = alarm.change.interval[0]
        if _lasting(stream, alarm):
            spans.append((began, index))
        elif began < through:
            return []
    stream.amend(folded=through, incidents=tuple(s for s in model.incidents if s[1] > through))
    usable = stream.history.usable(after, through)
    return [i for i in usable if not any(low < i <= high for low, high in spans)]


def _lasting(stream: Stream, alarm: Alarm) -> bool:
    age = stream.progress.index - alarm.index
    return alarm.signals >= LASTING_SIGNALS or age >= LASTING_OBSERVATIONS
