"""Converting a column of values at a time, so that a bad value rejects only its own row."""

from collections.abc import Callable
from typing import Any

from rarewatch.config.input import Input
from rarewatch.ingest.decoding.connect import decimal_or_same
from rarewatch.ingest.decoding.rows import JOIN, LESS, FieldRows
from rarewatch.ingest.decoding.values import is_blank, number
from rarewatch.model.errors import Rejected

Shortcut = Callable[[list[Any]], list[Any] | None]


class CheckedColumns:
    """One monitor's columns of one batch. `refusals` has, by row, the code and reason of its first
    bad value.
    """

    def __init__(self, rows: FieldRows, source: Input) -> None:
        self.rows = rows
        self.refusals: dict[int, tuple[str, str]] = {}
        self._scales = source.base64_decimals
        self._zeroed = set[str]()
        if source.missing == "zero" and source.observed:
            self._zeroed = {source.observed, *source.observed.split(JOIN)}
            # In `Good + Scrap + Rework`, all but the first are counts of defects too.
            self._zeroed.update((source.exposure or source.quantity or "").split(JOIN)[1:])

    def numbers(self, path: str) -> list[Any]:
        """The values at a path that should hold numbers, not yet checked."""
        values = self.rows.numbers(path)
        if path in self._scales:
            values = [decimal_or_same(value, self._scales[path]) for value in values]
        for sign, mark in ((1, JOIN), (-1, LESS)):
            if mark in path and None in values:
                first, second = map(self.numbers, path.rsplit(mark, 1))
                values = [
                    _sum(a, b, sign) if whole is None else whole
                    for whole, a, b in zip(values, first, second, strict=True)
                ]
                break
        if path in self._zeroed:
            return [0 if is_blank(value) else value for value in values]
        return values

    def convert(
        self,
        path: str,
        values: list[Any],
        one: Callable[[Any], Any],
        shortcut: Shortcut | None = None,
    ) -> list[Any]:
        """A column converted. A value that is refused becomes None, and its row is noted in
        `refusals`.

        Args:
            path: The column's path, for the reason.
            values: The column.
            one: Converts one value, or raises `Rejected`.
            shortcut: Tried first on the whole column.
        """
        if shortcut and (converted := shortcut(values)) is not None:
            return converted
        converted = []
        for value in values:
            try:
                converted.append(one(value))
            except Rejected as refusal:
                self.refuse(len(converted), refusal.code, f"`{path}` {refusal.reason}")
                converted.append(None)
        return converted

    def refuse(self, row: int, code: str, reason: str) -> None:
        self.refusals.setdefault(row, (code, reason))


def _sum(first: Any, second: Any, sign: int) -> Any:
    """`first` plus `sign` times `second`. If either is no number, it is returned as it is, so that
    the refusal quotes it.
    """
    total = 0.0
    for part, factor in ((first, 1), (second, sign)):
        try:
            total += factor * number(part)
        except Rejected:
            return part
    return total


def by_distinct(one: Callable[[Any], Any]) -> Shortcut:
    """A shortcut for columns of few distinct values: convert each only once."""

    def shortcut(values: list[Any]) -> list[Any] | None:
        # One type only, since True, 1 and 1.0 are the same key.
        if set(map(type, values)) not in ({str}, {int}, {bool}, {float}):
            return None
        try:
            known = {value: one(value) for value in set(values)}
        except Rejected:
            return None
        return list(map(known.__getitem__, values))

    return shortcut
