"""Carrying out an operator's command on a stream. Each action says whether it did anything."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rarewatch.config import Monitor
from rarewatch.engine import lifecycle, paging, rewinding, wording
from rarewatch.engine.adoption import Adoption
from rarewatch.engine.alarms import Alarms
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.context import Ledger
from rarewatch.engine.observers import InputObserver
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.registry import Registry
from rarewatch.engine.sequencer import Sequencer
from rarewatch.engine.storage.parts import Acknowledgement, Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase import Watermark
from rarewatch.engine.timebase.local import rfc3339
from rarewatch.model.commands import Command
from rarewatch.model.records import CommandRecord

Outcome = tuple[bool, str]


def given_at(command: Command, now: float) -> float:
    return now if command.at is None else min(command.at, now)


def command_fields(command: Command, now: float) -> dict[str, str | None]:
    """What a `command` record takes from its command."""
    at = given_at(command, now)
    return {
        "command": command.id,
        "action": command.action,
        "note": command.note,
        "at": rfc3339(at) if math.isfinite(at) else None,
        "by": command.by,
        "cause": command.cause,
        "corrective_action": command.corrective_action,
    }


@dataclass
class Corrections:
    """What commands do to alarms and baselines, which a rework must do again."""

    baselines: Baselines
    alarms: Alarms

    def repeat(self, stream: Stream, stored: str, time: float) -> None:
        command = Command.model_validate_json(stored)
        if command.action == "resolve":
            self.alarms.end_all(stream, "operator", time, command.confirmed)
        else:
            self.rebaseline(stream, command, time)

    def rebaseline(self, stream: Stream, command: Command, time: float | None) -> Outcome:
        model, after, prior = stream.model, stream.progress.index, None
        if command.mode == "exclude":
            if refusal := self.baselines.exclude(stream, command.exclude):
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
        self.alarms.end_all(stream, "rebaseline", time)
        stream.amend(relearning=True, revision=stream.model.revision + 1)
        self.baselines.begin(stream, after, prior)
        first = stream.model.learning_from + 1
        return True, f"an operator started a new baseline from observation {first}"


@dataclass
class Operators:
    monitor: Monitor
    ledger: Ledger
    registry: Registry
    recorder: Recorder
    watermark: Watermark
    observer: InputObserver
    sequencer: Sequencer
    adoption: Adoption
    corrections: Corrections

    def carry_out(self, stream: Stream, command: Command) -> None:
        actions: dict[str, Callable[[Stream, Command], Outcome]] = {
            "resolve": self._resolve,
            "rebaseline": self._rebaseline,
            "pause": self._pause,
            "resume": self._resume,
            "forget": self._forget,
            "rewind": self._rewind,
            "ack": self._acknowledge,
        }
        stream.touch()
        concerned = tuple(alarm.id for alarm in self._concerned(stream, command))
        applied, what = actions[command.action](stream, command)
        self.write(stream, command, applied, what, concerned)

    def write(
        self, stream: Stream, command: Command, applied: bool, what: str, alarms: Sequence[str] = ()
    ) -> None:
        time = self.watermark.time(stream)
        fields = self.recorder.envelope(stream, "command", stream.progress.index, time, command.id)
        fields |= command_fields(command, self.ledger.now)
        message = f"{self.recorder.subject(stream)}: {what}."
        record = CommandRecord(**fields, message=message, applied=applied, alarms=tuple(alarms))
        self.recorder.write(stream, record, time)

    def _concerned(self, stream: Stream, command: Command) -> list[Alarm]:
        """Those that are open or still page. A note on one stream may be about its last alarm."""
        found = [
            alarm
            for alarm in stream.recent_alarms()
            if alarm.open or paging.is_active(stream, alarm.direction, self.ledger.now)
        ]
        by_name = len(command.stream) == len(stream.labels)
        if not found and by_name and (command.action == "ack" or command.cause):
            return list(stream.recent_alarms())[:1]  # a `worse` one before a `better` one
        return found

    def _acknowledge(self, stream: Stream, command: Command) -> Outcome:
        if not (alarms := self._concerned(stream, command)):
            return False, "there was no alarm to acknowledge"
        at, held = given_at(command, self.ledger.now), {a.id for a in stream.model.alarms}
        held -= {alarm.id for alarm in alarms}
        kept = [each for each in stream.status.acknowledgements if each.alarm in held]
        when = at if math.isfinite(at) else None
        kept += [Acknowledgement(alarm.id, command.by, when, command.note) for alarm in alarms]
        stream.note(acknowledgements=tuple(kept))
        return True, f"{command.by or 'an operator'} acknowledged the alarm"

    def _log(self, stream: Stream, command: Command) -> None:
        if (time := self.watermark.time(stream)) is not None:
            self.sequencer.log(stream, time, command.model_dump_json(exclude_defaults=True))

    def _resolve(self, stream: Stream, command: Command) -> Outcome:
        held = (paging.is_active(stream, way, self.ledger.now) for way in stream.status.pages)
        if not (stream.alarmed or any(held)):
            return False, "there was no alarm to resolve"
        time = self.watermark.time(stream)
        self.corrections.alarms.end_all(stream, "operator", time, command.confirmed)
        paging.let_go(stream)
        self._log(stream, command)
        return True, "an operator resolved the alarm"

    def _rebaseline(self, stream: Stream, command: Command) -> Outcome:
        self.sequencer.release(stream)
        outcome = self.corrections.rebaseline(stream, command, self.watermark.time(stream))
        if outcome[0]:
            self._log(stream, command)
            if command.mode != "exclude":
                paging.let_go(stream)
        return outcome

    def _event_time(self, stream: Stream, command: Command) -> float | None:
        """When a command took effect; None if the stream's times are not on the wall clock."""
        at, newest = given_at(command, self.ledger.now), stream.arrival.newest
        elapsed = newest is not None and wording.is_elapsed(self.monitor, newest)
        return None if elapsed or at == math.inf else at

    def _pause(self, stream: Stream, command: Command) -> Outcome:
        time, floor = self._event_time(stream, command), stream.progress.floor
        if not lifecycle.allows(stream, "pause"):
            return False, "monitoring was already paused"
        if time is None:
            self.sequencer.release(stream)
        lifecycle.move(stream, "pause", time and max(time, floor or time))
        stream.note(paused_at=given_at(command, self.ledger.now))
        self.recorder.withdraw(stream, "silent_stream")
        paging.let_go(stream)
        return True, "an operator paused monitoring"

    def _resume(self, stream: Stream, command: Command) -> Outcome:
        time, status = self._event_time(stream, command), stream.status
        if not lifecycle.move(stream, "resume", time) or status.paused_at is None:
            return False, "monitoring was not paused"
        timed = time is not None and status.holes and status.holes[-1].end is None
        if self.observer.by_clock and not timed:
            stream.seal()
            self.observer.interrupt(stream)
        stream.note(paused_at=None)
        stream.arrival.active = self.ledger.clock
        lasted = max(given_at(command, self.ledger.now) - status.paused_at, 0.0)
        return True, f"an operator resumed monitoring after {wording.duration(lasted)}"

    def _forget(self, stream: Stream, command: Command) -> Outcome:
        self.corrections.alarms.end_all(stream, "forgotten", self.watermark.time(stream))
        self.registry.delete(stream)
        return True, "an operator deleted the stream"

    def _rewind(self, stream: Stream, command: Command) -> Outcome:
        to, time = command.to or 0.0, self.watermark.time(stream)
        what = f"an operator had its messages read again from {wording.date(self.monitor, to)}"
        self.sequencer.release(stream)
        stream.seal()
        if rewinding.is_untouched(stream, to):
            return True, what
        kept = rewinding.cut_back(stream, to, self.monitor)
        index = stream.progress.index if kept else 0
        for alarm in stream.model.alarms:
            if alarm.open and alarm.index > index:
                self.corrections.alarms.end(stream, alarm, "rewound", time)
            elif alarm.index > index:  # its indices are about to be used again
                stream.amend_alarm(alarm, resolved_index=index, resolved_reason="revised")
        if not kept:
            self.registry.delete(stream)
            return True, f"{what}; it starts afresh"
        self.adoption.revive(stream)
        return True, what
