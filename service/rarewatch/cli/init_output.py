"""The work of `rarewatch init`: settle on a reading, try it on the file, show it and write it."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from io import TextIOWrapper
from pathlib import Path
from typing import NamedTuple

from rarewatch.cli.init_preview import Tried, preview, verdict
from rarewatch.cli.platform import command_line
from rarewatch.cli.replay_output import Printer
from rarewatch.config import Monitor
from rarewatch.ingest.files import FileOptions, Source, open_source
from rarewatch.ingest.files.history import survey as history_of
from rarewatch.ingest.files.inference.answers import NO_COLUMN, Answers, Doubt
from rarewatch.ingest.files.inference.lookup import SIGN
from rarewatch.ingest.files.inference.proposals import Proposal
from rarewatch.ingest.files.inference.sheets import doubt_the_sheet, rival_sheets
from rarewatch.ingest.files.inference.survey import Survey, Unanswered
from rarewatch.ingest.files.preparing import parsed, timer
from rarewatch.ingest.files.recommending import recommended
from rarewatch.ingest.files.time_survey import UnknownDateOrder
from rarewatch.ingest.files.yaml_text import monitors_yaml
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.plumbing.terminal import printable
from rarewatch.runtimes.replay import replay_source
from rarewatch.runtimes.replay.checking import ALWAYS_PAGING, Trial, doubts_about
from rarewatch.runtimes.replay.tallying import tally
from rarewatch.runtimes.replay.unasked import Head, InDoubt, option_flags, refusal


@dataclass(frozen=True)
class Request:
    """The command line. Answers on the terminal replace its `options` and `given`."""

    file: Path
    output: Path | None
    volume: Path | None
    options: FileOptions
    given: Answers
    ask: bool
    choice: int | None
    accept: bool
    merge: bool

    def arguments(self) -> list[str]:
        """All but the answers."""
        words = [str(self.file), *option_flags(self.options)]
        words += ["--volume", str(self.volume)] if self.volume else []
        words += ["-o", str(self.output)] if self.output else []
        return words + ["--no-merge"] * (not self.merge) + ["--accept"] * self.accept

    def columns(self) -> set[str]:
        """Those that the answers name. They tell which sheet is meant, and its header."""
        given = self.given
        tests = (SIGN.split(test)[0] for test in (*(given.failed or ()), *(given.where or ())))
        return {*tests, *(given.time or ()), *(given.value or ()), *(given.by or ())} - {NO_COLUMN}

    def unsettled(self, doubts: list[Doubt]) -> list[Doubt]:
        """Those on which the user has not had their say. `--accept` does not choose a reading."""
        return [
            doubt
            for doubt in doubts
            if not self.given.settles(doubt.question)
            and (doubt.question == "choose" or not self.accept)
        ]


class _Opened(NamedTuple):
    survey: Survey
    notes: list[str]
    """About the files' formats."""


def write_configuration(request: Request) -> None:
    """Nothing is written unless the configuration has read the file."""
    has_terminal = sys.stdin.isatty() and sys.stderr.isatty()
    has_terminal = has_terminal and Path("-") not in (request.file, request.volume)
    if request.ask and not has_terminal:
        raise ConfigError(
            "--ask needs a terminal, and a file other than standard input; "
            "without one, answer by the flags that `rarewatch init --help` lists"
        )
    if not request.ask:
        try:
            return _unasked(request, show_doubtful=not has_terminal)
        except (InDoubt, Unanswered, UnknownDateOrder) as error:
            if not has_terminal:
                raise
            for line in str(error).split("\n\n")[0].split("\n"):
                print(printable(line[0].upper() + line[1:]), file=sys.stderr)
    return _asked(request)


@contextmanager
def _opened(request: Request) -> Iterator[_Opened]:
    notes: list[str] = []
    options, output = request.options, None
    with ExitStack() as stack:
        source = stack.enter_context(
            open_source(request.file, request.columns(), options, notes.append)
        )
        if request.volume:
            own = replace(options, sheet=None, time_format=None)
            made = stack.enter_context(open_source(request.volume, (), own, notes.append))
            output = Survey(made, timer(own))
        yield _Opened(Survey(source, timer(options), output), notes)


def _unasked(request: Request, *, show_doubtful: bool) -> None:
    with _opened(request) as opened:
        survey = opened.survey
        is_told = request.choice or request.columns()
        if doubts := [] if is_told else doubt_the_sheet(request.file, request.options, survey):
            raise refusal(survey, doubts, [], request.arguments(), command_line)
        found = survey.proposals(request.given)
        if request.choice and request.choice > len(found):
            doubts = [Doubt("choose", f"there is no reading number {request.choice}")]
        elif request.choice:
            request = replace(request, given=found[request.choice - 1].answers)
            found = survey.proposals(request.given)
        if not (doubts := doubts or request.unsettled(found[0].doubts)):
            tried = _tried(request, opened, found[0])
            if not (doubts := request.unsettled(tried.doubts)):
                _show(request, tried)
                return _finish(request, tried)
            _say(preview(tried) if show_doubtful else [], beside_yaml=True)
        _say([f"note: {note}" for note in dict.fromkeys(opened.notes)], beside_yaml=True)
        raise refusal(survey, doubts, found, request.arguments(), command_line)


def _asked(stated: Request) -> None:
    from rarewatch.cli.init_questions import Interview, is_to_be_written, which_sheet

    with _opened(stated) as opened:
        leads = rival_sheets(stated.file, stated.options, opened.survey)
    sheet = max((title for title in leads if leads[title] > 0), key=leads.__getitem__, default=None)
    last = Answers()
    while True:
        earlier, sheet = sheet, stated.options.sheet or which_sheet(stated.file, sheet)
        request = replace(stated, options=replace(stated.options, sheet=sheet))
        with _opened(request) as opened:
            interview = Interview(opened.survey, request.options, request.given)
            last = interview.run(last if sheet == earlier else Answers())
            request = replace(request, options=interview.options, given=last)
            try:
                tried = _tried(request, opened, opened.survey.proposals(last)[0])
            except ConfigError as error:
                print(printable(f"These answers cannot read the file: {error}"), file=sys.stderr)
                is_to_be_written(is_usable=False, is_doubtful=True)
                continue
            _show(request, tried)
            request = replace(request, given=opened.survey.shortest(last))
        is_usable = bool(tried.result.summary["used"])
        if is_to_be_written(is_usable=is_usable, is_doubtful=bool(tried.doubts)):
            break
    request = replace(request, accept=request.accept or bool(request.unsettled(tried.doubts)))
    _finish(request, tried)
    again = [*request.arguments(), *request.given.flags(), *["--force"] * bool(request.output)]
    lines = ["", "To give the same answers again:", f"  rarewatch init {command_line(again)}"]
    _say(lines, beside_yaml=not request.output)


def _tried(request: Request, opened: _Opened, proposal: Proposal) -> Tried:
    """Write the configuration for a reading, and replay the file with it."""
    source, made = opened.survey.lookup.source, opened.survey.output
    output = made.lookup.source if made else None
    found, notes = proposal.monitors, list(proposal.notes)
    tallies = tally(source, parsed(monitors_yaml(found)), output)
    if request.merge and (clusters := tallies[0].tight_clusters()):
        found = [each | {"input": each["input"] | {"merge_within": clusters[0]}} for each in found]
        notes.append(
            f"{clusters[1]:.0%} of the rows come within {clusters[0]} of the one before, so such "
            "a cluster is charted as one incident (`merge_within`); --no-merge charts every row"
        )
    monitors = parsed(monitors_yaml(found))
    if monitors[0].input.time and not request.options.timezone:
        notes.append("times are in UTC unless they say otherwise; --timezone names the plant's")
    history = history_of(source, [monitor.on_time for monitor in monitors])
    notes = list(dict.fromkeys([*opened.notes, *notes]))
    intro = [f"Written by `rarewatch init` from {Path(source.name).name}."]
    intro += [f"Note: {note}." for note in notes]
    stem = "" if str(request.file) == "-" else request.file.name.split(".")[0]
    text = recommended(stem, found, monitors, history, intro, opened.survey.lookup)
    with Printer(all_rejects=False, keep_incidents=False) as progress:
        result = replay_source(source, parsed(text), trial := Trial(progress), output=output)
    # The user has answered what the guess was unsure of; the doubts about the result remain.
    doubts = [
        d for d in proposal.doubts if d.question == "kind" or not request.given.settles(d.question)
    ]
    doubts += doubts_about(source, tallies, result.summary, trial)
    if not any(ALWAYS_PAGING in doubt.text for doubt in doubts):
        doubts += _paging_apart(source, result.monitors, output)
    return Tried(
        text, proposal.answers, notes + trial.notes, doubts, tallies, result, trial, history
    )


def _paging_apart(
    source: Source, monitors: Sequence[Monitor], output: Source | None
) -> list[Doubt]:
    """A wrong reading makes every stream page again and again, which `together` would hide in a few
    long incidents. So the file's first rows are also tried without it."""
    if not any(each.together for each in monitors):
        return []
    head, apart = Head(source), [each.model_copy(update={"together": None}) for each in monitors]
    result = replay_source(head, apart, trial := Trial(), output=output)
    doubts = doubts_about(head, tally(head, apart, output), result.summary, trial)
    return [doubt for doubt in doubts if ALWAYS_PAGING in doubt.text]


def _show(request: Request, tried: Tried) -> None:
    _say([f"note: {note}" for note in tried.notes], beside_yaml=True)
    _say(preview(tried), beside_yaml=not request.output)
    _say([f"WARNING: {doubt.text}" for doubt in tried.doubts], beside_yaml=True)


def _finish(request: Request, tried: Tried) -> None:
    if not tried.result.summary["used"]:
        raise RarewatchError(f"no row of {request.file} could be used, so nothing was written")
    _write(tried.text, request.output)
    steps = _next_steps(request, timed=bool(tried.answers.time)) if request.output else []
    _say([*steps, verdict(tried)], beside_yaml=not request.output)


def _say(lines: list[str], *, beside_yaml: bool) -> None:
    """Beside a configuration on standard output, lines are comments, in case both are saved."""
    for line in map(printable, lines):
        shown = f"# {line}".rstrip() if beside_yaml else line
        print(shown, file=sys.stderr if beside_yaml else sys.stdout, flush=True)


def _write(text: str, output: Path | None) -> None:
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if output else "utf-8", errors="backslashreplace")
    if output is None:
        print(text, end="", flush=True)
        return
    try:
        output.write_text(text, encoding="utf-8")
    except OSError as error:
        raise RarewatchError(f"cannot write {output}: {error.strerror}") from None


def _next_steps(request: Request, *, timed: bool) -> list[str]:
    config = ["-c", str(request.output)]
    not_configured = replace(request.options, time_format=None, timezone=None)
    data = [str(request.file), *config, *option_flags(not_configured)]
    data += ["--volume", str(request.volume)] if request.volume else []
    loading = [["load", *data]] if timed else []
    commands = (["replay", *data, "--report", "report.html"], *loading, ["run", *config])
    return [
        f"Wrote {request.output}. Read it; then:",
        *(f"  rarewatch {command_line(c)}" for c in commands),
        "",
    ]
