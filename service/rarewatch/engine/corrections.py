"""Taking rows out of the books: a message that corrects an earlier one, and `withdraw`."""

import math
from dataclasses import dataclass
from functools import cached_property

from rarewatch.config import Monitor
from rarewatch.engine.context import Context
from rarewatch.engine.detect.every_defect import EveryDefect
from rarewatch.engine.exposure import Watermark
from rarewatch.engine.ledger import LedgerRow, Withdrawal, queries
from rarewatch.engine.ledger.logs import ID_BYTES, id_marks
from rarewatch.engine.registry import Registry
from rarewatch.engine.revision import Revision
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Labels


@dataclass
class Corrections:
    """Removes rows from one monitor's books, and tracks which stream has each event id."""

    monitor: Monitor
    context: Context
    registry: Registry
    watermark: Watermark
    revision: Revision
    every_defect: EveryDefect

    @cached_property
    def _owners(self) -> dict[bytes, Labels]:
        """With `on_repeat: replace`, the labels of the stream that last had each id, by its hash.

        It is not stored, but rebuilt from the streams' `ids`.
        """
        owners: dict[bytes, Labels] = {}
        for labels, stream in self.registry.streams.items():
            marks = bytes(stream.ids.marks)
            owners |= dict.fromkeys(
                (marks[at : at + ID_BYTES] for at in range(0, len(marks), ID_BYTES)), labels
            )
        return owners

    def owner(self, row_id: str) -> Stream | None:
        """The stream that has a row with this id, or has had one."""
        (mark,) = id_marks([row_id])
        stream = self.registry.streams.get(self._owners[mark]) if mark in self._owners else None
        return stream if stream and stream.ids.has_any([mark]) else None

    def claim(self, stream: Stream, ids: list[str | None]) -> None:
        """Record that this stream now has the rows with these ids."""
        self._owners.update(dict.fromkeys(id_marks(filter(None, ids)), stream.labels))
        if len(self._owners) > 100_000 and len(self._owners) % 65_536 < len(ids):
            del self._owners  # rebuild it, without the ids that streams have forgotten

    def take_back(
        self, stream: Stream, row_id: str, new: LedgerRow | None, labels: Labels | None
    ) -> bool:
        """Remove the row that a message with a known id replaces or withdraws.

        A replaced row's id is forgotten too, and the caller then enters the new row. A row that a
        message withdrew can be restored in this way, but not one that a person withdrew.

        Args:
            stream: The stream that has the id.
            row_id: The id.
            new: The row that replaces the old one; None for a withdrawal.
            labels: The labels of the new row, which may be another stream's.

        Returns:
            Whether anything changed. It is False for a mere duplicate.
        """
        book = stream.book
        if found := queries.find(stream.labels, book, row_id):
            position, old = found
            if new is None:
                self.withdraw(
                    stream, position, old, row_id, "", "Withdrawn by its source.", by_message=True
                )
                return True
            if (old.time, old.measure, stream.labels) == (new.time, new.measure, labels):
                return False
            self._remove(stream, position, old)
        else:
            number = next(
                (n for n, w in enumerate(book.withdrawals) if w.id == row_id and w.by_message), None
            )
            if number is None or new is None:
                return False
            later = book.withdrawn.items[number + 1 :]
            book.withdrawn.truncate(number)
            book.withdrawn.items += later
        stream.ids.discard(id_marks([row_id])[0])
        stream.touch()
        return True

    def withdraw(
        self,
        stream: Stream,
        position: int,
        row: LedgerRow,
        row_id: str,
        by: str,
        note: str,
        *,
        by_message: bool = False,
    ) -> None:
        """Move the `row` at `position` to the book's withdrawals, with who did so and why."""
        now = self.context.engine_state.now
        at = now if math.isfinite(now) else None
        stream.book.withdrawn.items.append(
            Withdrawal(row.time, row.measure, row_id, at, by, note, by_message)
        )
        self._remove(stream, position, row)
        self.every_defect.withdrawn(stream, self.watermark.time(stream))

    def _remove(self, stream: Stream, position: int, row: LedgerRow) -> None:
        stream.book.rows.replace(position, None)
        stream.touch()
        if row.time <= stream.progress.through:
            self.revision.edited(stream, math.nextafter(row.time, -math.inf))
