"""`rarewatch replay`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rarewatch.cli.file_options import FileReading, Volume, check_report_target
from rarewatch.model.errors import ConfigError


class ReplayFormat(StrEnum):
    table = "table"
    jsonl = "jsonl"


def replay(
    file: Annotated[
        Path,
        typer.Argument(
            help="CSV or like text, JSON, JSON Lines or a workbook; - is standard input."
        ),
    ],
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="A file or a folder. Without it, one is worked out."),
    ] = None,
    output: Annotated[
        ReplayFormat, typer.Option("--format", help="How to print the records.")
    ] = ReplayFormat.table,
    report: Annotated[Path | None, typer.Option(help="Also write an HTML report here.")] = None,
    volume: Volume = None,
    all_rejects: Annotated[
        bool, typer.Option("--all-rejects", help="Show every rejected row, not only the first 100.")
    ] = False,
    *,
    reading: FileReading,
) -> None:
    """Run the charts over a file, as the service would have run them."""
    import gc

    from rarewatch.cli.replay_output import JsonLinesPrinter, TablePrinter
    from rarewatch.config import load_config
    from rarewatch.present.replaying import replay_page, shown_config
    from rarewatch.present.reports.document import save
    from rarewatch.runtimes.replay import replay_file

    monitors = load_config(config).monitors if config else None
    if report:
        check_report_target(report, [file, *filter(None, [config, volume])])
    # Rows make many short-lived objects and no cycles, so frequent collections find nothing.
    gc.set_threshold(50_000, 20, 100)
    printer_type = TablePrinter if output is ReplayFormat.table else JsonLinesPrinter
    with printer_type(all_rejects=all_rejects, keep_incidents=report is not None) as printer:
        result = replay_file(
            file,
            monitors,
            options=reading.options(),
            listener=printer,
            keep_all=report is not None,
            volume=volume,
        )
        printer.finish(result)
    if report:
        title = "standard input" if str(file) == "-" else file.name
        save(report, replay_page(title, result, printer.worked_out or shown_config(config)))
        printer.note(f"the report is in {report}")
    if result.codes["missing_field"] == result.summary["read"] > 1:
        raise ConfigError("every row lacks a field that the configuration names; check its paths")
