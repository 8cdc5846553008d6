"""Carrying out an operator's command on a stream. Each action says whether it did anything."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.config.alert import Alert
from rarewatch.engine import paging, wording
from rarewatch.engine.alarms.writer import Alarms
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.context import EngineState
from rarewatch.engine.corrections import Corrections
from rarewatch.engine.exposure import Watermark
from rarewatch.engine.ledger import queries
from rarewatch.engine.local_time import DAY, rfc3339
from rarewatch.engine.pauses import Pauses, given_at
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.registry import Registry
from rarewatch.engine.revision import Revision
from rarewatch.engine.sequencer import Sequencer
from rarewatch.engine.storage.alarm import Acknowledgement, Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.commands import Command
from rarewatch.model.records import CommandRecord

Outcome = tuple[bool, str]
"""Whether a command changed anything, and a clause for its record that says what happened."""
_IN_STEP = 60.0
"""Seconds. A stream that lags a command by no more than this, plus `lateness`, is assumed to have
no earlier rows still on their way."""
_COVERED = 200
"""The most periods that `Status.covered` keeps."""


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


def write(
    recorder: RecordWriter,
    stream: Stream,
    command: Command,
    now: float,
    time: float | None,
    outcome: Outcome,
    alarms: Sequence[str],
) -> None:
    """Write the `command` record of a stream or a group.

    Args:
        recorder: The recorder of that stream or group.
        stream: What the command was applied to.
        command: The command.
        now: The wall clock.
        time: The record's event time.
        outcome: What the command did.
        alarms: The ids of the alarms that it concerned.
    """
    fields = recorder.envelope(stream, "command", stream.progress.index, time, command.id)
    fields |= command_fields(command, now)
    message = f"{recorder.subject(stream)}: {outcome[1]}."
    record = CommandRecord(**fields, message=message, applied=outcome[0], alarms=tuple(alarms))
    recorder.write(stream, record, time)


def concerned(stream: Stream, command: Command, now: float, alert: Alert) -> list[Alarm]:
    """The alarms that a command is about: those that are open, or whose page is still active.

    If there are none, an `ack` or a command with a `cause` that names exactly this stream is about
    its last alarm.
    """
    found = [
        alarm
        for alarm in stream.recent_alarms()
        if alarm.open or paging.is_active(stream, alarm.direction, now)
    ]
    if command.action == "ack":  # it is meant for what paged, if anything did
        found = [alarm for alarm in found if alert.pages(alarm.direction)] or found
    by_name = (
        "stream" in command.stream
        if stream.status.grouping
        else len(command.stream) == len(stream.labels)
    )
    if not found and by_name and (command.action == "ack" or command.cause):
        return list(stream.recent_alarms())[:1]  # a `worse` one before a `better` one
    return found


def acknowledge(stream: Stream, command: Command, now: float, alarms: Sequence[Alarm]) -> Outcome:
    """Store an acknowledgement of each of these alarms, in place of any earlier one."""
    if not alarms:
        return False, "there was no alarm to acknowledge"
    at, held = given_at(command, now), {a.id for a in stream.model.alarms}
    held -= {alarm.id for alarm in alarms}
    kept = [each for each in stream.status.acknowledgements if each.alarm in held]
    when = at if math.isfinite(at) else None
    kept += [Acknowledgement(alarm.id, command.by, when, command.note) for alarm in alarms]
    stream.note(acknowledgements=tuple(kept))
    return True, f"{command.by or 'an operator'} acknowledged the alarm"


@dataclass
class Decisions:
    """The effects of `resolve` and `rebaseline` on alarms and baselines, which a rework repeats."""

    baselines: Baselines
    alarms: Alarms

    def repeat(self, stream: Stream, stored: str, time: float) -> None:
        """Carry out again, at an event time, a command that the book has `stored` as JSON."""
        command = Command.model_validate_json(stored)
        if command.action == "resolve":
            self.alarms.end_all(stream, "operator", time, command.confirmed)
        else:
            self.rebaseline(stream, command, time)

    def rebaseline(self, stream: Stream, command: Command, time: float | None) -> Outcome:
        """Exclude points from the baseline, or start a new one, as `command.mode` says."""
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
    """Carries out operators' commands on one monitor's streams, and writes their records."""

    monitor: Monitor
    engine_state: EngineState
    registry: Registry
    recorder: RecordWriter
    watermark: Watermark
    sequencer: Sequencer
    revision: Revision
    decisions: Decisions
    corrections: Corrections
    pauses: Pauses

    def carry_out(self, stream: Stream, command: Command) -> None:
        actions: dict[str, Callable[[Stream, Command], Outcome]] = {
            "resolve": self._resolve,
            "rebaseline": self._rebaseline,
            "pause": self.pauses.pause,
            "resume": self.pauses.resume,
            "forget": self._forget,
            "rewind": self._rewind,
            "ack": self._acknowledge,
        }
        if command.action == "withdraw":
            self._withdraw(stream, command)
            return
        stream.touch()
        self.revision.follow(stream)
        alarms = tuple(alarm.id for alarm in self._concerned(stream, command))
        applied, what = actions[command.action](stream, command)
        self.write(stream, command, applied, what, alarms)

    def write(
        self, stream: Stream, command: Command, applied: bool, what: str, alarms: Sequence[str] = ()
    ) -> None:
        """Write a `command` record. `what` says what happened, and `alarms` are the alarms' ids."""
        time = self.watermark.time(stream)
        write(self.recorder, stream, command, self.engine_state.now, time, (applied, what), alarms)

    def _concerned(self, stream: Stream, command: Command) -> list[Alarm]:
        return concerned(stream, command, self.engine_state.now, self.recorder.alert_of(stream))

    def _acknowledge(self, stream: Stream, command: Command) -> Outcome:
        return acknowledge(stream, command, self.engine_state.now, self._concerned(stream, command))

    def _log(self, stream: Stream, command: Command) -> None:
        """Store the command in the book as a `Decision`."""
        time = self.watermark.time(stream)
        self.sequencer.log(
            stream,
            stream.progress.through if time is None else time,
            command.model_dump_json(exclude_defaults=True),
        )

    def _resolve(self, stream: Stream, command: Command) -> Outcome:
        held = (paging.is_active(stream, way, self.engine_state.now) for way in stream.status.pages)
        if not (stream.alarmed or any(held)):
            if stream.watching and stream.watching.earlier:
                stream.watching = replace(stream.watching, earlier=None)
                return True, "an operator accepted the higher level"
            return False, "there was no alarm to resolve"
        time = self.watermark.time(stream)
        self.decisions.alarms.end_all(stream, "operator", time, command.confirmed)
        paging.let_go(stream)
        self._log(stream, command)
        # Rows that are dated before the command, and still on their way, are covered by it.
        at, allowed = (
            given_at(command, self.engine_state.now),
            self.monitor.input.accept_late or DAY,
        )
        if time is not None and self.monitor.input.lateness + _IN_STEP < at - time <= allowed:
            stream.note(covered=(*stream.status.covered, (stream.progress.through, at))[-_COVERED:])
            stream.watch = None
        return True, "an operator resolved the alarm"

    def _rebaseline(self, stream: Stream, command: Command) -> Outcome:
        self.sequencer.release(stream)
        outcome = self.decisions.rebaseline(stream, command, self.watermark.time(stream))
        if outcome[0]:
            self._log(stream, command)
            if command.mode != "exclude":
                paging.let_go(stream)
        return outcome

    def _forget(self, stream: Stream, command: Command) -> Outcome:
        self.decisions.alarms.end_all(stream, "forgotten", self.watermark.time(stream))
        self.registry.delete(stream)
        return True, "an operator deleted the stream"

    def _rewind(self, stream: Stream, command: Command) -> Outcome:
        """Prepare for a rewind. No row is removed; those that the book lacks are added as read."""
        stream.book.note(reread={})
        since = wording.date(self.monitor, command.to or 0.0)
        return True, f"an operator had its messages read again from {since}"

    def _withdraw(self, stream: Stream, command: Command) -> None:
        """Withdraw a defect by its id. Streams that never had it write no record."""
        row_id = command.defect or ""
        if found := queries.find(stream.labels, stream.book, row_id):
            alarms = [alarm.id for alarm in stream.model.open_alarms()]
            self.corrections.withdraw(stream, *found, row_id, command.by, command.note)
            self.write(
                stream,
                command,
                True,
                f"{command.by or 'an operator'} withdrew defect {row_id}",
                alarms,
            )
            self.revision.follow(stream)
        elif any(each.id == row_id for each in stream.book.withdrawals):
            self.write(stream, command, False, f"defect {row_id} was withdrawn already")
