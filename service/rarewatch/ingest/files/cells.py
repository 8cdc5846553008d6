"""The cells of a table: what they look like, and numbers as each country writes them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, time, timedelta
from typing import Any

from rarewatch.ingest.decoding.durations import duration_seconds
from rarewatch.ingest.decoding.times import QUARTER
from rarewatch.ingest.files.source import Note
from rarewatch.model.errors import ConfigError

NULLS = frozenset({"", "null", "NULL", "\\N", "#N/A", "n/a", "N/A", "<NA>", "NaT"})
"""`NA` is missing only where a number belongs, for it is also North America."""
_PADDING = " \t\n\0\xa0\u200b\u3000"
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’ \xa0\u202f]*(?:[eE][-+]?\d+|%)?")
_MOMENT = re.compile(
    r"(?:[^\W\d]{2,9}[.,]? ){0,2}"
    r"(?:\d{1,4}[-/.年] ?\d\d?(?:[-/.月]|$)|\d\d?:\d\d|\d{8}T\d|\d{4}-W\d"
    r"|\d{1,4}\w{0,2}\.?[-/ ]?[^\W\d]{3,10}[.,]?[-/ ]?\d\d|(?<= )\d\d?\w{0,2},? \d|/Date\()"
    r"|[^\W\d]{3,9}[- ](?:19|20)\d\d$"
)
_GROUPING = re.compile(r"(?<=\d)['’ \xa0\u202f](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:\{other}\d\d\d?)*\{other}\d{{3}}(?:\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_FRACTION = {mark: re.compile(rf"[-+−]?\d*\{mark}\d+(?:[eE][-+]?\d+)?") for mark in ".,"}


def is_value(cell: Any) -> bool:
    """Whether a cell looks like a number or a time, as a column's name would not."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float | date | time | timedelta)
    cell = unicodedata.normalize("NFKC", cell[:100]).strip()
    return len(cell) < 60 and bool(
        _NUMBER.fullmatch(cell)
        or _MOMENT.match(cell)
        or QUARTER.fullmatch(cell)
        or duration_seconds(cell) is not None
    )


def cleaned(cells: list[Any]) -> list[Any]:
    """Without padding, with accents in one form, and with None for what is missing."""
    try:
        joined = "".join(cells)
    except TypeError:
        return [cleaned([cell])[0] if isinstance(cell, str) else cell for cell in cells]
    if not joined.isascii():
        cells = [unicodedata.normalize("NFC", cell) for cell in cells]
    if " " in joined or not joined.isprintable():
        cells = [cell.strip(_PADDING) for cell in cells]
    if NULLS.isdisjoint(cells):
        return cells
    return [None if cell in NULLS else cell for cell in cells]


def _mark_shown(cells: Iterable[Any]) -> str | None:
    """The decimal mark that these cells show, by the majority of those that can be read with only
    one; None if none shows it.
    """
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, str) and len(cell) < 60:
            cell = _GROUPING.sub("", cell)
            fit = [m for m in votes if _FRACTION[m].fullmatch(cell) or _GROUPED[m].fullmatch(cell)]
            if len(fit) == 1:
                votes[fit[0]] += 1
    return None if votes["."] == votes[","] == 0 else max(votes, key=votes.__getitem__)


class NumberStyle:
    """Undoes decimal commas, thousands separators, and the signs in a column of percentages.

    A column's decimal mark is settled by its first cells that have one. `1,234` alone settles
    nothing: then the other columns decide, and failing them the user must.

    Args:
        stated: The user's `--decimal`, if any.
        separator: That between the file's fields.
        sample: Cells from the first rows of all columns.
        note: Is told of a doubtful choice.
    """

    def __init__(self, stated: str | None, separator: str, sample: list[Any], note: Note) -> None:
        self._stated = stated
        self._separator = separator
        self._sample = sample
        self._note = note
        self._marks: dict[str, str] = {}

    def plain(self, column: str, cells: list[Any]) -> list[Any]:
        """The cells with their numbers as `float` reads them. Other text stays as it is."""
        try:
            joined = "".join(cells)
        except TypeError:
            joined = "".join(cell for cell in cells if isinstance(cell, str))
        if "%" in joined and 2 * joined.count("%") > sum(cell is not None for cell in cells):
            cells = [cell.rstrip("% \xa0") if isinstance(cell, str) else cell for cell in cells]
        mark = self._stated or self._marks.get(column)
        if mark is None and ("." in joined or "," in joined):
            mark = self._settle(column, cells)
        simple = joined.isascii() and not any(sign in joined for sign in (",", " ", "'", "NA"))
        if simple and (mark != "," or "." not in joined):
            return cells
        return [_plain(cell, mark or ".") if isinstance(cell, str) else cell for cell in cells]

    def _settle(self, column: str, cells: list[Any]) -> str | None:
        mark = _mark_shown(cells)
        if mark is None:
            either = (c for c in cells if isinstance(c, str) and _could_be_either(c))
            if (example := next(either, None)) is None:
                return _mark_shown(self._sample)
            mark = self._by_context(column, example)
        self._marks[column] = mark
        return mark

    def _by_context(self, column: str, example: str) -> str:
        if "." in example and self._separator == ",":
            return "."
        if mark := _mark_shown(self._sample):
            return mark
        if "," in example and self._separator != ";":
            raise ConfigError(
                f"{example!r} in the column {column!r} could have a decimal comma or a thousands "
                "separator; name the decimal mark with --decimal , or --decimal ."
            )
        mark, other = ".," if "." in example else ",."
        if self._separator == ";":
            self._note(
                f"{example!r} in the column {column!r} is read with {mark!r} as its decimal mark; "
                f"if that separates thousands, give --decimal {other}"
            )
        return mark


def _could_be_either(cell: str) -> bool:
    return len(cell) < 9 and any(grouped.fullmatch(cell) for grouped in _GROUPED.values())


def _plain(cell: str, mark: str) -> str | None:
    if cell == "NA":
        return None
    if len(cell) > 1000 or "day" in cell:
        return cell
    bare = _GROUPING.sub("", cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
    if _GROUPED[mark].fullmatch(bare):
        bare = bare.replace("," if mark == "." else ".", "")
    return bare.replace(",", ".") if mark == "," else bare
