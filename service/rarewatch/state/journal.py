"""Writing an engine's changes as pages, with a rolling snapshot that lets old pages go."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter, itemgetter

from rarewatch.engine import Engine, Stream
from rarewatch.state import entries, pages
from rarewatch.state.entries import StateBatch

SNAPSHOT_RATIO = 2
"""Bytes of whole streams that are written for each byte of deltas. The live log then stays near 1.5
times the state.
"""
COMMIT_BYTES = 500
"""Each commit is charged so many bytes on top of its own. So even tiny commits advance the
snapshot, which bounds the number of live pages.
"""
DELTAS_PER_BATCH = 1000


@dataclass(frozen=True, slots=True)
class Commit:
    """What a runtime must store in one transaction."""

    pages: list[tuple[int, bytes]]
    """The new pages, each with its number."""
    dropped: range
    """The numbers of the pages that are now dead, and are to be deleted."""
    first: int
    last: int
    """The live pages are now `first` to `last`. A restore needs these two numbers."""


class Journal:
    """Turns an engine's changes into pages.

    Changed streams are written as deltas. Each commit also writes some streams whole, in turn, the
    longest waiting first. A page is dead once every stream has been written whole after it.

    Args:
        engine: Whose changes to write.
        first: The first live page of the log to continue.
        last: Its last page. The defaults start a new log.
    """

    def __init__(self, engine: Engine, first: int = 1, last: int = 0) -> None:
        self._engine = engine
        self._first, self._last = first, last
        self._pages: list[tuple[int, bytes]] = []
        self._budget = self._counted = 0
        turns = [
            (stream.whole_page, scope, stream)
            for scope, streams in engine.streams().items()
            for stream in streams.values()
            if stream.whole_page
        ]
        self._turns = deque(sorted(turns, key=itemgetter(0)))

    def write(self) -> Commit:
        """The pages for all changes since the last call.

        The engine now counts as saved. So if the commit is not stored, discard the engine and
        restore it.
        """
        start = self._last + 1
        for scope, removed, changed in self._engine.take_changes():
            for at in range(0, len(removed), DELTAS_PER_BATCH):
                self._add(StateBatch(scope, removed[at : at + DELTAS_PER_BATCH]))
            self._add_changes(scope, [stream for stream in changed if stream.whole_page], start)
            self._add_whole(scope, [stream for stream in changed if not stream.whole_page])
        self._budget += SNAPSHOT_RATIO * COMMIT_BYTES + len(self._turns) // 4
        self._add_due(start)
        ledger_page = self._add(StateBatch(ledger=self._engine.context.engine_state))

        first = self._turns[0][0] if self._turns else ledger_page
        commit = Commit(self._pages, range(self._first, first), first, self._last)
        self._pages, self._counted, self._first = [], 0, first
        return commit

    def _add_changes(self, scope: str, streams: list[Stream], start: int) -> None:
        """Write the deltas of changed streams. Those that are soon due to be written whole go last:
        if that happens first, their deltas are not needed.
        """
        streams.sort(key=attrgetter("whole_page"), reverse=True)
        for at in range(0, len(streams), DELTAS_PER_BATCH):
            self._add_due(start)
            if some := [s for s in streams[at : at + DELTAS_PER_BATCH] if s.whole_page < start]:
                self._add(StateBatch(scope, entries=list(map(entries.delta, some))))
            for stream in some:
                stream.shed()

    def _add_due(self, start: int) -> None:
        """Write whole streams, for `SNAPSHOT_RATIO` times the bytes that were added since the last
        call.
        """
        self._budget += SNAPSHOT_RATIO * sum(len(page) for _, page in self._pages[self._counted :])
        for scope, turns in groupby(list(self._due(start)), key=itemgetter(0)):
            self._add_whole(scope, [stream for _, stream in turns])
        self._counted = len(self._pages)

    def _due(self, start: int) -> Iterator[tuple[str, Stream]]:
        """The streams whose turn has come, as far as the budget goes."""
        turns, present = self._turns, self._engine.streams()
        while turns and turns[0][0] < start:
            _, scope, stream = turns[0]
            if present.get(scope, {}).get(stream.labels) is stream:
                if self._budget <= 0:
                    return
                self._budget -= stream.size
                yield scope, stream
            turns.popleft()
        self._budget = min(self._budget, 0)

    def _add_whole(self, scope: str, streams: list[Stream]) -> None:
        for group in pages.in_batches(streams):
            number = self._add(StateBatch(scope, entries=list(map(entries.whole, group))))
            for stream in group:
                stream.whole_page = number
                entries.mark_saved(stream)
                stream.shed()
                self._turns.append((number, scope, stream))

    def _add(self, batch: StateBatch) -> int:
        """Returns the number of the batch's first page."""
        number = self._last + 1
        for page in pages.encode(batch):
            self._last += 1
            self._pages.append((self._last, page))
        return number
