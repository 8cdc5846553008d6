"""Readings in which a row is a defect."""

from collections.abc import Iterator

from rarewatch.ingest.decoding.limits import MAX_DEFECTS
from rarewatch.ingest.files.inference.candidates import Candidate, Settings, Sheet
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.names import tokens

_STARTS = {"start", "started", "begin", "opened", "raised", "kommt", "gekommen", "debut", "inicio"}
_ENDS = {"end", "ended", "stop", "stopped", "closed", "cleared", "geht", "gegangen", "fin", "fim"}


def candidates(sheet: Sheet) -> Iterator[Candidate]:
    if sheet.time is None:
        return
    plain = _events(sheet, "events: each row is a defect")
    yield plain
    for column in sheet.measures if sheet.is_log else ():
        if not column.is_whole or 0 in column.numbers or max(column.numbers) > MAX_DEFECTS:
            continue
        if column.means("aside", "ratio", "span", "gap", "value", "checked", "made", "good"):
            continue
        counted = _events(sheet, f"events: each row is as many defects as {column.path!r} says")
        counted.monitors[0]["input"]["count"] = column.path
        counted.uses.insert(0, column)
        if column.means("bad") and not column.means("tally", "amount") and _may_be_codes(column):
            yield counted.weigh(len(column.tally) <= 12 and not column.looks_like_quantities, -1.5)
        elif column.means("bad", "tally") or column.called("n"):
            yield counted.weigh(True, 2.5, f"{column.path!r} is named like a count")
        elif column.means("amount") and not column.means("thing"):
            # A large quantity beside a defect is as likely to be the size of its lot.
            is_small = min(column.numbers) <= 5
            yield counted.weigh(True, 1.5 if is_small else 0, f"{column.path!r} is a quantity")
        elif column.looks_like_quantities and not column.meanings:
            counted.points = 2.7
            yield counted


def _may_be_codes(column: Column) -> bool:
    """A column `Fault` says which fault it was, and one called `Faults` how many."""
    is_one = column.called("fault", "alarm", "error", "defect", "failure", "defaut", "storung")
    return is_one or not (column.looks_like_quantities or column.looks_counted)


def _events(sheet: Sheet, summary: str) -> Candidate:
    assert sheet.time is not None
    found = Candidate(summary, [{"input": {"kind": "events"}}], [])
    if sheet.rhythm.is_periodic:
        numbers = [c for c in sheet.columns if c.numbers and set(c.numbers) != {1}]
        is_unfilled = any(c.means("bad", "tally") and not c.present for c in sheet.columns)
        is_bare = all(c.why_no_measure and c.means("stream", "code", "number") for c in numbers)
        found.weigh(is_bare and not is_unfilled, 2, "the rows hold nothing but times and names")
        found.notes.append(f"the rows come every {sheet.rhythm.period}, as defects seldom do")
    found.weigh(sheet.is_log, 3, "the rows come at uneven times")
    described = [
        column
        for column in (*sheet.time.parts, *sheet.columns)
        if column.means("bad") and column.why_no_measure and not is_outcome(column)
    ]
    if described and sheet.is_log:
        found.weigh(True, 1.5, f"{described[0].path!r} speaks of a defect in every row")
    for column in sheet.columns:
        if where := _starts_only(column):
            found.monitors[0]["where"] = where
            found.uses.append(column)
            found.notes.append(f"{column.path!r} has starts and ends, and only the starts count")
            break
    return found


def is_outcome(column: Column) -> bool:
    """Whether it may say that a row is no defect."""
    is_sparse = len(column.present) < 0.7 * len(column.values)
    return is_sparse or bool({"0", "false", "no", "ok", "none"} & set(map(str.lower, column.tally)))


def _starts_only(column: Column) -> Settings:
    """A log that has the start and the end of each fault counts each fault once."""
    if not 2 <= len(column.tally) <= 10:
        return {}
    starts = sorted(value for value in column.tally if _STARTS.intersection(tokens(value)))
    ends = [value for value in column.tally if _ENDS.intersection(tokens(value))]
    begun, ended = (sum(map(column.tally.__getitem__, each)) for each in (starts, ends))
    # In a register of complaints, `opened` and `closed` are states, and do not come in pairs.
    if begun + ended == len(column.present) and ended and abs(begun - ended) <= 2 + begun / 4:
        return {column.path: starts[0] if len(starts) == 1 else starts} if starts else {}
    return {}
