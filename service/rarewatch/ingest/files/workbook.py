"""Spreadsheets: xlsx, xls and ods."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import IO, Any

from rarewatch.ingest.files.layout import HEAD_ROWS
from rarewatch.ingest.files.source import SHEET, FileOptions, Note, fold
from rarewatch.ingest.files.table import SplitRows, TabularSource
from rarewatch.model.errors import ConfigError, RarewatchError

_SHEET_SHIFT = 32
_HUGE = re.compile(rb' s="\d+"([^<>]*>(?:<f[^<]*(?:</f>)?)?<v>-?(?:\d{8}|[\d.]+[eE]\+?\d))')
_BLOCK_ROWS = 1000
_MAX_UNPACKED_BYTES = 2 << 30
_MAX_CELLS = 50_000_000
_SMALL_GRID, _MOST_BLANKS = 5_000_000, 20
"""A sheet may span `_SMALL_GRID` cells, and `_MOST_BLANKS` more for each one that is filled."""
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?:[^<>]* )?r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>')


def open_workbook(
    name: str, file: IO[bytes], wanted: Collection[str], options: FileOptions, note: Note
) -> TabularSource:
    """The sheet that was asked for, else the one with the wanted columns, else the longest."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                if huge := _survey(name, archive):
                    file = _without_huge_formats(archive, huge)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        titles = [_chosen(name, book.sheet_names, options.sheet)] if options.sheet else shown
        sheets = [sheet for title in titles if (sheet := book.get_sheet_by_name(title)).height]
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        OSError,
    ) as error:
        raise RarewatchError(f"{name} is not a workbook that can be read: {error}") from None
    if not sheets:
        raise RarewatchError(f"{name} holds no data")
    names = set(map(fold, wanted))

    def promise(sheet: Any) -> tuple[int, int]:
        cells = {
            fold(str(cell)) for row in next(_blocks(name, sheet)).rows[:HEAD_ROWS] for cell in row
        }
        return len(names & cells), sheet.height

    return _together(name, sheets, max(sheets, key=promise), wanted, options, note)


def _survey(name: str, archive: zipfile.ZipFile) -> set[str]:
    """Check the size, and return the sheets that have a formatted number too large for a date.

    A sheet is held as a full grid, so one stray cell in a far corner would exhaust memory.
    """
    huge = set()
    if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise RarewatchError(f"{name} unpacks to more than 2 GiB; export it as CSV")
    for entry in archive.namelist():
        if entry.startswith("xl/worksheets/") and entry.endswith(".xml"):
            rows = columns = filled = 0
            chunk = b""
            with archive.open(entry) as sheet:
                while more := sheet.read(1 << 20):
                    chunk = chunk[-4096:] + more  # They overlap, as a cell may be cut in two.
                    if _HUGE.search(chunk):
                        huge.add(entry)
                    cells = _FILLED_CELL.findall(chunk)
                    filled += len(cells)
                    rows = max(rows, int(cells[-1][1]) if cells else 0)
                    columns = max([columns, *map(_column_number, {cell[0] for cell in cells})])
            if rows * columns > (most := min(_MAX_CELLS, _SMALL_GRID + _MOST_BLANKS * filled)):
                raise RarewatchError(
                    f"a sheet of {name} spans {rows:,} rows and {columns:,} columns, over its "
                    f"limit of {most:,} cells; delete any stray cells, or export it as CSV"
                )
    return huge


def _without_huge_formats(archive: zipfile.ZipFile, sheets: set[str]) -> IO[bytes]:
    """A copy of the workbook in which the huge numbers of these `sheets` have no format. Read as
    durations, they would overflow the reader.
    """
    with zipfile.ZipFile(copy := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as out:
        for entry in archive.namelist():
            data = archive.read(entry)
            out.writestr(entry, _HUGE.sub(rb"\1", data) if entry in sheets else data)
    return copy


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _chosen(name: str, titles: list[str], asked: str) -> str:
    for title in sorted(titles, key=lambda title: title != asked):
        if fold(title) == fold(asked):
            return title
    if asked.isdecimal() and 1 <= int(asked) <= len(titles):
        return titles[int(asked) - 1]
    raise ConfigError(f"{name} has no sheet {asked!r}, only {', '.join(map(repr, titles))}")


def _together(
    name: str,
    sheets: list[Any],
    best: Any,
    wanted: Collection[str],
    options: FileOptions,
    note: Note,
) -> TabularSource:
    """The best sheet, with all the others that have the same columns."""

    def table(sheet: Any) -> TabularSource:
        return TabularSource(name, partial(_blocks, name, sheet), "", wanted, options, note)

    first = table(best)
    alike: list[tuple[Any, TabularSource]] = []
    for sheet in sheets:
        with suppress(RarewatchError):  # A sheet of only spaces.
            other = first if sheet is best else table(sheet)
            if sheet is best or (any(first.names) and _columns(other) == _columns(first)):
                alike.append((sheet, other))
    if len(alike) == 1:
        if len(sheets) > 1:
            note(f"the sheet {best.name!r} is read, of {len(sheets)}; --sheet names another")
        return first
    titles = [sheet.name for sheet, _ in alike]
    others = [repr(sheet.name) for sheet in sheets if sheet.name not in titles]
    note(
        f"the sheets {', '.join(map(repr, titles))} have the same columns and are read together"
        + (f", without {', '.join(others)}" if others else "")
        + f"; the path `{SHEET}` is each row's sheet, and --sheet names one alone"
    )

    columns = _named(first)
    ranks = sorted(range(len(columns)), key=lambda rank: columns[rank][1])

    def blocks() -> Iterator[SplitRows]:
        for number, (sheet, part) in enumerate(alike):
            order = [at for _, at in _named(part)]
            order = [order[rank] for rank in ranks]
            for rows, lines, done in part.data():
                yield SplitRows(
                    [[*map(row.__getitem__, order), sheet.name] for row in rows],
                    [number << _SHEET_SHIFT | line for line in lines],
                    (number + done) / len(alike),
                )

    def place(line: int) -> str:
        number, row = divmod(line, 1 << _SHEET_SHIFT)
        return f"sheet {titles[number]!r}, row {row}"

    names = [*filter(None, first.names), SHEET]
    return TabularSource(name, blocks, "", wanted, options, note, names=names, place=place)


def _named(table: TabularSource) -> list[tuple[str, int]]:
    """The columns that have names, in the order of those, each with its position."""
    return sorted((fold(name), at) for at, name in enumerate(table.names) if name)


def _columns(table: TabularSource) -> list[str]:
    return [name for name, _ in _named(table)]


def _blocks(name: str, sheet: Any) -> Iterator[SplitRows]:
    rows, number, last = iter(sheet.iter_rows()), 1, sheet.end[0] + 1
    while True:
        try:
            block = list(islice(rows, _BLOCK_ROWS))
        except OverflowError:
            raise RarewatchError(
                f"the sheet {sheet.name!r} of {name} has a duration too long to read; "
                "clear it, or save the workbook as xlsx"
            ) from None
        if not block:
            return
        following = number + len(block)
        yield SplitRows(block, range(number, following), min(1.0, following / last))
        number = following
