"""Rows in order of time, packed in blocks that are unpacked only when they are read."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import IntEnum
from functools import lru_cache, partial
from itertools import accumulate, compress, groupby
from operator import attrgetter, itemgetter
from typing import NamedTuple

import cramjam
import msgspec

from rarewatch.model.messages import Measure
from rarewatch.model.selection import coded

BLOCK = 128
"""Rows in a block when it is packed. Later edits can change its size."""


class Origin(IntEnum):
    """Where a row came from."""

    MESSAGE = 0
    HAND = 1
    LOAD = 2
    """From a loaded file. The row becomes `MESSAGE` if a message repeats it."""
    MIGRATED = 3
    """Rebuilt from the state of a release that kept no ledger. It has no id, and may lack
    fields."""


class LedgerRow(NamedTuple):
    """One event in a book: a defect, a count, a measurement or a report of output."""

    time: float
    """The event time; in a stream with no times, the row's number."""
    measure: Measure
    id: str | None = None
    arrived: float = math.nan
    """The wall clock when it arrived; NaN if that is not known, as in a replay."""
    source: int = Origin.MESSAGE


class Columns(NamedTuple):
    """Several rows as parallel columns, one for each field of `LedgerRow`."""

    times: "array[float]"
    measures: list[Measure]
    ids: list[str | None]
    arrivals: "array[float]"
    sources: bytearray

    @classmethod
    def of(cls, rows: Iterable[LedgerRow] = ()) -> "Columns":
        times, measures, ids, arrivals, sources = tuple(zip(*rows, strict=True)) or ((),) * 5
        return cls(array("d", times), [*measures], [*ids], array("d", arrivals), bytearray(sources))

    @classmethod
    def joined(cls, parts: Iterable["Columns"]) -> "Columns":
        whole = cls.of()
        for part in parts:
            _extend(whole, part)
        return whole

    def rows(self) -> list[LedgerRow]:
        return list(map(LedgerRow, *self))

    def part(self, start: int, end: int | None = None) -> "Columns":
        times, measures, ids, arrivals, sources = self
        own = slice(start, end)
        return Columns(times[own], measures[own], ids[own], arrivals[own], sources[own])

    def only(self, chosen: list[bool]) -> "Columns":
        """The rows for which `chosen` is true."""
        if all(chosen):
            return self
        return Columns.of(compress(self.rows(), chosen) if any(chosen) else ())

    def pack(self) -> bytes:
        """Serialize and compress the rows. Each distinct measure is written only once."""
        measures = self.measures
        alike = not measures or (
            measures[0] is measures[-1] and measures.count(measures[0]) == len(measures)
        )
        distinct, codes = (measures[:1], []) if alike else coded(measures)
        ids = self.ids if any(self.ids) else []
        packed = _Packed(
            self.times.tobytes(), distinct, codes, ids, self.arrivals.tobytes(), bytes(self.sources)
        )
        return bytes(cramjam.lz4.compress_block(_encode(packed)))

    @classmethod
    def unpack(cls, data: bytes) -> "Columns":
        packed = _decode(bytes(cramjam.lz4.decompress_block(data)))
        size, distinct = len(packed.sources), packed.measures
        return cls(
            array("d", packed.times),
            [distinct[code] for code in packed.codes] or distinct * size,
            packed.ids or [None] * size,
            array("d", packed.arrivals),
            bytearray(packed.sources),
        )


class _Packed(msgspec.Struct, array_like=True, gc=False):
    """The serialized form of `Columns`.

    `codes` gives each row's place in `measures`, and is empty if all rows have the same measure.
    `ids` is empty if no row has one.
    """

    times: bytes
    measures: list[Measure]
    codes: list[int]
    ids: list[str | None]
    arrivals: bytes
    sources: bytes


_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(_Packed).decode


class Block(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """`size` consecutive rows, dated from `first` to `last`, packed by `Columns.pack` as `data`."""

    key: int
    """Orders a table's blocks, and names this one in a `TableDelta`."""
    first: float
    last: float
    size: int
    data: bytes


class TableDelta(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """A change to a `Table`.

    Keep the first `kept` rows of the table's tail, and append the packed rows of `tail`. `end` is
    the table's new `end`.
    """

    end: int = 0
    kept: int = 0
    tail: bytes = b""
    blocks: list[Block] = []
    """New and changed blocks. One of size 0 deletes the block with its key."""


class Table:
    """Rows sorted by time: compressed blocks, followed by an uncompressed tail.

    Rows have the *positions* from `start` up to, but not including, `end`. Positions are counted
    back from `end`, so dropping old rows does not change those of later ones.
    """

    __slots__ = ("_changed", "_ends", "_saved", "blocks", "end", "shrunk", "tail", "unread")

    def __init__(self) -> None:
        self.blocks: list[Block] = []
        self.tail = Columns.of()
        """The newest rows, which are in no block yet."""
        self.end = 0
        self.unread, self.shrunk = math.inf, False
        """The earliest time at which rows have changed, and whether any was removed. `together`
        keeps a pooled copy of the rows, and resets both when it has brought that up to date."""
        self._ends: list[int] | None = None
        self._changed: dict[int, Block] = {}
        self._saved = 0

    def __len__(self) -> int:
        return len(self.tail.times) + (self._block_ends()[-1] if self.blocks else 0)

    @property
    def start(self) -> int:
        return self.end - len(self)

    @property
    def last(self) -> float:
        """The time of the newest row; minus infinity if there is none."""
        if self.tail.times:
            return self.tail.times[-1]
        return self.blocks[-1].last if self.blocks else -math.inf

    @property
    def bytes_held(self) -> int:
        return 24 * len(self.tail.times) + sum(map(len, map(attrgetter("data"), self.blocks)))

    def _block_ends(self) -> list[int]:
        if self._ends is None:
            self._ends = list(accumulate(block.size for block in self.blocks))
        return self._ends

    # Reading.

    def position(self, time: float, *, after: bool = True) -> int:
        """The position of the first row after `time`, or with `after=False` at or after it."""
        bisect, times = bisect_right if after else bisect_left, self.tail.times
        number = len(self.blocks)
        if number and time <= self.blocks[-1].last:
            number = bisect(self.blocks, time, key=attrgetter("last"))
        if number == len(self.blocks):
            return self.end - len(times) + bisect(times, time)
        block = self.blocks[number]
        within = 0 if time < block.first else bisect(Columns.unpack(block.data).times, time)
        return self.start + self._block_ends()[number] - block.size + within

    def read(self, start: int, end: int | None = None) -> Columns:
        """The rows from position `start` up to, but not including, `end` (by default, all)."""
        end, tail_start = self.end if end is None else end, self.end - len(self.tail.times)
        if start >= tail_start:
            return self.tail.part(start - tail_start, max(end - tail_start, 0))
        found, first, ends = Columns.of(), self.start, self._block_ends()
        for number in range(bisect_right(ends, start - first), len(ends)):
            begins = first + ends[number] - self.blocks[number].size
            if begins >= end:
                break
            _extend(
                found,
                Columns.unpack(self.blocks[number].data).part(max(start - begins, 0), end - begins),
            )
        _extend(found, self.tail.part(0, max(end - tail_start, 0)))
        return found

    def measured(self, start: int, end: int) -> tuple["array[float]", list[Measure]]:
        """Only the times and the measures of the rows that `read` gives."""
        tail = self.tail
        if (first := self.end - len(tail.times)) > start:
            return self.read(start, end)[:2]
        return tail.times[start - first : end - first], tail.measures[start - first : end - first]

    def time_at(self, position: int) -> float:
        if 0 < (back := self.end - position) <= len(self.tail.times):
            return self.tail.times[-back]
        return self.read(position, position + 1).times[0]

    def between(self, since: float, until: float) -> Columns:
        """The rows dated from one time to another, both included."""
        return self.read(self.position(since, after=False), self.position(until))

    def backwards(self, end: int | None = None) -> Iterator[tuple[int, Columns]]:
        """Yield the rows before position `end` in chunks, the newest chunk first.

        Each chunk is in order of time, and comes with the position of its first row.
        """
        end, start = self.end if end is None else end, self.start
        while end > start:
            begin = max(end - 4 * BLOCK, start)
            yield begin, self.read(begin, end)
            end = begin

    # Editing.

    def append(self, rows: Columns) -> None:
        """Append sorted rows, none of which may be dated before the table's newest."""
        _extend(self.tail, rows)
        self.end += len(rows.times)
        if rows.times and rows.times[0] < self.unread:
            self.unread = rows.times[0]

    def insert(self, rows: Sequence[LedgerRow]) -> None:
        """Insert sorted rows of any age. Each goes after the stored rows of the same time."""
        lasts = [block.last for block in self.blocks]
        for number, group in groupby(rows, lambda row: bisect_right(lasts, row.time)):
            self._edit(number, partial(_merged, tuple(group)))
        self.end += len(rows)
        self.unread = min(self.unread, rows[0].time if rows else math.inf)

    def replace(self, position: int, row: LedgerRow | None) -> None:
        """Replace the row at a position by one of the same time, or remove it if `row` is None."""
        at, ends = position - self.start, self._block_ends()
        self.unread = min(self.unread, self.time_at(position))
        number = bisect_right(ends, at)
        at -= ends[number - 1] if number else 0
        self._edit(number, lambda old: [*old[:at], *filter(None, [row]), *old[at + 1 :]])
        self.end -= row is None
        self.shrunk |= row is None

    def _edit(self, number: int, change: Callable[[list[LedgerRow]], list[LedgerRow]]) -> None:
        if number == len(self.blocks):
            old = self.tail.rows()
            new = change(old)
            same = next(
                (n for n, (a, b) in enumerate(zip(old, new, strict=False)) if a is not b), len(new)
            )
            self.tail, self._saved = Columns.of(new), min(self._saved, same)
        else:
            self.put_block(
                number, Columns.of(change(Columns.unpack(self.blocks[number].data).rows()))
            )

    def rewrite(self, change: Callable[[Columns], Columns]) -> None:
        """Apply `change` to every block and to the tail. It must keep the rows' times."""
        for number, block in enumerate(self.blocks):
            self.put_block(number, change(Columns.unpack(block.data)))
        self.tail, self._saved = change(self.tail), 0

    def put_block(self, number: int, rows: Columns) -> None:
        """Replace the rows of `blocks[number]`; with no rows, remove the block.

        `end` does not change, so if the size does, it is the earlier rows whose positions move.
        """
        block = self._block(self.blocks[number].key, rows)
        self.blocks[number : number + 1] = [block] if block.size else []

    def _block(self, key: int, rows: Columns) -> Block:
        times, self._ends = rows.times, None
        block = (
            Block(key, times[0], times[-1], len(times), rows.pack())
            if times
            else Block(key, 0, 0, 0, b"")
        )
        self._changed[key] = block
        return block

    def pack(self, through: int) -> None:
        """Compress the tail's rows before position `through`, in full blocks only."""
        tail = self.tail
        full = (through - self.end + len(tail.times)) // BLOCK * BLOCK
        if full > 0:
            first = max([-1, *self._changed, *(block.key for block in self.blocks[-1:])]) + 1
            for key, start in enumerate(range(0, full, BLOCK), first):
                self.blocks.append(self._block(key, tail.part(start, start + BLOCK)))
            self.tail, self._saved = tail.part(full), 0

    # Storing.

    def delta(self, *, whole: bool = False) -> TableDelta:
        """The changes since `mark_saved`, or with `whole` the entire table."""
        kept = 0 if whole else self._saved
        tail = self.tail.part(kept).pack() if kept < len(self.tail.times) else b""
        return TableDelta(
            self.end, kept, tail, self.blocks if whole else list(self._changed.values())
        )

    def apply(self, delta: TableDelta) -> None:
        for column in self.tail:
            del column[delta.kept :]
        if delta.tail:
            rows = Columns.unpack(delta.tail)
            _extend(self.tail, rows._replace(measures=list(map(_shared, rows.measures))))
        if delta.blocks:
            blocks = {block.key: block for block in (*self.blocks, *delta.blocks)}
            self.blocks = [blocks[key] for key in sorted(blocks) if blocks[key].size]
        self.end, self._ends = delta.end, None

    def mark_saved(self) -> None:
        self._changed, self._saved = {}, len(self.tail.times)


@lru_cache(maxsize=4096)
def _shared(measure: Measure) -> Measure:
    """One object for equal measures. A restored fleet would otherwise hold millions of copies."""
    return measure


def _merged(new: Sequence[LedgerRow], old: list[LedgerRow]) -> list[LedgerRow]:
    return sorted([*old, *new], key=itemgetter(0))


def _extend(columns: Columns, more: Columns) -> None:
    times, measures, ids, arrivals, sources = columns
    times += more.times
    measures += more.measures
    ids += more.ids
    arrivals += more.arrivals
    sources += more.sources
