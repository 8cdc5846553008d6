"""A site's defects, and the groups that they fall into."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan.sums import Positions

Group = tuple[tuple[str, str], ...]
"""Fields, each with a value. The empty group is the whole site."""
Kind = tuple[str, ...]
"""The fields that name the groups of one kind."""
Mask = NDArray[np.bool_]


class Plan(NamedTuple):
    """The configuration of a site's watch: which groups to test, and the budget of false pages."""

    labels: tuple[str, ...]
    """The fields that tell its streams apart."""
    also: tuple[str, ...] = ()
    """Further fields whose values are groups."""
    new: tuple[str, ...] = ()
    """The fields, among `labels` and `also`, in which a value never seen before may signal."""
    budget: float = 365 * 86400.0
    """The mean number of seconds between false pages, over the whole site."""
    settle_after: float | None = None
    """Seconds from its last page until a lasting incident may end."""

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The kinds of group: the whole, one for each field, and the streams (all labels)."""
        singles = ((name,) for name in (*self.labels, *self.also))
        return tuple(dict.fromkeys(((), *singles, self.labels)))


class Cells:
    """Gives a number to each combination of the fields' values, called a *cell*.

    A row then stores one integer in place of its values. A blank value is unknown, so its cell is
    in no group that is named by that field.
    """

    def __init__(self, fields: Sequence[str]) -> None:
        self.fields = tuple(fields)
        self.values: list[tuple[str, ...]] = []
        self._numbers: dict[tuple[str, ...], int] = {}
        self._kinds: dict[Kind, tuple[dict[tuple[str, ...], int], Positions]] = {}

    def number(self, values: tuple[str, ...]) -> int:
        """The number of the cell with these values, which is added if it is new."""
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
        """The group of this kind to which a cell belongs."""
        return tuple((name, self.values[cell][self.fields.index(name)]) for name in kind)

    def members(self, group: Group, *, or_blank: bool = False) -> Mask:
        """For each cell, whether it is in the group. With `or_blank`, a blank matches any value."""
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
        """The rows whose times are in (after, through]."""
        return self.take(slice(*self.times.searchsorted([after, through], "right")))
