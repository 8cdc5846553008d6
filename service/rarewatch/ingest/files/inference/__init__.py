"""Working out monitors from a file, by the evidence of names, values and the rhythm of the rows.

Each module of `_READINGS` proposes the ways in which the file could be read, with points for the
evidence. The best is taken if it is good and well ahead. Otherwise the user is asked.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from rarewatch.ingest.decoding.rows import JOIN, Documents
from rarewatch.ingest.decoding.times import Times
from rarewatch.ingest.files.inference import counts, events, outcomes, streams, values
from rarewatch.ingest.files.inference.candidates import Candidate, Settings, Sheet, listed
from rarewatch.ingest.files.inference.columns import Column, profiled
from rarewatch.ingest.files.inference.rhythm import Rhythm, rhythm_of
from rarewatch.ingest.files.inference.timing import Time, find_time
from rarewatch.ingest.files.source import SHEET, Note, Source
from rarewatch.ingest.files.time_survey import is_time
from rarewatch.ingest.files.yaml_text import monitors_yaml
from rarewatch.model.errors import ConfigError, RarewatchError, Rejected

__all__ = ["Settings", "TimeSettings", "work_out"]

ENOUGH, AHEAD = 2.0, 1.0
"""The points that a reading needs, and by how many it must lead."""
_READINGS = (counts, outcomes, events, values)
_MOST_OFFERED = 6
_NAME = "observed"
_RECORD_PATH = re.compile(r"[^$].*|\$(key(\..+)?|timestamp|headers\..+)", re.DOTALL)
_WEEK_NAME = re.compile(r"(?:w|wk|kw|cw|week) ?\d\d?", re.IGNORECASE)

TimeSettings = Callable[[str, str | None], Settings]
"""From the path of the times and a likely format, the keys of `input` that read them."""


class _Found(NamedTuple):
    sheet: Sheet
    timing: Settings


def work_out(
    source: Source, time_settings: TimeSettings, note: Note, choice: int | None = None
) -> list[Settings]:
    """The file's monitors as plain data. `choice` is the number of a candidate, from 1.

    Raises:
        ConfigError: only a guess is left. The message lists the candidates.
    """
    found = _survey(source, time_settings, note)
    ranked = _ranked(found.sheet)
    if not ranked:
        raise ConfigError(
            f"no column of {source.name} holds times, pass and fail, or numbers that measure "
            f"something (it has {_passed_over(found.sheet.columns)}); "
            "describe it in a configuration and give that with -c"
        )
    runner_up = ranked[1].points if len(ranked) > 1 else 0.0
    is_clear = ranked[0].points >= max(ENOUGH, runner_up + AHEAD)
    if choice is None and is_clear:
        choice = 1
    if choice is None or not 1 <= choice <= len(ranked):
        raise ConfigError(_question(source.name, found, ranked))
    chosen = ranked[choice - 1]
    _explain(found.sheet, chosen, note)
    return _monitors(found, chosen)


def _survey(source: Source, time_settings: TimeSettings, note: Note) -> _Found:
    sample = source.sample()
    if not any(sample.values()):
        raise RarewatchError(f"{source.name} has no rows of data that can be read")
    every = profiled({path: v for path, v in sample.items() if _RECORD_PATH.fullmatch(path)})
    if sum(map(_is_headed_by_a_date, every)) >= max(3, len(every) / 2):
        raise ConfigError(
            f"the dates of {source.name} run across its columns; "
            "transpose it, so that each date has a row"
        )
    time = find_time([column for column in every if column.present], note)
    if time is None:
        return _Found(Sheet(every, None, Rhythm([], [])), {})
    timing = time_settings(time.path, time.format)
    rest = [column for column in every if column not in time.parts]
    undated = [column for column in rest if not column.is_dates and not column.is_clock]
    return _Found(Sheet(rest, time, rhythm_of(_times(time, timing), undated)), timing)


def _is_headed_by_a_date(column: Column) -> bool:
    if not column.numbers:
        return False
    name = column.path
    is_month = name.isalpha() and is_time(f"{name} 2000")
    return (
        is_month or any(map(is_time, (name, column.values[0]))) or bool(_WEEK_NAME.fullmatch(name))
    )


def _times(time: Time, timing: Settings) -> list[float | None]:
    """Each row's time, on the clock of the file's own place."""
    names = [f"part{number}" for number in range(len(time.parts))]
    rows = zip(*(column.values for column in time.parts), strict=True)
    documents = [dict(zip(names, row, strict=True)) for row in rows]
    written = Documents(documents, [], lambda _: None).column(JOIN.join(names))
    times = Times(timing.get("time_format"), "UTC")

    def read(value: object) -> float | None:
        try:
            return times.one(value)
        except Rejected:
            return None

    return list(map(read, written))


def _ranked(sheet: Sheet) -> list[Candidate]:
    """The best first, without those that chart a column which the best already accounts for."""
    every = [found for reading in _READINGS for found in reading.candidates(sheet)]
    every.sort(key=lambda found: -found.points)
    if not every:
        return []
    best = every[0]
    explained = best.uses[1:] if len(best.monitors) == 1 else best.uses
    rivals = [f for f in every[1:] if f.points > -1 and not (f.uses and f.uses[0] in explained)]
    return [best, *rivals][:_MOST_OFFERED]


def _monitors(found: _Found, candidate: Candidate) -> list[Settings]:
    sheet = found.sheet
    labels = streams.labels_for(sheet, candidate)
    identity, explain = _identity(sheet), streams.explaining(sheet, candidate)
    monitors: list[Settings] = []
    for own in candidate.monitors:
        name = own.get("name", _NAME)
        while any(name == other["name"] for other in monitors):
            name += "_"
        settings: Settings = {"name": name}
        if "where" in own:
            settings["where"] = own["where"]
        if labels:
            settings["by"] = streams.written(labels)
        settings["input"] = (
            own["input"] | found.timing | ({"id": identity.path} if identity else {})
        )
        if explain:
            settings["explain"] = [column.path for column in explain]
        in_days = found.timing.get("time_format") in ("days", "decimal_year")
        if in_days and own["input"]["kind"] == "events":
            settings["unit"] = "days"
        monitors.append(settings | {k: v for k, v in own.items() if k not in settings})
    return monitors


def _identity(sheet: Sheet) -> Column | None:
    named = (c for c in sheet.columns if c.called("id", "eventid", "uuid", "guid", "messageid"))
    return next((c for c in named if len(c.tally) >= 0.8 * len(c.values)), None)


def _explain(sheet: Sheet, chosen: Candidate, note: Note) -> None:
    because = f" ({'; '.join(chosen.reasons)})" if chosen.reasons else ""
    note(f"the file is read as {chosen.summary}{because}")
    for text in dict.fromkeys(chosen.notes):
        note(text)
    if sheet.time and len(sheet.time.parts) == 2 and (blanks := sheet.time.parts[1].blanks):
        note(f"{blanks:,} rows have no {sheet.time.parts[1].path!r}, and get their date alone")
    used = [*chosen.uses, *streams.labels_for(sheet, chosen), _identity(sheet)]
    used += streams.explaining(sheet, chosen)
    placed = {source["input"].get("at") for source in chosen.monitors} | {SHEET}
    placed.update(*(source.get("where", ()) for source in chosen.monitors))
    if rest := [c for c in sheet.columns if c not in used and c.path not in placed]:
        note(f"passed over: {_passed_over(rest)}")


def _passed_over(columns: list[Column]) -> str:
    by_reason: dict[str, list[Column]] = {}
    for column in columns:
        why = column.why_no_measure or "less likely to be the measure"
        by_reason.setdefault(why, []).append(column)
    return "; ".join(f"{listed(alike)} ({why})" for why, alike in by_reason.items())


def _question(name: str, found: _Found, ranked: list[Candidate]) -> str:
    lines = [
        f"it is not clear what to chart in {name}. Save one of these candidates and give it "
        "with -c, or have it written by `rarewatch init --choose NUMBER`."
    ]
    if unfit := [column for column in found.sheet.columns if column.why_no_measure]:
        lines.append(f"Passed over: {_passed_over(unfit)}.")
    for number, candidate in enumerate(ranked, 1):
        text = monitors_yaml(_monitors(found, candidate))
        lines += ["", f"# {number}. {candidate.summary}", text.rstrip("\n")]
    return "\n".join(lines)
