"""Which columns tell a file's streams apart, and which may tell what is behind an alarm."""

import re

from rarewatch.config.paths import RESERVED_LABELS, label_name
from rarewatch.ingest.files.inference.answers import Paths
from rarewatch.ingest.files.inference.candidates import Sheet
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.lexicon import UNFINISHED
from rarewatch.ingest.files.inference.names import meanings_of, unaccented
from rarewatch.ingest.files.inference.rhythm import few_valued
from rarewatch.ingest.files.source import SHEET

_MOST_EXPLAINING = 6
"""The most fields in `explain`. Each further one raises the evidence that any suspect needs."""
_CAUSES = ("thing", "cause", "shift", "stream", "model", "bad")


def labels_for(sheet: Sheet, kind: str, taken: list[Column], *, is_filled: bool) -> list[Column]:
    """The columns for `by`: those that tell apart the rows of one time, or else one that is named
    like a line.

    Args:
        sheet: The file.
        kind: Its `input.kind`.
        taken: The columns that have another use.
        is_filled: Absent periods count as 0, so each of a period's rows needs a stream of its own.
    """
    # The shifts and hours of a line run one process, and are stronger together.
    key = [c for c in sheet.rhythm.key if is_filled or not c.means("shift", "time")]
    if key := [column for column in key if kind != "events" and column not in taken]:
        return key if is_filled else sorted(key, key=lambda column: column.path.lower())
    few = [column for column in few_valued(sheet.columns) if column not in taken and not is_filled]
    named = [c for c in few if c.path == "$key" or _names_streams(c) or _is_parallel(sheet, c)]
    return sorted(named, key=_doubt)[:1]


def explaining(sheet: Sheet, taken: list[Column]) -> list[Column]:
    """The columns of words or codes whose values recur; first those named like a lot or a machine.

    A status or a date of closing would always stand out among the newest rows, so it is left out.
    """
    found = [
        column
        for column in sheet.columns
        if column not in taken
        and 2 <= len(column.tally) <= len(column.present) / 3
        and not column.means("result", "later", "time", "week", "month", "quarter", "year")
        and column.path != SHEET
        and (
            column.why_no_measure not in (None, "times")
            if column.means(*_CAUSES)
            else column.why_no_measure == "text" and not is_workflow(column)
        )
    ]
    found.sort(key=lambda column: (not column.means(*_CAUSES), len(column.tally)))
    return found[:_MOST_EXPLAINING]


def is_workflow(column: Column) -> bool:
    """Whether it says how far each defect has been dealt with."""
    return any(UNFINISHED.fullmatch(unaccented(value)) for value in column.tally)


def _names_streams(column: Column) -> bool:
    if column.numbers and (
        not column.why_no_measure or (_doubt(column)[2] and len(column.tally) > 50)
    ):
        return False
    ends_well = column.meanings[-1:] in (("stream",), ("model",), ("code",), ("number",))
    is_other = column.means("result", "time", "later", "aside", "bad")
    return column.means("stream", "model") and ends_well and not is_other


def _is_parallel(sheet: Sheet, column: Column) -> bool:
    """Whether a workbook's sheets cover the same time, as a sheet for each line does."""
    if column.path != SHEET:
        return False
    times: dict[str, list[float]] = {}
    for title, time in zip(column.values, sheet.rhythm.times, strict=False):
        if time is not None:
            times.setdefault(title, []).append(time)
    spans = [(min(each), max(each)) for each in times.values()]
    whole = max((end for _, end in spans), default=0) - min((s for s, _ in spans), default=0)
    return sum(end - start for start, end in spans) > 1.5 * whole


def _doubt(column: Column) -> tuple[bool, bool, int, bool]:
    strange = sum(not meanings_of(word) and word != "name" for word in column.tokens)
    return column.path != "$key", column.is_constant, strange, not column.means("stream")


def label_names(by: Paths) -> list[str]:
    """The labels under which Prometheus will know these paths."""
    names: list[str] = []
    for path in by:
        name = re.sub("_+", "_", label_name(unaccented(path))).strip("_")
        is_taken = name in RESERVED_LABELS or name.startswith("alarm_") or name in names
        names.append(name if name[:1].isalpha() and not is_taken else f"label{len(names) + 1}")
    return names


def written(by: Paths) -> list[str] | dict[str, str]:
    """The value of `by`."""
    names = label_names(by)
    return names if names == list(by) else dict(zip(names, by, strict=True))
