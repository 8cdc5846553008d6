"""Readings in which a row is a defect."""

from collections.abc import Iterator
from dataclasses import replace

from rarewatch.ingest.decoding.limits import MAX_DEFECTS
from rarewatch.ingest.files.inference.answers import Answers, Paths
from rarewatch.ingest.files.inference.candidates import OFFER, Candidate, Evidence, Sheet
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.names import tokens

_STARTS = {"start", "started", "begin", "opened", "raised", "kommt", "gekommen", "debut", "inicio"}
_ENDS = {"end", "ended", "stop", "stopped", "closed", "cleared", "geht", "gegangen", "fin", "fim"}
_BY_VALUES_ALONE = 2.7
"""The points of a count whose name says nothing: enough to be asked about in a bare log."""
_NO_COUNT = ("aside", "ratio", "span", "gap", "value", "checked", "made", "good")


def candidates(sheet: Sheet) -> Iterator[Candidate]:
    if sheet.time is None:
        return
    yield (plain := each_row(sheet))
    for column in sheet.measures if sheet.is_log else ():
        is_size = column.is_whole and 0 not in column.numbers and max(column.numbers) <= MAX_DEFECTS
        if is_size and not column.means(*_NO_COUNT) and (evidence := _as_count(column, plain)):
            answers = replace(plain.answers, value=(column.path,))
            yield Candidate(answers, [column, *plain.uses], *plain.evidence, evidence)
    for column in sheet.columns:  # Rows of which only some ended in a defect.
        if column.is_sparse and not column.numbers and 0 < len(column.tally) <= 10:
            answers = Answers("events", where=(f"{column.path}!=",))
            yield Candidate(answers, [column], (1, 2.5 if column.means("log", "result") else OFFER))


def _as_count(column: Column, plain: Candidate) -> Evidence | None:
    """The evidence that this column says how many defects its row stands for, if there is any."""
    # A column `Fault` says which fault it was, and one called `Faults` how many.
    is_one = column.called("fault", "alarm", "error", "defect", "failure", "defaut", "storung")
    may_be_codes = is_one or not (column.looks_like_quantities or column.looks_counted)
    if column.means("bad") and not column.means("tally", "amount") and may_be_codes:
        return len(column.tally) <= 12 and not column.looks_like_quantities, -1.5
    if column.means("bad", "tally") or column.called("n"):
        return True, 2.5, f"{column.path!r} is named like a count"
    if column.means("amount") and not column.means("thing"):
        # A large quantity beside a defect is as likely to be the size of its lot.
        return min(column.numbers) <= 5, 1.5, f"{column.path!r} is a quantity"
    is_likely = column.looks_like_quantities and not column.meanings
    return (True, _BY_VALUES_ALONE - plain.points) if is_likely else None


def each_row(sheet: Sheet) -> Candidate:
    """The reading in which every row is one defect."""
    numbers = [c for c in sheet.columns if c.numbers and set(c.numbers) != {1}]
    is_unfilled = any(c.means("bad", "tally") and not c.present for c in sheet.columns)
    is_bare = all(c.why_no_measure and c.means("stream", "code", "number") for c in numbers)
    is_bare = is_bare and not any(map(_has_numbers_with_units, sheet.columns))
    described = naming_defects(sheet)
    has_output = any(
        c.means("made", "checked", "good") and not c.means("aside", "value") for c in sheet.measures
    )
    paired = [column for column in sheet.columns if _starts_only(column)][:1]
    found = Candidate(
        Answers("events", where=_starts_only(paired[0]) if paired else None),
        paired,
        (sheet.rhythm.is_periodic and is_bare and not is_unfilled, 2, "the rows hold only times"),
        (sheet.is_log, 3, "the rows come at uneven times"),
        (sheet.is_log and described, 1.5, f"{''.join(described[:1])!r} always names a defect"),
        (has_output and not described, -1.5),
    )
    if sheet.rhythm.is_periodic:
        found.notes.append(f"the rows come every {sheet.rhythm.period}, as defects seldom do")
    return found


def naming_defects(sheet: Sheet) -> list[str]:
    """The columns, such as `Defect code` or `Failure date`, that speak of a defect in every row."""
    every = (*(sheet.time.parts if sheet.time else ()), *sheet.columns)
    return [c.path for c in every if c.means("bad") and c.why_no_measure and not _is_outcome(c)]


def _has_numbers_with_units(column: Column) -> bool:
    is_text = column.why_no_measure == "text" and not column.means("stream", "code", "number")
    return is_text and 2 * sum(value[:1].isdigit() for value in column.tally) > len(column.tally)


def _is_outcome(column: Column) -> bool:
    """Whether it may say that a row is no defect."""
    is_sparse = len(column.present) < 0.7 * len(column.values)
    return is_sparse or bool({"0", "false", "no", "ok", "none"} & set(map(str.lower, column.tally)))


def _starts_only(column: Column) -> Paths:
    """For a column that marks the start and the end of each fault, the conditions that keep only
    the starts; otherwise none.
    """
    few = sorted(column.tally) if len(column.tally) <= 10 else []
    starts, ends = ([v for v in few if words.intersection(tokens(v))] for words in (_STARTS, _ENDS))
    begun, ended = (sum(map(column.tally.__getitem__, each)) for each in (starts, ends))
    # In a register of complaints, `opened` and `closed` are states, and do not come in pairs.
    paired = ended and begun + ended == len(column.present) and abs(begun - ended) <= 2 + begun / 4
    return tuple(f"{column.path}={value}" for value in starts if paired)
