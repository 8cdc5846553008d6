"""Carrying out an operator's command on a stream. Each action says whether it did anything."""

from collections.abc import Callable, Iterator, Mapping

from rarewatch.commands import Command
from rarewatch.engine import alarm, learning, wording
from rarewatch.engine.intake import break_gap, release, stream_time
from rarewatch.engine.stream import Stream
from rarewatch.engine.watch import Watch
from rarewatch.records import CommandRecord

LIVE_WITHIN = 3600.0
"""Where an event's time is this near to its arrival, the wall clock can time a pause."""

Outcome = tuple[bool, str]


def select(watch: Watch, labels: Mapping[str, str]) -> Iterator[Stream]:
    """The streams that have all of these labels."""
    names = watch.monitor.label_names
    if labels.keys() == set(names):
        if stream := watch.streams.get(tuple(labels[name] for name in names)):
            yield stream
    elif labels.keys() <= set(names):
        wanted = [(names.index(name), value) for name, value in labels.items()]
        for key, stream in watch.streams.items():
            if all(key[position] == value for position, value in wanted):
                yield stream


def carry_out(watch: Watch, stream: Stream, command: Command) -> None:
    applied, what = _ACTIONS[command.action](watch, stream, command)
    watch.amend(stream)
    time = stream_time(watch, stream)
    record = CommandRecord(
        **watch.envelope(stream, "command", stream.head.index, time, command.id),
        message=f"{wording.subject(watch.monitor, stream.labels)}: {what}.",
        command=command.id,
        action=command.action,
        applied=applied,
        note=command.note,
    )
    watch.emit(record)


def _end_alarms(watch: Watch, stream: Stream, reason: str, confirmed: bool = False) -> bool:
    """Resolve the open alarms and let go of any held page."""
    any_active = False
    for each in stream.recent_alarms():
        any_active |= each.open or each.active(watch.ledger.now)
        if each.open:
            time = stream_time(watch, stream)
            alarm.resolve(watch, stream, each, reason, time, confirmed=confirmed)
        each.held_until = 0.0
    return any_active


def _resolve(watch: Watch, stream: Stream, command: Command) -> Outcome:
    if _end_alarms(watch, stream, "operator", command.confirmed):
        return True, "an operator resolved the alarm"
    return False, "there was no alarm to resolve"


def _rebaseline(watch: Watch, stream: Stream, command: Command) -> Outcome:
    release(watch, stream)
    story, after, prior = stream.story, stream.head.index, None
    if command.mode == "exclude":
        return _exclude(watch, stream, command.exclude)
    if command.mode == "change":
        alarms = story.open_alarms() or story.alarms
        if not alarms or alarms[-1].last_signal <= story.learning_from:
            return False, "no alarm on this baseline tells when the process changed"
        after = alarms[-1].change.index
    if command.mode == "discount":
        if story.baseline is None:
            return False, "there is no baseline yet to discount"
        prior = story.baseline.discounted(command.discount)
    _end_alarms(watch, stream, "rebaseline")
    story.relearning = True
    story.revision += 1
    learning.begin(watch, stream, after, prior)
    return True, f"an operator started a new baseline from observation {story.learning_from + 1}"


def _exclude(watch: Watch, stream: Stream, points: tuple[int, ...]) -> Outcome:
    story, learned = stream.story, stream.story.baseline is not None
    last = story.monitored_from if learned else stream.head.index
    if not points or not all(story.learning_from < point <= last for point in points):
        if last == story.learning_from:
            return False, "the baseline has no observations to exclude"
        return False, f"only observations {story.learning_from + 1} to {last} can be excluded"
    before, story.excluded = story.excluded, tuple(sorted({*story.excluded, *points}))
    if learned and not learning.relearn(watch, stream, "rebaseline"):
        story.excluded = before
        return False, "the baseline cannot be learned again without those observations"
    return True, f"an operator excluded {', '.join(map(str, points))} from the baseline"


def _pause(watch: Watch, stream: Stream, command: Command) -> Outcome:
    if stream.story.paused_at is not None:
        return False, "monitoring was already paused"
    release(watch, stream)
    stream.story.paused_at = watch.ledger.now
    return True, "an operator paused monitoring"


def _resume(watch: Watch, stream: Stream, command: Command) -> Outcome:
    head, paused_at, now = stream.head, stream.story.paused_at, watch.ledger.now
    if paused_at is None:
        return False, "monitoring was not paused"
    if watch.monitor.input.kind == "events":
        time = stream_time(watch, stream)
        live = watch.wall_clock and time is not None and now - time < LIVE_WITHIN
        if live and not watch.counts and head.anchor is not None:
            head.carry += watch.span(head.anchor, paused_at)
            head.anchor = now
        else:
            break_gap(watch, stream)
    stream.story.paused_at = None
    return True, f"an operator resumed monitoring after {wording.duration(now - paused_at)}"


_ACTIONS: dict[str, Callable[[Watch, Stream, Command], Outcome]] = {
    "resolve": _resolve,
    "rebaseline": _rebaseline,
    "pause": _pause,
    "resume": _resume,
}
