"""Carrying out an operator's command on a stream. Each action says whether it did anything."""

import math
from collections.abc import Callable

from rarewatch.commands import Command
from rarewatch.config import Monitor
from rarewatch.engine import lifecycle, paging, wording
from rarewatch.engine.alarms import Alarms
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.context import Context
from rarewatch.engine.observers import InputObserver
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.sequencer import Sequencer
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase import Watermark
from rarewatch.engine.timebase.local import rfc3339
from rarewatch.records import CommandRecord

Outcome = tuple[bool, str]


class Operators:
    sequencer: Sequencer

    def __init__(
        self,
        monitor: Monitor,
        context: Context,
        recorder: Recorder,
        watermark: Watermark,
        baselines: Baselines,
        alarms: Alarms,
        observer: InputObserver,
    ) -> None:
        self._monitor, self._context, self._recorder = monitor, context, recorder
        self._watermark, self._baselines = watermark, baselines
        self._alarms, self._observer = alarms, observer

    def carry_out(self, stream: Stream, command: Command) -> None:
        stream.touch()
        actions: dict[str, Callable[[Stream, Command], Outcome]] = {
            "resolve": self._resolve,
            "rebaseline": self._rebaseline,
            "pause": self._pause,
            "resume": self._resume,
        }
        self.write(stream, command, actions[command.action](stream, command))

    def write(self, stream: Stream, command: Command, outcome: Outcome) -> None:
        time, at = self._watermark.time(stream), self._at(command)
        record = CommandRecord(
            **self._recorder.envelope(stream, "command", stream.progress.index, time, command.id),
            message=f"{self._recorder.subject(stream)}: {outcome[1]}.",
            command=command.id,
            action=command.action,
            applied=outcome[0],
            note=command.note,
            at=rfc3339(at) if math.isfinite(at) else None,
            by=command.by,
        )
        self._recorder.write(stream, record, time)

    def obey_again(self, stream: Stream, stored: str, time: float) -> None:
        """Repeat, in a rework, what a command did to the alarms and the baseline."""
        command = Command.model_validate_json(stored)
        if command.action == "resolve":
            self._alarms.end_all(stream, "operator", time, command.confirmed)
        else:
            self._new_baseline(stream, command, time)

    def _at(self, command: Command) -> float:
        now = self._context.ledger.now
        return now if command.at is None else min(command.at, now)

    def _let_go(self, stream: Stream) -> None:
        for direction in stream.status.pages:
            paging.Paging.let_go(stream, direction)

    def _log(self, stream: Stream, command: Command) -> None:
        if (time := self._watermark.time(stream)) is not None:
            self.sequencer.log(stream, time, command.model_dump_json(exclude_defaults=True))

    def _resolve(self, stream: Stream, command: Command) -> Outcome:
        now = self._context.ledger.now
        if not (
            stream.alarmed or any(paging.is_active(stream, way, now) for way in stream.status.pages)
        ):
            return False, "there was no alarm to resolve"
        self._alarms.end_all(stream, "operator", self._watermark.time(stream), command.confirmed)
        self._let_go(stream)
        self._log(stream, command)
        return True, "an operator resolved the alarm"

    def _rebaseline(self, stream: Stream, command: Command) -> Outcome:
        self.sequencer.release(stream)
        outcome = self._new_baseline(stream, command, self._watermark.time(stream))
        if outcome[0]:
            self._log(stream, command)
            if command.mode != "exclude":
                self._let_go(stream)
        return outcome

    def _new_baseline(self, stream: Stream, command: Command, time: float | None) -> Outcome:
        model, after, prior = stream.model, stream.progress.index, None
        if command.mode == "exclude":
            if refusal := self._baselines.exclude(stream, command.exclude):
                return False, refusal
            points = ", ".join(map(str, command.exclude))
            return True, f"an operator excluded {points} from the baseline"
        if command.mode == "change":
            alarms = model.open_alarms() or model.alarms
            if not alarms or alarms[-1].last_signal <= model.learning_from:
                return False, "no alarm on this baseline tells when the process changed"
            after = alarms[-1].level_from or alarms[-1].change.index
        if command.mode == "discount":
            if (baseline := stream.baseline) is None:
                return False, "there is no baseline yet to discount"
            prior = baseline.discounted(command.discount)
        self._alarms.end_all(stream, "rebaseline", time)
        stream.amend(relearning=True, revision=stream.model.revision + 1)
        self._baselines.begin(stream, after, prior)
        first = stream.model.learning_from + 1
        return True, f"an operator started a new baseline from observation {first}"

    def _event_time(self, stream: Stream, command: Command) -> float | None:
        """When a command took effect; None if the stream's times have no place on the wall clock."""
        at, newest = self._at(command), stream.arrival.newest
        elapsed = newest is not None and wording.is_elapsed(self._monitor, newest)
        return None if elapsed or at == math.inf else at

    def _pause(self, stream: Stream, command: Command) -> Outcome:
        time, floor = self._event_time(stream, command), stream.progress.floor
        if not lifecycle.allows(stream, "pause"):
            return False, "monitoring was already paused"
        if time is None:
            self.sequencer.release(stream)
        lifecycle.move(stream, "pause", time and max(time, floor or time))
        stream.note(paused_at=self._at(command))
        self._recorder.withdraw(stream, "silent_stream")
        self._let_go(stream)
        return True, "an operator paused monitoring"

    def _resume(self, stream: Stream, command: Command) -> Outcome:
        time, paused_at, holes = (
            self._event_time(stream, command),
            stream.status.paused_at,
            stream.status.holes,
        )
        if not lifecycle.move(stream, "resume", time) or paused_at is None:
            return False, "monitoring was not paused"
        if self._observer.by_clock and not (time and holes and holes[-1].end is None):
            self.sequencer.seal(stream)
            self._observer.interrupt(stream)
        stream.note(paused_at=None)
        stream.arrival.active = self._context.ledger.clock
        lasted = wording.duration(max(self._at(command) - paused_at, 0.0))
        return True, f"an operator resumed monitoring after {lasted}"
