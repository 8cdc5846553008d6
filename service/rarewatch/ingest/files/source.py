"""What every format of file offers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from rarewatch.ingest.decoding.rows import FieldRows
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Message

Note = Callable[[str], None]
"""Tells the user of a choice that was made for them."""

SHEET = "(sheet)"
"""The column that is added to sheets that are read together."""

SAMPLE_ROWS = 5000
"""How many of a file's first rows are looked at to infer its columns."""


@dataclass(frozen=True)
class FileOptions:
    """What a user can state where a file is ambiguous. Each is otherwise worked out."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None
    time_format: str | None = None
    timezone: str | None = None


class Frame(Protocol):
    """A data frame of pandas, Polars or another library that narwhals knows."""

    @property
    def columns(self) -> Any: ...


class RowBatch(NamedTuple):
    """Some rows, with their line numbers, and by position the reasons why any cannot be read."""

    rows: FieldRows
    lines: Sequence[int]
    failures: dict[int, Rejected]
    done: float
    """The share of the file that has been read."""


class Source(Protocol):
    """An open file, which can be read any number of times."""

    name: str

    def batches(self) -> Iterator[RowBatch]:
        """All the rows, from the start."""

    def sample(self) -> dict[str, list[Any]]:
        """The first rows' values, by the path that reaches them."""

    def lacks(self, path: str) -> str | None:
        """Why no row can have a value at this path, if that is certain."""

    def place(self, message: Message) -> str:
        """Where a row is, such as `line 12`. Its `offset` is what `RowBatch.lines` gave."""


def fold(name: str) -> str:
    """A column's name without what people vary: letter case, and space, `_` or `-` within it."""
    return "".join(name.casefold().replace("_", " ").replace("-", " ").split())
