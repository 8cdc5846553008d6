"""A stream, or what has changed in it, in the form in which it is stored."""

import msgspec

from rarewatch.engine import Ledger, Stream
from rarewatch.engine.storage.defects import Defects, DefectsDelta
from rarewatch.engine.storage.history import HistoryDelta
from rarewatch.engine.storage.logs import LogDelta
from rarewatch.engine.storage.parts import Arrival, Checkpoint, Model, Progress, Status
from rarewatch.engine.storage.stream import Entry as InboxEntry
from rarewatch.model.messages import Labels


class Entry(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """What is None has not changed. A `whole` entry has everything, and needs none before it."""

    labels: Labels
    arrival: Arrival
    progress: Progress
    history: HistoryDelta
    inbox: LogDelta[InboxEntry]
    ids: bytes = b""
    ids_kept: int = 0
    """In bytes; -1 for all."""
    checkpoints: LogDelta[Checkpoint] | None = None
    """None if there are none."""
    model: Model | None = None
    status: Status | None = None
    whole: bool = False
    defects: DefectsDelta | None = None
    """None if there are none."""


class Batch(msgspec.Struct, omit_defaults=True):
    """Changes to the streams of one monitor. The last batch of a commit has the ledger."""

    scope: str = ""
    removed: list[Labels] = []
    entries: list[Entry] = []
    ledger: Ledger | None = None


def whole(stream: Stream) -> Entry:
    stream.capture()
    ids, checkpoints = stream.ids.marks, stream.checkpoints
    return Entry(
        stream.labels,
        stream.arrival,
        stream.progress,
        stream.history.delta(0),
        stream.inbox.whole(),
        bytes(ids),
        len(ids),
        checkpoints.whole() if checkpoints.items else None,
        stream.model,
        stream.status,
        True,
        stream.defects.whole() if stream.defects else None,
    )


def delta(stream: Stream) -> Entry:
    """What has changed since the stream was last saved, which it now counts as being."""
    stream.capture()
    model, status, checkpoints = stream.model, stream.status, stream.checkpoints
    entry = Entry(
        stream.labels,
        stream.arrival,
        stream.progress,
        stream.history.delta(stream.history.saved),
        stream.inbox.delta(),
        stream.ids.new(),
        len(stream.ids.marks),
        checkpoints.delta() if checkpoints.items else None,
        None if model is stream.saved_model else model,
        None if status is stream.saved_status else status,
        defects=stream.defects.delta() if stream.defects else None,
    )
    mark_saved(stream)
    return entry


def mark_saved(stream: Stream) -> None:
    stream.saved_model, stream.saved_status = stream.model, stream.status
    stream.history.saved, stream.ids.unsaved = stream.progress.index, 0
    stream.inbox.mark_saved()
    stream.checkpoints.mark_saved()
    if stream.defects is not None:
        stream.defects.mark_saved()


def apply(entry: Entry, stream: Stream) -> None:
    """Bring a stream up to an entry."""
    stream.arrival, stream.progress = entry.arrival, entry.progress
    stream.put(model=entry.model, status=entry.status)
    stream.history.apply(entry.history)
    stream.inbox.apply(entry.inbox)
    stream.checkpoints.apply(entry.checkpoints or LogDelta())
    if entry.defects is None:
        stream.defects = None
    else:
        stream.defects = stream.defects or Defects()
        stream.defects.apply(entry.defects)
    if entry.ids_kept >= 0:
        ids = stream.ids.marks
        ids += entry.ids
        del ids[: -entry.ids_kept or None]
