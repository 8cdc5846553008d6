"""Which values of the `explain` fields stand out in an alarm, against the stream's usual time."""

import math

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.alarms import counts
from rarewatch.engine.context import NUMERIC_FAILURE
from rarewatch.engine.ledger import Columns, queries
from rarewatch.engine.storage.parts import Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Measure
from rarewatch_charts.suspects import Defect, Explanation, find_suspects

USUAL = 400
"""So many defects from before an incident show what is usual."""
_ENOUGH = 50
"""With so many of them left, those of earlier incidents are left out."""
_GROWTH = 1.125
"""Beyond `_ENOUGH` defects, suspects are sought again when the incident has grown so many times."""


class Explaining:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self.fields = monitor, monitor.explain

    def adopt(self, stream: Stream) -> None:
        """What is known of a field that stays in `explain` is kept."""
        old, new, book = stream.status.explained, self.fields, stream.book
        if old == new:
            return
        places = [old.index(field) if field in old else None for field in new]

        def moved(measure: Measure) -> Measure:
            values = measure.fields
            return replace(
                measure,
                fields=tuple("" if at is None or not values else values[at] for at in places),
            )

        book.rows.rewrite(
            lambda rows: Columns.of(row._replace(measure=moved(row.measure)) for row in rows.rows())
        )
        if withdrawn := [replace(each, measure=moved(each.measure)) for each in book.withdrawals]:
            book.withdrawn.truncate(0)
            book.withdrawn.items += withdrawn
        stream.note(explained=new)

    def split(
        self, stream: Stream, alarm: Alarm | None, until: float = math.inf
    ) -> tuple[list[Defect], list[Defect]]:
        """The usual defects, and all those of an incident up to a time."""
        monitor, book = self._monitor, stream.book
        if alarm is None:
            return queries.defects_before(monitor, book, math.inf, USUAL), []
        since, ended = counts.period(monitor, stream, alarm)
        earlier = [
            counts.period(monitor, stream, other)
            for other in stream.model.alarms
            if other.direction == "worse" and other.resolved_reason in ("recovered", "operator")
        ]
        usual = queries.defects_before(monitor, book, since, USUAL, earlier)
        if earlier and len(usual) < _ENOUGH:
            usual = queries.defects_before(monitor, book, since, USUAL)
        return usual, queries.defects(monitor, book, since, min(until, ended))

    def explain(
        self, stream: Stream, alarm: Alarm, time: float | None, *, afresh: bool = False
    ) -> Alarm:
        """An alarm that has just been sized, with its suspects added to it and to its message."""
        if not self.fields or alarm.direction != "worse":
            return replace(alarm, suspects=(), coinciding=())
        defects = alarm.change.defects or 0
        if not afresh and _ENOUGH < alarm.explained <= defects < _GROWTH * alarm.explained:
            return alarm
        usual, since = self.split(stream, alarm, counts.until(self._monitor, stream, time))
        try:
            found = find_suspects(self.fields, usual, since)
        except NUMERIC_FAILURE:  # a page must not be lost for want of a suspect
            found = Explanation([], [])
        return replace(
            alarm,
            suspects=tuple(found.suspects),
            coinciding=tuple(found.coinciding),
            explained=defects,
            message=" ".join(filter(None, (alarm.message, wording.suspects(found)))),
        )
