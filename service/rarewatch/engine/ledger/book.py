"""A *book* is one stream's part of the ledger: its rows, its output and operators' decisions."""

import math
from collections.abc import Iterable, Sequence

import msgspec

from rarewatch.engine.ledger.logs import Log, LogDelta
from rarewatch.engine.ledger.table import LedgerRow, Table, TableDelta
from rarewatch.model.messages import Measure


class Withdrawal(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A row that no longer counts, but is still listed, with who withdrew it and why."""

    time: float
    measure: Measure
    id: str
    """The id that the row came with, or the one that `queries.named` generated for it."""
    at: float | None
    """The wall clock when it was withdrawn; None in a replay."""
    by: str
    note: str
    by_message: bool = False
    """A message withdrew it, not a person, so a later message with its id may restore it."""


class DailyTotal(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """The sums that replace one day's rows once they are too old or too many to keep singly."""

    day: float
    """The start of the day, in the monitor's time zone."""
    value: str
    """The rows' value of the first `explain` field. A day has one total for each value."""
    defects: float
    exposure: float
    """What was made or inspected, where rows say so."""


class Decision(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """An operator's `resolve` or `rebaseline`, kept so that a rework can repeat it."""

    time: float
    """Its place in event time: it is carried out after the rows up to this time."""
    command: str
    """The `Command`, as JSON; empty once a load has made it void."""


class Extent(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """Which periods a book has in full, as sums only, or from a loaded file."""

    lost: int = 0
    """How many rows cannot be replayed: they were folded into totals, or predate the book."""
    whole_from: float = -math.inf
    """No row has been folded into daily totals from this time on."""
    summed_until: float = -math.inf
    """Reports of output up to this time are kept as sums."""
    loaded_until: float = -math.inf
    """The latest event time in any loaded file."""
    loaded_at: float = 0.0
    """The wall clock when that file was loaded; infinite once a message has repeated a loaded
    row."""
    loaded_spacing: float = math.inf
    """The mean seconds between that file's distinct times."""
    reread: dict[float, int] = {}
    """During a rewind: by event time, how many rows without an id have been read again."""


class BookDelta(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """The changes to a book since it was last saved. A field that is None has not changed."""

    rows: TableDelta
    output: TableDelta | None = None
    extent: Extent | None = None
    withdrawn: LogDelta[Withdrawal] | None = None
    totals: LogDelta[DailyTotal] | None = None
    decisions: LogDelta[Decision] | None = None


class Book:
    """One stream's part of the ledger, from which its charts, alarms and counts are computed."""

    __slots__ = ("_logs", "_output", "_saved_extent", "extent", "rows")

    def __init__(self) -> None:
        self.rows = Table()
        """Defects; for input kinds without single defects, their observations."""
        self.extent = self._saved_extent = _ALL
        # Most streams have none of these, and a fleet has many streams.
        self._output: Table | None = None
        self._logs: tuple[Log[Withdrawal], Log[DailyTotal], Log[Decision]] | None = None

    @property
    def output(self) -> Table:
        """With a `volume`, the reports of output.

        They have their own table, so that they do not count towards the limit on rows.
        """
        if self._output is None:
            self._output = Table()
        return self._output

    def _log(self) -> tuple[Log[Withdrawal], Log[DailyTotal], Log[Decision]]:
        if self._logs is None:
            self._logs = Log(), Log(), Log()
        return self._logs

    @property
    def withdrawn(self) -> Log[Withdrawal]:
        return self._log()[0]

    @property
    def withdrawals(self) -> Sequence[Withdrawal]:
        """The items of `withdrawn`, for reading. Unlike that property, it allocates no logs."""
        return self._logs[0].items if self._logs else ()

    @property
    def totals(self) -> Log[DailyTotal]:
        return self._log()[1]

    @property
    def decisions(self) -> Log[Decision]:
        return self._log()[2]

    def decision(self, number: int) -> Decision | None:
        """The decision at a position in the log, from 0; None if there are not that many."""
        decisions = self._logs[2].items if self._logs else ()
        return decisions[number] if number < len(decisions) else None

    def table_for(self, measure: Measure) -> Table:
        return self.output if measure.output else self.rows

    def insert(self, rows: Iterable[LedgerRow]) -> None:
        """Insert rows and reports. They must be sorted by time, but may predate stored ones."""
        rows = list(rows)
        for output in (False, True):
            if some := [row for row in rows if row.measure.output == output]:
                self.table_for(some[0].measure).insert(some)

    def note(self, **fields: object) -> None:
        """Replace some fields of `extent`."""
        self.extent = msgspec.structs.replace(self.extent, **fields)

    @property
    def bytes_held(self) -> int:
        logs = sum(40 * len(log.items) for log in self._logs or ())
        return self.rows.bytes_held + logs + (self._output.bytes_held if self._output else 0)

    def delta(self, *, whole: bool = False) -> BookDelta:
        """The changes since `mark_saved`, or with `whole` the entire book."""
        output = None if self._output is None else self._output.delta(whole=whole)
        delta = BookDelta(self.rows.delta(whole=whole), output)
        if self.extent is not (_ALL if whole else self._saved_extent):
            delta.extent = self.extent
        if self._logs:
            logs = (log.whole() if whole else log.delta() for log in self._logs)
            delta.withdrawn, delta.totals, delta.decisions = logs  # type: ignore[assignment]
        return delta

    def apply(self, delta: BookDelta) -> None:
        self.rows.apply(delta.rows)
        self.extent = delta.extent or self.extent
        if delta.output:
            self.output.apply(delta.output)
        if delta.withdrawn and delta.totals and delta.decisions:
            self.withdrawn.apply(delta.withdrawn)
            self.totals.apply(delta.totals)
            self.decisions.apply(delta.decisions)

    def mark_saved(self) -> None:
        self._saved_extent = self.extent
        for part in (self.rows, self._output, *(self._logs or ())):
            if part is not None:
                part.mark_saved()


_ALL = Extent()
