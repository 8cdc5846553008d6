"""Reading the body of `POST /api/v1/events`: JSON messages, or the rows of a CSV table."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from msgspec.structs import replace

from rarewatch.ingest.decoding import Reader
from rarewatch.ingest.decoding.rows import Documents, FieldRows
from rarewatch.ingest.decoding.splitting import split
from rarewatch.ingest.files import FileOptions
from rarewatch.ingest.files.delimited import open_table
from rarewatch.ingest.files.table import MAX_COLUMNS
from rarewatch.ingest.files.text import TextFile, encoding_of
from rarewatch.model.errors import RarewatchError
from rarewatch.model.messages import PlainMessage
from rarewatch.model.readings import Readings

MAX_LINES, MAX_CELLS = 500_000, 20_000_000
"""Of a CSV body, which is read whole before any of it is used."""
_CHUNK = 2000


class UnreadableBody(RarewatchError):
    """The sender must change the request. Nothing of it was stored."""


def json_readings(
    body: bytes, reader: Reader, envelope: PlainMessage, now: float
) -> Iterator[Readings]:
    """Decode a JSON body in batches.

    Args:
        body: An object, an array or JSON Lines.
        reader: Decodes for the monitors that are to get it.
        envelope: Has the topic, the key and the timestamp that all the messages share.
        now: The wall clock, in seconds.
    """
    parts = split(body)
    while chunk := list(islice(parts, _CHUNK)):
        messages = [replace(envelope, value=value, offset=position) for position, value in chunk]
        yield reader.read_batch(messages, now)


@dataclass
class CsvBody:
    """How to read a body as a table. `notes` gains the choices that were made for the sender."""

    options: FileOptions
    notes: list[str] = field(default_factory=list)

    def readings(
        self, body: bytes, reader: Reader, envelope: PlainMessage, now: float
    ) -> list[Readings]:
        """Each row is a message, whose position is its line. Raises `UnreadableBody`."""
        try:
            return list(self._read(body, reader, envelope, now))
        except RarewatchError as error:
            advice = "; here each of those options is a parameter of the query"
            raise UnreadableBody(f"{error}{advice if ' --' in str(error) else ''}") from None

    def _read(
        self, body: bytes, reader: Reader, envelope: PlainMessage, now: float
    ) -> Iterator[Readings]:
        file = io.BytesIO(body)
        text = TextFile(file, self.options.encoding or encoding_of(file, self.notes.append))
        lines = list(islice((line for part in text.lines() for line in part.texts), MAX_LINES + 1))
        if len(lines) > MAX_LINES:
            raise RarewatchError(f"the body has over {MAX_LINES:,} lines; send it in parts")
        if not text.head:  # which is what a query that finds no rows may print
            return
        table = open_table("the body", text, reader.paths, self.options, self.notes.append)
        if (width := len(table.names)) > MAX_COLUMNS or width * len(lines) > MAX_CELLS:
            raise RarewatchError(
                f"the body has {width:,} columns and {len(lines):,} lines; "
                f"the limits are {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"
            )
        absent = [path for path in reader.paths if path.startswith("$") and table.lacks(path)]
        self.notes += filter(None, (table.lacks(p) for p in reader.paths if p not in absent))
        for rows, numbers, failures, _ in table.batches():
            messages = [replace(envelope, value=lines[n - 1].encode(), offset=n) for n in numbers]
            around = Documents([None] * len(messages), messages, lambda _: None)
            yield reader.read_row_batch(_Enveloped(rows, around, absent), messages, failures, now)


@dataclass
class _Enveloped:
    """A table's rows, in which `$key` and `$timestamp` are the request's unless a column says."""

    table: FieldRows
    around: FieldRows
    absent: Sequence[str]
    cells = True

    def __len__(self) -> int:
        return len(self.table)

    def _holder(self, path: str) -> FieldRows:
        return self.around if path in self.absent else self.table

    def column(self, path: str) -> list[Any]:
        return self._holder(path).column(path)

    def numbers(self, path: str) -> list[Any]:
        return self._holder(path).numbers(path)

    def labels(self, path: str) -> list[Any]:
        return self._holder(path).labels(path)

    def select(self, positions: Sequence[int]) -> "_Enveloped":
        return _Enveloped(self.table.select(positions), self.around.select(positions), self.absent)
