"""One observation's way through a stream: history, charts, alarms, and the upkeep between."""

from math import nan

from rarewatch.engine import alarm, designs, learning, refresh
from rarewatch.engine.stream import Row, Stream
from rarewatch.engine.watch import HISTORY, NUMERIC_FAILURE, Watch

NEVER = 2**62
TRIM_STEP = 24
MAX_EXTRA_LEARNING = 1000
"""A phase I that goes on past its size, for want of a usable sample, remembers this much more."""
PACE_CHECKS = (3, 30)
"""Without a phase I, the pace is measured roughly at the first index and for good at the second."""


def observe(
    watch: Watch,
    stream: Stream,
    x: float,
    time: float | None,
    exposure: float = 1.0,
    cause: int = -1,
) -> None:
    head, rows = stream.head, stream.rows
    head.index = index = head.index + 1
    rows.append(x)
    rows.append(nan if time is None else time)
    if watch.width == 3:
        rows.append(exposure if watch.counts else cause)
    if watch.context.observer is not None:
        watch.context.observer(watch.monitor, stream.labels, Row(index, time, x, exposure, cause))

    for chart in stream.charts:
        try:
            signal = chart.update(x, exposure, head.resolution)
        except NUMERIC_FAILURE as error:
            stream.trail.append(nan)
            watch.warn(stream, "unusable_observation", f"A chart skipped an observation: {error}.")
            continue
        stream.trail.append(chart.statistic)
        if signal is not None:
            alarm.signalled(watch, stream, stream.charts.index(chart), signal, time)
    if stream.alarmed:
        alarm.weigh(watch, stream, x, exposure, time)
    if index >= stream.milestone:
        _upkeep(watch, stream)
    if index >= stream.trim_at:
        trim(watch, stream)


def observe_unfinished(watch: Watch, stream: Stream, elapsed: float, time: float | None) -> None:
    """Let the charts and the open alarm see a gap that has no defect yet."""
    if elapsed <= 0:
        return
    for position, chart in enumerate(stream.charts):
        if (signal := chart.overdue(elapsed, stream.head.resolution)) is not None:
            alarm.signalled(watch, stream, position, signal, time, elapsed)
    if stream.alarmed:
        alarm.weigh(watch, stream, elapsed, 1.0, time, finished=False)


def _upkeep(watch: Watch, stream: Stream) -> None:
    """Do what is due, and work out when more will be. Calling it early does no harm."""
    if stream.story.baseline is None:
        learning.conclude(watch, stream)
    else:
        try:
            _tend_baseline(watch, stream)
        except NUMERIC_FAILURE as error:
            watch.warn(stream, "design_failed", f"The old limits stay: {error}.")

    if stream.story.baseline is None:
        dues = [learning.due_at(watch, stream)]
    else:
        dues = [due for due in (refresh.due_at(watch, stream), _pace_due(watch, stream)) if due]
    stream.milestone = min(dues, default=NEVER)
    stream.trim_at = 0


def trim(watch: Watch, stream: Stream) -> None:
    """Cut the history by whole steps, so that its length never depends on when this is called."""
    keep = max(HISTORY + 1, refresh.history_needed(watch))
    if stream.story.baseline is None:
        learned = stream.head.index - stream.story.learning_from
        keep = max(keep, min(learned, learning.settings(watch, stream).size + MAX_EXTRA_LEARNING))
    held = len(stream.rows) // stream.width
    if held > keep and not watch.context.keep_all:
        held = keep + (held - keep) % TRIM_STEP
        del stream.rows[: -held * stream.width]
        del stream.trail[: -held * len(stream.charts) or None]
    stream.trim_at = stream.head.index + max(keep + TRIM_STEP - held, 1)


def _pace_due(watch: Watch, stream: Stream) -> int | None:
    story = stream.story
    if not story.monitored_from and story.paced < PACE_CHECKS[-1]:
        return next(check for check in PACE_CHECKS if check > story.paced)
    if story.pace is None and watch.monitor.false_alarm_every:  # all its times were the same
        return story.paced + PACE_CHECKS[-1]
    return None


def _tend_baseline(watch: Watch, stream: Stream) -> None:
    story, index = stream.story, stream.head.index
    assert story.baseline is not None
    if index == 1:
        designs.review(watch, stream)  # only now is the resolution known
    if index >= (_pace_due(watch, stream) or index + 1):
        pace = story.pace
        designs.measure_pace(watch, stream, story.baseline, 0)
        watch.amend(stream)
        if watch.monitor.false_alarm_every and story.pace != pace:
            designs.install(watch, stream, story.baseline, "pace")
    if index >= (refresh.due_at(watch, stream) or index + 1):
        block = refresh.next_block(watch, stream)
        if block and len(block.values) and (folded := story.baseline.fold(block)) != story.baseline:
            story.pace = watch.monitor.implied_pace(folded) or story.pace
            designs.install(watch, stream, folded, "refresh")
