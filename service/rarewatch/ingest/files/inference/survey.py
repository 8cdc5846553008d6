"""Working out what a file means: what the user has answered stands, and the rest is guessed.

Each module of `_READINGS` proposes the ways in which the file could be read, with points for the
evidence. The best is proposed first, and with a doubt unless it is good and well ahead.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from time import gmtime

from rarewatch.ingest.decoding.rows import JOIN, Documents
from rarewatch.ingest.decoding.times import Times
from rarewatch.ingest.files.inference import counts, events, outcomes, values
from rarewatch.ingest.files.inference.answers import NO_COLUMN, Answers, Doubt, Paths
from rarewatch.ingest.files.inference.candidates import (
    OFFER,
    TALLIES,
    Candidate,
    Settings,
    Sheet,
    paths,
)
from rarewatch.ingest.files.inference.doubts import (
    about_the_rows,
    about_the_tallies,
    about_the_time,
    about_the_values,
    has_dates_across,
)
from rarewatch.ingest.files.inference.lookup import Lookup
from rarewatch.ingest.files.inference.monitors import monitors_for
from rarewatch.ingest.files.inference.output import as_events, guess_output, volume_for
from rarewatch.ingest.files.inference.proposals import (
    Proposal,
    columns_of,
    completed,
    passed_over,
    summary,
)
from rarewatch.ingest.files.inference.rhythm import RowSpacing, rhythm_of
from rarewatch.ingest.files.inference.timing import likely_times, time_from
from rarewatch.ingest.files.source import Note, Source
from rarewatch.model.errors import ConfigError

ENOUGH, AHEAD = 2.0, 1.0
"""The points that a reading needs, and by how many it must lead."""
_READINGS = (counts, outcomes, events, values)
_MOST_OFFERED = 6
_NEEDS = {"units": "failed", "events": "time", "inspections": "exposure"}

Timer = Callable[[Source, str, str | None, Note], Settings]
"""From the path of a file's times and a likely format, the keys of `input` that read them."""


class Unanswered(ConfigError):
    """No reading can be guessed, or the answers lack one that they need."""


class DatesAcross(ConfigError):
    """The table has a column for each date, which no answer can mend."""


class Survey:
    """Proposes readings of a file from its first rows.

    Args:
        source: The open file.
        timer: Settles how its times are read.
        output: The survey of a second file, with the output for a `volume`.
    """

    def __init__(self, source: Source, timer: Timer, output: "Survey | None" = None) -> None:
        self.lookup, self.output = Lookup(source), output
        self.times = [paths(parts) for parts in likely_times(self.lookup.columns)]
        self.use(timer)

    def use(self, timer: Timer) -> None:
        """Read times in this way from now on."""
        self.timer, self.sheet, self._guesses = timer, cache(self._sheet), cache(self._candidates)

    def points(self) -> float:
        """The evidence for the best reading."""
        return max((found.points for found in self._guesses(None)), default=0)

    def proposals(self, given: Answers) -> list[Proposal]:
        """The readings that agree with the answers, from the likeliest. The first has the doubts.

        Raises:
            ConfigError: an answer names no column, or no reading agrees with the answers.
        """
        given = self.spelt(given)
        if not (given.value or given.failed or given.time) and has_dates_across(
            self.lookup.columns
        ):
            raise DatesAcross(
                f"the dates of {self.lookup.source.name} run across its columns; "
                "transpose it, so that each date has a row"
            )
        ranked, is_clear = self._ranked(given)
        times = self.times if given.time is None else [given.time]
        found = [
            self._proposal(candidate, given, candidate.answers.time or time)
            for candidate in ranked
            for time in times or [()]
        ]
        doubts = found[0].doubts
        if not is_clear:
            doubts.insert(0, Doubt("choose", "no one reading is clearly the best"))
        if len(times) > 1:
            doubts.append(Doubt("time", f"the time may be {times[0][0]!r} or {times[1][0]!r}"))
        return found

    def shortest(self, answers: Answers) -> Answers:
        """The answers without each `none` that changes nothing, for a shorter command line."""
        wanted = self.proposals(answers)[0]
        for name in [name for name, answer in answers.given.items() if answer == ()]:
            found = self.proposals(fewer := replace(answers, **{name: None}))[0]
            if (found.monitors, found.doubts) == (wanted.monitors, wanted.doubts):
                answers = fewer
        return answers

    def spelt(self, given: Answers) -> Answers:
        """The answers with columns spelled as in the file. For any kind but `units`, `failed`
        becomes a `where`.
        """
        if self.output and given.exposure:
            given = replace(given, exposure=None, volume_quantity=given.exposure)
        spelt: Settings = {}
        for name, answer in given.given.items():
            if isinstance(answer, tuple) and name in ("where", "failed"):
                spelt[name] = tuple(each for each in answer if each not in (NO_COLUMN, ""))
            elif isinstance(answer, tuple):
                if name.startswith("volume") and not self.output:
                    raise ConfigError(f"--{name.replace('_', '-')} needs --volume FILE")
                file = self.output if self.output and name.startswith("volume") else self
                found = file.lookup.spelt(answer)
                is_paired = name in ("exposure", "volume_by")
                spelt[name] = found if is_paired else tuple(dict.fromkeys(filter(None, found)))
        given = replace(given, **spelt)
        failed = given.failed or ()
        column = self.lookup.find(failed[0]) if failed else None
        if column and (split := outcomes.split_of(column)):
            failed = tuple(f"{column.path}={value}" for value in split.failing) or failed
        if failed and (given.kind or ("counts" if given.value else "units")) != "units":
            return replace(given, failed=(), where=(*(given.where or ()), *failed))
        return replace(given, failed=failed, kind="units") if failed else given

    def _sheet(self, parts: Paths | None) -> Sheet:
        """With these columns as its time; for None, with the likeliest."""
        every, parts = self.lookup.columns, next(iter(self.times), ()) if parts is None else parts
        if not parts:
            return Sheet(every, None, RowSpacing([], []))
        time, notes = time_from([c for path in parts for c in self.lookup.parts(path)]), list[str]()
        path, first = JOIN.join(paths(time.parts)), time.parts[0]
        if is_days := first.numbers and not (time.format or first.is_whole or first.is_durations):
            is_days = max(first.numbers) < 20_000
        timing = self.timer(
            self.lookup.source, path, "days" if is_days else time.format, notes.append
        )
        if is_days and timing["time_format"] == "days":
            notes.append(f"{path!r} has no unit and is read as days; --time-format names another")
        if len(time.parts) == 2 and (blanks := time.parts[1].blanks):
            notes.append(
                f"{blanks:,} rows have no {time.parts[1].path!r}, and get their date alone"
            )
        names = [f"part{number}" for number in range(len(time.parts))]
        rows = zip(*(column.values for column in time.parts), strict=True)
        written = Documents(
            [dict(zip(names, row, strict=True)) for row in rows], [], lambda _: None
        )
        read = Times(timing.get("time_format"), "UTC").sound
        times = [next(iter(read([value])), None) for value in written.column(JOIN.join(names))]
        years = [time and time > 0 and gmtime(time).tm_year for time in times]
        rest = [c for c in every if c not in time.parts and c.by_row != years]
        undated = [column for column in rest if not column.is_dates and not column.is_clock]
        return Sheet(rest, time, rhythm_of(times, undated), timing, notes)

    def _candidates(self, time: Paths | None) -> list[Candidate]:
        sheet = self.sheet(time)
        found = [candidate for reading in _READINGS for candidate in reading.candidates(sheet)]
        # Numbers in no order that are called a time may be gaps, or the ages at which things broke.
        named = [c for c in sheet.measures if c.called("time", "age", "days", "hours")]
        ages = paths([*named, *(column for column in sheet.columns if column.is_epoch)][:1])
        if ages and not sheet.time and time is None:
            aged = self.sheet(ages)
            for other in (*outcomes.candidates(aged), events.each_row(aged)):
                if other.answers.kind == "events":
                    found.append(Candidate(replace(other.answers, time=ages), [], (True, OFFER)))
        return sorted(found, key=lambda candidate: -candidate.points)

    def _ranked(self, given: Answers) -> tuple[list[Candidate], bool]:
        """The candidates that the answers allow, and whether the first is clearly the best."""
        claimed = columns_of(self.lookup, replace(given, value=None, failed=None, where=None))
        kinds: Paths = ("events", *TALLIES) if self.output else ()
        if given.kind or given.exposure or given.counter:
            kinds = (given.kind,) if given.kind and given.kind not in TALLIES else TALLIES
        distinct: dict[Answers, Candidate] = {}
        for found in self._guesses(given.time):
            own = found.answers
            is_kind = own.kind in kinds or not kinds
            is_value = given.value is None or given.value == (own.value or ())
            if is_kind and is_value and not (own.value and found.uses[0] in claimed):
                distinct.setdefault(given.over(own), found)
        ranked = list(distinct.values())
        if given.kind == "events" or given.failed or (given.value and not ranked):
            return [self._as_told(given, ranked)], True
        if not ranked:
            sought = given.kind or "times, pass and fail, or numbers that measure something"
            raise Unanswered(
                f"no column of {self.lookup.source.name} seems to hold {sought} (it has "
                f"{passed_over(self.lookup.columns)}); say what it holds with `rarewatch init` and "
                "--ask, or --kind, --time, --value and --failed; or give a configuration with -c"
            )
        # A column that the best reading accounts for, such as its exposure, is no rival.
        best = ranked[0]
        explained = best.uses[1:] if len(best.answers.value or ()) <= 1 else best.uses
        rivals = [
            f for f in ranked[1:] if f.points > -1 and not (f.uses and f.uses[0] in explained)
        ]
        needed = [f.points + AHEAD for f in rivals[:1]] + [ENOUGH] * (not given.settles("kind"))
        is_clear = bool(given.kind and given.value) or all(best.points >= each for each in needed)
        return [best, *rivals][:_MOST_OFFERED], is_clear

    def _as_told(self, given: Answers, ranked: list[Candidate]) -> Candidate:
        """The candidate for answers that leave no choice. `--kind events` alone counts every row
        once.
        """
        sheet = self.sheet(given.time)
        if given.kind == "events":
            best = given.over(ranked[0].answers if ranked else Answers())
            told = Candidate(replace(events.each_row(sheet).answers, time=best.time), [])
            if summary(best) not in (summary(given), summary(given.over(told.answers))):
                told.notes.append(f"it could also be read as {summary(best)}")
            return told
        group = [self.lookup.parts(path)[0] for path in given.value or ()]
        is_whole = all(column.is_whole or not column.numbers for column in group)
        if given.kind in TALLIES or (is_whole and not given.kind):
            return counts.tallies(sheet, group)
        return Candidate(Answers("measurements"), [])

    def _proposal(self, candidate: Candidate, given: Answers, time: Paths) -> Proposal:
        sheet, lookup, doubts = self.sheet(time), self.lookup, list[Doubt]()
        answers, notes = replace(given.over(candidate.answers), time=time), [*candidate.notes]
        bases = [lookup.parts(path)[0] for path in answers.exposure or () if path]
        unnamed = [c for c in bases if not set(c.meanings) - {"tally"} and not c.called("n")]
        if unnamed and given.exposure is None and given.value and given.kind != "inspections":
            answers = replace(answers, exposure=())
            notes.append(f"{unnamed[0].path!r} may be the exposure; if so, name it with --exposure")
        elif unnamed and given.exposure is None:
            notes.append(f"{unnamed[0].path!r} is taken as the exposure by its values alone")
        if self.output and answers.kind in TALLIES:
            answers = as_events(answers)
        answers = completed(lookup, sheet, answers, doubts)
        if (needed := _NEEDS.get(answers.kind or "")) and not getattr(answers, needed):
            raise Unanswered(f"--kind {answers.kind} needs --{needed}")
        if answers.counter and answers.kind != "counts":
            raise ConfigError("--counter needs --kind counts, and no --volume")
        monitors = monitors_for(lookup, sheet, answers, notes.append)
        if answers.exposure and (volume := monitors[0].get("volume")):
            answers = replace(answers, exposure=(volume["quantity"],))
        if self.output:
            answers = self._add_output(self.output, answers, monitors, doubts, notes)
        used = columns_of(lookup, answers) + candidate.uses
        rest = passed_over([c for c in sheet.columns if c not in used])
        reasons = "" if given.settles("kind") else "; ".join(candidate.reasons)
        read_as = f"the file is read as {summary(answers)}" + f" ({reasons})" * bool(reasons)
        notes = [*sheet.notes, read_as, *notes, *[f"passed over: {rest}"] * bool(rest)]
        doubts += about_the_time(sheet) + about_the_tallies(sheet, answers, used)
        doubts += about_the_values(lookup, given)
        doubts += [] if given.kind else about_the_rows(sheet, answers, used)
        return Proposal(answers, monitors, list(dict.fromkeys(notes)), doubts)

    def _add_output(
        self,
        output: "Survey",
        answers: Answers,
        monitors: list[Settings],
        doubts: list[Doubt],
        notes: list[str],
    ) -> Answers:
        sheet = output.sheet(answers.volume_time)
        if answers.kind != "events" or not sheet.time:
            raise ConfigError(
                "--volume needs rows that are defects or counts of them, and a time in both files; "
                "give --kind events, --time and --volume-time"
            )
        labels = [self.lookup.parts(path)[0] for path in answers.by or ()]
        answers = answers.over(guess_output(sheet, labels, doubts))
        notes += sheet.notes
        for monitor in monitors:
            monitor["volume"] = volume_for(output.lookup, sheet, answers, notes.append)
        return answers
