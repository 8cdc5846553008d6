"""Pausing a stream: from now on, for a planned window, or for one in the past."""

import math
from dataclasses import dataclass

from rarewatch.config import Monitor
from rarewatch.engine import lifecycle, paging, wording
from rarewatch.engine.context import EngineState
from rarewatch.engine.corrections import Corrections
from rarewatch.engine.inputs import InputObserver
from rarewatch.engine.ledger import queries
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.revision import Revision
from rarewatch.engine.sequencer import Sequencer, edge
from rarewatch.engine.storage.parts import Hole
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.commands import Command

MOST_PLANNED = 50


def given_at(command: Command, now: float) -> float:
    """When a command was given, on the wall clock: its own `at`, but no later than `now`."""
    return now if command.at is None else min(command.at, now)


@dataclass
class Pauses:
    """Carries out `pause` and `resume`, and begins and ends planned pauses when they are due."""

    monitor: Monitor
    engine_state: EngineState
    recorder: RecordWriter
    observer: InputObserver
    sequencer: Sequencer
    revision: Revision
    corrections: Corrections

    def _event_time(self, stream: Stream, at: float) -> float | None:
        """A wall-clock time as an event time; None in a replay, or if times are elapsed ones."""
        newest = stream.arrival.newest
        elapsed = newest is not None and wording.is_elapsed(self.monitor, newest)
        return None if elapsed or at == math.inf else at

    def pause(self, stream: Stream, command: Command) -> tuple[bool, str]:
        """Pause now, or for the command's period. Returns an `operators.Outcome`."""
        at = given_at(command, self.engine_state.now)
        if command.start is None and command.until is None:
            if not lifecycle.allows(stream, "pause"):
                return False, "monitoring was already paused"
            self._begin(stream, at)
            return True, "an operator paused monitoring"
        start, until = at if command.start is None else command.start, command.until
        if self.monitor.input.time is None or self._event_time(stream, start) is None:
            return False, "its rows have no times on the wall clock, so a pause can only begin now"
        if until is not None and until <= start:
            return False, "that pause would have ended before it began"
        if len(stream.status.planned) >= MOST_PLANNED:
            return False, f"it has {MOST_PLANNED} planned pauses already"
        stream.note(
            planned=tuple(
                sorted((*stream.status.planned, (start, until)), key=lambda each: each[0])
            )
        )
        self.advance(stream, command.by)
        span = f"from {wording.moment_of(self.monitor, start)}"
        span += f" until {wording.moment_of(self.monitor, until)}" if until else ""
        return True, f"an operator paused monitoring {span}"

    def _begin(self, stream: Stream, at: float) -> None:
        time, floor = self._event_time(stream, at), stream.progress.floor
        if time is None:
            self.sequencer.release(stream)
        lifecycle.move(stream, "pause", time and max(time, floor or time))
        stream.note(paused_at=at)
        self.recorder.withdraw(stream, "silent_stream")
        paging.let_go(stream)

    def resume(self, stream: Stream, command: Command) -> tuple[bool, str]:
        """End the present pause; if the stream is not paused, cancel its planned pauses.

        Returns an `operators.Outcome`.
        """
        at, status = given_at(command, self.engine_state.now), stream.status
        if status.state != "paused" or status.paused_at is None:
            stream.note(planned=())
            return (
                bool(status.planned),
                "an operator cancelled the planned pauses"
                if status.planned
                else "monitoring was not paused",
            )
        stream.note(planned=tuple(each for each in status.planned if each[0] > at))
        self._end(stream, at)
        lasted = wording.duration(max(at - status.paused_at, 0.0))
        return True, f"an operator resumed monitoring after {lasted}"

    def _end(self, stream: Stream, at: float) -> None:
        time = self._event_time(stream, at)
        timed = time is not None and any(hole.end is None for hole in stream.status.holes)
        lifecycle.move(stream, "resume", time)
        if self.observer.by_clock and not timed:
            stream.seal()
            self.observer.interrupt(stream)
        stream.note(paused_at=None)
        stream.arrival.active = self.engine_state.clock

    def due(self, stream: Stream) -> float:
        """When, on the engine's clock, a planned pause next begins or ends."""
        if not stream.status.planned:
            return math.inf
        now, paused = self.engine_state.now, stream.status.state == "paused"
        times = (
            (until or math.inf) if paused and start <= now else start
            for start, until in stream.status.planned
        )
        return self.engine_state.clock + min(times) - now

    def advance(self, stream: Stream, by: str = "") -> None:
        """Begin and end the planned pauses that are due by the wall clock.

        Rows dated within the part of a pause that has passed are withdrawn in the name of `by`.
        """
        now = self.engine_state.now
        for window in [each for each in stream.status.planned if each[0] <= now]:
            start, until = window
            over, ours = until is not None and until <= now, stream.status.paused_at == start
            if ours and over:
                self._end(stream, until or now)
            elif not ours:
                self._leave_out(stream, start, min(until or now, now), by)
                if not over and lifecycle.allows(stream, "pause"):
                    self._begin(stream, now)
                    stream.note(paused_at=start)
            if over or until is None or stream.status.paused_at != start:
                stream.note(planned=tuple(each for each in stream.status.planned if each != window))

    def _leave_out(self, stream: Stream, start: float, end: float, by: str) -> None:
        """Make a time in the past a hole, and withdraw its rows."""
        if end <= start:
            return
        holes, book = stream.status.holes, stream.book
        joined = [h for h in holes if h.end is not None and h.start <= end and h.end >= start]
        hole = Hole(
            "pause",
            min([start, *(h.start for h in joined)]),
            max([end, *(h.end or end for h in joined)]),
        )
        stream.note(
            holes=tuple(
                sorted([hole, *(h for h in holes if h not in joined)], key=lambda h: h.start)
            )
        )
        first = book.rows.position(start, after=False)
        rows = book.rows.read(first, book.rows.position(end, after=False))
        for row_id, row in list(queries.named(stream.labels, book, rows)):
            self.corrections.withdraw(stream, first, row, row_id, by, "Dated within a pause.")
        if start < edge(stream.progress):
            self.revision.edited(stream, math.nextafter(start, -math.inf))
        self.revision.follow(stream)
