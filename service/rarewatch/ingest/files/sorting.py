"""Putting the events of an unordered file in order of time, on disk when they are many."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import repeat
from typing import IO, Any, NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from rarewatch.model.errors import RarewatchError
from rarewatch.model.messages import Event, Labels, Measure, Message, PlainMessage, Reading
from rarewatch.model.readings import PLAIN, Events, Readings, Remarks, are_plain
from rarewatch.model.selection import Indexes, coded

T = TypeVar("T")

RUN_LENGTH = 50_000
_BLOCK_LENGTH = 500
_BLOCKS_AT_ONCE = 32

_KEY = np.dtype([("time", "f8"), ("rank", "i8"), ("parts", "i8"), ("place", "i8")])
"""A time, the row's rank in the file, the number of its parts, and its place."""


def numbered(places: Sequence[int]) -> list[Message]:
    """What stands for the rows of a file that have these places."""
    return list(map(PlainMessage, repeat(None), repeat(""), repeat(0), places))


class _Keyed(NamedTuple):
    """Readings of one time each, with their keys."""

    keys: NDArray[Any]
    readings: Readings

    @classmethod
    def joined(cls, parts: Sequence["_Keyed"]) -> "_Keyed":
        keys = np.concatenate([np.empty(0, _KEY), *(part.keys for part in parts)])
        return cls(keys, Readings.joined([part.readings for part in parts]))

    def take(self, places: Indexes) -> "_Keyed":
        return _Keyed(self.keys[places], self.readings.take(places))


class _Packed(msgspec.Struct, array_like=True):
    """A block on disk."""

    keys: bytes
    starts: bytes
    remarks: list[Remarks | None]
    monitors: tuple[list[str], list[int]]
    labels: tuple[list[Labels], list[int]]
    """The distinct values, and which of them each event has."""
    times: list[float | None]
    ids: list[str | None]
    measures: list[Measure] | None
    """None if all are plain."""


_unpack = msgspec.msgpack.Decoder(_Packed).decode


class _Block(NamedTuple):
    """Where a block lies, its earliest time, and the lowest and highest rank at that time."""

    start: int
    size: int
    time: float
    ranks: tuple[int, int]


class Sorter:
    """An external merge sort of readings.

    Rows of equal time keep their order, or reverse it in a file that runs newest first. A row
    whose events have different times comes out in several parts.
    """

    def __init__(self, stack: ExitStack) -> None:
        self.count = 0
        self._stack = stack
        self._held: list[_Keyed] = []
        self._spilled = 0
        self._file: IO[bytes] | None = None
        self._blocks: list[_Block] = []

    def add(self, readings: Readings) -> list[tuple[Reading, int]]:
        """Take rows that each have an event or a `heard_at`.

        Faults need no order, and are given back: as a part, with the number of its row's parts.
        """
        keys = np.ones(len(readings), _KEY)
        keys["time"], keys["rank"] = readings.times(), self.count + np.arange(len(readings))
        keys["place"] = [message.offset for message in readings.messages]
        whole, faulty = _Keyed(keys, readings), []
        if (divided := _divided(readings, keys["time"])).any():
            whole = whole.take(np.flatnonzero(~divided))
            pieces: list[Reading] = []
            own_keys = []
            for place in np.flatnonzero(divided).tolist():
                reading = readings[place]
                parts = _by_time(reading)
                number = len(parts) + bool(reading.faults)
                pieces += parts
                rank, offset = keys["rank"][place], reading.message.offset
                own_keys += [(part.time, rank, number, offset) for part in parts]
                if reading.faults:
                    faulty.append((Reading(-math.inf, reading.message, (), reading.faults), number))
            whole = _Keyed.joined([whole, _Keyed(np.array(own_keys, _KEY), Readings.of(pieces))])
        self._held.append(whole)
        self.count += len(whole.keys)
        if self.count - self._spilled >= RUN_LENGTH:
            self._spill()
        return faulty

    def in_order(self, *, newest_first: bool) -> Iterator[tuple[Readings, NDArray[np.int64]]]:
        """Batches of parts, each with the number of parts that its row has.

        Blocks are read in the order of their first keys, so whatever comes before the next
        block's is ready. At most a few blocks of each run wait.
        """
        if self._blocks and self._held:
            self._spill()
        step = -1 if newest_first else 1

        def first_key(block: _Block) -> tuple[float, int]:
            own_step = step if block.time > -math.inf else 1
            return block.time, min(own_step * rank for rank in block.ranks)

        blocks, waiting = sorted(self._blocks, key=first_key), self._held
        while blocks or waiting:
            some = max(_BLOCKS_AT_ONCE, self._spilled // RUN_LENGTH)
            pool = _Keyed.joined([*waiting, *map(self._read, blocks[:some])])
            del blocks[:some]
            times, ranks = pool.keys["time"], pool.keys["rank"]
            ranks = np.where(times > -math.inf, step * ranks, ranks)
            time, rank = first_key(blocks[0]) if blocks else (math.inf, 0)
            is_ready = (times < time) | ((times == time) & (ranks < rank))
            order = np.lexsort((ranks, times))
            ready = pool.take(order[: np.count_nonzero(is_ready)])
            waiting = [pool.take(np.flatnonzero(~is_ready))] if blocks else []
            yield ready.readings, ready.keys["parts"]

    def _spill(self) -> None:
        run = _Keyed.joined(self._held)
        self._held, self._spilled = [], self.count
        keys, readings = run.take(np.lexsort((run.keys["rank"], run.keys["time"])))
        try:
            if self._file is None:
                self._file = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            for start in range(0, len(keys), _BLOCK_LENGTH):
                part = slice(start, start + _BLOCK_LENGTH)
                block = _Keyed(keys[part], readings[part])
                times, at = block.keys["time"], self._file.tell()
                ranks = block.keys["rank"][times == times[0]].tolist()
                size = self._file.write(_pack(block))
                self._blocks.append(_Block(at, size, float(times[0]), (ranks[0], ranks[-1])))
            self._file.flush()
        except OSError as error:
            raise RarewatchError(
                f"cannot sort the rows in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from None

    def _read(self, block: _Block) -> _Keyed:
        assert self._file is not None
        self._file.seek(block.start)
        packed = _unpack(self._file.read(block.size))
        measures = packed.measures or [PLAIN] * len(packed.times)
        monitors, labels = _spelled(*packed.monitors), _spelled(*packed.labels)
        events = Events(monitors, labels, packed.times, packed.ids, measures)
        keys, starts = np.frombuffer(packed.keys, _KEY), np.frombuffer(packed.starts, np.intp)
        messages = numbered(keys["place"].tolist())
        return _Keyed(keys, Readings(messages, packed.remarks, starts, events))


def _pack(block: _Keyed) -> bytes:
    keys, readings = block
    monitors, labels, times, ids, measures = readings.events
    packed = _Packed(
        keys.tobytes(),
        readings.starts.tobytes(),
        readings.remarks,
        coded(monitors),
        coded(labels),
        list(times),
        ids,
        None if are_plain(measures) else measures,
    )
    return msgspec.msgpack.encode(packed)


def _spelled(values: list[T], codes: list[int]) -> list[T]:
    return [values[code] for code in codes]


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
    if reading.heard or reading.absent:
        time = next(iter(parts)) if reading.heard_at is None else reading.heard_at
        part = parts.setdefault(time, Reading(time, reading.message, ()))
        part.heard, part.heard_at, part.absent = reading.heard, reading.heard_at, reading.absent
    return list(parts.values())
