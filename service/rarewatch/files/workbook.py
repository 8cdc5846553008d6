"""Spreadsheets: xlsx, xls and ods."""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from itertools import islice
from typing import IO, Any

from rarewatch.errors import ConfigError, RarewatchError
from rarewatch.files.layout import HEAD_ROWS
from rarewatch.files.source import FileOptions, Note, fold
from rarewatch.files.table import Block, Table

_BLOCK_ROWS = 1000
_MAX_UNPACKED_BYTES = 2 << 30
_MAX_CELLS = 50_000_000
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')


def open_workbook(
    name: str, file: IO[bytes], wanted: Collection[str], options: FileOptions, note: Note
) -> Table:
    """The sheet that was asked for, else the one with the wanted columns, else the longest."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                _check_size(name, archive)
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
        cells = {fold(str(cell)) for row in islice(sheet.iter_rows(), HEAD_ROWS) for cell in row}
        return len(names & cells), sheet.height

    sheet = max(sheets, key=promise)
    if len(sheets) > 1:
        note(f"the sheet {sheet.name!r} is read, of {len(sheets)}; --sheet names another")
    return Table(name, lambda: _blocks(sheet), "", wanted, options, note)


def _check_size(name: str, archive: zipfile.ZipFile) -> None:
    """A sheet is held as a full grid, so one stray cell in a far corner would exhaust memory."""
    if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise RarewatchError(f"{name} unpacks to more than 2 GiB; export it as CSV")
    for entry in archive.namelist():
        if entry.startswith("xl/worksheets/") and entry.endswith(".xml"):
            rows = columns = 0
            with archive.open(entry) as sheet:
                while chunk := sheet.read(1 << 20):
                    cells = _FILLED_CELL.findall(chunk)
                    rows = max(rows, int(cells[-1][1]) if cells else 0)
                    columns = max([columns, *map(_column_number, {cell[0] for cell in cells})])
            if rows * columns > _MAX_CELLS:
                raise RarewatchError(
                    f"a sheet of {name} spans {rows:,} rows and {columns:,} columns, over the "
                    f"limit of {_MAX_CELLS:,} cells; delete any stray cells, or export it as CSV"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _chosen(name: str, titles: list[str], asked: str) -> str:
    for title in sorted(titles, key=lambda title: title != asked):
        if fold(title) == fold(asked):
            return title
    if asked.isdecimal() and 1 <= int(asked) <= len(titles):
        return titles[int(asked) - 1]
    raise ConfigError(f"{name} has no sheet {asked!r}, only {', '.join(map(repr, titles))}")


def _blocks(sheet: Any) -> Iterator[Block]:
    rows, number, last = iter(sheet.iter_rows()), 1, sheet.end[0] + 1
    while block := list(islice(rows, _BLOCK_ROWS)):
        following = number + len(block)
        yield Block(block, range(number, following), min(1.0, following / last))
        number = following
