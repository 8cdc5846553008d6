"""Readings in which a row is a tally: of what, and out of how many."""

import math
import re
from collections.abc import Iterator
from itertools import product
from statistics import pvariance

from rarewatch.ingest.decoding.rows import JOIN, LESS
from rarewatch.ingest.files.inference.candidates import Candidate, Settings, Sheet, listed
from rarewatch.ingest.files.inference.columns import LOOKS_LIKE_A_CODE, Column
from rarewatch.ingest.files.inference.names import meanings_of, unaccented

_MOST_MONITORS = 100
_MOST_TRIED = 15
"""Columns, as a count and as its exposure: the work grows with the product."""
_NOT_COUNTED = ("aside", "ratio", "gap", "span", "limit")
_EXPOSURES = {"checked": 4.0, "made": 3.0, "span": 2.5, "amount": 2.0, "extent": 2.0, "tally": 1.5}


def candidates(sheet: Sheet) -> Iterator[Candidate]:
    whole = [c for c in sheet.measures if c.is_whole and not c.means(*_NOT_COUNTED)]
    bad = [column for column in whole if column.means("bad") and not column.means("good", "value")]
    if 1 < len(group := _side_by_side(whole, bad)) <= _MOST_MONITORS:
        yield _tallies(sheet, group)
    likeliest = sorted(whole, key=lambda column: -_by_name(sheet, column)[0])
    for column in likeliest[:_MOST_TRIED]:
        yield _tallies(sheet, [column])
    if not bad:
        yield from _shortfalls(sheet, whole)


def _side_by_side(whole: list[Column], bad: list[Column]) -> list[Column]:
    """The columns that each count one sort of defect, or those of one line."""
    alike = [
        column
        for column in whole
        if column.looks_counted
        and (column.has_siblings or not column.meanings)
        and not column.means("good", *_EXPOSURES.keys() - {"tally"})
        and not column.called("n", "x", "y")
    ]
    sure = [c for c in alike if c.has_siblings or c.blanks or 0 in c.numbers]
    if not bad and sure:  # One large column beside a small one is likelier to be its exposure.
        sure = [c for c in alike if c in sure or c.mean <= 5 * sure[0].mean]
        sure = alike if len(sure) > 1 else sure
    taken, possible = {*bad, *sure}, set(alike)
    places = [at for at, column in enumerate(whole) if column in taken]
    # Sorts of defect stand side by side, so what lies between two of them is one too.
    taken |= possible.intersection(whole[min(places) : max(places)] if places else whole)
    group = [column for column in whole if column in taken]
    if len(group) > _MOST_MONITORS + 1:
        return []
    return [c for c in group if not _is_sum(c, [other for other in group if other is not c])]


def _is_sum(total: Column, parts: list[Column]) -> bool:
    if len(parts) < 2 or not math.isclose(
        sum(total.numbers), sum(sum(c.numbers) for c in parts), rel_tol=0.05
    ):
        return False
    rows = zip(total.by_row, *(part.by_row for part in parts), strict=True)
    same = sum((whole or 0) == sum(filter(None, rest)) for whole, *rest in rows)
    return same >= 0.95 * len(total.values)


def _tallies(sheet: Sheet, group: list[Column]) -> Candidate:
    totals = [column for column in sheet.measures if _is_sum(column, group)]
    others = [
        c for c in sheet.columns if c.numbers and c not in (*group, *totals, *sheet.rhythm.key)
    ]
    others.sort(key=lambda column: (not column.means("good", *_EXPOSURES), -column.mean))
    del others[_MOST_TRIED + len(group) :]
    found = Candidate("", [], [*group, *totals])
    per: dict[str, float] = {}
    for column in group:
        source: Settings = {"kind": "counts", "value": column.path}
        if exposure := _exposure(column, group, others):
            base, points = exposure
            defects = [c.path for c in group if _kinship(c, base, group) >= 0 and len(group) < 20]
            is_good = base.means("good")
            path = JOIN.join([base.path, *defects]) if is_good else base.path
            source["exposure"], per[path] = path, points
            found.uses.append(base)
            if not set(base.meanings) - {"tally"} and not base.called("n"):
                found.notes.append(f"{base.path!r} is taken as the exposure by its values alone")
            source = _as_inspections(sheet, column, base, source)
        _fill_zeros(sheet, column, source, found)
        found.monitors.append({**(_named(column) if len(group) > 1 else {}), "input": source})
    out_of = f", out of {', '.join(map(repr, per))}" if per else ""
    each = ", a monitor for each" if len(group) > 1 else ""
    found.summary = f"counts: {listed(group)}{out_of}{each}"

    lead = max(group, key=lambda column: (column.means("bad"), column.looks_counted))
    found.weigh(True, *_by_name(sheet, lead))
    found.weigh(lead.looks_counted, 1, "the numbers scatter as counts do")
    found.weigh(sheet.rhythm.is_periodic, 1, f"the rows come every {sheet.rhythm.period}")
    found.weigh(per, 1.5 if max(per.values(), default=0) >= 1.5 else 0.5)
    found.weigh(len(group) > 1, 1 if lead.means("bad") or not sheet.is_log else 0)
    is_flag = max(lead.numbers) <= 1 and not lead.means("tally") and len(group) == 1
    found.weigh(is_flag and not sheet.has_lots and not sheet.is_tally, -3)
    found.weigh(not sheet.is_log and sheet.stands_alone(lead), 1)
    is_uneven = not lead.looks_counted and len(lead.tally) > 2
    found.weigh(sheet.is_log and not per and is_uneven and not lead.means("tally", "amount"), -1)
    # In a log, numbers that are never 0 are the sizes of incidents, and not tallies.
    return found.weigh(sheet.is_log and not per and 0 not in lead.numbers and not lead.blanks, -2)


def _by_name(sheet: Sheet, column: Column) -> tuple[float, str]:
    # Streams of different levels scatter more than one would.
    is_plausible = column.looks_counted or (sheet.rhythm.is_periodic and not column.looks_measured)
    if column.means("good", "checked") or (column.means("made") and not column.means("bad")):
        return -2, ""
    if column.means("bad"):
        return 4, f"{column.path!r} is named like defects"
    if column.means("tally"):
        return 3, f"{column.path!r} is named like a count"
    if column.called("x", "c", "d", "y", "n", "np") and is_plausible:
        return 2, f"{column.path!r} is a usual letter for a count"
    is_measured = column.means("value", "extent") and not column.called("value", "val")
    return (-1 if is_measured else 1 if is_plausible else 0), ""


def _exposure(
    count: Column, group: list[Column], others: list[Column]
) -> tuple[Column, float] | None:
    """The column that a count is out of: by its name, and by how well it explains the counts."""
    scored = []
    for other in others:
        if other.means("aside", "ratio", "gap", "limit", "bad") or min(other.numbers) < 0:
            continue
        if not other.mean or len(other.present) < len(count.present) / 2:
            continue
        if not _as_exposure(count, other, is_followed=True):
            continue
        gain = _gain(count, other)
        if points := _as_exposure(count, other, is_followed=gain > 3):
            fit = max(-1.0, min(1.0, gain / 4)) if abs(gain) > 3 else 0.0
            scored.append((points + fit + _kinship(count, other, group), other))
    scored.sort(key=lambda each: -each[0])
    if not scored or scored[0][0] <= 0:
        return None
    points, best = scored[0]
    is_guess = len(scored) > 1 and not best.meanings and points - scored[1][0] < 0.5
    return None if is_guess else (best, points)


def _as_exposure(count: Column, other: Column, *, is_followed: bool) -> float:
    """Points for a name; where it says nothing, for being what the counts follow, or far larger."""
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
    """`Output L1` goes with `Scrap L1`, and not with `Scrap L2`."""
    common = set.intersection(*(set(column.tokens) for column in group))
    marks = {t for t in other.tokens if t not in common and not meanings_of(t)}
    if marks & set(count.tokens):
        return 3
    return -9 if any(marks & set(column.tokens) for column in group) else 0


def _gain(count: Column, exposure: Column) -> float:
    """The log of how much likelier the counts are if they go with the exposure."""
    pairs = [(n or 0, e) for n, e in zip(count.by_row, exposure.by_row, strict=True) if e and e > 0]
    if not pairs or not count.mean > 0:
        return 0.0
    usual = sum(size for _, size in pairs) / len(pairs)
    gain = sum(n * (math.log(size) - math.log(usual)) for n, size in pairs)
    return gain / max(1.0, count.variance / count.mean)


def _as_inspections(sheet: Sheet, count: Column, base: Column, source: Settings) -> Settings:
    """Where defects are rarer than rows, or have places, the quantity between them is charted."""
    at = next((c for c in sheet.columns if c.called("at", "position", "positions")), None)
    is_quantity = {"quantity", "qty", "length", "menge"} & set(base.tokens) and not base.means(
        "good"
    )
    if not is_quantity or not ((at and not at.is_dates) or sum(count.numbers) < len(count.values)):
        return source
    found = {"kind": "inspections", "quantity": base.path, "defects": count.path}
    return found | {"at": at.path} if at and not at.is_dates else found


def _fill_zeros(sheet: Sheet, count: Column, source: Settings, found: Candidate) -> None:
    """Blanks and absent periods are zeros in a file that never writes 0, though it should have."""

    def are_zeros(number: int) -> bool:
        rows = len(count.numbers) + number
        by_chance = rows * math.exp(-max(0.0, sum(count.numbers)) / rows)
        return 0 not in count.numbers and by_chance >= number / 20

    rhythm = sheet.rhythm
    if count.blanks and are_zeros(count.blanks):
        source["missing"] = "zero"
        found.notes.append(f"a blank in {count.path!r} is read as 0 (`missing: zero`)")
    elif count.blanks:
        found.notes.append(f"a blank in {count.path!r} is rejected; `missing: zero` reads it as 0")
    if not rhythm.absent:
        return
    absent = f"{rhythm.absent:,} periods of {rhythm.period} have no row"
    if source.keys() <= {"kind", "value"} and are_zeros(rhythm.absent):
        source["period"] = rhythm.period
        found.notes.append(f"{absent}, and are read as 0 (`period: {rhythm.period}`)")
    elif source["kind"] == "counts" and "exposure" not in source:
        found.notes.append(f"{absent}, and are skipped; `period: {rhythm.period}` reads them as 0")


def _shortfalls(sheet: Sheet, whole: list[Column]) -> Iterator[Candidate]:
    """The defects are what is missing between those tested and those that passed."""
    totals = [c for c in sheet.columns if c.is_whole and c.why_no_measure in (None, "constant")]
    for good, total in product(whole[:_MOST_TRIED], totals[:_MOST_TRIED]):
        if not 1 < good.mean < total.mean < 2 * good.mean or good.means("value"):
            continue
        short = [t - g for t, g in zip(total.by_row, good.by_row, strict=True) if t and g]
        is_close = not sheet.is_log and len(short) > 10 and pvariance(short) < good.variance / 4
        if short and min(short) >= 0 and (good.means("good") or is_close):
            path = f"{total.path}{LESS}{good.path}"
            found = Candidate(
                f"counts: {path!r}, out of {total.path!r}",
                [{"input": {"kind": "counts", "value": path, "exposure": total.path}}],
                [good, total],
            )
            found.weigh(True, 4.5, f"{good.path!r} is never above {total.path!r}")
            yield found.weigh(total.means("checked"), 1).weigh(total.means(*_EXPOSURES), 1)


def _named(column: Column) -> Settings:
    words = " ".join(column.path.replace("_", " ").split())[:80]
    subject = words if re.search("defect|fehler", words.lower()) else f"{words} defects"
    name = re.sub(r"\W+", "_", unaccented(column.path)).strip("_")[:80] or "column"
    return {"name": name, "subject": subject[0].upper() + subject[1:]}
