"""Making a file's events the history of a monitor's streams, whether or not they have begun live.

Each stream is worked out in a replay of its own, whose records nobody sees (`merging`). It then
takes the live one's place, and people are told only what they did not know (`installing`).
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from rarewatch.engine import coverage
from rarewatch.engine.loading.installing import install
from rarewatch.engine.loading.merging import Merge
from rarewatch.engine.pipeline import Pipeline
from rarewatch.model.commands import Command
from rarewatch.model.messages import Event, Labels

__all__ = ["Learned", "learn"]

_MOST_NOTES = 20


@dataclass(slots=True)
class Learned:
    """What came of a load. The three counts are of events, reports of output among them."""

    streams: int = 0
    added: int = 0
    known: int = 0
    """Their streams had them already, or were paused at the time."""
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
    """`events` are in order of time."""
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
    return learned


def _learn_stream(
    pipeline: Pipeline, command: Command, labels: Labels, events: Sequence[Event], learned: Learned
) -> None:
    old = pipeline.streams.get(labels)
    live = -math.inf if old is None or old.arrival.newest is None else old.arrival.newest
    merge = Merge(pipeline, labels, events)
    stream = install(pipeline, merge, command) if merge.added else old
    if stream is None:
        return
    coverage.extend(
        stream, merge.covered, pipeline.monitor.input.id_memory, pipeline.ledger.now, live
    )
    what = f"an operator loaded {len(events):,} events, of which {merge.added:,} were new"
    for reason, count in merge.left_out.items():
        why = f"{count:,} were left out, because {reason}"
        what += f"; {why}"
        learned.leave_out(count, f"{pipeline.recorder.subject(stream)}: {why}.")
    pipeline.operators.write(stream, command, bool(merge.added), what)
    learned.streams += 1
    learned.added += merge.added
    learned.known += len(events) - merge.added - merge.left_out.total()
    learned.alarms += [a.message for a in stream.model.open_alarms() if a.direction == "worse"]
