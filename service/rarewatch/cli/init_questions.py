"""The questions of `rarewatch init`. The guess is only the answer that is preselected."""

import shutil
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich.cells import cell_len, set_cell_size

from rarewatch.cli.prompts import one_of, some_of, typed
from rarewatch.config.time_formats import canonical_time_format
from rarewatch.ingest.decoding.matching import Matcher
from rarewatch.ingest.decoding.rows import JOIN, LESS
from rarewatch.ingest.decoding.values import text
from rarewatch.ingest.files import FileOptions
from rarewatch.ingest.files.inference.answers import Answers, Paths
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.lookup import Lookup
from rarewatch.ingest.files.inference.proposals import Proposal
from rarewatch.ingest.files.inference.sheets import sheet_titles
from rarewatch.ingest.files.inference.survey import DatesAcross, Survey
from rarewatch.ingest.files.preparing import timer
from rarewatch.ingest.files.time_survey import UnknownDateOrder
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.plumbing.terminal import printable

_KINDS = {
    "events": "A defect, a fault or an incident (or a booking of several)",
    "counts": "A tally: how many defects a day, a shift or a lot had",
    "units": "A tested unit, which passed or failed",
    "measurements": "A measurement, such as a diameter or a yield",
    "inspections": "An inspected length or quantity, in which defects are rare",
    "gaps": "The time or distance from one defect to the next",
}
_BLANKS = {
    "zero": "No defect",
    "ignore": "Nothing was checked: leave the row out",
    "reject": "A mistake: report the row",
}
_UNITS = ("days", "hours", "minutes", "seconds", "weeks", "months")
_FIRST_ROWS, _WIDEST_CELL, _MOST_VALUES = 5, 20, 200
_OTHER = ("\0",)
"""The key of a choice that leads to a further question."""


def which_sheet(file: Path, guess: str | None) -> str | None:
    """None leaves it to the reader, which joins the sheets that have the same columns."""
    if len(titles := sheet_titles(file)) < 2:
        return None
    choices = {title: title for title in titles} | {"": "(The longest, with all that are like it)"}
    return one_of("Which sheet has the defects?", choices, guess or "") or None


def is_to_be_written(*, is_usable: bool, is_doubtful: bool) -> bool:
    """False if the questions are to be asked again."""
    choices = {"write": "Yes, write it"} if is_usable else {}
    choices |= {"again": "No, change the answers", "stop": "No, stop and write nothing"}
    answer = one_of("Is that right?", choices, "stop" if is_doubtful or not is_usable else "write")
    if answer == "stop":
        raise RarewatchError("stopped; nothing was written")
    return answer == "write"


class Interview:
    """Asks what `given` leaves open."""

    def __init__(self, survey: Survey, options: FileOptions, given: Answers) -> None:
        self.options, self._answers = options, given
        self._survey, self._lookup, self._last = survey, survey.lookup, Answers()

    def run(self, last: Answers) -> Answers:
        """`last` are the answers of an earlier round, which are preselected."""
        self._last = last
        _show_first_rows(self._lookup)
        self._answers = self._survey.spelt(self._answers)
        questions = {
            "kind": self._kind,
            "time": self._time,
            "failed": self._failed,
            "value": self._value,
            "exposure": self._exposure,
            "where": self._where,
            "by": self._by,
            "counter": self._counter,
            "blank": self._blank,
            "worse": self._worse,
            "id": self._id,
            "explain": self._explain,
        }
        if self._survey.output:
            questions |= {
                "volume_time": self._volume_time,
                "volume_quantity": self._volume_quantity,
            }
            questions |= {"volume_by": self._volume_by}
        for name, question in questions.items():
            if name not in self._answers.given:
                answer: dict[str, Any] = {name: question(self._guess())}
                self._answers = replace(self._answers, **answer)
        return self._answers

    def _proposal(self) -> Proposal | None:
        """The likeliest reading that agrees with the answers so far."""
        kind = self._answers.kind
        for answers in (replace(self._answers, kind=None), self._answers):
            try:
                found = self._survey.proposals(answers)
            except UnknownDateOrder as error:
                print(printable(str(error).partition(";")[0].capitalize() + "."), file=sys.stderr)
                orders = {"day_first": "The day (31/12)", "month_first": "The month (12/31)"}
                self._read_times_as(one_of("Which comes first in a date?", orders))
                return self._proposal()
            except DatesAcross:
                raise
            except ConfigError:
                continue
            if alike := [each for each in found if kind in (None, each.answers.kind)]:
                return alike[0]
        return None

    def _guess(self) -> Answers:
        proposal = self._proposal()
        guess = proposal.answers if proposal else Answers(time=next(iter(self._survey.times), None))
        return self._last.over(guess) if self._answers.kind in (None, self._last.kind) else guess

    def _setting(self, key: str) -> Any:
        """What the reading so far has made of a key of its monitor, or of its `input`."""
        monitor = found.monitors[0] if (found := self._proposal()) else {"input": {}}
        return (monitor | monitor["input"]).get(key)

    def _read_times_as(self, time_format: str) -> None:
        self.options = replace(self.options, time_format=time_format)
        self._survey.use(timer(self.options))

    def _kind(self, guess: Answers) -> str:
        return one_of("What is one row?", _KINDS, guess.kind)

    def _time(self, guess: Answers) -> Paths:
        choices = _single(self._lookup, guess.time) | {
            _OTHER: "(Several columns: a date and a time, or a year and a week)"
        }
        choices |= {} if self._answers.kind == "events" else {(): "(None: the rows are in order)"}
        time = one_of("Which column says when?", choices, guess.time)
        if time == _OTHER:
            parts = some_of("Which columns, together?", _each(self._lookup), (), least=1)
            time = tuple(sorted(parts, key=lambda path: not self._lookup.parts(path)[0].is_dates))
        with suppress(ConfigError):  # It is asked about, or reported, with the next guess.
            if time and not self.options.time_format:
                self._time_format(time)
        return time

    def _time_format(self, time: Paths) -> None:
        sheet, first = self._survey.sheet(time), self._lookup.parts(time[0])[0]
        if any("time_format" in note or "--time-format" in note for note in sheet.notes):
            units = {unit: f"{unit.capitalize()} since some start" for unit in _UNITS}
            units["excel"] = "A spreadsheet's day numbers"
            guess = sheet.timing.get("time_format")
            self._read_times_as(one_of(f"What are the numbers in {first.path!r}?", units, guess))
        elif 2 * sheet.rhythm.times.count(None) > len(first.present):
            example = " ".join(_example(self._lookup.parts(path)[0]) for path in time)
            while pattern := typed(f"How is {example!r} written? (such as %d.%m.%y %H:%M)"):
                try:
                    return self._read_times_as(canonical_time_format(pattern) or pattern)
                except ValueError as error:
                    print(printable(str(error)), file=sys.stderr)
        return None

    def _failed(self, guess: Answers) -> Paths | None:
        if self._answers.kind != "units":
            return None
        tests = [test for test in guess.failed or () if not self._lookup.find(test)]
        named = self._lookup.condition(tests[0]).column.path if tests else None
        path = one_of("Which column has the result?", _each(self._lookup), named)
        column = self._lookup.parts(path)[0]
        values = {value: title for value, title in _values(self._lookup, column).items() if value}
        ticked = some_of(
            "Which results are failures?", values, self._matching(column, tests, values)
        )
        return tuple(f"{path}={value}" for value in ticked) or (path,)

    def _value(self, guess: Answers) -> Paths | None:
        kind, columns = self._answers.kind, _each(self._lookup, guess.value)
        if kind == "units":
            return None
        if kind == "events":
            choices = {(): "One"} | {
                paths: f"As many as in {title}"
                for paths, title in _single(self._lookup, guess.value).items()
            }
            return one_of("How many defects is a row?", choices, guess.value)
        if kind in ("gaps", "measurements"):
            question = (
                "What was measured?" if kind == "measurements" else "Which column has the gap?"
            )
            return tuple(some_of(question, columns, guess.value or (), least=1))
        columns[_OTHER[0]] = "(None: the defects are one column less another)"
        ticked = some_of("Which columns count defects?", columns, guess.value or (), least=1)
        if _OTHER[0] in ticked:
            questions = ("Which has all that were tested?", "Which has the good ones?")
            ticked[-1] = LESS.join(one_of(each, _each(self._lookup)) for each in questions)
        return tuple(ticked)

    def _exposure(self, guess: Answers) -> Paths | None:
        values, guessed = self._answers.value or (), guess.exposure or ()
        if self._survey.output or self._answers.kind not in ("counts", "inspections"):
            return None
        is_each = len(guessed) == len(values) > 1
        found = []
        for number, counted in enumerate(map(repr, values) if is_each else ["they"]):
            own = guessed[number : number + 1] if is_each else guessed
            ticked = [column.path for path in own if path for column in self._lookup.parts(path)]
            question = f"What {'is' if is_each else 'are'} {counted} out of? Several are added up."
            least = int(self._answers.kind == "inspections")
            parts = some_of(question, _each(self._lookup), ticked, least=least)
            found.append(JOIN.join(sorted(parts, key=values.__contains__)))
        return tuple(found) if any(found) else ()

    def _where(self, guess: Answers) -> Paths:
        found: list[str] = []
        guessed = [(self._lookup.condition(test).column.path, test) for test in guess.where or ()]
        noun = "no defects" if self._answers.kind == "events" else "to be left out"
        choices = {"": "No, use them all"} | {
            p: f"Yes, by {t}" for p, t in _each(self._lookup).items()
        }
        question = f"Are some rows {noun}, such as false calls or trials?"
        while path := one_of(question, choices, next((p for p, _ in guessed if p in choices), "")):
            column, tests = self._lookup.parts(path)[0], [test for p, test in guessed if p == path]
            values = _values(self._lookup, column)
            kept = self._matching(column, tests, values) if tests else values
            out = some_of(f"Which rows are {noun}?", values, [v for v in values if v not in kept])
            rest = [value for value in values if value not in out]
            if len(rest) == len(kept) and set(rest) == set(kept):
                found += tests
            elif 0 < len(rest) < len(out) and len(values) < _MOST_VALUES:
                found += [f"{path}={value}" for value in rest]
            else:
                found += [f"{path}!={value}" for value in out]
            del choices[path]
            question, choices[""] = "Any others?", "No"
        return tuple(found)

    def _matching(self, column: Column, tests: list[str], values: dict[str, str]) -> list[str]:
        """The values of a column that meet the conditions on it."""
        own = [found for found in map(self._lookup.condition, tests) if found.column is column]
        wanted, others = ([c.value for c in own if c.operator == each] for each in ("=", "!="))
        return [
            value
            for value in values
            if (Matcher(wanted).cell(value) if wanted else own and not Matcher(others).cell(value))
        ]

    def _by(self, guess: Answers) -> Paths:
        question = "What tells lines or machines apart? Each is watched on its own."
        return _as_guessed(some_of(question, _each(self._lookup), guess.by or ()), guess.by)

    def _counter(self, guess: Answers) -> bool | None:
        if not self._setting("counter"):
            return None
        choices = {
            True: "Yes, chart how much it goes up",
            False: "No, each row is a count of its own",
        }
        return one_of("Is the count a running total?", choices, guess.counter)

    def _blank(self, guess: Answers) -> str | None:
        answers, lookup = self._answers, self._lookup
        columns = [lookup.parts(path)[0] for path in answers.value or ()]
        columns += [
            lookup.find(t) or lookup.condition(t).column for t in (answers.failed or ())[:1]
        ]
        blank = [column.path for column in columns if column.blanks]
        if not blank or answers.kind in ("gaps", "measurements") or self._setting("volume"):
            return None
        meaning = guess.blank or self._setting("missing") or "reject"
        return one_of(f"What does a blank in {blank[0]!r} mean?", _BLANKS, meaning)

    def _worse(self, guess: Answers) -> str | None:
        if self._answers.kind != "measurements":
            return None
        choices = {"up": "Higher", "down": "Lower"}
        return one_of("Which is worse?", choices, guess.worse or self._setting("worse"))

    def _id(self, guess: Answers) -> Paths | None:
        if self._answers.kind not in ("events", "units") and not guess.id:
            return None
        noun = (
            "unit, so that a retest" if self._answers.kind == "units" else "row, so that a repeat"
        )
        choices = {(): "No"} | {p: f"Yes, {t}" for p, t in _single(self._lookup, guess.id).items()}
        return one_of(f"Does a column identify the {noun} is not counted?", choices, guess.id)

    def _explain(self, guess: Answers) -> Paths | None:
        if self._answers.kind == "measurements":
            return None
        question = "What might explain a rise, such as a lot or a supplier?"
        return _as_guessed(
            some_of(question, _each(self._lookup), guess.explain or ()), guess.explain
        )

    def _output(self) -> Lookup:
        assert self._survey.output
        return self._survey.output.lookup

    def _volume_time(self, guess: Answers) -> Paths:
        _show_first_rows(self._output())
        choices = _single(self._output(), guess.volume_time)
        return one_of("Which column says when the output was reported?", choices, guess.volume_time)

    def _volume_quantity(self, guess: Answers) -> Paths:
        question = "How much was made? Several are added up; with none, a row is one unit."
        return tuple(some_of(question, _each(self._output()), guess.volume_quantity or ()))

    def _volume_by(self, guess: Answers) -> Paths:
        choices, guessed = {"": "(None)"} | _each(self._output()), iter(guess.volume_by or ())
        found = [
            one_of(f"Which column of the output is its {path!r}?", choices, next(guessed, ""))
            for path in self._answers.by or ()
        ]
        return tuple(found) if any(found) else ()


def _as_guessed(ticked: list[str], guess: Paths | None) -> Paths:
    """In the guess's order if it stands, so that asking and not asking write the same."""
    return guess if guess and set(ticked) == set(guess) else tuple(ticked)


def _example(column: Column) -> str:
    return next(iter(column.tally), "")


def _each(lookup: Lookup, guess: Paths | None = None) -> dict[str, str]:
    """Every column with a few of its values, after any sum or difference that was guessed."""
    titles = {path: path for path in guess or () if not lookup.find(path)}
    for column in lookup.columns:
        examples = ", ".join(list(column.tally)[:3])
        titles[column.path] = f"{column.path}  ({_cut(examples, 40) or 'empty'})"
    return titles


def _single(lookup: Lookup, guess: Paths | None) -> dict[Paths, str]:
    """The same as choices of which one is taken, after a guess of several columns."""
    first = {guess: JOIN.join(guess)} if guess and len(guess) > 1 else {}
    return first | {(path,): title for path, title in _each(lookup).items()}


def _values(lookup: Lookup, column: Column) -> dict[str, str]:
    common = lookup.values(column).most_common(_MOST_VALUES)
    return {value: f"{_cut(value, 50) or '(blank)'}  ({rows:,} rows)" for value, rows in common}


def _cut(words: str, width: int) -> str:
    return words if cell_len(words) <= width else set_cell_size(words, width - 3) + "..."


def _show_first_rows(lookup: Lookup) -> None:
    """As many columns as the terminal has room for; the questions list them all."""
    room, lines, shown = shutil.get_terminal_size().columns - 1, [""] * (_FIRST_ROWS + 1), 0
    for column in lookup.columns:
        cells = [column.path, *(text(value) or "" for value in column.values[:_FIRST_ROWS])]
        cells = [_cut(printable(cell), _WIDEST_CELL) for cell in cells]
        width = max(map(cell_len, cells)) + 2
        if (room := room - width) < 0:
            break
        lines = [
            line + set_cell_size(cell, width) for line, cell in zip(lines, cells, strict=False)
        ]
        shown += 1
    more = [f"and {len(lookup.columns) - shown} more columns"] * (shown < len(lookup.columns))
    title = printable(f"The first rows of {lookup.source.name}:")
    print(
        "", title, *(f"  {line}".rstrip() for line in lines + more), "", sep="\n", file=sys.stderr
    )
