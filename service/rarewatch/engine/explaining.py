"""Keeping the defects' `explain` fields, and saying which values stand out in an alarm."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.context import NUMERIC_FAILURE, Context
from rarewatch.engine.storage.defects import BLOCK, Defects, pack, unpack
from rarewatch.engine.storage.history import HISTORY
from rarewatch.engine.storage.parts import Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Measure
from rarewatch_charts.suspects import Defect, Explanation, find_suspects

MOST = 2048
"""A stream looks back on this many defects, or on `HISTORY` if each is an observation."""
_ENOUGH = 50
"""With so many usual defects, those of earlier incidents are left out."""


class Explaining:
    def __init__(self, monitor: Monitor, context: Context) -> None:
        self._monitor, self._context, self.fields = monitor, context, monitor.explain
        kind = monitor.input.kind
        self._in_value = kind not in ("events", "gaps")
        self._reach = MOST if monitor.input.window else HISTORY + BLOCK

    def adopt(self, stream: Stream) -> None:
        """What is known of a field that stays in `explain` is kept."""
        old, new = stream.status.explained, self.fields
        if old != new:
            places = [old.index(field) if field in old else None for field in new]

            def moved(values: tuple[str, ...]) -> tuple[str, ...]:
                return tuple("" if at is None or not values else values[at] for at in places)

            if stream.defects is not None:
                stream.defects.replace([(t, n, moved(v)) for t, n, v in stream.defects.read()])
            entries = [
                (time, what if isinstance(what, str) else replace(what, fields=moved(what.fields)))
                for time, what in stream.inbox.items
            ]
            stream.inbox.truncate(0)
            stream.inbox.items += entries
            stream.note(explained=new)
        if not new:
            stream.defects = None
        elif stream.defects is None:
            stream.defects = Defects()

    def note(
        self, stream: Stream, times: Sequence[float | None], measures: Sequence[Measure]
    ) -> None:
        """Events that are about to be observed."""
        index, in_value = stream.progress.index + 1.0, self._in_value
        defects = [
            (index if time is None else time, count, measure.fields)
            for time, measure in zip(times, measures, strict=True)
            if (count := measure.value if in_value else measure.count) and measure.fields
        ]
        log, progress, checkpoints = stream.defects, stream.progress, stream.checkpoints.items
        assert log is not None
        progress.defects += len(defects)
        if log.extend(defects) and not self._context.keep_all:
            undone = progress.defects - checkpoints[0].progress.defects if checkpoints else 0
            log.blocks.drop(max(len(log) - undone - self._reach, 0) // BLOCK)

    def split(self, stream: Stream, alarm: Alarm | None) -> tuple[list[Defect], list[Defect]]:
        """The usual defects, and those since an alarm's change or its last escalation."""
        defects = stream.defects.read() if stream.defects is not None else []
        if alarm is None:
            return defects, []
        ended = math.inf if alarm.open else self._place(stream, alarm.resolved_index or 0)
        defects = [defect for defect in defects if defect[0] <= ended][-self._reach :]
        began = self._place(stream, alarm.change.index, alarm)
        usual = [defect for defect in defects if defect[0] <= began]
        for other in stream.model.alarms:
            if other.direction == "worse" and other.resolved_reason in ("recovered", "operator"):
                start = self._place(stream, other.change.index, other)
                end = self._place(stream, other.last_signal)
                calm = [defect for defect in usual if not start < defect[0] <= end]
                usual = calm if len(calm) >= _ENOUGH else usual
        kept = unpack(alarm.usual) if alarm.usual_fields == self.fields else []
        if len(usual) < min(len(kept), HISTORY // 2):
            usual = kept
        if alarm.escalations and alarm.level_from:
            began = self._place(stream, alarm.level_from)
        return usual, [defect for defect in defects if defect[0] > began]

    def _place(self, stream: Stream, index: int, alarm: Alarm | None = None) -> float:
        """The defects up to an observation, which may be an alarm's change, are not after this."""
        time = stream.time_at(index)
        if time is None:
            return index
        if alarm and alarm.change_time and index <= stream.history.oldest:
            return alarm.change_time
        return math.nextafter(time, -math.inf) if self._monitor.input.window else time

    def explain(self, stream: Stream, alarm: Alarm) -> Alarm:
        """An alarm that has just been sized, with its suspects."""
        if not self.fields or alarm.direction != "worse":
            return replace(alarm, suspects=(), coinciding=()) if alarm.usual_fields else alarm
        usual, since = self.split(stream, alarm)
        try:
            found = find_suspects(self.fields, usual, since)
        except NUMERIC_FAILURE:  # a page must not be lost for want of a suspect
            found = Explanation([], [])
        if alarm.usual_fields != self.fields:
            alarm = replace(alarm, usual=pack(usual[-HISTORY:]), usual_fields=self.fields)
        return replace(
            alarm,
            suspects=tuple(found.suspects),
            coinciding=tuple(found.coinciding),
            message=" ".join(filter(None, (alarm.message, wording.suspects(found)))),
        )
