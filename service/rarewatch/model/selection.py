"""Sequences held as positions in others, so they can be joined, cut, reordered and stored."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from operator import getitem
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Indexes = NDArray[np.intp]


def coded(values: Iterable[T]) -> tuple[list[T], list[int]]:
    """The distinct values, and for each value its position among them."""
    numbers: dict[T, int] = defaultdict(count().__next__)
    codes = list(map(numbers.__getitem__, values))
    return list(numbers), codes


class Selection(Sequence[T]):
    """For each item, its source and its position there. A source may make its items on demand."""

    __slots__ = ("_positions", "_sources")

    def __init__(self, sources: NDArray[Any], positions: Indexes) -> None:
        self._sources, self._positions = sources, positions

    @staticmethod
    def of(items: Sequence[T]) -> "Selection[T]":
        if isinstance(items, Selection):
            return items
        sources = np.empty(len(items), object)
        sources.fill(items)
        return Selection(sources, np.arange(len(items)))

    @staticmethod
    def joined(parts: Sequence[Sequence[T]]) -> "Selection[T]":
        each = [Selection.of(part) for part in parts or [()]]
        sources = np.concatenate([part._sources for part in each])
        return Selection(sources, np.concatenate([part._positions for part in each]))

    def take(self, places: Sequence[int] | Indexes) -> "Selection[T]":
        places = np.asarray(places, np.intp)
        return Selection(self._sources[places], self._positions[places])

    def __len__(self) -> int:
        return len(self._positions)

    def __iter__(self) -> Iterator[T]:
        return map(getitem, self._sources.tolist(), self._positions.tolist())

    @overload
    def __getitem__(self, at: int) -> T: ...

    @overload
    def __getitem__(self, at: slice) -> "Selection[T]": ...

    def __getitem__(self, at: int | slice) -> "T | Selection[T]":
        if isinstance(at, slice):  # a view would keep all the sources alive
            return Selection(self._sources[at].copy(), self._positions[at].copy())
        item: T = self._sources[at][self._positions[at]]
        return item
