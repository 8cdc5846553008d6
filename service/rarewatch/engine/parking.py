"""*Parked* streams: stored but not watched, because their monitor was removed or changed."""

from collections.abc import Iterator

from msgspec.structs import replace

from rarewatch.engine.context import Context
from rarewatch.engine.operators import command_fields
from rarewatch.engine.paging import tell_end
from rarewatch.engine.recorder import envelope
from rarewatch.engine.registry import Changes, select
from rarewatch.engine.settings import label_names, monitor_name
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.commands import Command
from rarewatch.model.messages import Labels
from rarewatch.model.records import CommandRecord, ResolvedRecord

Streams = dict[str, dict[Labels, Stream]]
"""Streams by the scope of their monitor (see `settings.scope_of`), and then by their labels."""


def _name(scope: str, stream: Stream) -> str:
    pairs = stream.named(label_names(scope)).items()
    return ", ".join([f"Monitor {monitor_name(scope)}", *(f"{k} {v}" for k, v in pairs)])


def end_alarms(parked: Streams, context: Context) -> Iterator[Changes]:
    """End the open alarms of parked streams with the reason `config`, and yield what to save."""
    for scope, streams in parked.items():
        alarming = [stream for stream in streams.values() if stream.model.open_alarms()]
        for stream in alarming:
            index, time = stream.progress.index, stream.arrival.newest
            for alarm in stream.model.open_alarms():
                stream.amend_alarm(
                    alarm, resolved_index=index, resolved_reason="config", resolved_time=time
                )
                record = ResolvedRecord(
                    **envelope(scope, stream, "resolved", index, time, alarm.id),
                    message=f"{_name(scope, stream)} is no longer in alarm: the monitor was "
                    "removed, renamed, or changed so that it starts afresh.",
                    alarm=alarm.id,
                    direction=alarm.direction,
                    reason="config",
                    suspects=[share._asdict() for share in alarm.suspects],
                )
                context.output.records.append(record)
                tell_end(stream, record, context)
            stream.note(pages={})
            if watching := stream.watching:
                memory = watching.memory.ended(watching.memory.checked if time is None else time)
                stream.watching = replace(watching, memory=memory)
            stream.progress.incidents = {}
            stream.seal()
        if alarming:
            context.changed = True
            yield Changes(scope, [], alarming)


def forget(parked: Streams, command: Command, context: Context) -> Iterator[Changes]:
    """Delete the parked streams that a `forget` command selects, and yield what to save."""
    for scope, streams in list(parked.items()):
        if monitor_name(scope) != command.monitor:
            continue
        gone = list(select(streams, label_names(scope), command.stream))
        for stream in gone:
            del streams[stream.labels]
            index, time = stream.progress.index, stream.arrival.newest
            fields = envelope(scope, stream, "command", index, time, command.id)
            fields |= command_fields(command, context.engine_state.now)
            message = f"{_name(scope, stream)}: an operator deleted the parked stream."
            record = CommandRecord(**fields, message=message, applied=True)
            context.output.records.append(record)
        context.engine_state.feeds[scope].expired += len(gone)
        if not streams:
            del parked[scope]
        yield Changes(scope, [stream.labels for stream in gone], [])
