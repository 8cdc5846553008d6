"""Readings in which a column says whether its row is a defect."""

import re
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from rarewatch.ingest.decoding.values import FAILED, FAILED_WORDS, PASSED_WORDS, text
from rarewatch.ingest.files.inference.candidates import Candidate, Settings, Sheet
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.names import meanings_of, unaccented

_TRUTHS = {w: FAILED[w] for w in FAILED.keys() - f"{FAILED_WORDS} {PASSED_WORDS}".split()}
_TRUTHS |= {"x": True, "j": True, "s": True, "✓": True}
_OPPOSITES = {"1": "0", "yes": "no", "y": "n", "t": "f"}
_MOST_VALUES = 30
_UNFINISHED = re.compile(
    r"open|pending|ongoing|new|in (progress|work|arbeit|bearbeitung|corso)|offen|neu|ouverte?"
    r"|en (cours|curso)|abiert[oa]|pendi?ente|abert[oa]|apert[oa]|oppen|otwart[ey]"
)
"""A status that has one of these says how far a defect has been dealt with."""


class _Split(NamedTuple):
    """A column's values by what they mean, and how sure that is."""

    failing: list[str]
    passing: list[str]
    points: float
    reason: str
    is_status: bool = False
    """The other rows tell of a machine's state, and are no units that passed."""


def candidates(sheet: Sheet) -> Iterator[Candidate]:
    counted = any(c.means("bad") and c.is_whole and max(c.numbers) > 1 for c in sheet.measures)
    is_tally = sheet.is_tally or sheet.has_lots
    talkative = [c for c in sheet.columns if c.means("log") and not c.is_dates]
    for column in sheet.columns:
        if column.is_dates or len(column.tally) > _MOST_VALUES or not (split := _split(column)):
            continue
        wanted = split.failing[0] if len(split.failing) == 1 else split.failing
        if quantity := _quantity(sheet, column, split):
            yield _totals(sheet, {column.path: wanted}, quantity).weigh(True, split.points + 2)
            continue
        failures = sum(map(column.tally.__getitem__, split.failing))
        units = Candidate(
            f"units: each row is one, and {column.path!r} says whether it failed",
            [{"input": _units(column, split)}],
            [column],
        )
        faults = Candidate(
            f"events: the defects are the rows whose {column.path!r} is {wanted!r}",
            [{"where": {column.path: wanted}, "input": {"kind": "events"}}],
            [column],
        )
        if split.points < 4:
            units.notes.append(f"{wanted!r} is taken to be a failure, as it is the rarer value")
        if "missing" in units.monitors[0]["input"]:
            units.notes.append(f"a blank in {column.path!r} is read as a pass (`missing: zero`)")
        is_log = split.is_status or column.means("log")
        units.weigh(is_log and sheet.time, -2)
        faults.weigh(not is_log, -0.7 if talkative else -2)
        faults.weigh(is_log, 0.5, "its other rows are messages, not units that passed")
        for found in (units, faults) if sheet.time and failures else (units,):
            found.weigh(True, split.points, split.reason)
            found.weigh(sheet.stands_alone(column), 2, "it is the only column of its sort")
            found.weigh(failures > 0.6 * len(column.values), -1.5)
            yield found.weigh(counted, -2).weigh(is_tally and column.numbers, -2)


def _quantity(sheet: Sheet, column: Column, split: _Split) -> Column | None:
    """Where a row is no unit, but says how many had its outcome: far fewer, if that is bad."""
    failed = [text(value) in split.failing for value in column.values]
    for other in sheet.measures if sheet.time else ():
        is_named = other.means("amount", "tally") or other.called("value", "n")
        if not (other.is_whole and is_named) or other.means("bad", "good", "checked", "made"):
            continue
        rows = [row for row in zip(other.by_row, failed, strict=True) if row[0] is not None]
        bad, good = ([n or 0.0 for n, fails in rows if fails is each] for each in (True, False))
        if bad and good and 3 * fmean(bad) < fmean(good):
            return other
    return None


def _totals(sheet: Sheet, where: Settings, quantity: Column) -> Candidate:
    kind, key = ("events", "count") if sheet.is_log else ("counts", "value")
    [(path, wanted)] = where.items()
    return Candidate(
        f"{kind}: {quantity.path!r} is the number of defects where {path!r} is {wanted!r}",
        [{"where": where, "input": {"kind": kind, key: quantity.path}}],
        [quantity],
        notes=["the other rows are left out, so changes in output are not allowed for"],
    )


def _units(column: Column, split: _Split) -> Settings:
    found: Settings = {"kind": "units", "failed": column.path}
    usual = [FAILED.get(value.lower()) for value in (*split.failing, *split.passing)]
    if usual != [True] * len(split.failing) + [False] * len(split.passing):
        found["failed_when"] = split.failing[0] if len(split.failing) == 1 else split.failing
    if column.blanks > len(column.values) / 2 and not split.passing:
        found["missing"] = "zero"
    return found


def _split(column: Column) -> _Split | None:
    if not column.present or column.means("tally", "amount", "gap", "ratio"):
        return None
    common = [value for value, _ in column.tally.most_common()]
    truths = [value for value in common if value.lower() in _TRUTHS]
    if sum(map(column.tally.__getitem__, truths)) >= 0.9 * len(column.present):
        is_count = column.numbers and max(column.numbers) > 1
        return None if is_count else _by_truth(column, truths)
    return _by_words(column, common) or _by_rarity(column, common)


def _by_truth(column: Column, written: list[str]) -> _Split | None:
    true = [value for value in written if _TRUTHS[value.lower()]]
    false = [value for value in written if not _TRUTHS[value.lower()]]
    is_ticked = not false and column.blanks > len(column.values) / 2
    if column.means("bad") and not column.means("good"):
        reason = f"{column.path!r} is named like a failure"
        return _Split(true, false, 5, reason) if false or is_ticked else None
    if column.means("good") and not column.means("bad"):
        failing = false or [_OPPOSITES.get(true[0].lower(), "false")]
        return _Split(failing, true, 5 if false else 2, f"{column.path!r} is named like a pass")
    if is_ticked:
        return _Split(true, [], 2.5, f"{column.path!r} is ticked now and then")
    return _by_rarity(column, written)


def _by_words(column: Column, written: list[str]) -> _Split | None:
    """Values such as PASS and FAIL, INFO and ERROR, or OK and the names of defects."""
    if {value.lower() for value in written} == {"p", "f"}:
        failing = [value for value in written if value.lower() == "f"]
        return _Split(failing, ["p"], 5, f"{column.path!r} holds P and F")
    sorts = {value: set(meanings_of(value)) for value in written}
    failing = [value for value in written if "bad" in sorts[value]]
    others = [value for value in written if value not in failing]
    passing = [v for v in others if "good" in sorts[v] or v.lower() in ("none", "no defect")]
    calm = [value for value in others if sorts[value] & {"calm", "made"}]
    if sum(map(column.tally.__getitem__, calm)) < 0.1 * len(column.values):
        calm = []
    sound = sum(map(column.tally.__getitem__, {*passing, *calm}))
    is_sparse = column.means("bad") and column.blanks > len(column.values) / 2
    if column.numbers or (sound < 0.3 * len(column.values) and not is_sparse):
        return None
    if column.means("bad") or (passing and not failing and column.means("result")):
        failing = [value for value in written if value not in (*passing, *calm)]
    is_named = column.means("bad", "good", "result")
    if not failing and not (passing and is_named):
        return None
    reason = f"{column.path!r} tells defects from other rows"
    points = 4 if is_sparse else 5 + is_named
    return _Split(failing, passing, points, reason, bool(calm) and not passing)


def _by_rarity(column: Column, written: list[str]) -> _Split | None:
    """Two values, of which one is rare."""
    if len(written) != 2 or column.means("stream", "shift", "thing", "code", "model", "number"):
        return None
    usual, rare = written
    is_workflow = any(_UNFINISHED.fullmatch(unaccented(value)) for value in written)
    if is_workflow and any("later" in meanings_of(value) for value in written):
        return None
    share = column.tally[rare] / len(column.present)
    if column.means("result"):
        return _Split([rare], [usual], 3.9 if share < 0.35 else 2.5, f"{column.path!r} is a result")
    is_flag = {value.lower() for value in written} <= {*_TRUTHS, "-1"}
    if share > (0.25 if is_flag else 0.15) or column.means("bad", "made", "checked"):
        return _Split([rare], [usual], 0.5, "") if is_flag else None
    if not is_flag and (column.numbers or len(column.present) < 30):
        return None
    return _Split([rare], [usual], 3 if is_flag else 2.3, f"{column.path!r} is rarely {rare!r}")
