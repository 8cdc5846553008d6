"""What time alone brings about: released events, closed windows, overdue gaps, silence, expiry."""

import math
from dataclasses import dataclass

from rarewatch.config import Monitor
from rarewatch.engine import lifecycle, wording
from rarewatch.engine.alarms.writer import Alarms
from rarewatch.engine.context import EngineState
from rarewatch.engine.detect.every_defect import EveryDefect
from rarewatch.engine.exposure import Watermark
from rarewatch.engine.inputs import InputObserver
from rarewatch.engine.paging import Paging
from rarewatch.engine.pauses import Pauses
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.registry import Registry
from rarewatch.engine.revision import Revision
from rarewatch.engine.sequencer import Sequencer
from rarewatch.engine.silence import Silence
from rarewatch.engine.storage.parts import Notice
from rarewatch.engine.storage.stream import Stream


@dataclass
class Timekeeper:
    """The `Scheduler`'s two callbacks: when a stream is next `due`, and what to do on `wake`."""

    monitor: Monitor
    engine_state: EngineState
    registry: Registry
    paging: Paging
    recorder: RecordWriter
    alarms: Alarms
    watermark: Watermark
    observer: InputObserver
    sequencer: Sequencer
    revision: Revision
    silence: Silence
    pauses: Pauses
    every_defect: EveryDefect

    def due(self, stream: Stream) -> float:
        """When, on the engine's clock, the stream may next need waking."""
        if not self.registry.holds(stream):
            return math.inf
        clock, observer = self.engine_state.clock, self.observer
        due = min(self.silence.due(stream), self._expires(stream), self.pauses.due(stream))
        if stream.arrival.edited_from is not None:
            return min(due, self.revision.due(stream))
        if (horizon := self.watermark.horizon(stream)) is None:
            return min(due, self._stuck_at(stream))
        time = observer.deadline(stream, horizon, self.watermark.vouched(stream))
        time = min(
            time, observer.release_at(stream, horizon, clock), self.every_defect.ends_at(stream)
        )
        if (withheld := _withheld(stream)) is not None:
            time = min(time, max(withheld + self.watermark.delay(stream) * 9 / 8, horizon + 1))
        return min(due, clock + time - horizon)

    def wake(self, stream: Stream) -> None:
        """Do what is due for a stream: a rework, planned pauses, expiry, silence and held rows."""
        clock = self.engine_state.clock
        if not self.registry.holds(stream):
            return
        if stream.arrival.edited_from is not None:
            if self.due(stream) > clock:
                return  # it was scheduled before the edit, and now waits for more of them
            self.revision.follow(stream)
        self.pauses.advance(stream)
        if clock >= self._expires(stream) and self._expire(stream):
            return
        if clock >= self.silence.due(stream):
            self.silence.report(stream)
        if (horizon := self.watermark.horizon(stream)) is not None:
            self._advance(stream, horizon)
        elif clock >= self._stuck_at(stream):
            self._check_held(stream)

    def _advance(self, stream: Stream, horizon: float) -> None:
        """Release the rows up to `horizon`, and judge the unfinished gap or window there."""
        if (withheld := _withheld(stream)) is not None and withheld <= self.watermark.complete(
            stream
        ):
            stream.progress.withheld = None
            self.revision.edited(stream, math.nextafter(withheld, -math.inf))
            self.revision.follow(stream)
        self.every_defect.advance(stream, horizon)
        progress = stream.progress
        before = progress.applied, progress.anchor, progress.reports
        self.sequencer.release_due(stream, horizon)
        vouched = self.watermark.vouched(stream)
        in_alarm = stream.alarmed and self.observer.by_clock
        if in_alarm or self.observer.deadline(stream, horizon, vouched) <= horizon:
            self.sequencer.advance(stream, horizon, vouched)
        if before != (progress.applied, progress.anchor, progress.reports):
            stream.touch()

    def _stuck_at(self, stream: Stream) -> float:
        """With `clock: event`, when to check whether held rows are hiding an alarm.

        That is when the wall clock would have released them. With a `volume` there is no check,
        since rows then wait for their reports whatever the clock.
        """
        arrival = stream.arrival
        if stream.held > 1 and arrival.tried != arrival.newest and not self.monitor.volume:
            return (arrival.active or 0.0) + self.monitor.input.lateness
        return math.inf

    def _check_held(self, stream: Stream) -> None:
        stream.touch()
        stream.arrival.tried = stream.arrival.newest
        if not stream.status.notices and self.revision.would_alarm(stream):
            message = (
                f"{self.recorder.subject(stream)} would be in alarm, but {stream.held_events:,} "
                "events are held until a later one comes, because `clock` is `event`. "
                "`lateness: 0s` or `clock: wall` would let them go."
            )
            self.recorder.warn_of_messages(stream, "events_held", message)

    def _expires(self, stream: Stream) -> float:
        after = self.monitor.expire_after
        if after and lifecycle.allows(stream, "expire"):
            return (stream.arrival.active or 0.0) + after
        return math.inf

    def _expire(self, stream: Stream) -> bool:
        """Delete an idle stream, unless one of its pages is still held. Returns whether it did."""
        stream.touch()
        self.sequencer.release(stream)
        if self.paging.is_held(stream):
            return False
        self.alarms.end_all(stream, "expired", self.watermark.time(stream))
        idle = wording.duration(self.engine_state.clock - (stream.arrival.active or 0.0))
        message = (
            f"{self.recorder.subject(stream)} had no message for {idle}, "
            "so the stream and its baseline are deleted."
        )
        notice = Notice("stream_expired", message, stream.progress.index)
        self.recorder.write_warning(stream, notice)
        self.registry.delete(stream)
        return True


def _withheld(stream: Stream) -> float | None:
    """The time of good news that was put off, from which frozen charts must be reworked.

    It is None for an adaptive stream, whose watch judges such rows again by itself.
    """
    return None if stream.watching else stream.progress.withheld
