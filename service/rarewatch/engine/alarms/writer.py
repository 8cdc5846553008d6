"""Applying the transitions of `table` to a stream's alarms, and writing their records."""

import math
from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.alarms import table
from rarewatch.engine.alarms.suspects import Explaining
from rarewatch.engine.alarms.table import ENDINGS, REOPENABLE
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.context import Context
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.history import HISTORY
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.records import (
    AlarmRecord,
    Change,
    EscalationRecord,
    RegroupedRecord,
    ResolvedRecord,
    SignalRecord,
)
from rarewatch_charts.contract import Direction, Signal

PAST_ALARMS = 10
"""How many alarms a stream keeps, open ones included."""
MAX_MARKS = 100
"""How many recent signals a stream keeps in `Model.marks`."""


class Alarms:
    """Opens, updates and ends the alarms of one monitor, and writes a record for each transition.

    In its methods, `index` is the observation that the record is about, and `time` its event time,
    which is None in a stream with no times.
    """

    def __init__(
        self,
        monitor: Monitor,
        context: Context,
        recorder: RecordWriter,
        baselines: Baselines | None = None,
        explaining: Explaining | None = None,
    ) -> None:
        """The groups of `together` pass neither `baselines` nor `explaining`: they have no baseline
        of their own, and their alarms arrive with suspects already."""
        self._monitor, self._context, self._recorder = monitor, context, recorder
        self._baselines, self._explaining = baselines, explaining

    def signal(
        self,
        stream: Stream,
        chart: str,
        signal: Signal,
        index: int,
        time: float | None,
        size: Callable[[Alarm], Alarm],
        *,
        turn: int | None = None,
    ) -> Alarm:
        """Record that a chart crossed its limit, and open an alarm or join the open one.

        Args:
            stream: The stream that signalled.
            chart: The chart's name.
            signal: What the chart reported.
            index: The observation at which it signalled.
            time: That observation's event time.
            size: Returns a copy of an alarm with its change estimate and its message up to date.
            turn: Gives distinct record ids to several signals of one chart at the same index.

        Returns:
            The alarm as it is now stored.
        """
        place = (chart, signal.direction, *[turn] * (turn is not None))
        recorder, direction, marks = self._recorder, signal.direction, stream.model.marks
        if not self._context.keep_all:
            marks = tuple(mark for mark in marks[1 - MAX_MARKS :] if mark[1] > index - HISTORY)
        stream.amend(marks=(*marks, (chart, index, direction, signal.statistic)))
        before = stream.model.latest(direction)
        opens = table.effect(before, "signal") == "opens"
        if before is None or opens:
            alarm = self._new(stream, chart, direction, index, time, place)
        else:
            alarm = replace(before, signals=before.signals + 1)
        alarm = size(replace(alarm, last_signal=index, last_signal_time=time))
        own_id, alarms = alarm.id, list(stream.model.alarms)
        if opens and before and _continues(before, alarm):
            alarms.remove(before)
            alarm = replace(
                alarm, id=before.id, opened_at=before.opened_at, escalations=before.escalations
            )
        alarm = self._explained(stream, alarm, time)
        if opens:
            self.keep(stream, [*alarms, alarm])
        else:
            stream.amend_alarm(alarm)

        crossing = self._crossing(stream, alarm, chart, signal, index)
        envelope = recorder.envelope(stream, "signal", index, time, *place)
        figures = (signal.statistic, signal.limit)
        who = recorder.subject(stream)
        message = wording.signal(self._monitor, stream.labels, chart, direction, figures, who)
        update = None if opens else alarm.change
        recorder.write(
            stream, SignalRecord(**envelope, **crossing, message=message, change=update), time
        )
        if opens:
            fields = {
                **envelope,
                "id": own_id,
                **crossing,
                **self._page(stream, alarm, alarm.change),
            }
            again = {"revised": True, "pages": False} if own_id != alarm.id else {}
            recorder.write(stream, AlarmRecord(**fields | again), time)
        return alarm

    def store(self, stream: Stream, sized: Alarm, time: float | None) -> Alarm:
        """Store an open alarm's updated size, with its suspects, without writing a record."""
        return stream.amend_alarm(self._explained(stream, sized, time))

    def escalate(
        self,
        stream: Stream,
        alarm: Alarm,
        signal: Signal,
        rise: Change,
        index: int,
        time: float | None,
    ) -> None:
        """Record that an open alarm has got clearly worse, which pages again.

        `rise` describes the further change, and `alarm` must already have the message about it.
        """
        if table.effect(alarm, "escalate") is None:
            return
        size = abs(rise.size) if rise.factor is None else rise.factor
        alarm = replace(
            alarm,
            escalations=alarm.escalations + 1,
            escalated_to=size,
            last_signal=index,
            last_signal_time=time,
        )
        alarm = stream.amend_alarm(self._explained(stream, alarm, time, afresh=True))
        record = EscalationRecord(
            **self._recorder.envelope(stream, "escalation", index, time, alarm.id),
            **self._crossing(stream, alarm, alarm.chart, signal, index),
            **self._page(stream, alarm, rise),
        )
        self._recorder.write(stream, record, time)

    def regroup(self, stream: Stream, alarm: Alarm, index: int, time: float) -> None:
        """Record that another group now explains an open alarm. This does not page.

        `alarm` must already have the change and the message for the new group.
        """
        if table.effect(alarm, "regroup") is None:
            return
        stream.amend_alarm(alarm)
        record = RegroupedRecord(
            **self._recorder.envelope(stream, "regrouped", index, time, alarm.id),
            message=alarm.message,
            alarm=alarm.id,
            direction=alarm.direction,
            change=alarm.change,
            suspects=[share._asdict() for share in alarm.suspects],
        )
        self._recorder.write(stream, record, time)

    def end(
        self,
        stream: Stream,
        alarm: Alarm,
        ending: str,
        time: float | None,
        *,
        index: int | None = None,
        confirmed: bool = False,
        more: str = "",
    ) -> None:
        """End an alarm and write its `resolved` record. It does nothing if the alarm has ended.

        Args:
            stream: The alarm's stream.
            alarm: The alarm to end.
            ending: A key of `ENDINGS`.
            time: The event time of the end.
            index: The observation at which it ends; by default the newest.
            confirmed: An operator has confirmed that the change was real.
            more: A further sentence for the record's message.
        """
        if table.effect(alarm, "end") is None:
            return
        index = stream.progress.index if index is None else index
        if self._baselines and (alarm.direction in stream.incidents or stream.watching):
            self._baselines.ending(stream, alarm, ending, confirmed)
        reason = ENDINGS[ending].reason
        stream.amend_alarm(alarm, resolved_index=index, resolved_reason=reason, resolved_time=time)
        setattr(stream.progress, f"recovery_{alarm.direction}", 0.0)
        stream.incidents.pop(alarm.direction, None)
        stream.alarmed = bool(stream.model.open_alarms())
        self.write_end(stream, alarm, ending, index, time, more)
        if self._baselines:
            self._baselines.ended(stream, ending)

    def end_all(
        self, stream: Stream, ending: str, time: float | None, confirmed: bool = False
    ) -> None:
        for alarm in stream.model.open_alarms():
            self.end(stream, alarm, ending, time, confirmed=confirmed)

    def write_end(
        self,
        stream: Stream,
        alarm: Alarm,
        ending: str,
        index: int,
        time: float | None,
        more: str = "",
    ) -> None:
        """Write an alarm's `resolved` record, without changing the stream's alarms."""
        record = ResolvedRecord(
            **self._recorder.envelope(stream, "resolved", index, time, alarm.id),
            message=f"{self._recorder.subject(stream)} {ENDINGS[ending].words}. {more}".rstrip(),
            alarm=alarm.id,
            direction=alarm.direction,
            reason=ENDINGS[ending].reason,
            suspects=[share._asdict() for share in alarm.suspects],
        )
        self._recorder.write(stream, record, time)

    def write_found(
        self, stream: Stream, alarm: Alarm, time: float | None, *, reopens: Alarm | None = None
    ) -> Alarm:
        """Publish an alarm that was found when the stream was recomputed after an edit.

        The record is dated at the newest observation. With `reopens`, an ended alarm, it takes that
        one's id and does not page.

        Returns:
            The alarm with its published id, for the caller to store.
        """
        index, now = stream.progress.index, self._context.engine_state.now
        envelope = self._recorder.envelope(
            stream, "alarm", index, time, "again", alarm.direction, stream.status.reworks
        )
        marks = (m for m in reversed(stream.model.marks) if m[2] == alarm.direction)
        chart, _, _, statistic = next(marks, (alarm.chart, 0, "", 0.0))
        names = [config.name for config in self._monitor.charts]
        limits = stream.charts[names.index(chart) if chart in names else 0].limits
        limit = next((x for x in (limits.cutoff, limits.lower, limits.upper) if x is not None), 0.0)
        alarm = replace(alarm, id=envelope["id"], opened_at=now if math.isfinite(now) else None)
        if reopens and table.effect(reopens, "reopen"):
            alarm = replace(alarm, id=reopens.id, opened_at=reopens.opened_at)
        crossing = self._crossing(
            stream, alarm, chart, Signal(alarm.direction, statistic, limit), index
        )
        page = self._page(stream, alarm, alarm.change)
        page["pages"] &= reopens is None
        self._recorder.write(
            stream, AlarmRecord(**envelope, **crossing, **page, revised=True), time
        )
        return alarm

    def keep(self, stream: Stream, alarms: list[Alarm]) -> None:
        """Store `alarms` as the stream's, dropping the oldest beyond `PAST_ALARMS`.

        The newest of each direction is always kept, and only those keep their change-point
        posterior.
        """
        newest = {alarm.direction: alarm.id for alarm in alarms}.values()
        while len(alarms) > PAST_ALARMS and not self._context.keep_all:
            alarms.remove(next(alarm for alarm in alarms if alarm.id not in newest))
        kept = (
            a if a.id in newest or not a.posterior else replace(a, posterior=b"", usual=b"")
            for a in alarms
        )
        stream.amend(alarms=tuple(kept))
        stream.alarmed = any(alarm.open for alarm in alarms)

    def _explained(
        self, stream: Stream, alarm: Alarm, time: float | None, *, afresh: bool = False
    ) -> Alarm:
        return (
            self._explaining.explain(stream, alarm, time, afresh=afresh)
            if self._explaining
            else alarm
        )

    def _new(
        self,
        stream: Stream,
        chart: str,
        direction: Direction,
        index: int,
        time: float | None,
        place: tuple[object, ...],
    ) -> Alarm:
        previous, now = stream.model.latest(direction), self._context.engine_state.now
        # The observations of an earlier incident are not the baseline's, so the search skips them.
        after = previous.last_signal if previous and previous.resolved_reason != "revised" else 0
        after = max(self._baselines.search_from(stream), after) if self._baselines else after
        return Alarm(
            id=self._recorder.envelope(stream, "alarm", index, time, *place)["id"],
            direction=direction,
            chart=chart,
            index=index,
            time=time,
            opened_at=now if math.isfinite(now) else None,
            start=min(after, index - 1),
            last_signal=index,
        )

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

    def _page(self, stream: Stream, alarm: Alarm, change: Change) -> dict[str, Any]:
        alert = self._recorder.alert_of(stream)
        return {
            "message": alarm.message,
            "change": change,
            "pages": alert.pages(alarm.direction),
            "severity": alert.severity,
            "labels": alert.labels,
            "runbook": alert.runbook,
        }


def _continues(ended: Alarm, new: Alarm) -> bool:
    """Whether a new alarm is the same incident as one whose end late rows have put in doubt.

    It is if its change began no longer after that end than it has itself lasted.
    """
    if not (ended.doubted and ended.resolved_reason in REOPENABLE):
        return False
    end, began, time = ended.resolved_time, new.change_time, new.time
    return (
        end is not None and began is not None and time is not None and began - end <= time - began
    )
