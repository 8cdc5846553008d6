"""The work of `rarewatch init`, and what it says."""

import sys
from io import TextIOWrapper
from pathlib import Path

from rarewatch.cli.platform import command_line
from rarewatch.cli.replay_output import Printer, local_time
from rarewatch.config.base import SECONDS
from rarewatch.ingest.files import FileOptions, open_source
from rarewatch.ingest.files.history import History, survey
from rarewatch.ingest.files.preparing import parsed, worked_out
from rarewatch.ingest.files.recommending import recommended
from rarewatch.ingest.files.yaml_text import monitors_yaml
from rarewatch.model.errors import RarewatchError
from rarewatch.model.records import Record
from rarewatch.plumbing.terminal import counted, printable
from rarewatch.runtimes.replay import Replayed, replay_source

_SHOWN_PAGES = 5
_NOT_IN_A_CONFIGURATION = ("encoding", "separator", "decimal", "sheet")


class _Trial(Printer):
    """Keeps the notes, for the top of the configuration, and the records that page."""

    def __init__(self) -> None:
        super().__init__(all_rejects=False, keep_incidents=False)
        self.notes: list[str] = []
        self.pages: list[Record] = []

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            super().note(text)

    def records(self, records: list[Record]) -> None:
        self.pages += [record for record in records if getattr(record, "pages", False)]


def write_configuration(
    file: Path, output: Path | None, options: FileOptions, choice: int | None
) -> None:
    """Nothing is written unless the configuration has read the file."""
    with _Trial() as trial, open_source(file, (), options, trial.note) as source:
        found = worked_out(source, options, trial.note, choice)
        monitors = parsed(monitors_yaml(found))
        history = survey(source, monitors)
        if monitors[0].input.time and not options.timezone:
            trial.note("times are in UTC unless they say otherwise; --timezone names the plant's")
        intro = [f"Written by `rarewatch init` from {Path(source.name).name}."]
        intro += [f"Note: {note}." for note in trial.notes]
        stem = "" if str(file) == "-" else file.name.split(".")[0]
        text = recommended(stem, found, monitors, history, intro)
        result = replay_source(source, parsed(text), trial)
    if not result.summary["used"]:
        raise RarewatchError(f"no row of {source.name} could be used, so nothing was written")
    _write(text, output)
    lines = _verdict(result, history, trial.pages)
    if output:
        timed = bool(monitors[0].input.time)
        lines = [*_next_steps(file, output, options, timed), "", *lines]
    # Beside a configuration on standard output, these are comments, in case both are saved.
    for line in lines:
        shown = printable(line) if output else f"# {printable(line)}"
        print(shown, file=sys.stdout if output else sys.stderr)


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


def _next_steps(file: Path, output: Path, options: FileOptions, timed: bool) -> list[str]:
    config = ["-c", str(output)]
    data = [str(file), *config]
    for name in _NOT_IN_A_CONFIGURATION:
        data += [f"--{name}", value] if (value := getattr(options, name)) else []
    data += [] if options.header is None else ["--header" if options.header else "--no-header"]
    loading = [["load", *data]] if timed else []
    commands = (["replay", *data, "--report", "report.html"], *loading, ["run", *config])
    return [
        f"Wrote {output}. Read it; then:",
        *(f"  rarewatch {command_line(c)}" for c in commands),
    ]


def _verdict(result: Replayed, history: History, pages: list[Record]) -> list[str]:
    zones = {monitor.name: monitor.input.timezone for monitor in result.monitors}
    lines = []
    if pages:
        lines.append("The last pages:" if len(pages) > _SHOWN_PAGES else "The pages:")
    for page in pages[-_SHOWN_PAGES:]:
        when = local_time(page.time, zones[page.monitor])[:16] or f"observation {page.index:,}"
        lines.append(f"  {when}  {page.message}")
    summary, span = result.summary, history.span
    streams = sum(map(len, history.streams.values()))
    parts = [f"{summary['used']:,} of {counted(summary['read'], 'row')} used"]
    parts += [counted(streams, "stream"), *([_length(span)] if span else [])]
    times = "once" if len(pages) == 1 else counted(len(pages), "time")
    often = f", about once in {_length(span / len(pages))}" if span and len(pages) > 1 else ""
    ending = f"On this history ({', '.join(parts)}) it would have paged {times}{often}."
    by_chance = sum(
        max(0.0, totals.last - totals.first) / monitor.false_alarm_every
        for monitor, own in zip(result.monitors, history.streams.values(), strict=True)
        for totals in own.values()
        if monitor.false_alarm_every
    )
    if by_chance:
        ending += f" The budget allows {float(f'{by_chance:.2g}'):g} by chance."
    if span:
        ending += " Next, `rarewatch load` gives the service this history."
    return [*lines, ending]


def _length(seconds: float) -> str:
    units = {"year": "y", "month": "mo", "day": "d", "hour": "h", "minute": "m"}
    for noun, unit in units.items():
        if seconds >= 3 * SECONDS[unit]:
            return counted(round(seconds / SECONDS[unit]), noun)
    return counted(round(seconds), "second")
