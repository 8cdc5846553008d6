"""Reading a second file, which says how much was made, as a monitor's `volume`."""

import math
from dataclasses import replace
from itertools import pairwise
from statistics import median

from rarewatch.ingest.decoding.rows import JOIN
from rarewatch.ingest.files.inference import streams
from rarewatch.ingest.files.inference.answers import Answers, Doubt
from rarewatch.ingest.files.inference.candidates import Settings, Sheet, listed, paths
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.lookup import Lookup
from rarewatch.ingest.files.inference.monitors import is_counter
from rarewatch.ingest.files.source import Note, fold

_QUANTITIES = ("made", "checked", "good", "amount", "tally", "running")
"""The meanings of a name, from the likeliest to be the output."""


def guess_output(sheet: Sheet, labels: list[Column], doubts: list[Doubt]) -> Answers:
    """Guess the time, the quantity and the labels of an output file.

    Args:
        sheet: The output file's.
        labels: The `by` columns of the file of defects.
        doubts: Gains whatever is unclear.
    """
    by = tuple(_counterpart(sheet, label) for label in labels)
    numbers = [
        column
        for column in sheet.columns
        if column.numbers
        and column.path not in by
        and column.why_no_measure not in ("a code", "times", "a limit or target")
        and not (column.counts_up or column.means("bad", "aside", "ratio"))
    ]
    named = next(filter(None, ([c for c in numbers if c.means(m)] for m in _QUANTITIES)), numbers)
    if len(named) > 1:
        doubts.append(Doubt("volume_quantity", f"the output may be any of {listed(paths(named))}"))
    if not all(by) and sheet.rhythm.key:
        text = f"no column of the output has the values of {labels[by.index('')].path!r}"
        doubts.append(Doubt("volume_by", text))
    time = paths(sheet.time.parts) if sheet.time else ()
    return Answers(volume_time=time, volume_quantity=paths(named[:1]), volume_by=by * any(by))


def _counterpart(sheet: Sheet, label: Column) -> str:
    """The output's column that has most of the same values, and best the same name."""
    alike = [c for c in sheet.columns if 2 * len(c.tally.keys() & label.tally) >= len(c.tally) > 0]
    alike.sort(key=lambda column: fold(column.path) != fold(label.path))
    return alike[0].path if alike else ""


def volume_for(lookup: Lookup, sheet: Sheet, answers: Answers, note: Note) -> Settings:
    """The `volume` that reads the output file by these answers."""
    pairs = zip(streams.label_names(answers.by or ()), answers.volume_by or (), strict=False)
    by = {label: path for label, path in pairs if path}
    volume: Settings = {"topic": "output", **sheet.timing, "by": by}
    volume.pop("timezone", None)
    if quantity := JOIN.join(answers.volume_quantity or ()):
        volume["quantity"], labels = quantity, [lookup.parts(path)[0] for path in by.values()]
        if is_counter(sheet, lookup.parts(quantity)[0], labels):
            volume["counter"] = True
            note(f"the output {quantity!r} is read as a running total (`counter: true`)")
    if len(by) < len(answers.by or ()):
        note("the output is not told apart as the defects are, so several streams share it")
    steps = [b - a for a, b in pairwise(sorted(set(filter(None, sheet.rhythm.times))))]
    if (hours := math.ceil(median(steps or [0]) / 3600)) > 1:
        volume["wait"] = f"{2 * hours}h"
        note("a row of output is taken to cover the time since the row before, up to its own time")
    return volume


def as_events(answers: Answers) -> Answers:
    """Only events have a `volume`, so a tally becomes as many events as it says."""
    return replace(answers, kind="events", exposure=())
