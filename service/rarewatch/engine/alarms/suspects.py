"""Which values of the `explain` fields stand out in an alarm, against the stream's usual time."""

import math

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.alarms import counts
from rarewatch.engine.context import NUMERIC_FAILURE
from rarewatch.engine.ledger import Columns, queries
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Measure
from rarewatch_charts.suspects import Defect, Explanation, find_suspects

USUAL = 400
"""How many defects from before an incident are used to estimate the usual share of each value."""
_ENOUGH = 50
"""Earlier incidents are left out of the usual defects only if at least this many then remain."""
_GROWTH = 1.125
"""Once an incident has over `_ENOUGH` defects, suspects are recomputed only when it has grown by
this factor."""


class Explaining:
    """Finds the suspects of one monitor's alarms, from the `explain` values in the ledger."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self.fields = monitor, monitor.explain

    def adopt(self, stream: Stream) -> None:
        """Rewrite a stored stream's book if the `explain` fields have changed.

        Fields that remain keep their values, and new ones are blank in the existing rows.
        """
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
        """The two samples to compare: usual defects from before the alarm, and the alarm's own.

        Args:
            stream: The stream whose book is read.
            alarm: With None, the latest defects are the usual ones, and the second list is empty.
            until: The alarm's defects are taken up to this book time.
        """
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
        """Add suspects to an alarm, and a sentence about them to its message.

        Args:
            stream: The alarm's stream.
            alarm: The alarm, whose change and message have just been brought up to date.
            time: Defects up to this time count; None in a stream with no times.
            afresh: Recompute even if a large incident has hardly grown since the last search.
        """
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
