"""One entry of a monitor's `where`, applied to a batch."""

import math
from typing import Any

from rarewatch.config.input import Input
from rarewatch.config.where import Condition, Wanted
from rarewatch.ingest.decoding import values
from rarewatch.ingest.decoding.columns import CheckedColumns
from rarewatch.ingest.decoding.matching import Matcher
from rarewatch.ingest.decoding.rows import FieldRows
from rarewatch.model.errors import Rejected


class Filter:
    """Tells which rows have a wanted value at one path."""

    def __init__(self, path: str, wanted: Wanted, source: Input) -> None:
        self.path = path
        self._source = source
        self._condition = wanted if isinstance(wanted, Condition) else None
        self._listed = Matcher(wanted.excluded if isinstance(wanted, Condition) else wanted)

    def passes(self, rows: FieldRows) -> list[bool]:
        listed = self._listed.column(rows.column(self.path), cells=rows.cells)
        if (condition := self._condition) is None:
            return listed
        if condition.above is None and condition.below is None:
            return [not excluded for excluded in listed]
        low = -math.inf if condition.above is None else condition.above
        high = math.inf if condition.below is None else condition.below
        written = CheckedColumns(rows, self._source).numbers(self.path)
        numbers = values.numbers(written) or map(_number_or_nan, written)
        return [low < n < high and not out for n, out in zip(numbers, listed, strict=True)]

    def rules_out(self, rows: FieldRows) -> list[bool]:
        """Which rows have a value here, and not a wanted one."""
        found = zip(rows.column(self.path), self.passes(rows), strict=True)
        return [value is not None and not passes for value, passes in found]


def _number_or_nan(value: Any) -> float:
    try:
        return math.nan if value is None else values.number(value)
    except Rejected:
        return math.nan
