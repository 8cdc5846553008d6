"""Readings in which a column says whether its row is a defect."""

from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from rarewatch.ingest.decoding.values import FAILED, FAILED_WORDS, PASSED_WORDS, text
from rarewatch.ingest.files.inference.answers import Answers
from rarewatch.ingest.files.inference.candidates import Candidate, Evidence, Sheet
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.lexicon import CASUALTIES, DISMISSED
from rarewatch.ingest.files.inference.names import meanings_of, unaccented
from rarewatch.ingest.files.inference.streams import is_workflow

_TRUTHS = {w: FAILED[w] for w in FAILED.keys() - f"{FAILED_WORDS} {PASSED_WORDS}".split()}
_TRUTHS |= {"x": True, "j": True, "s": True, "✓": True}
_OPPOSITES = {"1": "0", "yes": "no", "y": "n", "t": "f"}
_MOST_VALUES = 30
_NO_OUTCOME = ("stream", "shift", "thing", "cause", "code", "model", "number")


class Split(NamedTuple):
    """The values of a column that mean a defect, and how sure that is."""

    failing: list[str]
    points: float
    reason: str
    is_status: bool = False
    """The other rows tell of a machine's state, and are no units that passed."""


def candidates(sheet: Sheet) -> Iterator[Candidate]:
    counted = any(c.means("bad") and c.is_whole and max(c.numbers) > 1 for c in sheet.measures)
    is_talkative = any(c.means("log") and not c.is_dates for c in sheet.columns)
    for column in sheet.columns:
        if column.is_dates or len(column.tally) > _MOST_VALUES or not (split := split_of(column)):
            continue
        failing = tuple(f"{column.path}={value}" for value in split.failing)
        if quantity := _quantity(sheet, column, split):
            answers = Answers("events" if sheet.is_log else "counts", None, (quantity.path,))
            yield Candidate(Answers(where=failing).over(answers), [quantity], (1, split.points + 2))
            continue
        failures = sum(map(column.tally.__getitem__, split.failing))
        is_log = split.is_status or column.means("log")
        both: list[Evidence] = [
            (True, split.points, split.reason),
            (sheet.stands_alone(column), 2, "it is the only column of its sort"),
            (failures > 0.6 * len(column.values), -1.5),
            (counted, -2),
            (sheet.has_causes and CASUALTIES.search(column.path.lower()), -4),
            (sheet.is_tally and column.numbers, -2),
        ]
        answers = Answers("units", failed=failing or (column.path,))
        yield Candidate(answers, [column], *both, (is_log and sheet.time, -2))
        if sheet.time and failures:
            yield Candidate(
                Answers("events", where=failing),
                [column],
                (not is_log, -0.7 if is_talkative else -2),
                (is_log, 0.5, "its other rows are messages, not units that passed"),
                *both,
            )
        if sheet.is_log and split.points < 4 and not column.numbers:  # Or the rare rows are none.
            yield Candidate(Answers("events", where=(f"{column.path}!={split.failing[0]}",)), [])


def _quantity(sheet: Sheet, column: Column, split: Split) -> Column | None:
    """The column that says how many units had each row's outcome, if there is one. It is recognised
    by being far smaller in failing rows.
    """
    failed = [text(value) in split.failing for value in column.values]
    for other in sheet.measures if sheet.time else ():
        is_named = other.means("amount", "tally") or other.called("value", "n")
        if other.is_whole and is_named and not other.means("bad", "good", "checked", "made"):
            rows = [row for row in zip(other.by_row, failed, strict=True) if row[0] is not None]
            bad, good = ([n or 0.0 for n, fails in rows if fails is each] for each in (True, False))
            if bad and good and 3 * fmean(bad) < fmean(good):
                return other
    return None


def split_of(column: Column) -> Split | None:
    """Which of a column's values mean a defect, if it seems to be an outcome."""
    if not column.present or column.means("tally", "amount", "gap", "ratio"):
        return None
    common = [value for value, _ in column.tally.most_common()]
    truths = [value for value in common if value.lower() in _TRUTHS]
    if sum(map(column.tally.__getitem__, truths)) >= 0.9 * len(column.present):
        return None if column.numbers and max(column.numbers) > 1 else _by_truth(column, truths)
    return _by_words(column, common) or _by_rarity(column, common)


def _by_truth(column: Column, written: list[str]) -> Split | None:
    true, false = ([v for v in written if _TRUTHS[v.lower()] is each] for each in (True, False))
    is_ticked = not false and column.blanks > len(column.values) / 2
    if column.means("bad") and not column.means("good"):
        reason = f"{column.path!r} is named like a failure"
        return Split(true, 5, reason) if false or is_ticked else None
    if column.means("good") and not column.means("bad"):
        failing = false or [_OPPOSITES.get(true[0].lower(), "false")]
        return Split(failing, 5 if false else 2, f"{column.path!r} is named like a pass")
    if is_ticked:
        return Split(true, 2.5, f"{column.path!r} is ticked now and then")
    # Where neither is rare, rarity says nothing, and what is flagged is the likelier defect.
    is_even = (
        true and false and min(map(column.tally.__getitem__, written)) > len(column.values) / 3
    )
    return _by_rarity(column, [*false, *true] if is_even else written)


def _by_words(column: Column, written: list[str]) -> Split | None:
    """Values such as PASS and FAIL, INFO and ERROR, or OK and the names of defects."""
    if {value.lower() for value in written} == {"p", "f"}:
        return Split([v for v in written if v.lower() == "f"], 5, f"{column.path!r} holds P and F")
    failing = [value for value in written if "bad" in meanings_of(value)]
    others = [value for value in written if value not in failing]
    passing = [v for v in others if "good" in meanings_of(v) or v.lower() in ("none", "no defect")]
    calm = [value for value in others if {"calm", "made"}.intersection(meanings_of(value))]
    calm = calm if sum(map(column.tally.__getitem__, calm)) >= 0.1 * len(column.values) else []
    sound = sum(map(column.tally.__getitem__, {*passing, *calm}))
    is_sparse = column.means("bad") and column.is_sparse
    if column.numbers or (sound < 0.3 * len(column.values) and not is_sparse):
        return None
    if column.means("bad") or (passing and not failing and column.means("result")):
        failing = [value for value in written if value not in (*passing, *calm)]
    is_named = column.means("bad", "good", "result")
    reason = f"{column.path!r} tells defects from other rows"
    split = Split(failing, 4 if is_sparse else 5 + is_named, reason, bool(calm) and not passing)
    return split if failing or (passing and is_named) else None


def _by_rarity(column: Column, written: list[str]) -> Split | None:
    """Two values, of which the second is rare."""
    if len(written) != 2 or column.means(*_NO_OUTCOME):
        return None
    rare, share = written[1], column.tally[written[1]] / len(column.present)
    is_closed = any("later" in meanings_of(value) for value in written)
    if (is_closed and is_workflow(column)) or DISMISSED.search(unaccented(rare)):
        return None
    reason = f"{rare!r} in {column.path!r} is taken to be a failure, as the rarer value"
    if column.means("result"):
        return Split([rare], 3.9 if share < 0.35 else 2.5, reason)
    is_flag = {value.lower() for value in written} <= {*_TRUTHS, "-1"}
    if share > (0.25 if is_flag else 0.15) or column.means("bad", "made", "checked"):
        return Split([rare], 0.5, reason) if is_flag else None
    is_word = not column.numbers and len(column.present) >= 30
    return Split([rare], 3 if is_flag else 2.3, reason) if is_flag or is_word else None
