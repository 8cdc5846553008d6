"""Finding the columns and the values that a user's answers name."""

import re
from collections import Counter
from functools import cache
from typing import NamedTuple

from rarewatch.ingest.decoding.rows import JOIN, LESS
from rarewatch.ingest.decoding.values import text
from rarewatch.ingest.files.inference.answers import NO_COLUMN, Paths
from rarewatch.ingest.files.inference.candidates import listed, paths
from rarewatch.ingest.files.inference.columns import Column, profiled
from rarewatch.ingest.files.source import Source, fold
from rarewatch.ingest.files.time_survey import as_number
from rarewatch.model.errors import ConfigError, RarewatchError

_RECORD_PATH = re.compile(r"[^$].*|\$(key(\..+)?|timestamp|headers\..+)", re.DOTALL)
SIGN = re.compile("(!=|[=<>])")
"""Between the column and the value of a condition."""
_MOST_VALUES = 10_000


class RowFilter(NamedTuple):
    """Such as `status!=VOID`. An empty `value` is a blank cell."""

    column: Column
    operator: str
    value: str


class Lookup:
    """A file's columns, as its first rows show them."""

    def __init__(self, source: Source) -> None:
        self.source, sample = source, source.sample()
        if not any(sample.values()):
            raise RarewatchError(f"{source.name} has no rows of data that can be read")
        self.columns = profiled({p: v for p, v in sample.items() if _RECORD_PATH.fullmatch(p)})
        self.values = cache(self._values)

    def find(self, name: str) -> Column | None:
        """A column by its name, ignoring case if need be, or by its number from 1."""
        numbered = list(enumerate(self.columns, 1))
        alike = (c for n, c in numbered if fold(name) in (fold(c.path), str(n)))
        return next((c for c in self.columns if c.path == name), None) or next(alike, None)

    def parts(self, path: str) -> list[Column]:
        """The column of that name, or those of a sum or difference such as `Good + Scrap`."""
        if column := self.find(path):
            return [column]
        if marks := [mark for mark in (JOIN, LESS) if mark in path]:
            return [column for part in path.rsplit(marks[0], 1) for column in self.parts(part)]
        names = listed(paths(self.columns), 30)
        raise ConfigError(f"{self.source.name} has no column {path!r}, only {names}")

    def spelt(self, names: Paths) -> Paths:
        """The paths as the file has them. `none` is dropped, or among several left empty."""
        found = tuple(
            column.path if (column := self.find(name)) else name * (name != NO_COLUMN)
            for name in names
        )
        return found if [self.parts(path) for path in found if path] else ()

    def condition(self, written: str) -> RowFilter:
        for mark in SIGN.finditer(written):
            column, value = self.find(written[: mark.start()]), written[mark.end() :]
            if column and (mark[0] not in "<>" or as_number(value) is not None):
                return RowFilter(column, mark[0], value if value in column.tally else value.strip())
        raise ConfigError(
            f"{written!r} is not COLUMN=VALUE, COLUMN!=VALUE, COLUMN>NUMBER or COLUMN<NUMBER "
            f"for any of {listed(paths(self.columns), 30)}"
        )

    def _values(self, column: Column) -> Counter[str]:
        """How often each value of a column comes in the whole file. A blank is empty text."""
        found = Counter[str]()
        for batch in self.source.batches():
            if len(found) < _MOST_VALUES:
                found.update(text(value) or "" for value in batch.rows.labels(column.path))
        return found
