"""One monitor's reading of a batch: `each`, then `where`, then the fields of its events."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from itertools import compress, islice, repeat
from operator import not_
from typing import Any, NamedTuple, TypeVar

from msgspec.structs import replace

from rarewatch.config.monitor import UNIT_SECONDS, Monitor
from rarewatch.config.volume import SUFFIX
from rarewatch.ingest.decoding import values
from rarewatch.ingest.decoding.columns import CheckedColumns
from rarewatch.ingest.decoding.faults import missing, refused
from rarewatch.ingest.decoding.filters import Filter
from rarewatch.ingest.decoding.heartbeats import Heartbeats, readable
from rarewatch.ingest.decoding.limits import MAX_DEFECTS, MAX_EVENTS, MAX_QUANTITY
from rarewatch.ingest.decoding.measures import Measures
from rarewatch.ingest.decoding.rows import ITSELF, LESS, Elements, FieldRows
from rarewatch.ingest.decoding.times import Times
from rarewatch.ingest.decoding.withdrawals import Withdrawals
from rarewatch.model.messages import Fault, Labels, Measure
from rarewatch.model.readings import Events, are_plain

T = TypeVar("T")

_KEPT_FAULTS = 20

Placed = tuple[FieldRows, Sequence[int]]
"""Rows, with the position in the batch of the message that each came from."""


class Extracted(NamedTuple):
    """Events and faults, with the position in the batch of the message that each came from."""

    positions: Sequence[int]
    events: Events
    faults: list[tuple[int, Fault]]
    filtered: list[Placed]
    """What `where` left out."""


class _Shared(dict[Any, T]):
    """Makes each usual value once, so that all its events, and the streams, share one copy."""

    def __init__(self, make: Callable[[Any], T], most: int) -> None:
        self._make, self._most = make, most

    def __missing__(self, key: Any) -> T:
        if len(self) >= self._most:
            self.clear()
        made = self[key] = self._make(key)
        return made


_PLAIN_WITH = _Shared(lambda fields: Measure(fields=fields), 4096)


class Extractor:
    """Finds one monitor's events in batches of rows. It is built once for a monitor."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._blamed = monitor.name.removesuffix(SUFFIX)
        self._source = source = monitor.input
        self._where = [Filter(path, wanted, source) for path, wanted in monitor.where.items()]
        self.heartbeats = Heartbeats(monitor)
        self.withdrawals = Withdrawals(monitor) if source.on_repeat == "replace" else None
        self._times = Times(source.time_format, source.timezone)
        self._labels = _Shared[Labels](tuple if len(monitor.by) > 1 else lambda one: (one,), 50_000)
        self._measures = Measures(source, UNIT_SECONDS.get(monitor.unit))

    def wants(self, rows: FieldRows) -> list[bool]:
        """Whether each message may be for this monitor, by the conditions of `where` on its key and
        headers alone.
        """
        wanted = [True] * len(rows)
        for entry in self._where:
            if entry.path.startswith("$"):
                for row, ruled_out in enumerate(entry.rules_out(rows)):
                    wanted[row] &= not ruled_out
        return wanted

    def select(
        self,
        rows: FieldRows,
        positions: Sequence[int],
        faults: list[tuple[int, Fault]],
        filtered: list[Placed],
    ) -> Placed:
        """The rows, or with `each` their elements, that are this monitor's events.

        Args:
            rows: A batch of messages.
            positions: The position in the batch of each row.
            faults: Gains the faults of messages that lack the `each` array.
            filtered: Gains the rows that `where` leaves out, and those that their source has
                deleted.
        """
        if self.withdrawals and any(deleted := self.withdrawals.deleted(rows)):
            filtered.append(_kept(rows, positions, deleted))
            rows, positions = _kept(rows, positions, list(map(not_, deleted)))
        if self._source.each:
            rows, positions = self._expand(rows, positions, self._source.each, faults, filtered)
        for entry in self._where:
            if not all(passes := entry.passes(rows)):
                filtered.append(_kept(rows, positions, list(map(not_, passes))))
                rows, positions = _kept(rows, positions, passes)
        if self._source.missing == "ignore" and (needed := self._source.observed):
            read = CheckedColumns(rows, self._source).numbers if LESS in needed else rows.column
            present = [value is not None for value in read(needed)]
            rows, positions = _kept(rows, positions, present)
        return rows, positions

    def extract(self, rows: FieldRows, positions: Sequence[int], now: float) -> Extracted:
        """The checked events in some rows, and the faults of the bad ones.

        Args:
            rows: A batch of messages.
            positions: The position in the batch of each row.
            now: The wall clock, against which `max_future` is checked.
        """
        faults: list[tuple[int, Fault]] = []
        filtered: list[Placed] = []
        rows, positions = self.select(rows, positions, faults, filtered)
        if not positions:
            return Extracted((), Events.joined([]), faults, filtered)
        if self._source.each and (self._source.defects or self._source.count):
            rows, positions = self._within_defect_limit(rows, positions, faults)
        columns = CheckedColumns(rows, self._source)
        events = self._events(columns, now) if positions else Events.joined([])
        if refusals := columns.refusals:
            told = Counter[int]()
            for row in sorted(refusals):
                told[positions[row]] += 1
                if told[positions[row]] <= _KEPT_FAULTS:
                    faults.append((positions[row], Fault(self._blamed, *refusals[row])))
            sound = [row for row in range(len(positions)) if row not in refusals]
            positions, events = [positions[row] for row in sound], events.take(sound)
        return Extracted(positions, events, faults, filtered)

    def _events(self, columns: CheckedColumns, now: float) -> Events:
        rows, source, size = columns.rows, self._source, len(columns.rows)
        times: Sequence[float | None] = [None] * size
        ids: list[str | None] = [None] * size
        labels: list[Labels] = [()] * size
        if source.time:
            times = self._checked_times(columns, source.time, now)
        measures = self._measures.read(columns)
        if self.monitor.volume:
            measures = self._for_volume(columns, measures)
        if self.monitor.explain:
            measures = self._with_fields(rows, measures)
        if self.monitor.by:
            parts = [
                columns.convert(path, rows.labels(path), values.label, values.short_texts)
                for path in self.monitor.by.values()
            ]
            found = parts[0] if len(parts) == 1 else zip(*parts, strict=True)
            labels = list(map(self._labels.__getitem__, found))
        if path := source.id:
            ids = columns.convert(path, rows.column(path), values.identity, values.short_texts)
        return Events([self.monitor.name] * size, labels, times, ids, measures)

    def _with_fields(self, rows: FieldRows, measures: list[Measure]) -> list[Measure]:
        """A value that cannot be read is left blank, since the defect counts all the same."""
        found = [
            readable(rows.labels(path), values.label, values.short_texts)
            for path in self.monitor.explain
        ]
        known = (each if all(each) else [value or "" for value in each] for each in found)
        fields = zip(*known, strict=True)
        if are_plain(measures):
            return list(map(_PLAIN_WITH.__getitem__, fields))
        return [replace(m, fields=own) for m, own in zip(measures, fields, strict=True)]

    def _for_volume(self, columns: CheckedColumns, measures: list[Measure]) -> list[Measure]:
        """Add the product, and mark reports of output as such."""
        volume, is_output = self.monitor.volume, self.monitor.is_output
        assert volume is not None
        products: Iterable[str] = repeat("")
        if volume.mix:
            products = readable(columns.rows.labels(volume.mix), values.label, values.short_texts)
        if not is_output:
            return [replace(m, product=p or "") for m, p in zip(measures, products, strict=False)]
        if not volume.quantity:
            return list(map(_unit_of, islice(products, len(measures))))
        for row, measure in enumerate(measures):
            if row not in columns.refusals and measure.value > MAX_QUANTITY:
                reason = (
                    f"`{volume.quantity}` is {measure.value:g}, over the limit of {MAX_QUANTITY:g}"
                )
                columns.refuse(row, "too_large", reason)
        pairs = zip(measures, products, strict=False)
        return [Measure(m.value or 0.0, product=p or "", output=True) for m, p in pairs]

    def _checked_times(
        self, columns: CheckedColumns, path: str, now: float
    ) -> Sequence[float | None]:
        times = columns.convert(path, columns.rows.column(path), self._times.one, self._times.many)
        allowed = self._source.max_future
        if columns.refusals or max(times) > now + allowed:
            for row, time in enumerate(times):
                if time is not None and time > now + allowed:
                    when = datetime.fromtimestamp(time, UTC).isoformat(timespec="seconds")
                    reason = (
                        f"`{path}` is {when}, further in the future than `max_future` "
                        f"({allowed:g}s); check the sender's clock and `timezone`"
                    )
                    columns.refuse(row, "future", reason)
        return times if columns.refusals else array("d", times)

    def _expand(
        self,
        rows: FieldRows,
        positions: Sequence[int],
        each: str,
        faults: list[tuple[int, Fault]],
        filtered: list[Placed],
    ) -> Placed:
        elements: list[Any] = []
        owners: list[int] = []
        lacking, empty = [], []
        for row, found in enumerate(rows.column(each)):
            array = [found] if isinstance(found, dict) else found
            if not array:
                empty.append(row)
            if isinstance(array, list) and len(array) <= MAX_EVENTS:
                elements += array
                owners += [row] * len(array)
            elif array is not None or self._source.missing != "ignore":
                lacking.append((row, array))
        excluded = self._plainly_excluded(rows) if lacking or empty else set()
        if others := [row for row in empty if row in excluded]:
            filtered.append((rows.select(others), [positions[row] for row in others]))
        for row, array in lacking:
            if isinstance(array, list):
                refusal = refused("too_large", array, f"over the limit of {MAX_EVENTS:,} events")
            else:
                refusal = missing() if array is None else refused("bad_value", array, "no array")
            if row not in excluded:
                name = "the message" if each == ITSELF else f"`{each}`"
                fault = Fault(self._blamed, refusal.code, f"{name} {refusal.reason}")
                faults.append((positions[row], fault))
        return Elements(elements, owners, rows, each), [positions[owner] for owner in owners]

    def _plainly_excluded(self, rows: FieldRows) -> set[int]:
        """The rows that `where` rules out by a field of the message itself. They need not have the
        `each` array.
        """
        every = range(len(rows))
        return {row for entry in self._where for row in compress(every, entry.rules_out(rows))}

    def _within_defect_limit(
        self, rows: FieldRows, positions: Sequence[int], faults: list[tuple[int, Fault]]
    ) -> Placed:
        """Reject messages whose events together exceed `MAX_DEFECTS`. A limit on each event alone
        could be multiplied by `each`.
        """
        columns, path = CheckedColumns(rows, self._source), self._source.observed or ""
        counts = columns.convert(path, columns.numbers(path), values.number, values.numbers)
        totals: dict[int, float] = dict.fromkeys(positions, 0.0)
        for position, count in zip(positions, counts, strict=True):
            totals[position] += max(count or 0.0, 0.0)
        reason = f"the message has more defects than the limit of {MAX_DEFECTS:,}"
        fault = Fault(self._blamed, "too_large", reason)
        faults += [(position, fault) for position, total in totals.items() if total > MAX_DEFECTS]
        return _kept(rows, positions, [totals[position] <= MAX_DEFECTS for position in positions])


@lru_cache(maxsize=256)
def _unit_of(product: str | None) -> Measure:
    return Measure(1.0, product=product or "", output=True)


def _kept(rows: FieldRows, positions: Sequence[int], keep: list[bool]) -> Placed:
    if all(keep):
        return rows, positions
    return rows.select(list(compress(range(len(keep)), keep))), list(compress(positions, keep))
