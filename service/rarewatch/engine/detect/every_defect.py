"""`alert.trigger: every_defect`, for defects of which one is too many.

It works from the stream's book alone, with no baseline or chart.
"""

import math
from dataclasses import dataclass

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.alarms.writer import Alarms
from rarewatch.engine.ledger import queries
from rarewatch.engine.local_time import DAY, rfc3339
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Measure
from rarewatch.model.records import Change
from rarewatch_charts.contract import Signal

CHART = "every_defect"
QUIET = 14 * DAY
"""Unless `settle_after` says otherwise, an alarm ends after this long with no further defect."""


@dataclass
class EveryDefect:
    """Signals on every defect of the streams that ask for it, and ends their alarms when quiet."""

    monitor: Monitor
    recorder: RecordWriter
    alarms: Alarms

    def applies(self, stream: Stream) -> bool:
        return self.monitor.for_stream(stream.labels).alert.trigger == "every_defect"

    def ends_at(self, stream: Stream) -> float:
        """The event time at which the open alarm ends, if no further defect comes."""
        alarm = stream.model.latest("worse") if stream.alarmed else None
        if (
            alarm is None
            or not alarm.open
            or alarm.chart != CHART
            or alarm.last_signal_time is None
        ):
            return math.inf
        return alarm.last_signal_time + (
            self.monitor.for_stream(stream.labels).alert.settle_after or QUIET
        )

    def advance(self, stream: Stream, until: float) -> None:
        """End the open alarm if its quiet period has run out by event time `until`."""
        if (time := self.ends_at(stream)) <= until and (alarm := stream.model.latest("worse")):
            self.alarms.end(stream, alarm, "quiet", time)

    def note(self, stream: Stream, time: float, measure: Measure) -> None:
        """Signal for a row that was added to the book, if it has defects.

        A late row from before an alarm that an operator has resolved is ignored.
        """
        if not queries.defects_of(self.monitor)(measure):
            return
        self.advance(stream, time)
        before, timed = stream.model.latest("worse"), time if self.monitor.input.time else None
        if (
            before
            and before.resolved_reason == "operator"
            and timed
            and timed < (before.time or -math.inf)
        ):
            return

        def size(alarm: Alarm) -> Alarm:
            since = min(time, time if alarm.since is None else alarm.since)
            newest = timed and max(
                timed, before.last_signal_time or timed if before and before.open else timed
            )
            return self.current(
                stream,
                replace(alarm, since=since, change_time=timed and since, last_signal_time=newest),
                time,
            )

        number = stream.book.rows.position(time) + len(stream.book.withdrawals)
        self.alarms.signal(
            stream,
            CHART,
            Signal("worse", 1.0, 0.0),
            stream.progress.index,
            timed,
            size,
            turn=number,
        )

    def withdrawn(self, stream: Stream, time: float | None) -> None:
        """Count the open alarm's defects again after a withdrawal, and end it if none is left."""
        alarm = stream.model.latest("worse")
        if alarm and alarm.open and alarm.chart == CHART:
            alarm = stream.amend_alarm(self.current(stream, alarm))
            if not alarm.change.defects:
                self.alarms.end(stream, alarm, "revised", time)

    def current(self, stream: Stream, alarm: Alarm, until: float = math.inf) -> Alarm:
        """A copy of the alarm, with its count and message for the defects up to `until`."""
        monitor, since, index = self.monitor, alarm.since or 0.0, max(alarm.index - 1, 0)
        found = queries.defects(
            monitor, stream.book, since, max(until, alarm.last_signal_time or until)
        )
        began = rfc3339(since) if monitor.input.time else None
        change = Change(
            model="step",
            index=index,
            time=began,
            interval=(index, index),
            began=began,
            time_interval=(began, began) if began else None,
            factor=None,
            size=0.0,
            size_interval=(0.0, 0.0),
            probability=1.0,
            sd=0.0,
            interval50=(index, index),
            recent={},
            dic=0.0,
            models={},
            estimates={},
            defects=round(sum(many for _, many, _ in found)),
        )
        fields = dict(zip(monitor.explain, found[-1][2], strict=True)) if found else {}
        message = wording.every_defect(
            monitor, stream.labels, change, fields, alarm.last_signal_time, self.recorder.today
        )
        return replace(alarm, change_json=change.model_dump_json(), message=message)
