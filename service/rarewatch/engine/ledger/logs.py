"""Sequences that remember what has changed in them since they were last saved."""

from collections.abc import Iterable
from hashlib import blake2b
from typing import Generic, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

ID_BYTES = 8
_HASH = blake2b(digest_size=ID_BYTES)
_SEARCHED = 2048 * ID_BYTES
"""Up to this many bytes of id hashes are searched linearly, without a sorted copy."""
_FEW = 12
"""Up to this many new ids are quicker to look up one by one than with numpy."""


class LogDelta(msgspec.Struct, Generic[T], array_like=True, omit_defaults=True, gc=False):
    """A change to a `Log`.

    To apply it, insert each (position, item) of `inserted`, keep the slice from `start` to `end`,
    and append `tail`.
    """

    tail: list[T] = []
    start: int = 0
    end: int = 0
    inserted: list[tuple[int, T]] = []


class Log(Generic[T]):
    """A list that mostly grows at its end and is cut at its front, and is saved as deltas.

    Append to `items` directly. Make any other change through a method, so that `delta` has it.
    """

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
        """Remove the oldest `count` items."""
        del self.items[:count]
        self._dropped += count

    def truncate(self, length: int) -> None:
        """Keep only the oldest `length` items."""
        del self.items[length:]
        self._saved = min(self._saved, self._dropped + length)

    def whole(self) -> LogDelta[T]:
        """A delta that replaces all items."""
        return LogDelta(self.items)

    def delta(self) -> LogDelta[T]:
        """The changes since `mark_saved`."""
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


def id_marks(ids: Iterable[str]) -> list[bytes]:
    """The *mark* of each event id: its hash of `ID_BYTES` bytes, which `RecentIds` stores."""
    marks, fresh = [], _HASH.copy  # nearly twice as quick as a new one
    for each in ids:
        state = fresh()
        state.update(each.encode("utf-8", "replace"))
        marks.append(state.digest())
    return marks


class RecentIds:
    """The hashes of a stream's latest event ids, by which duplicates are detected.

    `marks` is their concatenation, oldest first, and the last `unsaved` of them are not saved yet.
    When there are many, a sorted copy is kept for binary search.
    """

    __slots__ = ("_sorted", "_unsorted", "marks", "unsaved")

    def __init__(self) -> None:
        self.marks = bytearray()
        self.unsaved = 0
        self._sorted: NDArray[np.uint64] | None = None
        self._unsorted = 0
        """Bytes added to `marks` since the sorted copy, which may still have ids since dropped."""

    def __len__(self) -> int:
        return len(self.marks) // ID_BYTES

    def has_any(self, marks: list[bytes]) -> bool:
        """Whether any of these hashes is stored already, or occurs twice among them."""
        known, new = self.marks, b"".join(marks)
        if len(known) > _SEARCHED:
            if self._sorted is None or self._unsorted > _SEARCHED:
                self._sorted, self._unsorted = np.sort(_numbers(known)), 0
            numbers = _numbers(new)
            found = self._sorted.take(self._sorted.searchsorted(numbers), mode="clip") == numbers
            if any(marks[at] in known for at in found.nonzero()[0].tolist()):
                return True
            known = known[len(known) - self._unsorted :]
        if len(marks) == 1:
            return new in known
        if len(marks) <= _FEW:
            return len(set(marks)) < len(marks) or any(map(known.__contains__, marks))
        numbers = np.sort(_numbers(known + new))
        twice = numbers[1:][numbers[1:] == numbers[:-1]]
        return any(each.tobytes() in new for each in twice)

    def add(self, new: list[bytes], keep: int) -> None:
        """Append hashes, and then drop all but the newest `keep`."""
        self.marks += b"".join(new)
        self.unsaved += len(new)
        del self.marks[: -keep * ID_BYTES]
        if len(self.marks) <= _SEARCHED:
            self._sorted = None
        else:
            self._unsorted += len(new) * ID_BYTES

    def discard(self, mark: bytes) -> None:
        at = self.marks.find(mark)
        while at > 0 and at % ID_BYTES:
            at = self.marks.find(mark, at + 1)
        if at >= 0:
            del self.marks[at : at + ID_BYTES]
            self.unsaved, self._sorted = len(self), None

    def extend(self, other: "RecentIds") -> None:
        self.marks, self._sorted = self.marks + other.marks, None

    def copy(self) -> "RecentIds":
        ids = RecentIds()
        ids.extend(self)
        return ids

    def clear(self) -> None:
        self.marks, self.unsaved, self._sorted = bytearray(), 0, None

    def new(self) -> bytes:
        """The hashes that are not saved yet, concatenated."""
        return bytes(self.marks[-self.unsaved * ID_BYTES :]) if self.unsaved else b""


def _numbers(marks: bytes | bytearray) -> NDArray[np.uint64]:
    return np.frombuffer(marks, np.uint64)
