"""`rarewatch diagnose`."""

from pathlib import Path
from typing import Annotated

import typer

from rarewatch.cli.file_options import FileReading, Volume
from rarewatch.cli.formats import Format
from rarewatch.model.errors import RarewatchError


def diagnose(
    file: Annotated[
        Path, typer.Argument(help="Any file that `replay` reads; - is standard input.")
    ],
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="A file or a folder. Without it, one is worked out."),
    ] = None,
    output: Annotated[
        Format, typer.Option("--format", help="How to print the result.")
    ] = Format.table,
    volume: Volume = None,
    *,
    models: Annotated[
        bool, typer.Option("--models", help="Also compare the models of each change, in a table.")
    ] = False,
    reading: FileReading,
) -> None:
    """Say whether, when and by how much each stream of a file changed."""
    from rarewatch.cli.diagnose_output import print_answers, print_json
    from rarewatch.cli.replay_output import Printer
    from rarewatch.config import load_config
    from rarewatch.present.diagnosis import Recorder
    from rarewatch.runtimes.replay import replay_file

    monitors = load_config(config).monitors if config else None
    recorder = Recorder()
    with Printer(all_rejects=False, keep_incidents=False) as printer:
        result = replay_file(
            file,
            monitors,
            options=reading.options(),
            listener=printer,
            observer=recorder,
            keep_all=any(monitor.explain for monitor in monitors or ()),
            volume=volume,
        )
        parts = ", ".join(f"{n:,} {word}" for word, n in result.summary.items() if word != "read")
        read = f"{result.summary['read']:,} rows read: {parts}"
        if not any(watch.streams for watch in result.engine.watches.values()):
            raise RarewatchError(f"there is nothing to diagnose; {read}")
        printer.note(read)
    diagnoses = recorder.diagnoses(result.engine)
    if output is Format.json:
        print_json(diagnoses)
    else:
        zones = {m.name: m.input.timezone for m in result.engine.monitors}
        print_answers(diagnoses, zones, with_models=models)
