"""`rarewatch load`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rarewatch.cli import orders
from rarewatch.cli.file_options import FileReading, Volume

_STANDALONE = "A standalone service that is running"
_KAFKA = "On Kafka"


class Partitioner(StrEnum):
    murmur2 = "murmur2"
    crc32 = "crc32"
    fnv1a = "fnv1a"


def load(
    file: Annotated[
        Path,
        typer.Argument(help="Any file that `replay` reads, in any order; - is standard input."),
    ],
    config: Annotated[
        Path, typer.Option("--config", "-c", help="The service's own: a file or a folder.")
    ],
    monitor: Annotated[
        list[str] | None,
        typer.Option("--monitor", "-m", help="May be repeated. By default, all that fit the file."),
    ] = None,
    volume: Volume = None,
    allow_rejects: Annotated[
        bool,
        typer.Option("--allow-rejects", help="Go on even if over a tenth of the rows are bad."),
    ] = False,
    all_rejects: Annotated[
        bool, typer.Option("--all-rejects", help="Show every rejected row, not only the first 100.")
    ] = False,
    note: Annotated[
        str | None, typer.Option(help="Goes into the records; by default, the file's name.")
    ] = None,
    by: orders.By = "",
    url: Annotated[
        str | None,
        typer.Option(
            envvar="RAREWATCH_URL",
            help="Its address, if that is not `http.listen` on this machine.",
            rich_help_panel=_STANDALONE,
        ),
    ] = None,
    token_file: Annotated[
        Path | None,
        typer.Option(
            envvar="RAREWATCH_TOKEN_FILE",
            help="In place of RAREWATCH_TOKEN, or of the configuration's token.",
            rich_help_panel=_STANDALONE,
        ),
    ] = None,
    key: Annotated[
        str | None,
        typer.Option(
            help="For streams that a keyed topic does not show: how producers make the key of "
            "the labels, such as '{plant}/{line}'.",
            rich_help_panel=_KAFKA,
        ),
    ] = None,
    partitioner: Annotated[
        Partitioner | None,
        typer.Option(
            help="For the same: the default is murmur2 in Java, crc32 in librdkafka, and fnv1a "
            "in Sarama.",
            rich_help_panel=_KAFKA,
        ),
    ] = None,
    skip_unplaced: Annotated[
        bool,
        typer.Option(
            "--skip-unplaced",
            help="Leave out the streams whose partition is not known.",
            rich_help_panel=_KAFKA,
        ),
    ] = False,
    wait: Annotated[
        float,
        typer.Option(min=0, help="Seconds to wait for running workers.", rich_help_panel=_KAFKA),
    ] = 600,
    *,
    reading: FileReading,
) -> None:
    """Make a file the monitors' history, whether the service is running or stopped.

    It is all or nothing, pages only for what is still wrong, and counts nothing twice.
    """
    import gc

    from rarewatch.cli import load_output as work
    from rarewatch.cli.replay_output import Printer
    from rarewatch.config import load_config
    from rarewatch.ingest.loading.placing import ProducerFacts
    from rarewatch.ingest.loading.reading import read_events
    from rarewatch.plumbing.logs import configure_logging

    settings = load_config(config)
    configure_logging("warning")
    options = reading.options()
    name = "standard input" if str(file) == "-" else file.name
    # Rows make many objects and no cycles, so frequent collections find nothing.
    gc.set_threshold(50_000, 20, 100)
    with Printer(all_rejects=all_rejects, keep_incidents=False) as printer:
        found = read_events(file, settings.monitors, monitor or (), options, printer, volume)
    work.check_rows(found, name, allow_rejects)
    history = work.new_load(found, settings, name if note is None else note, by)
    if settings.kafka:
        work.to_kafka(settings, history, ProducerFacts(key, partitioner, skip_unplaced), wait)
    else:
        work.to_standalone(settings, history, url, token_file)
