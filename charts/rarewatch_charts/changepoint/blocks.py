"""A bounded set of candidate change points for the models whose cost is quadratic.

A long record is pooled into blocks that are single observations around the likely changes and
grow with the distance from them. A short one has every observation as its own block.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from rarewatch_charts.changepoint.quadrature import Floats, Integers
from rarewatch_charts.changepoint.rates import RateRecord
from rarewatch_charts.changepoint.results import Fit

_EXACT_UP_TO = 320
_EVEN_BLOCKS = 100
_GROWTH = 1.4
_MOST_PASSES = 5


@dataclass(frozen=True, slots=True)
class Blocks:
    """Block i begins after `starts[i]` observations, and stands for `cells[i]` values of tau.

    The first block begins at 0. The candidates are the blocks from number `first` on.
    """

    starts: Integers
    cells: Integers
    seen: Floats
    expected: Floats
    length: int
    first: int

    @classmethod
    def of(cls, record: RateRecord, first: int, focus: Iterable[int]) -> "Blocks":
        length = len(record)
        starts, cells = lay_blocks(length, focus)
        seen = np.add.reduceat(record.seen, starts)
        expected = np.add.reduceat(record.expected, starts)
        return cls(starts, cells, seen, expected, length, first)

    def spread(self, chances: Floats) -> Floats:
        """The chance of tau = 0, 1, ... from that of each candidate."""
        padded = np.concatenate((np.zeros(self.first), chances))
        return np.repeat(padded / self.cells, self.cells)


def lay_blocks(length: int, focus: Iterable[int]) -> tuple[Integers, Integers]:
    """The `starts` and `cells` of the blocks of a record."""
    starts = np.arange(length) if length <= _EXACT_UP_TO else _starts(length, focus)
    borders = np.concatenate(([0], (starts[:-1] + starts[1:]) // 2 + 1, [length]))
    return starts, np.diff(borders)


def fit_in_blocks(record: RateRecord, first: int, step: Fit, fit: Callable[[Blocks], Fit]) -> Fit:
    """Fit, and refine the blocks around the modes until those stay where they are."""
    modes = {step.index}
    for _ in range(1 if len(record) <= _EXACT_UP_TO else _MOST_PASSES):
        result = fit(Blocks.of(record, first, modes))
        found = {result.index, result.second_index or step.index}
        if found <= modes:
            break
        modes = found
    return result


def _starts(length: int, focus: Iterable[int]) -> Integers:
    reach = np.log(length * 3.0 / _EVEN_BLOCKS) / np.log(_GROWTH)
    offsets = np.concatenate(([0], np.round(_GROWTH ** np.arange(reach))))
    parts = [np.linspace(0, length - 1, _EVEN_BLOCKS), np.array([1.0])]
    parts += [centre + sign * offsets for centre in focus for sign in (-1, 1)]
    return np.unique(np.concatenate(parts).clip(0, length - 1).astype(np.intp))
