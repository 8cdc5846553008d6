"""What in a file's first rows speaks against a reading, whatever its points."""

import re
from itertools import pairwise

from rarewatch.ingest.decoding.matching import Matcher
from rarewatch.ingest.files.inference.answers import Answers, Doubt
from rarewatch.ingest.files.inference.candidates import TALLIES, Sheet, listed
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.events import naming_defects
from rarewatch.ingest.files.inference.lookup import Lookup
from rarewatch.ingest.files.inference.names import meanings_of
from rarewatch.ingest.files.inference.streams import is_workflow
from rarewatch.ingest.files.time_survey import is_time

_WEEK_NAME = re.compile(r"(?:w|wk|kw|cw|week) ?\d\d?", re.IGNORECASE)
_PART_OF_A_DATE = re.compile(r"(19|20)\d\d|\d\d[-/.]\d")


def has_dates_across(columns: list[Column]) -> bool:
    """Whether dates head the columns, or one of the first rows numbers them as days or months."""
    rows = zip(*(column.by_row[:3] for column in columns), strict=True)
    runs = [sum(a is not None and b == a + 1 for a, b in pairwise(row)) for row in rows] or [0]
    is_numbered = min(runs) < max(runs) >= max(11, len(columns) / 2)
    return is_numbered or sum(map(_is_headed_by_a_date, columns)) >= max(3, len(columns) / 2)


def _is_headed_by_a_date(column: Column) -> bool:
    name = column.path
    is_period = (name.isalpha() and is_time(f"{name} 2000")) or _WEEK_NAME.fullmatch(name)
    return bool(column.numbers and (is_period or is_time(name) or is_time(column.values[0])))


def about_the_time(sheet: Sheet) -> list[Doubt]:
    """A time that could not be read, or of which only the year was found."""
    if not sheet.time:
        named = [c for c in sheet.columns if c.means("time", "week", "month", "quarter")]
        dated = [c for c in named if not c.numbers and any(map(_PART_OF_A_DATE.search, c.tally))]
        advice = "seems to hold times, in a form that needs --time and --time-format"
        return [Doubt("time", f"{c.path!r} {advice}", Answers(time=())) for c in dated[:1]]
    times = sheet.rhythm.times
    is_yearly = sheet.timing.get("time_format") == "decimal_year" and sheet.time.parts[0].is_whole
    is_coarse = is_yearly and 4 * len(set(times)) <= len(times) and not sheet.rhythm.is_periodic
    return [Doubt("time", "only the year is known; give the other parts with --time")] * is_coarse


def about_the_rows(sheet: Sheet, answers: Answers, used: list[Column]) -> list[Doubt]:
    """Doubts that every row is a defect. Uneven times show a log, but tests and measurements are
    logged too.
    """
    if answers.kind != "events" or answers.where or answers.value or naming_defects(sheet):
        return []
    outcomes = [c.path for c in sheet.columns if c.path not in (answers.by or ()) and _may_pass(c)]
    unknown = [c.path for c in sheet.measures if not c.meanings and c not in used]
    doubts = {
        f"{listed(outcomes)} may say that some rows are no defects": outcomes,
        f"nothing names a defect, and {listed(unknown)} may be counts or readings": (
            len(unknown) > 1 and not sheet.has_causes
        ),
    }
    return [Doubt("kind", text) for text, holds in doubts.items() if holds]


def _may_pass(column: Column) -> bool:
    """Whether a column may mark some rows as no defect: a result whose commonest value is neither
    bad nor a workflow state, or a fault code that is mostly 0.
    """
    usual, rows = next(iter(column.tally.most_common(1)), ("", 0))
    if len(column.tally) < 2 or rows < 0.4 * len(column.values) or not column.why_no_measure:
        return False
    is_dealt_with = is_workflow(column) or {"bad", "later"}.intersection(meanings_of(usual))
    is_result = (column.means("result") or column.called("grade")) and len(column.tally) <= 10
    return (is_result and not is_dealt_with) or (column.means("bad") and usual == "0")


def about_the_tallies(sheet: Sheet, answers: Answers, used: list[Column]) -> list[Doubt]:
    """A doubt if a column beside the counted ones may count defects too. Types of defect usually
    stand side by side.
    """
    places = [at for at, c in enumerate(sheet.columns) if c.path in (answers.value or ())]
    near = sheet.columns[max(0, min(places, default=0) - 1) : max(places, default=-2) + 2]
    missed = [
        column.path
        for column in near
        if column in sheet.measures
        and column not in used
        and column.is_whole
        and (column.has_siblings or not column.meanings or (column.is_sparse and len(places) > 1))
        and max(column.numbers) > 1
        and (len(places) > 1 or 10 * (column.blanks + column.numbers.count(0)) > len(column.values))
    ]
    more = Answers(value=(*(answers.value or ()), *missed))
    is_doubt = missed and answers.kind in TALLIES and len(answers.exposure or ()) < 2
    return [Doubt("value", f"{listed(missed)} may count defects too", more)] if is_doubt else []


def about_the_values(lookup: Lookup, given: Answers) -> list[Doubt]:
    """A doubt for each condition whose value no row has, and which is therefore likely to be
    mistyped.
    """
    tests = [
        test for test in (*(given.where or ()), *(given.failed or ())) if not lookup.find(test)
    ]
    return [
        Doubt("kind", f"no row has {value!r} in {column.path!r}")
        for column, operator, value in map(lookup.condition, tests)
        if "=" in operator and not any(map(Matcher([value]).cell, lookup.values(column)))
    ]
