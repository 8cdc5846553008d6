"""CSV and its relatives: finding the separator, and splitting lines into rows."""

import csv
import re
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from rarewatch.ingest.decoding import MAX_MESSAGE_BYTES
from rarewatch.ingest.files.cells import is_value
from rarewatch.ingest.files.source import FileOptions, Note, fold
from rarewatch.ingest.files.table import SplitRows, TabularSource
from rarewatch.ingest.files.text import TextFile
from rarewatch.ingest.files.time_survey import is_time
from rarewatch.model.errors import ConfigError, RarewatchError, Rejected

_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_MOST_LINES_IN_A_ROW = 100
_ONE_COLUMN = "\x1f"
_DATE_AND_TIME = re.compile(
    r'(?<![\S"])(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d[^\s"]*(?: [AaPp][Mm])?)(?!\S)'
)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[,. ]\d{3})+(?:[.,]\d+)?")
_LONE_VALUE = re.compile(r"[^,;\t| ]*|[-+]?\d+,\d+(?:[eE][-+]?\d+)?")

csv.field_size_limit(max(csv.field_size_limit(), MAX_MESSAGE_BYTES))


class Dialect(NamedTuple):
    """How lines are split. A space stands for any run of spaces and tabs."""

    separator: str
    whole_times: bool = False
    """Between spaces, a date and the time after it are one field."""
    skip: int = 0
    """The number of the line that says `sep=`, which is no data; 0 if there is none."""

    def split(self, lines: Iterable[str], *, strict: bool = False) -> list[list[str]]:
        if self.separator == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
            if self.whole_times:
                lines = (_DATE_AND_TIME.sub(r'"\1"', line) for line in lines)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=strict)
        return list(reader)


def open_table(
    name: str, text: TextFile, wanted: Collection[str], options: FileOptions, note: Note
) -> TabularSource:
    """Delimited text, which is not empty, as a table."""
    head = [pair for pair in text.head if len(pair[1]) <= MAX_MESSAGE_BYTES]
    if not head:
        raise RarewatchError(f"{name} is no table: it begins with a line of over 1 MiB, the limit")
    dialect = find_dialect(head, wanted, options)
    return TabularSource(
        name, partial(blocks, text, dialect), dialect.separator, wanted, options, note
    )


def find_dialect(
    head: list[tuple[int, str]], wanted: Collection[str], options: FileOptions
) -> Dialect:
    """How to split a file's lines: by the stated separator, or else by the one that gives the most
    lines the same number of fields.

    Args:
        head: The first lines, with their numbers.
        wanted: The paths that a configuration names, which help to recognise a single column.
        options: What the user has stated.
    """
    lines = [line[:10_000] for _, line in head]
    if sum(len(line) > 10_000 for _, line in head) > len(head) / 2:
        lines = [line for _, line in head[:10]]  # Cut short, wide rows would differ in width.
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE)
    separator = options.separator or (declared[1] if declared else None)
    skip = head[0][0] if declared else 0
    if separator is not None:
        separator = _NAMED.get(separator, separator)
        if len(separator) != 1 or separator in '"\r\n':
            raise ConfigError(f"a separator is one character, `tab` or `space`, not {separator!r}")
        if separator != " ":
            return Dialect(separator, skip=skip)
    elif _is_one_column(lines, wanted, options.decimal):
        return Dialect(_ONE_COLUMN)
    else:
        marks = [Dialect(mark) for mark in "\t;|,"]
        best = max(marks, key=lambda dialect: _agreement(dialect, lines))
        if _agreement(best, lines) > 0.3:
            return best
    spaces = [Dialect(" ", True, skip), Dialect(" ", False, skip)]
    best = max(spaces, key=lambda dialect: _agreement(dialect, lines))
    return best if separator or _agreement(best, lines) > 0.5 else Dialect(_ONE_COLUMN)


def _agreement(dialect: Dialect, lines: list[str]) -> float:
    """The share of lines that have the commonest number of fields, if that is above one."""
    widths = Counter(len(dialect.split([line])[0]) for line in lines)
    count = max((count for width, count in widths.items() if width > 1), default=0)
    return count / len(lines) if count >= widths[1] / 2 else 0.0


def _is_one_column(lines: list[str], wanted: Collection[str], decimal: str | None) -> bool:
    """Values such as `12,5` or `4 March 2026`, under a header that has no separator."""
    values = [line for line in lines if is_value(line)]
    if 2 * len(values) < len(lines) or not all(map(_is_one_value, values)):
        return False
    first = lines.index(values[0])
    if first:
        above, spaces = lines[first - 1].strip(), values[0].strip().count(" ")
        is_one_name = fold(above) in map(fold, wanted) if wanted else is_time(values[0])
        may_be_several = 0 < spaces == above.count(" ") and not is_one_name
        return not re.search(r"[,;\t|]", above) and not may_be_several
    return decimal == "," or not all(re.fullmatch(r"[-+\d]+[, ]\d+", line) for line in values)


def _is_one_value(line: str) -> bool:
    line = line.strip()
    return bool(_LONE_VALUE.fullmatch(line) or _GROUPED.fullmatch(line)) or is_time(line)


def blocks(file: TextFile, dialect: Dialect) -> Iterator[SplitRows]:
    """The rows of a file. A quote that is never closed costs one line, not all that follow."""
    waiting: deque[tuple[int, str]] = deque()
    for first, texts, done in file.lines():
        if first <= dialect.skip < first + len(texts):
            texts[dialect.skip - first] = ""
        if not waiting and (rows := _row_a_line(texts, dialect)):
            yield SplitRows(rows, range(first, first + len(rows)), done)
            continue
        waiting.extend(enumerate(texts, first))
        if (block := _carefully(waiting, dialect, done, more=True)).rows:
            yield block
    if waiting:
        yield _carefully(waiting, dialect, 1.0, more=False)


def _row_a_line(texts: list[str], dialect: Dialect) -> list[list[str]] | None:
    if max(map(len, texts)) > MAX_MESSAGE_BYTES:
        return None
    separator, whole = dialect.separator, "\n".join(texts)
    if separator != " " and '"' not in whole and f"{separator} " not in whole:
        return [text.split(separator) for text in texts]
    try:
        rows = dialect.split(texts, strict=True)
    except csv.Error:
        return None
    return rows if len(rows) == len(texts) else None


def _carefully(
    waiting: deque[tuple[int, str]], dialect: Dialect, done: float, *, more: bool
) -> SplitRows:
    """Split line by line. If `more` will come, a row that may be unfinished is left waiting."""
    rows: list[Any] = []
    numbers = []
    while waiting:
        number, line = waiting[0]
        row: Any
        used = 1
        if len(line) > MAX_MESSAGE_BYTES:
            row = Rejected("too_large", "the line is longer than the limit of 1 MiB")
        elif len(alone := dialect.split([line, "-"])) == 2:
            row = alone[0]
        elif more and len(waiting) < _MOST_LINES_IN_A_ROW:
            break
        else:
            row, used = _continued(waiting, dialect)
        rows.append(row)
        numbers.append(number)
        for _ in range(used):
            waiting.popleft()
    return SplitRows(rows, numbers, done)


def _continued(waiting: deque[tuple[int, str]], dialect: Dialect) -> tuple[Any, int]:
    """A row whose quoted field has line breaks, and the number of its lines."""
    lines = [f"{line}\n" for _, line in islice(waiting, _MOST_LINES_IN_A_ROW)]
    reader = csv.reader(lines, delimiter=dialect.separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return Rejected("malformed", "a quotation mark opens a field and is never closed"), 1
