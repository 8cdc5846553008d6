"""Which columns tell a file's streams apart, and which may tell what is behind an alarm."""

import re

from rarewatch.config.paths import RESERVED_LABELS, label_name
from rarewatch.ingest.files.inference.candidates import Candidate, Sheet
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.names import meanings_of, unaccented
from rarewatch.ingest.files.inference.rhythm import few_valued
from rarewatch.ingest.files.source import SHEET

_MOST_EXPLAINING = 4
"""Each further field asks more evidence of all."""


def labels_for(sheet: Sheet, candidate: Candidate) -> list[Column]:
    """The columns that tell apart the rows of one time; else the one named like a line."""
    if candidate.is_one_stream:
        return [c for c in few_valued(sheet.columns) if c.is_constant and _names_streams(c)][:1]
    source = candidate.monitors[0]["input"]
    key = [column for column in sheet.rhythm.key if column not in candidate.uses]
    if "period" in source:
        return key
    # The shifts of a line run one process, and are stronger together.
    if source["kind"] != "events" and (key := [c for c in key if not c.means("shift")]):
        return sorted(key, key=lambda column: column.path.lower())
    few = [column for column in few_valued(sheet.columns) if column not in candidate.uses]
    named = [c for c in few if c.path == "$key" or _names_streams(c) or _is_parallel(sheet, c)]
    return sorted(named, key=_doubt)[:1]


def explaining(sheet: Sheet, candidate: Candidate) -> list[Column]:
    """Those named like a lot, a supplier, a machine or a type of defect, whose values recur.

    A status or a date of closing would always stand out among the newest rows, so names decide.
    """
    if any(m["input"]["kind"] not in ("events", "gaps", "units") for m in candidate.monitors):
        return []
    taken = [*candidate.uses, *labels_for(sheet, candidate)]
    found = [
        column
        for column in sheet.columns
        if column not in taken
        and column.means("thing", "shift", "stream", "model", "bad")
        and not column.means("result", "later", "time")
        and column.why_no_measure not in (None, "times")
        and 2 <= len(column.tally) <= len(column.present) / 3
    ]
    return sorted(found, key=lambda column: len(column.tally))[:_MOST_EXPLAINING]


def _names_streams(column: Column) -> bool:
    if column.numbers and not column.why_no_measure:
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


def written(columns: list[Column]) -> list[str] | dict[str, str]:
    """The value of `by`."""
    named: dict[str, str] = {}
    for column in columns:
        name = re.sub("_+", "_", label_name(unaccented(column.path))).strip("_")
        is_ours = name in RESERVED_LABELS or name.startswith("alarm_")
        if not name[:1].isalpha() or is_ours or name in named:
            name = f"label{len(named) + 1}"
        named[name] = column.path
    return list(named) if list(named) == list(named.values()) else named
