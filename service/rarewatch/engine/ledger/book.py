"""One stream's part of the ledger: its rows, its output, and what people have done to it."""

import math
from collections.abc import Iterable, Sequence

import msgspec

from rarewatch.engine.ledger.logs import Log, LogDelta
from rarewatch.engine.ledger.table import LedgerRow, Table, TableDelta
from rarewatch.model.messages import Measure


class Withdrawal(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A row that counts no longer, and stays visible."""

    time: float
    measure: Measure
    id: str
    """The row's own, or the one that was made for it."""
    at: float | None
    """On the wall clock."""
    by: str
    note: str
    by_message: bool = False
    """Its source withdrew it, and so may bring it back."""


class DailyTotal(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """What is left of some rows of one day that are older than `keep`."""

    day: float
    """Its start, on the monitor's clock."""
    value: str
    """Of the first `explain` field."""
    defects: float
    exposure: float
    """What was made or inspected, where rows say so."""


class Decision(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """An operator's command that changed alarms or the baseline, at its place among the rows."""

    time: float
    command: str
    """As JSON."""


class Extent(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """What a book covers."""

    lost: int = 0
    """How many rows it once had, or came before it was kept, and are no longer there to replay."""
    whole_from: float = -math.inf
    """No row is lost from this time on."""
    summed_until: float = -math.inf
    """Reports of output up to this time are kept as sums."""
    loaded_until: float = -math.inf
    loaded_at: float = 0.0
    """The last time of a loaded file, and the wall clock then; infinite once messages have
    repeated some of it."""
    loaded_spacing: float = math.inf
    """The mean seconds between that file's times."""
    reread: dict[float, int] = {}
    """During a rewind: how many rows of the latest times have come again."""


class BookDelta(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """What is None has not changed."""

    rows: TableDelta
    output: TableDelta | None = None
    extent: Extent | None = None
    withdrawn: LogDelta[Withdrawal] | None = None
    totals: LogDelta[DailyTotal] | None = None
    decisions: LogDelta[Decision] | None = None


class Book:
    """Charts, alarms and every count that people see follow from this."""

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
        """The reports of a `volume`. They are kept apart, so that they push no defect out."""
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
        """To read, without making the logs."""
        return self._logs[0].items if self._logs else ()

    @property
    def totals(self) -> Log[DailyTotal]:
        return self._log()[1]

    @property
    def decisions(self) -> Log[Decision]:
        return self._log()[2]

    def decision(self, number: int) -> Decision | None:
        decisions = self._logs[2].items if self._logs else ()
        return decisions[number] if number < len(decisions) else None

    def table_for(self, measure: Measure) -> Table:
        return self.output if measure.output else self.rows

    def insert(self, rows: Iterable[LedgerRow]) -> None:
        """Rows and reports in order of time, of any age."""
        rows = list(rows)
        for output in (False, True):
            if some := [row for row in rows if row.measure.output == output]:
                self.table_for(some[0].measure).insert(some)

    def note(self, **fields: object) -> None:
        self.extent = msgspec.structs.replace(self.extent, **fields)

    @property
    def bytes_held(self) -> int:
        logs = sum(40 * len(log.items) for log in self._logs or ())
        return self.rows.bytes_held + logs + (self._output.bytes_held if self._output else 0)

    def delta(self, *, whole: bool = False) -> BookDelta:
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
