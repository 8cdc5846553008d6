"""Finding a table in the first rows of a file: its header, if any, and where its data begins."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from rarewatch.ingest.decoding.values import FAILED, text
from rarewatch.ingest.files import vocabulary
from rarewatch.ingest.files.cells import NULLS, is_value
from rarewatch.ingest.files.source import fold

HEAD_ROWS = 200
_MISSING = {word.lower() for word in NULLS} | {"na", "nan", "inf", "infinity", "-infinity", "none"}
_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_NEVER_NAMES = FAILED.keys() - vocabulary.KNOWN - vocabulary.PASSED - vocabulary.SHORT_COUNT

Row = Sequence[Any]


class Layout(NamedTuple):
    """`names` has an entry for each column, empty where it has none."""

    names: list[str]
    start: int
    """The position, among the rows looked at, of the first that is data."""
    header: Row | None


def _name(cell: Any) -> str:
    return " ".join((text(cell) or "").replace("\0", "").split())


def _filled(row: Row) -> list[str]:
    return [name for cell in row if (name := _name(cell))]


def find_layout(rows: list[Row], wanted: Collection[str], has_header: bool | None) -> Layout:
    """Find a table's header and its first row of data.

    Args:
        rows: The first rows that are not empty.
        wanted: The paths that a configuration names: the surest sign of the header.
        has_header: What the user has stated, if anything.
    """
    body = rows[len(rows) // 2 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    typed = [column for column in range(width) if _mostly_values(body, column)]
    usual = sorted(len(_filled(row)) for row in body)[len(body) // 2]
    is_data = [
        2 * len(_filled(row)) >= usual
        and 2 * sum(column < len(row) and is_value(row[column]) for column in typed) >= len(typed)
        for row in rows
    ]
    first = _first_data(is_data, lone=width == 1) if typed else 0
    header = None
    if has_header is not False:
        header = _named_row(rows, wanted)
        if header is None:
            header = _likeliest(rows[:first], typed, usual) if typed else _text_header(rows, usual)
        if header is None and has_header:
            header = first
    if header is None:
        # Only what is too narrow to be data is a title; a bad first row is to be reported.
        start = next((at for at in range(first) if len(_filled(rows[at])) >= usual), first)
        return Layout([""] * width, start, None)

    names, start = [_name(cell) for cell in rows[header]], header + 1
    if names[0] == "#" and len(names) == width + 1:
        del names[0]
    elif len(names[0]) > 1:
        names[0] = names[0].lstrip("# ")
    if start < len(rows) and _is_units(rows[start]):
        start += 1
    if len(names) == width - 1 and _are_row_names(rows[start:]):
        names.insert(0, "")
    return Layout(names, start, rows[header])


def _mostly_values(rows: list[Row], column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row)]
    present = [cell for cell in cells if _name(cell).lower() not in _MISSING]
    return 2 * sum(map(is_value, present)) >= len(present) > 0


def _first_data(is_data: list[bool], *, lone: bool) -> int:
    """The position of the first of two data rows in a row. A single line such as
    `Exported,2026-03-04` can look like data.
    """
    pairs = [at for at in range(len(is_data) - 1) if is_data[at] and is_data[at + 1]]
    if pairs and not lone:
        return pairs[0]
    return is_data.index(True) if True in is_data else len(is_data)


def _named_row(rows: list[Row], wanted: Collection[str]) -> int | None:
    names = {fold(path) for path in wanted if not path.isdecimal()}
    scores = [len(names & set(map(fold, _filled(row)))) for row in rows]
    return scores.index(max(scores)) if max(scores) else None


def _likeliest(above: list[Row], typed: list[int], usual: int) -> int | None:
    """The position of the header among the rows above the data, which may also be titles, group
    names or units.
    """

    def score(position: int) -> tuple[int, bool, int, int]:
        cells = _filled(above[position])
        known = sum(not vocabulary.KNOWN.isdisjoint(vocabulary.words(cell)) for cell in cells)
        if usual == 1:  # A title has known words too, so only a whole name counts.
            known = fold(cells[0]) in vocabulary.KNOWN
        is_short = all(len(cell.split()) < 4 for cell in cells)
        is_plain = is_short and not (position and _is_units(above[position]))
        return min(len(set(cells)), usual), is_plain, known, position

    candidates = [
        position
        for position, row in enumerate(above)
        if 2 * len(_filled(row)) >= usual
        and len(row) > min(usual - 2, 1)
        and not any(column < len(row) and is_value(row[column]) for column in typed)
        and not all(cell.lower() in _MISSING or _ERROR.fullmatch(cell) for cell in _filled(row))
    ]
    return max(candidates, key=score, default=None)


def _text_header(rows: list[Row], usual: int) -> int | None:
    """In a table of words alone, the first full row, unless its words come again below it."""
    position = next(at for at, row in enumerate(rows) if len(_filled(row)) >= usual)
    cells = _filled(rows[position])
    below = {cell for row in rows[position + 1 :] for cell in _filled(row)}
    is_result = len(cells) == 1 and cells[0].lower() in _NEVER_NAMES
    return None if is_result or below.issuperset(cells) else position


def _is_units(row: Row) -> bool:
    cells = [cell.lower() for cell in _filled(row)]
    if any(map(is_value, row)) or not cells or cells == ["-"]:
        return False
    units = sum(
        cell in vocabulary.UNITS
        or (cell[0] in "([" and cell[-1] in ")]")
        or cell.startswith(("yyyy", "dd", "hh:", "---", "===", ":--"))
        for cell in cells
    )
    return 2 * units > len(cells)


def _are_row_names(rows: list[Row]) -> bool:
    """R writes each row's number first, and no name above them."""
    return len(rows) > 1 and all(row[0] == str(number) for number, row in enumerate(rows, 1))
