"""The options that say how to read a file of data, for every command that takes one."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rarewatch.model.errors import ConfigError

if TYPE_CHECKING:
    from rarewatch.ingest.files import FileOptions

_PANEL = "Reading the file (each is otherwise worked out)"

Encoding = Annotated[
    str | None, typer.Option(help="Such as utf-8 or cp1252.", rich_help_panel=_PANEL)
]
Separator = Annotated[
    str | None, typer.Option(help="One character, `tab` or `space`.", rich_help_panel=_PANEL)
]
Decimal = Annotated[
    str | None, typer.Option(help="The decimal mark: . or ,", rich_help_panel=_PANEL)
]
Header = Annotated[
    bool | None,
    typer.Option(
        "--header/--no-header", help="Whether a row names the columns.", rich_help_panel=_PANEL
    ),
]
Sheet = Annotated[
    str | None, typer.Option(help="A workbook's sheet, by name or number.", rich_help_panel=_PANEL)
]
TimeFormat = Annotated[
    str | None,
    typer.Option(
        help="day_first, month_first, a unit such as days, or a pattern such as %d/%m/%Y.",
        rich_help_panel=_PANEL,
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(help="Of times without an offset; UTC by default.", rich_help_panel=_PANEL),
]
Volume = Annotated[
    Path | None, typer.Option(help="A second file, with the output for the monitors' `volume`.")
]


@dataclass
class FileReading:
    encoding: Encoding = None
    separator: Separator = None
    decimal: Decimal = None
    header: Header = None
    sheet: Sheet = None
    time_format: TimeFormat = None
    timezone: Timezone = None

    def options(self) -> "FileOptions":
        from rarewatch.ingest.files import FileOptions

        return FileOptions(**vars(self))


def check_report_target(report: Path, inputs: list[Path]) -> None:
    """Refuse a report that cannot or must not be written, before a run that may be long."""
    if report.is_dir() or not report.parent.is_dir():
        raise ConfigError(
            f"cannot write the report to {report}: name a file in a folder that exists"
        )
    if report.exists() and any(path.exists() and report.samefile(path) for path in inputs):
        raise ConfigError(f"the report would overwrite {report}, which is an input")
