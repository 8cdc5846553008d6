"""Putting the rows that pass `screening` in their stream's book.

A stream takes its share of a batch one *run* at a time. A run is a sequence of rows that is sorted
by time, and a single message is a run of one.
"""

import math
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

from rarewatch.config import Monitor
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.detect.every_defect import EveryDefect
from rarewatch.engine.exposure import TimeBase, Watermark
from rarewatch.engine.inputs import InputObserver
from rarewatch.engine.ledger import Columns, Origin
from rarewatch.engine.ledger.logs import id_marks
from rarewatch.engine.ledger.table import BLOCK
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.revision import Revision
from rarewatch.engine.screening import FILTERED, Refusals, Screening, identity
from rarewatch.engine.sequencer import Sequencer, edge
from rarewatch.engine.silence import Silence, next_pulse
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Measure


@dataclass
class Intake:
    """Puts one monitor's incoming rows in the books, and takes its heartbeats."""

    monitor: Monitor
    context: Context
    feed: Feed
    watermark: Watermark
    observer: InputObserver
    sequencer: Sequencer
    revision: Revision
    silence: Silence
    every_defect: EveryDefect
    screening: Screening

    def admit(
        self,
        stream: Stream,
        times: Sequence[float] | None,
        ids: list[str | None],
        measures: list[Measure],
        written: float | None,
    ) -> Refusals:
        """Screen a run of rows and reports, enter those that pass, and observe what is due.

        Args:
            stream: The stream that they belong to.
            times: Their event times, sorted; None if the monitor reads no times.
            ids: Each one's id, or None.
            measures: Each one's values.
            written: The timestamp of the last one's message, if that is known.

        Returns:
            The rows that were not used, and why.
        """
        size, rows = len(measures), stream.book.rows
        timed = times is not None
        if times is None:
            first = max(rows.last, 0.0) + 1
            times = [first + number for number in range(size)]
        marks = self._marks(ids, measures)
        refusals = self.screening.refusals(
            stream, times, ids, measures, marks, written, timed=timed
        )
        if len(refusals) < size or FILTERED in refusals.values():
            self._note_message(stream)
        if refusals:
            self.remember(
                stream,
                [
                    identity(each, measures[n])
                    for n, each in enumerate(ids)
                    if each is not None and refusals.get(n, FILTERED) == FILTERED
                ],
            )
            used = [number not in refusals for number in range(size)]
            times, ids = list(compress(times, used)), list(compress(ids, used))
            measures = list(compress(measures, used))
        elif marks:
            stream.ids.add(marks, self._ids_kept(stream, size))
        if measures:
            self.enter(stream, times, ids, measures, written, timed=timed)
        return refusals

    def _marks(self, ids: list[str | None], measures: list[Measure]) -> list[bytes]:
        if not any(ids):
            return []
        if not self.monitor.volume and None not in ids:
            return id_marks(ids)  # type: ignore[arg-type]
        return id_marks(
            identity(each, m) for each, m in zip(ids, measures, strict=True) if each is not None
        )

    def _ids_kept(self, stream: Stream, new: int) -> int:
        """How many ids to remember. Unless `id_memory` is set, that includes all in the book."""
        source, book = self.monitor.input, stream.book
        if "id_memory" in source.model_fields_set:
            return source.id_memory
        reports = len(book.output) if self.monitor.volume and self.monitor.volume.id else 0
        return source.id_memory + len(book.rows) + len(book.withdrawals) + reports + new

    def remember(self, stream: Stream, ids: list[str]) -> None:
        """Store these ids, so that later messages with them are recognized as repeats."""
        if ids:
            stream.ids.add(id_marks(ids), self._ids_kept(stream, len(ids)))

    # Their place in the book.

    def enter(
        self,
        stream: Stream,
        times: Sequence[float],
        ids: list[str | None],
        measures: list[Measure],
        written: float | None,
        *,
        timed: bool = True,
        corrects: bool = False,
    ) -> None:
        """Put a screened run in the book, and observe what is due or schedule a rework.

        Args:
            stream: The stream that the run belongs to.
            times: The rows' times, sorted.
            ids: Each one's id, or None.
            measures: Each one's values.
            written: The timestamp of the last one's message, if that is known.
            timed: False if `times` are only row numbers.
            corrects: The run replaces an earlier row, so its age is not counted as a delay.
        """
        context, size = self.context, len(times)
        source = Origin.HAND if context.by_hand else Origin.MESSAGE
        arrived = self._arrived(times[-1] if timed else None, written)
        new = Columns(
            array("d", times),
            measures,
            ids,
            array("d", [math.nan if arrived is None else arrived]) * size,
            bytearray([source]) * size,
        )
        stream.arrival.fresh_at = arrived
        parts = [new]
        if self.monitor.volume:
            sorts = [measure.output for measure in measures]
            parts = [
                part
                for part in (new.only(sorts), new.only([not each for each in sorts]))
                if part.times
            ]
        for part in parts if timed else ():
            self._note_times(stream, part, learns=not (corrects or context.by_hand))
        for part in parts:
            self._place(stream, part)
        if timed:
            self._note_newest(stream, times[0], times[-1])
        if stream.arrival.edited_from is None:
            if timed:
                self.sequencer.release_due(stream, self.watermark.settled(stream))
            else:
                self.sequencer.release(stream)
        else:
            self.revision.pending[stream] = None
        if stream.held > 2 * BLOCK:
            stream.book.rows.pack(stream.book.rows.end - BLOCK)
        if self.every_defect.applies(stream):
            for time, measure in zip(times, measures, strict=True):
                if not measure.output:
                    self.every_defect.note(stream, time, measure)
        if stream.status.notices and stream.held == 1:
            RecordWriter.withdraw(stream, "events_held")

    def _arrived(self, time: float | None, written: float | None) -> float | None:
        """The wall clock when a row reached the broker or this service; None if it is not known.

        That is normally the message's timestamp, `written`. But a producer may set that to the
        event time, so if the two agree and the engine is caught up, the present time is used.
        """
        now, rewound = self.context.engine_state.now, self.feed.rewound
        if written is None:
            return None if now == math.inf or (rewound and time and time < rewound[1]) else now
        stamped = (
            time is not None and abs(written - time) < 1 and self.context.caught_up and not rewound
        )
        return now if stamped and now < math.inf else written

    def _note_times(self, stream: Stream, part: Columns, *, learns: bool) -> None:
        """Update the usual delay (if `learns`), any silence with data in it, and report timing."""
        arrival, output, clock = (
            stream.arrival,
            part.measures[0].output,
            self.context.engine_state.clock,
        )
        if learns:
            self.watermark.note_delay(stream, part.times[0], output=output)
        if stream.status.holes:
            for time in part.times:
                if (hole := TimeBase.hole_at(stream, time)) and hole.cause == "silence":
                    self.silence.disprove(stream, hole, time)
        if not self.monitor.volume:
            return
        reported = stream.book.output.last
        if (
            output
            and len(times := sorted({reported, *part.times[-2:]} - {-math.inf})) > 1
            and times[-1] > reported
        ):
            arrival.spacing = times[-1] - times[-2]
        if output or stream.book.rows.last <= reported or not len(stream.book.rows):
            arrival.waiting_since = clock

    def _note_newest(self, stream: Stream, first: float, last: float) -> None:
        arrival, extent = stream.arrival, stream.book.extent
        if arrival.newest is None:
            arrival.first = first
        elif arrival.newest == extent.loaded_until < first:
            self.silence.bridge(stream, arrival.newest, first, extent.loaded_spacing)
        if arrival.newest is None or last >= arrival.newest:
            arrival.newest, arrival.arrived = last, self.context.engine_state.clock

    def _place(self, stream: Stream, part: Columns) -> None:
        """Insert rows or reports in their table, and ask for a rework if they are late."""
        progress, first, output = stream.progress, part.times[0], part.measures[0].output
        table = stream.book.table_for(part.measures[0])
        behind = bisect_left(part.times, table.last)
        if behind:
            table.insert(part.part(0, behind).rows())
        table.append(part.part(behind) if behind else part)
        passed = first <= progress.counted_until if output else first < progress.through
        if passed or first < edge(progress):
            in_open_window = (
                not output and first >= edge(progress) and stream.arrival.edited_from is None
            )
            if in_open_window and not self.monitor.input.accept_late:
                self._count_in_window(stream, part)
            else:
                self.revision.edited(
                    stream, math.nextafter(first, -math.inf) if output else first, len(part.times)
                )

    def _count_in_window(self, stream: Stream, part: Columns) -> None:
        """Count out-of-order rows in the open window, where order is irrelevant, with no rework."""
        progress = stream.progress
        for time, measure in zip(part.times, part.measures, strict=True):
            if time < progress.through:
                progress.applied += 1
                self.observer.take(stream, time, measure)
        for log in (stream.checkpoints, stream.anchors):
            position = self.sequencer.before(log.items, part.times[0])
            log.truncate(0 if position is None else position + 1)

    # Signs of life.

    def hear(self, stream: Stream, time: float | None) -> None:
        """Take a heartbeat: a message with this stream's labels that `where` filtered out."""
        arrival = stream.arrival
        wait = 0.0 if arrival.active is None else self.context.engine_state.clock - arrival.active
        self._note_message(stream)
        arrival.pulse = next_pulse(arrival.pulse, wait)
        if time is not None:
            self.watermark.advance(stream, time)
        if stream.progress.anchor is None and stream.progress.index and not stream.held:
            now = self.watermark.horizon(stream)
            if now is not None and arrival.edited_from is None:
                stream.seal()
                self.observer.restart(stream, now)

    def _note_message(self, stream: Stream) -> None:
        stream.changed[stream] = None
        stream.arrival.seen, stream.arrival.active = (
            self.context.engine_state.now,
            self.context.engine_state.clock,
        )
        if stream.status.state == "silent":
            self.silence.hear(stream)
