"""From answers to monitors, with the details that follow from the values: blanks, totals, units."""

import math
import re
from itertools import pairwise

from rarewatch.ingest.decoding.matching import Matcher
from rarewatch.ingest.decoding.rows import JOIN
from rarewatch.ingest.decoding.values import FAILED
from rarewatch.ingest.files import vocabulary
from rarewatch.ingest.files.inference import streams
from rarewatch.ingest.files.inference.answers import Answers, Paths
from rarewatch.ingest.files.inference.candidates import Settings, Sheet, listed
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.counts import positions
from rarewatch.ingest.files.inference.lookup import Lookup
from rarewatch.ingest.files.inference.names import unaccented
from rarewatch.ingest.files.source import Note
from rarewatch.ingest.files.time_survey import as_number
from rarewatch.model.errors import ConfigError

_VALUE_KEYS = {"events": "count", "inspections": "defects"}
_EXPOSURE_KEYS = {"counts": "exposure", "inspections": "quantity"}
_FILLED = {"not": [None, "", "-", 0]}
"""Unlike `above: 0`, it lets a bad cell through, to be rejected by name."""
_BLANKS = {
    "zero": "is read as no defect (`missing: zero`)",
    "ignore": "is left out (`missing: ignore`); --blank zero reads it as no defect",
    "reject": "is rejected; --blank zero (`missing: zero`) reads it as no defect",
}


def monitors_for(lookup: Lookup, sheet: Sheet, answers: Answers, note: Note) -> list[Settings]:
    """A monitor for each value. `answers` leave open only `blank`, `counter` and `worse`."""
    values, exposures = answers.value or ("",), answers.exposure or ("",)
    if len(exposures) != len(values) or set(values) & set(exposures):
        exposures = (JOIN.join(filter(None, exposures)),) * len(values)
    monitors: list[Settings] = []
    for value, exposure in zip(values, exposures, strict=True):
        named = _named(value, monitors) if len(values) > 1 else {"name": "observed"}
        monitor: Settings = named | {
            "where": _where(lookup, answers.where or ()),
            "by": streams.written(answers.by or ()),
            "input": {"kind": answers.kind},
            "explain": list(answers.explain or ()),
        }
        if answers.kind == "units":
            monitor["input"] |= _results(lookup, answers, note)
        elif answers.kind in ("gaps", "measurements"):
            monitor |= _readings(lookup.parts(value)[0], value, answers)
        elif _has_rows_of_output(lookup, sheet, answers, value, exposure):
            monitor |= _with_output(lookup, monitor["where"], value, exposure, note)
        elif value:
            monitor["input"] = _tallies(lookup, sheet, answers, value, exposure, note)
        monitor["input"] |= sheet.timing | ({"id": JOIN.join(answers.id)} if answers.id else {})
        if answers.kind == "events" and sheet.timing.get("time_format") in ("days", "decimal_year"):
            monitor["unit"] = "days"
        monitors.append({key: setting for key, setting in monitor.items() if setting})
    return monitors


def _named(value: str, others: list[Settings]) -> Settings:
    words = " ".join(value.replace("_", " ").split())[:80]
    subject = words if re.search("defect|fehler", words.lower()) else f"{words} defects"
    name = re.sub(r"\W+", "_", unaccented(value)).strip("_")[:80] or "column"
    name += f"_{len(others) + 1}" if any(name == other["name"] for other in others) else ""
    return {"name": name, "subject": subject[0].upper() + subject[1:]}


def _where(lookup: Lookup, conditions: Paths) -> Settings:
    wanted: dict[str, Settings] = {}
    for column, operator, value in map(lookup.condition, conditions):
        own = wanted.setdefault(column.path, {})
        if operator in "<>":
            own["above" if operator == ">" else "below"] = as_number(value)
        else:
            own.setdefault("not" if operator == "!=" else "is", []).extend(
                [value] if value else [None, ""]
            )
        if "is" in own and len(own) > 1:
            raise ConfigError(f"give {column.path!r} either with = or with !=, < and >, not both")
    return {path: _one_or_many(own["is"]) if "is" in own else own for path, own in wanted.items()}


def _one_or_many(values: list[str]) -> str | list[str]:
    return values[0] if len(values) == 1 else values


def _results(lookup: Lookup, answers: Answers, note: Note) -> Settings:
    """The keys of `input` for units. `failed` is conditions on one column, or that column alone."""
    written = answers.failed or ()
    column = lookup.find(written[0]) or lookup.condition(written[0]).column
    conditions = [lookup.condition(each) for each in written if lookup.find(each) is not column]
    if any(c.column is not column or c.operator in "<>" or c[1:] == ("=", "") for c in conditions):
        raise ConfigError(
            "--failed takes the values of one column, and a blank cannot be a failure; "
            "to count other rows as defects, give --kind events and --where"
        )
    failing, sound = ([c.value for c in conditions if c.operator == each] for each in ("=", "!="))
    if sound:
        failing += [v for v in lookup.values(column) if v and not Matcher(sound).cell(v)]
        note(f"the failures in {column.path!r} are {listed(failing)}; any new value would pass")
    passing = [value for value in column.tally if not Matcher(failing).cell(value)]
    # Without `failed_when`, a stray word is rejected and not taken for a pass.
    unknown = [value for value in passing if value.lower() not in FAILED]
    is_usual = all(FAILED.get(value.lower()) for value in failing) and (
        not any(FAILED.get(value.lower()) for value in passing)
        and 20 * sum(map(column.tally.__getitem__, unknown)) < len(column.present)
    )
    found: Settings = {"failed": column.path}
    if failing and not is_usual:
        found["failed_when"] = _one_or_many(failing)
        if len(passing) > 1:
            note(f"{listed(passing)} in {column.path!r} are all read as passes")
    is_zero = "" in sound or not passing or (column.is_sparse and column.means("bad"))
    return found | _blanks(column, answers.blank or ("zero" if is_zero else "reject"), note)


def _blanks(column: Column, meaning: str, note: Note) -> Settings:
    if column.blanks:
        note(f"a blank in {column.path!r} {_BLANKS[meaning]}")
    return {"missing": meaning} if meaning != "reject" and column.blanks else {}


def _readings(column: Column, value: str, answers: Answers) -> Settings:
    found: Settings = {"input": {"kind": answers.kind, "value": value}}
    if answers.kind == "gaps":
        units = (word for word in column.tokens if word in vocabulary.SPAN)
        return found | {"unit": "hours" if column.is_durations else next(units, None)}
    # A share near its whole, such as a yield or a compliance, can only get worse by falling.
    is_high = column.means("ratio") and any(
        0.7 * whole < column.mean and max(column.numbers) <= whole for whole in (1, 100)
    )
    is_good = is_high and not column.means("bad")
    is_good = is_good or column.means("good") or column.called("fpy", "oee")
    return found | {"worse": answers.worse or ("down" if is_good else None)}


def _has_rows_of_output(
    lookup: Lookup, sheet: Sheet, answers: Answers, value: str, exposure: str
) -> bool:
    """Whether what was made is booked on other rows than the defects are."""
    if not (exposure and sheet.time) or answers.kind == "events":
        return bool(exposure and sheet.time)
    pairs = zip(lookup.parts(value)[0].by_row, lookup.parts(exposure)[0].by_row, strict=True)
    made = [bool(size) for defects, size in pairs if defects]
    return bool(answers.where) if value == exposure else 5 * sum(made) < len(made)


def _with_output(
    lookup: Lookup, where: Settings, value: str, exposure: str, note: Note
) -> Settings:
    made = lookup.parts(exposure)[0].path
    note(f"the rows with a {made!r} report output, and the defects are set against it (`volume`)")
    return {
        "where": where or ({value: _FILLED} if value else {made: None}),
        "input": {"kind": "events"} | ({"count": value} if value else {}),
        "volume": {"where": {made: _FILLED}, "quantity": made},
    }


def _tallies(
    lookup: Lookup, sheet: Sheet, answers: Answers, value: str, exposure: str, note: Note
) -> Settings:
    kind, (count, *rest), rhythm = answers.kind or "", lookup.parts(value), sheet.rhythm
    base = lookup.parts(exposure)[0] if exposure else None
    source: Settings = {"kind": kind, _VALUE_KEYS.get(kind, "value"): value}
    if base and kind in _EXPOSURE_KEYS:
        source[_EXPOSURE_KEYS[kind]] = exposure
    if kind == "inspections" and (at := positions(sheet)):
        source["at"] = at.path
    is_total = answers.counter
    if is_total is None:
        is_total = not rest and is_counter(
            sheet, count, [lookup.parts(p)[0] for p in answers.by or ()]
        )
    if is_total and kind == "counts":
        source["counter"] = True
        note(
            f"{value!r} is read as a running total (`counter: true`); --no-counter says it is none"
        )
    source |= _blanks(count, answers.blank or _blank_meaning(count, base, is_total), note)
    if corrections := [n for n in count.numbers if n < 0 and not rest]:
        note(
            f"{value!r} has negative counts, {sum(corrections):g} in all. If they are corrections, "
            "they are not applied: those rows are rejected, and the counts that they were to "
            "correct stand. Mend the earlier rows instead"
        )
    absent = f"{rhythm.absent:,} periods of {rhythm.period} have no row"
    is_keyed = {column.path for column in rhythm.key} <= set(answers.by or ())
    if len(source) == 2 and kind == "counts" and is_keyed and lacks_zeros(count, rhythm.absent):
        source["period"] = rhythm.period
        note(f"{absent}, and are read as 0 (`period: {rhythm.period}`)")
    elif rhythm.absent and kind == "counts" and not base:
        note(f"{absent}, and are skipped; `period: {rhythm.period}` reads them as 0")
    return source


def lacks_zeros(count: Column, empty: int) -> bool:
    """Whether so many blanks or absent periods (`empty`) must be zeros: the column never has a 0,
    although Poisson counts of its mean would.
    """
    rows = max(1, len(count.numbers) + empty)
    by_chance = rows * math.exp(-max(0.0, sum(count.numbers)) / rows)
    return 0 not in count.numbers and by_chance >= empty / 20 > 0


def _blank_meaning(count: Column, base: Column | None, is_total: bool) -> str:
    if not is_total and (count.is_sparse or lacks_zeros(count, count.blanks)):
        return "zero"
    # Many rows with neither a count nor output are days off. A few are slips, to be pointed out.
    pairs = zip(count.by_row, base.by_row, strict=True) if base else ()
    is_idle = not any(size for defects, size in pairs if defects is None)
    share = count.blanks / len(count.values)
    return "ignore" if is_idle and 0.05 < share < (1 if base else 0.4) else "reject"


def is_counter(sheet: Sheet, column: Column, labels: list[Column]) -> bool:
    """Whether a column is a running total: in each stream of these `labels` it rises unevenly, and
    falls only seldom and then far.
    """
    keys = zip(
        *(map(str, label.values) for label in labels), range(len(column.values)), strict=True
    )
    times = sheet.rhythm.times or range(len(column.values))
    rows = sorted(
        (key[:-1], time, key[-1], number)
        for key, time, number in zip(keys, times, column.by_row, strict=True)
        if time is not None and number is not None
    )
    steps = [(a[-1], b[-1]) for a, b in pairwise(rows) if a[0] == b[0] and a[-1] > 0]
    falls, rises = [b / a for a, b in steps if b < a], sum(b > a for a, b in steps)
    is_uneven = len({b - a for a, b in steps if b >= a}) > 1
    are_resets = sum(share < 0.5 for share in falls) >= 0.8 * len(falls)
    is_seldom = len(falls) <= min(len(steps) / 5, 0.7 * rises)
    return is_seldom and are_resets and ((rises >= 12 and is_uneven) or column.means("running"))
