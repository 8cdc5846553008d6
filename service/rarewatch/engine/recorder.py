"""Writing records: their ids, the counts and pages that follow from them, and warnings."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.local_time import rfc3339
from rarewatch.engine.paging import Paging
from rarewatch.engine.settings import digest, label_names, monitor_name, scope_of
from rarewatch.engine.storage.parts import Notice
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.records import Record, SignalRecord, WarningRecord

MAX_NOTICES = 8


class Draft(NamedTuple):
    """A record that `RecordWriter.drafting` has held back, with its event time."""

    record: Record
    time: float | None


def envelope(
    scope: str, stream: Stream, kind: str, index: int, time: float | None, *position: object
) -> dict[str, Any]:
    """The fields that every record has, including its deterministic id.

    Args:
        scope: The monitor's scope (see `settings.scope_of`).
        stream: The stream or group that the record is about.
        kind: The record's type.
        index: The index of the observation that it is about.
        time: Its event time.
        *position: Further values for the id, to tell apart records of one type and index.
    """
    status, grouping = stream.status, stream.status.grouping
    place = (scope, stream.labels, status.generation, stream.model.revision)
    again = (status.reworks,) if index <= status.written_through else ()
    return {
        "id": digest(*place, kind, index, *position, *again),
        "monitor": monitor_name(scope),
        "stream": stream.named(label_names(scope)),
        "index": index,
        "time": rfc3339(time),
        **({"group": grouping.group, "key": grouping.key} if grouping else {}),
    }


class RecordWriter:
    """Writes one monitor's records to the output, and updates its counters and pages from them.

    Only written records have those effects. Drafts do not, so a rework counts nothing twice.
    """

    def __init__(
        self, monitor: Monitor, context: Context, feed: Feed, paging: Paging, scope: str = ""
    ) -> None:
        self._monitor, self._context, self._feed, self._paging = monitor, context, feed, paging
        self._scope = scope or scope_of(monitor)
        self.alert_of = paging.alert_of
        self._drafts: list[Draft] | None = None

    def envelope(
        self, stream: Stream, kind: str, index: int, time: float | None, *position: object
    ) -> dict[str, Any]:
        return envelope(self._scope, stream, kind, index, time, *position)

    def subject(self, stream: Stream) -> str:
        """How a message names the stream or group, such as `Solder defects on line 3`."""
        if grouping := stream.status.grouping:
            return wording.group_subject(self._monitor, grouping.labels | grouping.group)
        return wording.subject(self._monitor, stream.labels)

    @property
    def today(self) -> float | None:
        """The wall clock, or a replay's `today`, for choosing between a weekday and a date."""
        now = self._context.engine_state.now
        return now if math.isfinite(now) else self._context.today

    @contextmanager
    def drafting(self) -> Iterator[list[Draft]]:
        """Collect the records instead of writing them."""
        outer = self._drafts
        self._drafts = drafts = list[Draft]()
        try:
            yield drafts
        finally:
            self._drafts = outer

    def write(self, stream: Stream, record: Record, time: float | None) -> None:
        """Output a record of event time `time` and count or page for it, unless `drafting`."""
        if self._drafts is not None:
            self._drafts.append(Draft(record, time))
            return
        self._context.output.records.append(record)
        self._context.causes.append(
            max(self._context.observing, -math.inf if time is None else time)
        )
        time = self._known_at(stream, time)
        if record.type == "signal":
            self._count(stream, record)
        elif record.type == "resolved":
            seen = record.reason in ("operator", "rebaseline")
            self._paging.ended(stream, record, time, seen)
        elif record.type == "warning":
            self._paging.troubles.warned(stream, record)
        elif record.type == "escalation":
            self._paging.raised(stream, record, time)
        elif record.type == "alarm":
            way, counts = record.direction, stream.status.alarms
            if record.id == record.alarm:  # else one that had ended is open again
                stream.note(alarms={**counts, way: counts.get(way, 0) + 1})
                self._feed.worse_alarms += way == "worse"
                self._feed.better_alarms += way == "better"
            self._paging.raised(stream, record, time)

    def _known_at(self, stream: Stream, time: float | None) -> float | None:
        """The time from which `alert.recent` is measured for a record of event time `time`.

        If the last row arrived within `accept_late` of it, that is the arrival, so that an alarm on
        late data still pages.
        """
        arrived, allowed = stream.arrival.fresh_at, self._monitor.input.accept_late
        if time is None or arrived is None or allowed is None or arrived - time > allowed:
            return time
        return max(time, arrived)

    def _count(self, stream: Stream, record: SignalRecord) -> None:
        self._feed.signals += 1
        tallies = [
            replace(
                tally,
                observed=tally.observed + max(record.index - tally.restarted, 0),
                restarted=record.index,
                worse=tally.worse + (record.direction == "worse"),
                better=tally.better + (record.direction == "better"),
            )
            if tally.name == record.chart
            else tally
            for tally in stream.status.tallies
        ]
        stream.note(tallies=tuple(tallies))

    def warn(
        self,
        stream: Stream,
        reason: str,
        message: str,
        points: Sequence[int] = (),
        *,
        once: bool = False,
    ) -> None:
        """Write a warning about the stream's data, unless the same message still applies.

        Args:
            stream: The stream, whose `Model.notices` keep the warning.
            reason: The warning's code.
            message: Its text.
            points: The indices of the observations that it is about.
            once: Skip it also if another warning with this reason still applies.
        """
        notices = stream.model.notices
        if not any(n.message == message or (once and n.reason == reason) for n in notices):
            notice = Notice(reason, message, stream.judged, tuple(points))
            stream.amend(notices=(*notices, notice)[-MAX_NOTICES:])
            self.write_warning(stream, notice)

    @staticmethod
    def withdraw(stream: Stream, *reasons: str) -> None:
        """Clear the stream's warnings with these reasons. No record is written."""
        if any(notice.reason in reasons for notice in stream.model.notices):
            stream.amend(notices=tuple(n for n in stream.model.notices if n.reason not in reasons))
        if any(notice.reason in reasons for notice in stream.status.notices):
            stream.note(notices=tuple(n for n in stream.status.notices if n.reason not in reasons))

    def warn_of_messages(self, stream: Stream, reason: str, message: str) -> None:
        """Warn of how the stream's messages arrive, which no rework changes."""
        notice = Notice(reason, message, stream.progress.index)
        stream.note(notices=(*stream.status.notices, notice))
        self.write_warning(stream, notice, self._context.engine_state.now)

    def write_warning(self, stream: Stream, notice: Notice, *position: object) -> None:
        index, reason, message = notice.index, notice.reason, notice.message
        time = stream.time_at(index) if index else None
        fields = self.envelope(stream, "warning", index, time, reason, message, *position)
        record = WarningRecord(**fields, message=message, reason=reason, points=notice.points)
        self.write(stream, record, time)

    def warn_feed(self, reason: str, message: str, once: object) -> None:
        """Write a warning about the whole monitor. The same `reason` and `once` give one id."""
        now = self._context.engine_state.now
        record = WarningRecord(
            id=digest(self._scope, self._context.name, reason, once),
            monitor=self._monitor.name,
            stream={},
            index=0,
            time=rfc3339(now if math.isfinite(now) else None),
            message=message,
            reason=reason,
        )
        self._context.output.records.append(record)
        self._context.causes.append(self._context.observing)
