"""Which incoming rows are refused: duplicates, absurd quantities, paused times and late rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rarewatch.config import Monitor
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.exposure import TimeBase, Watermark
from rarewatch.engine.exposure.output import ABSURD
from rarewatch.engine.ledger import LedgerRow, matching
from rarewatch.engine.ledger.logs import id_marks
from rarewatch.engine.local_time import rfc3339
from rarewatch.engine.sequencer import Sequencer, edge
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Measure

OUTCOMES = ("filtered", "duplicate", "used", "rejected")
"""A message with several events takes the last of these that any of them has."""
FILTERED, DUPLICATE, USED, REJECTED = range(4)

Refusals = dict[int, int | Rejected]
"""For each unused row, by its position in the run: `FILTERED`, `DUPLICATE` or its rejection."""


def identity(row_id: str, measure: Measure) -> str:
    """The key by which an id is deduplicated. Reports of output and defects never share one."""
    return f"\0{row_id}" if measure.output else row_id


@dataclass
class Screening:
    """Checks one monitor's incoming rows against what its streams already have."""

    monitor: Monitor
    context: Context
    feed: Feed
    watermark: Watermark
    sequencer: Sequencer

    def refusals(
        self,
        stream: Stream,
        times: Sequence[float],
        ids: list[str | None],
        measures: list[Measure],
        marks: list[bytes],
        written: float | None,
        *,
        timed: bool,
    ) -> Refusals:
        """The rows of a run that must not be used, and why.

        Args:
            stream: The stream that they belong to.
            times: Their event times, sorted.
            ids: Each one's id, or None.
            measures: Each one's values.
            marks: The hashes of the ids.
            written: The timestamp of the last one's message, if that is known.
            timed: False if `times` are only row numbers.
        """
        if not self._needs_a_look(stream, times[0], timed, marks) and self._pass_reports(
            stream, times, measures
        ):
            return {}
        return self._screen(stream, list(map(LedgerRow, times, measures, ids)), timed, written)

    def _needs_a_look(self, stream: Stream, first: float, timed: bool, marks: list[bytes]) -> bool:
        """A cheap test of whether a run that begins at time `first` needs `_screen` at all."""
        status = stream.status
        return bool(
            status.state == "paused"
            or (status.holes and (not timed or TimeBase.has_hole_after(stream, first)))
            or (timed and first < max(edge(stream.progress), stream.arrival.newest or first))
            or first <= stream.book.extent.loaded_until
            or (self.feed.rewound and first <= stream.book.rows.last)
            or (marks and stream.ids.has_any(marks))
        )

    def _pass_reports(
        self, stream: Stream, times: Sequence[float], measures: list[Measure]
    ) -> bool:
        """Whether a run plainly has no repeated report and no absurd quantity.

        If so, its quantities are noted, as `_screen` would have done.
        """
        if not (self.monitor.volume and self.monitor.volume.quantity):
            return True
        arrival, book = stream.arrival, stream.book
        quantities = [each.value for each in measures if each.output]
        if quantities and (
            times[0] <= max(book.output.last, book.extent.summed_until)
            or max(quantities) > ABSURD * arrival.largest
            or len(set(zip(times, measures, strict=True))) < len(times)
        ):
            return False
        arrival.reports += len(quantities) - quantities.count(0.0)
        arrival.largest = max([arrival.largest, *quantities])
        return True

    def _screen(
        self, stream: Stream, rows: list[LedgerRow], timed: bool, written: float | None
    ) -> Refusals:
        """Check each row: is it a duplicate, an absurd quantity, within a pause, or too late?"""
        refusals: Refusals = {}
        seen, book = set[object](), stream.book
        rewound = self.feed.rewound
        again = (
            rewound is not None
            and (written is None or written <= rewound[1])
            and not self.context.by_hand
        )
        for number, row in enumerate(rows):
            key: object = None if row.id is None else identity(row.id, row.measure)
            try:
                if isinstance(key, str):
                    repeats = key in seen or stream.ids.has_any(id_marks([key]))
                elif row.measure.output and self.monitor.volume and self.monitor.volume.quantity:
                    key = row.time, row.measure
                    repeats = key in seen or (
                        row.time <= book.output.last and matching.repeats_a_report(book, row)
                    )
                    repeats = repeats or row.time <= book.extent.summed_until
                else:
                    repeats = False
                if (
                    timed
                    and not repeats
                    and row.time <= book.extent.loaded_until
                    and not self.context.by_hand
                ):
                    repeats = matching.repeats_a_file(
                        book, row, math.inf if written is None else written
                    )
                if timed and not repeats and again and row.time <= book.table_for(row.measure).last:
                    repeats = matching.is_read_again(book, row)
                if repeats:
                    refusals[number] = DUPLICATE
                    continue
                if row.measure.output:
                    self._check_quantity(stream, row.measure.value)
                if self._is_paused(stream, row.time if timed else written):
                    refusals[number] = FILTERED
                elif timed and not (again or self.context.by_hand):
                    self._check_lateness(stream, row.time)
                if row.measure.output:
                    stream.arrival.reports += row.measure.value > 0
                    stream.arrival.largest = max(stream.arrival.largest, row.measure.value)
                seen.add(key)
            except Rejected as error:
                refusals[number] = error
        return refusals

    def _check_quantity(self, stream: Stream, quantity: float) -> None:
        arrival, volume = stream.arrival, self.monitor.volume
        if (
            volume
            and not volume.counter
            and arrival.reports >= 5
            and quantity > ABSURD * arrival.largest
        ):
            reason = f"`{volume.quantity}` is {quantity:g}, over {ABSURD:,.0f} times any report yet"
            raise Rejected("bad_value", reason)

    @staticmethod
    def _is_paused(stream: Stream, at: float | None) -> bool:
        """Whether `at` lies in a pause. For a row with no time, pass its message's timestamp."""
        holes, paused = stream.status.holes, stream.status.state == "paused"
        if at is None or not holes or (paused and all(hole.end is not None for hole in holes)):
            return paused
        hole = TimeBase.hole_at(stream, at)
        return hole is not None and hole.cause == "pause"

    def _check_lateness(self, stream: Stream, time: float) -> None:
        source, behind = self.monitor.input, (stream.arrival.newest or time) - time
        if time >= edge(stream.progress):
            return
        if source.accept_late is None:
            if self.sequencer.can_go_back(stream, time):
                return
        elif behind <= max(source.accept_late, source.lateness):
            return
        seconds = math.floor((self.watermark.time(stream) or time) - time) + 1
        cure = f"`lateness: {seconds}s` would have kept it, and so would `accept_late: {seconds}s`"
        if source.accept_late:
            cure = f"`accept_late: {seconds}s` would have kept it"
        raise Rejected(
            "late",
            f"the event of {rfc3339(time)} came after its stream had moved on to "
            f"{rfc3339(edge(stream.progress))}; {cure}",
        )
