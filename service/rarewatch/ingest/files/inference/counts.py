"""Readings in which a row is a tally: of what, and out of how many."""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from statistics import pvariance

from rarewatch.ingest.decoding.rows import JOIN, LESS
from rarewatch.ingest.files.inference.answers import Answers
from rarewatch.ingest.files.inference.candidates import Candidate, Evidence, Sheet, paths
from rarewatch.ingest.files.inference.columns import LOOKS_LIKE_A_CODE, RUNNING_TOTAL, Column
from rarewatch.ingest.files.inference.lexicon import CASUALTIES
from rarewatch.ingest.files.inference.names import meanings_of

_MOST_MONITORS = 100
_MOST_TRIED = 15
"""The most columns that are tried as a count, and as its exposure. The work grows with the product
of the two.
"""
_NOT_COUNTED = ("aside", "ratio", "gap", "span", "limit")
_EXPOSURES = {"checked": 4.0, "made": 3.0, "span": 2.5, "amount": 2.0, "extent": 2.0, "tally": 1.5}
_QUANTITY = {"quantity", "qty", "length", "menge"}


def candidates(sheet: Sheet) -> Iterator[Candidate]:
    whole = [c for c in sheet.measures if c.is_whole and not c.means(*_NOT_COUNTED)]
    bad = [column for column in whole if column.means("bad") and not column.means("good", "value")]
    if 1 < len(group := _side_by_side(whole, bad)) <= _MOST_MONITORS:
        yield tallies(sheet, group)
    for column in sorted(whole, key=lambda column: -_by_name(sheet, column)[1])[:_MOST_TRIED]:
        yield tallies(sheet, [column])
    if not bad:
        yield from _shortfalls(sheet, whole)
        yield from (tallies(sheet, [c]) for c in sheet.columns if _is_total_of_defects(sheet, c))


def _is_total_of_defects(sheet: Sheet, column: Column) -> bool:
    """Whether a column is a running total of defects. In a log it must sometimes repeat, or it is
    only the incidents' serial number.
    """
    is_named = column.why_no_measure == RUNNING_TOTAL and column.means("bad") and column.is_whole
    return is_named and (not sheet.is_log or any(a == b for a, b in pairwise(column.numbers)))


def _side_by_side(whole: list[Column], bad: list[Column]) -> list[Column]:
    """The columns that each count one sort of defect, or those of one line."""
    good = [column for column in whole if column.means("good")]
    is_complete = bad and good and any(_is_sum(total, [good[0], *bad]) for total in whole)
    alike = [
        column
        for column in ([] if is_complete else whole)
        if (column.is_sparse and any(c.is_sparse for c in bad))
        or (
            column.looks_counted
            and (column.has_siblings or not column.meanings)
            and not column.means("good", *_EXPOSURES.keys() - {"tally"})
            and not column.called("n", "x", "y")
        )
    ]
    alike = [column for column in alike if not column.is_sparse or column not in good]
    sure = [
        c
        for c in alike
        if c.has_siblings or c.is_sparse or (c.blanks and c.mean < 10) or 0 in c.numbers
    ]
    if not bad and sure:  # One large column beside a small one is likelier to be its exposure.
        sure = [c for c in alike if c in sure or c.mean <= 5 * sure[0].mean]
        sure = alike if len(sure) > 1 else sure
    places = [at for at, column in enumerate(whole) if column in sure or column in bad]
    # Sorts of defect stand side by side, so what lies between two of them is one too.
    taken = {
        *bad,
        *sure,
        *set(alike).intersection(whole[places[0] : places[-1]] if places else whole),
    }
    group = [column for column in whole if column in taken][: _MOST_MONITORS + 2]
    return [c for c in group if not _is_sum(c, [other for other in group if other is not c])]


def _is_sum(total: Column, parts: list[Column]) -> bool:
    """Whether `total` is the sum of `parts` in most rows that have anything. Totals are often typed
    by hand, and so not always right.
    """
    overall = sum(sum(part.numbers) for part in parts)
    if len(parts) < 2 or not math.isclose(sum(total.numbers), overall, rel_tol=0.3):
        return False
    rows = zip(total.by_row, *(part.by_row for part in parts), strict=True)
    same = [(whole or 0) == sum(filter(None, rest)) for whole, *rest in rows if whole or any(rest)]
    return sum(same) >= 0.75 * len(same)


def tallies(sheet: Sheet, group: list[Column]) -> Candidate:
    """The reading in which each of these columns counts defects, with what they are out of."""
    totals = [column for column in sheet.measures if _is_sum(column, group)]
    others = [
        c for c in sheet.columns if c.numbers and c not in (*group, *totals, *sheet.rhythm.key)
    ]
    others.sort(key=lambda column: (not column.means("good", *_EXPOSURES), -column.mean))
    found = [_exposure(column, group, others[: _MOST_TRIED + len(group)]) for column in group]
    if len({base for base, _ in found if base}) == 1:  # Then it is that of the others too.
        one = max(found, key=lambda each: each[1])
        found = [one if one[0] and _kinship(c, one[0], group) >= 0 else (None, 0) for c in group]
    bases = [base for base, _ in found if base]
    exposure = [
        _with_defects(base, group) if base and base.means("good") else base.path if base else ""
        for base, _ in found
    ]
    lead = max(group, key=lambda column: (column.means("bad"), column.looks_counted))
    is_flag = max(lead.numbers, default=0) <= 1 and not lead.means("tally") and len(group) == 1
    is_uneven = not lead.looks_counted and len(lead.tally) > 2
    is_bare_log = sheet.is_log and not bases
    # Where defects are rarer than rows, or have places, the quantity between them is charted.
    is_inspection = len(bases) == len(group) and all(
        _QUANTITY.intersection(base.tokens)
        and not base.means("good")
        and (positions(sheet) or sum(count.numbers) < len(count.values))
        for count, base in zip(group, bases, strict=True)
    )
    answers = Answers(
        "inspections" if is_inspection else "counts",
        value=paths(group),
        exposure=tuple(exposure if len(set(exposure)) > 1 else filter(None, exposure[:1])),
    )
    # A row that has a cause even where its count is 0, or that counts casualties, is as likely to
    # be an incident. These points are just too many for that reading to be taken without asking.
    is_harm = lead.means("bad") and (sheet.has_causes or CASUALTIES.search(lead.path.lower()))
    if is_bare_log and 0 in lead.numbers and is_harm:
        return Candidate(answers, group, (True, 2.5))
    return Candidate(
        answers,
        [*group, *totals, *bases, *filter(None, [positions(sheet) if is_inspection else None])],
        _by_name(sheet, lead),
        (lead.looks_counted, 1, "the numbers scatter as counts do"),
        (sheet.rhythm.is_periodic, 1, f"the rows come every {sheet.rhythm.period}"),
        (bases, 1.5 if max(points for _, points in found) >= 1.5 else 0.5),
        (len(group) > 1 and (lead.means("bad") or not sheet.is_log), 1),
        (is_flag and not sheet.is_tally, -3),
        (not sheet.is_log and sheet.stands_alone(lead), 1),
        (is_bare_log and is_uneven and not lead.means("tally", "amount"), -1),
        # In a log, numbers that are never 0 are the sizes of incidents, and not tallies.
        (is_bare_log and 0 not in lead.numbers and not lead.blanks, -2),
    )


def positions(sheet: Sheet) -> Column | None:
    """The column that says where in an inspected quantity its defects lay."""
    named = (c for c in sheet.columns if c.called("at", "position", "positions"))
    return next((column for column in named if not column.is_dates), None)


def _with_defects(good: Column, group: list[Column]) -> str:
    """What was made is the good pieces and the bad ones."""
    defects = [c.path for c in group if _kinship(c, good, group) >= 0 and len(group) < 20]
    return JOIN.join([good.path, *defects])


def _by_name(sheet: Sheet, column: Column) -> Evidence:
    # Streams of different levels scatter more than one would.
    is_plausible = column.looks_counted or (sheet.rhythm.is_periodic and not column.looks_measured)
    is_letter = column.called("x", "c", "d", "y", "n", "np")
    by_rank: list[Evidence] = [
        (column.means("good", "checked") or (column.means("made") and not column.means("bad")), -2),
        (column.means("bad"), 4, f"{column.path!r} is named like defects"),
        (column.means("tally"), 3, f"{column.path!r} is named like a count"),
        (is_letter and is_plausible, 2, f"{column.path!r} is a usual letter for a count"),
        (column.means("value", "extent") and not column.called("value", "val"), -1),
        (True, 1 if is_plausible else 0),
    ]
    return next(evidence for evidence in by_rank if evidence[0])


def _exposure(
    count: Column, group: list[Column], others: list[Column]
) -> tuple[Column | None, float]:
    """The column that a count is out of: by its name, and by how well it explains the counts."""
    scored = []
    for other in others:
        is_unfit = other.means("aside", "ratio", "gap", "limit", "bad") or min(other.numbers) < 0
        if is_unfit or not other.mean or len(other.present) < len(count.present) / 2:
            continue
        gain = _gain(count, other)
        if points := _as_exposure(count, other, is_followed=gain > 3):
            fit = max(-1.0, min(1.0, gain / 4)) if abs(gain) > 3 else 0.0
            scored.append((other, points + fit + _kinship(count, other, group)))
    (best, points), (_, next_best), *_ = *sorted(scored, key=lambda s: -s[1]), (None, 0), (None, 0)
    is_tie = best and len(scored) > 1 and not best.meanings and points - next_best < 0.5
    return (None, 0) if is_tie or points <= 0 else (best, points)


def _as_exposure(count: Column, other: Column, *, is_followed: bool) -> float:
    """The points for `other` being the exposure of `count`: by its name, or if that says nothing,
    because the counts follow it or it is far larger.
    """
    why = other.why_no_measure
    if why not in (None, "constant") and not (why == LOOKS_LIKE_A_CODE and is_followed):
        return 0
    is_larger = other.mean >= 2 * count.mean
    if other.means("good"):
        return 2.8 * is_larger
    points = max((_EXPOSURES.get(meaning, 0) for meaning in other.meanings), default=0.0)
    if points >= 2.5 or other.means("extent"):
        return points
    if points or other.called("n"):
        is_size = count.means("bad") and 0 not in other.numbers
        return (points or 2) * (is_larger or is_size)
    if other.meanings or other.is_constant or (other.looks_counted and other.mean < 30):
        return 0
    is_varied = other.is_whole and len(other.tally) > 5
    return 0.5 * (is_followed or (is_varied and other.mean >= 5 * count.mean))


def _kinship(count: Column, other: Column, group: list[Column]) -> float:
    """Points for a count and an exposure that share a mark in their names: `Output L1` goes with
    `Scrap L1`, and not with `Scrap L2`.
    """
    common = set.intersection(*(set(column.tokens) for column in group))
    marks = {t for t in other.tokens if t not in common and not meanings_of(t)}
    if marks & set(count.tokens):
        return 3
    return -9 if any(marks & set(column.tokens) for column in group) else 0


def _gain(count: Column, exposure: Column) -> float:
    """The log likelihood ratio for counts that are proportional to the exposure, against a constant
    mean.
    """
    pairs = [(n or 0, e) for n, e in zip(count.by_row, exposure.by_row, strict=True) if e and e > 0]
    if not pairs or not count.mean > 0:
        return 0.0
    usual = sum(size for _, size in pairs) / len(pairs)
    gain = sum(n * (math.log(size) - math.log(usual)) for n, size in pairs)
    return gain / max(1.0, count.variance / count.mean)


def _shortfalls(sheet: Sheet, whole: list[Column]) -> Iterator[Candidate]:
    """Readings in which the defects are a difference, such as tested less passed."""
    totals = [c for c in sheet.columns if c.is_whole and c.why_no_measure in (None, "constant")]
    for good, total in product(whole[:_MOST_TRIED], totals[:_MOST_TRIED]):
        if not 1 < good.mean < total.mean < 2 * good.mean or good.means("value"):
            continue
        short = [t - g for t, g in zip(total.by_row, good.by_row, strict=True) if t and g]
        is_close = not sheet.is_log and len(short) > 10 and pvariance(short) < good.variance / 4
        if short and min(short) >= 0 and (good.means("good") or is_close):
            yield Candidate(
                Answers("counts", value=(total.path + LESS + good.path,), exposure=(total.path,)),
                [good, total],
                (True, 4.5, f"{good.path!r} is never above {total.path!r}"),
                (total.means("checked"), 1),
                (total.means(*_EXPOSURES), 1),
            )
