"""Putting the events of an unordered file in order of time, on disk when they are many."""

import heapq
import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import msgspec

from rarewatch.errors import RarewatchError
from rarewatch.messages import Event, Labels, Measure, PlainMessage, Reading

RUN_LENGTH = 100_000
_BLOCK_LENGTH = 500

_Packed = tuple[str, Labels, float | None, str | None, Measure]
_Heard = tuple[tuple[tuple[str, Labels], ...], float | None, tuple[tuple[str, str], ...]]
_Entry = tuple[float, int, int, int, list[_Packed], _Heard | None]
"""A time, the rank among equal times, the row's place and number of parts, the events, and what
the row tells the monitors that filtered it out."""
_decode_block = msgspec.msgpack.Decoder(list[_Entry]).decode


class Sorter:
    """An external merge sort of readings.

    Rows of equal time keep their order, or reverse it in a file that runs newest first. A row
    whose events have different times comes out in several parts.
    """

    def __init__(self, stack: ExitStack, *, newest_first: bool) -> None:
        self.count = 0
        self._stack = stack
        self._step = -1 if newest_first else 1
        self._entries: list[_Entry] = []
        self._file: IO[bytes] | None = None
        self._runs: list[list[tuple[int, int]]] = []

    def add(self, reading: Reading) -> int:
        """Take a reading. Returns the number of its parts, any faults counting as one."""
        by_time: dict[float | None, list[_Packed]] = {}
        for event in reading.events:
            packed = (event.monitor, event.labels, event.time, event.id, event.measure)
            by_time.setdefault(event.time, []).append(packed)
        heard, heard_at = None, reading.heard_at
        if reading.heard or reading.absent:
            heard = (tuple(reading.heard), heard_at, tuple(reading.absent))
            heard_at = next(iter(by_time), None) if heard_at is None else heard_at
            by_time.setdefault(heard_at, [])
        place, parts = reading.message.offset, len(by_time) + bool(reading.faults)
        for time, events in by_time.items():
            self.count += 1
            own = heard if time == heard_at else None
            if time is None:
                self._entries.append((-math.inf, self.count, place, parts, events, own))
            else:
                self._entries.append((time, self.count * self._step, place, parts, events, own))
        if len(self._entries) >= RUN_LENGTH:
            self._spill()
        return parts

    def __iter__(self) -> Iterator[tuple[Reading, int]]:
        """Each part in order, with the number of parts that its row has."""
        self._entries.sort()
        merged = heapq.merge(*map(self._run, self._runs), self._entries)
        for time, _, place, parts, events, heard in merged:
            reading = Reading(time, PlainMessage(None, "", 0, place), [Event(*e) for e in events])
            if heard:
                reading.heard, reading.heard_at, reading.absent = heard
            yield reading, parts

    def _spill(self) -> None:
        entries, self._entries = self._entries, []
        entries.sort()
        blocks = []
        try:
            if self._file is None:
                self._file = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            for start in range(0, len(entries), _BLOCK_LENGTH):
                data = msgspec.msgpack.encode(entries[start : start + _BLOCK_LENGTH])
                blocks.append((self._file.tell(), self._file.write(data)))
            self._file.flush()
        except OSError as error:
            raise RarewatchError(
                f"cannot sort the rows in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from None
        self._runs.append(blocks)

    def _run(self, blocks: list[tuple[int, int]]) -> Iterator[_Entry]:
        assert self._file is not None
        for start, size in blocks:
            self._file.seek(start)
            yield from _decode_block(self._file.read(size))
