"""Taking a stream back to a time from which its messages will be read again."""

from bisect import bisect_left

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.adaptive import running_level


def is_untouched(stream: Stream, to: float) -> bool:
    """Whether the stream holds nothing from that time on."""
    newest, reached = stream.arrival.newest, stream.progress.reached
    return (stream.arrival.seen if newest is None else max(newest, reached or newest)) < to


def cut_back(stream: Stream, to: float, monitor: Monitor) -> bool:
    """Forget the observations from a time on, and restart the charts. Bring it to life after.

    False, with nothing changed, if its history or its baseline does not reach back that far.
    """
    history, model, progress = stream.history, stream.model, stream.progress
    if stream.arrival.newest is None:
        return False
    index = history.oldest + bisect_left(history.times, to + 1e-6 * bool(monitor.input.window))
    if index <= history.oldest or index < model.learning_from:
        return False
    if model.habits is not None:
        if index <= model.monitored_from:
            return False
        apart = [
            range(
                (a.index if a.split is None else a.split) + 1, (a.resolved_index or history.end) + 1
            )
            for a in model.alarms
            if a.resolved_reason not in ("unconfirmed", "reversed", "revised")
        ]
        usable = history.usable(index, progress.index, model.excluded)
        rows = [row for row in usable if not any(row in span for span in apart)]
        stream.capture()
        level = (
            running_level(monitor.family).restore(progress.level).fold(history.sample(rows), -1.0)
        )
        progress.level = level.state()
        stream.amend(
            habits=replace(
                model.habits,
                pooled_from=min(model.habits.pooled_from, index),
                review_at=index,
                variation_through=min(model.habits.variation_through, index),
            )
        )
    elif model.learned is not None and index < max(model.monitored_from, model.folded):
        return False

    stream.unmount()
    last = history.time_at(index)
    progress.units -= sum(history.values[index - history.oldest :]) * (monitor.family == "units")
    history.cut_back(index)
    if stream.defects and last is not None:
        stream.defects.replace([each for each in stream.defects.read() if each[0] <= last])
    written = max(stream.status.written_through, progress.index + 1)
    stream.note(reworks=stream.status.reworks + 1, written_through=written)
    stream.amend(marks=tuple(mark for mark in model.marks if mark[1] <= index))
    progress.index, progress.floor, progress.reached, progress.overdue = index, last, None, False
    progress.anchor, progress.gathered, progress.idle = progress.anchor and last, 0.0, 0.0
    progress.charts, progress.incidents = [], {}
    if progress.meter:
        progress.meter = progress.meter.interrupted()
        stream.arrival.last_defect = stream.arrival.last_output = None
    stream.arrival.newest = last
    stream.ids.clear()
    return True
