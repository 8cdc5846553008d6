"""Inferring a file's monitors when there is no terminal to ask on. If the reading is in doubt, it
stops and prints the commands that would settle it.
"""

import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, Protocol

from rarewatch.config import Monitor
from rarewatch.ingest.files import FileOptions, Frame, Source
from rarewatch.ingest.files.inference.answers import Answers, Doubt
from rarewatch.ingest.files.inference.proposals import Proposal, summary
from rarewatch.ingest.files.inference.sheets import doubt_the_sheet
from rarewatch.ingest.files.inference.survey import Survey
from rarewatch.ingest.files.preparing import parsed, timer
from rarewatch.ingest.files.source import SAMPLE_ROWS, Note, RowBatch
from rarewatch.ingest.files.yaml_text import monitors_yaml
from rarewatch.model.errors import ConfigError
from rarewatch.model.messages import Message
from rarewatch.runtimes.replay.checking import Trial, doubts_about
from rarewatch.runtimes.replay.listener import Listener
from rarewatch.runtimes.replay.tallying import tally


class InDoubt(ConfigError):
    """The reading needs an answer. The message's first paragraph says why."""


class _Summarised(Protocol):
    @property
    def summary(self) -> dict[str, int]: ...


class Head:
    """The first rows of a source, as a source, so that a long file is not replayed twice."""

    def __init__(self, whole: Source) -> None:
        self.name, self._whole = whole.name, whole

    def batches(self) -> Iterator[RowBatch]:
        rows = 0
        for batch in self._whole.batches():
            yield batch
            if (rows := rows + len(batch.lines)) >= SAMPLE_ROWS:
                return

    def sample(self) -> dict[str, list[Any]]:
        return self._whole.sample()

    def lacks(self, path: str) -> str | None:
        return self._whole.lacks(path)

    def place(self, message: Message) -> str:
        return self._whole.place(message)


def worked_out(
    path: Path | Frame,
    source: Source,
    options: FileOptions,
    note: Note,
    replay: Callable[[Source, Sequence[Monitor], Listener], _Summarised],
) -> str:
    """The configuration, as YAML, for a file that has one clear reading.

    Args:
        path: The file or data frame, for the commands in an error.
        source: The same, opened.
        options: The options with which it was opened.
        note: Is told each choice that was made.
        replay: Runs a trial on the first rows, to check the reading by its result.

    Raises:
        InDoubt: The reading is not clear. The message has the commands that settle it.
    """
    survey = Survey(source, timer(options))
    doubts = doubt_the_sheet(path, options, survey) if isinstance(path, Path) else []
    found = [] if doubts else survey.proposals(Answers())
    doubts = doubts or found[0].doubts
    if not doubts:
        text, head, trial = adaptive_yaml(found[0]), Head(source), Trial()
        result = replay(head, monitors := parsed(text), trial)
        doubts = doubts_about(head, tally(head, monitors), result.summary, trial)
    if doubts:
        start = (
            [str(path), *option_flags(options), "-o", "monitor.yaml"]
            if isinstance(path, Path)
            else None
        )
        raise refusal(survey, doubts, found, start)
    for each in found[0].notes:
        note(each)
    return text


def adaptive_yaml(proposal: Proposal) -> str:
    return monitors_yaml([monitor | {"baseline": "adaptive"} for monitor in proposal.monitors])


def option_flags(options: FileOptions) -> list[str]:
    """The arguments that give these options."""
    flags = []
    for name in (each.name for each in fields(options)):
        if isinstance(stated := getattr(options, name), bool):
            flags.append(f"--{name}" if stated else f"--no-{name}")
        elif stated:
            flags += [f"--{name.replace('_', '-')}", stated]
    return flags


def refusal(
    survey: Survey,
    doubts: list[Doubt],
    found: list[Proposal],
    start: list[str] | None,
    quoted: Callable[[Sequence[str]], str] = shlex.join,
) -> InDoubt:
    """The error that says why a reading is in doubt, with an `init` command for each likely one.

    Args:
        survey: The file's survey.
        doubts: What is in doubt.
        found: The likely readings, the best first.
        start: The arguments with which each command begins. None for a data frame, whose readings
            are shown as configurations.
        quoted: Joins arguments for the user's shell.
    """

    def command(*arguments: str) -> str:
        return f"  rarewatch init {quoted([*(start or ()), *arguments])}"

    def giving(answers: Answers) -> str:
        return command(*survey.shortest(answers).flags())

    lines = [f"it is not clear what to chart in {survey.lookup.source.name}:"]
    lines += [f"- {doubt.text[0].upper()}{doubt.text[1:]}." for doubt in doubts]
    if start is None:
        lines += ["", "Save the right one of these readings, and give it as the configuration."]
        for number, each in enumerate(found, 1):
            lines += ["", f"# {number}. {summary(each.answers)}", adaptive_yaml(each).rstrip("\n")]
        return InDoubt("\n".join(lines))
    lines += [
        "",
        "On a terminal, this asks you what the columns mean:",
        command("--ask"),
    ]
    if not found:
        return InDoubt("\n".join(lines))
    lines += ["", "Or run the command of the right reading; `--choose NUMBER` is short for it."]
    for number, each in enumerate(found, 1):
        lines += ["", f"# {number}. {summary(each.answers)}", giving(each.answers)]
        for other in filter(None, (doubt.instead for doubt in doubts if number == 1)):
            lines += [f"# or, with {quoted(other.flags())}:", giving(other.over(each.answers))]
    if any(doubt.question == "accept" for doubt in doubts):
        lines += ["", "To take a reading in spite of its result, add --accept."]
    return InDoubt("\n".join(lines))
