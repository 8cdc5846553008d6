"""Reading a log of pages back into streams."""

from rarewatch.engine import Engine, EngineState, Stream, Streams
from rarewatch.model.errors import StateError
from rarewatch.state import entries, pages
from rarewatch.state.entries import StateBatch
from rarewatch.state.journal import Journal
from rarewatch.state.pages import NewerFormatError
from rarewatch.state.snapshot import Snapshot


class Restore:
    """Rebuilds state from pages: `add` each in order, and then call `snapshot` or `finish`.

    Dead pages may be among them or missing, as Kafka's compaction leaves them.
    """

    def __init__(self) -> None:
        self._streams: Streams = {}
        self._ledger = EngineState()
        self._parts: list[memoryview] = []
        self._last = 0
        self._unbroken_from = 1
        """Every page from this one on has been read."""
        self._damage: tuple[int, StateError] | None = None

    def add(self, number: int, page: bytes) -> None:
        """Read the next page. Damage is not raised here but by `snapshot`, and only if the page is
        live.
        """
        if number != self._last + 1:
            self._unbroken_from, self._parts = number, []
        self._last = number
        try:
            part = pages.open_page(number, page)
            if part.position != len(self._parts):
                self._parts = []
                raise StateError(f"page {number} of the state lacks the pages before it")
            self._parts.append(part.body)
            if len(self._parts) == part.of:
                body, self._parts = part.body if part.of == 1 else b"".join(self._parts), []
                self._apply(number - part.position, pages.decode(number, body, part.format))
        except NewerFormatError:
            raise
        except StateError as error:  # of no account if the page turns out to be dead
            self._damage = number, error

    def snapshot(self, first: int, last: int) -> Snapshot:
        """The restored state.

        Args:
            first: The first live page, as stored with the last commit.
            last: The last live page. If it is below `first`, the state is empty.

        Raises:
            StateError: A live page is damaged or missing.
        """
        if last < first:
            return Snapshot(EngineState(), {})
        if self._damage and self._damage[0] >= first:
            raise self._damage[1]
        if self._last != last or self._unbroken_from > first or self._parts:
            raise StateError(
                f"the state needs pages {first} to {last}, "
                f"but only {self._unbroken_from} to {self._last} are there"
            )
        streams = {
            scope: {labels: s for labels, s in found.items() if s.whole_page >= first}
            for scope, found in self._streams.items()
        }
        return Snapshot(self._ledger, {scope: found for scope, found in streams.items() if found})

    def finish(
        self, engine: Engine, first: int, last: int, now: float, missed: bool = True
    ) -> Journal:
        """Fill a new engine with the restored state, and return the journal that continues the log.

        Args:
            engine: One that has not been used.
            first: As for `snapshot`.
            last: As for `snapshot`.
            now: The wall clock, in seconds.
            missed: Whether a monitor that was removed, and is now back, has missed its messages.
                False on Kafka, where it reads them from the topic.
        """
        snapshot = self.snapshot(first, last)
        self._streams = {}
        for streams in snapshot.streams.values():
            for stream in streams.values():
                entries.mark_saved(stream)
                stream.changed.clear()
        engine.load(snapshot.ledger, snapshot.streams, now, missed=missed)
        return Journal(engine, first, last)

    def _apply(self, number: int, batch: StateBatch) -> None:
        if batch.ledger is not None:
            self._ledger = batch.ledger
            return
        streams = self._streams.setdefault(batch.scope, {})
        for labels in batch.removed:
            streams.pop(labels, None)
        for entry in batch.entries:
            if entry.whole and entry.model is not None and entry.status is not None:
                parts = entry.arrival, entry.progress, entry.model, entry.status
                streams[entry.labels] = Stream(entry.labels, *parts)
                streams[entry.labels].whole_page = number
            if (stream := streams.get(entry.labels)) is not None:
                entries.apply(entry, stream)
