"""The life of an alarm. Each direction has its own, and every transition is here.

    (none) --signal--> open --signal--> open (joined)
                        |--evidence favours the baseline--> resolved: recovered
                        |--a `worse` signal, if it is a `better` alarm--> resolved: reversed
                        '--resolve, rebaseline or expiry--> resolved

An alarm is *active*, which is what pages, while it is open and for at least `alert.hold`. One
that opens on old data stays inactive until the backlog ends with it open, or it ends recently.
"""

import math
from typing import Any

from rarewatch.engine import change as changes
from rarewatch.engine import refresh, wording
from rarewatch.engine.stream import Alarm, Stream
from rarewatch.engine.watch import HISTORY, Watch
from rarewatch.records import AlarmRecord, Change, ResolvedRecord, SignalRecord
from rarewatch_charts.contract import Baseline, Direction, Signal

RECOVERED = math.log(100)
"""The log Bayes factor for the baseline that resolves an alarm: Jeffreys' `decisive`."""
PAST_ALARMS = 10
MAX_MARKS = 100

_ENDINGS = {
    "recovered": "are back at their baseline, so the alarm is over",
    "reversed": "have turned worse, which ends their improvement",
    "operator": "are no longer in alarm: an operator resolved it",
    "rebaseline": "are no longer in alarm: an operator asked for a new baseline",
    "config": "are no longer in alarm: the new configuration needs a new baseline",
    "expired": "are no longer in alarm: the stream was idle and has expired",
}


def signalled(
    watch: Watch,
    stream: Stream,
    position: int,
    signal: Signal,
    time: float | None,
    unfinished: float = 0.0,
) -> None:
    """A chart crossed its limit: record that, and open an alarm or join the open one."""
    story, monitor = stream.story, watch.monitor
    assert story.baseline is not None
    index = stream.head.index + (1 if unfinished else 0)
    direction = monitor.oriented(signal.direction)
    chart = monitor.charts[position].name
    _count(watch, stream, position, index, direction, signal.statistic)

    alarm = story.latest(direction)
    opens = alarm is None or not alarm.open
    if alarm is None or opens:
        alarm = _open(watch, stream, chart, direction, index, time)
    else:
        alarm.signals += 1
    alarm.last_signal = index
    _set_recovery(stream, direction, 0.0)
    change = changes.estimate(watch, stream, alarm, time, unfinished)
    alarm.reference = _reference(story.baseline, change, signal.direction)
    alarm.message = wording.alarm(watch, stream.labels, change, direction, time)

    crossing: dict[str, Any] = {
        "chart": chart,
        "direction": direction,
        "statistic": signal.statistic,
        "limit": signal.limit,
        "alarm": alarm.id,
        "baseline": story.baseline.posterior(),
        "since": None if signal.since is None else index - signal.since,
        "shift": signal.shift,
        "evidence": signal.evidence,
    }
    envelope = watch.envelope(stream, "signal", index, time, chart, direction)
    figures = (signal.statistic, signal.limit)
    message = wording.signal(monitor, stream.labels, chart, direction, figures)
    update = None if opens else change
    watch.emit(SignalRecord(**envelope, **crossing, message=message, change=update))
    if opens:
        alert = monitor.alert
        record = AlarmRecord(
            **{**envelope, "id": alarm.id},
            **crossing,
            message=alarm.message,
            change=change,
            pages=alert.pages(direction),
            severity=alert.severity,
            labels=alert.labels,
            runbook=alert.runbook,
        )
        watch.emit(record)
    if direction == "worse" and (better := story.latest("better")) and better.open:
        resolve(watch, stream, better, "reversed", time)


def weigh(
    watch: Watch,
    stream: Stream,
    x: float,
    exposure: float,
    time: float | None,
    *,
    finished: bool = True,
) -> None:
    """Resolve the open alarms that this observation, with those since their last signal, refutes.

    The evidence is a CUSUM towards the baseline, so a long bad spell does not delay the all-clear.
    An unfinished gap can only grow, so it can refute a `worse` alarm but not a `better` one.
    """
    head, baseline = stream.head, stream.story.baseline
    assert baseline is not None
    index = head.index if finished else head.index + 1
    for alarm in stream.story.open_alarms():
        worse = alarm.direction == "worse"
        if alarm.last_signal >= index or not (finished or worse):
            continue
        total = head.recovery_worse if worse else head.recovery_better
        total = min(max(0.0, total + baseline.evidence(x, alarm.reference, exposure)), RECOVERED)
        if finished:
            _set_recovery(stream, alarm.direction, total)
        if total >= RECOVERED:
            resolve(watch, stream, alarm, "recovered", time, index=index)


def resolve(
    watch: Watch,
    stream: Stream,
    alarm: Alarm,
    reason: str,
    time: float | None,
    *,
    index: int | None = None,
    confirmed: bool = False,
) -> None:
    index = stream.head.index if index is None else index
    refresh.note_ended(watch, stream, alarm, confirmed)
    alarm.resolved_index, alarm.resolved_reason = index, reason
    _set_recovery(stream, alarm.direction, 0.0)
    if reason in ("operator", "rebaseline"):
        alarm.held_until = 0.0  # a person has seen it, so no page can be lost
    elif alarm.in_backlog and _recent(watch, time):
        _page(watch, alarm)
    alarm.in_backlog = False
    stream.alarmed = bool(stream.story.open_alarms())
    watch.amend(stream)
    record = ResolvedRecord(
        **watch.envelope(stream, "resolved", index, time, alarm.id),
        message=f"{wording.subject(watch.monitor, stream.labels)} {_ENDINGS[reason]}.",
        alarm=alarm.id,
        direction=alarm.direction,
        reason=reason,
    )
    watch.emit(record)


def backlog_ended(watch: Watch) -> None:
    """Page for the alarms that opened in the backlog and are still open."""
    for stream in watch.backlog:
        for alarm in stream.story.alarms:
            if alarm.in_backlog:
                _page(watch, alarm)
                watch.amend(stream)
    watch.backlog.clear()


def prune(watch: Watch) -> None:
    """Take off the list of alarming streams those with nothing open or held."""
    now = watch.ledger.now
    watch.alarming = {
        stream: None
        for stream in watch.alarming
        if stream.alarmed or any(alarm.active(now) for alarm in stream.recent_alarms())
    }


def _open(
    watch: Watch, stream: Stream, chart: str, direction: Direction, index: int, time: float | None
) -> Alarm:
    story, now = stream.story, watch.ledger.now
    previous = story.latest(direction)
    # The observations of an earlier incident are not the baseline's, so the search starts later.
    after = min(previous.last_signal, index - 1) if previous else 0
    alarm = Alarm(
        id=watch.record_id(stream, "alarm", index, chart, direction),
        direction=direction,
        chart=chart,
        index=index,
        time=time,
        opened_at=now if math.isfinite(now) else None,
        start=max(story.monitored_from, after),
        last_signal=index,
        held_until=previous.held_until if previous else 0.0,
    )
    if _recent(watch, time):
        _page(watch, alarm)
    else:
        alarm.in_backlog = True
        watch.backlog[stream] = None

    if previous:
        previous.posterior = b""
    kept = story.alarms
    if len(kept) >= PAST_ALARMS and not watch.context.keep_all:
        newest = [each.id for each in stream.recent_alarms()]
        oldest = next(each for each in kept if each.id not in newest)
        kept = tuple(each for each in kept if each is not oldest)
    story.alarms = (*kept, alarm)
    for counter in (story, watch.feed):
        counter.worse_alarms += direction == "worse"
        counter.better_alarms += direction == "better"
    stream.alarmed = True
    watch.alarming[stream] = None
    return alarm


def _count(
    watch: Watch, stream: Stream, position: int, index: int, direction: Direction, statistic: float
) -> None:
    story = stream.story
    tally = story.tallies[position]
    tally.observed += index - tally.restarted
    tally.restarted = index
    tally.worse += direction == "worse"
    tally.better += direction == "better"
    watch.feed.signals += 1
    marks = story.marks
    if not watch.context.keep_all:
        marks = tuple(mark for mark in marks[1 - MAX_MARKS :] if mark[1] > index - HISTORY)
    story.marks = (*marks, (tally.name, index, direction, statistic))
    watch.amend(stream)


def _recent(watch: Watch, time: float | None) -> bool:
    time = watch.context.produced_at if time is None else time
    return time is None or time >= watch.ledger.now - watch.monitor.alert.recent


def _page(watch: Watch, alarm: Alarm) -> None:
    alarm.in_backlog = False
    if math.isfinite(watch.ledger.now):
        alarm.held_until = watch.ledger.now + watch.monitor.alert.hold


def _set_recovery(stream: Stream, direction: Direction, evidence: float) -> None:
    if direction == "worse":
        stream.head.recovery_worse = evidence
    else:
        stream.head.recovery_better = evidence


def _reference(baseline: Baseline, change: Change, side: Direction) -> float:
    """Half of the estimated shift, within bounds.

    An estimate made at a signal is too large, and against too large a shift a process that is
    still bad would look recovered.
    """
    if change.factor is None:
        return baseline.default_shift * (0.5 if side == "worse" else -0.5)
    factor = change.factor if side == "worse" else 1 / max(change.factor, 1e-9)
    half = min(math.sqrt(max(factor, baseline.default_shift)), 3.0)
    return half if side == "worse" else 1 / half
