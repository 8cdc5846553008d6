"""Which of a workbook's sheets might have been meant."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rarewatch.ingest.files.inference.answers import Doubt
from rarewatch.ingest.files.inference.candidates import listed, paths
from rarewatch.ingest.files.inference.survey import Survey
from rarewatch.ingest.files.opening import open_source
from rarewatch.ingest.files.preparing import timer
from rarewatch.ingest.files.source import FileOptions
from rarewatch.model.errors import RarewatchError

_MOST_TRIED = 12
_NAMED_AS_DEFECTS = 4.5
"""The points of a reading whose columns say that it is about defects."""


def sheet_titles(path: Path) -> list[str]:
    """The visible sheets of a workbook; none for any other file."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    with suppress(CalamineError, OSError):
        if path.is_file() and path.suffix.lower().startswith((".xls", ".ods")):
            sheets = CalamineWorkbook.from_path(path).sheets_metadata
            return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    return []


def rival_sheets(path: Path, options: FileOptions, survey: Survey) -> dict[str, float]:
    """Other sheets that may hold the defects, with their lead in points over the one being read."""
    titles, rivals = [] if options.sheet else sheet_titles(path), {}
    own, rows = set(paths(survey.lookup.columns)), len(survey.lookup.columns[0].values)
    for title in titles[:_MOST_TRIED] if len(titles) > 1 else ():
        alone = replace(options, sheet=title)
        with suppress(RarewatchError), open_source(path, (), alone, lambda _: None) as source:
            other = Survey(source, timer(options))
            size = len(other.lookup.columns[0].values)
            # A short sheet beside one that is plainly about defects is its summary.
            is_summary = survey.points() >= _NAMED_AS_DEFECTS and 10 * size < rows
            is_same = {c.path for c in other.lookup.columns if c.present} <= own
            if size >= 8 and not (is_same or is_summary) and other.points() > survey.points() - 1:
                rivals[title] = other.points() - survey.points()
    return rivals


def doubt_the_sheet(path: Path, options: FileOptions, survey: Survey) -> list[Doubt]:
    """The longest sheet is read unless one is named, and it may be the wrong one."""
    if not (rivals := list(rival_sheets(path, options, survey))):
        return []
    text = f"the defects may be on the sheet {listed(rivals)}; --sheet names one of"
    return [Doubt("sheet", f"{text} {listed(sheet_titles(path), 30)}")]
