"""The life of an alarm. Each direction has its own, and every transition is here.

    (none) --signal--> open --signal--> open (joined)
                        |--the level rises again--> open (escalated; `worse` only)
                        '--one of ENDINGS--> resolved

Who is paged, and when, follows from the records: see `paging`.
"""

import math
from typing import Any, NamedTuple

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.context import Context
from rarewatch.engine.explaining import Explaining
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.recovery import set_recovery
from rarewatch.engine.sizing import Sizing
from rarewatch.engine.storage.history import HISTORY
from rarewatch.engine.storage.parts import Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.records import (
    AlarmRecord,
    Change,
    EscalationRecord,
    ResolvedRecord,
    SignalRecord,
)
from rarewatch_charts.adaptive import Incident
from rarewatch_charts.baselines import CountBaseline
from rarewatch_charts.contract import DEFAULT_ARL0, Direction, Signal

PAST_ALARMS = 10
MAX_MARKS = 100
ESCALATION_ARL0 = 6.0
"""How many times rarer than a false alarm a false escalation is."""
_FURTHER = 1.3
"""A further escalation must be of so many times the size that the last one stated."""


class Ending(NamedTuple):
    reason: str
    """In the record."""
    words: str


ENDINGS = {
    "recovered": Ending("recovered", "are back at their baseline, so the alarm is over"),
    "unconfirmed": Ending("unconfirmed", "are no longer in alarm: later data say it was chance"),
    "revised": Ending("revised", "are no longer in alarm: data that came late undid it"),
    "rewound": Ending("revised", "are no longer in alarm: their messages are being read again"),
    "reversed": Ending("reversed", "have turned worse, which ends their improvement"),
    "improved": Ending("rebaseline", "have stayed better, so that becomes their baseline"),
    "operator": Ending("operator", "are no longer in alarm: an operator resolved it"),
    "forgotten": Ending("operator", "are no longer in alarm: an operator deleted the stream"),
    "rebaseline": Ending(
        "rebaseline", "are no longer in alarm: an operator asked for a new baseline"
    ),
    "config": Ending(
        "config", "are no longer in alarm: the new configuration needs a new baseline"
    ),
    "expired": Ending("expired", "are no longer in alarm: the stream was idle and has expired"),
}


class Alarms:
    def __init__(
        self,
        monitor: Monitor,
        context: Context,
        recorder: Recorder,
        baselines: Baselines,
        sizing: Sizing,
        explaining: Explaining,
    ) -> None:
        self._monitor, self._context, self._recorder = monitor, context, recorder
        self._baselines, self._sizing, self._explaining = baselines, sizing, explaining

    def adopt(self, stream: Stream) -> None:
        """Rebuild the live side of a stored stream's open alarms."""
        for alarm in stream.model.open_alarms():
            self._watch(stream, alarm, stream.progress.incidents.get(alarm.direction))

    def signalled(
        self,
        stream: Stream,
        chart: str,
        signal: Signal,
        time: float | None,
        unfinished: float = 0.0,
    ) -> None:
        """A chart crossed its limit: record that, and open an alarm or join the open one."""
        monitor, recorder, direction = self._monitor, self._recorder, signal.direction
        index = stream.progress.index + (1 if unfinished else 0)
        marks = stream.model.marks
        if not self._context.keep_all:
            marks = tuple(mark for mark in marks[1 - MAX_MARKS :] if mark[1] > index - HISTORY)
        stream.amend(marks=(*marks, (chart, index, direction, signal.statistic)))
        better = stream.model.latest("better")
        reverses = direction == "worse" and better is not None and better.open
        with recorder.drafting() as reversal:
            if better and reverses:
                self.end(stream, better, "reversed", time)

        alarm = stream.model.latest(direction)
        opens = alarm is None or not alarm.open
        if alarm is None or opens:
            alarm = self._new(stream, chart, direction, index, time)
        else:
            alarm = replace(alarm, signals=alarm.signals + 1)
        alarm = replace(alarm, last_signal=index, last_signal_time=time)
        alarm = self._store(stream, self._sizing.update(stream, alarm, time, unfinished))
        set_recovery(stream, direction, 0.0)
        if opens:
            self.keep(stream, [*stream.model.alarms, alarm])
            alarm = self._baselines.opened(stream, alarm)
            self._watch(stream, alarm, None)
        elif alarm.level_from:
            alarm = self._follow_down(stream, alarm)
        stream.incidents[direction].allow_for(
            self._baselines.oddities.clumping(stream, alarm.change.index)
        )

        crossing = self._crossing(stream, alarm, chart, signal, index)
        envelope = recorder.envelope(stream, "signal", index, time, chart, direction)
        figures = (signal.statistic, signal.limit)
        message = wording.signal(monitor, stream.labels, chart, direction, figures)
        update = None if opens else alarm.change
        record = SignalRecord(**envelope, **crossing, message=message, change=update)
        recorder.write(stream, record, time)
        if opens:
            fields = {**envelope, "id": alarm.id, **crossing, **self._page(alarm, alarm.change)}
            recorder.write(stream, AlarmRecord(**fields), time)
        for draft in reversal:
            recorder.write(stream, *draft)

    def observe(self, stream: Stream, x: float, exposure: float, time: float | None) -> None:
        """Add an observation to the open incidents, and escalate if it shows a further rise."""
        level, resolution = self._baselines.level(stream), stream.progress.resolution
        baseline = stream.baseline if level.family == "counts" else None
        for direction, incident in stream.incidents.items():
            if isinstance(baseline, CountBaseline):  # overdispersion grows with the count
                incident.allow_for(1 + baseline.dispersion * x / 2)
            signal = incident.update(x, exposure, resolution, level)
            if signal is not None and (alarm := stream.model.latest(direction)):
                self._escalate(stream, alarm, signal, time)

    def complete(self, stream: Stream, time: float | None) -> None:
        """The count on which an alarm opened early is now whole."""
        if (alarm := stream.model.latest("worse")) and alarm.open:
            alarm = self._store(stream, self._sizing.update(stream, alarm, time, 0.0))
            self._watch(stream, alarm, None)

    def end(
        self,
        stream: Stream,
        alarm: Alarm,
        ending: str,
        time: float | None,
        *,
        index: int | None = None,
        confirmed: bool = False,
    ) -> None:
        index = stream.progress.index if index is None else index
        if alarm.direction in stream.incidents:
            self._baselines.ending(stream, alarm, ending, confirmed)
        reason = ENDINGS[ending].reason
        stream.amend_alarm(alarm, resolved_index=index, resolved_reason=reason, resolved_time=time)
        set_recovery(stream, alarm.direction, 0.0)
        stream.incidents.pop(alarm.direction, None)
        stream.alarmed = bool(stream.incidents)
        self.write_end(stream, alarm, ending, index, time)
        self._baselines.ended(stream, ending)

    def end_all(
        self, stream: Stream, ending: str, time: float | None, confirmed: bool = False
    ) -> None:
        for alarm in stream.model.open_alarms():
            self.end(stream, alarm, ending, time, confirmed=confirmed)

    def write_end(
        self, stream: Stream, alarm: Alarm, ending: str, index: int, time: float | None
    ) -> None:
        record = ResolvedRecord(
            **self._recorder.envelope(stream, "resolved", index, time, alarm.id),
            message=f"{self._recorder.subject(stream)} {ENDINGS[ending].words}.",
            alarm=alarm.id,
            direction=alarm.direction,
            reason=ENDINGS[ending].reason,
            suspects=[share._asdict() for share in alarm.suspects],
        )
        self._recorder.write(stream, record, time)

    def write_again(self, stream: Stream, alarm: Alarm, time: float | None) -> Alarm:
        """Raise, under a new id, an alarm whose end has turned out to be wrong."""
        index = stream.progress.index
        envelope = self._recorder.envelope(
            stream, "alarm", index, time, "again", stream.status.reworks
        )
        marks = (m for m in reversed(stream.model.marks) if m[2] == alarm.direction)
        chart, _, _, statistic = next(marks, (alarm.chart, 0, "", 0.0))
        names = [config.name for config in self._monitor.charts]
        limits = stream.charts[names.index(chart) if chart in names else 0].limits
        limit = next((x for x in (limits.cutoff, limits.lower, limits.upper) if x is not None), 0.0)
        now = self._context.ledger.now
        alarm = replace(alarm, id=envelope["id"], opened_at=now if math.isfinite(now) else None)
        crossing = self._crossing(
            stream, alarm, chart, Signal(alarm.direction, statistic, limit), index
        )
        record = AlarmRecord(
            **envelope, **crossing, **self._page(alarm, alarm.change), revised=True
        )
        self._recorder.write(stream, record, time)
        return alarm

    def keep(self, stream: Stream, alarms: list[Alarm]) -> None:
        """Store the alarms, less the oldest that are not the newest of their direction."""
        newest = {alarm.direction: alarm.id for alarm in alarms}.values()
        while len(alarms) > PAST_ALARMS and not self._context.keep_all:
            alarms.remove(next(alarm for alarm in alarms if alarm.id not in newest))
        kept = (
            a if a.id in newest or not a.posterior else replace(a, posterior=b"", usual=b"")
            for a in alarms
        )
        stream.amend(alarms=tuple(kept))

    def _store(self, stream: Stream, sized: Alarm) -> Alarm:
        return stream.amend_alarm(self._explaining.explain(stream, sized))

    def _new(
        self, stream: Stream, chart: str, direction: Direction, index: int, time: float | None
    ) -> Alarm:
        previous, now = stream.model.latest(direction), self._context.ledger.now
        # The observations of an earlier incident are not the baseline's, so the search skips them.
        after = previous.last_signal if previous and previous.resolved_reason != "revised" else 0
        return Alarm(
            id=self._recorder.envelope(stream, "alarm", index, time, chart, direction)["id"],
            direction=direction,
            chart=chart,
            index=index,
            time=time,
            opened_at=now if math.isfinite(now) else None,
            start=min(max(self._baselines.search_from(stream), after), index - 1),
            last_signal=index,
        )

    def _watch(self, stream: Stream, alarm: Alarm, state: list[list[float]] | None) -> None:
        if state:
            since = self._baselines.level(stream).blank().restore(state[0])
        else:
            after = alarm.change.index if alarm.split is None else alarm.split
            since = self._sizing.level_since(stream, max(after, alarm.level_from or 0))
        arl0 = ESCALATION_ARL0 * max(1 / (stream.paging_hazard or math.inf), DEFAULT_ARL0)
        worse, downward = alarm.direction == "worse", self._monitor.worse == "down"
        incident = Incident(since, arl0 if worse else None, downward=downward)
        if state:
            incident.restore(state)
        stream.incidents[alarm.direction], stream.alarmed = incident, True

    def _follow_down(self, stream: Stream, alarm: Alarm) -> Alarm:
        """A peak that has passed must not hide the next rise."""
        incident = stream.incidents[alarm.direction]
        present = self._sizing.level_since(stream, alarm.level_from or 0)
        if not incident.has_faded(present, self._baselines.level(stream)):
            return alarm
        incident.announce(present)
        return stream.amend_alarm(alarm, escalated_to=0.0)

    def _escalate(self, stream: Stream, alarm: Alarm, signal: Signal, time: float | None) -> None:
        index = stream.progress.index
        rise = self._sizing.further_rise(stream, alarm, signal.since or 1, time)
        size = abs(rise.size) if rise.factor is None else rise.factor
        if size < _FURTHER * alarm.escalated_to:
            return
        stream.incidents["worse"].announce(self._sizing.level_since(stream, rise.index))
        set_recovery(stream, "worse", 0.0)
        alarm = replace(
            self._sizing.escalated(stream, alarm, rise, time),
            escalations=alarm.escalations + 1,
            escalated_to=size,
            last_signal=index,
            last_signal_time=time,
        )
        alarm = self._store(stream, alarm)
        record = EscalationRecord(
            **self._recorder.envelope(stream, "escalation", index, time, alarm.id),
            **self._crossing(stream, alarm, alarm.chart, signal, index),
            **self._page(alarm, rise),
        )
        self._recorder.write(stream, record, time)

    @staticmethod
    def _crossing(
        stream: Stream, alarm: Alarm, chart: str, signal: Signal, index: int
    ) -> dict[str, Any]:
        baseline = stream.baseline
        return {
            "chart": chart,
            "direction": alarm.direction,
            "statistic": signal.statistic,
            "limit": signal.limit,
            "alarm": alarm.id,
            "baseline": baseline.posterior() if baseline else {},
            "since": None if signal.since is None else index - signal.since,
            "shift": signal.shift,
            "evidence": signal.evidence,
            "suspects": [share._asdict() for share in alarm.suspects],
            "coinciding": [share._asdict() for share in alarm.coinciding],
        }

    def _page(self, alarm: Alarm, change: Change) -> dict[str, Any]:
        alert = self._monitor.alert
        return {
            "message": alarm.message,
            "change": change,
            "pages": alert.pages(alarm.direction),
            "severity": alert.severity,
            "labels": alert.labels,
            "runbook": alert.runbook,
        }
