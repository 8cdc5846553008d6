"""Admitting a message to its stream: duplicates, holes, lateness, and its place in time."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import repeat

from rarewatch.config import Monitor
from rarewatch.engine import coverage
from rarewatch.engine.context import Context
from rarewatch.engine.observers import InputObserver
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.revision import Revision
from rarewatch.engine.sequencer import REACH, UNIT, Sequencer, edge
from rarewatch.engine.silence import Silence, next_pulse
from rarewatch.engine.storage.logs import id_marks
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase import CLOCK_SKEW, TimeBase, Watermark
from rarewatch.engine.timebase.local import rfc3339
from rarewatch.engine.timebase.output import ABSURD
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Event, Measure

OUTCOMES = ("filtered", "duplicate", "used", "rejected")
"""A message with several events takes the last of these that any of them has."""
FILTERED, DUPLICATE, USED, REJECTED = range(4)

ID_SPELL = 1800.0
MAX_RECENT_IDS = 100_000
"""Unless `id_memory` is given, so many ids are kept for a spell or two, for a batch sent again."""


def _is_loaded_through(stream: Stream, time: float) -> bool:
    return any(span.last >= time for span in stream.status.loaded)


class Intake:
    def __init__(
        self,
        monitor: Monitor,
        context: Context,
        watermark: Watermark,
        observer: InputObserver,
        sequencer: Sequencer,
        revision: Revision,
        silence: Silence,
    ) -> None:
        self._source, self._context, self._ledger = monitor.input, context, context.ledger
        self._watermark, self._observer, self._volume = watermark, observer, monitor.volume
        self._sequencer, self._revision, self._silence = sequencer, revision, silence
        self._recent_ids = 0 if "id_memory" in monitor.input.model_fields_set else MAX_RECENT_IDS

    def admit(self, stream: Stream, event: Event) -> int:
        """Take an event, or raise Rejected with the stream untouched. Returns the outcome."""
        time, status, arrival = event.time, stream.status, stream.arrival
        identity = self._identity(event) if self._volume and event.measure.output else event.id
        if identity is not None and stream.ids.has_any(marks := id_marks([identity])):
            return DUPLICATE
        if (
            status.loaded
            and self._is_live
            and coverage.repeats(stream, event, self._context.produced_at)
        ):
            return DUPLICATE
        if event.measure.output:
            self._check_quantity(stream, event.measure.value)
        paused = (status.holes or status.state == "paused") and self._is_paused(stream, time)
        back = None
        if time is not None and not paused and time < edge(stream.progress):
            back = self._way_back(stream, time)

        self._note_message(stream)
        if identity is not None:
            self._remember(stream, marks, (time,))
        if paused:
            return FILTERED
        if time is None:
            self._sequencer.take(stream, None, event.measure)
            return USED
        if stream.status.holes and (hole := TimeBase.hole_at(stream, time)):
            self._silence.disprove(stream, hole, time)
        if arrival.newest is None or time >= arrival.newest:
            if status.loaded and self._is_live:
                coverage.meet(stream, time)
            if arrival.newest is None:
                arrival.first = time
            arrival.newest, arrival.arrived = time, self._ledger.clock
        if self._volume:
            self._note_sort(stream, time, event.measure)
        if back is not None:
            self._revision.go_back(stream, back)
        self._sequencer.insert(stream, (time, event.measure))
        if stream not in self._revision.pending:
            self._sequencer.release_due(stream, self._watermark.settled(stream))
        if stream.status.notices and stream.held == 1:
            Recorder.withdraw(stream, "events_held")
        return USED

    def admit_run(
        self,
        stream: Stream,
        times: list[float],
        ids: list[str | None] | None,
        measures: Iterable[Measure],
    ) -> list[int] | None:
        """Take events at once, if they come in order and none is refused; else take none.

        Returns, for each record that came of them, which of them would have brought it about.
        """
        entries, records = stream.inbox.items, self._context.output.records
        if not self._goes_on(stream, times) or times[-1] > self._ledger.now + CLOCK_SKEW:
            return None
        if ids is not None and any(ids):
            if None in ids or stream.ids.has_any(marks := id_marks(ids)):  # type: ignore[arg-type]
                return None
            self._remember(stream, marks, times)
        self._note_message(stream)
        stream.arrival.newest, stream.arrival.arrived = times[-1], self._ledger.clock
        first, written, lateness = len(entries), len(records), self._source.lateness
        entries += zip(times, measures, strict=False)
        causes: list[int] = []

        def applied(position: int) -> None:
            if new := len(records) - written - len(causes):
                time, own = entries[position][0], max(position - first, 0)
                frees = bisect_left(times, time, own, len(times) - 1, key=lambda t: t - lateness)
                causes.extend([frees] * new)

        self._sequencer.release(stream, times[-1] - lateness, applied=applied)
        return causes

    def _goes_on(self, stream: Stream, times: list[float]) -> bool:
        """Whether these times are in order, after all that the stream has, and in no hole."""
        newest, status, first = stream.arrival.newest, stream.status, times[0]
        return (
            newest is not None
            and newest <= first >= edge(stream.progress)
            and status.state == "working"
            and not (status.notices or (status.holes and TimeBase.has_hole_after(stream, first)))
            and not (status.loaded and self._is_live and _is_loaded_through(stream, newest))
            and times == sorted(times)
            and stream not in self._revision.pending
        )

    def admit_units(self, stream: Stream, times: list[float]) -> bool:
        """Take reports of one unit each at once, if they come in order and no defect waits."""
        arrival, floor = stream.arrival, stream.progress.floor
        defect, last = arrival.last_defect, arrival.last_output
        if last is None or not self._goes_on(stream, times) or times[0] == arrival.newest:
            return False
        if len(set(times)) < len(times) or times[0] == edge(stream.progress):
            return False
        if defect is not None and (floor is None or defect > floor or last <= defect):
            return False
        self._note_message(stream)
        stream.inbox.items.extend(zip(times, repeat(UNIT)))
        arrival.newest = arrival.last_output = times[-1]
        arrival.arrived = arrival.waiting_since = self._ledger.clock
        arrival.reports += len(times)
        arrival.spacing = times[-1] - times[-2]
        self._sequencer.release_due(stream, self._watermark.settled(stream))
        return True

    @property
    def _is_live(self) -> bool:
        return self._ledger.now < math.inf

    def hear(self, stream: Stream, time: float | None) -> None:
        """A heartbeat: a message of this stream that `where` left out."""
        arrival = stream.arrival
        wait = 0.0 if arrival.active is None else self._ledger.clock - arrival.active
        self._note_message(stream)
        arrival.pulse = next_pulse(arrival.pulse, wait)
        if time is not None:
            self._watermark.advance(stream, time)
        if stream.progress.anchor is None and stream.progress.index and not stream.held:
            now = self._watermark.horizon(stream)
            if now is not None and stream not in self._revision.pending:
                stream.seal()
                self._observer.restart(stream, now)

    def _note_message(self, stream: Stream) -> None:
        stream.changed[stream] = None
        stream.arrival.seen, stream.arrival.active = self._ledger.now, self._ledger.clock
        if stream.status.state == "silent":
            self._silence.hear(stream)

    def _identity(self, report: Event) -> str | None:
        """Reports have ids of their own. Two of a `quantity` that are alike are one sent twice."""
        if report.id is not None:
            return f"\0{report.id}"
        if self._volume and self._volume.quantity:
            return f"\0{report.time!r} {report.measure.value!r} {report.measure.product}"
        return None

    def _check_quantity(self, stream: Stream, quantity: float) -> None:
        largest, volume = stream.arrival.largest, self._volume
        if (
            volume
            and not volume.counter
            and stream.arrival.reports >= 5
            and quantity > ABSURD * largest
        ):
            reason = f"`{volume.quantity}` is {quantity:g}, over {ABSURD:,.0f} times any report yet"
            raise Rejected("bad_value", reason)

    def _note_sort(self, stream: Stream, time: float, measure: Measure) -> None:
        arrival, output, defect = (
            stream.arrival,
            stream.arrival.last_output,
            stream.arrival.last_defect,
        )
        if measure.output:
            arrival.reports += measure.value > 0
            arrival.largest = max(arrival.largest, measure.value)
            if output is None or time > output:
                arrival.last_output, arrival.spacing = (
                    time,
                    0.0 if output is None else time - output,
                )
        elif defect is None or time > defect:
            arrival.last_defect = time
        if measure.output or defect is None or (output is not None and defect <= output):
            arrival.waiting_since = self._ledger.clock

    def _is_paused(self, stream: Stream, time: float | None) -> bool:
        """An event with no time goes by when it was written."""
        at = self._context.produced_at if time is None else time
        holes = stream.status.holes
        if (
            at is None
            or not holes
            or (stream.status.state == "paused" and holes[-1].end is not None)
        ):
            return stream.status.state == "paused"
        hole = TimeBase.hole_at(stream, at)
        return hole is not None and hole.cause == "pause"

    def _way_back(self, stream: Stream, time: float) -> int:
        source, behind = self._source, (stream.arrival.newest or time) - time
        allowed = source.accept_late is None or behind <= max(source.accept_late, source.lateness)
        if allowed and (position := self._sequencer.way_back(stream, time)) is not None:
            return position
        seconds = math.floor((self._watermark.time(stream) or time) - time) + 1
        cure = f"`lateness: {seconds}s` would have kept it, and so would `accept_late: {seconds}s`"
        if source.accept_late:
            cure = f"`accept_late: {seconds}s` would have kept it"
            if allowed:
                cure = f"a stream can go back at most {REACH:,} events, and not past a new clock"
        raise Rejected(
            "late",
            f"the event of {rfc3339(time)} came after its stream had moved on to "
            f"{rfc3339(edge(stream.progress))}; {cure}",
        )

    def _remember(self, stream: Stream, marks: list[bytes], times: Sequence[float | None]) -> None:
        arrival, kept, least = stream.arrival, len(stream.ids), self._source.id_memory
        # A replay has no clock but its events.
        spells = [(self._ledger.now, len(marks))] if self._is_live else zip(times, repeat(1))
        for now, count in spells:
            if (age := (now or 0.0) - arrival.ids_at) > ID_SPELL:
                arrival.old_ids = arrival.new_ids if age < 2 * ID_SPELL else 0
                arrival.ids_at, arrival.new_ids = now or 0.0, 0
            arrival.new_ids += count
            kept += count
            if kept > least:
                kept = min(
                    kept, max(least, min(arrival.new_ids + arrival.old_ids, self._recent_ids))
                )
        stream.ids.add(marks, kept)
