"""A site's defects, and the groups that they fall into."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan.series import Positions

Group = tuple[tuple[str, str], ...]
"""Fields, each with a value. The empty group is the whole site."""
Kind = tuple[str, ...]
"""The fields that name the groups of one kind."""
Mask = NDArray[np.bool_]


class Plan(NamedTuple):
    """What a site is watched for."""

    labels: tuple[str, ...]
    """The fields that tell its streams apart."""
    also: tuple[str, ...] = ()
    """Further fields whose values are groups."""
    new: tuple[str, ...] = ()
    """Those of the fields above in which a value that was never seen may signal."""
    budget: float = 365 * 86400.0
    """Seconds for each false page of the whole site."""
    settle_after: float | None = None
    """Seconds from its last page until a lasting incident may end."""

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The whole, each field, and the streams."""
        singles = ((name,) for name in (*self.labels, *self.also))
        return tuple(dict.fromkeys(((), *singles, self.labels)))


class Cells:
    """Numbers each combination of the fields' values, so that a row needs only that *cell*.

    A blank value is unknown, and belongs to no group.
    """

    def __init__(self, fields: Sequence[str]) -> None:
        self.fields = tuple(fields)
        self.values: list[tuple[str, ...]] = []
        self._numbers: dict[tuple[str, ...], int] = {}
        self._kinds: dict[Kind, tuple[dict[tuple[str, ...], int], Positions]] = {}

    def number(self, values: tuple[str, ...]) -> int:
        if (number := self._numbers.setdefault(values, len(self.values))) == len(self.values):
            self.values.append(values)
        return number

    def codes(self, kind: Kind) -> Positions:
        """For each cell, a number for its group of this kind; -1 if it has none."""
        known, codes = self._kinds.get(kind) or ({}, np.zeros(0, np.intp))
        if len(codes) < len(self.values) or kind not in self._kinds:
            places = [self.fields.index(name) for name in kind]
            keys = (tuple(cell[at] for at in places) for cell in self.values[len(codes) :])
            more = [known.setdefault(key, len(known)) if all(key) else -1 for key in keys]
            codes = np.append(codes, np.array(more, np.intp))
            self._kinds[kind] = known, codes
        return codes

    def group(self, kind: Kind, cell: int) -> Group:
        return tuple((name, self.values[cell][self.fields.index(name)]) for name in kind)

    def members(self, group: Group, *, or_blank: bool = False) -> Mask:
        """For each cell, whether it is in the group."""
        inside = np.ones(len(self.values), bool)
        for name, value in group:
            if name not in self.fields:
                return ~np.ones_like(inside)
            codes = self.codes((name,))
            inside &= (codes == self._kinds[name,][0].get((value,), -2)) | (or_blank & (codes < 0))
        return inside


class Defects(NamedTuple):
    """A site's rows that have defects, in order of time."""

    times: Floats
    amounts: Floats
    cells: Positions

    def take(self, which: slice | Mask | Positions) -> "Defects":
        return Defects(self.times[which], self.amounts[which], self.cells[which])

    def between(self, after: float, through: float) -> "Defects":
        return self.take(slice(*self.times.searchsorted([after, through], "right")))
