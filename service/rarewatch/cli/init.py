"""`rarewatch init`."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rarewatch.cli.file_options import FileReading
from rarewatch.model.errors import ConfigError

if TYPE_CHECKING:
    from rarewatch.ingest.files.inference.answers import Answers

_PANEL = "Answers (each is otherwise guessed; `none` is no column)"


class Kind(StrEnum):
    events = "events"
    counts = "counts"
    units = "units"
    inspections = "inspections"
    gaps = "gaps"
    measurements = "measurements"


class Blank(StrEnum):
    zero = "zero"
    ignore = "ignore"
    reject = "reject"


class Worse(StrEnum):
    up = "up"
    down = "down"


def _answer(text: str, metavar: str | None = "COLUMN") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=_PANEL, show_default=False)


Columns = list[str] | None


@dataclass
class Answering:
    kind: Annotated[Kind | None, _answer(f"What one row is: {', '.join(Kind)}.", "KIND")] = None
    time: Annotated[Columns, _answer("When it happened; repeat it for a date and a time.")] = None
    value: Annotated[Columns, _answer("What was counted or measured, as in A or 'A - B'.")] = None
    exposure: Annotated[Columns, _answer("What the count is out of.")] = None
    failed: Annotated[Columns, _answer("What marks a failed unit.", "COLUMN=VALUE")] = None
    where: Annotated[Columns, _answer("The rows to use; also !=, < and >.", "COLUMN=VALUE")] = None
    by: Annotated[Columns, _answer("What tells lines apart.")] = None
    explain: Annotated[Columns, _answer("What might explain a rise.")] = None
    id: Annotated[Columns, _answer("A row that repeats this is dropped.")] = None
    blank: Annotated[Blank | None, _answer("What a blank count or result is.", None)] = None
    counter: Annotated[bool | None, _answer("Whether the count is a running total.", None)] = None
    worse: Annotated[Worse | None, _answer("The bad direction of a measurement.", None)] = None
    volume_time: Annotated[Columns, _answer("In the --volume file: when it was reported.")] = None
    volume_quantity: Annotated[Columns, _answer("In that file: how much was made.")] = None
    volume_by: Annotated[Columns, _answer("In that file: the column for each --by.")] = None

    def answers(self) -> "Answers":
        from rarewatch.ingest.files.inference.answers import Answers

        plain: dict[str, Any] = {
            name: tuple(given) if isinstance(given, list) else getattr(given, "value", given)
            for name, given in vars(self).items()
        }
        return Answers(**plain)


def init(
    file: Annotated[
        Path, typer.Argument(help="Any file that `replay` reads; - is standard input.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Where to write it; by default, standard output."),
    ] = None,
    ask: Annotated[
        bool, typer.Option("--ask", help="Ask what the columns mean, even if that seems clear.")
    ] = False,
    volume: Annotated[
        Path | None, typer.Option(help="A second file, which says how much was made.")
    ] = None,
    choose: Annotated[
        int | None, typer.Option(min=1, help="Take this one of the candidates that were listed.")
    ] = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="Go on though the result of the reading is doubtful.")
    ] = False,
    merge: Annotated[
        bool, typer.Option(help="Write `merge_within` if rows come in tight clusters.")
    ] = True,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the output if it exists.")
    ] = False,
    *,
    answering: Answering,
    reading: FileReading,
) -> None:
    """Write a commented configuration for a file, and show what it makes of that file."""
    from rarewatch.cli.init_output import Request, write_configuration

    if output and (output.is_dir() or not output.parent.is_dir()):
        raise ConfigError(f"cannot write {output}: name a file in a folder that exists")
    inputs = [path for path in (file, volume) if path and path.exists()]
    if output and output.exists() and any(map(output.samefile, inputs)):
        raise ConfigError(f"the configuration would overwrite {output}, which is the input")
    if output and output.is_file() and output.stat().st_size and not force:
        raise ConfigError(f"{output} exists; name another file, or give --force to replace it")
    write_configuration(
        Request(
            file, output, volume, reading.options(), answering.answers(), ask, choose, accept, merge
        )
    )
