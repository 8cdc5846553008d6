"""Batches of decoded input, from which monitors take one column at a time."""

from collections.abc import Callable, Sequence
from copy import copy
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from operator import itemgetter
from typing import Any, Protocol, Self

from rarewatch.ingest.decoding.connect import logical
from rarewatch.ingest.decoding.values import is_blank, text
from rarewatch.model.messages import Document, Message
from rarewatch.model.selection import Selection

ITSELF = "."
"""The path of the whole message, or of the whole element under `each`."""

JOIN = " + "
"""Between two paths: a date and its time of day, as in `Date + Time`, or numbers to add."""
LESS = " - "
"""Between two paths of numbers, as in `Tested - Passed`."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_MILLISECOND = 253402300799999


class FieldRows(Protocol):
    """Messages, the elements of their arrays, or the rows of a table."""

    cells: bool
    """Numbers and booleans come as text, as they do in a table."""

    def __len__(self) -> int: ...

    def column(self, path: str) -> list[Any]:
        """Each row's value at the path; None where there is none."""

    def numbers(self, path: str) -> list[Any]:
        """`column`, with decimal commas and thousands separators undone. A path such as `a + b` is
        not combined here.
        """

    def labels(self, path: str) -> list[Any]:
        """`column`, with different spellings of one label made the same."""

    def select(self, positions: Sequence[int]) -> "FieldRows":
        """Only these rows."""


@lru_cache(maxsize=4096)
def _steps(path: str) -> tuple[str, ...]:
    return () if path == ITSELF else tuple(path.split("."))


def walk(node: Document, steps: Sequence[str]) -> Any:
    """Follow a path. A key may itself hold dots, as the tags of a controller often do."""
    if not steps:
        return node
    if isinstance(node, dict):
        for length in range(1, len(steps) + 1):
            child = node.get(".".join(steps[:length]))
            if child is not None and (found := walk(child, steps[length:])) is not None:
                return found
    elif isinstance(node, list) and steps[0].isdecimal() and int(steps[0]) < len(node):
        return walk(node[int(steps[0])], steps[1:])
    return None


def pluck(documents: list[Document], path: str) -> list[Any]:
    """The value at one path in each document."""
    steps, values = _steps(path), documents
    try:
        for step in steps:
            values = list(map(itemgetter(step), values))
    except (KeyError, TypeError):
        values = [walk(document, steps) for document in documents]
    if len(steps) > 1 and steps[0] == "payload":
        return [
            logical(value, document["schema"], steps[1:])
            if value is not None and "schema" in document
            else value
            for value, document in zip(values, documents, strict=True)
        ]
    return values


def joined(rows: FieldRows, path: str, found: list[Any]) -> list[Any]:
    """A column for a path such as `Date + Time`: what was `found` under that whole name, or else
    its two parts combined.
    """
    if JOIN not in path or None not in found:
        return found
    parts = map(_joined, *map(rows.column, path.rsplit(JOIN, 1)))
    return [part if whole is None else whole for whole, part in zip(found, parts, strict=True)]


def _joined(day: Any, clock: Any) -> Any:
    if day is None or is_blank(clock):
        return day
    if isinstance(clock, timedelta):  # A spreadsheet's [h]:mm.
        clock = (datetime.min + clock % timedelta(1)).time()
    if isinstance(day, date) and isinstance(clock, time):
        return datetime.combine(day, clock)
    return f"{text(day.date() if isinstance(day, datetime) else day)} {text(clock)}"


def _readable(data: bytes | None) -> str | bytes | None:
    try:
        return None if data is None else data.decode()
    except UnicodeDecodeError:
        return data


def header(message: Message, name: str) -> bytes | None:
    """The last header of that name, as Kafka's own clients choose."""
    for key, value in reversed(message.headers):
        if key == name:
            return value
    return None


def _timestamp(milliseconds: int | None) -> datetime | None:
    if milliseconds is None or not 0 <= milliseconds <= _LAST_MILLISECOND:
        return None
    return _EPOCH + timedelta(0, 0, 0, milliseconds)


class Documents:
    """Decoded messages, with the records that carried them."""

    cells = False

    def __init__(
        self,
        documents: list[Document],
        messages: Sequence[Message],
        decode_key: Callable[[Message], Document],
    ) -> None:
        self._documents = documents
        self._messages = messages
        self._decode_key = decode_key
        self._columns: dict[str, list[Any]] = {}

    def __len__(self) -> int:
        return len(self._documents)

    def column(self, path: str) -> list[Any]:
        return joined(self, path, self.numbers(path))

    def numbers(self, path: str) -> list[Any]:
        if path not in self._columns:
            in_record = path.startswith("$")
            self._columns[path] = self._record(path) if in_record else self._pluck(path)
        return self._columns[path]

    labels = column

    def select(self, positions: Sequence[int]) -> Self:
        part = copy(self)
        part._documents = list(map(self._documents.__getitem__, positions))
        part._messages = Selection.of(self._messages).take(positions)
        part._columns = {}
        return part

    def _pluck(self, path: str) -> list[Any]:
        return pluck(self._documents, path)

    def _record(self, path: str) -> list[Any]:
        part, _, rest = path.partition(".")
        if part == "$timestamp":
            return [_timestamp(message.timestamp) for message in self._messages]
        if part == "$headers":
            return [_readable(header(message, rest)) for message in self._messages]
        if rest:
            return pluck(list(map(self._decode_key, self._messages)), rest)
        return [_readable(message.key) for message in self._messages]


class Elements:
    """The elements of the `each` arrays. What an element lacks is sought in its message."""

    cells = False

    def __init__(
        self, elements: list[Document], owners: list[int], outer: FieldRows, each: str
    ) -> None:
        self.owners = owners
        self._elements = elements
        self._outer = outer
        self._each = each

    def __len__(self) -> int:
        return len(self._elements)

    def column(self, path: str) -> list[Any]:
        return joined(self, path, self.numbers(path))

    def numbers(self, path: str) -> list[Any]:
        if path in (self._each, ITSELF):
            return self._elements
        if path.startswith("$"):
            return list(map(self._outer.column(path).__getitem__, self.owners))
        values = pluck(self._elements, path)
        if self._each.startswith("payload."):
            schemas, names = self._outer.column("schema"), _steps(f"{self._each}.0.{path}")[1:]
            values = [
                logical(value, schemas[owner], names)
                for value, owner in zip(values, self.owners, strict=True)
            ]
        if None not in values:
            return values
        outer = self._outer.numbers(path)
        return [
            outer[owner] if value is None else value
            for value, owner in zip(values, self.owners, strict=True)
        ]

    labels = column

    def select(self, positions: Sequence[int]) -> "Elements":
        return Elements(
            [self._elements[position] for position in positions],
            [self.owners[position] for position in positions],
            self._outer,
            self._each,
        )
