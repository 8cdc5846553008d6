"""A complete reading of a file: a candidate, with the questions that it leaves open guessed."""

from dataclasses import replace
from typing import NamedTuple

from rarewatch.ingest.decoding.values import text
from rarewatch.ingest.files import vocabulary
from rarewatch.ingest.files.inference import streams
from rarewatch.ingest.files.inference.answers import Answers, Doubt, Paths
from rarewatch.ingest.files.inference.candidates import Settings, Sheet, listed, paths
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.lexicon import DISMISSED
from rarewatch.ingest.files.inference.lookup import SIGN, Lookup
from rarewatch.ingest.files.inference.monitors import lacks_zeros
from rarewatch.ingest.files.inference.names import unaccented
from rarewatch.ingest.files.source import SHEET, fold

_SIGNS = {"=": "is", "!=": "is not", "<": "is below", ">": "is above"}
_ROWS = {
    "events": "events: each row is a defect",
    "counted": "events: each row is as many defects as {value} says",
    "units": "units: each row is one, and it failed if {failed}",
    "counts": "counts: {value}",
    "inspections": "counts: {value}",
    "gaps": "gaps: {value} is the gap before each defect",
    "measurements": "measurements of {value}",
}


class Proposal(NamedTuple):
    """A complete reading: its `answers`, the `monitors` that they give, `notes` on the choices
    made, and any `doubts`.
    """

    answers: Answers
    monitors: list[Settings]
    notes: list[str]
    doubts: list[Doubt]


def summary(answers: Answers) -> str:
    """A reading in words, to follow "The file is read as"."""
    values, exposures = answers.value or (), [path for path in answers.exposure or () if path]
    words = _ROWS["counted" if answers.kind == "events" and values else answers.kind or ""]
    parts = [
        words.format(value=listed(values), failed=worded(answers.failed or ())),
        exposures and f"out of {listed(exposures)}",
        len(values) > 1 and "a monitor for each",
        answers.where and f"where {worded(answers.where)}",
    ]
    return ", ".join(part for part in parts if isinstance(part, str))


def worded(conditions: Paths) -> str:
    """Such as `'status' is not 'VOID' or 'TEST'`."""
    values: dict[str, list[str]] = {}
    for column, operator, value in (SIGN.split(f"{each}=", maxsplit=1) for each in conditions):
        own = values.setdefault(f"{column!r} {_SIGNS[operator]}", [])
        own.append(repr(value[:-1]) if value[:-1] else "blank" if value else "a failure")
    return " and ".join(
        f"{start} {' or '.join(own[:8])}{' ...' * (len(own) > 8)}" for start, own in values.items()
    )


def columns_of(lookup: Lookup, answers: Answers) -> list[Column]:
    """Every column that the answers name."""
    named = (answers.value, answers.exposure, answers.by, answers.explain, answers.id, answers.time)
    tests = (*(answers.failed or ()), *(answers.where or ()))
    return [c for each in named for path in each or () if path for c in lookup.parts(path)] + [
        lookup.find(test) or lookup.condition(test).column for test in tests
    ]


def completed(lookup: Lookup, sheet: Sheet, answers: Answers, doubts: list[Doubt]) -> Answers:
    """The answers with a guess for each of `where`, `by`, `id` and `explain` that is open. Risky
    guesses are added to `doubts`.
    """
    kind, values = answers.kind or "", answers.value or ()
    if kind == "events" and answers.where is None and (dismissed := _dismissed(sheet)):
        answers = replace(answers, where=dismissed)
        reason = f"some rows seem to be no defects, and {listed(dismissed)} would leave them out"
        doubts.append(Doubt("where", reason, Answers(where=())))
    is_plain = kind == "counts" and values and not answers.exposure
    count = lookup.parts(values[0])[0] if is_plain else None
    is_filled = bool(count and not count.blanks and lacks_zeros(count, sheet.rhythm.absent))
    taken = columns_of(lookup, answers if kind == "events" else replace(answers, where=None))
    by = paths(streams.labels_for(sheet, kind, taken, is_filled=is_filled))
    labels = [lookup.parts(path)[0] for path in answers.over(Answers(by=by)).by or ()]
    totals = tuple(f"{c.path}!={v}" for c in labels for v in c.tally if fold(v) in vocabulary.TOTAL)
    answers = answers.over(Answers(value=(), exposure=(), failed=(), where=totals, by=by))
    if kind == "units" and answers.id is None and (serial := _retested(lookup, sheet, answers)):
        answers = replace(answers, id=(serial.path,))
        reason = (
            f"values of {serial.path!r} are repeated after a failure. If those rows are retests, "
            "--id with that column counts only each unit's first test"
        )
        doubts.append(Doubt("id", reason, Answers(id=())))
    answers = answers.over(Answers(id=paths([c for c in sheet.columns if _is_identity(c)][:1])))
    suspects = streams.explaining(sheet, columns_of(lookup, answers))
    return answers.over(Answers(explain=paths(suspects) * (kind in ("events", "gaps", "units"))))


def _dismissed(sheet: Sheet) -> Paths:
    few = (column for column in sheet.columns if 1 < len(column.tally) <= 30)
    return tuple(f"{c.path}!={v}" for c in few for v in c.tally if DISMISSED.search(unaccented(v)))


def _is_identity(column: Column) -> bool:
    """A wrong id would drop defects, so one such as `DefectID` must have no repeats at all."""
    if column.called("id", "eventid", "uuid", "guid", "messageid"):
        return len(column.tally) >= 0.8 * len(column.values)
    is_named = column.tokens[-1:] == ["id"] and column.means("bad")
    return is_named and len(column.tally) == len(column.values)


def _retested(lookup: Lookup, sheet: Sheet, answers: Answers) -> Column | None:
    """A column of serial numbers, in which those of failed units come again."""
    failing = [lookup.condition(test) for test in answers.failed or () if not lookup.find(test)]
    results = zip(
        *([(text(v) == c.value) == (c.operator == "=") for v in c.column.values] for c in failing),
        strict=True,
    )
    failed = [row for row, tests in enumerate(results) if any(tests)]
    for column in sheet.columns:
        is_serial = column.why_no_measure not in (None, "times") or column.means("code", "number")
        if is_serial and len(column.tally) >= 0.7 * len(column.values):
            again = sum(column.tally[text(column.values[row]) or ""] > 1 for row in failed)
            usual = sum(times for times in column.tally.values() if times > 1) / len(column.values)
            if again >= max(3, len(failed) * max(0.1, 2 * usual)):
                return column
    return None


def passed_over(columns: list[Column]) -> str:
    by_reason: dict[str, list[str]] = {}
    for column in (column for column in columns if column.path != SHEET):
        why = column.why_no_measure or "less likely to be the measure"
        by_reason.setdefault(why, []).append(column.path)
    return "; ".join(f"{listed(alike)} ({why})" for why, alike in by_reason.items())
