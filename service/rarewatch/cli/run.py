"""`rarewatch run`."""

import signal
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rarewatch.cli.platform import require_posix


class Level(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


class Style(StrEnum):
    auto = "auto"
    json = "json"
    text = "text"


def run(
    config: Annotated[
        Path, typer.Option("--config", "-c", help="A YAML file, or a folder of them.")
    ],
    log_level: Annotated[
        Level, typer.Option(envvar="RAREWATCH_LOG_LEVEL", case_sensitive=False)
    ] = Level.info,
    log_format: Annotated[
        Style,
        typer.Option(envvar="RAREWATCH_LOG_FORMAT", help="auto is text on a terminal, else JSON."),
    ] = Style.auto,
) -> None:
    """Run the service: on Kafka if the configuration has a kafka section, else standalone."""
    require_posix("run")
    # A request to reload that comes before the service is up must not end it.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    import asyncio

    from rarewatch.plumbing.logs import configure_logging
    from rarewatch.service import Service, listen, stop_on_signals
    from rarewatch.service.reload import ConfigSource

    configure_logging(log_level, log_format)
    source = ConfigSource(config)

    async def serve() -> None:
        with listen(source.current.http) as listener:
            service = Service(source, listener)
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, service.reloader.ask)
            await service.run(stop_on_signals())

    asyncio.run(serve())
