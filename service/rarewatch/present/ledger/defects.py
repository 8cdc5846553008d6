"""The newest single defects of some streams, and their total."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import compress
from typing import Literal, NamedTuple, get_args

from rarewatch.engine.ledger import Columns, LedgerRow, Withdrawal, queries
from rarewatch.engine.local_time import rfc3339
from rarewatch.model.messages import Labels
from rarewatch.model.records import Published
from rarewatch.present.ledger.choosing import Chosen

MOST_LISTED = 100_000
"""In one reply of the service."""
SourceName = Literal["message", "hand", "load", "migrated"]
"""In the order of the ledger's `Source`."""


class DefectRow(Published):
    """A row of the ledger. Times are RFC 3339."""

    id: str
    """Its message's own, or one that was made for it. `withdraw` takes it."""
    time: str | None
    """Null for a monitor with no times."""
    stream: dict[str, str]
    fields: dict[str, str]
    """The values that it has of the monitor's `explain` paths."""
    count: int | float
    """How many defects it stands for."""
    value: float | None
    """For the input kinds `gaps` and `measurements`, whose rows count as one each."""
    withdrawn: bool
    withdrawn_by: str | None
    withdrawn_at: str | None
    note: str | None
    """Why it was withdrawn."""
    source: SourceName | None
    """Null once it is withdrawn, like `arrived`."""
    arrived: str | None
    """By the wall clock. Null for a file."""


class DefectList(Published):
    defects: list[DefectRow]
    """Newest first."""
    total: int | float
    """The sum of `count` over the whole selection, without withdrawn rows and whatever `limit`."""
    rows: int
    """How many rows the selection has, withdrawn or not, of which `limit` are listed."""
    folded: int | float
    """Further defects of the period, which are older than `keep` and left only in daily totals."""


class _Found(NamedTuple):
    """Sorts by age. `moment` is the row's time, or in a stream with no times its arrival."""

    moment: float
    time: float
    labels: Labels
    turn: int
    id: str
    defects: float
    row: LedgerRow | Withdrawal
    chosen: Chosen


def plain(count: float) -> int | float:
    """A whole number is written without a point."""
    return int(count) if count == int(count) else count


@dataclass
class Listing:
    """Takes streams one at a time, and keeps the newest `limit` of their rows in a period."""

    since: float
    until: float
    limit: int
    _found: list[_Found] = field(default_factory=list)
    _floor: float = -math.inf
    """No row before this moment can be among the newest."""
    _total: float = 0.0
    _rows: int = 0
    _folded: float = 0.0

    def add(self, chosen: Chosen) -> None:
        book = chosen.stream.book
        self._found += [*self._standing(chosen), *self._withdrawn(chosen)]
        if self.since < book.extent.whole_from:
            days = book.totals.items
            self._folded += sum(t.defects for t in days if self.since <= t.day <= self.until)
        if len(self._found) > 2 * self.limit:
            self._found = heapq.nlargest(self.limit, self._found, key=_age)
            self._floor = self._found[-1].moment if self._found else math.inf

    def result(self) -> DefectList:
        return DefectList(
            defects=[_shown(each) for each in heapq.nlargest(self.limit, self._found, key=_age)],
            total=plain(self._total),
            rows=self._rows,
            folded=plain(self._folded),
        )

    def _standing(self, chosen: Chosen) -> Iterator[_Found]:
        monitor, stream = chosen.pipeline.monitor, chosen.stream
        span = (self.since, self.until) if chosen.timed else (-math.inf, math.inf)
        rows = queries.read(monitor, stream.book, *span)
        moments = rows.times if chosen.timed else _arrivals(rows)
        counts = list(map(queries.defects_of(monitor), rows.measures))
        if not chosen.timed:
            counts = [n * self._covers(at) for n, at in zip(counts, moments, strict=True)]
        places = list(compress(range(len(counts)), counts))
        self._total += sum(counts)
        self._rows += len(places)
        newest = places[max(len(places) - self.limit, 0) :]
        if wanted := [place for place in newest if moments[place] >= self._floor]:
            first = bisect_left(rows.times, rows.times[wanted[0]])
            named = list(queries.named(stream.labels, stream.book, rows.part(first)))
            for n in wanted:
                identity, row = named[n - first]
                yield _Found(
                    moments[n], row.time, stream.labels, n, identity, counts[n], row, chosen
                )

    def _withdrawn(self, chosen: Chosen) -> Iterator[_Found]:
        monitor, stream = chosen.pipeline.monitor, chosen.stream
        rows, counted = stream.book.rows, queries.defects_of(monitor)
        for turn, each in enumerate(stream.book.withdrawals):
            count, moment = counted(each.measure), each.time
            if monitor.input.counter or not chosen.timed:  # the row before tells the rest
                end = rows.position(each.time, after=False)
                before = rows.read(max(end - 1, rows.start), end)
                if monitor.input.counter:
                    count = queries.rise_of(next((m.value for m in before.measures), None), count)
                if not chosen.timed:
                    moment = max(_arrivals(before), default=-math.inf)
            if count and self._covers(moment):
                self._rows += 1
                yield _Found(moment, each.time, stream.labels, turn, each.id, count, each, chosen)

    def _covers(self, moment: float) -> bool:
        return self.since <= moment <= self.until


def merged(parts: Iterable[DefectList], limit: int) -> DefectList:
    """One list out of those of several replicas."""
    parts = list(parts)
    rows = heapq.merge(*(part.defects for part in parts), key=_moment, reverse=True)
    return DefectList(
        defects=list(rows)[:limit],
        total=plain(sum(part.total for part in parts)),
        rows=sum(part.rows for part in parts),
        folded=plain(sum(part.folded for part in parts)),
    )


def _moment(row: DefectRow) -> tuple[float, tuple[str, ...]]:
    time = row.time or row.arrived or row.withdrawn_at
    return datetime.fromisoformat(time).timestamp() if time else -math.inf, (*row.stream.values(),)


def _age(found: _Found) -> tuple[float, float, Labels, int]:
    return found[:4]


def _arrivals(rows: Columns) -> list[float]:
    return [-math.inf if math.isnan(each) else each for each in rows.arrivals]


def _shown(found: _Found) -> DefectRow:
    row, monitor = found.row, found.chosen.pipeline.monitor
    gone, standing = (row, None) if isinstance(row, Withdrawal) else (None, row)
    fields = zip(monitor.explain, row.measure.fields, strict=False)
    known = standing is not None and math.isfinite(standing.arrived)
    return DefectRow(
        id=found.id,
        time=rfc3339(row.time) if found.chosen.timed else None,
        stream=found.chosen.labels,
        fields={path: value for path, value in fields if value},
        count=plain(found.defects),
        value=row.measure.value if monitor.input.kind in ("gaps", "measurements") else None,
        withdrawn=gone is not None,
        withdrawn_by=gone.by or None if gone else None,
        withdrawn_at=rfc3339(gone.at) if gone else None,
        note=gone.note or None if gone else None,
        source=get_args(SourceName)[standing.source] if standing else None,
        arrived=rfc3339(standing.arrived) if standing and known else None,
    )
