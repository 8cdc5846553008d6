"""Putting the events of an unordered file in order of time. SQLite sorts, on disk if need be."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import chain, pairwise, repeat

import msgspec
import numpy as np
from numpy.typing import NDArray

from rarewatch.model.errors import RarewatchError
from rarewatch.model.messages import Event, Labels, Measure, Message, PlainMessage, Reading
from rarewatch.model.readings import Events, Readings, Remarks

BATCH_LENGTH = 16_000
"""Enough rows that each of a thousand streams has a run, which the engine charts at once."""

_Stored = tuple[int, Remarks | None, list[tuple[str, Labels, float | None, str | None, Measure]]]
"""A part of a row: the row's place, its remarks, and the fields of each event."""
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(_Stored).decode


def numbered(places: Sequence[int]) -> list[Message]:
    """Empty messages that stand for the rows of a file, with these line numbers as their
    offsets.
    """
    return list(map(PlainMessage, repeat(None), repeat(""), repeat(0), places))


class Sorter:
    """Sorts readings by time, in bounded memory.

    Rows of equal time keep their order, or reverse it in a file that runs newest first. A row
    whose events have different times comes out in several parts.
    """

    def __init__(self, stack: ExitStack) -> None:
        self.count = 0
        # A database with no name is a temporary file, made only when the cache overflows.
        self._database = stack.enter_context(closing(sqlite3.connect("")))
        self._database.execute("CREATE TABLE parts (time, rank, siblings, stored)")

    def add(self, readings: Readings) -> list[tuple[Reading, int]]:
        """Add readings to be sorted. Each must have an event or a `heard_at`.

        Returns:
            Their faults, which need no sorting. Each comes as a part of its row, with the number of
            parts that the row has.
        """
        times, faulty = readings.times(), []
        ranks, divided = self.count + np.arange(len(readings)), _divided(readings, times)
        whole = readings.take(np.flatnonzero(~divided)) if divided.any() else readings
        self._insert(whole, ranks[~divided].tolist(), 1)
        for place in np.flatnonzero(divided).tolist():
            parts = _by_time(reading := readings[place])
            number = len(parts) + bool(reading.faults)
            self._insert(Readings.of(parts), repeat(int(ranks[place])), number)
            if reading.faults:
                faulty.append((Reading(-math.inf, reading.message, (), reading.faults), number))
        return faulty

    def in_order(self, *, newest_first: bool) -> Iterator[tuple[Readings, NDArray[np.int64]]]:
        """Batches of parts, each with the number of parts that its row has."""
        with _on_disk():
            found = self._database.execute(
                "SELECT siblings, stored FROM parts"
                " ORDER BY time, CASE WHEN time > ? THEN ? * rank ELSE rank END",
                (-math.inf, -1 if newest_first else 1),
            )
            while rows := found.fetchmany(BATCH_LENGTH):
                numbers, stored = zip(*rows, strict=True)
                places, remarks, own = zip(*map(_decode, stored), strict=True)
                columns = [list(column) for column in zip(*chain(*own), strict=True)]
                events = Events(*columns) if columns else Events.joined([])
                starts = np.cumsum([0, *map(len, own)])
                yield Readings(numbered(places), list(remarks), starts, events), np.array(numbers)

    def _insert(self, parts: Readings, ranks: Iterable[int], siblings: int) -> None:
        events = list(zip(*parts.events, strict=True))
        own = [events[start:end] for start, end in pairwise(parts.starts.tolist())]
        places = [message.offset for message in parts.messages]
        stored = map(_encode, zip(places, parts.remarks, own, strict=True))
        rows = zip(parts.times().tolist(), ranks, repeat(siblings), stored)
        with _on_disk():
            self._database.executemany("INSERT INTO parts VALUES (?, ?, ?, ?)", rows)
        self.count += len(parts)


@contextmanager
def _on_disk() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        advice = "set TMPDIR to a folder with more room"
        raise RarewatchError(f"cannot sort the rows: {error}; {advice}") from None


def _divided(readings: Readings, times: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which rows have faults, or more times than the one given."""
    divided = np.zeros(len(readings), bool)
    if remarked := readings.remarked():
        places = [p for p, r in remarked if r.faults or r.heard_at not in (None, times[p])]
        divided[places] = True
    if remarked or len(readings.events.times) > len(readings):
        own = np.fmax(np.array(readings.events.times, np.float64), -math.inf)  # None is NaN
        divided[readings.places[own != times[readings.places]]] = True
    return divided


def _by_time(reading: Reading) -> list[Reading]:
    """A row without its faults, as one reading for each of its times."""
    events: dict[float, list[Event]] = defaultdict(list)
    for event in reading.events:
        events[-math.inf if event.time is None else event.time].append(event)
    parts = {time: Reading(time, reading.message, own) for time, own in events.items()}
    if reading.heard or reading.absent or reading.withdraws:
        time = next(iter(parts)) if reading.heard_at is None else reading.heard_at
        part = parts.setdefault(time, Reading(time, reading.message, ()))
        part.heard, part.heard_at, part.absent = reading.heard, reading.heard_at, reading.absent
        part.withdraws = reading.withdraws
    return list(parts.values())
