"""Tables, whether they come from delimited text or from a workbook."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from difflib import get_close_matches
from functools import cache, partial
from itertools import chain, islice
from operator import itemgetter
from typing import Any, NamedTuple

from rarewatch.ingest.decoding.rows import JOIN, LESS, joined
from rarewatch.ingest.files import vocabulary
from rarewatch.ingest.files.cells import NumberStyle, cleaned, is_value
from rarewatch.ingest.files.layout import HEAD_ROWS, Layout, Row, find_layout
from rarewatch.ingest.files.source import SAMPLE_ROWS, FileOptions, Note, RowBatch, fold
from rarewatch.ingest.files.spellings import Spellings
from rarewatch.model.errors import ConfigError, RarewatchError, Rejected
from rarewatch.model.messages import Message

MAX_COLUMNS = 2000
"""The most columns of a table whose monitor is to be inferred."""
_HEAD_CELLS = 100_000
_SAMPLE_CELLS = 500_000
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")


class SplitRows(NamedTuple):
    """Rows as they were split, with their line numbers. A `Rejected` could not be split."""

    rows: list[Any]
    lines: Sequence[int]
    done: float


def _is_empty(row: Row | Rejected) -> bool:
    """Whether a row has no data: it is blank, a comment, a code fence, or a rule under a header."""
    if isinstance(row, Rejected):
        return False
    cells = [cell for cell in row if not isinstance(cell, str) or cell.replace("\0", "").strip()]
    if not cells or not isinstance(cells[0], str):
        return not cells
    if cells[0].startswith(("---", "===")):
        return not any(str(cell).strip("-=+: ") for cell in cells)
    is_comment = len(cells) == 1 and cells[0].startswith("# ") and len(cells[0].split()) > 2
    return is_comment or cells[0].startswith("```")


class TabularSource:
    """A `Source` whose paths are the names or numbers of columns."""

    def __init__(
        self,
        name: str,
        blocks: Callable[[], Iterator[SplitRows]],
        separator: str,
        wanted: Collection[str],
        options: FileOptions,
        note: Note,
        *,
        names: list[str] | None = None,
        place: Callable[[int], str] | None = None,
    ) -> None:
        """`names` are the columns', where no row holds them. `place` words a row's number."""
        self.name = name
        self._blocks = blocks
        self._note = note
        self._place = place or ("line {}" if separator else "row {}").format
        numbered = chain.from_iterable(zip(b.lines, b.rows, strict=True) for b in blocks())
        sound = (pair for pair in numbered if isinstance(pair[1], list) and not _is_empty(pair[1]))
        head = list(islice(sound, 10))
        width = max((len(row) for _, row in head), default=1)
        head += islice(sound, max(0, min(HEAD_ROWS, _HEAD_CELLS // width) - 10))
        if not head:
            raise RarewatchError(f"{name} holds no data")
        if separator == "\t" and len(head) > 1:
            head[0] = head[0][0], _split_at_spaces(head[0][1], head[1][1])
        self.names, start, self.header = (
            Layout(names, 0, None)
            if names
            else find_layout([row for _, row in head], wanted, options.header)
        )
        self._after = head[start - 1][0] if start else -1
        cells = [cell for _, row in head[start:] for cell in row]
        self.style = NumberStyle(options.decimal, separator, cleaned(cells), note)
        self.spellings = cache(partial(Spellings, note=note))
        self._found: dict[str, int | None] = {}

    def batches(self) -> Iterator[RowBatch]:
        return map(self._batch, self.data())

    def data(self) -> Iterator[SplitRows]:
        """The rows below the header, less empty ones and totals."""
        held: SplitRows | None = None
        for block in self._blocks():
            if (block := self._data(block)).rows:
                if held:
                    yield held
                held = block
        if held and (held := self._without_totals(held)).rows:
            yield held

    def sample(self) -> dict[str, list[Any]]:
        if (width := len(self.names)) > MAX_COLUMNS:
            raise ConfigError(
                f"{self.name} has {width:,} columns, over the limit of {MAX_COLUMNS:,} for working "
                "out a monitor; name the columns to read in a configuration, and give that with -c"
            )
        most = min(SAMPLE_ROWS, _SAMPLE_CELLS // width)
        uses = Counter(self.names)
        paths = [
            name if uses[name] == 1 and _is_path(name) else str(number)
            for number, name in enumerate(self.names, 1)
        ]
        columns: dict[str, list[Any]] = {path: [] for path in paths}
        for batch in self.batches():
            rows = batch.rows.select(
                [at for at in range(len(batch.rows)) if at not in batch.failures][:most]
            )
            for path, values in columns.items():
                values += rows.column(path)
            if len(columns[paths[0]]) >= most:
                break
        return columns

    def lacks(self, path: str) -> str | None:
        if (absent := self._absent(path)) is None:
            return None
        names = [name for name in self.names if name]
        if not names:
            return (
                f"{self.name} has no header, so no column {absent!r}; "
                f"number its columns from 1 to {len(self.names)}"
            )
        listed = ", ".join(map(repr, names[:30]))
        nearest = "".join(f"; did you mean {n!r}?" for n in get_close_matches(absent, names, 1))
        return f"{self.name} has no column {absent!r}, only {listed}{nearest}"

    def place(self, message: Message) -> str:
        return self._place(message.offset)

    def _absent(self, path: str) -> str | None:
        """The path, or the first of its parts, that names no column."""
        if self.position(path) is not None:
            return None
        for mark in (JOIN, LESS):
            if mark in path:
                return next(filter(None, map(self._absent, path.rsplit(mark, 1))), None)
        return path

    def position(self, path: str) -> int | None:
        if path not in self._found:
            self._found[path] = self._find(path)
        return self._found[path]

    def _find(self, path: str) -> int | None:
        """By the exact name, by number, and then by ever looser likeness."""
        if path.isdecimal() and path not in self.names:
            return int(path) - 1 if len(path) < 9 and 1 <= int(path) <= len(self.names) else None
        for key in (str, fold, lambda name: fold(_UNIT.sub("", name).lstrip("$"))):
            found = [at for at, name in enumerate(self.names) if name and key(name) == key(path)]
            if len(found) > 1:
                numbers = " or ".join(str(at + 1) for at in found)
                raise ConfigError(
                    f"{self.name} has several columns named {path!r}; write {numbers} as the path"
                )
            if found:
                return found[0]
        return None

    def _data(self, block: SplitRows) -> SplitRows:
        """Without what precedes the data, empty rows, and the headers of files joined on."""
        rows, lines, done = block
        if lines[0] > self._after and self._is_regular(rows):
            firsts = list(map(itemgetter(0), rows))
            odd = {"", str(self.header[0]) if self.header else ""}
            if not _may_be_empty(firsts) and odd.isdisjoint(firsts):
                return block
        keep = [
            at
            for at, row in enumerate(rows)
            if lines[at] > self._after and row != self.header and not _is_empty(row)
        ]
        return SplitRows([rows[at] for at in keep], [lines[at] for at in keep], done)

    def _is_regular(self, rows: list[Any]) -> bool:
        return set(map(type, rows)) == {list} and set(map(len, rows)) == {len(self.names)}

    def _without_totals(self, block: SplitRows) -> SplitRows:
        rows, lines, done = block
        while rows and isinstance(rows[-1], list) and _is_total(rows[-1], rows[:-1]):
            self._note(f"{self._place(lines[-1])} is left out, as a row of totals")
            rows, lines = rows[:-1], lines[:-1]
        return SplitRows(rows, lines, done)

    def _batch(self, block: SplitRows) -> RowBatch:
        rows, width = block.rows, len(self.names)
        failures: dict[int, Rejected] = {}
        if not self._is_regular(rows):
            rows = list(rows)
            for at, row in enumerate(rows):
                if isinstance(row, Rejected):
                    failures[at], row = row, []
                elif len(row) > width and not _is_empty(row[width:]):
                    reason = f"the row has {len(row)} fields, and the table {width} columns"
                    failures[at] = Rejected("malformed", reason)
                rows[at] = row + [""] * (width - len(row))
        return RowBatch(TableRows(self, rows), block.lines, failures, block.done)


def _split_at_spaces(header: list[str], below: list[str]) -> list[str]:
    """A header that was typed with spaces, over rows that have tabs."""
    words = " ".join(header).split()
    fits = len(header) < len(below) == len(words) and any(map(is_value, below))
    return words if fits and not any(map(is_value, words)) else header


def _is_path(name: str) -> bool:
    in_record = re.fullmatch(r"\$(key|timestamp|headers\..+)", name)
    return bool(name) and (name[0] != "$" or bool(in_record))


def _may_be_empty(firsts: list[Any]) -> bool:
    try:
        joined = "\n" + "\n".join(firsts)
    except TypeError:
        return True
    return any(start in joined for start in ("\n ", "\n\t", "\n#", "\n`", "\n--", "\n="))


def _is_total(row: Row, above: list[Any]) -> bool:
    for column, cell in enumerate(row):
        if (
            isinstance(cell, str)
            and not is_value(cell)
            and fold(cell).rstrip(":") in vocabulary.TOTAL
        ):
            return not any(isinstance(r, list) and r[column : column + 1] == [cell] for r in above)
    return False


class TableRows:
    """Rows that are all at least as wide as their table."""

    cells = True

    def __init__(self, table: TabularSource, rows: list[Row]) -> None:
        self._table = table
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def column(self, path: str) -> list[Any]:
        if (position := self._table.position(path)) is not None:
            return cleaned(list(map(itemgetter(position), self._rows)))
        return joined(self, path, [None] * len(self._rows))

    def numbers(self, path: str) -> list[Any]:
        if self._table.position(path) is None:
            return [None] * len(self._rows)
        return self._table.style.plain(path, self.column(path))

    def labels(self, path: str) -> list[Any]:
        return self._table.spellings(path).unified(self.column(path))

    def select(self, positions: Sequence[int]) -> "TableRows":
        return TableRows(self._table, [self._rows[position] for position in positions])
