"""Sequences that remember what has changed in them since they were last saved."""

from hashlib import blake2b
from typing import Generic, TypeVar

import msgspec

T = TypeVar("T")

ID_BYTES = 8
_SEARCHED = 2048 * ID_BYTES
"""So few ids are quicker to search than a set is to keep, and far smaller."""


class LogDelta(msgspec.Struct, Generic[T], array_like=True, omit_defaults=True, gc=False):
    """Make the insertions, keep the slice from `start` to `end`, and add the `tail`."""

    tail: list[T] = []
    start: int = 0
    end: int = 0
    inserted: list[tuple[int, T]] = []


class Log(Generic[T]):
    """A list that mostly grows at its end and is cut at its front. Append to `items` directly."""

    __slots__ = ("_dropped", "_inserted", "_saved", "items")

    def __init__(self) -> None:
        self.items: list[T] = []
        self._dropped = self._saved = 0
        self._inserted: tuple[tuple[int, T], ...] = ()

    def insert(self, position: int, item: T) -> None:
        self.items.insert(position, item)
        if self._dropped + position < self._saved:
            if len(self._inserted) < 1000:
                self._inserted += ((self._dropped + position, item),)
                self._saved += 1
            else:
                self._saved = self._dropped + position

    def drop(self, count: int) -> None:
        del self.items[:count]
        self._dropped += count

    def truncate(self, length: int) -> None:
        del self.items[length:]
        self._saved = min(self._saved, self._dropped + length)

    def whole(self) -> LogDelta[T]:
        return LogDelta(self.items)

    def delta(self) -> LogDelta[T]:
        if self._saved <= self._dropped:
            return LogDelta(self.items)
        tail = self.items[self._saved - self._dropped :]
        return LogDelta(tail, self._dropped, self._saved, list(self._inserted))

    def apply(self, delta: LogDelta[T]) -> None:
        for position, item in delta.inserted:
            self.items.insert(position, item)
        self.items = self.items[delta.start : delta.end] + delta.tail

    def mark_saved(self) -> None:
        self._dropped, self._saved, self._inserted = 0, len(self.items), ()

    def copy(self) -> "Log[T]":
        log = type(self)()
        log.items += self.items
        return log


def id_mark(event_id: str) -> bytes:
    return blake2b(event_id.encode(errors="replace"), digest_size=ID_BYTES).digest()


class RecentIds:
    """The hashes of a stream's latest event ids. Looking one up takes constant time."""

    __slots__ = ("_set", "marks", "unsaved")

    def __init__(self) -> None:
        self.marks = bytearray()
        self.unsaved = 0
        self._set: set[bytes] | None = None

    def __contains__(self, mark: bytes) -> bool:
        if len(self.marks) <= _SEARCHED:
            self._set = None
            return mark in self.marks
        if self._set is None:
            self._set = set(_split(self.marks))
        return mark in self._set

    def add(self, mark: bytes, keep: int) -> None:
        marks = self.marks
        marks += mark
        self.unsaved += 1
        if self._set is not None:
            self._set.add(mark)
            self._set.difference_update(_split(marks[: -keep * ID_BYTES]))
        del marks[: -keep * ID_BYTES]

    def extend(self, other: "RecentIds") -> None:
        self.marks, self._set = self.marks + other.marks, None

    def copy(self) -> "RecentIds":
        ids = RecentIds()
        ids.extend(self)
        return ids

    def clear(self) -> None:
        self.marks, self.unsaved, self._set = bytearray(), 0, None

    def new(self) -> bytes:
        return bytes(self.marks[-self.unsaved * ID_BYTES :]) if self.unsaved else b""


def _split(marks: bytearray) -> list[bytes]:
    return [bytes(marks[at : at + ID_BYTES]) for at in range(0, len(marks), ID_BYTES)]
