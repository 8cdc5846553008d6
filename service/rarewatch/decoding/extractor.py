"""One monitor's reading of a batch: `each`, then `where`, then the fields of its events."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from itertools import compress, repeat
from typing import Any, NamedTuple

from rarewatch.config.monitor import Monitor
from rarewatch.decoding import values
from rarewatch.decoding.columns import Columns
from rarewatch.decoding.faults import missing, refused
from rarewatch.decoding.limits import MAX_DEFECTS, MAX_EVENTS
from rarewatch.decoding.matching import Matcher
from rarewatch.decoding.measures import Measures
from rarewatch.decoding.rows import ITSELF, Elements, Rows
from rarewatch.decoding.times import Times
from rarewatch.messages import Event, Fault, Labels

_KEPT_FAULTS = 20


class Extracted(NamedTuple):
    """Events and faults, with the position in the batch of the message that each came from."""

    positions: Sequence[int]
    events: list[Event]
    faults: list[tuple[int, Fault]]


class Extractor:
    """Prepared once for a monitor, and used for every batch."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._source = source = monitor.input
        self._where = [(path, Matcher(wanted)) for path, wanted in monitor.where.items()]
        self._times = Times(source.time_format, source.timezone)
        self._measures = Measures(source)

    def wants(self, rows: Rows) -> list[bool]:
        """Whether each record may be of use, as far as its key and headers tell."""
        wanted = [True] * len(rows)
        for path, matcher in self._where:
            if path.startswith("$"):
                for row, value in enumerate(rows.column(path)):
                    wanted[row] &= value is None or matcher(value)
        return wanted

    def select(
        self, rows: Rows, positions: Sequence[int], faults: list[tuple[int, Fault]]
    ) -> tuple[Rows, Sequence[int]]:
        """The rows, or their elements, that are this monitor's events. May add to `faults`."""
        if self._source.each:
            rows, positions = self._expand(rows, positions, self._source.each, faults)
        for path, matcher in self._where:
            matches = matcher.column(rows.column(path), cells=rows.cells)
            rows, positions = _kept(rows, positions, matches)
        if self._source.missing == "ignore" and (needed := self._source.observed):
            present = [value is not None for value in rows.column(needed)]
            rows, positions = _kept(rows, positions, present)
        return rows, positions

    def extract(self, rows: Rows, positions: Sequence[int], now: float) -> Extracted:
        """`positions` gives the place in the batch of each of the rows."""
        faults: list[tuple[int, Fault]] = []
        rows, positions = self.select(rows, positions, faults)
        if not positions:
            return Extracted((), [], faults)
        if self._source.each and (self._source.defects or self._source.count):
            rows, positions = self._within_defect_limit(rows, positions, faults)
        columns = Columns(rows, self._source)
        events = self._events(columns, now) if positions else []
        if refusals := columns.refusals:
            told = Counter[int]()
            for row in sorted(refusals):
                told[positions[row]] += 1
                if told[positions[row]] <= _KEPT_FAULTS:
                    faults.append((positions[row], Fault(self.monitor.name, *refusals[row])))
            sound = [row not in refusals for row in range(len(events))]
            positions, events = list(compress(positions, sound)), list(compress(events, sound))
        return Extracted(positions, events, faults)

    def _events(self, columns: Columns, now: float) -> list[Event]:
        rows, source = columns.rows, self._source
        times: Iterable[float | None] = repeat(None)
        ids: Iterable[str | None] = repeat(None)
        labels: Iterable[Labels] = repeat(())
        if source.time:
            times = self._checked_times(columns, source.time, now)
        measures = self._measures.read(columns)
        if self.monitor.by:
            parts = [
                columns.convert(path, rows.labels(path), values.label, values.short_texts)
                for path in self.monitor.by.values()
            ]
            labels = zip(*parts, strict=True)
        if path := source.id:
            ids = columns.convert(path, rows.column(path), values.identity, values.short_texts)
        return list(map(Event, repeat(self.monitor.name), labels, times, ids, measures))

    def _checked_times(self, columns: Columns, path: str, now: float) -> list[float | None]:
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
        return times

    def _expand(
        self, rows: Rows, positions: Sequence[int], each: str, faults: list[tuple[int, Fault]]
    ) -> tuple[Rows, Sequence[int]]:
        elements: list[Any] = []
        owners: list[int] = []
        lacking = []
        for row, found in enumerate(rows.column(each)):
            array = [found] if isinstance(found, dict) else found
            if isinstance(array, list) and len(array) <= MAX_EVENTS:
                elements += array
                owners += [row] * len(array)
            elif array is not None or self._source.missing != "ignore":
                lacking.append((row, array))
        excluded = self._plainly_excluded(rows) if lacking else set()
        for row, array in lacking:
            if isinstance(array, list):
                refusal = refused("too_large", array, f"over the limit of {MAX_EVENTS:,} events")
            else:
                refusal = missing() if array is None else refused("bad_value", array, "no array")
            if row not in excluded:
                name = "the message" if each == ITSELF else f"`{each}`"
                fault = Fault(self.monitor.name, refusal.code, f"{name} {refusal.reason}")
                faults.append((positions[row], fault))
        return Elements(elements, owners, rows, each), [positions[owner] for owner in owners]

    def _plainly_excluded(self, rows: Rows) -> set[int]:
        """Messages of another sort, which need not have the array: a field of theirs says so."""
        return {
            row
            for path, matcher in self._where
            for row, value in enumerate(rows.column(path))
            if value is not None and not matcher(value)
        }

    def _within_defect_limit(
        self, rows: Rows, positions: Sequence[int], faults: list[tuple[int, Fault]]
    ) -> tuple[Rows, Sequence[int]]:
        """Many events in one message share the limit, or they would multiply it."""
        columns, path = Columns(rows, self._source), self._source.observed or ""
        counts = columns.convert(path, columns.numbers(path), values.number, values.numbers)
        totals: dict[int, float] = dict.fromkeys(positions, 0.0)
        for position, count in zip(positions, counts, strict=True):
            totals[position] += max(count or 0.0, 0.0)
        reason = f"the message has more defects than the limit of {MAX_DEFECTS:,}"
        fault = Fault(self.monitor.name, "too_large", reason)
        faults += [(position, fault) for position, total in totals.items() if total > MAX_DEFECTS]
        return _kept(rows, positions, [totals[position] <= MAX_DEFECTS for position in positions])


def _kept(rows: Rows, positions: Sequence[int], keep: list[bool]) -> tuple[Rows, Sequence[int]]:
    if all(keep):
        return rows, positions
    return rows.select(list(compress(range(len(keep)), keep))), list(compress(positions, keep))
