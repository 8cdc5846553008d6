"""Converting a stream's history to a new calendar, or to a new unit of exposure."""

from array import array

from rarewatch.config import Monitor
from rarewatch.engine.exposure import TimeBase
from rarewatch.engine.storage.history import BY_INPUT, History
from rarewatch.engine.storage.stream import Stream


def remeasure(monitor: Monitor, timebase: TimeBase, stream: Stream, history: History) -> float:
    """Recompute the exposures in `history` from their times, under the present time base.

    It changes `history` in place, and only for `events` that are measured in time.

    Returns:
        The new exposure per defect over the old; 1 if there is nothing to compare.
    """
    column, window = history.exposures or history.values, monitor.input.window
    if monitor.input.kind != "events" or stream.model.metered or not column:
        return 1.0
    merged, skipped = monitor.input.merge_within or -1.0, history.skipped
    starts = [None if history.oldest else stream.model.first_time, *history.times]
    old = new = 0.0
    before = after = 0
    for row, (start, end) in enumerate(zip(starts, history.times, strict=False)):
        if start is None or (window and end - start > 1.1 * window):
            skipped[row] = BY_INPUT  # when it began is not known
        elif not skipped[row]:
            old, before = old + column[row], before + 1
            column[row] = timebase.span(stream, start, end)
            skipped[row] = BY_INPUT * (not column[row] if window else end - start <= merged)
            new, after = new + column[row], after + (not skipped[row])
    history.saved = 0
    if not (old and new and after):
        return 1.0
    return new / old * (1.0 if window else before / after)


def scale_exposure(history: History, factor: float) -> None:
    """Multiply the gaps in `history`, or for counts their exposures, by `factor` in place."""
    column = history.exposures or history.values
    column[:], history.saved = array("d", (factor * x for x in column)), 0
