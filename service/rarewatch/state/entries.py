"""A stream, or what has changed in it, in the form in which it is stored."""

import msgspec

from rarewatch.engine import EngineState, Stream
from rarewatch.engine.ledger.book import BookDelta
from rarewatch.engine.ledger.logs import LogDelta
from rarewatch.engine.storage.defects import DefectsDelta, Format2Defects
from rarewatch.engine.storage.history import HistoryDelta
from rarewatch.engine.storage.parts import Arrival, Checkpoint, Model, Progress, Status, Watching
from rarewatch.engine.storage.stream import Entry as InboxEntry
from rarewatch.engine.storage.stream import Unmigrated
from rarewatch.model.messages import Labels

_NOT_WATCHING = Watching(tick=-1.0)
"""Stored in a delta for a `watching` that has become None, since None there means unchanged."""


class StreamEntry(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """One stream in a page: either `whole`, or a delta to apply to its earlier entries.

    In a delta, an optional field that is None has not changed, unless its own docstring says
    otherwise.
    """

    labels: Labels
    arrival: Arrival
    progress: Progress
    history: HistoryDelta
    inbox: LogDelta[InboxEntry] | None
    """With `defects`: the rows of a stream from format 1 or 2 that has not yet been given a `book`.
    """
    ids: bytes = b""
    """Hashes of the message ids that are new since the last entry."""
    ids_kept: int = 0
    """How many bytes of id hashes the stream holds after this entry; -1 leaves them as they are."""
    checkpoints: LogDelta[Checkpoint] | None = None
    """None if there are none."""
    model: Model | None = None
    status: Status | None = None
    whole: bool = False
    defects: DefectsDelta | None = None
    book: BookDelta | None = None
    anchors: LogDelta[Checkpoint] | None = None
    """None if there are none."""
    watching: Watching | None = None
    folded: bytes | None = None


class StateBatch(msgspec.Struct, omit_defaults=True):
    """Changes to the streams of one monitor, or else the engine-wide state (`ledger`: its clocks,
    counters and outbox), which ends every commit.
    """

    scope: str = ""
    removed: list[Labels] = []
    entries: list[StreamEntry] = []
    ledger: EngineState | None = None


def whole(stream: Stream) -> StreamEntry:
    """An entry from which the stream can be restored with no earlier one."""
    stream.capture()
    ids, checkpoints, old = stream.ids.marks, stream.checkpoints, stream.unmigrated
    return StreamEntry(
        stream.labels,
        stream.arrival,
        stream.progress,
        stream.history.delta(0),
        old.inbox.whole() if old else None,
        bytes(ids),
        len(ids),
        checkpoints.whole() if checkpoints.items else None,
        stream.model,
        stream.status,
        True,
        old.defects.whole() if old and old.defects else None,
        None if old else stream.book.delta(whole=True),
        stream.anchors.whole() if stream.anchors.items else None,
        stream.watching,
        stream.folded,
    )


def delta(stream: Stream) -> StreamEntry:
    """An entry with what has changed since the stream was last saved. It marks the stream as
    saved.
    """
    stream.capture()
    model, status, checkpoints = stream.model, stream.status, stream.checkpoints
    old = stream.unmigrated
    entry = StreamEntry(
        stream.labels,
        stream.arrival,
        stream.progress,
        stream.history.delta(stream.history.saved),
        old.inbox.whole() if old else None,
        stream.ids.new(),
        len(stream.ids.marks),
        checkpoints.delta() if checkpoints.items else None,
        None if model is stream.saved_model else model,
        None if status is stream.saved_status else status,
        False,
        old.defects.whole() if old and old.defects else None,
        None if old else stream.book.delta(),
        stream.anchors.delta() if stream.anchors.items else None,
        None if stream.watching is stream.saved_watching else stream.watching or _NOT_WATCHING,
        None if stream.folded is stream.saved_folded else stream.folded,
    )
    mark_saved(stream)
    return entry


def mark_saved(stream: Stream) -> None:
    """Note that the stream's present state is stored, so that the next delta starts from here."""
    stream.saved_model, stream.saved_status = stream.model, stream.status
    stream.history.saved, stream.ids.unsaved = stream.progress.index, 0
    stream.saved_watching, stream.saved_folded = stream.watching, stream.folded
    stream.book.mark_saved()
    stream.anchors.mark_saved()
    stream.checkpoints.mark_saved()


def apply(entry: StreamEntry, stream: Stream) -> None:
    """Update `stream` in place with what `entry` holds."""
    stream.arrival, stream.progress = entry.arrival, entry.progress
    stream.put(model=entry.model, status=entry.status)
    stream.history.apply(entry.history)
    stream.checkpoints.apply(entry.checkpoints or LogDelta())
    stream.anchors.apply(entry.anchors or LogDelta())
    if entry.book is None:
        old = stream.unmigrated = stream.unmigrated or Unmigrated()
        old.inbox.apply(entry.inbox or LogDelta())
        old.defects = (old.defects or Format2Defects()) if entry.defects else None
        if old.defects is not None and entry.defects:
            old.defects.apply(entry.defects)
    else:
        stream.unmigrated = None
        stream.book.apply(entry.book)
    if entry.watching is not None:
        stream.watching = None if entry.watching == _NOT_WATCHING else entry.watching
    stream.folded = stream.folded if entry.folded is None else entry.folded
    if entry.ids_kept >= 0:
        ids = stream.ids.marks
        ids += entry.ids
        del ids[: -entry.ids_kept or None]
