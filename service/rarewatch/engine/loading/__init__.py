"""`load`: inserting the rows of a file that a monitor's books lack. Nothing is ever deleted.

The streams are then worked out again, and people are told only of alarms that are still open.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from rarewatch.engine.exposure import TimeBase
from rarewatch.engine.ledger import Book, Decision, LedgerRow, Origin, matching
from rarewatch.engine.pipeline import Pipeline
from rarewatch.engine.screening import identity
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.commands import Command
from rarewatch.model.messages import Event, Labels

__all__ = ["Learned", "learn"]

_MOST_NOTES = 20


@dataclass(slots=True)
class Learned:
    """The result of a load. `added`, `known` and `left_out` count events and reports of output."""

    streams: int = 0
    added: int = 0
    known: int = 0
    """Events that their streams had already, or that are dated within a pause."""
    left_out: int = 0
    notes: list[str] = field(default_factory=list)
    """Why some were left out."""
    alarms: list[str] = field(default_factory=list)
    """The messages of the `worse` alarms that are still open."""

    def leave_out(self, count: int, note: str) -> None:
        self.left_out += count
        if note not in self.notes and len(self.notes) < _MOST_NOTES:
            self.notes.append(note)


def learn(pipeline: Pipeline, command: Command, events: Sequence[Event]) -> Learned:
    """Carry out a `load` on one monitor, creating streams as needed.

    Args:
        pipeline: The monitor's pipeline.
        command: The `load` command, for which each stream writes a `command` record.
        events: The file's events, sorted by time.
    """
    learned, monitor = Learned(), pipeline.monitor
    defects, reports = (defaultdict[Labels, list[Event]](list) for _ in range(2))
    for event in events:
        (reports if event.measure.output else defects)[event.labels].append(event)
    lines = pipeline.registry.lines
    for labels in dict.fromkeys(
        [
            *defects,
            *(line for line in reports if len(line) == len(monitor.by)),
            *(stream.labels for line in reports for stream in lines.get(line, ())),
        ]
    ):
        mine = defects[labels]
        if reports:
            mine = sorted(reports[pipeline.registry.line_of(labels)] + mine, key=attrgetter("time"))
        if labels in pipeline.streams or len(pipeline.streams) < monitor.max_streams:
            _learn_stream(pipeline, command, labels, mine, learned)
        else:
            learned.leave_out(len(mine), f"Monitor {monitor.name} has reached its `max_streams`.")
    if sites := pipeline.sites:
        sites.follow(loaded=True)
        groups = sites.groups.streams.values()
        learned.alarms += [alarm.message for each in groups for alarm in each.model.open_alarms()]
    return learned


def _learn_stream(
    pipeline: Pipeline, command: Command, labels: Labels, events: Sequence[Event], learned: Learned
) -> None:
    engine_state = pipeline.engine_state
    if (stream := pipeline.streams.get(labels)) is None:
        stream = pipeline.birth(labels)
        stream.arrival.seen, stream.arrival.active = engine_state.now, engine_state.clock
    elif stream.status.state == "silent":
        pipeline.silence.hear(stream)
    pipeline.revision.follow(stream)
    rows = _distinct(pipeline, stream, events)
    new = (
        [row for row in matching.missing(stream.book, rows) if not _is_paused(stream, row.time)]
        if rows
        else []
    )
    if new:
        _insert(pipeline, stream, rows, new)
    what = f"an operator loaded {len(events):,} events, of which {len(new):,} were new"
    pipeline.operators.write(stream, command, bool(new), what)
    learned.streams += 1
    learned.added += len(new)
    learned.known += len(events) - len(new)
    learned.alarms += [a.message for a in stream.model.open_alarms() if a.direction == "worse"]


def _distinct(pipeline: Pipeline, stream: Stream, events: Sequence[Event]) -> list[LedgerRow]:
    """The file's rows, without its own duplicates and ids that now belong to another stream."""
    monitor, rows, seen = pipeline.monitor, [], set[object]()
    by_quantity, replaces = (
        monitor.volume and monitor.volume.quantity,
        monitor.input.on_repeat == "replace",
    )
    for event in events:
        time, measure = event.time or 0.0, event.measure
        key: object = event.id and identity(event.id, measure)
        if key is None and measure.output and by_quantity:
            key = time, measure
        moved = (
            replaces
            and event.id
            and not measure.output
            and pipeline.corrections.owner(event.id) not in (None, stream)
        )
        if (key is None or key not in seen) and not moved:
            rows.append(LedgerRow(time, measure, event.id, pipeline.engine_state.now, Origin.LOAD))
        seen.add(key)
    return rows


def _is_paused(stream: Stream, time: float) -> bool:
    hole = TimeBase.hole_at(stream, time)
    return hole is not None and hole.cause == "pause"


def _void_exclusions(book: Book, since: float) -> None:
    """New rows renumber later observations, so a later `exclude` would name the wrong ones.

    Such a decision keeps its place without its command, since checkpoints count decisions.
    """
    decisions = [
        Decision(each.time, "") if each.time >= since and _is_exclusion(each.command) else each
        for each in book.decisions.items
    ]
    book.decisions.truncate(0)
    book.decisions.items += decisions


def _is_exclusion(command: str) -> bool:
    return bool(command) and Command.model_validate_json(command).mode == "exclude"


def _insert(
    pipeline: Pipeline, stream: Stream, file: list[LedgerRow], new: list[LedgerRow]
) -> None:
    """Add the `new` rows of a `file` to the book, and rework the stream from the first of them."""
    book, arrival, first, last = stream.book, stream.arrival, file[0].time, file[-1].time
    times = len({row.time for row in file})
    spacing = (last - first) / (times - 1) if times > 1 else math.inf
    # Drop the silences that overlap the file, since there are data for that time after all. A long
    # stretch between the file and the stream's other data becomes a silence.
    holes = [
        h
        for h in stream.status.holes
        if h.cause == "pause" or h.start >= last or (h.end or math.inf) <= first
    ]
    stream.note(holes=tuple(holes))
    if arrival.newest is not None and arrival.newest < first:
        pipeline.silence.bridge(stream, arrival.newest, first, spacing)
    elif arrival.first is not None and last < arrival.first:
        pipeline.silence.bridge(stream, last, arrival.first, spacing)
    if new[0].time < stream.progress.through and book.decision(0):
        _void_exclusions(book, new[0].time)
    book.insert(new)
    ids = [row.id for row in new if not row.measure.output]
    pipeline.intake.remember(stream, [identity(row.id, row.measure) for row in new if row.id])
    if pipeline.monitor.input.on_repeat == "replace":
        pipeline.corrections.claim(stream, ids)
    if last >= book.extent.loaded_until:
        book.note(loaded_until=last, loaded_at=pipeline.engine_state.now, loaded_spacing=spacing)
    arrival.first, arrival.fresh_at = (
        min(first, first if arrival.first is None else arrival.first),
        None,
    )
    if arrival.newest is None or last > arrival.newest:
        arrival.newest, arrival.arrived = last, pipeline.engine_state.clock
    pipeline.revision.edited(
        stream, new[0].time if not new[0].measure.output else math.nextafter(new[0].time, -math.inf)
    )
    pipeline.revision.follow(stream, loaded=len(new))
